//! The framing of one gRPC message.

use std::convert::Infallible;
use std::pin::Pin;
use std::task::{Context, Poll};

use bytes::{Buf, BufMut, Bytes};
use http::{HeaderMap, HeaderName, HeaderValue, Response, header};
use http_body::Frame;
use prost::Message;
use tonic::body::Body;

use crate::api::body::{self, MAX_REQUEST_BYTES, too_large};
use crate::service::Error;
use crate::service::admin::batch::MAX_WRITES;

/// A flag for compression, and the length.
pub(in crate::api) const PREFIX_BYTES: usize = 5;

pub(super) const ENCODING: HeaderName = HeaderName::from_static("grpc-encoding");

/// The one message of a call, not yet read.
pub(super) struct Incoming {
    body: Body,
    is_gzip: bool,
}

impl Incoming {
    pub(super) fn new(headers: &HeaderMap, body: Body) -> Self {
        Self { body, is_gzip: headers.get(ENCODING).is_some_and(|encoding| encoding == "gzip") }
    }

    pub(super) async fn read(self) -> Result<Bytes, Error> {
        let mut bytes = body::read(self.body, PREFIX_BYTES + MAX_REQUEST_BYTES, is_whole).await?;
        if !is_whole(&bytes)? {
            return Err(Error::invalid_argument("the request holds no whole message"));
        }
        let is_compressed = bytes.first() != Some(&0);
        bytes.advance(PREFIX_BYTES);
        match (is_compressed, self.is_gzip) {
            (false, _) => Ok(bytes),
            (true, true) => Box::pin(body::inflate(bytes)).await,
            (true, false) => Err(Error::unimplemented("the only compression that is accepted is gzip")),
        }
    }
}

fn is_whole(bytes: &[u8]) -> Result<bool, Error> {
    let Some((&[_, a, b, c, d], message)) = bytes.split_first_chunk() else { return Ok(false) };
    match u32::from_be_bytes([a, b, c, d]) as usize {
        length if length > MAX_REQUEST_BYTES => Err(too_large()),
        length if message.len() > length => Err(Error::invalid_argument("the request holds more than one message")),
        length => Ok(message.len() == length),
    }
}

pub(super) fn decode<M: Message + Default>(bytes: Bytes) -> Result<M, Error> {
    M::decode(bytes).map_err(|error| Error::invalid_argument(error.to_string()))
}

/// A body that holds `message`.
pub(in crate::api) fn frame(message: &[u8]) -> Body {
    let mut bytes = Vec::with_capacity(PREFIX_BYTES + message.len());
    bytes.put_u8(0);
    bytes.put_u32(message.len() as u32);
    bytes.extend_from_slice(message);
    Body::new(http_body_util::Full::new(Bytes::from(bytes)))
}

pub(super) fn respond(message: &impl Message) -> Response<Body> {
    let length = message.encoded_len();
    let mut bytes = Vec::with_capacity(PREFIX_BYTES + length);
    bytes.put_u8(0);
    bytes.put_u32(length as u32);
    message.encode_raw(&mut bytes);
    let mut response = Response::new(Body::new(UnaryBody { message: Some(bytes.into()), ended: false }));
    response.headers_mut().insert(header::CONTENT_TYPE, HeaderValue::from_static("application/grpc"));
    response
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
