//! One transaction, in which no statement can hang. Dropping it rolls it back.

use std::sync::{Arc, PoisonError};
use std::time::Duration;

use futures_util::TryStreamExt;
use sqlx::any::{AnyArguments, AnyRow};
use sqlx::query::Query;
use sqlx::{Any, AnyConnection, AssertSqlSafe, Executor, Row};
use tokio::sync::OwnedSemaphorePermit;

use super::{Store, StoreError, TenantKey, migrate};

const TIMEOUT: Duration = Duration::from_secs(10);
const ROWS_AN_INSERT: usize = 200;

pub(super) type Statement = Query<'static, Any, AnyArguments>;

pub(super) async fn timed<T>(work: impl Future<Output = Result<T, sqlx::Error>>) -> Result<T, StoreError> {
    Ok(tokio::time::timeout(TIMEOUT, work).await.map_err(|_| StoreError::Timeout)??)
}

/// A statement whose `$1` and `$2` are the product and the tenant.
pub(super) fn about(key: &TenantKey, sql: &'static str) -> Statement {
    sqlx::query(sql).bind(key.product.to_string()).bind(key.tenant.to_string())
}

pub(super) fn number(row: &AnyRow, column: usize) -> Result<u64, StoreError> {
    Ok(row.try_get::<i64, _>(column)?.cast_unsigned())
}

pub(crate) struct Transaction {
    connection: AnyConnection,
    store: Arc<Store>,
    _place: Option<OwnedSemaphorePermit>,
}

impl Transaction {
    pub(super) fn on(connection: AnyConnection, store: &Arc<Store>) -> Self {
        Self { connection, store: Arc::clone(store), _place: None }
    }

    pub(super) fn holding(self, place: Option<OwnedSemaphorePermit>) -> Self {
        Self { _place: place, ..self }
    }

    /// Returns once what was written is durable. After an error it may be either way.
    pub(crate) async fn commit(mut self) -> Result<(), StoreError> {
        self.script("COMMIT").await?;
        self.store.idle.lock().unwrap_or_else(PoisonError::into_inner).push(self.connection);
        Ok(())
    }

    pub(super) async fn check_format(&mut self, sql: &'static str) -> Result<i64, StoreError> {
        let format = self.one(sqlx::query(sql)).await?.map(|row| row.try_get(0)).transpose()?;
        match format.ok_or_else(|| StoreError::Unreadable("its counter is gone".into()))? {
            newer if newer > migrate::FORMAT => Err(StoreError::Newer(newer)),
            format => Ok(format),
        }
    }

    pub(super) async fn script(&mut self, sql: &'static str) -> Result<(), StoreError> {
        timed(self.connection.execute(sql)).await.map(drop)
    }

    pub(super) async fn run(&mut self, statement: Statement) -> Result<(), StoreError> {
        timed(statement.execute(&mut self.connection)).await.map(drop)
    }

    pub(super) async fn one(&mut self, statement: Statement) -> Result<Option<AnyRow>, StoreError> {
        timed(statement.fetch_all(&mut self.connection)).await.map(|rows| rows.into_iter().next())
    }

    pub(super) async fn each(
        &mut self,
        statement: Statement,
        mut take: impl FnMut(AnyRow) -> Result<(), StoreError>,
    ) -> Result<(), StoreError> {
        let mut rows = statement.fetch(&mut self.connection);
        while let Some(row) = timed(rows.try_next()).await? {
            take(row)?;
        }
        Ok(())
    }

    /// Inserts many rows of one tenant with few statements. Each has three more columns, which `bind` binds.
    pub(super) async fn insert<T>(
        &mut self,
        key: &TenantKey,
        (table, on_conflict): (&'static str, &'static str),
        rows: &[T],
        bind: impl Fn(Statement, &T) -> Statement,
    ) -> Result<(), StoreError> {
        for rows in rows.chunks(ROWS_AN_INSERT) {
            let values: Vec<_> =
                (1..=rows.len()).map(|n| format!("($1, $2, ${}, ${}, ${})", 3 * n, 3 * n + 1, 3 * n + 2)).collect();
            // The text is made of constants and numbers only.
            let sql = AssertSqlSafe(format!("INSERT INTO {table} VALUES {} {on_conflict}", values.join(", ")));
            let statement = sqlx::query(sql).bind(key.product.to_string()).bind(key.tenant.to_string());
            self.run(rows.iter().fold(statement, &bind)).await?;
        }
        Ok(())
    }
}
