//! The audit trail's rows.

use serde::{Deserialize, Serialize};
use sqlx::Row;

use super::records::tenant_key;
use super::transaction::{about, number};
use super::{StoreError, TenantKey, Transaction};
use crate::admin::audit::{Head, Link};

/// What the store knows of a tenant's chain, beside its events.
#[derive(Debug, Clone, Default)]
pub(crate) struct Chain {
    pub(crate) head: Head,
    /// The first event of the tenant that has this id now.
    pub(crate) opened: u64,
}

/// Events in a restored tenant's trail that belong to another tenant, which had its id meanwhile.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Hidden {
    pub(crate) first: u64,
    pub(crate) last: u64,
}

impl Hidden {
    /// The events between a deletion and a restore, if there are any.
    pub(crate) fn between(deleted: u64, restored: u64) -> Option<Self> {
        (deleted + 1 < restored).then(|| Self { first: deleted + 1, last: restored - 1 })
    }

    pub(crate) fn contains(&self, sequence: u64) -> bool {
        (self.first..=self.last).contains(&sequence)
    }
}

impl Transaction {
    pub(crate) async fn hidden(&mut self, key: &TenantKey) -> Result<Vec<Hidden>, StoreError> {
        let sql = "SELECT first_sequence, last_sequence FROM rolegate_audit_hidden WHERE product = $1 AND tenant = $2 \
                   ORDER BY first_sequence";
        let mut hidden = Vec::new();
        self.each(about(key, sql), |row| {
            hidden.push(Hidden { first: number(&row, 0)?, last: number(&row, 1)? });
            Ok(())
        })
        .await?;
        Ok(hidden)
    }

    pub(crate) async fn set_hidden(&mut self, key: &TenantKey, hidden: &[Hidden]) -> Result<(), StoreError> {
        self.run(about(key, "DELETE FROM rolegate_audit_hidden WHERE product = $1 AND tenant = $2")).await?;
        for Hidden { first, last } in hidden {
            let statement = about(key, "INSERT INTO rolegate_audit_hidden VALUES ($1, $2, $3, $4)");
            self.run(statement.bind(first.cast_signed()).bind(last.cast_signed())).await?;
        }
        Ok(())
    }

    pub(crate) async fn chain(&mut self, key: &TenantKey) -> Result<Chain, StoreError> {
        let sql = "SELECT sequence, hash, opened FROM rolegate_audit_heads WHERE product = $1 AND tenant = $2";
        let Some(row) = self.one(about(key, sql)).await? else { return Ok(Chain::default()) };
        Ok(Chain { head: Head { sequence: number(&row, 0)?, hash: row.try_get(1)? }, opened: number(&row, 2)? })
    }

    /// Every tenant that was ever stored, sorted.
    pub(crate) async fn audited_tenants(&mut self) -> Result<Vec<TenantKey>, StoreError> {
        let sql = "SELECT product, tenant FROM rolegate_audit_heads UNION SELECT product, tenant FROM rolegate_records WHERE kind = 'tenant'";
        let mut keys = Vec::new();
        self.each(sqlx::query(sql), |row| tenant_key(&row).map(|key| keys.push(key))).await?;
        keys.sort_unstable();
        Ok(keys)
    }

    /// The next events after the one numbered `after`. None are left once this gives none.
    pub(crate) async fn links(&mut self, key: &TenantKey, after: u64) -> Result<Vec<Link>, StoreError> {
        let sql = "SELECT sequence, event, hash FROM rolegate_audit WHERE product = $1 AND tenant = $2 AND sequence > $3 \
                   ORDER BY sequence LIMIT 1000";
        let mut links = Vec::new();
        self.each(about(key, sql).bind(after.cast_signed()), |row| {
            links.push(Link { sequence: number(&row, 0)?, event: row.try_get(1)?, hash: row.try_get(2)? });
            Ok(())
        })
        .await?;
        Ok(links)
    }

    pub(crate) async fn append(&mut self, key: &TenantKey, links: &[Link], opened: u64) -> Result<(), StoreError> {
        let Some(last) = links.last() else { return Ok(()) };
        self.insert(key, ("rolegate_audit", ""), links, |statement, link| {
            statement.bind(link.sequence.cast_signed()).bind(link.event.clone()).bind(link.hash.clone())
        })
        .await?;
        let sql = "INSERT INTO rolegate_audit_heads VALUES ($1, $2, $3, $4, $5) ON CONFLICT (product, tenant) \
                   DO UPDATE SET sequence = excluded.sequence, hash = excluded.hash, opened = excluded.opened";
        self.run(about(key, sql).bind(last.sequence.cast_signed()).bind(last.hash.clone()).bind(opened.cast_signed()))
            .await
    }
}
