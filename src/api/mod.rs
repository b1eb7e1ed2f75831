//! Thin adapters between the wire and the engine.

pub(crate) mod admin;
mod authzen;
pub(crate) mod callers;
mod decision;
pub(crate) mod decision_log;
mod ext_authz;
mod grpc;
pub(crate) mod json;
mod misdirected;
mod operations;
pub(crate) mod paging;
pub(crate) mod proto;
pub(crate) mod server;
pub(crate) mod telemetry;
mod unary;
mod watched;
mod web;

use std::sync::{Arc, LazyLock};
use std::time::Duration;

use self::callers::{Caller, Callers};
use self::decision_log::{DecisionLog, Entry};
use self::server::Tls;
use self::telemetry::Telemetry;
use crate::engine::{Query, Snapshot};
use crate::gateway::Keyrings;
use crate::live::replica::Replica;
use crate::live::{KeyUses, Live};
use crate::model::Id;
use crate::store::TenantKey;

/// What every adapter shares.
pub(crate) struct App {
    pub(crate) live: Arc<Live>,
    /// `None` with `--store none`.
    pub(crate) replica: Option<Arc<Replica>>,
    pub(crate) callers: Callers,
    pub(crate) tls: Option<Tls>,
    pub(crate) keyrings: Keyrings,
    pub(crate) key_uses: KeyUses,
    pub(crate) telemetry: Telemetry,
    pub(crate) decision_log: Option<DecisionLog>,
}

impl Caller {
    /// To a caller, a product that is not its own does not exist.
    #[inline]
    fn view<'s>(&self, snapshot: &'s Snapshot, product: &str) -> &'s Snapshot {
        static NOTHING: LazyLock<Snapshot> = LazyLock::new(Snapshot::default);
        if self.sees(product) { snapshot } else { &NOTHING }
    }
}

impl App {
    /// For a command that asks in its own process: it may do everything, and nothing is recorded.
    pub(crate) fn in_process(live: Arc<Live>) -> Self {
        let keyrings = Keyrings::new(Duration::MAX);
        Self {
            live,
            replica: None,
            callers: Callers::allow_all(),
            tls: None,
            keyrings,
            key_uses: KeyUses::default(),
            telemetry: Telemetry::default(),
            decision_log: None,
        }
    }

    /// Waits, for a while, until the snapshot has `revision`.
    async fn wait_for_revision(&self, revision: u64) -> Result<(), tonic::Status> {
        match &self.replica {
            _ if revision == 0 || self.live.snapshot().revision >= revision => Ok(()),
            Some(replica) if Box::pin(replica.wait_for_revision(revision)).await => Ok(()),
            _ => Err(tonic::Status::unavailable(format!("this replica has not reached revision {revision}"))),
        }
    }

    /// Counts a decision and logs it. Every adapter reports through here, so the two agree.
    #[inline]
    fn decided(&self, snapshot: &Snapshot, entry: &Entry<'_>) {
        self.telemetry.count(snapshot, entry.query.product, entry.reason);
        self.log(snapshot, entry);
    }

    #[inline]
    fn log(&self, snapshot: &Snapshot, entry: &Entry<'_>) {
        let key = self.note_key(snapshot, entry.query);
        if let Some(log) = &self.decision_log {
            match &key {
                Some((id, query)) => log.write(snapshot, &Entry { query, ..*entry }, Some(id)),
                None => log.write(snapshot, entry, None),
            }
        }
    }

    /// Notes the use of the query's key, if it has a good one, and says whose it is.
    #[inline]
    fn note_key<'a>(&self, snapshot: &'a Snapshot, query: &Query<'a>) -> Option<(&'a Id, Query<'a>)> {
        let (id, named) = snapshot.resolve_key(query)?;
        let (product, set) = snapshot.products.entry(query.product)?;
        if let Some(tenant) = set.tenant(named.tenant).filter(|tenant| tenant.keys.contains(id)) {
            self.key_uses.note(TenantKey { product: product.clone(), tenant: tenant.id.clone() }, id);
        }
        Some((id, named))
    }

    async fn flush_key_uses(&self) {
        if let Some(replica) = &self.replica
            && let Err(error) = self.key_uses.flush(&replica.store).await
        {
            tracing::debug!(%error, "cannot note the use of keys now");
        }
    }
}

fn check_batch_size(count: usize) -> Result<(), tonic::Status> {
    const MAX_BATCH: usize = 1_000;
    if count <= MAX_BATCH {
        return Ok(());
    }
    Err(tonic::Status::invalid_argument(format!("the batch has more than the limit of {MAX_BATCH} checks")))
}

/// Runs work whose cost grows with the data, away from the threads that answer checks.
async fn run_blocking<T: Send + 'static>(
    work: impl FnOnce() -> Result<T, tonic::Status> + Send + 'static,
) -> Result<T, tonic::Status> {
    // The rest wait here, where a call that is cancelled costs nothing more.
    static AT_ONCE: tokio::sync::Semaphore = tokio::sync::Semaphore::const_new(16);
    let turn = AT_ONCE.acquire().await;
    tokio::task::spawn_blocking(move || (work(), turn).0)
        .await
        .map_err(|_| tonic::Status::internal("the request could not be finished"))?
}
