//! The framing of a gRPC call with one message each way.
//!
//! tonic's server would decode a message before a handler could count what is in it, and would
//! turn an oversized one into an RPC error, which ext_authz must never give.

use std::convert::Infallible;
use std::future::poll_fn;
use std::pin::Pin;
use std::task::{Context, Poll};
use std::time::Duration;

use bytes::{Buf, BufMut, Bytes};
use http::{HeaderMap, HeaderName, HeaderValue, Response, header};
use http_body::Frame;
use prost::Message;
use tokio::sync::{Semaphore, SemaphorePermit};
use tonic::Status;
use tonic::body::Body;

pub(super) const MAX_REQUEST_BYTES: usize = 4 << 20;
/// For a message that holds free-form values, which take a hundred times their size once decoded.
const MAX_SMALL_BYTES: usize = 256 << 10;
/// A flag for compression, and the length.
const PREFIX_BYTES: usize = 5;
const BODY_TIMEOUT: Duration = Duration::from_secs(10);
/// The bytes of all requests that came in parts, until each is answered. One that comes whole takes none.
static IN_FLIGHT: Semaphore = Semaphore::const_new(64 << 20);

/// Reads a body of up to `limit` bytes, or until `complete` says that it has all that it needs.
pub(super) async fn read_body<B>(
    mut body: B,
    limit: usize,
    complete: impl Fn(&[u8]) -> Result<bool, Status>,
) -> Result<Bytes, Status>
where
    B: http_body::Body<Data = Bytes> + Unpin,
{
    let (mut whole, mut held, mut deadline) = (Vec::new(), None::<SemaphorePermit<'_>>, None);
    loop {
        // Most bodies are here already, and need no timer.
        let next = poll_fn(|context| match Pin::new(&mut body).poll_frame(context) {
            Poll::Ready(frame) => {
                Poll::Ready(frame.transpose().map_err(|_| Status::cancelled("the request broke off")))
            }
            Poll::Pending => {
                let passed =
                    deadline.get_or_insert_with(|| Box::pin(tokio::time::sleep(BODY_TIMEOUT))).as_mut().poll(context);
                passed.map(|()| Err(Status::deadline_exceeded("the request took too long to arrive")))
            }
        });
        let Some(Ok(data)) = next.await?.map(Frame::into_data) else { break };
        if whole.len() + data.len() > limit {
            return Err(too_large());
        }
        if whole.is_empty() && (complete(&data)? || body.is_end_stream()) {
            return Ok(data);
        }
        let more = IN_FLIGHT.try_acquire_many(data.len() as u32);
        let more = more.map_err(|_| Status::resource_exhausted("too many large requests are under way"))?;
        match &mut held {
            Some(held) => held.merge(more),
            None => held = Some(more),
        }
        whole.extend_from_slice(&data);
        if complete(&whole)? {
            break;
        }
    }
    Ok(Bytes::from_owner(Held { whole, _room: held }))
}

struct Held {
    whole: Vec<u8>,
    _room: Option<SemaphorePermit<'static>>,
}

impl AsRef<[u8]> for Held {
    fn as_ref(&self) -> &[u8] {
        &self.whole
    }
}

fn too_large() -> Status {
    Status::resource_exhausted(format!("the request is larger than the limit of {} MiB", MAX_REQUEST_BYTES >> 20))
}

/// The bytes of a call's message.
pub(super) async fn read(body: impl http_body::Body<Data = Bytes> + Unpin) -> Result<Bytes, Status> {
    let mut bytes = read_body(body, PREFIX_BYTES + MAX_REQUEST_BYTES, is_whole).await?;
    if !is_whole(&bytes)? {
        return Err(Status::invalid_argument("the request holds no whole message"));
    }
    bytes.advance(PREFIX_BYTES);
    Ok(bytes)
}

fn is_whole(bytes: &[u8]) -> Result<bool, Status> {
    let Some((&[flag, a, b, c, d], message)) = bytes.split_first_chunk() else { return Ok(false) };
    match u32::from_be_bytes([a, b, c, d]) as usize {
        _ if flag != 0 => Err(Status::unimplemented("compressed requests are not accepted")),
        length if length > MAX_REQUEST_BYTES => Err(too_large()),
        length if message.len() > length => Err(Status::invalid_argument("the request holds more than one message")),
        length => Ok(message.len() == length),
    }
}

pub(super) fn decode<M: Message + Default>(bytes: Bytes) -> Result<M, Status> {
    M::decode(bytes).map_err(|error| Status::invalid_argument(error.to_string()))
}

pub(super) fn decode_small<M: Message + Default>(bytes: Bytes) -> Result<M, Status> {
    check_small(bytes.len()).and_then(|()| decode(bytes))
}

pub(super) fn check_small(bytes: usize) -> Result<(), Status> {
    if bytes <= MAX_SMALL_BYTES {
        return Ok(());
    }
    Err(Status::invalid_argument(format!(
        "this is larger than the limit of {} KiB for one question or set of attributes",
        MAX_SMALL_BYTES >> 10
    )))
}

pub(super) fn respond(message: &impl Message) -> Response<Body> {
    let length = message.encoded_len();
    let mut bytes = Vec::with_capacity(PREFIX_BYTES + length);
    bytes.put_u8(0);
    bytes.put_u32(length as u32);
    message.encode_raw(&mut bytes);
    let mut response = Response::new(Body::new(Answer { message: Some(bytes.into()), ended: false }));
    response.headers_mut().insert(header::CONTENT_TYPE, HeaderValue::from_static("application/grpc"));
    response
}

/// A message, then the trailers that say all is well.
struct Answer {
    message: Option<Bytes>,
    ended: bool,
}

impl http_body::Body for Answer {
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
