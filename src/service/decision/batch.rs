//! `BatchCheck` and `CheckStream`: many checks, of which a malformed one is denied alone.

use std::sync::Arc;
use std::time::{Duration, Instant};

use futures_util::{Stream, TryStreamExt};
use opentelemetry::Context;
use opentelemetry::context::FutureExt;

use crate::engine::{Query, Reason, SharedBudget, Snapshot};
use crate::proto::{self, BatchCheckRequest, BatchCheckResponse, CheckRequest, CheckResponse, Explanation};
use crate::service::decision_log::Entry;
use crate::service::telemetry::Rpc;
use crate::service::{Caller, Error, Service, check_batch_size};
use crate::work::is_on_worker;

/// After this long, a batch lets the other calls of its thread go on.
const TURN: Duration = Duration::from_micros(100);
const CHECKS_BETWEEN_CLOCK_READS: usize = 8;

/// The checks of a batch. A transport may keep them encoded, and decode one at a time.
pub(crate) trait Batch: Send + Sync + 'static {
    type Check: Sync;

    fn checks(&self) -> &[Self::Check];

    /// The highest of any check.
    fn min_revision(&self) -> u64;

    /// It may overwrite `scratch`.
    fn decode<'a>(check: &'a Self::Check, scratch: &'a mut CheckRequest) -> Result<&'a CheckRequest, Error>;
}

impl Batch for BatchCheckRequest {
    type Check = CheckRequest;

    fn checks(&self) -> &[CheckRequest] {
        &self.checks
    }

    fn min_revision(&self) -> u64 {
        self.checks.iter().map(|check| check.min_revision).max().unwrap_or(0)
    }

    fn decode<'a>(check: &'a CheckRequest, _: &'a mut CheckRequest) -> Result<&'a CheckRequest, Error> {
        Ok(check)
    }
}

impl Service {
    pub(crate) async fn batch_check(&self, caller: &Caller, batch: impl Batch) -> Result<BatchCheckResponse, Error> {
        check_batch_size(batch.checks().len())?;
        self.admit(caller, batch.min_revision()).await?;
        let _timer = self.telemetry.time(Rpc::BatchCheck);
        let results = self.answer_all(caller, Rpc::BatchCheck, &batch, Some(&SharedBudget::for_batch())).await;
        Ok(BatchCheckResponse { results })
    }

    /// `groups` are the checks that arrived together. Each check has a budget of its own, so that no answer depends on
    /// how they were grouped. A group should therefore have one slow check at most.
    pub(crate) fn check_stream<B: Batch>(
        self: Arc<Self>,
        caller: Arc<Caller>,
        groups: impl Stream<Item = Result<B, Error>>,
    ) -> impl Stream<Item = Result<Vec<CheckResponse>, Error>> {
        let trace = Context::current();
        groups.and_then(move |group| {
            let (service, caller, trace) = (Arc::clone(&self), Arc::clone(&caller), trace.clone());
            async move {
                service.admit(&caller, group.min_revision()).await?;
                let _timer = service.telemetry.time(Rpc::CheckStream);
                Ok(service.answer_all(&caller, Rpc::CheckStream, &group, None).with_context(trace).await)
            }
        })
    }

    /// From one snapshot, however many turns it takes.
    async fn answer_all<B: Batch>(
        &self,
        caller: &Caller,
        rpc: Rpc,
        batch: &B,
        budget: Option<&SharedBudget>,
    ) -> Vec<CheckResponse> {
        let snapshot = self.live.pinned();
        let mut answers = Vec::with_capacity(batch.checks().len());
        // One message is filled again and again, which spares its allocations.
        let mut scratch = CheckRequest::default();
        let mut turn_began = Instant::now();
        for checks in batch.checks().chunks(CHECKS_BETWEEN_CLOCK_READS) {
            // On a worker it holds up no single check, so it goes on to its end.
            if !answers.is_empty() && turn_began.elapsed() > TURN && !is_on_worker() {
                tokio::task::yield_now().await;
                turn_began = Instant::now();
            }
            for check in checks {
                answers.push(match B::decode(check, &mut scratch) {
                    Ok(check) => self.answer(caller, &snapshot, rpc, check, budget),
                    Err(error) => self.deny_unreadable(caller, &snapshot, rpc, error),
                });
            }
        }
        answers
    }

    fn deny_unreadable(&self, caller: &Caller, snapshot: &Snapshot, rpc: Rpc, error: Error) -> CheckResponse {
        let query = Query::new("", "");
        self.decided(snapshot, &Entry::new(rpc, &caller.name, &query, Reason::InvalidRequest));
        let explanation = Some(Box::new(Explanation { summary: error.message, ..Explanation::default() }));
        CheckResponse { reason: proto::Reason::InvalidRequest.into(), explanation, ..CheckResponse::default() }
    }
}
