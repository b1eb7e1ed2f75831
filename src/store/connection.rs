//! One connection to either database. Each wait for the network or for a lock has a limit.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use rusqlite::types::ValueRef;
use tokio_postgres::SimpleQueryRow;

use super::postgres::{self, PostgresConnection};
use super::sql::Message;
use super::sqlite::{SqliteConnection, SqliteRow};
use super::{StoreError, TenantKey};
use crate::model::Id;

pub(crate) enum Location {
    Sqlite(PathBuf),
    /// The URL.
    Postgres(String),
}

impl Location {
    pub(crate) fn postgres(url: &str) -> Result<Self, String> {
        postgres::check_url(url).map(|()| Self::Postgres(url.to_owned()))
    }
}

pub(super) enum Connection {
    Sqlite(SqliteConnection),
    Postgres { connection: PostgresConnection, opened_at: Instant, has_prepared: bool },
}

impl Connection {
    pub(super) async fn open(location: &Location) -> Result<Self, StoreError> {
        match location {
            Location::Postgres(url) => {
                // Unboxed, its 8 kB would be part of every future that uses the store, and be copied with each.
                let connection = Box::pin(PostgresConnection::open(url)).await?;
                Ok(Self::Postgres { connection, opened_at: Instant::now(), has_prepared: false })
            }
            Location::Sqlite(path) => SqliteConnection::open(path).map(Self::Sqlite),
        }
    }

    /// Replaces a connection to PostgreSQL that is older than `max_age`, so that it follows an address that has moved.
    /// If no new one can be had, as after a change of the password, the old one goes on.
    pub(super) async fn renew(&mut self, location: &Location, max_age: Duration) {
        let Self::Postgres { opened_at, .. } = self else { return };
        if opened_at.elapsed() < max_age {
            return;
        }
        match Self::open(location).await {
            Ok(new) => _ = std::mem::replace(self, new).close().await,
            Err(error) => {
                tracing::warn!(%error, "cannot renew a connection to the store; the old one stays");
                *opened_at = Instant::now();
            }
        }
    }

    /// Sends statements in one message, and gives `take` the rows of all. Each row must come within `patience`.
    pub(super) async fn send(
        &mut self,
        message: &Message,
        patience: Duration,
        take: &mut TakeRow<'_>,
    ) -> Result<(), StoreError> {
        match (self, message) {
            (Self::Sqlite(connection), Message::Bound(statements)) => {
                connection.send(statements, patience, |row| take(Row::Sqlite(row)))
            }
            // It comes from `Sql`, which quotes all that is no constant.
            (Self::Postgres { connection, .. }, Message::Text(text)) => {
                connection.send(text, patience, |row| take(Row::Postgres(row))).await
            }
            _ => Err(StoreError::Statement("this SQL is for the other database".into())),
        }
    }

    pub(super) async fn close(self) -> Result<(), StoreError> {
        match self {
            Self::Sqlite(_) => Ok(()),
            Self::Postgres { connection, .. } => connection.close().await,
        }
    }
}

/// It is not generic, so that the code for both databases is compiled once.
pub(super) type TakeRow<'a> = dyn FnMut(Row) -> Result<(), StoreError> + Send + 'a;

pub(super) enum Row {
    Sqlite(SqliteRow),
    Postgres(SimpleQueryRow),
}

impl Row {
    pub(super) fn columns(&self) -> usize {
        match self {
            Self::Sqlite(row) => row.len(),
            Self::Postgres(row) => row.len(),
        }
    }

    pub(super) fn text(&self, column: usize) -> Result<&str, StoreError> {
        let text = match self {
            Self::Sqlite(row) => row.get(column).and_then(|value| ValueRef::from(value).as_str().ok()),
            Self::Postgres(row) => row.try_get(column).ok().flatten(),
        };
        text.ok_or_else(|| StoreError::Unreadable(format!("column {column} of a row is no text")))
    }

    pub(super) fn number(&self, column: usize) -> Result<u64, StoreError> {
        let number = match self {
            Self::Sqlite(row) => row.get(column).and_then(|value| ValueRef::from(value).as_i64().ok()),
            Self::Postgres(_) => self.text(column).ok().and_then(|text| text.parse().ok()),
        };
        number
            .map(i64::cast_unsigned)
            .ok_or_else(|| StoreError::Unreadable(format!("column {column} of a row is no number")))
    }

    pub(super) fn id(&self, column: usize) -> Result<Id, StoreError> {
        Id::new(self.text(column)?).map_err(|error| StoreError::Unreadable(format!("an id {error}")))
    }

    /// From the first two columns.
    pub(super) fn tenant_key(&self) -> Result<TenantKey, StoreError> {
        Ok(TenantKey { product: self.id(0)?, tenant: self.id(1)? })
    }
}
