//! One connection to either database, on which nothing can hang.

use std::time::Duration;

use futures_util::{Stream, TryStreamExt};
use sqlx::postgres::{PgConnection, PgRow};
use sqlx::sqlite::{SqliteConnectOptions, SqliteConnection, SqliteRow};
use sqlx::{AssertSqlSafe, ConnectOptions, Connection as _, Executor, Row as _};

use super::{Location, StoreError, TenantKey};
use crate::model::Id;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
/// As PostgreSQL's `lock_timeout` for a write.
const BUSY_TIMEOUT: Duration = Duration::from_secs(12);

pub(super) enum Connection {
    Sqlite(SqliteConnection),
    Postgres(PgConnection),
}

pub(super) async fn timed<T>(limit: Duration, work: impl Future<Output = sqlx::Result<T>>) -> Result<T, StoreError> {
    Ok(tokio::time::timeout(limit, work).await.map_err(|_| StoreError::Timeout)??)
}

impl Connection {
    pub(super) async fn open(location: &Location) -> Result<Self, StoreError> {
        match location {
            Location::Postgres(options) => timed(CONNECT_TIMEOUT, options.connect()).await.map(Self::Postgres),
            Location::Sqlite(path) => {
                let options =
                    SqliteConnectOptions::new().filename(path).create_if_missing(true).busy_timeout(BUSY_TIMEOUT);
                let options = options.pragma("synchronous", "FULL").pragma("journal_size_limit", "16777216");
                timed(BUSY_TIMEOUT, options.disable_statement_logging().connect()).await.map(Self::Sqlite)
            }
        }
    }

    /// Sends statements in one message, and gives `take` the rows of all. Each row must come within `patience`.
    pub(super) async fn send(
        &mut self,
        message: String,
        patience: Duration,
        take: &mut impl FnMut(Row) -> Result<(), StoreError>,
    ) -> Result<(), StoreError> {
        // It comes from `Sql`, which quotes all that is no constant.
        let sql = sqlx::raw_sql(AssertSqlSafe(message));
        match self {
            Self::Sqlite(connection) => take_rows(connection.fetch(sql).map_ok(Row::Sqlite), patience, take).await,
            Self::Postgres(connection) => take_rows(connection.fetch(sql).map_ok(Row::Postgres), patience, take).await,
        }
    }

    pub(super) async fn close(self) -> Result<(), StoreError> {
        match self {
            Self::Sqlite(connection) => timed(CONNECT_TIMEOUT, connection.close()).await,
            Self::Postgres(connection) => timed(CONNECT_TIMEOUT, connection.close()).await,
        }
    }
}

async fn take_rows(
    mut rows: impl Stream<Item = sqlx::Result<Row>> + Unpin,
    patience: Duration,
    take: &mut impl FnMut(Row) -> Result<(), StoreError>,
) -> Result<(), StoreError> {
    while let Some(row) = timed(patience, rows.try_next()).await? {
        take(row)?;
    }
    Ok(())
}

pub(super) enum Row {
    Sqlite(SqliteRow),
    Postgres(PgRow),
}

impl Row {
    pub(super) fn text(&self, column: usize) -> Result<&str, StoreError> {
        Ok(match self {
            Self::Sqlite(row) => row.try_get_unchecked(column),
            Self::Postgres(row) => row.try_get_unchecked(column),
        }?)
    }

    pub(super) fn number(&self, column: usize) -> Result<u64, StoreError> {
        let number: i64 = match self {
            Self::Sqlite(row) => row.try_get_unchecked(column),
            Self::Postgres(row) => row.try_get_unchecked(column),
        }?;
        Ok(number.cast_unsigned())
    }

    pub(super) fn id(&self, column: usize) -> Result<Id, StoreError> {
        Id::new(self.text(column)?).map_err(|error| StoreError::Unreadable(format!("an id {error}")))
    }

    /// From the first two columns.
    pub(super) fn tenant_key(&self) -> Result<TenantKey, StoreError> {
        Ok(TenantKey { product: self.id(0)?, tenant: self.id(1)? })
    }
}
