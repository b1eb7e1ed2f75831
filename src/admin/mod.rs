//! Who may change what: pure rules from a tenant, an actor and a write to changes or a refusal.
//!
//! Each [`AdminWrite`] asks the [`Authority`] of its actor, and edits a copy of the tenant. Four rules then
//! check that copy, whatever the write was: holders of missing roles are left alone, no self-escalation,
//! the product's invariants, dual control. A batch checks the invariants once, at its end.

mod actions;
mod approvals;
mod attributes;
pub(crate) mod audit;
mod authority;
mod batch;
mod custom_roles;
mod effect;
mod escalation;
mod facts;
mod gate;
mod grant_rules;
mod grants;
mod groups;
mod invariants;
mod invitations;
mod keys;
mod lookalikes;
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

pub(crate) use self::actions::{ActionFinder, invitable_roles};
use self::audit::Event;
pub(crate) use self::authority::Authority;
pub(crate) use self::batch::preview_batch;
pub(crate) use self::gate::Gate;
pub(crate) use self::invitations::{invalid_invitation, would_be_accepted};
pub(crate) use self::refusal::{Refusal, Rule, not_found};
pub(crate) use self::write::{
    Actor, AdminWrite, Assignment, GeneratedKey, Intent, NewInvitation, NewKey, NewSettings, OwnedSecret,
};
pub(crate) use crate::model::tenant::Holder;
use crate::model::tenant::MemberDetails;
use crate::model::tenant::record::{Change, Kind};
use crate::model::{Id, Member, Tenant};

/// A write that may go ahead.
#[derive(Debug)]
pub(crate) struct Plan {
    pub(crate) changes: Vec<Change>,
    /// Of a batch: what each of its writes did.
    parts: Vec<Event>,
}

/// For a write that creates its tenant, `before` is the empty tenant.
pub(crate) fn plan_write(before: &Tenant, actor: &Actor, write: &AdminWrite, now: Timestamp) -> Result<Plan, Refusal> {
    let changes = match write {
        AdminWrite::BatchWrite(writes) => return batch::plan(before, actor, writes, now),
        AdminWrite::AcceptInvitation { id, secret, invitee } => {
            invitations::accept(before, actor, id, secret, invitee.as_ref(), now)?.changes()
        }
        AdminWrite::DeleteTenant => {
            edit(before, actor, write, Invariants::Skip, now)?;
            vec![Change::Delete(before.id.clone(), Kind::Tenant)]
        }
        _ => edit(before, actor, write, Invariants::Check, now)?.changes(),
    };
    Ok(Plan { changes, parts: Vec::new() })
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Invariants {
    Check,
    Skip,
}

/// A tenant as writes have left it.
struct Edited {
    tenant: Tenant,
    /// The records that may have changed.
    touched: BTreeSet<(Kind, Id)>,
}

impl Edited {
    fn changes(&self) -> Vec<Change> {
        let change = |(kind, id): &(Kind, Id)| match self.tenant.record(*kind, id) {
            Some(record) => Change::Put(id.clone(), record),
            None => Change::Delete(id.clone(), *kind),
        };
        self.touched.iter().map(change).collect()
    }
}

fn edit(
    before: &Tenant,
    actor: &Actor,
    write: &AdminWrite,
    invariants: Invariants,
    now: Timestamp,
) -> Result<Edited, Refusal> {
    // One who is deactivated can do nothing but leave.
    let reactivated = matches!(write, AdminWrite::Leave).then(|| members::with_actor_active(before, actor)).flatten();
    let before = reactivated.as_ref().unwrap_or(before);
    let mut context = WriteContext::new(before, actor, now)?;
    context.perform(write)?;
    if !matches!(write, AdminWrite::DeleteTenant) {
        context.leave_holders_of_missing_roles()?;
        // The grant that comes with a new scope reaches nothing that was there before.
        if !matches!(write, AdminWrite::CreateScope { .. }) {
            context.forbid_escalation()?;
        }
        if invariants == Invariants::Check {
            context.keep_invariants_after(write.parts())?;
        }
        context.keep_final_roles()?;
    }
    context.use_approvals(write)?;
    Ok(context.into_edited())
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
    fn new(before: &'a Tenant, actor: &'a Actor, now: Timestamp) -> Result<Self, Refusal> {
        let authority = Authority::of(actor, before, now)?;
        Ok(Self { before, after: before.clone(), touched: BTreeSet::new(), actor, authority, now })
    }

    fn perform(&mut self, write: &AdminWrite) -> Result<(), Refusal> {
        match write {
            AdminWrite::CreateTenant { member, role, tier } => {
                self.create_tenant(member.as_ref(), role.as_ref(), tier.as_ref())
            }
            AdminWrite::UpdateTenant(settings) => self.update_tenant(settings),
            AdminWrite::DeleteTenant => self.delete_tenant(),
            AdminWrite::AddMember { member, role, scope, until } => {
                self.add_member(member, role.as_ref(), scope.as_ref(), *until)
            }
            AdminWrite::RemoveMember(member) => self.remove_member(member),
            AdminWrite::Leave => self.leave(),
            AdminWrite::RenameMember { member, new_id } => self.rename_member(member, new_id),
            AdminWrite::CreateInvitation(invitation, generated) => self.create_invitation(invitation, generated),
            AdminWrite::RevokeInvitation(id) => self.revoke_invitation(id),
            AdminWrite::DeactivateMember(member) => self.set_active(member, false),
            AdminWrite::ActivateMember(member) => self.set_active(member, true),
            AdminWrite::SetMemberAttributes(member, attributes) => self.set_member_attributes(member, attributes),
            AdminWrite::SetScopeAttributes(scope, attributes) => self.set_scope_attributes(scope, attributes),
            AdminWrite::GrantRole(holder, assignment) => self.grant_role(holder, assignment),
            AdminWrite::RevokeRole(holder, assignment) => self.revoke_role(holder, assignment),
            AdminWrite::SetRole(member, assignment) => self.set_role(member, assignment, false),
            AdminWrite::SetTenantWideRole(member, assignment) => self.set_role(member, assignment, true),
            AdminWrite::TransferRole { member, role, step_down_to, from } => {
                self.transfer_role(member, role, step_down_to.as_ref(), from.as_ref())
            }
            AdminWrite::PutGroup { group, members, description } => self.put_group(group, members, description),
            AdminWrite::DeleteGroup(group) => self.delete_group(group),
            AdminWrite::AddGroupMember { group, member } => self.set_in_group(group, member, true),
            AdminWrite::RemoveGroupMember { group, member } => self.set_in_group(group, member, false),
            AdminWrite::CreateScope { scope, parent } => self.create_scope(scope, parent.as_ref()),
            AdminWrite::PutScope { scope, parent } => self.put_scope(scope, parent.as_ref()),
            AdminWrite::DeleteScope(scope) => self.delete_scope(scope),
            AdminWrite::PutCustomRole(name, definition) => self.put_custom_role(name, definition),
            AdminWrite::DeleteCustomRole(name) => self.delete_custom_role(name),
            AdminWrite::CreateApiKey(key, generated) => self.create_key(key, generated),
            AdminWrite::RotateApiKey { id, overlap, generated } => self.rotate_key(id, *overlap, generated),
            AdminWrite::RevokeApiKey(id) => self.revoke_key(id),
            AdminWrite::RequestApproval { id, intent, reason } => self.request_approval(id, intent, reason),
            AdminWrite::Approve(id) => self.approve(id),
            AdminWrite::Reject(id) => self.reject(id),
            AdminWrite::ConsumeApproval(id, intent) => self.consume_approval(id, intent),
            AdminWrite::BatchWrite(_) | AdminWrite::AcceptInvitation { .. } => Err(batch::not_in_a_batch(write)),
        }
    }

    fn into_edited(self) -> Edited {
        Edited { tenant: self.after, touched: self.touched }
    }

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
        self.after.put_member(id, Some(details.into()));
        self.touched.insert((Kind::Member, id.clone()));
    }

    fn member(&self, id: &Id) -> Result<&'a Member, Refusal> {
        self.before.members.get(id).ok_or_else(|| not_found("member", id))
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
