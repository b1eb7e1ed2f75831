//! Brings a database up to this release's format, in one transaction and under a lock.

use std::sync::Arc;
use std::time::Duration;

use super::counter::{NewCounter, no_row};
use super::sql::Dialect;
use super::{FORMAT, Store, StoreError, Transaction};

/// What leads from one format to the next. Never edit one that was released.
struct Migration {
    postgres_before: &'static str,
    /// For both databases. It sets the format itself.
    common: &'static str,
    postgres_after: &'static str,
    sqlite_after: &'static str,
}

impl Migration {
    const fn of(common: &'static str) -> Self {
        Self { postgres_before: "", common, postgres_after: "", sqlite_after: "" }
    }

    fn scripts(&self, dialect: Dialect) -> impl Iterator<Item = &'static str> {
        let before = dialect.pick("", self.postgres_before);
        let after = dialect.pick(self.sqlite_after, self.postgres_after);
        [before, self.common, after].into_iter().filter(|script| !script.is_empty())
    }
}

const MIGRATIONS: [Migration; FORMAT as usize] = [
    Migration {
        postgres_after: "CREATE RULE rolegate_notify AS ON INSERT TO rolegate_changes DO ALSO NOTIFY rolegate",
        ..Migration::of(include_str!("migrations/1.sql"))
    },
    Migration {
        // Logical replication refuses to update a table that has no key.
        postgres_before: "ALTER TABLE rolegate_counter ADD PRIMARY KEY (format)",
        ..Migration::of(include_str!("migrations/2.sql"))
    },
    Migration {
        sqlite_after: include_str!("migrations/3-sqlite.sql"),
        ..Migration::of(include_str!("migrations/3.sql"))
    },
];

/// How long a statement may take, and so how long one replica waits for another's migration.
const PATIENCE: Duration = Duration::from_secs(600);
/// The server frees the lock if its holder goes quiet.
const POSTGRES_BEGIN: &str = "BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL statement_timeout = 0; \
    SET LOCAL idle_in_transaction_session_timeout = '10s'; SET LOCAL lock_timeout = '9min'; \
    DO 'BEGIN PERFORM pg_advisory_xact_lock(74117412); END';";

pub(super) async fn run(store: &Arc<Store>) -> Result<(), StoreError> {
    let started = tokio::time::Instant::now();
    loop {
        match migrate_if_needed(store).await {
            Err(StoreError::Locked) if started.elapsed() < PATIENCE => {
                tokio::time::sleep(Duration::from_millis(20)).await
            }
            outcome => return outcome,
        }
    }
}

async fn migrate_if_needed(store: &Arc<Store>) -> Result<(), StoreError> {
    let mut reader = store.read();
    let found = format(&mut reader).await?;
    reader.commit().await?;
    if found < FORMAT {
        tracing::info!(from = found, to = FORMAT, "migrating the store");
        let mut transaction = Transaction::new(store, store.dialect().pick("BEGIN IMMEDIATE;", POSTGRES_BEGIN));
        (transaction.patience, transaction.page_rows) = (PATIENCE, 100);
        migrate(&mut transaction).await?;
        transaction.commit().await?;
    }
    // Only now, so that a newer release's file is left untouched. This change does not wait for locks.
    if store.is_sqlite() {
        let mut transaction = Transaction::new(store, "PRAGMA journal_mode = WAL; BEGIN;");
        transaction.finish(transaction.sql(), |_| Ok(())).await?;
    }
    Ok(())
}

async fn migrate(transaction: &mut Transaction) -> Result<(), StoreError> {
    // Another replica may have done it meanwhile.
    let (found, mut sql) = (format(transaction).await?, transaction.sql());
    if found == FORMAT {
        return Ok(());
    }
    for migration in MIGRATIONS.iter().skip(found as usize) {
        migration.scripts(transaction.store.dialect()).for_each(|script| sql.script(script));
    }
    transaction.run(sql).await?;
    if found == 1 {
        transaction.fill_in_from_trails().await?;
    }

    let revision = transaction.counter().await?.cursor.revision;
    let counts = transaction
        .query("SELECT count(*), (SELECT count(*) FROM rolegate_audit_heads) FROM rolegate_records", [])
        .await?;
    let (counts, mut sql) = (counts.first().ok_or_else(no_row)?, transaction.sql());
    if revision > 0 && counts.number(1)? == 0 {
        return Err(StoreError::Incomplete("`rolegate_audit_heads` is empty".into()));
    }
    transaction.store.update_counter(
        &mut sql,
        NewCounter { revision, records: counts.number(0)?, filled: None, may_be_restored: false },
    );
    transaction.run(sql).await
}

/// 0 for a database with none of the tables.
async fn format(transaction: &mut Transaction) -> Result<u64, StoreError> {
    let tables = transaction.store.dialect().pick(
        "SELECT count(*), 0 FROM sqlite_master WHERE name IN ('rolegate_counter', 'rolegate_records', 'rolegate_audit')",
        "SELECT count(*), pg_is_in_recovery()::int FROM pg_tables WHERE schemaname = ANY (current_schemas(false)) \
         AND tablename IN ('rolegate_counter', 'rolegate_records', 'rolegate_audit')",
    );
    let row = transaction.query(tables, []).await?.pop().ok_or_else(no_row)?;
    match (row.number(0)?, row.number(1)?) {
        (_, 1..) => return Err(StoreError::Standby),
        (0, _) => return Ok(0),
        _ => {}
    }
    let row = transaction.query("SELECT format FROM rolegate_counter", []).await?.pop();
    match row.ok_or_else(|| StoreError::Incomplete("`rolegate_counter` is empty".into()))?.number(0)? {
        newer if newer > FORMAT => Err(StoreError::Newer(newer)),
        format => Ok(format),
    }
}
