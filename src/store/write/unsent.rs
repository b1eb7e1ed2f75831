//! What a transaction has gathered, and the statements that store it.

use std::collections::{BTreeMap, BTreeSet};

use crate::admin::audit::Link;
use crate::model::tenant::record::Kind;
use crate::model::{HashMap, Id, time};
use crate::store::audit::replace_hidden;
use crate::store::directories::EntryChange;
use crate::store::feed::move_feed_start;
use crate::store::sql::{Sql, values};
use crate::store::{Chain, Cursor, Hidden, TenantKey};

/// The answer to a write that had a `request_id`, kept for its retries.
#[derive(Debug, Clone)]
pub(crate) struct SavedReceipt {
    /// Tells a retry from another request with that id.
    pub(crate) fingerprint: String,
    /// Empty once its tenant has been deleted, created or restored, since what it says may no longer be so.
    pub(crate) receipt: String,
}

#[derive(Default)]
pub(super) struct Unsent {
    pub(super) tenants: BTreeMap<TenantKey, TenantChanges>,
    pub(super) log: Vec<(TenantKey, Cursor, String)>,
    /// Those whose stored receipts are void, before `receipts` are added.
    pub(super) new_lives: BTreeSet<TenantKey>,
    pub(super) receipts: Vec<(TenantKey, Id)>,
}

/// What several writes come to.
#[derive(Default)]
pub(super) struct TenantChanges {
    /// First of all.
    pub(super) is_deleted: bool,
    pub(super) is_created: bool,
    pub(super) is_reserved: bool,
    /// The last state of each record. `None` is deleted.
    pub(super) records: BTreeMap<(Kind, Id), Option<String>>,
    pub(super) links: Vec<NewLink>,
    /// Earlier events, with their new text.
    pub(super) redacted: Vec<Link>,
    /// The last event that is pruned now.
    pub(super) pruned: Option<u64>,
    pub(super) hidden: Option<Vec<Hidden>>,
    /// In order.
    pub(super) entries: Vec<EntryChange>,
}

/// An event, with the columns that it is found by.
pub(super) struct NewLink {
    pub(super) link: Link,
    /// The revision that it made in this store, or 0.
    pub(super) revision: u64,
    pub(super) digest: String,
    pub(super) refused_source: String,
}

impl Unsent {
    /// `chains` and `all_receipts` are the transaction's, with these changes in them.
    pub(super) fn add_to(
        self,
        sql: &mut Sql,
        chains: &HashMap<TenantKey, Chain>,
        all_receipts: &BTreeMap<(TenantKey, Id), SavedReceipt>,
    ) {
        let Self { tenants, log, new_lives, receipts } = self;
        tenants.iter().for_each(|(key, changes)| changes.add_first_statements(sql, key));
        let puts = |are_new_tenants: bool| {
            tenants.iter().flat_map(move |(key, changes)| {
                let wanted = changes
                    .records
                    .iter()
                    .filter(move |((kind, _), _)| (changes.is_created && *kind == Kind::Tenant) == are_new_tenants);
                wanted.filter_map(|((kind, id), record)| {
                    Some(values![&key.product, &key.tenant, kind.as_str(), id, record.as_ref()?])
                })
            })
        };
        sql.for_rows("INSERT INTO rolegate_records VALUES ?", puts(true));
        sql.for_rows(
            "INSERT INTO rolegate_records VALUES ? ON CONFLICT (product, tenant, kind, id) DO UPDATE SET record = excluded.record",
            puts(false),
        );
        sql.for_rows(
            "INSERT INTO rolegate_changes VALUES ?",
            log.iter().map(|(key, cursor, changes)| {
                values![cursor.revision, &cursor.nonce, &key.product, &key.tenant, changes]
            }),
        );
        let links = tenants.iter().flat_map(|(key, changes)| changes.links.iter().map(move |link| (key, link)));
        sql.for_rows(
            "INSERT INTO rolegate_audit VALUES ?",
            links.map(|(key, NewLink { link, revision, digest, refused_source })| {
                values![
                    &key.product,
                    &key.tenant,
                    link.sequence,
                    &link.event,
                    &link.hash,
                    *revision,
                    digest,
                    refused_source
                ]
            }),
        );
        let grown = tenants.iter().filter(|(_, changes)| !changes.links.is_empty() || changes.is_reserved);
        sql.for_rows(
            "INSERT INTO rolegate_audit_heads VALUES ? ON CONFLICT (product, tenant) DO UPDATE SET sequence = excluded.sequence, \
             hash = excluded.hash, opened = excluded.opened, pruned_sequence = excluded.pruned_sequence, pruned_hash = excluded.pruned_hash, \
             reserved_until = excluded.reserved_until, last_redaction = excluded.last_redaction",
            grown.filter_map(|(key, _)| chains.get_key_value(key)).map(|(key, chain)| {
                let Chain { head, opened, pruned, reserved_until, last_redaction } = chain;
                let TenantKey { product, tenant } = key;
                values![product, tenant, head.sequence, &head.hash, *opened, pruned.sequence, &pruned.hash, 0, *reserved_until, *last_redaction]
            }),
        );
        sql.for_rows(
            "UPDATE rolegate_requests SET receipt = '' FROM (VALUES ?) AS wanted WHERE product = column1 AND tenant = column2",
            new_lives.iter().map(|key| values![&key.product, &key.tenant]),
        );
        // A receipt that is too old to count may still be there.
        sql.for_rows(
            "INSERT INTO rolegate_requests VALUES ? ON CONFLICT (product, tenant, request_id) \
             DO UPDATE SET fingerprint = excluded.fingerprint, receipt = excluded.receipt, at = excluded.at",
            receipts.iter().filter_map(|request| all_receipts.get_key_value(request)).map(|((key, id), saved)| {
                values![&key.product, &key.tenant, id, &saved.fingerprint, &saved.receipt, now()]
            }),
        );
    }
}

impl TenantChanges {
    /// Those that are for one tenant, and come before the rows that all tenants add together.
    fn add_first_statements(&self, sql: &mut Sql, key: &TenantKey) {
        let TenantKey { product, tenant } = key;
        if self.is_deleted {
            sql.statement("DELETE FROM rolegate_records WHERE product = ? AND tenant = ?", values![product, tenant]);
            sql.statement("DELETE FROM rolegate_key_uses WHERE product = ? AND tenant = ?", values![product, tenant]);
        }
        for ((kind, id), _) in self.records.iter().filter(|(_, record)| record.is_none()) {
            let record = values![product, tenant, kind.as_str(), id];
            sql.statement(
                "DELETE FROM rolegate_records WHERE product = ? AND tenant = ? AND kind = ? AND id = ?",
                record,
            );
            if *kind == Kind::Key {
                sql.statement(
                    "DELETE FROM rolegate_key_uses WHERE product = ? AND tenant = ? AND id = ?",
                    values![product, tenant, id],
                );
            }
        }
        for link in &self.redacted {
            sql.statement(
                "UPDATE rolegate_audit SET event = ? WHERE product = ? AND tenant = ? AND sequence = ?",
                values![&link.event, product, tenant, link.sequence],
            );
        }
        self.pruned.iter().for_each(|&through| move_feed_start(sql, key, through));
        self.hidden.iter().for_each(|hidden| replace_hidden(sql, key, hidden));
        self.entries.iter().for_each(|change| change.add_to(sql, key));
    }
}

pub(super) fn now() -> u64 {
    time::now().as_second().unsigned_abs()
}
