//! The deadline that a client gives its call.

use std::time::Duration;

use http::HeaderMap;
use tokio::time::Instant;

use super::headers::find_header;
use crate::service::Error;

#[derive(Debug, Clone, Copy)]
pub(super) struct Deadline(Instant);

impl Deadline {
    /// A `grpc-timeout` that cannot be read is none.
    pub(super) fn of_grpc(headers: &HeaderMap) -> Option<Self> {
        let text = find_header(headers, "grpc-timeout")?.to_str().ok()?;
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

    /// Returns at the deadline.
    pub(super) async fn passed(self) -> Error {
        tokio::time::sleep_until(self.0).await;
        exceeded()
    }
}

fn exceeded() -> Error {
    Error::deadline_exceeded("the deadline of this call has passed")
}
