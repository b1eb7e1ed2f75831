//! The console's sessions. They are no part of a tenant, make no revision, and take no write lock.

use std::sync::Arc;

use super::sql::values;
use super::{Store, StoreError};

#[derive(Debug, Clone)]
pub(crate) struct SessionRow {
    /// Of its secret.
    pub(crate) hash: String,
    /// Each holder has a limited number.
    pub(crate) holder: String,
    /// In milliseconds since 1970.
    pub(crate) ends: u64,
    /// In JSON.
    pub(crate) session: String,
}

impl Store {
    /// Also deletes those that have ended by `now`, and the holder's oldest beyond `limit`.
    pub(crate) async fn add_session(
        self: &Arc<Self>,
        row: &SessionRow,
        now: u64,
        limit: u64,
    ) -> Result<(), StoreError> {
        let mut transaction = self.write_unlocked();
        let mut sql = transaction.sql();
        let SessionRow { hash, holder, ends, session } = row;
        sql.statement("INSERT INTO rolegate_sessions VALUES (?, ?, ?, ?)", values![hash, holder, *ends, session]);
        sql.statement(
            "DELETE FROM rolegate_sessions WHERE ends <= ? OR (holder = ? AND hash NOT IN \
             (SELECT hash FROM rolegate_sessions WHERE holder = ? ORDER BY ends DESC LIMIT ?))",
            values![now, holder, holder, limit],
        );
        transaction.finish(sql, |_| Ok(())).await
    }

    /// Does nothing if no row has the hash `old`. So of two replicas that try at once, one succeeds.
    pub(crate) async fn replace_session(self: &Arc<Self>, old: &str, row: &SessionRow) -> Result<(), StoreError> {
        let mut transaction = self.write_unlocked();
        let mut sql = transaction.sql();
        let SessionRow { hash, holder, ends, session } = row;
        sql.statement(
            "UPDATE rolegate_sessions SET hash = ?, holder = ?, ends = ?, session = ? WHERE hash = ?",
            values![hash, holder, *ends, session, old],
        );
        transaction.finish(sql, |_| Ok(())).await
    }

    pub(crate) async fn delete_sessions(self: &Arc<Self>, hashes: &[String]) -> Result<(), StoreError> {
        let mut transaction = self.write_unlocked();
        let mut sql = transaction.sql();
        for hash in hashes {
            sql.statement("DELETE FROM rolegate_sessions WHERE hash = ?", values![hash]);
        }
        transaction.finish(sql, |_| Ok(())).await
    }

    /// The one with this hash, or with none given, all of them.
    pub(crate) async fn sessions(self: &Arc<Self>, hash: Option<&str>) -> Result<Vec<SessionRow>, StoreError> {
        let mut transaction = self.read();
        // A standby, which may still have a session that has ended, fails here.
        transaction.counter().await?;
        let mut sql = transaction.sql();
        match hash {
            Some(hash) => sql.statement("SELECT * FROM rolegate_sessions WHERE hash = ?", values![hash]),
            None => sql.statement("SELECT * FROM rolegate_sessions", values![]),
        }
        let mut rows = Vec::new();
        let read = transaction.finish(sql, |row| {
            let text = |column| row.text(column).map(str::to_owned);
            rows.push(SessionRow { hash: text(0)?, holder: text(1)?, ends: row.number(2)?, session: text(3)? });
            Ok(())
        });
        read.await?;
        Ok(rows)
    }
}
