//! The rows that an erasure reads and changes beside the records. Each change is a short step that no write depends on.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use sha2::{Digest, Sha256};

use super::audit::read_link;
use super::connection::Row;
use super::sql::values;
use super::{Store, StoreError, TenantKey, Transaction};
use crate::admin::audit::Link;
use crate::model::Id;

/// One row of the log may have a thousand records.
const LOG_PAGE_ROWS: u64 = 100;

/// What a receipt is kept under if its `request_id` named an erased person. A retry must still find it, or it would be
/// made again.
pub(crate) fn masked_request_id(request_id: &Id) -> Id {
    Id::new(&hex::encode(Sha256::digest(format!("request_id {request_id}")))).unwrap_or_default()
}

/// A row of the change log, as text.
pub(crate) struct Logged {
    pub(crate) revision: u64,
    pub(crate) key: TenantKey,
    pub(crate) changes: String,
}

impl Transaction {
    /// Those of these events that are there.
    pub(crate) async fn links_at(
        &mut self,
        key: &TenantKey,
        sequences: &BTreeSet<u64>,
    ) -> Result<BTreeMap<u64, Link>, StoreError> {
        let mut sql = self.sql();
        for &sequence in sequences {
            sql.statement(
                "SELECT sequence, event, hash FROM rolegate_audit WHERE product = ? AND tenant = ? AND sequence = ?",
                values![&key.product, &key.tenant, sequence],
            );
        }
        self.rows(sql).await?.iter().map(|row| read_link(row).map(|link| (link.sequence, link))).collect()
    }

    /// The next rows of the log for one tenant, or with `None` for all of the product's. None are left once this gives none.
    pub(crate) async fn logged_after(
        &mut self,
        product: &Id,
        tenant: Option<&Id>,
        after: u64,
    ) -> Result<Vec<Logged>, StoreError> {
        let sql = "SELECT product, tenant, revision, changes FROM rolegate_changes \
                   WHERE revision > ? AND product = ? AND ? IN ('', tenant) ORDER BY revision LIMIT ?";
        let rows = self.query(sql, values![after, product, tenant.map_or("", Id::as_str), LOG_PAGE_ROWS]).await?;
        let read = |row: &Row| {
            Ok(Logged { key: row.tenant_key()?, revision: row.number(2)?, changes: row.text(3)?.to_owned() })
        };
        rows.iter().map(read).collect()
    }

    pub(crate) async fn has_receipt(&mut self, key: &TenantKey, request_id: &Id) -> Result<bool, StoreError> {
        let sql = "SELECT 1 FROM rolegate_requests WHERE product = ? AND tenant = ? AND request_id IN (?, ?)";
        let masked = masked_request_id(request_id);
        Ok(!self.query(sql, values![&key.product, &key.tenant, request_id, &masked]).await?.is_empty())
    }

    /// The next ids under which the tenant has receipts, in the database's order. None are left once this gives none.
    pub(crate) async fn request_ids_after(&mut self, key: &TenantKey, after: &str) -> Result<Vec<Id>, StoreError> {
        let sql = "SELECT request_id FROM rolegate_requests WHERE product = ? AND tenant = ? AND request_id > ? \
                   ORDER BY request_id LIMIT ?";
        let rows = self.query(sql, values![&key.product, &key.tenant, after, self.page_rows]).await?;
        rows.iter().map(|row| row.id(0)).collect()
    }

    /// The tenants of a product that have a trail, deleted ones too.
    pub(crate) async fn tenants_with_trails(&mut self, product: &Id) -> Result<Vec<TenantKey>, StoreError> {
        let sql = "SELECT product, tenant FROM rolegate_audit_heads WHERE product = ?";
        self.query(sql, values![product]).await?.iter().map(Row::tenant_key).collect()
    }
}

impl Store {
    /// Leaves of these revisions only their tenants. A replica that still lacks one reads that tenant again.
    pub(crate) async fn forget_changes(self: Arc<Self>, revisions: Vec<u64>) -> Result<(), StoreError> {
        let mut transaction = self.write_unlocked();
        let mut sql = transaction.sql();
        for revision in revisions {
            sql.statement("UPDATE rolegate_changes SET changes = 'null' WHERE revision = ?", values![revision]);
        }
        transaction.finish(sql, |_| Ok(())).await
    }

    /// Moves these receipts to their [`masked_request_id`].
    pub(crate) async fn mask_receipts(self: Arc<Self>, key: TenantKey, ids: Vec<Id>) -> Result<(), StoreError> {
        let TenantKey { product, tenant } = &key;
        let mut transaction = self.write_unlocked();
        let mut sql = transaction.sql();
        for id in &ids {
            sql.statement(
                "INSERT INTO rolegate_requests SELECT product, tenant, ?, fingerprint, receipt, at FROM rolegate_requests \
                 WHERE product = ? AND tenant = ? AND request_id = ? ON CONFLICT (product, tenant, request_id) \
                 DO UPDATE SET fingerprint = excluded.fingerprint, receipt = excluded.receipt, at = excluded.at",
                values![&masked_request_id(id), product, tenant, id],
            );
            sql.statement(
                "DELETE FROM rolegate_requests WHERE product = ? AND tenant = ? AND request_id = ?",
                values![product, tenant, id],
            );
        }
        transaction.finish(sql, |_| Ok(())).await
    }
}
