//! A transaction that holds the one lock which all writers share, on every replica.
//!
//! It takes three round trips at most, however much it writes: lock, look up, and store with the commit. Until then
//! it only gathers the changes. It reads little, so the database never waits on a frozen replica's socket,
//! where no time-out would free the lock.

mod unsent;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use jiff::Timestamp;

pub(crate) use self::unsent::SavedReceipt;
use self::unsent::{NewLink, TenantChanges, Unsent, now};
use super::audit::{read_chain, select_chains};
use super::connection::Row;
use super::counter::{NewCounter, no_row};
use super::directories::EntryChange;
use super::erasure::masked_request_id;
use super::sql::{Sql, values};
use super::{Chain, Counter, Cursor, Hidden, Store, StoreError, TenantKey, Transaction};
use crate::admin::audit::{Event, Head, Link};
use crate::model::tenant::ConnectionKey;
use crate::model::tenant::record::{Change, Kind};
use crate::model::{HashMap, Id};

/// A replica that is further behind than this reads everything again.
const CHANGES_KEPT: u64 = 10_000;
/// A larger write is logged only by its tenant.
const MAX_LOGGED: usize = 1_000;
const RECEIPTS_KEPT_SECONDS: u64 = 7 * 24 * 60 * 60;
const REVISIONS_BETWEEN_CLEANUPS: u64 = 1_000;
/// Rows that fit a socket's buffer.
const PAGE_ROWS: usize = 256;

/// The server ends a holder that goes quiet before those that wait for it give up. And a commit is
/// flushed to disk even where the database's own setting says not to.
const POSTGRES_BEGIN: &str = "BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL statement_timeout = 0; \
    SET LOCAL idle_in_transaction_session_timeout = '10s'; SET LOCAL lock_timeout = '12s'; \
    SELECT set_config('synchronous_commit', 'on', true) WHERE current_setting('synchronous_commit') = 'off'; \
    SELECT pg_backend_pid()::bigint FROM rolegate_counter FOR UPDATE;";

/// What a transaction must read before it writes.
#[derive(Debug, Clone, Default)]
pub(crate) struct Wanted {
    /// For their audit chains.
    pub(crate) tenants: BTreeSet<TenantKey>,
    /// For their receipts.
    pub(crate) requests: BTreeSet<(TenantKey, Id)>,
}

impl Wanted {
    fn select_receipts(&self, sql: &mut Sql) {
        let both_ids = self.requests.iter().flat_map(|(key, id)| [(key, id.clone()), (key, masked_request_id(id))]);
        let requests: Vec<_> = both_ids.collect();
        sql.for_rows(
            "SELECT product, tenant, request_id, fingerprint, receipt, at FROM (VALUES ?) AS wanted CROSS JOIN rolegate_requests \
             WHERE product = column1 AND tenant = column2 AND request_id = column3",
            requests.iter().map(|(key, id)| values![&key.product, &key.tenant, id]),
        );
    }
}

/// What to do if another connection has SQLite's lock. On PostgreSQL, a write always waits.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum IfLocked {
    Wait,
    Fail,
}

pub(crate) struct WriteTransaction {
    transaction: Transaction,
    /// As it was when the lock was taken.
    pub(crate) start: Counter,
    cursor: Cursor,
    must_jump: bool,
    looked_up: Wanted,
    /// Those that were looked up, as they are with what was added since.
    chains: HashMap<TenantKey, Chain>,
    receipts: BTreeMap<(TenantKey, Id), SavedReceipt>,
    unsent: Unsent,
    has_flushed: bool,
}

impl Store {
    /// Looks up what is `wanted` in the round trip that takes the lock. It must be little.
    pub(crate) async fn write(
        self: &Arc<Self>,
        wanted: Wanted,
        if_locked: IfLocked,
    ) -> Result<WriteTransaction, StoreError> {
        loop {
            match self.try_write(wanted.clone(), if_locked).await {
                Err(StoreError::SessionChanged) => self.lost_statements.fetch_add(1, Ordering::Relaxed),
                outcome => return outcome,
            };
        }
    }

    async fn try_write(self: &Arc<Self>, wanted: Wanted, if_locked: IfLocked) -> Result<WriteTransaction, StoreError> {
        let mut transaction = Transaction::new(self, self.dialect().pick("BEGIN IMMEDIATE;", POSTGRES_BEGIN));
        transaction.page_rows = PAGE_ROWS as u64;
        if if_locked == IfLocked::Fail && self.is_sqlite() {
            transaction.patience = Duration::ZERO;
        }
        let mut sql = transaction.sql();
        wanted.select_receipts(&mut sql);
        select_chains(&mut sql, &wanted.tenants);
        self.select_counter_prepared(&mut transaction, &mut sql).await?;
        let mut rows = transaction.rows(sql).await?;
        let start = self.read_counter(&rows.pop().ok_or_else(no_row)?)?;
        let mut write = WriteTransaction {
            transaction,
            cursor: start.cursor.clone(),
            must_jump: start.may_be_restored,
            start,
            looked_up: wanted,
            chains: HashMap::default(),
            receipts: BTreeMap::new(),
            unsent: Unsent::default(),
            has_flushed: false,
        };
        // PostgreSQL's `BEGIN` gives rows of one column. The last is from taking the lock.
        let begun = rows.iter().take_while(|row| row.columns() == 1).count();
        if let Some(locked) = rows.drain(..begun).next_back() {
            self.writer_process.store(locked.number(0)?, Ordering::Relaxed);
        }
        write.take_looked_up(rows)?;
        Ok(write)
    }

    /// For rows that no write depends on. If it and a write wait for each other, this gives up first.
    pub(super) fn write_unlocked(self: &Arc<Self>) -> Transaction {
        const POSTGRES: &str = "BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL lock_timeout = '500ms';";
        Transaction::new(self, self.dialect().pick("BEGIN IMMEDIATE;", POSTGRES))
    }
}

impl WriteTransaction {
    /// For an import, which may work for long between two statements.
    pub(crate) async fn allow_long_pauses(&mut self) -> Result<(), StoreError> {
        let mut sql = self.transaction.sql();
        sql.script(
            self.transaction.store.dialect().pick("SELECT 1", "SET LOCAL idle_in_transaction_session_timeout = '60s'"),
        );
        self.transaction.run(sql).await
    }

    /// Costs no round trip if all that is `wanted` has been looked up.
    pub(crate) async fn look_up(&mut self, mut wanted: Wanted) -> Result<(), StoreError> {
        wanted.tenants.retain(|key| self.looked_up.tenants.insert(key.clone()));
        wanted.requests.retain(|request| self.looked_up.requests.insert(request.clone()));
        let mut sql = self.transaction.sql();
        wanted.select_receipts(&mut sql);
        let mut tenants = wanted.tenants.iter().peekable();
        loop {
            select_chains(&mut sql, tenants.by_ref().take(PAGE_ROWS));
            let rows = self.transaction.rows(sql).await?;
            self.take_looked_up(rows)?;
            if tenants.peek().is_none() {
                return Ok(());
            }
            sql = self.transaction.sql();
        }
    }

    fn take_looked_up(&mut self, rows: Vec<Row>) -> Result<(), StoreError> {
        for row in rows {
            if row.text(2)?.is_empty() {
                self.chains.insert(row.tenant_key()?, read_chain(&row)?);
            } else if row.number(5)? >= now().saturating_sub(RECEIPTS_KEPT_SECONDS) {
                let saved = SavedReceipt { fingerprint: row.text(3)?.into(), receipt: row.text(4)?.into() };
                self.receipts.insert((row.tenant_key()?, row.id(2)?), saved);
            }
        }
        Ok(())
    }

    pub(crate) fn receipt(&self, key: &TenantKey, request_id: &Id) -> Option<&SavedReceipt> {
        let under = |id: Id| self.receipts.get(&(key.clone(), id));
        under(request_id.clone()).or_else(|| under(masked_request_id(request_id)))
    }

    pub(crate) fn save_receipt(&mut self, key: &TenantKey, request_id: &Id, saved: SavedReceipt) {
        self.receipts.insert((key.clone(), request_id.clone()), saved);
        self.unsent.receipts.push((key.clone(), request_id.clone()));
    }

    /// A receipt belongs to one life of its tenant.
    pub(crate) fn void_receipts(&mut self, key: &TenantKey) {
        let own = self.receipts.range_mut((key.clone(), Id::default())..).take_while(|((other, _), _)| other == key);
        own.for_each(|(_, saved)| saved.receipt.clear());
        self.unsent.new_lives.insert(key.clone());
    }

    /// Makes the next revision greater than any of an earlier history, so that no replica which is still in that
    /// history satisfies it as a `min_revision`. It becomes the time in microseconds, which no count outruns.
    pub(crate) fn jump(&mut self) {
        self.must_jump = true;
    }

    /// Makes the changes as one revision, and returns it. With `creates`, the database refuses a tenant that it has.
    pub(crate) fn change(&mut self, key: &TenantKey, changes: &[Change], creates: bool) -> Result<u64, StoreError> {
        let logged = serde_json::to_string(&Some(changes).filter(|changes| changes.len() <= MAX_LOGGED))?;
        if creates || changes.iter().any(|change| matches!(change, Change::Delete(_, Kind::Tenant))) {
            self.void_receipts(key);
        }
        let tenant = self.unsent.tenants.entry(key.clone()).or_default();
        tenant.is_created |= creates;
        for change in changes {
            match change {
                Change::Put(id, record) => {
                    drop(tenant.records.insert((record.kind(), id.clone()), Some(serde_json::to_string(record)?)))
                }
                Change::Delete(_, Kind::Tenant) => {
                    tenant.is_deleted = true;
                    tenant.is_created = false;
                    tenant.records.clear();
                    tenant.entries = vec![EntryChange::DeleteAll];
                }
                Change::Delete(id, kind) => {
                    tenant.records.insert((*kind, id.clone()), None);
                    if let (Kind::Connection, Some(ConnectionKey::Directory(name))) = (kind, ConnectionKey::parse(id)) {
                        tenant.entries.push(EntryChange::DeleteDirectory(name));
                    }
                }
            }
        }
        let least =
            if std::mem::take(&mut self.must_jump) { Timestamp::now().as_microsecond().unsigned_abs() } else { 0 };
        self.cursor =
            Cursor { revision: least.max(self.cursor.revision + 1), nonce: format!("{:016x}", fastrand::u64(..)) };
        self.unsent.log.push((key.clone(), self.cursor.clone(), logged));
        Ok(self.cursor.revision)
    }

    pub(crate) fn change_entries(&mut self, key: &TenantKey, changes: impl IntoIterator<Item = EntryChange>) {
        self.unsent.tenants.entry(key.clone()).or_default().entries.extend(changes);
    }

    pub(crate) fn has_looked_up(&self, key: &TenantKey) -> bool {
        self.looked_up.tenants.contains(key)
    }

    /// Keeps the changes of the last revision out of the log. Other replicas then read its tenant again.
    pub(crate) fn log_only_the_tenant(&mut self) {
        self.unsent.log.last_mut().into_iter().for_each(|(_, _, changes)| *changes = "null".to_owned());
    }

    /// The end of the log, with the changes so far.
    pub(crate) fn cursor(&self) -> &Cursor {
        &self.cursor
    }

    /// A change of `opened` or `pruned` is stored with the next event.
    pub(crate) fn chain(&mut self, key: &TenantKey) -> &mut Chain {
        self.chains.entry(key.clone()).or_default()
    }

    pub(crate) fn append(&mut self, key: &TenantKey, event: Event) {
        let revision = event.revision;
        let digest = event.digest.clone();
        let refused_source = event.refused_source().to_owned();
        let link = self.chain(key).head.seal(event);
        self.append_link(key, NewLink { link, revision, digest, refused_source });
    }

    /// Replaces the text of earlier events, and appends the event that vouches for that.
    pub(crate) fn redact(&mut self, key: &TenantKey, links: Vec<Link>, voucher: Event) {
        self.append(key, voucher);
        self.chain(key).last_redaction = self.chain(key).head.sequence;
        self.unsent.tenants.entry(key.clone()).or_default().redacted.extend(links);
    }

    /// For the events of a backup, whose revisions are those of another store.
    pub(crate) fn append_links(&mut self, key: &TenantKey, links: Vec<Link>) {
        for link in links {
            let event = link.indexed_event().unwrap_or_default();
            let refused_source = event.refused_source().to_owned();
            self.append_link(key, NewLink { revision: 0, digest: event.digest, refused_source, link });
        }
    }

    fn append_link(&mut self, key: &TenantKey, new: NewLink) {
        self.chain(key).reserved_until = 0;
        self.chain(key).head = Head { sequence: new.link.sequence, hash: new.link.hash.clone() };
        self.unsent.tenants.entry(key.clone()).or_default().links.push(new);
    }

    /// See [`Chain::reserved_until`].
    pub(crate) fn reserve(&mut self, key: &TenantKey, until: u64) {
        if self.chain(key).head.sequence > 0 {
            self.chain(key).reserved_until = until;
            self.unsent.tenants.entry(key.clone()).or_default().is_reserved = true;
        }
    }

    /// It is stored with the next event. The rows go later.
    pub(crate) fn prune(&mut self, key: &TenantKey, through: Head) {
        self.unsent.tenants.entry(key.clone()).or_default().pruned = Some(through.sequence);
        self.chain(key).pruned = through;
    }

    pub(crate) fn set_hidden(&mut self, key: &TenantKey, hidden: Vec<Hidden>) {
        self.unsent.tenants.entry(key.clone()).or_default().hidden = Some(hidden);
    }

    /// Sends what was gathered, and gives the transaction to read that from.
    pub(crate) async fn flush(&mut self) -> Result<&mut Transaction, StoreError> {
        self.has_flushed = true;
        let sql = self.take_sql();
        self.transaction.run(sql).await?;
        Ok(&mut self.transaction)
    }

    /// `records` is how many the store has with these changes. Returns the new end of the log.
    pub(crate) async fn commit(mut self, records: u64) -> Result<Cursor, StoreError> {
        let revision = self.cursor.revision;
        let mut filled = self.known_filled();
        let mut sql = self.take_sql();
        if revision / REVISIONS_BETWEEN_CLEANUPS != self.start.cursor.revision / REVISIONS_BETWEEN_CLEANUPS {
            filled = None;
            sql.statement(
                "DELETE FROM rolegate_changes \
                 WHERE revision < (SELECT revision FROM rolegate_changes ORDER BY revision DESC LIMIT 1 OFFSET ?)",
                values![CHANGES_KEPT],
            );
            sql.statement(
                "DELETE FROM rolegate_requests WHERE at < ?",
                values![now().saturating_sub(RECEIPTS_KEPT_SECONDS)],
            );
        }
        self.transaction
            .store
            .update_counter(&mut sql, NewCounter { revision, records, filled, may_be_restored: self.must_jump });
        self.transaction.finish(sql, |_| Ok(())).await?;
        Ok(self.cursor)
    }

    /// Which tables will have rows, if this transaction can neither empty one nor give one its first row.
    fn known_filled(&self) -> Option<u64> {
        let may_empty = |changes: &TenantChanges| {
            let deletes_key = changes.records.iter().any(|((kind, _), record)| *kind == Kind::Key && record.is_none());
            let deletes_entry = !changes.entries.iter().all(EntryChange::leaves_entries);
            changes.is_deleted || changes.hidden.is_some() || deletes_key || deletes_entry
        };
        if self.has_flushed || self.unsent.tenants.values().any(may_empty) {
            return None;
        }
        let mut tables = vec!["records", "audit", "audit_heads"];
        tables.extend((!self.unsent.receipts.is_empty()).then_some("requests"));
        let has_entries = self.unsent.tenants.values().any(|changes| !changes.entries.is_empty());
        tables.extend(has_entries.then_some("directory_entries"));
        self.start.filled_after_adding_to(&tables)
    }

    fn take_sql(&mut self) -> Sql {
        let mut sql = self.transaction.sql();
        std::mem::take(&mut self.unsent).add_to(&mut sql, &self.chains, &self.receipts);
        sql
    }
}
