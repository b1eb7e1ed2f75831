//! Joins the audit trail of a backup to the one that the store has for the same tenant id.

use std::collections::HashSet;
use std::ops::ControlFlow;

use super::WriteError;
use crate::admin::Rule;
use crate::admin::audit::{Event, Head, Link};
use crate::model::Id;
use crate::model::tenant::record::{Kind, Record};
use crate::model::text::Quoted;
use crate::store::{Hidden, StoreError, TenantKey, Transaction};

/// One tenant of an export.
pub(super) struct ImportedTenant {
    pub(super) key: TenantKey,
    /// Empty for a tenant that was deleted, and left only its history.
    pub(super) records: Vec<(Id, Record)>,
    pub(super) history: Option<History>,
}

/// The audit trail in a backup.
pub(super) struct History {
    pub(super) links: Vec<Link>,
    /// The first event that is this tenant's.
    pub(super) opened: u64,
    pub(super) hidden: Vec<Hidden>,
}

/// What the store's trail says happened after the backup was made.
#[derive(Default)]
struct ChangesSinceBackup {
    /// The event that deleted the tenant.
    deleted: Option<u64>,
    /// The approvals that were decided on, used up or removed.
    approvals: HashSet<String>,
}

impl History {
    /// Returns the events that the store lacks, and `opened`. An approval counts once, so one that
    /// has changed since the backup is taken out of `records`.
    pub(super) async fn join(
        mut self,
        transaction: &mut Transaction,
        key: &TenantKey,
        head: &Head,
        records: &mut Vec<(Id, Record)>,
    ) -> Result<(Vec<Link>, u64), WriteError> {
        let (end, shared) = (self.links.len() as u64, self.links.len().min(head.sequence as usize));
        // Of the two trails, one must be the start of the other.
        if let Some(last) = self.links.drain(..shared).next_back() {
            let here = transaction.links(key, last.sequence - 1).await?;
            Rule::AlreadyExists.require(here.first().is_some_and(|here| here.hash == last.hash), || {
                format!("the store has another audit trail for {}", Quoted(&key.tenant))
            })?;
        }
        if records.is_empty() && self.links.is_empty() {
            return Ok((self.links, self.opened));
        }
        let since = ChangesSinceBackup::read(transaction, key, end).await?;
        records.retain(|(id, record)| record.kind() != Kind::Approval || !since.approvals.contains(id.as_str()));
        self.hidden.extend(Hidden::between(since.deleted.unwrap_or(end), head.sequence + 1));
        transaction.set_hidden(key, &self.hidden).await?;
        Ok((self.links, self.opened))
    }
}

impl ChangesSinceBackup {
    async fn read(transaction: &mut Transaction, key: &TenantKey, after: u64) -> Result<Self, StoreError> {
        let mut changes = Self::default();
        let add = |link: Link| {
            changes.add(serde_json::from_str(&link.event)?);
            Ok(ControlFlow::Continue(()))
        };
        transaction.walk_trail(key, after, add).await?;
        Ok(changes)
    }

    fn add(&mut self, event: Event) {
        match event.kind.as_str() {
            _ if !event.refused_by.is_empty() => return,
            "DeleteTenant" => self.deleted = self.deleted.or(Some(event.sequence)),
            "Approve" | "Reject" | "ConsumeApproval" => drop(self.approvals.insert(event.target)),
            _ => {}
        }
        let others = event.also.into_iter().filter(|other| other.kind == Kind::Approval.as_str());
        self.approvals.extend(others.map(|other| other.id));
    }
}
