//! Brings a database up to this release's format, in one transaction and under a lock.

use std::sync::Arc;
use std::time::Duration;

use super::{Location, Store, StoreError};

/// For each format in turn: what both databases run, and what PostgreSQL runs besides. Each script
/// sets the format itself. Never edit one that was released.
const MIGRATIONS: &[(&str, Option<&str>)] = &[
    (
        include_str!("migrations/1.sql"),
        Some("CREATE RULE rolegate_notify AS ON INSERT TO rolegate_changes DO ALSO NOTIFY rolegate"),
    ),
    (include_str!("migrations/2.sql"), None),
];

pub(super) const FORMAT: i64 = MIGRATIONS.len() as i64;

pub(super) async fn run(store: &Arc<Store>) -> Result<(), StoreError> {
    let lock = store.by_dialect(
        "BEGIN IMMEDIATE",
        "BEGIN ISOLATION LEVEL READ COMMITTED; DO 'BEGIN PERFORM pg_advisory_xact_lock(74117412); END'",
    );
    let mut transaction = store.begin(lock).await?;
    let exists = store.by_dialect(
        "SELECT 1 FROM sqlite_master WHERE name = 'rolegate_counter'",
        "SELECT 1 FROM pg_tables WHERE tablename = 'rolegate_counter' AND schemaname = ANY (current_schemas(false))",
    );
    let format = match transaction.one(sqlx::query(exists)).await? {
        Some(_) => transaction.check_format("SELECT format FROM rolegate_counter").await?,
        None => 0,
    };
    for (common, postgres) in MIGRATIONS.iter().skip(usize::try_from(format).unwrap_or_default()) {
        transaction.script(common).await?;
        if let (Some(postgres), Location::Postgres(_)) = (postgres, &store.location) {
            transaction.script(postgres).await?;
        }
    }
    if format == 1 {
        transaction.fill_in_from_trails().await?;
    }
    transaction.commit().await?;

    // Only now, so that a newer release's file is left untouched. This change does not wait for
    // locks, and another process may be starting too.
    if let Location::Sqlite(_) = store.location {
        for attempt in 1.. {
            match store.connect().await?.script("PRAGMA journal_mode = WAL").await {
                Err(_) if attempt < 100 => tokio::time::sleep(Duration::from_millis(20)).await,
                outcome => return outcome,
            }
        }
    }
    Ok(())
}
