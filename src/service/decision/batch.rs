//! `BatchCheck`: many checks from one snapshot, of which a malformed one is denied alone.

use std::sync::Arc;

use crate::engine::{Query, Reason, SharedBudget};
use crate::proto::{self, BatchCheckRequest, BatchCheckResponse, CheckRequest, CheckResponse, Explanation};
use crate::service::decision_log::Entry;
use crate::service::telemetry::Rpc;
use crate::service::{Caller, Error, Service, check_batch_size};

/// The checks of a batch. A transport may keep them encoded, and decode one at a time.
pub(crate) trait Batch: Send + 'static {
    fn len(&self) -> usize;

    /// The highest of any check.
    fn min_revision(&self) -> u64;

    /// Whether a check asks for an explanation, or brings values for conditions.
    fn is_slow(&self) -> bool;

    /// Gives `answer` each check in order, or why it cannot be read.
    fn map(&self, answer: impl FnMut(Result<&CheckRequest, Error>) -> CheckResponse) -> Vec<CheckResponse>;
}

impl Batch for BatchCheckRequest {
    fn len(&self) -> usize {
        self.checks.len()
    }

    fn min_revision(&self) -> u64 {
        self.checks.iter().map(|check| check.min_revision).max().unwrap_or(0)
    }

    fn is_slow(&self) -> bool {
        self.checks.iter().any(|check| check.explain || check.context.is_some() || check.resource.is_some())
    }

    fn map(&self, answer: impl FnMut(Result<&CheckRequest, Error>) -> CheckResponse) -> Vec<CheckResponse> {
        self.checks.iter().map(Ok).map(answer).collect()
    }
}

impl Service {
    pub(crate) async fn batch_check(
        self: &Arc<Self>,
        caller: &Arc<Caller>,
        batch: impl Batch,
    ) -> Result<BatchCheckResponse, Error> {
        check_batch_size(batch.len())?;
        self.admit(caller, batch.min_revision()).await?;
        if batch.is_slow() {
            let answer = move |service: &Self, caller: &Caller| Ok(service.answer_all(caller, &batch));
            return self.answer_blocking(caller, Rpc::BatchCheck, answer).await;
        }
        let _timer = self.telemetry.time(Rpc::BatchCheck);
        Ok(self.answer_all(caller, &batch))
    }

    fn answer_all(&self, caller: &Caller, batch: &impl Batch) -> BatchCheckResponse {
        let (snapshot, budget) = (self.live.snapshot(), SharedBudget::for_batch());
        let results = batch.map(|check| match check {
            Ok(check) => self.answer(caller, &snapshot, Rpc::BatchCheck, check, Some(&budget)),
            Err(error) => {
                let query = Query::new("", "");
                self.decided(&snapshot, &Entry::new(Rpc::BatchCheck, &caller.name, &query, Reason::InvalidRequest));
                let explanation = Some(Box::new(Explanation { summary: error.message, ..Explanation::default() }));
                CheckResponse { reason: proto::Reason::InvalidRequest.into(), explanation, ..CheckResponse::default() }
            }
        });
        BatchCheckResponse { results }
    }
}
