//! Who may change what: pure rules from a tenant, an actor and a write to changes or a refusal.
//!
//! Each [`AdminWrite`] asks the [`Authority`] of its actor, and edits a copy of the tenant. Four rules then
//! check that copy, whatever the write was: holders of missing roles are left alone, no self-escalation,
//! the product's invariants, dual control.

mod approvals;
mod attributes;
pub(crate) mod audit;
mod authority;
mod custom_roles;
mod effect;
mod escalation;
mod facts;
mod gate;
mod grant_index;
mod grant_rules;
mod grants;
mod groups;
mod invariants;
mod keys;
mod members;
mod missing_roles;
mod powers;
mod principal;
mod refusal;
mod scopes;
mod tenants;
#[cfg(test)]
mod tests;
mod write;

use std::collections::BTreeSet;

use jiff::Timestamp;

pub(crate) use self::authority::Authority;
pub(crate) use self::gate::Gate;
pub(crate) use self::refusal::{Refusal, Rule, not_found};
pub(crate) use self::write::{
    Actor, AdminWrite, Assignment, GeneratedKey, Holder, Intent, NewKey, NewSettings, OwnedSecret,
};
use crate::model::tenant::MemberDetails;
use crate::model::tenant::record::{Change, Kind};
use crate::model::{Id, Member, Tenant};

/// A write that may go ahead.
#[derive(Debug)]
pub(crate) struct Plan {
    pub(crate) changes: Vec<Change>,
}

/// For [`AdminWrite::CreateTenant`], `before` is the empty tenant.
pub(crate) fn plan_write(before: &Tenant, actor: &Actor, write: &AdminWrite, now: Timestamp) -> Result<Plan, Refusal> {
    let authority = Authority::of(actor, before, now)?;
    let mut context = WriteContext { before, after: before.clone(), touched: BTreeSet::new(), actor, authority, now };
    match write {
        AdminWrite::CreateTenant { member, role, tier } => {
            context.create_tenant(member.as_ref(), role.as_ref(), tier.as_ref())
        }
        AdminWrite::UpdateTenant(settings) => context.update_tenant(settings),
        AdminWrite::DeleteTenant => {
            context.operator_only("delete a tenant")?;
            return Ok(Plan { changes: vec![Change::Delete(before.id.clone(), Kind::Tenant)] });
        }
        AdminWrite::AddMember { member, role, scope, until } => {
            context.add_member(member, role.as_ref(), scope.as_ref(), *until)
        }
        AdminWrite::RemoveMember(member) => context.remove_member(member),
        AdminWrite::DeactivateMember(member) => context.set_active(member, false),
        AdminWrite::ActivateMember(member) => context.set_active(member, true),
        AdminWrite::SetMemberAttributes(member, attributes) => context.set_member_attributes(member, attributes),
        AdminWrite::SetScopeAttributes(scope, attributes) => context.set_scope_attributes(scope, attributes),
        AdminWrite::GrantRole(holder, assignment) => context.grant_role(holder, assignment),
        AdminWrite::RevokeRole(holder, assignment) => context.revoke_role(holder, assignment),
        AdminWrite::SetRole(member, assignment) => context.set_role(member, assignment),
        AdminWrite::TransferRole { member, role, step_down_to, from } => {
            context.transfer_role(member, role, step_down_to.as_ref(), from.as_ref())
        }
        AdminWrite::PutGroup { group, members, description } => context.put_group(group, members, description),
        AdminWrite::DeleteGroup(group) => context.delete_group(group),
        AdminWrite::AddGroupMember { group, member } => context.set_in_group(group, member, true),
        AdminWrite::RemoveGroupMember { group, member } => context.set_in_group(group, member, false),
        AdminWrite::PutScope { scope, parent } => context.put_scope(scope, parent.as_ref()),
        AdminWrite::DeleteScope(scope) => context.delete_scope(scope),
        AdminWrite::PutCustomRole(name, definition) => context.put_custom_role(name, definition),
        AdminWrite::DeleteCustomRole(name) => context.delete_custom_role(name),
        AdminWrite::CreateApiKey(key, generated) => context.create_key(key, generated),
        AdminWrite::RotateApiKey { id, overlap, generated } => context.rotate_key(id, *overlap, generated),
        AdminWrite::RevokeApiKey(id) => context.revoke_key(id),
        AdminWrite::RequestApproval { id, intent, reason } => context.request_approval(id, intent, reason),
        AdminWrite::Approve(id) => context.approve(id),
        AdminWrite::Reject(id) => context.reject(id),
        AdminWrite::ConsumeApproval(id, intent) => context.consume_approval(id, intent),
    }?;
    context.leave_holders_of_missing_roles()?;
    context.forbid_escalation()?;
    context.keep_invariants()?;
    context.use_approvals(write)?;

    let change = |(kind, id): (Kind, Id)| match context.after.record(kind, &id) {
        Some(record) => Change::Put(id, record),
        None => Change::Delete(id, kind),
    };
    let changes = context.touched.into_iter().map(change).collect();
    Ok(Plan { changes })
}

/// One write, as it is being checked.
struct WriteContext<'a> {
    before: &'a Tenant,
    after: Tenant,
    /// The records in which the two may differ.
    touched: BTreeSet<(Kind, Id)>,
    actor: &'a Actor,
    authority: Authority<'a>,
    now: Timestamp,
}

impl<'a> WriteContext<'a> {
    fn apply(&mut self, change: Change) {
        self.touched.insert(match &change {
            Change::Put(id, record) => (record.kind(), id.clone()),
            Change::Delete(id, kind) => (*kind, id.clone()),
        });
        self.after.apply(change);
    }

    /// Changes a member, or makes one.
    fn edit_member(&mut self, id: &Id, edit: impl FnOnce(&mut MemberDetails)) {
        let mut details = self.after.members.get(id).map(Member::details).unwrap_or_default();
        edit(&mut details);
        self.after.members.insert(id.clone(), details.into());
        self.touched.insert((Kind::Member, id.clone()));
    }

    fn member(&self, id: &Id) -> Result<&'a Member, Refusal> {
        self.before.members.get(id).ok_or_else(|| not_found("member", id))
    }

    fn members_of(&self, group: &Id) -> impl Iterator<Item = (&'a Id, &'a Member)> {
        self.before.members.iter().filter(|(_, member)| member.groups().contains(group))
    }

    fn not_by_key(&self, what: &str) -> Result<(), Refusal> {
        Rule::NotByKey.require(!matches!(self.actor, Actor::Key { .. }), || format!("a key cannot {what}"))
    }

    fn operator_only(&self, what: &str) -> Result<(), Refusal> {
        Rule::OperatorOnly.require(matches!(self.actor, Actor::Operator(_)), || format!("only an operator may {what}"))
    }
}

/// `N` bytes that nobody can guess, in hex.
pub(crate) fn secret<const N: usize>() -> std::io::Result<String> {
    let mut bytes = [0; N];
    aws_lc_rs::rand::fill(&mut bytes).map_err(|_| std::io::Error::other("the system gives no random numbers"))?;
    Ok(hex::encode(bytes))
}
