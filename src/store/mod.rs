//! Transactions on SQLite and PostgreSQL, with one set of queries.

mod audit;
pub(crate) mod format_1;
mod key_uses;
mod migrate;
mod records;
mod requests;
mod trail;
mod transaction;

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use percent_encoding::{NON_ALPHANUMERIC, percent_encode};
use sqlx::postgres::PgListener;
use sqlx::{AnyConnection, Connection};
use tokio::sync::{Notify, Semaphore};

pub(crate) use self::audit::{Chain, Hidden};
pub(crate) use self::records::{Cursor, Delta};
pub(crate) use self::transaction::Transaction;
use self::transaction::timed;
use crate::model::Id;

/// Long reads, such as exports, that may run at once. Writing and following take one more each.
const MAX_READERS: usize = 4;

/// A tenant's place in the store.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct TenantKey {
    pub(crate) product: Id,
    pub(crate) tenant: Id,
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum StoreError {
    #[error("{0}")]
    Database(#[from] sqlx::Error),
    #[error("the database did not answer in time")]
    Timeout,
    #[error("the database has format {0}, from a newer release; this one reads up to {known}", known = migrate::FORMAT)]
    Newer(i64),
    #[error("the database holds something that this release cannot read: {0}")]
    Unreadable(String),
}

impl From<serde_json::Error> for StoreError {
    fn from(error: serde_json::Error) -> Self {
        Self::Unreadable(error.to_string())
    }
}

#[derive(Clone)]
pub(crate) enum Location {
    Sqlite(PathBuf),
    /// The URL may hold a password.
    Postgres(String),
}

pub(crate) struct Store {
    location: Location,
    /// sqlx's pool would keep a connection whose query never ends. Here one comes back only after
    /// a clean end of its transaction, and is otherwise closed, which rolls that back.
    idle: Mutex<Vec<AnyConnection>>,
    readers: Arc<Semaphore>,
}

impl Store {
    /// Connects, and brings the tables up to date.
    pub(crate) async fn open(location: Location) -> Result<Arc<Self>, StoreError> {
        sqlx::any::install_default_drivers();
        let store = Arc::new(Self { location, idle: Mutex::default(), readers: Arc::new(Semaphore::new(MAX_READERS)) });
        migrate::run(&store).await?;
        Ok(store)
    }

    pub(crate) fn kind(&self) -> &'static str {
        self.by_dialect("sqlite", "postgres")
    }

    /// Sees one state of the database throughout.
    pub(crate) async fn read(self: &Arc<Self>) -> Result<Transaction, StoreError> {
        let mut transaction =
            self.begin(self.by_dialect("BEGIN", "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY")).await?;
        transaction.check_format("SELECT format FROM rolegate_counter").await?;
        Ok(transaction)
    }

    /// A read that a caller asked for, which must leave room for the store's own work.
    pub(crate) async fn long_read(self: &Arc<Self>) -> Result<Transaction, StoreError> {
        let place = timed(async { Ok(Arc::clone(&self.readers).acquire_owned().await.ok()) }).await?;
        Ok(self.read().await?.holding(place))
    }

    /// Holds the one lock that all writers share, on every replica.
    pub(crate) async fn write(self: &Arc<Self>) -> Result<Transaction, StoreError> {
        // A replica that freezes must not keep the lock from the others for long.
        const POSTGRES: &str = "BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL lock_timeout = '8s'; \
                                SET LOCAL idle_in_transaction_session_timeout = '15s'";
        let mut transaction = self.begin(self.by_dialect("BEGIN IMMEDIATE", POSTGRES)).await?;
        transaction
            .check_format(
                self.by_dialect(
                    "SELECT format FROM rolegate_counter",
                    "SELECT format FROM rolegate_counter FOR UPDATE",
                ),
            )
            .await?;
        Ok(transaction)
    }

    /// Notifies `wake` when another replica may have written. This is only a hint.
    pub(crate) async fn listen(&self, wake: &Notify) {
        let Location::Postgres(url) = &self.location else { return };
        loop {
            let listen = async {
                let mut listener = timed(PgListener::connect(url)).await?;
                timed(listener.listen("rolegate")).await?;
                wake.notify_one();
                // A connection that has died unnoticed would stay quiet for ever.
                while let Ok(heard) = tokio::time::timeout(Duration::from_secs(300), listener.try_recv()).await {
                    heard?;
                    wake.notify_one();
                }
                Ok::<_, StoreError>(())
            };
            if let Err(error) = listen.await {
                tracing::debug!(%error, "cannot listen for changes; polling goes on");
                tokio::time::sleep(Duration::from_secs(1)).await;
            }
        }
    }

    fn by_dialect(&self, sqlite: &'static str, postgres: &'static str) -> &'static str {
        match self.location {
            Location::Sqlite(_) => sqlite,
            Location::Postgres(_) => postgres,
        }
    }

    async fn begin(self: &Arc<Self>, statement: &'static str) -> Result<Transaction, StoreError> {
        let idle = self.idle.lock().unwrap_or_else(PoisonError::into_inner).pop();
        // A connection that has lain idle may have been closed at the other end.
        if let Some(mut transaction) = idle.map(|connection| Transaction::on(connection, self)) {
            match transaction.script(statement).await {
                Ok(()) => return Ok(transaction),
                Err(StoreError::Timeout) => return Err(StoreError::Timeout),
                Err(_) => {}
            }
        }
        let mut transaction = self.connect().await?;
        transaction.script(statement).await?;
        Ok(transaction)
    }

    async fn connect(self: &Arc<Self>) -> Result<Transaction, StoreError> {
        let url = match &self.location {
            Location::Sqlite(path) => sqlite_url(path),
            Location::Postgres(url) => url.clone(),
        };
        let mut connection = Transaction::on(timed(AnyConnection::connect(&url)).await?, self);
        if let Location::Sqlite(_) = self.location {
            connection.script("PRAGMA synchronous = FULL; PRAGMA journal_size_limit = 16777216").await?;
        }
        Ok(connection)
    }
}

fn sqlite_url(path: &Path) -> String {
    format!("sqlite:{}?mode=rwc", percent_encode(path.as_os_str().as_encoded_bytes(), NON_ALPHANUMERIC))
}
