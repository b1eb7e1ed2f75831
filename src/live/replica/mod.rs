//! This process's copy of the stored tenants.
//!
//! ```text
//! write ─► plan ─► queue ─► group ─► store ─► snapshot
//!                                    store ─► follow ─► snapshot     what other replicas wrote
//! ```
//!
//! Memory stands in for the database when a write is checked. So [`Replica::lock`] first proves that the two agree.

pub(crate) mod archive;
mod author;
mod backup;
mod changes;
mod erase;
mod export;
mod follow;
mod group;
mod health;
mod import;
mod links;
mod outcome;
mod plan;
mod queue;
mod restore;
mod unit;
mod write;

use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use tokio::sync::{Mutex, MutexGuard, Notify, mpsc};
use tokio::time::timeout;

pub(crate) use self::author::{Author, Receipt, WriteError};
pub(crate) use self::changes::{Changes, WatchError};
pub(crate) use self::erase::KnownAs;
pub(crate) use self::export::{ExportError, Output};
use self::follow::LastSync;
use self::health::Health;
pub(crate) use self::health::StoreProblem;
pub(crate) use self::import::Import;
use self::queue::Job;
pub(crate) use self::unit::{Unit, tenant_to_change};
use super::Live;
use super::state::State;
use super::status::StoreStatus;
use crate::store::{IfLocked, Store, StoreError, TenantKey, Wanted, WriteTransaction};
use crate::work::{Turns, Workers, vital};

const TURN_TIMEOUT: Duration = Duration::from_secs(10);
/// A replica that needs longer to catch up lets go of the lock meanwhile.
const CATCH_UP_UNDER_LOCK: Duration = Duration::from_secs(1);
const LOCK_TRIES: usize = 3;

pub(crate) struct Replica {
    live: Arc<Live>,
    pub(crate) store: Arc<Store>,
    /// What holds the store's lock runs here, so it never waits for a caller's work. [`queue`] has the one exception.
    writer: Workers,
    /// Takes in what was written.
    reader: Workers,
    turns: Turns<TenantKey>,
    /// An erasure that is sent again while it runs waits here, and is then answered from its receipt.
    erasures: Turns<TenantKey>,
    queue: mpsc::Sender<Job>,
    /// The queue, imports and prunes take turns here, rather than each on a connection of its own.
    writing: Mutex<()>,
    /// Held while the store is followed.
    last_sync: Mutex<Option<LastSync>>,
    wake: Notify,
    max_staleness: Duration,
    /// The store went back in time, or may have, and this replica has made no revision since.
    saw_restore: AtomicBool,
    health: Health,
}

/// The write lock, and a copy of the tenants as they are stored.
struct Locked<'r> {
    transaction: WriteTransaction,
    state: State,
    _turn: MutexGuard<'r, ()>,
}

impl Replica {
    /// Reads every stored tenant, and takes writes.
    pub(crate) async fn open(
        live: Arc<Live>,
        store: Arc<Store>,
        max_staleness: Duration,
    ) -> Result<Arc<Self>, StoreError> {
        let (queue, jobs) = mpsc::channel(queue::CAPACITY);
        let thread = |name| Workers::dedicated(name, 1).map_err(|error| StoreError::Connection(error.to_string()));
        let replica = Arc::new(Self {
            live,
            store,
            writer: thread("store-writer")?,
            reader: thread("store-reader")?,
            turns: Turns::default(),
            erasures: Turns::default(),
            queue,
            writing: Mutex::default(),
            last_sync: Mutex::default(),
            wake: Notify::new(),
            max_staleness,
            saw_restore: AtomicBool::new(false),
            health: Health::default(),
        });
        // Twice, since the first may take longer than a replica may be stale.
        replica.sync().await?;
        replica.sync().await?;
        // A backup that is copied over SQLite's file, or a disk that is rolled back, leaves no trace in it.
        let may_be_restored = replica.store.is_sqlite() && replica.live.snapshot().revision > 0;
        replica.saw_restore.fetch_or(may_be_restored, Ordering::SeqCst);
        replica.writer.detach(vital("storing writes", queue::serve(Arc::downgrade(&replica), jobs)));
        // An alert on its increase needs the series to be there first.
        metrics::counter!("rolegate_store_lock_waits_total").increment(0);
        Ok(replica)
    }

    /// If the store is empty, it may have been wiped while followers still hold what it had. Its revisions must not repeat.
    pub(crate) fn doubt_an_empty_store(&self) {
        self.saw_restore.fetch_or(self.live.snapshot().revision == 0, Ordering::SeqCst);
    }

    /// Follows the store for as long as the process runs.
    pub(crate) fn keep_up_to_date(self: &Arc<Self>) {
        let replica = Arc::clone(self);
        self.reader.detach(vital("following the store", async move { replica.follow().await }));
        let replica = Arc::clone(self);
        tokio::spawn(async move { replica.store.listen(&replica.wake).await });
        let replica = Arc::clone(self);
        self.writer.detach(vital("probing the store", async move { replica.probe_failing_writes().await }));
        self.live.keep_watching_staleness();
    }

    /// Runs `write` on the writer's thread, to its end.
    async fn finish_write<T: Send + 'static>(
        &self,
        write: impl Future<Output = Result<T, WriteError>> + Send + 'static,
    ) -> Result<T, WriteError> {
        self.writer.finish(write).await.map_err(|_| StoreError::Connection("the write broke off".into()))?
    }

    /// Looks at the store now, rather than at the next poll.
    pub(crate) fn wake(&self) {
        self.wake.notify_one();
    }

    pub(crate) fn is_following(&self) -> bool {
        self.health.read_error().is_none()
    }

    pub(crate) fn status(&self) -> StoreStatus {
        let error = self.health.read_error().map(|error| error.to_string());
        self.live.store_status(self.store.kind(), error, self.health.problems())
    }

    /// Takes the store's lock. While that is held nothing else can be written, so the tenants in memory,
    /// once they agree with the counter, *are* the stored tenants.
    async fn lock(self: &Arc<Self>, wanted: Wanted) -> Result<Locked<'_>, StoreError> {
        let turn = timeout(TURN_TIMEOUT, self.writing.lock()).await.map_err(|_| StoreError::Locked)?;
        self.lock_in_turn(turn, wanted, IfLocked::Wait).await
    }

    /// The same, but it fails with [`StoreError::Locked`] where it would wait for another write.
    async fn try_lock(self: &Arc<Self>, wanted: Wanted) -> Result<Locked<'_>, StoreError> {
        let turn = self.writing.try_lock().map_err(|_| StoreError::Locked)?;
        self.lock_in_turn(turn, wanted, IfLocked::Fail).await
    }

    async fn lock_in_turn<'r>(
        self: &Arc<Self>,
        turn: MutexGuard<'r, ()>,
        wanted: Wanted,
        if_locked: IfLocked,
    ) -> Result<Locked<'r>, StoreError> {
        for _ in 0..LOCK_TRIES {
            // Pinned here, so that this future has room for it only once.
            let mut transaction =
                self.health.watch_lock_wait(pin!(self.store.write(wanted.clone(), if_locked))).await?;
            if !self.live.state.lock().await.agrees_with(&transaction.start) {
                // On another connection, since the one with the lock must read little.
                let mut sync = Box::pin(self.sync());
                let Ok(synced) = timeout(CATCH_UP_UNDER_LOCK, &mut sync).await else {
                    drop(transaction);
                    sync.await?;
                    continue;
                };
                synced?;
            }
            let state = self.live.state.lock().await.clone();
            if state.agrees_with(&transaction.start) {
                if self.saw_restore.load(Ordering::SeqCst) {
                    transaction.jump();
                }
                return Ok(Locked { transaction, state, _turn: turn });
            }
        }
        Err(StoreError::Connection("this replica cannot catch up with the store".into()))
    }
}
