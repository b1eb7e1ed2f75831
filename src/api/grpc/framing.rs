//! The framing of gRPC messages.

use std::convert::Infallible;
use std::pin::Pin;
use std::task::{Context, Poll};

use bytes::{Buf, BufMut, Bytes};
use futures_util::stream::BoxStream;
use futures_util::{StreamExt, stream};
use http::{HeaderMap, HeaderName, HeaderValue, Response, header};
use http_body::Frame;
use http_body_util::StreamBody;
use prost::Message;
use tonic::Status;
use tonic::body::Body;

use crate::api::body::{self, MAX_REQUEST_BYTES, too_large};
use crate::api::headers::find_header;
use crate::service::Error;
use crate::service::admin::batch::MAX_WRITES;

/// A flag for compression, and the length.
pub(in crate::api) const PREFIX_BYTES: usize = 5;

pub(super) const ENCODING: &str = "grpc-encoding";

/// The one message of a call, not yet read.
pub(super) struct Incoming {
    body: Body,
    is_gzip: bool,
}

impl Incoming {
    pub(super) fn new(headers: &HeaderMap, body: Body) -> Self {
        Self { body, is_gzip: is_gzip(headers) }
    }

    pub(super) async fn read(self) -> Result<Bytes, Error> {
        let mut bytes = body::read(self.body, PREFIX_BYTES + MAX_REQUEST_BYTES, is_whole).await?;
        if !is_whole(&bytes)? {
            return Err(Error::invalid_argument("the request holds no whole message"));
        }
        let is_compressed = bytes.first() != Some(&0);
        bytes.advance(PREFIX_BYTES);
        if is_compressed { decompress(bytes, self.is_gzip).await } else { Ok(bytes) }
    }
}

pub(super) fn is_gzip(headers: &HeaderMap) -> bool {
    find_header(headers, ENCODING).is_some_and(|encoding| encoding == "gzip")
}

pub(super) async fn decompress(message: Bytes, is_gzip: bool) -> Result<Bytes, Error> {
    if !is_gzip {
        return Err(Error::unimplemented("the only compression that is accepted is gzip"));
    }
    Box::pin(body::inflate(message)).await
}

/// The length of the first message with its prefix, once that prefix has arrived.
pub(super) fn whole_length(bytes: &[u8]) -> Result<Option<usize>, Error> {
    let Some(&[_, a, b, c, d]) = bytes.first_chunk() else { return Ok(None) };
    match u32::from_be_bytes([a, b, c, d]) as usize {
        length if length > MAX_REQUEST_BYTES => Err(too_large()),
        length => Ok(Some(PREFIX_BYTES + length)),
    }
}

fn is_whole(bytes: &[u8]) -> Result<bool, Error> {
    match whole_length(bytes)? {
        Some(length) if bytes.len() > length => Err(Error::invalid_argument("the request holds more than one message")),
        length => Ok(length == Some(bytes.len())),
    }
}

pub(super) fn decode<M: Message + Default>(bytes: Bytes) -> Result<M, Error> {
    M::decode(bytes).map_err(|error| Error::invalid_argument(error.to_string()))
}

/// Writes the prefix of an uncompressed message of `length` bytes.
#[inline]
fn put_prefix(bytes: &mut Vec<u8>, length: usize) {
    bytes.put_u8(0);
    bytes.put_u32(length as u32);
}

/// A body that holds `message`.
pub(in crate::api) fn frame(message: &[u8]) -> Body {
    let mut bytes = Vec::with_capacity(PREFIX_BYTES + message.len());
    put_prefix(&mut bytes, message.len());
    bytes.extend_from_slice(message);
    Body::new(http_body_util::Full::new(Bytes::from(bytes)))
}

fn encode_all(messages: &[impl Message]) -> Bytes {
    let mut bytes = Vec::with_capacity(messages.iter().map(|message| PREFIX_BYTES + message.encoded_len()).sum());
    for message in messages {
        put_prefix(&mut bytes, message.encoded_len());
        message.encode_raw(&mut bytes);
    }
    bytes.into()
}

fn grpc_response(body: Body) -> Response<Body> {
    let mut response = Response::new(body);
    response.headers_mut().insert(header::CONTENT_TYPE, HeaderValue::from_static("application/grpc"));
    response
}

pub(super) fn respond(message: &impl Message) -> Response<Body> {
    let length = message.encoded_len();
    let mut bytes = Vec::with_capacity(PREFIX_BYTES + length);
    put_prefix(&mut bytes, length);
    message.encode_raw(&mut bytes);
    grpc_response(Body::new(UnaryBody { message: Some(bytes.into()), ended: false }))
}

/// Sends each group of messages as one piece, and then the status: that of the first error, if there is one.
pub(super) fn respond_with_stream<M: Message + 'static>(
    groups: BoxStream<'static, Result<Vec<M>, Status>>,
) -> Response<Body> {
    let frames = stream::unfold(Some(groups), async |groups| {
        let mut groups = groups?;
        let status = match groups.next().await {
            Some(Ok(group)) => return Some((Ok(Frame::data(encode_all(&group))), Some(groups))),
            Some(Err(status)) => status,
            None => Status::ok(""),
        };
        let mut trailers = HeaderMap::new();
        Some((status.add_header(&mut trailers).map(|()| Frame::trailers(trailers)), None))
    });
    grpc_response(Body::new(StreamBody::new(frames)))
}

/// A message, then the trailers that say all is well.
struct UnaryBody {
    message: Option<Bytes>,
    ended: bool,
}

impl http_body::Body for UnaryBody {
    type Data = Bytes;
    type Error = Infallible;

    fn poll_frame(mut self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<Option<Result<Frame<Bytes>, Infallible>>> {
        const OK: (HeaderName, HeaderValue) = (HeaderName::from_static("grpc-status"), HeaderValue::from_static("0"));
        Poll::Ready(match self.message.take() {
            Some(message) => Some(Ok(Frame::data(message))),
            None if std::mem::replace(&mut self.ended, true) => None,
            None => Some(Ok(Frame::trailers(HeaderMap::from_iter([OK])))),
        })
    }

    fn is_end_stream(&self) -> bool {
        self.ended
    }
}

/// Refuses a message with far more fields than any request may have, without decoding them.
pub(super) fn check_field_count(mut message: &[u8]) -> Result<(), Error> {
    use prost::encoding::{DecodeContext, decode_key, skip_field};
    for _ in 0..2 * MAX_WRITES {
        let skipped = decode_key(&mut message)
            .and_then(|(tag, kind)| skip_field(kind, tag, &mut message, DecodeContext::default()));
        // At the end, or at a fault that the decoder will name.
        if skipped.is_err() {
            return Ok(());
        }
    }
    Err(Error::invalid_argument(format!("a list in the request has more than the limit of {MAX_WRITES} items")))
}
