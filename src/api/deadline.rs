//! The deadline that a client gives its call.

use std::pin::Pin;
use std::task::{Context, Poll};
use std::time::Duration;

use bytes::Bytes;
use http::{HeaderMap, HeaderName};
use http_body::Frame;
use tokio::time::{Instant, Sleep};
use tonic::Status;
use tonic::body::Body;

use crate::service::Error;

#[derive(Debug, Clone, Copy)]
pub(super) struct Deadline(Instant);

impl Deadline {
    /// A `grpc-timeout` that cannot be read is none.
    pub(super) fn of_grpc(headers: &HeaderMap) -> Option<Self> {
        let text = headers.get(const { HeaderName::from_static("grpc-timeout") })?.to_str().ok()?;
        let (number, unit) = text.split_at_checked(text.len().checked_sub(1)?)?;
        let unit = match unit {
            "H" => Duration::from_secs(3_600),
            "M" => Duration::from_secs(60),
            "S" => Duration::from_secs(1),
            "m" => Duration::from_millis(1),
            "u" => Duration::from_micros(1),
            "n" => Duration::from_nanos(1),
            _ => return None,
        };
        Self::after(unit.checked_mul(number.parse().ok()?)?)
    }

    pub(super) fn after(timeout: Duration) -> Option<Self> {
        Instant::now().checked_add(timeout).map(Self)
    }

    /// Gives up on `call` at the deadline. A write that has begun goes on to its end.
    pub(super) async fn limit<T>(self, call: impl Future<Output = Result<T, Error>>) -> Result<T, Error> {
        if Instant::now() >= self.0 {
            return Err(exceeded());
        }
        tokio::time::timeout_at(self.0, call).await.unwrap_or_else(|_| Err(exceeded()))
    }

    /// Ends a stream of gRPC messages at the deadline.
    pub(super) fn limit_stream(self, body: Body) -> Body {
        Body::new(LimitedStream { body: Some(body), timer: Box::pin(tokio::time::sleep_until(self.0)) })
    }
}

fn exceeded() -> Error {
    Error::deadline_exceeded("the deadline of this call has passed")
}

struct LimitedStream {
    /// `None` once the deadline has ended it.
    body: Option<Body>,
    timer: Pin<Box<Sleep>>,
}

impl http_body::Body for LimitedStream {
    type Data = Bytes;
    type Error = Status;

    fn poll_frame(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Result<Frame<Bytes>, Status>>> {
        let Self { body, timer } = self.get_mut();
        let Some(open) = body else { return Poll::Ready(None) };
        if timer.as_mut().poll(context).is_pending() {
            return Pin::new(open).poll_frame(context);
        }
        *body = None;
        let mut trailers = HeaderMap::new();
        Poll::Ready(Some(Status::from(exceeded()).add_header(&mut trailers).map(|()| Frame::trailers(trailers))))
    }

    fn is_end_stream(&self) -> bool {
        self.body.as_ref().is_none_or(Body::is_end_stream)
    }
}
