//! `CheckStream` on the wire: requests are cut into groups as they arrive, and each group's answers go out together.
//!
//! Nothing is read until the last answers have been taken. So HTTP/2's windows hold back a client that does not read,
//! and the server keeps no queue.

use std::sync::Arc;

use bytes::{Buf, Bytes};
use futures_util::{StreamExt, TryStreamExt, stream};
use http::{HeaderMap, Response};
use http_body_util::BodyExt;
use tokio::sync::SemaphorePermit;
use tonic::Status;
use tonic::body::Body;

use super::framing::{PREFIX_BYTES, decompress, is_gzip, respond_with_stream, whole_length};
use super::short_path::EncodedBatch;
use crate::api::body::reserve;
use crate::service::decision::Batch;
use crate::service::{Caller, Error, Right, Service};

/// After this many checks, the other calls of the connection get a turn.
const GROUP: usize = 256;

pub(super) fn serve(
    service: Arc<Service>,
    caller: Arc<Caller>,
    headers: &HeaderMap,
    body: Body,
) -> Result<Response<Body>, Error> {
    caller.require(Right::Decide)?;
    let reader = Reader { body, is_gzip: is_gzip(headers), unread: Bytes::new(), failure: None };
    let groups =
        stream::try_unfold(reader, async |mut reader| Ok(reader.next_group().await?.map(|group| (group, reader))));
    Ok(respond_with_stream(service.check_stream(caller, groups).map_err(Status::from).boxed()))
}

struct Reader {
    body: Body,
    is_gzip: bool,
    /// What has arrived after the last message that was taken.
    unread: Bytes,
    /// It ends the stream once the checks before it have been answered.
    failure: Option<Error>,
}

impl Reader {
    /// Waits for one check, and adds those that have arrived with it. `None` is the end of the stream.
    async fn next_group(&mut self) -> Result<Option<EncodedBatch>, Error> {
        self.failure.take().map_or(Ok(()), Err)?;
        if !self.unread.is_empty() {
            tokio::task::yield_now().await;
        }
        if !self.wait_for_message().await? {
            return Ok(None);
        }
        let mut group = EncodedBatch::default();
        // A check that may take long is the last of its group.
        while group.checks().len() < GROUP && !group.is_slow {
            match self.take_message().await {
                Ok(Some(check)) => group.push(check),
                Ok(None) => break,
                Err(error) => {
                    self.failure = Some(error);
                    break;
                }
            }
        }
        Ok(Some(group))
    }

    /// The next message, if it has arrived whole.
    async fn take_message(&mut self) -> Result<Option<Bytes>, Error> {
        let Some(length) = whole_length(&self.unread)?.filter(|&length| length <= self.unread.len()) else {
            return Ok(None);
        };
        let mut message = self.unread.split_to(length);
        let is_compressed = message.first() != Some(&0);
        message.advance(PREFIX_BYTES);
        Ok(Some(if is_compressed { decompress(message, self.is_gzip).await? } else { message }))
    }

    /// Whether there is another message. A part of one counts toward the limit on all requests under way.
    async fn wait_for_message(&mut self) -> Result<bool, Error> {
        let is_whole = |bytes: &[u8]| Ok::<_, Error>(whole_length(bytes)?.is_some_and(|length| length <= bytes.len()));
        let (mut part, mut room) = (Vec::new(), None::<SemaphorePermit<'_>>);
        loop {
            if part.is_empty() && is_whole(&self.unread)? {
                return Ok(true);
            }
            part.extend_from_slice(&std::mem::take(&mut self.unread));
            if is_whole(&part)? {
                self.unread = part.into();
                return Ok(true);
            }
            drop(room.take());
            room = Some(reserve(part.len())?);
            let frame = self.body.frame().await.transpose().map_err(|_| Error::canceled("the request broke off"))?;
            match frame.and_then(|frame| frame.into_data().ok()) {
                Some(data) => self.unread = data,
                None if part.is_empty() => return Ok(false),
                None => return Err(Error::invalid_argument("the stream ended inside a message")),
            }
        }
    }
}
