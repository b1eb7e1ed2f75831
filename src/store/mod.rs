//! SQLite and PostgreSQL, with one set of queries.
//!
//! ```text
//! Store ─┬─ read ──► Transaction (records, audit, feed, …) ─┬─► sql ─► connection
//!        └─ write ─► WriteTransaction ──────────────────────┘
//! ```
//!
//! Every transaction starts from the [`counter`], which says whether the database is whole.

mod audit;
mod connection;
mod counter;
pub(crate) mod directories;
mod erasure;
mod error;
mod feed;
pub(crate) mod format_1;
mod key_uses;
mod listen;
mod migrate;
mod postgres;
mod records;
pub(crate) mod sessions;
mod sql;
mod sqlite;
mod trail;
mod transaction;
mod wipe;
mod write;

use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::sync::atomic::{AtomicU32, AtomicU64};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use serde::{Deserialize, Serialize};
use tokio::sync::{Notify, Semaphore};
use tokio_util::task::TaskTracker;

pub(crate) use self::audit::{Chain, Hidden};
use self::connection::Connection;
pub(crate) use self::connection::Location;
pub(crate) use self::counter::{Counter, Cursor};
pub(crate) use self::erasure::masked_request_id;
pub(crate) use self::error::StoreError;
pub(crate) use self::feed::{FeedPage, Gap, Written};
pub(crate) use self::records::{Delta, Log};
use self::sql::{Dialect, Message};
pub(crate) use self::transaction::Transaction;
pub(crate) use self::wipe::SqliteFile;
pub(crate) use self::write::{IfLocked, SavedReceipt, Wanted, WriteTransaction};
use crate::model::Id;
use crate::work::{Turns, current_owner};

/// Of the tables, as this release leaves them.
const FORMAT: u64 = 3;
/// How many reads for callers run at once, and apart from those, how many exports.
const MAX_READS: usize = 3;
const MAX_EXPORTS: usize = 2;
const SLOT_TIMEOUT: Duration = Duration::from_secs(30);
const MIN_CONNECTION_AGE: Duration = Duration::from_secs(1);
const MAX_CONNECTION_AGE: Duration = Duration::from_secs(30);
const CLOSE_TIMEOUT: Duration = Duration::from_secs(2);

/// A tenant's place in the store.
#[derive(Debug, Clone, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(crate) struct TenantKey {
    pub(crate) product: Id,
    pub(crate) tenant: Id,
}

impl TenantKey {
    /// Where the receipts of writes for every tenant of a member are kept.
    pub(crate) fn everywhere_in(product: Id) -> Self {
        Self { product, tenant: Id::new("*").unwrap_or_default() }
    }
}

pub(crate) struct Store {
    location: Location,
    /// Of SQLite's file, when it was opened.
    inode: Option<String>,
    idle: Mutex<Vec<Connection>>,
    /// After `idle`, so that it is closed last.
    pub(crate) sqlite_file: Option<Arc<SqliteFile>>,
    /// When a connection to PostgreSQL is renewed.
    connection_age: Duration,
    /// Tells the connection that listens to connect anew.
    lost_primary: Notify,
    /// PostgreSQL's process for the latest write of this replica.
    writer_process: AtomicU64,
    /// How often a write has met [`StoreError::SessionChanged`].
    lost_statements: AtomicU32,
    /// Counts the transactions, so that [`Self::close`] can wait for them.
    in_use: TaskTracker,
    reads: Arc<Semaphore>,
    exports: Arc<Semaphore>,
    /// A tenant has one of each at a time, so it cannot take them all.
    read_turns: Turns<(Id, Id)>,
    export_turns: Turns<(Id, Id)>,
}

impl Store {
    /// Connects, and brings the tables up to date.
    pub(crate) async fn open(location: Location, max_staleness: Duration) -> Result<Arc<Self>, StoreError> {
        let idle = Mutex::new(vec![Connection::open(&location).await?]);
        let inode = match &location {
            Location::Sqlite(path) => Some(inode(path).ok_or(StoreError::Replaced)?),
            Location::Postgres(_) => None,
        };
        let sqlite_file = match &location {
            Location::Sqlite(path) => Some(Arc::new(SqliteFile::open(path)?)),
            Location::Postgres(_) => None,
        };
        let store = Arc::new(Self {
            sqlite_file,
            location,
            inode,
            idle,
            connection_age: (max_staleness / 2).clamp(MIN_CONNECTION_AGE, MAX_CONNECTION_AGE),
            lost_primary: Notify::new(),
            writer_process: AtomicU64::new(0),
            lost_statements: AtomicU32::new(0),
            in_use: TaskTracker::new(),
            reads: Arc::new(Semaphore::new(MAX_READS)),
            exports: Arc::new(Semaphore::new(MAX_EXPORTS)),
            read_turns: Turns::default(),
            export_turns: Turns::default(),
        });
        migrate::run(&store).await?;
        if let Some(Err(error)) = store.sqlite_file.as_ref().map(|file| file.vacuum_if_from_an_earlier_release()) {
            tracing::warn!(%error, "cannot vacuum the database now; the first erasure will, and writes will wait for it");
        }
        Ok(store)
    }

    pub(crate) fn kind(&self) -> &'static str {
        self.dialect().pick("sqlite", "postgres")
    }

    pub(crate) fn is_sqlite(&self) -> bool {
        self.dialect() == Dialect::Sqlite
    }

    /// Sees one state of the database throughout.
    pub(crate) fn read(self: &Arc<Self>) -> Transaction {
        const POSTGRES: &str = "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY; SET LOCAL statement_timeout = 0; \
                                SET LOCAL idle_in_transaction_session_timeout = '60s';";
        Transaction::new(self, self.dialect().pick("BEGIN;", POSTGRES))
    }

    /// A read that a caller asked for, which must leave room for the store's own work.
    pub(crate) async fn read_for_caller(self: &Arc<Self>) -> Result<Transaction, StoreError> {
        self.read_in_slot(&self.reads, &self.read_turns).await
    }

    /// A read that goes at its caller's pace, and so must leave room for the others too.
    pub(crate) async fn read_for_export(self: &Arc<Self>) -> Result<Transaction, StoreError> {
        self.read_in_slot(&self.exports, &self.export_turns).await
    }

    async fn read_in_slot(
        self: &Arc<Self>,
        slots: &Arc<Semaphore>,
        turns: &Turns<(Id, Id)>,
    ) -> Result<Transaction, StoreError> {
        let turn = turns.alone(&current_owner().tenant).await;
        let slot = tokio::time::timeout(SLOT_TIMEOUT, Arc::clone(slots).acquire_owned()).await;
        let mut transaction = self.read();
        transaction.slot = slot.map_err(|_| StoreError::Timeout)?.ok().map(|slot| (turn, slot));
        transaction.counter().await?;
        Ok(transaction)
    }

    /// Has later transactions connect anew, so that they go wherever the address leads by then.
    pub(crate) fn close_idle_connections(&self) {
        self.idle().clear();
        self.lost_primary.notify_waiters();
    }

    /// Leaves an SQLite database as one whole file, unless another process has it open.
    pub(crate) async fn close(&self) -> Result<(), StoreError> {
        self.in_use.close();
        let _ = tokio::time::timeout(CLOSE_TIMEOUT, self.in_use.wait()).await;
        let mut connections = std::mem::take(&mut *self.idle());
        if self.is_sqlite() {
            self.check_file()?;
            let mut last = Connection::open(&self.location).await?;
            let mut checkpoint = Message::Bound(Vec::new());
            checkpoint.prepend("PRAGMA wal_checkpoint(TRUNCATE)");
            last.send(&checkpoint, CLOSE_TIMEOUT, &mut |_| Ok(())).await?;
            connections.push(last);
        }
        // One by one, since SQLite removes its other files only if the last to close is alone.
        for connection in connections {
            connection.close().await?;
        }
        Ok(())
    }

    fn dialect(&self) -> Dialect {
        match self.location {
            Location::Sqlite(_) => Dialect::Sqlite,
            Location::Postgres(_) => Dialect::Postgres,
        }
    }

    fn idle(&self) -> MutexGuard<'_, Vec<Connection>> {
        self.idle.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// An open connection would go on with the old file, and never notice.
    fn check_file(&self) -> Result<(), StoreError> {
        match &self.location {
            Location::Sqlite(path) if inode(path) != self.inode => Err(StoreError::Replaced),
            _ => Ok(()),
        }
    }
}

fn inode(path: &Path) -> Option<String> {
    Some(path.metadata().ok()?.ino().to_string())
}
