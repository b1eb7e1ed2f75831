//! Checks the writes of one transaction in order, each against the tenants as those before it left them.
//!
//! Nothing here does I/O, and nothing is published: the state is a copy.

use jiff::Timestamp;
use serde::{Serialize, Serializer};

use super::{Author, Receipt, WriteError};
use crate::admin::audit::Event;
use crate::admin::{Actor, AdminWrite, Plan, Refusal, Rule, not_found, plan_write};
use crate::engine::Snapshot;
use crate::live::state::State;
use crate::model::tenant::Secret;
use crate::model::tenant::record::Change;
use crate::model::text::Quoted;
use crate::model::{Id, ProductSet, Tenant};
use crate::store::{TenantKey, WriteTransaction};

/// Writes of one author, perhaps in several tenants, that happen all or not at all.
pub(super) struct Unit {
    pub(super) author: Author,
    /// The first names the tenant under which a `request_id` is kept.
    pub(super) writes: Vec<(TenantKey, AdminWrite)>,
}

/// What tells a retry from another request. That of one write is the write alone, as format 1 has it.
impl Serialize for Unit {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self.writes.as_slice() {
            [(_, write)] => write.serialize(serializer),
            writes => serializer.collect_seq(writes.iter().map(|(key, write)| (&key.product, &key.tenant, write))),
        }
    }
}

pub(super) struct Group {
    pub(super) transaction: WriteTransaction,
    pub(super) state: State,
    /// What to publish once the transaction has committed.
    pub(super) done: Vec<(TenantKey, Vec<Change>)>,
    pub(super) now: Timestamp,
}

impl Group {
    /// A refusal leaves nothing but its audit event.
    pub(super) fn add(&mut self, unit: &Unit) -> Result<Receipt, WriteError> {
        let Some((first, _)) = unit.writes.first() else { return Ok(Receipt::default()) };
        if let Some(receipt) = unit.author.find_receipt(&self.transaction, first, unit)? {
            return Ok(receipt);
        }
        let (mut state, mut planned) = (self.state.clone(), Vec::new());
        for (key, write) in &unit.writes {
            let before = tenant_to_change(&state.snapshot, key, creates(write))?;
            let outcome = plan_write(&before, &unit.author.actor, write, self.now);
            let event = self.event(&unit.author, key, write, &before, &outcome);
            let changes = match outcome {
                Ok(plan) => plan.changes,
                Err(refusal) => {
                    self.record_refusal(key, &refusal, event);
                    return Err(refusal.into());
                }
            };
            state.apply(key, changes.clone());
            planned.push((key, write, changes, event));
        }

        let mut receipt = Receipt::default();
        for (key, write, changes, event) in planned {
            let revision = self.transaction.change(key, &changes, creates(write))?;
            if creates(write) {
                let chain = self.transaction.chain(key);
                chain.opened = chain.head.sequence + 1;
            }
            self.transaction.append(key, Event { revision, ..event });
            self.done.push((key.clone(), changes));
            receipt = Receipt { revision, id: write.made().cloned() };
        }
        self.state = state;
        unit.author.save_receipt(&mut self.transaction, first, unit, &receipt)?;
        Ok(receipt)
    }

    fn event(
        &self,
        author: &Author,
        key: &TenantKey,
        write: &AdminWrite,
        before: &Tenant,
        outcome: &Result<Plan, Refusal>,
    ) -> Event {
        let mut event = author.event(key, self.now);
        if let Actor::Key { secret, .. } = &author.actor
            && let Some((id, key)) = before.key(Secret(&secret.0))
        {
            (event.actor, event.actor_key) = (key.record.member.to_string(), id.to_string());
            let maker = key.record.created_by.as_ref().filter(|maker| **maker != key.record.member);
            event.actor_key_created_by = maker.map(Id::to_string).unwrap_or_default();
        }
        event.describe(write, before, outcome);
        event
    }

    /// With no stored tenant there is no chain to record it in.
    fn record_refusal(&mut self, key: &TenantKey, refusal: &Refusal, event: Event) {
        let is_stored = self.state.stored.get(&key.product).is_some_and(|tenants| tenants.get(&key.tenant).is_some());
        if is_stored && refusal.rule != Rule::InvalidRequest {
            self.transaction.append(key, event);
        }
    }
}

fn creates(write: &AdminWrite) -> bool {
    matches!(write, AdminWrite::CreateTenant { .. })
}

/// The stored tenant that a write is about, or the empty one that it starts from.
fn tenant_to_change(snapshot: &Snapshot, key: &TenantKey, creates: bool) -> Result<Tenant, Refusal> {
    let set = snapshot.products.get(&key.product).ok_or_else(|| not_found("product", &key.product))?;
    if creates {
        return must_be_new(set, &key.tenant).map(|()| Tenant::new(key.tenant.clone(), &set.product));
    }
    Rule::FileTenant.require(set.in_files.get(&key.tenant).is_none(), || {
        format!("{} is defined in a policy file: edit that", Quoted(&key.tenant))
    })?;
    set.tenant(&key.tenant).cloned().ok_or_else(|| not_found("tenant", &key.tenant))
}

pub(super) fn must_be_new(set: &ProductSet, id: &Id) -> Result<(), Refusal> {
    let Some(twin) = set.tenant_ignoring_case(id) else { return Ok(()) };
    let place = if set.stored.get(&twin.id).is_some() { "the store" } else { "a policy file" };
    Err(Rule::AlreadyExists.refusal(format!("{place} has a tenant {} already", Quoted(&twin.id))))
}
