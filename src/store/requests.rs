//! The answers to writes that had a `request_id`, kept for their retries.

use jiff::Timestamp;
use sqlx::Row;

use super::transaction::about;
use super::{StoreError, TenantKey, Transaction};

const KEPT_SECONDS: i64 = 7 * 24 * 60 * 60;

impl Transaction {
    /// The fingerprint of the request that had this id, and its receipt.
    pub(crate) async fn find_receipt(
        &mut self,
        key: &TenantKey,
        request_id: &str,
    ) -> Result<Option<(String, String)>, StoreError> {
        let sql =
            "SELECT fingerprint, receipt FROM rolegate_requests WHERE product = $1 AND tenant = $2 AND request_id = $3";
        let row = self.one(about(key, sql).bind(request_id.to_owned())).await?;
        row.map(|row| Ok((row.try_get(0)?, row.try_get(1)?))).transpose()
    }

    pub(crate) async fn save_receipt(
        &mut self,
        key: &TenantKey,
        request_id: &str,
        fingerprint: String,
        receipt: String,
    ) -> Result<(), StoreError> {
        let statement = about(key, "INSERT INTO rolegate_requests VALUES ($1, $2, $3, $4, $5, $6)");
        self.run(
            statement.bind(request_id.to_owned()).bind(fingerprint).bind(receipt).bind(Timestamp::now().as_second()),
        )
        .await
    }

    pub(super) async fn forget_old_requests(&mut self) -> Result<(), StoreError> {
        self.run(
            sqlx::query("DELETE FROM rolegate_requests WHERE at < $1")
                .bind(Timestamp::now().as_second() - KEPT_SECONDS),
        )
        .await
    }
}
