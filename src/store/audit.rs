//! Reads the audit trail's rows.

use std::sync::Arc;

use itertools::Itertools;
use serde::{Deserialize, Serialize};

use super::connection::Row;
use super::sql::{Sql, values};
use super::{Store, StoreError, TenantKey, Transaction};
use crate::admin::Report;
use crate::admin::audit::{Event, Head, Link};
use crate::model::Id;

/// What the store knows of a tenant's chain, beside its events.
#[derive(Debug, Clone, Default)]
pub(crate) struct Chain {
    pub(crate) head: Head,
    /// The first event of the tenant that has this id now.
    pub(crate) opened: u64,
    /// The last event that was archived and pruned. Rows up to it that are still there count for nothing.
    pub(crate) pruned: Head,
    /// Until when the tenant is kept for one write, in microseconds since 1970. The next event ends that.
    pub(crate) reserved_until: u64,
    /// The event that came with the last change to earlier ones.
    pub(crate) last_redaction: u64,
}

/// Events in a restored tenant's trail that belong to another tenant, which had its id meanwhile.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Hidden {
    pub(crate) first: u64,
    pub(crate) last: u64,
}

/// Which of a tenant's events its members may read.
pub(crate) struct Readable {
    first: u64,
    hidden: Vec<Hidden>,
}

impl Readable {
    fn has(&self, sequence: u64) -> bool {
        sequence >= self.first && !self.hidden.iter().any(|range| range.contains(sequence))
    }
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

/// Each row starts with the tenant, and then an empty text.
pub(super) fn select_chains<'k>(sql: &mut Sql, keys: impl IntoIterator<Item = &'k TenantKey>) {
    sql.for_rows(
        "SELECT product, tenant, '', sequence, hash, opened, pruned_sequence, pruned_hash, reserved_until, last_redaction \
         FROM (VALUES ?) AS wanted CROSS JOIN rolegate_audit_heads WHERE product = column1 AND tenant = column2",
        keys.into_iter().map(|key| values![&key.product, &key.tenant]),
    );
}

pub(super) fn read_chain(row: &Row) -> Result<Chain, StoreError> {
    let head =
        |column| Ok::<_, StoreError>(Head { sequence: row.number(column)?, hash: row.text(column + 1)?.to_owned() });
    Ok(Chain {
        head: head(3)?,
        opened: row.number(5)?,
        pruned: head(6)?,
        reserved_until: row.number(8)?,
        last_redaction: row.number(9)?,
    })
}

pub(super) fn read_link(row: &Row) -> Result<Link, StoreError> {
    Ok(Link { sequence: row.number(0)?, event: row.text(1)?.into(), hash: row.text(2)?.into() })
}

pub(super) fn replace_hidden(sql: &mut Sql, TenantKey { product, tenant }: &TenantKey, hidden: &[Hidden]) {
    sql.statement("DELETE FROM rolegate_audit_hidden WHERE product = ? AND tenant = ?", values![product, tenant]);
    let rows = hidden.iter().map(|range| values![product, tenant, range.first, range.last]);
    sql.for_rows("INSERT INTO rolegate_audit_hidden VALUES ?", rows);
}

impl Transaction {
    pub(crate) async fn hidden(&mut self, key: &TenantKey) -> Result<Vec<Hidden>, StoreError> {
        let sql = "SELECT first_sequence, last_sequence FROM rolegate_audit_hidden WHERE product = ? AND tenant = ? \
                   ORDER BY first_sequence";
        let rows = self.query(sql, values![&key.product, &key.tenant]).await?;
        rows.iter().map(|row| Ok(Hidden { first: row.number(0)?, last: row.number(1)? })).collect()
    }

    pub(crate) async fn chain(&mut self, key: &TenantKey) -> Result<Chain, StoreError> {
        let mut sql = self.sql();
        select_chains(&mut sql, [key]);
        self.rows(sql).await?.first().map_or(Ok(Chain::default()), read_chain)
    }

    pub(crate) async fn readable(&mut self, key: &TenantKey) -> Result<Readable, StoreError> {
        let chain = self.chain(key).await?;
        Ok(Readable { first: chain.opened.max(chain.pruned.sequence + 1), hidden: self.hidden(key).await? })
    }

    /// For each of `digests`, the effect in the latest event that has it. Only events that the tenant's members may read count.
    pub(crate) async fn effects(&mut self, key: &TenantKey, digests: &[&Id]) -> Result<Vec<(Id, Report)>, StoreError> {
        let readable = self.readable(key).await?;
        let mut sql = self.sql();
        for &digest in digests {
            sql.statement(
                "SELECT digest, sequence, event FROM rolegate_audit WHERE product = ? AND tenant = ? AND digest = ? \
                 AND digest <> '' AND sequence >= ? ORDER BY sequence DESC LIMIT 1",
                values![&key.product, &key.tenant, digest, readable.first],
            );
        }
        let mut effects = Vec::new();
        for row in self.rows(sql).await? {
            let sequence = row.number(1)?;
            let event: Event = serde_json::from_str(row.text(2)?)?;
            if let Some(effect) = event.effect.filter(|_| readable.has(sequence)) {
                effects.push((row.id(0)?, effect));
            }
        }
        Ok(effects)
    }

    /// The latest refused writes of a directory or a link, the newest first.
    pub(crate) async fn refusals_of(
        &mut self,
        key: &TenantKey,
        source: &str,
        readable: &Readable,
        count: u64,
    ) -> Result<Vec<Link>, StoreError> {
        let sql = "SELECT sequence, event, hash FROM rolegate_audit WHERE product = ? AND tenant = ? AND refused_source = ? \
                   AND refused_source <> '' AND sequence >= ? ORDER BY refused_source DESC, sequence DESC LIMIT ?";
        let rows = self.query(sql, values![&key.product, &key.tenant, source, readable.first, count]).await?;
        rows.iter().map(read_link).filter_ok(|link| readable.has(link.sequence)).collect()
    }

    /// Every tenant that was ever stored, sorted. That reads every record, which a caller who wants `only` one is spared.
    pub(crate) async fn audited_tenants(&mut self, only: Option<TenantKey>) -> Result<Vec<TenantKey>, StoreError> {
        if let Some(key) = &only
            && self.chain(key).await?.head.sequence > 0
        {
            return Ok(Vec::from_iter(only));
        }
        let sql = "SELECT product, tenant FROM rolegate_audit_heads \
                   UNION SELECT product, tenant FROM rolegate_records WHERE kind = 'tenant'";
        let mut keys = self.query(sql, []).await?.iter().map(Row::tenant_key).collect::<Result<Vec<_>, _>>()?;
        keys.sort_unstable();
        Ok(keys)
    }

    /// The next events after the one numbered `after`. None are left once this gives none.
    pub(crate) async fn links(&mut self, key: &TenantKey, after: u64) -> Result<Vec<Link>, StoreError> {
        let sql = "SELECT sequence, event, hash FROM rolegate_audit WHERE product = ? AND tenant = ? AND sequence > ? \
                   ORDER BY sequence LIMIT ?";
        self.query(sql, values![&key.product, &key.tenant, after, self.page_rows])
            .await?
            .iter()
            .map(read_link)
            .collect()
    }

    /// The same, backwards from the one numbered `before`.
    pub(crate) async fn links_before(&mut self, key: &TenantKey, before: u64) -> Result<Vec<Link>, StoreError> {
        let sql = "SELECT sequence, event, hash FROM rolegate_audit WHERE product = ? AND tenant = ? AND sequence < ? \
                   ORDER BY sequence DESC LIMIT ?";
        self.query(sql, values![&key.product, &key.tenant, before, self.page_rows])
            .await?
            .iter()
            .map(read_link)
            .collect()
    }
}

impl Store {
    /// Deletes some rows of the events up to `through`, which must be [`Chain::pruned`] or before it. Returns whether any
    /// are left. It is a short step, so that no write waits for long.
    pub(crate) async fn delete_some_pruned_events(
        self: &Arc<Self>,
        key: &TenantKey,
        through: u64,
    ) -> Result<bool, StoreError> {
        const STEP: u64 = 2_000;
        let TenantKey { product, tenant } = key;
        let mut transaction = self.write_unlocked();
        let first = "SELECT coalesce(min(sequence), ?) FROM rolegate_audit WHERE product = ? AND tenant = ?";
        let rows = transaction.query(first, values![through, product, tenant]).await?;
        let last = through.min(rows.first().map_or(Ok(through), |row| row.number(0))? + STEP);
        let mut sql = transaction.sql();
        sql.statement(
            "DELETE FROM rolegate_audit WHERE product = ? AND tenant = ? AND sequence <= ?",
            values![product, tenant, last],
        );
        transaction.finish(sql, |_| Ok(())).await?;
        Ok(last < through)
    }
}
