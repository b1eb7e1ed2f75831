//! Each operation, once: a typed request and its caller go in, and a typed response or an [`Error`] comes out.
//!
//! ```text
//! transport ─► Service ─┬─ decision ─► engine, on the snapshot ─► metrics, decision log
//!                       ├─ gateway ──► routes and tokens, then the engine
//!                       ├─ admin ────► live, which asks the rules and the store
//!                       ├─ scim ─────► the store's entries, and live
//!                       └─ follow ───► live's feed
//! ```
//!
//! A method has the name of its RPC, and takes that RPC's messages. It checks the caller's rights and
//! validates the request itself, so no transport can forget to. Any but a check may compute for long, so the transports
//! call those on workers.

pub(crate) mod admin;
mod caller;
pub(crate) mod decision;
pub(crate) mod decision_log;
pub(crate) mod denials;
mod error;
mod follow;
pub(crate) mod gateway;
mod inspect;
pub(crate) mod paging;
mod pieces;
pub(crate) mod scim;
pub(crate) mod search;
pub(crate) mod spans;
mod status;
pub(crate) mod telemetry;

use std::sync::Arc;
use std::time::Duration;

pub(crate) use self::caller::{Caller, Right};
use self::decision_log::{DecisionLog, Entry};
pub(crate) use self::error::{Code, Error};
use self::telemetry::{Rpc, Telemetry};
use crate::engine::{Query, Snapshot};
use crate::gateway::Keyrings;
use crate::live::feed::Followers;
use crate::live::follower::Follower;
use crate::live::replica::Replica;
use crate::live::{KeyUses, Live};
use crate::model::Id;
use crate::store::TenantKey;
use crate::work::{CALLS, Owner};

pub(crate) struct Service {
    pub(crate) live: Arc<Live>,
    /// `None` with `--store none`, and in a follower.
    pub(crate) replica: Option<Arc<Replica>>,
    /// With `--follow`.
    pub(crate) follower: Option<Arc<Follower>>,
    /// Those that follow this server.
    pub(crate) followers: Followers,
    pub(crate) keyrings: Keyrings,
    pub(crate) key_uses: Arc<KeyUses>,
    pub(crate) scim_admission: scim::Admission,
    pub(crate) telemetry: Telemetry,
    pub(crate) decision_log: Option<DecisionLog>,
    pub(crate) spans: Option<spans::Exporter>,
    /// `None` with `--no-console`.
    pub(crate) denials: Option<denials::Denials>,
}

impl Service {
    /// It has no store, and records nothing.
    pub(crate) fn new(live: Arc<Live>) -> Self {
        let (followers, key_uses, telemetry) = Default::default();
        let keyrings = Keyrings::new(Duration::MAX);
        Self {
            live,
            replica: None,
            follower: None,
            followers,
            keyrings,
            key_uses,
            scim_admission: scim::Admission::default(),
            telemetry,
            decision_log: None,
            spans: None,
            denials: None,
        }
    }

    /// Whether anything would read a call's trace.
    #[inline]
    pub(crate) fn wants_traces(&self) -> bool {
        self.spans.is_some() || self.decision_log.is_some()
    }

    pub(crate) fn admit_admin(&self, caller: &Caller) -> Result<(), Error> {
        self.refuse_in_follower()?;
        caller.require_any("administration", Right::Administer, &[Right::Provision, Right::Plan, Right::Operate])
    }

    /// It comes before the caller's rights, which those of the server decide.
    fn refuse_in_follower(&self) -> Result<(), Error> {
        let Some(follower) = &self.follower else { return Ok(()) };
        Err(Error::failed_precondition(format!(
            "this is a follower, which only answers decisions; call its server at {}",
            follower.servers()
        )))
    }

    /// Waits, for a while, until the snapshot has `revision`.
    async fn wait_for_revision(&self, revision: u64) -> Result<(), Error> {
        if revision == 0 || self.live.snapshot().revision >= revision {
            return Ok(());
        }
        self.replica.iter().for_each(|replica| replica.wake());
        if (self.replica.is_some() || self.follower.is_some()) && Box::pin(self.live.wait_for_revision(revision)).await
        {
            return Ok(());
        }
        Err(Error::unavailable(format!("this replica has not reached revision {revision}")))
    }

    /// Counts a decision and logs it. Every transport reports through here, so the two agree.
    #[inline]
    pub(crate) fn decided(&self, snapshot: &Snapshot, entry: &Entry<'_>) {
        self.telemetry.count(snapshot, entry.query.product, entry.reason);
        if let Some(denials) = self.denials.as_ref().filter(|_| !entry.reason.allows() && entry.rpc != Rpc::Console) {
            denials.note(snapshot, entry);
        }
        self.log(snapshot, entry);
    }

    #[inline]
    pub(crate) fn log(&self, snapshot: &Snapshot, entry: &Entry<'_>) {
        let key = self.note_key(snapshot, entry.query);
        if self.spans.is_some() {
            key.as_ref().map_or(*entry, |(_, query)| Entry { query, ..*entry }).add_to_span();
        }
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

    pub(crate) async fn flush_key_uses(&self) {
        // During a restore, a row that is stored now would collide with its own copy.
        let Some(replica) = self.replica.as_ref().filter(|replica| replica.is_following()) else { return };
        let (uses, store) = (Arc::clone(&self.key_uses), Arc::clone(&replica.store));
        if let Ok(Err(error)) = CALLS.workers.run(Owner::default(), async move { uses.flush(&store).await }).await {
            tracing::debug!(%error, "cannot note the use of keys now");
        }
    }
}

pub(crate) fn check_batch_size(count: usize) -> Result<(), Error> {
    const MAX_BATCH: usize = 1_000;
    if count <= MAX_BATCH {
        return Ok(());
    }
    Err(Error::invalid_argument(format!("the batch has more than the limit of {MAX_BATCH} checks")))
}
