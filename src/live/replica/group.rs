//! Checks the writes of one transaction in order, each against the tenants as those before it left them.
//!
//! Nothing here does I/O, and nothing is published: the state is a copy.

use jiff::Timestamp;
use serde::{Serialize, Serializer};

use super::{Author, Receipt, WriteError};
use crate::admin::audit::Event;
use crate::admin::{Actor, AdminWrite, Refusal, Rule, not_found, plan_write};
use crate::engine::Snapshot;
use crate::live::state::State;
use crate::model::lookalike::lookalikes;
use crate::model::tenant::Secret;
use crate::model::tenant::record::Change;
use crate::model::text::Quoted;
use crate::model::{Id, ProductSet, Tenant};
use crate::store::{Delta, StoreError, TenantKey, WriteTransaction};

/// One request, which happens in all of its tenants or in none.
pub(crate) struct Unit {
    pub(crate) author: Author,
    /// Its tenant, under which a `request_id` is kept too.
    pub(crate) key: TenantKey,
    pub(crate) write: AdminWrite,
    /// With this, the write is for each stored tenant of the product that has this member, and `key` names no real one.
    pub(crate) everywhere: Option<Id>,
}

impl Unit {
    /// Sorted.
    pub(super) fn tenants(&self, state: &State) -> Vec<TenantKey> {
        let Some(member) = &self.everywhere else { return vec![self.key.clone()] };
        let Some(stored) = state.stored.get(&self.key.product) else { return Vec::new() };
        // What bars a former member must follow them to their new id.
        let is_rename = matches!(self.write, AdminWrite::RenameMember { .. });
        let tenants = stored.with_member(member).chain(stored.with_former_member(member).filter(|_| is_rename));
        let mut keys: Vec<_> =
            tenants.map(|tenant| TenantKey { tenant: tenant.id.clone(), ..self.key.clone() }).collect();
        keys.sort_unstable();
        keys.dedup();
        keys
    }
}

/// What tells a retry from another request. That for one tenant is the write alone, as format 1 has it.
impl Serialize for Unit {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match &self.everywhere {
            None => self.write.serialize(serializer),
            Some(member) => (member, &self.write).serialize(serializer),
        }
    }
}

pub(super) struct Group {
    pub(super) transaction: WriteTransaction,
    pub(super) state: State,
    /// What to publish once the transaction has committed.
    pub(super) done: Vec<Delta>,
    pub(super) now: Timestamp,
}

impl Group {
    /// A refusal leaves nothing but its audit events.
    pub(super) fn add(&mut self, unit: &Unit) -> Result<Receipt, WriteError> {
        let Unit { author, write, .. } = unit;
        if let Some(receipt) = author.find_receipt(&self.transaction, &unit.key, unit)? {
            return Ok(receipt);
        }
        self.state.snapshot.products.get(&unit.key.product).ok_or_else(|| not_found("product", &unit.key.product))?;
        let (mut planned, mut refusals) = (Vec::new(), Vec::new());
        for key in unit.tenants(&self.state) {
            let before = tenant_to_change(&self.state.snapshot, &key, write.creates_tenant())?;
            let outcome = plan_write(&before, &author.actor, write, self.now);
            let events = self.event(author, &key, &before).of_outcome(write, &before, &outcome);
            match outcome {
                Ok(plan) => planned.push((key, plan.changes, events)),
                Err(refusal) => {
                    events.into_iter().for_each(|event| self.record_refusal(&key, &refusal, event));
                    refusals.push((key.tenant, refusal));
                }
            }
        }
        if let Some((_, first)) = refusals.first() {
            return Err(
                if unit.everywhere.is_some() { in_the_way(first.rule, &refusals) } else { first.clone() }.into()
            );
        }
        if let (AdminWrite::RenameMember { member, .. }, []) = (write, planned.as_slice()) {
            return Err(not_found("member", member).into());
        }

        let mut receipt =
            Receipt { revision: self.state.snapshot.revision, id: write.made().cloned(), ..Receipt::default() };
        if let AdminWrite::BatchWrite(writes) = write {
            receipt.made =
                writes.iter().enumerate().filter_map(|(index, write)| Some((index, write.made()?.clone()))).collect();
        }
        for (key, changes, events) in planned {
            receipt.tenants.extend(unit.everywhere.is_some().then(|| key.tenant.clone()));
            receipt.revision = self.make(key, changes, events, write.creates_tenant())?;
        }
        author.save_receipt(&mut self.transaction, &unit.key, unit, &receipt)?;
        Ok(receipt)
    }

    /// Returns the revision.
    fn make(
        &mut self,
        key: TenantKey,
        changes: Vec<Change>,
        events: Vec<Event>,
        creates: bool,
    ) -> Result<u64, StoreError> {
        let revision = self.transaction.change(&key, &changes, creates)?;
        if creates {
            let chain = self.transaction.chain(&key);
            chain.opened = chain.head.sequence + 1;
        }
        events.into_iter().for_each(|event| self.transaction.append(&key, Event { revision, ..event }));
        self.state.apply(&key, changes.clone());
        self.state.snapshot.revision = revision;
        self.done.push(Delta { cursor: self.transaction.cursor().clone(), key, changes: Some(changes) });
        Ok(revision)
    }

    /// Who writes, and why.
    fn event(&self, author: &Author, key: &TenantKey, before: &Tenant) -> Event {
        let mut event = author.event(key, self.now);
        if let Actor::Key { secret, .. } = &author.actor
            && let Some((id, key)) = before.key(Secret(&secret.0))
        {
            (event.actor, event.actor_key) = (key.record.member.to_string(), id.to_string());
            let maker = key.record.created_by.as_ref().filter(|maker| **maker != key.record.member);
            event.actor_key_created_by = maker.map(Id::to_string).unwrap_or_default();
        }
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

/// One refusal that names each tenant that refused.
fn in_the_way(rule: Rule, refusals: &[(Id, Refusal)]) -> Refusal {
    const SHOWN: usize = 20;
    let shown = refusals.iter().take(SHOWN).map(|(tenant, refusal)| format!("in {}, {refusal}", Quoted(tenant)));
    let more = (refusals.len() > SHOWN).then(|| format!("and so in {} more", refusals.len() - SHOWN));
    rule.refusal(shown.chain(more).collect::<Vec<_>>().join("; "))
}

/// The stored tenant that a write is about, or the empty one that it starts from.
pub(crate) fn tenant_to_change(snapshot: &Snapshot, key: &TenantKey, creates: bool) -> Result<Tenant, Refusal> {
    let set = snapshot.products.get(&key.product).ok_or_else(|| not_found("product", &key.product))?;
    if creates {
        must_be_new(set, &key.tenant)?;
        // The message names no other tenant, which would be another customer.
        let looks_odd = || !lookalikes(&[&key.tenant], set.tenants().map(|tenant| tenant.id.as_str())).is_empty();
        Rule::Lookalike.require(!(set.product.membership.refuse_lookalikes && looks_odd()), || {
            format!("the tenant {} hides a character, or looks like another", Quoted(&key.tenant))
        })?;
        return Ok(Tenant::new(key.tenant.clone(), &set.product));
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
