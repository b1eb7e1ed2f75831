//! One transaction. Its `BEGIN` goes with its first statements, and its `COMMIT` may go with its last.
//!
//! Dropping an open one closes its connection, which rolls it back. A driver's pool would instead keep a
//! connection whose query never ends.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::OwnedSemaphorePermit;
use tokio_util::task::task_tracker::TaskTrackerToken;

use super::connection::{Connection, Row, TakeRow};
use super::sql::{Message, Sql, Value};
use super::{Store, StoreError};
use crate::work::Turn;

/// Longer than any wait for the write lock.
const PATIENCE: Duration = Duration::from_secs(15);

pub(crate) struct Transaction {
    pub(super) store: Arc<Store>,
    connection: Option<Connection>,
    begin: &'static str,
    is_open: bool,
    /// How long it waits for each row.
    pub(super) patience: Duration,
    /// How many rows it asks for at a time, where it reads in pages.
    pub(super) page_rows: u64,
    pub(super) slot: Option<(Turn, OwnedSemaphorePermit)>,
    _in_use: TaskTrackerToken,
}

impl Transaction {
    /// Sends nothing yet.
    pub(super) fn new(store: &Arc<Store>, begin: &'static str) -> Self {
        let (store, _in_use) = (Arc::clone(store), store.in_use.token());
        Self {
            store,
            connection: None,
            begin,
            is_open: false,
            patience: PATIENCE,
            page_rows: 1_000,
            slot: None,
            _in_use,
        }
    }

    pub(super) fn sql(&self) -> Sql {
        Sql::new(self.store.dialect())
    }

    /// Returns once what was written is durable. After a failure of the connection it may be either way.
    pub(crate) async fn commit(mut self) -> Result<(), StoreError> {
        if self.is_open { self.finish(self.sql(), |_| Ok(())).await } else { Ok(()) }
    }

    /// Runs `sql` and commits, in one round trip. Any further statement begins another transaction.
    pub(super) async fn finish(
        &mut self,
        mut sql: Sql,
        take: impl FnMut(Row) -> Result<(), StoreError> + Send,
    ) -> Result<(), StoreError> {
        sql.script("COMMIT");
        self.each(sql, take).await.map(|()| self.is_open = false)
    }

    pub(super) async fn run(&mut self, sql: Sql) -> Result<(), StoreError> {
        self.each(sql, |_| Ok(())).await
    }

    /// The rows of one statement.
    pub(super) async fn query<const N: usize>(
        &mut self,
        code: &'static str,
        values: [Value<'_>; N],
    ) -> Result<Vec<Row>, StoreError> {
        let mut sql = self.sql();
        sql.statement(code, values);
        self.rows(sql).await
    }

    pub(super) async fn rows(&mut self, sql: Sql) -> Result<Vec<Row>, StoreError> {
        let mut rows = Vec::new();
        self.each(sql, |row| {
            rows.push(row);
            Ok(())
        })
        .await?;
        // SQLite never makes a read wait, so a caller who reads page after page would keep the thread.
        if self.slot.is_some() && rows.len() as u64 >= self.page_rows {
            tokio::task::yield_now().await;
        }
        Ok(rows)
    }

    pub(super) async fn each(
        &mut self,
        sql: Sql,
        mut take: impl FnMut(Row) -> Result<(), StoreError> + Send,
    ) -> Result<(), StoreError> {
        for mut message in sql.into_messages() {
            match self.connection.as_mut().filter(|_| self.is_open) {
                Some(connection) => connection.send(&message, self.patience, &mut take).await?,
                None => {
                    message.prepend(self.begin);
                    self.send_first(&message, &mut take).await?;
                }
            }
        }
        Ok(())
    }

    /// Chooses the connection now, and says whether nothing has been prepared on it yet. It says so once.
    pub(super) async fn is_first_to_prepare(&mut self) -> Result<bool, StoreError> {
        let connection = match self.idle_connection().await {
            Some(idle) => idle,
            None => Connection::open(&self.store.location).await?,
        };
        match self.connection.insert(connection) {
            Connection::Postgres { has_prepared, .. } => Ok(!std::mem::replace(has_prepared, true)),
            Connection::Sqlite(_) => Ok(false),
        }
    }

    async fn idle_connection(&mut self) -> Option<Connection> {
        let mut idle = self.connection.take().or_else(|| self.store.idle().pop())?;
        idle.renew(&self.store.location, self.store.connection_age).await;
        Some(idle)
    }

    /// A connection that has lain idle may have been closed at the other end, so this message may be
    /// sent twice. None that commits may be unsafe to repeat.
    async fn send_first(&mut self, message: &Message, take: &mut TakeRow<'_>) -> Result<(), StoreError> {
        if self.store.in_use.is_closed() {
            return Err(StoreError::Closed);
        }
        self.is_open = true;
        if let Some(idle) = self.idle_connection().await {
            let mut has_answered = false;
            let mut note_and_take = |row| {
                has_answered = true;
                take(row)
            };
            match self.connection.insert(idle).send(message, self.patience, &mut note_and_take).await {
                Err(StoreError::Connection(_)) if !has_answered => self.connection = None,
                // The others are likely to lead nowhere too.
                Err(StoreError::Timeout) => {
                    self.store.close_idle_connections();
                    return Err(StoreError::Timeout);
                }
                outcome => return outcome,
            }
        }
        self.connection.insert(Connection::open(&self.store.location).await?).send(message, self.patience, take).await
    }
}

impl Drop for Transaction {
    fn drop(&mut self) {
        if !self.is_open {
            self.store.idle().extend(self.connection.take());
        }
    }
}
