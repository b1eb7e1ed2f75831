//! Reads tenants' records, and the log of their changes.

use std::collections::BTreeMap;
use std::time::Duration;

use super::connection::Row;
use super::counter::no_row;
use super::sql::{Sql, values};
use super::{Counter, Cursor, StoreError, TenantKey, Transaction};
use crate::model::Id;
use crate::model::tenant::record::{Change, Kind, Record};

/// The database may sort all records before it sends the first.
const SORT_PATIENCE: Duration = Duration::from_secs(120);

/// What one revision did.
#[derive(Debug)]
pub(crate) struct Delta {
    pub(crate) cursor: Cursor,
    pub(crate) key: TenantKey,
    /// `None` is too much to log: read the tenant again.
    pub(crate) changes: Option<Vec<Change>>,
}

/// What happened after a cursor.
pub(crate) struct Log {
    pub(crate) counter: Counter,
    /// `None` if the log does not pass through that cursor.
    pub(crate) deltas: Option<Vec<Delta>>,
}

impl Transaction {
    pub(crate) async fn log_since(&mut self, cursor: &Cursor) -> Result<Log, StoreError> {
        let rows = self.rows(self.select_log(cursor)).await?;
        self.read_log(&rows)
    }

    /// The same as a whole transaction, in one round trip.
    pub(crate) async fn poll(&mut self, cursor: &Cursor) -> Result<Log, StoreError> {
        let mut rows = Vec::new();
        self.finish(self.select_log(cursor), |row| {
            rows.push(row);
            Ok(())
        })
        .await?;
        self.read_log(&rows)
    }

    fn select_log(&self, Cursor { revision, nonce }: &Cursor) -> Sql {
        let mut sql = self.sql();
        self.store.select_counter(&mut sql);
        sql.statement(
            "SELECT product, tenant, revision, nonce, CASE WHEN revision = ? THEN '' ELSE changes END FROM rolegate_changes \
             WHERE revision >= ? AND EXISTS (SELECT 1 FROM rolegate_changes WHERE revision = ? AND nonce = ?) ORDER BY revision",
            values![*revision, *revision, *revision, nonce],
        );
        sql
    }

    /// The counter comes first, then the cursor's own row if the log has it, then the rest.
    fn read_log(&self, rows: &[Row]) -> Result<Log, StoreError> {
        let counter = self.store.read_counter(rows.first().ok_or_else(no_row)?)?;
        let deltas = rows.get(2..).map(|rows| rows.iter().map(read_delta).collect::<Result<_, _>>());
        Ok(Log { counter, deltas: deltas.transpose()? })
    }

    /// The last revisions in the log, in order. A long one comes without its changes.
    pub(crate) async fn log_tail(&mut self, count: u64) -> Result<Vec<Delta>, StoreError> {
        let sql = "SELECT product, tenant, revision, nonce, CASE WHEN length(changes) > 8192 THEN 'null' ELSE changes END \
                   FROM rolegate_changes WHERE revision > 0 ORDER BY revision DESC LIMIT ?";
        self.query(sql, values![count]).await?.iter().rev().map(read_delta).collect()
    }

    /// Gives `take` each tenant's records in turn. They count only if this then succeeds.
    pub(crate) async fn all_records(
        &mut self,
        mut take: impl FnMut(TenantKey, Vec<(Id, Record)>) + Send,
    ) -> Result<Counter, StoreError> {
        let (counter, mut sql) = (self.counter().await?, self.sql());
        sql.script("SELECT product, tenant, id, record FROM rolegate_records ORDER BY product, tenant");
        let (mut key, mut records, mut count) = (None::<TenantKey>, Vec::new(), 0);
        self.patience = SORT_PATIENCE;
        self.each(sql, |row| {
            let here = row.tenant_key()?;
            if let Some(done) = key.replace(here.clone()).filter(|before| *before != here) {
                take(done, std::mem::take(&mut records));
            }
            records.push((row.id(2)?, serde_json::from_str(row.text(3)?)?));
            count += 1;
            Ok(())
        })
        .await?;
        if let Some(last) = key {
            take(last, records);
        }
        if count != counter.records {
            return Err(StoreError::Incomplete(format!("it has {count} records, and should have {}", counter.records)));
        }
        Ok(counter)
    }

    pub(crate) async fn records(&mut self, key: &TenantKey) -> Result<Vec<(Id, Record)>, StoreError> {
        let mut sql = self.sql();
        sql.statement(
            "SELECT id, record FROM rolegate_records WHERE product = ? AND tenant = ?",
            values![&key.product, &key.tenant],
        );
        let mut records = Vec::new();
        self.each(sql, |row| read_record(&row).map(|record| records.push(record))).await?;
        Ok(records)
    }

    /// How many records of each kind the tenant has.
    pub(crate) async fn count_records(&mut self, key: &TenantKey) -> Result<BTreeMap<Kind, u64>, StoreError> {
        let sql = "SELECT kind, count(*) FROM rolegate_records WHERE product = ? AND tenant = ? GROUP BY kind";
        let rows = self.query(sql, values![&key.product, &key.tenant]).await?;
        rows.iter().map(|row| Ok((serde_json::from_value(row.text(0)?.into())?, row.number(1)?))).collect()
    }

    /// The next records of one kind, in the database's order of ids. None are left once this gives none.
    pub(crate) async fn records_after(
        &mut self,
        key: &TenantKey,
        kind: Kind,
        after: &str,
    ) -> Result<Vec<(Id, Record)>, StoreError> {
        let sql = "SELECT id, record FROM rolegate_records WHERE product = ? AND tenant = ? AND kind = ? AND id > ? \
                   ORDER BY id LIMIT ?";
        let values = values![&key.product, &key.tenant, kind.as_str(), after, self.page_rows];
        self.query(sql, values).await?.iter().map(read_record).collect()
    }
}

fn read_record(row: &Row) -> Result<(Id, Record), StoreError> {
    Ok((row.id(0)?, serde_json::from_str(row.text(1)?)?))
}

fn read_delta(row: &Row) -> Result<Delta, StoreError> {
    let cursor = Cursor { revision: row.number(2)?, nonce: row.text(3)?.to_owned() };
    Ok(Delta { cursor, key: row.tenant_key()?, changes: serde_json::from_str(row.text(4)?)? })
}
