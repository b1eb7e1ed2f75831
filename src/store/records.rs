//! Tenants' records, and the log of their changes.

use sqlx::Row;
use sqlx::any::AnyRow;

use super::transaction::{about, number};
use super::{StoreError, TenantKey, Transaction};
use crate::model::Id;
use crate::model::tenant::record::{Change, Kind, Record};

/// A replica that is further behind than this reads everything again.
const CHANGES_KEPT: u64 = 10_000;

/// A place in the log.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub(crate) struct Cursor {
    pub(crate) revision: u64,
    nonce: String,
}

/// What one revision did.
#[derive(Debug)]
pub(crate) struct Delta {
    pub(crate) key: TenantKey,
    /// `None` is too much to log: read the tenant again.
    pub(crate) changes: Option<Vec<Change>>,
}

pub(super) fn id(row: &AnyRow, column: usize) -> Result<Id, StoreError> {
    Id::new(row.try_get(column)?).map_err(|error| StoreError::Unreadable(format!("an id {error}")))
}

pub(super) fn tenant_key(row: &AnyRow) -> Result<TenantKey, StoreError> {
    Ok(TenantKey { product: id(row, 0)?, tenant: id(row, 1)? })
}

fn record(row: &AnyRow) -> Result<(Id, Record), StoreError> {
    Ok((id(row, 2)?, serde_json::from_str(row.try_get(3)?)?))
}

impl Transaction {
    /// What happened after `cursor`, and where that ends. `None` if the log does not pass through it.
    pub(crate) async fn changes_since(&mut self, cursor: &Cursor) -> Result<Option<(Vec<Delta>, Cursor)>, StoreError> {
        let sql = "SELECT product, tenant, revision, nonce, CASE WHEN revision = $1 THEN '' ELSE changes END \
                   FROM rolegate_changes WHERE revision >= $1 ORDER BY revision";
        let (mut deltas, mut end, mut whole) = (Vec::new(), None::<Cursor>, true);
        self.each(sqlx::query(sql).bind(cursor.revision.cast_signed()), |row| {
            let here = Cursor { revision: number(&row, 2)?, nonce: row.try_get(3)? };
            whole &= end.as_ref().map_or(here == *cursor, |before| here.revision == before.revision + 1);
            if end.replace(here).is_some() && whole {
                deltas.push(Delta { key: tenant_key(&row)?, changes: serde_json::from_str(row.try_get(4)?)? });
            }
            Ok(())
        })
        .await?;
        Ok(end.filter(|_| whole).map(|end| (deltas, end)))
    }

    /// Gives `take` each tenant's records in turn, and returns the end of the log.
    pub(crate) async fn all_records(
        &mut self,
        mut take: impl FnMut(TenantKey, Vec<(Id, Record)>),
    ) -> Result<Cursor, StoreError> {
        let (mut key, mut records) = (None::<TenantKey>, Vec::new());
        self.each(
            sqlx::query("SELECT product, tenant, id, record FROM rolegate_records ORDER BY product, tenant"),
            |row| {
                let here = tenant_key(&row)?;
                if let Some(done) = key.replace(here.clone()).filter(|before| *before != here) {
                    take(done, std::mem::take(&mut records));
                }
                records.push(record(&row)?);
                Ok(())
            },
        )
        .await?;
        if let Some(last) = key {
            take(last, records);
        }
        let end = self
            .one(sqlx::query("SELECT revision, nonce FROM rolegate_changes ORDER BY revision DESC LIMIT 1"))
            .await?;
        let end = end.ok_or_else(|| StoreError::Unreadable("its log of changes is empty".into()))?;
        Ok(Cursor { revision: number(&end, 0)?, nonce: end.try_get(1)? })
    }

    pub(crate) async fn records(&mut self, key: &TenantKey) -> Result<Vec<(Id, Record)>, StoreError> {
        let mut records = Vec::new();
        let statement =
            about(key, "SELECT product, tenant, id, record FROM rolegate_records WHERE product = $1 AND tenant = $2");
        self.each(statement, |row| record(&row).map(|record| records.push(record))).await?;
        Ok(records)
    }

    /// Makes the changes as one revision, and returns it.
    pub(crate) async fn change(&mut self, key: &TenantKey, changes: &[Change]) -> Result<Cursor, StoreError> {
        const MAX_LOGGED: usize = 1_000;
        let mut puts = Vec::new();
        for change in changes {
            match change {
                Change::Put(id, record) => puts.push((record.kind(), id, serde_json::to_string(record)?)),
                Change::Delete(_, Kind::Tenant) => {
                    self.run(about(key, "DELETE FROM rolegate_records WHERE product = $1 AND tenant = $2")).await?;
                    self.forget_key_uses(key, None).await?;
                }
                Change::Delete(id, kind) => {
                    let sql =
                        "DELETE FROM rolegate_records WHERE product = $1 AND tenant = $2 AND kind = $3 AND id = $4";
                    self.run(about(key, sql).bind(kind.as_str()).bind(id.to_string())).await?;
                    if *kind == Kind::Key {
                        self.forget_key_uses(key, Some(id)).await?;
                    }
                }
            }
        }
        let into =
            ("rolegate_records", "ON CONFLICT (product, tenant, kind, id) DO UPDATE SET record = excluded.record");
        self.insert(key, into, &puts, |statement, (kind, id, record)| {
            statement.bind(kind.as_str()).bind(id.to_string()).bind(record.clone())
        })
        .await?;

        let counted =
            self.one(sqlx::query("UPDATE rolegate_counter SET revision = revision + 1 RETURNING revision")).await?;
        let revision = number(&counted.ok_or_else(|| StoreError::Unreadable("its counter is gone".into()))?, 0)?;
        let cursor = Cursor { revision, nonce: format!("{:016x}", fastrand::u64(..)) };
        let logged = serde_json::to_string(&Some(changes).filter(|changes| changes.len() <= MAX_LOGGED))?;
        let log = about(key, "INSERT INTO rolegate_changes VALUES ($3, $4, $1, $2, $5)");
        self.run(log.bind(revision.cast_signed()).bind(cursor.nonce.clone()).bind(logged)).await?;
        if revision.is_multiple_of(100) {
            let oldest = revision.saturating_sub(CHANGES_KEPT).cast_signed();
            self.run(sqlx::query("DELETE FROM rolegate_changes WHERE revision < $1").bind(oldest)).await?;
            self.forget_old_requests().await?;
        }
        Ok(cursor)
    }
}
