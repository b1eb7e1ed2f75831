//! `BatchCheck`. Its checks are decoded one at a time, so that a bad one is denied alone and a
//! request takes no more memory than its largest.

use bytes::Bytes;
use prost::Message;
use tonic::Status;

use crate::api::callers::Caller;
use crate::api::decision_log::Entry;
use crate::api::proto::{self, BatchCheckResponse, CheckRequest, CheckResponse, Explanation};
use crate::api::telemetry::Rpc;
use crate::api::{App, check_batch_size, unary};
use crate::engine::{Query, Reason, SharedBudget};

/// A list of empty checks takes sixteen times its size once it is split.
const COUNTED_FIRST_BYTES: usize = 64 << 10;

pub(super) struct Batch {
    checks: Vec<Bytes>,
    pub(super) min_revision: u64,
    /// A check asks for an explanation, or brings values for conditions.
    pub(super) is_slow: bool,
}

// Three views of the same message, each of which skips what it does not name.

#[derive(Message)]
struct Counted {
    #[prost(message, repeated, tag = "1")]
    checks: Vec<()>,
}

#[derive(Message)]
struct Undecoded {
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

impl Batch {
    pub(super) fn read(bytes: Bytes) -> Result<Self, Status> {
        let malformed = |error: prost::DecodeError| Status::invalid_argument(error.to_string());
        if bytes.len() > COUNTED_FIRST_BYTES {
            check_batch_size(Counted::decode(&*bytes).map_err(malformed)?.checks.len())?;
        }
        let Undecoded { checks } = unary::decode(bytes)?;
        check_batch_size(checks.len())?;
        let (mut min_revision, mut is_slow) = (0, false);
        for summary in checks.iter().filter_map(|check| CheckSummary::decode(&**check).ok()) {
            min_revision = min_revision.max(summary.min_revision);
            is_slow |= summary.explain || summary.context.is_some() || summary.resource.is_some();
        }
        Ok(Self { checks, min_revision, is_slow })
    }
}

impl App {
    pub(super) fn batch_check(&self, caller: &Caller, batch: &Batch) -> Result<BatchCheckResponse, Status> {
        let (snapshot, mut check) = (self.live.snapshot(), CheckRequest::default());
        let budget = SharedBudget::for_batch();
        let answer = |bytes: &Bytes| {
            check.clear();
            let small = unary::check_small(bytes.len()).map_err(|status| status.message().to_owned());
            let Err(summary) = small.and_then(|()| check.merge(&**bytes).map_err(|error| error.to_string())) else {
                return self.answer(caller, &snapshot, Rpc::BatchCheck, &check, Some(&budget));
            };
            self.decided(
                &snapshot,
                &Entry::new(Rpc::BatchCheck, &caller.name, &Query::new("", ""), Reason::InvalidRequest),
            );
            let explanation = Some(Box::new(Explanation { summary, ..Explanation::default() }));
            CheckResponse { reason: proto::Reason::InvalidRequest.into(), explanation, ..CheckResponse::default() }
        };
        Ok(BatchCheckResponse { results: batch.checks.iter().map(answer).collect() })
    }
}
