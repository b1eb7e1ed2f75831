//! When each API key was last used. This is no part of a tenant, makes no revision, and takes no write lock.

use std::sync::Arc;

use super::sql::values;
use super::{Store, StoreError, TenantKey, Transaction};
use crate::model::{HashMap, Id};

impl Transaction {
    /// In seconds since 1970, by key.
    pub(crate) async fn key_uses(&mut self, key: &TenantKey) -> Result<HashMap<Id, i64>, StoreError> {
        let sql = "SELECT id, at FROM rolegate_key_uses WHERE product = ? AND tenant = ?";
        let rows = self.query(sql, values![&key.product, &key.tenant]).await?;
        rows.iter().map(|row| Ok((row.id(0)?, row.number(1)?.cast_signed()))).collect()
    }
}

impl Store {
    /// `uses` must be sorted, so that two replicas lock their rows in the same order.
    pub(crate) async fn note_key_uses(self: &Arc<Self>, uses: &[((TenantKey, Id), i64)]) -> Result<(), StoreError> {
        let mut transaction = self.write_unlocked();
        let mut sql = transaction.sql();
        sql.for_rows(
            "INSERT INTO rolegate_key_uses VALUES ? ON CONFLICT (product, tenant, id) \
             DO UPDATE SET at = excluded.at WHERE excluded.at > rolegate_key_uses.at",
            uses.iter().map(|((key, id), at)| values![&key.product, &key.tenant, id, at.cast_unsigned()]),
        );
        transaction.finish(sql, |_| Ok(())).await
    }
}
