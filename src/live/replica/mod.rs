//! This process's copy of the stored tenants, and how it follows the store.

mod backup;
mod import;
mod restore;
mod write;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use arc_swap::{ArcSwap, ArcSwapOption};
use tokio::sync::{Mutex, Notify};
use tokio::time::Instant;

pub(crate) use self::import::Import;
pub(crate) use self::write::{Author, Receipt, WriteError};
use super::Live;
use super::state::product;
use super::status::StoreStatus;
use crate::model::{HashMap, Id, Tenant};
use crate::store::{Cursor, Delta, Store, StoreError, Transaction};

const POLL_INTERVAL: Duration = Duration::from_millis(500);
const MIN_REVISION_WAIT: Duration = Duration::from_secs(2);

pub(crate) struct Replica {
    live: Arc<Live>,
    pub(crate) store: Arc<Store>,
    /// How far the snapshot has followed. Held while it follows further.
    cursor: Mutex<Option<Cursor>>,
    /// This replica's writes queue here, rather than each on a connection of its own.
    writing: Mutex<()>,
    wake: Notify,
    max_staleness: Duration,
    /// The snapshot holds all that was written before this.
    fresh_at: ArcSwap<Instant>,
    stale: AtomicBool,
    error: ArcSwapOption<String>,
}

impl Replica {
    /// Reads every stored tenant, and follows the store from then on.
    pub(crate) async fn start(
        live: Arc<Live>,
        store: Arc<Store>,
        max_staleness: Duration,
    ) -> Result<Arc<Self>, StoreError> {
        let replica = Arc::new(Self {
            live,
            store,
            cursor: Mutex::default(),
            writing: Mutex::default(),
            wake: Notify::new(),
            max_staleness,
            fresh_at: ArcSwap::from_pointee(Instant::now()),
            stale: AtomicBool::new(false),
            error: ArcSwapOption::empty(),
        });
        // Twice, since the first may take longer than a replica may be stale.
        replica.sync().await?;
        replica.sync().await?;
        let own = Arc::clone(&replica);
        tokio::spawn(async move { tokio::join!(own.follow(), own.store.listen(&own.wake), own.watch_staleness()) });
        Ok(replica)
    }

    /// Takes in all that has been written so far.
    pub(crate) async fn sync(&self) -> Result<(), StoreError> {
        // The transaction begins under the lock, so that it sees no less than the snapshot has.
        let mut cursor = self.cursor.lock().await;
        let started = Instant::now();
        let mut transaction = self.store.read().await?;
        self.catch_up(&mut transaction, &mut cursor, started).await?;
        transaction.commit().await
    }

    /// Waits, for a while, until the snapshot has `revision`.
    pub(crate) async fn wait_for_revision(&self, revision: u64) -> bool {
        let deadline = Instant::now() + MIN_REVISION_WAIT;
        self.wake.notify_one();
        loop {
            let published = self.live.published.notified();
            if self.live.snapshot().revision >= revision {
                return true;
            }
            if tokio::time::timeout_at(deadline, published).await.is_err() {
                return false;
            }
        }
    }

    pub(crate) fn status(&self) -> StoreStatus {
        StoreStatus {
            kind: self.store.kind().to_owned(),
            revision: self.live.snapshot().revision,
            age_seconds: self.fresh_at.load().elapsed().as_millis() as f64 / 1e3,
            stale: self.stale.load(Ordering::SeqCst),
            error: self.error.load().as_deref().cloned(),
        }
    }

    async fn follow(&self) {
        loop {
            let _ = tokio::time::timeout(POLL_INTERVAL.min(self.max_staleness / 4), self.wake.notified()).await;
            let error = self.sync().await.err().map(|error| Arc::new(error.to_string()));
            match (self.error.swap(error.clone()), &error) {
                (None, Some(error)) => tracing::error!(%error, "cannot follow the store; answering from memory"),
                (Some(_), None) => tracing::info!("following the store again"),
                _ => {}
            }
            if error.is_some() {
                tokio::time::sleep(Duration::from_millis(100)).await;
            }
        }
    }

    /// Apart from following, which may hang. The snapshot carries the verdict, so checks read no clock.
    async fn watch_staleness(&self) {
        loop {
            let left = self.max_staleness.saturating_sub(self.fresh_at.load().elapsed());
            tokio::time::sleep(if left.is_zero() { POLL_INTERVAL } else { left }).await;
            self.update_staleness().await;
        }
    }

    async fn update_staleness(&self) {
        let is_stale = || self.fresh_at.load().elapsed() >= self.max_staleness;
        if is_stale() == self.stale.load(Ordering::SeqCst) {
            return;
        }
        self.live
            .update(|state| {
                let stale = is_stale();
                state.set_stale(stale);
                if !self.stale.swap(stale, Ordering::SeqCst) && stale {
                    tracing::error!("--max-staleness has passed: stored tenants are denied until the store is back");
                }
            })
            .await;
    }

    async fn catch_up(
        &self,
        transaction: &mut Transaction,
        cursor: &mut Option<Cursor>,
        started: Instant,
    ) -> Result<(), StoreError> {
        let logged = match cursor {
            Some(cursor) => transaction.changes_since(cursor).await?,
            None => None,
        };
        *cursor = Some(match logged {
            Some((deltas, end)) if deltas.is_empty() => end,
            Some((deltas, end)) => self.take_deltas(transaction, deltas, end).await?,
            None => {
                if cursor.is_some() {
                    tracing::warn!(
                        "the store was restored, took a large import, or is far ahead: reading all of it again"
                    );
                }
                self.take_all(transaction).await?
            }
        });
        self.fresh_at.rcu(|known| started.max(**known));
        self.update_staleness().await;
        Ok(())
    }

    async fn take_deltas(
        &self,
        transaction: &mut Transaction,
        deltas: Vec<Delta>,
        end: Cursor,
    ) -> Result<Cursor, StoreError> {
        // A tenant that is read again is as of `end`, with all its deltas in it.
        let mut reread = HashMap::default();
        for Delta { key, .. } in deltas.iter().filter(|delta| delta.changes.is_none()) {
            let (records, product) = (transaction.records(key).await?, product(&self.live.snapshot(), &key.product));
            reread.insert(
                key.clone(),
                (!records.is_empty()).then(|| Tenant::from_records(key.tenant.clone(), &product, records)),
            );
        }
        self.live
            .update(|state| {
                for Delta { key, changes } in deltas.into_iter().filter(|delta| !reread.contains_key(&delta.key)) {
                    state.apply(&key, changes.unwrap_or_default());
                }
                reread.into_iter().for_each(|(key, tenant)| state.put(&key, tenant));
                state.snapshot.revision = end.revision;
            })
            .await;
        Ok(end)
    }

    async fn take_all(&self, transaction: &mut Transaction) -> Result<Cursor, StoreError> {
        let (snapshot, mut stored) = (self.live.pinned(), BTreeMap::<Id, Vec<_>>::new());
        let end = transaction
            .all_records(|key, records| {
                let tenant = Tenant::from_records(key.tenant, &product(&snapshot, &key.product), records);
                stored.entry(key.product).or_default().push(Arc::new(tenant));
            })
            .await?;
        let stored = stored.into_iter().map(|(product, tenants)| (product, tenants.into_iter().collect())).collect();
        self.live
            .update(|state| {
                state.recheck_files = state.snapshot.revision > 0;
                state.take_stored(stored);
                state.snapshot.revision = end.revision;
            })
            .await;
        Ok(end)
    }
}
