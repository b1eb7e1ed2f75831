//! Who may change what: pure rules from a tenant, an actor and an act to changes or a refusal.
//!
//! Each act asks the [`Authority`] of its actor, and edits a copy of the tenant. Four rules then
//! judge that copy, whatever the act was: holders of missing roles are left alone, no self-escalation,
//! the product's invariants, dual control.

mod act;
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

use std::collections::BTreeSet;

use jiff::Timestamp;

pub(crate) use self::act::{Act, Actor, Assignment, Holder, Intent, Minted, NewKey, NewSettings, OwnedSecret};
pub(crate) use self::authority::Authority;
pub(crate) use self::gate::Gate;
pub(crate) use self::refusal::{Refusal, Rule, not_found};
use crate::model::tenant::MemberDetails;
use crate::model::tenant::record::{Change, Kind};
use crate::model::{Id, Member, Tenant};

/// An act that may go ahead.
#[derive(Debug)]
pub(crate) struct Plan {
    pub(crate) changes: Vec<Change>,
}

/// For [`Act::CreateTenant`], `before` is the empty tenant.
pub(crate) fn judge(before: &Tenant, actor: &Actor, act: &Act, now: Timestamp) -> Result<Plan, Refusal> {
    let authority = Authority::of(actor, before, now)?;
    let mut case = Case { before, after: before.clone(), touched: BTreeSet::new(), actor, authority, now };
    match act {
        Act::CreateTenant { member, role, tier } => case.create_tenant(member.as_ref(), role.as_ref(), tier.as_ref()),
        Act::UpdateTenant(settings) => case.update_tenant(settings),
        Act::DeleteTenant => {
            case.operator_only("delete a tenant")?;
            return Ok(Plan { changes: vec![Change::Delete(before.id.clone(), Kind::Tenant)] });
        }
        Act::AddMember { member, role, scope, until } => case.add_member(member, role.as_ref(), scope.as_ref(), *until),
        Act::RemoveMember(member) => case.remove_member(member),
        Act::DeactivateMember(member) => case.set_active(member, false),
        Act::ActivateMember(member) => case.set_active(member, true),
        Act::SetMemberAttributes(member, attributes) => case.set_member_attributes(member, attributes),
        Act::SetScopeAttributes(scope, attributes) => case.set_scope_attributes(scope, attributes),
        Act::GrantRole(holder, assignment) => case.grant_role(holder, assignment),
        Act::RevokeRole(holder, assignment) => case.revoke_role(holder, assignment),
        Act::SetRole(member, assignment) => case.set_role(member, assignment),
        Act::TransferRole { member, role, step_down_to, from } => {
            case.transfer_role(member, role, step_down_to.as_ref(), from.as_ref())
        }
        Act::PutGroup { group, members, description } => case.put_group(group, members, description),
        Act::DeleteGroup(group) => case.delete_group(group),
        Act::AddGroupMember { group, member } => case.set_in_group(group, member, true),
        Act::RemoveGroupMember { group, member } => case.set_in_group(group, member, false),
        Act::PutScope { scope, parent } => case.put_scope(scope, parent.as_ref()),
        Act::DeleteScope(scope) => case.delete_scope(scope),
        Act::PutCustomRole(name, definition) => case.put_custom_role(name, definition),
        Act::DeleteCustomRole(name) => case.delete_custom_role(name),
        Act::CreateApiKey(key, minted) => case.create_key(key, minted),
        Act::RotateApiKey { id, overlap, minted } => case.rotate_key(id, *overlap, minted),
        Act::RevokeApiKey(id) => case.revoke_key(id),
        Act::RequestApproval { id, intent, reason } => case.request_approval(id, intent, reason),
        Act::Approve(id) => case.approve(id),
        Act::Reject(id) => case.reject(id),
        Act::ConsumeApproval(id, intent) => case.consume_approval(id, intent),
    }?;
    case.leave_holders_of_missing_roles()?;
    case.forbid_escalation()?;
    case.keep_invariants()?;
    case.use_approvals(act)?;

    let change = |(kind, id): (Kind, Id)| match case.after.record(kind, &id) {
        Some(record) => Change::Put(id, record),
        None => Change::Delete(id, kind),
    };
    let changes = case.touched.into_iter().map(change).collect();
    Ok(Plan { changes })
}

/// One act, as it is being judged.
struct Case<'a> {
    before: &'a Tenant,
    after: Tenant,
    /// The records in which the two may differ.
    touched: BTreeSet<(Kind, Id)>,
    actor: &'a Actor,
    authority: Authority<'a>,
    now: Timestamp,
}

impl<'a> Case<'a> {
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
        Rule::NotByKey.demands(!matches!(self.actor, Actor::Key { .. }), || format!("a key cannot {what}"))
    }

    fn operator_only(&self, what: &str) -> Result<(), Refusal> {
        Rule::OperatorOnly.demands(matches!(self.actor, Actor::Operator(_)), || format!("only an operator may {what}"))
    }
}

/// `N` bytes that nobody can guess, in hex.
pub(crate) fn secret<const N: usize>() -> std::io::Result<String> {
    let mut bytes = [0; N];
    aws_lc_rs::rand::fill(&mut bytes).map_err(|_| std::io::Error::other("the system gives no random numbers"))?;
    Ok(hex::encode(bytes))
}
