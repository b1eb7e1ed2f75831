//! A connection to SQLite, for async code.
//!
//! A whole message runs in one go on a blocking thread, and its rows come back in pages. A driver that
//! changes threads for each statement and each row spends more on that than SQLite does on the write.

use std::path::PathBuf;
use std::time::Duration;

use rusqlite::fallible_iterator::FallibleIterator;
use rusqlite::types::Value;
use rusqlite::{Batch, Connection};
use tokio::sync::mpsc;
use tokio::task::spawn_blocking;

use super::StoreError;

/// As PostgreSQL's `lock_timeout` for a write.
const BUSY_TIMEOUT: Duration = Duration::from_secs(12);
const PAGE_ROWS: usize = 1_000;
/// A checkpoint comes after 12 MiB of log, which a group of writes in many tenants would otherwise cause too often.
const SETTINGS: &str =
    "PRAGMA synchronous = FULL; PRAGMA wal_autocheckpoint = 3000; PRAGMA journal_size_limit = 16777216";

pub(super) type SqliteRow = Vec<Value>;

/// Empty while a message runs, and for good if its sender gives up.
pub(super) struct SqliteConnection(Option<Connection>);

enum Progress {
    Rows(Vec<SqliteRow>),
    /// With the last rows.
    Done(Connection, rusqlite::Result<Vec<SqliteRow>>),
}

impl SqliteConnection {
    pub(super) async fn open(path: PathBuf) -> Result<Self, StoreError> {
        let open = move || {
            let connection = Connection::open(path)?;
            connection.busy_timeout(BUSY_TIMEOUT)?;
            run(&connection, SETTINGS, |_| true)?;
            Ok(Self(Some(connection)))
        };
        spawn_blocking(open).await.map_err(|_| StoreError::Closed)?
    }

    /// Each page of rows must come within `patience`.
    pub(super) async fn send(
        &mut self,
        mut message: String,
        patience: Duration,
        mut take: impl FnMut(SqliteRow) -> Result<(), StoreError>,
    ) -> Result<(), StoreError> {
        let (connection, (sender, mut progress)) = (self.0.take().ok_or(StoreError::Closed)?, mpsc::channel(1));
        // Without an end mark, SQLite copies the rest of the message for each statement.
        message.push('\0');
        spawn_blocking(move || {
            let outcome = run(&connection, &message, |rows| sender.blocking_send(Progress::Rows(rows)).is_ok());
            let _ = sender.blocking_send(Progress::Done(connection, outcome));
        });
        loop {
            let next = tokio::time::timeout(patience, progress.recv()).await.map_err(|_| StoreError::Timeout)?;
            match next.ok_or(StoreError::Closed)? {
                Progress::Rows(rows) => rows.into_iter().try_for_each(&mut take)?,
                Progress::Done(connection, outcome) => {
                    self.0 = Some(connection);
                    return outcome?.into_iter().try_for_each(take);
                }
            }
        }
    }

    pub(super) async fn close(self) -> Result<(), StoreError> {
        spawn_blocking(move || drop(self)).await.map_err(|_| StoreError::Closed)
    }
}

/// Gives each full page to `send`, and stops if that returns false. Returns the rows that are left.
fn run(connection: &Connection, sql: &str, send: impl Fn(Vec<SqliteRow>) -> bool) -> rusqlite::Result<Vec<SqliteRow>> {
    let (mut statements, mut page) = (Batch::new(connection, sql), Vec::new());
    while let Some(mut statement) = statements.next()? {
        let (columns, mut rows) = (statement.column_count(), statement.raw_query());
        while let Some(row) = rows.next()? {
            page.push((0..columns).map(|column| row.get(column)).collect::<Result<_, _>>()?);
            if page.len() == PAGE_ROWS && !send(std::mem::take(&mut page)) {
                return Ok(page);
            }
        }
    }
    Ok(page)
}
