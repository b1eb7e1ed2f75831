//! When each API key was last used. This is no part of a tenant, and makes no revision.

use sqlx::Row;

use super::records::id;
use super::transaction::about;
use super::{StoreError, TenantKey, Transaction};
use crate::model::{HashMap, Id};

impl Transaction {
    /// In seconds since 1970, by key.
    pub(crate) async fn key_uses(&mut self, key: &TenantKey) -> Result<HashMap<Id, i64>, StoreError> {
        let mut uses = HashMap::default();
        self.each(about(key, "SELECT id, at FROM rolegate_key_uses WHERE product = $1 AND tenant = $2"), |row| {
            uses.insert(id(&row, 0)?, row.try_get(1)?);
            Ok(())
        })
        .await?;
        Ok(uses)
    }

    pub(crate) async fn note_key_use(&mut self, key: &TenantKey, id: &Id, at: i64) -> Result<(), StoreError> {
        let sql = "INSERT INTO rolegate_key_uses VALUES ($1, $2, $3, $4) ON CONFLICT (product, tenant, id) \
                   DO UPDATE SET at = excluded.at WHERE excluded.at > rolegate_key_uses.at";
        self.run(about(key, sql).bind(id.to_string()).bind(at)).await
    }

    /// Of one key, or of all the tenant's.
    pub(super) async fn forget_key_uses(&mut self, key: &TenantKey, id: Option<&Id>) -> Result<(), StoreError> {
        let sql = "DELETE FROM rolegate_key_uses WHERE product = $1 AND tenant = $2 AND $3 IN (id, '')";
        self.run(about(key, sql).bind(id.map(Id::to_string).unwrap_or_default())).await
    }
}
