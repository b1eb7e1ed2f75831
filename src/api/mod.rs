//! Thin adapters between the wire and the engine.

pub(crate) mod decision;
pub(crate) mod decision_log;
mod grpc;
mod operations;
pub(crate) mod paging;
pub(crate) mod proto;
pub(crate) mod server;
pub(crate) mod telemetry;

use std::sync::Arc;

use self::decision_log::{DecisionLog, Entry};
use self::telemetry::Telemetry;
use crate::engine::Snapshot;
use crate::live::Live;

/// What every adapter shares.
pub(crate) struct App {
    pub(crate) live: Arc<Live>,
    pub(crate) telemetry: Telemetry,
    pub(crate) decision_log: Option<DecisionLog>,
}

impl App {
    /// Counts a decision and logs it. Every adapter reports through here, so the two agree.
    #[inline]
    fn decided(&self, snapshot: &Snapshot, entry: &Entry<'_>) {
        self.telemetry.count(snapshot, entry.query.product, entry.reason);
        self.log(snapshot, entry);
    }

    #[inline]
    fn log(&self, snapshot: &Snapshot, entry: &Entry<'_>) {
        if let Some(log) = &self.decision_log {
            log.write(snapshot, entry);
        }
    }
}

/// Runs work whose cost grows with the data, away from the threads that answer checks.
async fn offload<T: Send + 'static>(
    work: impl FnOnce() -> Result<T, tonic::Status> + Send + 'static,
) -> Result<T, tonic::Status> {
    tokio::task::spawn_blocking(work).await.map_err(|_| tonic::Status::internal("the request could not be finished"))?
}
