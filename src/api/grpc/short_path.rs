//! The RPCs that skip the table of handlers, and why.
//!
//! - `Check`: a look-up and a further box would cost more than the check.
//! - `BatchCheck`: it is counted before it is decoded, and one bad check does not fail it.
//! - `CheckStream`: one bad check does not end it, and its answers are sent together. `check_stream` has it.
//! - `PlanFilter`: most filters take less time than the way to a worker. Only one that turns out larger goes there.
//! - ext_authz: an oversized or malformed request must get no RPC error, which Envoy may be set to let through.

use std::sync::Arc;

use bytes::Bytes;
use http::Response;
use prost::Message;
use tonic::Status;
use tonic::body::Body;

use super::framing::{Incoming, decode, respond};
use super::methods::Names;
use crate::api::body::check_small;
use crate::api::ext_authz;
use crate::api::slow::{Kind, SlowCall};
use crate::proto::{CheckRequest, PlanFilterRequest};
use crate::service::decision::Batch;
use crate::service::{Caller, Error, Right, Service, check_batch_size};

/// A list of empty checks takes sixteen times its size once it is split.
const COUNTED_FIRST_BYTES: usize = 64 << 10;

/// Reads nothing for a caller that may not ask.
async fn read(caller: &Caller, message: Incoming) -> Result<Bytes, Error> {
    caller.require(Right::Decide)?;
    message.read().await
}

/// It fills `empty` in place, since a request is large to move.
#[inline]
fn decode_check(bytes: &[u8], empty: &mut CheckRequest) -> Result<(), Error> {
    check_small(bytes.len())?;
    empty.merge(bytes).map_err(|error| Error::invalid_argument(error.to_string()))
}

pub(super) async fn check(service: &Service, caller: &Caller, message: Incoming) -> Result<Response<Body>, Error> {
    let bytes = read(caller, message).await?;
    let mut request = CheckRequest::default();
    decode_check(&bytes, &mut request)?;
    Ok(respond(&service.check(caller, &request).await?))
}

pub(super) async fn batch_check(
    service: Arc<Service>,
    caller: Arc<Caller>,
    message: Incoming,
) -> Result<Response<Body>, Error> {
    let batch = EncodedBatch::read(read(&caller, message).await?)?;
    if !batch.is_slow {
        return Ok(respond(&service.batch_check(&caller, batch).await?));
    }
    // A batch is nearly always about one tenant.
    let names = Names::of(batch.checks.first().map_or(&[], |first| first));
    let slow = SlowCall::new(Kind::Checks, Some(&caller), &names.product, &names.tenant);
    let call = async move {
        let answer = service.batch_check(&caller, batch).await;
        answer.map_or_else(|error| Status::from(error).into_http(), |answer| respond(&answer))
    };
    Box::pin(slow.answer(call)).await
}

pub(super) async fn plan_filter(
    service: Arc<Service>,
    caller: Arc<Caller>,
    message: Incoming,
) -> Result<Response<Body>, Error> {
    let bytes = read(&caller, message).await?;
    check_small(bytes.len())?;
    let request: PlanFilterRequest = decode(bytes)?;
    if let Some(answer) = service.plan_filter_if_quick(&caller, &request).await? {
        return Ok(respond(&answer));
    }
    let slow = SlowCall::new(Kind::Checks, Some(&caller), &request.product, &request.tenant);
    let call = async move {
        let answer = service.plan_filter(&caller, request).await;
        answer.map_or_else(|error| Status::from(error).into_http(), |answer| respond(&answer))
    };
    Box::pin(slow.answer(call)).await
}

pub(super) async fn ext_authz(
    service: &Service,
    caller: Result<Arc<Caller>, Error>,
    message: Incoming,
) -> Response<Body> {
    let admit = async {
        let caller = caller.as_deref().map_err(Error::clone)?;
        Ok((caller, decode(read(caller, message).await?)?))
    };
    respond(&ext_authz::check(service, admit.await).await)
}

/// Its checks are decoded one at a time, so a request takes no more memory than its largest.
#[derive(Default)]
pub(super) struct EncodedBatch {
    checks: Vec<Bytes>,
    min_revision: u64,
    /// Whether a check asks for an explanation, or brings values for conditions.
    pub(super) is_slow: bool,
}

// Views of the generated messages, each of which skips what it does not name. The test below holds
// their field numbers to those of the protos.

#[derive(Message)]
struct CountedChecks {
    #[prost(message, repeated, tag = "1")]
    checks: Vec<()>,
}

#[derive(Message)]
struct EncodedChecks {
    #[prost(bytes = "bytes", repeated, tag = "1")]
    checks: Vec<Bytes>,
}

#[derive(Message)]
struct CheckSummary {
    #[prost(bool, tag = "6")]
    explain: bool,
    #[prost(uint64, tag = "7")]
    min_revision: u64,
    #[prost(message, optional, tag = "8")]
    context: Option<()>,
    #[prost(message, optional, tag = "9")]
    resource: Option<()>,
}

impl EncodedBatch {
    fn read(bytes: Bytes) -> Result<Self, Error> {
        if bytes.len() > COUNTED_FIRST_BYTES {
            check_batch_size(decode::<CountedChecks>(bytes.clone())?.checks.len())?;
        }
        let EncodedChecks { checks } = decode(bytes)?;
        let mut batch = Self { checks: Vec::with_capacity(checks.len()), ..Self::default() };
        checks.into_iter().for_each(|check| batch.push(check));
        Ok(batch)
    }

    pub(super) fn push(&mut self, check: Bytes) {
        if let Ok(summary) = CheckSummary::decode(&*check) {
            self.min_revision = self.min_revision.max(summary.min_revision);
            self.is_slow |= summary.explain || summary.context.is_some() || summary.resource.is_some();
        }
        self.checks.push(check);
    }
}

impl Batch for EncodedBatch {
    type Check = Bytes;

    fn checks(&self) -> &[Bytes] {
        &self.checks
    }

    fn min_revision(&self) -> u64 {
        self.min_revision
    }

    fn decode<'a>(check: &'a Bytes, scratch: &'a mut CheckRequest) -> Result<&'a CheckRequest, Error> {
        scratch.clear();
        decode_check(check, scratch)?;
        Ok(scratch)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::proto::BatchCheckRequest;

    #[test]
    fn an_encoded_batch_reads_as_a_decoded_one() {
        let plain = CheckRequest { product: "p".repeat(COUNTED_FIRST_BYTES), ..Default::default() };
        for other in [
            CheckRequest { min_revision: 7, ..Default::default() },
            CheckRequest { explain: true, ..Default::default() },
            CheckRequest { context: Some(Default::default()), ..Default::default() },
            CheckRequest { resource: Some(Default::default()), ..Default::default() },
        ] {
            let batch = BatchCheckRequest { checks: vec![plain.clone(), other] };
            let bytes = Bytes::from(batch.encode_to_vec());
            assert_eq!(decode::<CountedChecks>(bytes.clone()).unwrap().checks.len(), 2);
            let encoded = EncodedBatch::read(bytes).unwrap();
            assert_eq!((encoded.checks.len(), encoded.min_revision()), (2, batch.min_revision()));
            assert_eq!(encoded.is_slow, batch.min_revision() == 0);
        }
    }
}
