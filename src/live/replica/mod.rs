//! This process's copy of the stored tenants.
//!
//! ```text
//! writes ─► queue ─► group ─► store ─► snapshot
//!                             store ─► follow ─► snapshot     what other replicas wrote
//! ```
//!
//! Memory stands in for the database when a write is checked. So [`Replica::lock`] first proves that the two agree.

pub(crate) mod archive;
mod author;
mod backup;
mod export;
mod follow;
mod group;
mod health;
mod import;
mod queue;
mod restore;

use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use arc_swap::ArcSwap;
use tokio::sync::{Mutex, MutexGuard, Notify, mpsc};
use tokio::time::{Instant, timeout, timeout_at};

pub(crate) use self::author::{Author, Receipt, WriteError};
pub(crate) use self::export::{ExportError, Output};
use self::follow::LastSync;
pub(crate) use self::group::{Unit, tenant_to_change};
use self::health::Health;
pub(crate) use self::health::StoreProblem;
pub(crate) use self::import::Import;
use self::queue::Job;
use super::Live;
use super::state::State;
use super::status::StoreStatus;
use crate::store::{Store, StoreError, WriteTransaction};

const MIN_REVISION_WAIT: Duration = Duration::from_secs(2);
const TURN_TIMEOUT: Duration = Duration::from_secs(10);
/// A replica that needs longer to catch up lets go of the lock meanwhile.
const CATCH_UP_UNDER_LOCK: Duration = Duration::from_secs(1);
const LOCK_TRIES: usize = 3;

pub(crate) struct Replica {
    live: Arc<Live>,
    pub(crate) store: Arc<Store>,
    queue: mpsc::Sender<Job>,
    /// The queue, imports and prunes take turns here, rather than each on a connection of its own.
    writing: Mutex<()>,
    /// Held while the store is followed.
    last_sync: Mutex<Option<LastSync>>,
    wake: Notify,
    max_staleness: Duration,
    /// The snapshot holds all that was written before this.
    fresh_at: ArcSwap<Instant>,
    stale: AtomicBool,
    /// The store went back in time, and this replica has made no revision since.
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
    /// Reads every stored tenant, and follows the store from then on.
    pub(crate) async fn start(
        live: Arc<Live>,
        store: Arc<Store>,
        max_staleness: Duration,
    ) -> Result<Arc<Self>, StoreError> {
        let (queue, jobs) = mpsc::channel(queue::CAPACITY);
        let replica = Arc::new(Self {
            live,
            store,
            queue,
            writing: Mutex::default(),
            last_sync: Mutex::default(),
            wake: Notify::new(),
            max_staleness,
            fresh_at: ArcSwap::from_pointee(Instant::now()),
            stale: AtomicBool::new(false),
            saw_restore: AtomicBool::new(false),
            health: Health::default(),
        });
        // Twice, since the first may take longer than a replica may be stale.
        replica.sync().await?;
        replica.sync().await?;
        let (follower, writer) = (Arc::clone(&replica), Arc::clone(&replica));
        tokio::spawn(async move {
            tokio::join!(follower.follow(), follower.store.listen(&follower.wake), follower.watch_staleness())
        });
        tokio::spawn(async move { writer.serve_queue(jobs).await });
        Ok(replica)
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
            if timeout_at(deadline, published).await.is_err() {
                return false;
            }
        }
    }

    pub(crate) fn is_following(&self) -> bool {
        self.health.read_error().is_none()
    }

    pub(crate) fn status(&self) -> StoreStatus {
        StoreStatus {
            kind: self.store.kind().to_owned(),
            revision: self.live.snapshot().revision,
            age_seconds: self.fresh_at.load().elapsed().as_millis() as f64 / 1e3,
            stale: self.stale.load(Ordering::SeqCst),
            error: self.health.read_error().map(|error| error.to_string()),
            problems: self.health.problems(),
        }
    }

    /// Takes the store's lock. While that is held nothing else can be written, so the tenants in memory,
    /// once they agree with the counter, *are* the stored tenants.
    async fn lock(&self) -> Result<Locked<'_>, StoreError> {
        let _turn = timeout(TURN_TIMEOUT, self.writing.lock()).await.map_err(|_| StoreError::Locked)?;
        for _ in 0..LOCK_TRIES {
            let mut transaction = self.health.watch_lock_wait(self.store.write()).await?;
            if !self.live.state.lock().await.agrees_with(&transaction.start) {
                // On another connection, since the one with the lock must read little.
                let mut sync = pin!(self.sync());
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
                return Ok(Locked { transaction, state, _turn });
            }
        }
        Err(StoreError::Connection("this replica cannot catch up with the store".into()))
    }
}
