//! Adding, removing, deactivating and renaming members, and leaving.

use std::sync::Arc;

use jiff::Timestamp;

use super::{Actor, Assignment, Gate, Refusal, Rule, WriteContext};
use crate::model::tenant::record::{Change, Kind, Record};
use crate::model::tenant::{Access, Approval, Invitation, Inviter, KeyRecord, MemberDetails};
use crate::model::text::Quoted;
use crate::model::{Id, Tenant};

impl WriteContext<'_> {
    pub(super) fn add_member(
        &mut self,
        id: &Id,
        role: Option<&Id>,
        scope: Option<&Id>,
        until: Option<Timestamp>,
    ) -> Result<(), Refusal> {
        let at = scope.map(Id::as_str);
        let (role, is_default) = self.pass_to_add(role, at)?;
        let grant = role.map(|role| self.new_grant(&Assignment { role, scope: scope.cloned(), until })).transpose()?;
        match &grant {
            Some(grant) if !is_default => {
                self.authority.assigns(grant.role, at)?;
                self.need_whole_role(grant.role)?;
            }
            Some(_) => {}
            None => Rule::InvalidRequest
                .require(scope.is_none() && until.is_none(), || "`scope` and `until` need a `role`".into())?,
        }
        Rule::AlreadyExists
            .require(!self.before.members.contains(id), || format!("{} is a member already", Quoted(id)))?;
        self.edit_member(id, |member| member.grants.extend(grant));
        Ok(())
    }

    /// Passes the gates for adding a member with `role`. Returns the role's present name, and whether it is the default.
    pub(super) fn pass_to_add(&self, role: Option<&Id>, at: Option<&str>) -> Result<(Option<Id>, bool), Refusal> {
        let product = &self.before.product;
        let default = product.membership.default_role.and_then(|role| product.role(role)).map(|role| &role.name);
        let role = role.map(|name| product.role_named(name).map_or(name, |role| &role.name)).or(default);
        match role.and_then(|name| product.role_named(name)?.granted_with) {
            Some(permission) => self.authority.has(permission, at)?,
            None if role == default => self.authority.pass(Gate::Members, at)?,
            None => [Gate::Members, Gate::Roles].into_iter().try_for_each(|gate| self.authority.pass(gate, at))?,
        }
        Ok((role.cloned(), role == default))
    }

    pub(super) fn remove_member(&mut self, id: &Id) -> Result<(), Refusal> {
        self.authority.pass(Gate::Members, None)?;
        self.manage_another(id)?;
        self.erase_member(id);
        Ok(())
    }

    pub(super) fn leave(&mut self) -> Result<(), Refusal> {
        let (id, _) = self.actor.in_person("leave")?;
        self.erase_member(id);
        Ok(())
    }

    /// Takes all that is theirs too, since someone else may be given this id later.
    fn erase_member(&mut self, id: &Id) {
        self.apply(Change::Delete(id.clone(), Kind::Member));
        let tenant = self.before;
        let keys = tenant.keys.iter().filter(|(_, key)| key.record.member == *id).map(|(key, _)| (key, Kind::Key));
        let involved = |approval: &Approval| {
            approval.is_open(self.now) && (approval.requester == *id || approval.decided_by.as_ref() == Some(id))
        };
        let approvals = tenant.approvals.iter().filter(|(_, approval)| involved(approval));
        let all = keys.chain(approvals.map(|(approval, _)| (approval, Kind::Approval)));
        for (id, kind) in all.collect::<Vec<_>>() {
            self.apply(Change::Delete(id.clone(), kind));
        }
        // One that was sent to them would let them back in.
        self.delete_invitations(|invitation| invitation.inviter.member() == Some(id) || invitation.is_for(id));
        self.bar_from_open_invitations(id);
        let made = |key: &KeyRecord| key.created_by.as_ref() == Some(id) && key.member != *id && !key.maker_removed;
        for (key_id, key) in tenant.keys.iter().filter(|(_, key)| made(&key.record)) {
            self.put_key(key_id, KeyRecord { maker_removed: true, ..key.record.clone() });
        }
    }

    pub(super) fn rename_member(&mut self, old: &Id, new: &Id) -> Result<(), Refusal> {
        self.operator_only("rename a member")?;
        if self.move_removal(old, new) && !self.before.members.contains(old) {
            return Ok(());
        }
        let (tenant, details) = (self.before, self.member(old)?.details());
        Rule::AlreadyExists
            .require(!tenant.members.contains(new), || format!("{} is a member already", Quoted(new)))?;
        self.apply(Change::Delete(old.clone(), Kind::Member));
        self.edit_member(new, |member| *member = details);

        let renamed = |id: &Id| if id == old { new.clone() } else { id.clone() };
        let keys = tenant.keys.iter().map(|(id, key)| {
            let key = key.record.clone();
            // A maker who was removed is someone else, who only had this id before.
            let created_by =
                if key.maker_removed { key.created_by.clone() } else { key.created_by.as_ref().map(renamed) };
            (id, Record::Key(Box::new(KeyRecord { member: renamed(&key.member), created_by, ..key })))
        });
        let approvals = tenant.approvals.iter().map(|(id, approval)| {
            let (requester, decided_by) = (renamed(&approval.requester), approval.decided_by.as_ref().map(renamed));
            (id, Record::Approval(Arc::new(Approval { requester, decided_by, ..Approval::clone(approval) })))
        });
        let invitations = tenant.invitations.iter().map(|(id, invitation)| {
            let mut invitation = Invitation::clone(invitation);
            if let Inviter::Member { id: member, .. } | Inviter::Key { member, .. } = &mut invitation.inviter {
                *member = renamed(member);
            }
            (id, Record::Invitation(Arc::new(invitation)))
        });
        for (id, record) in keys.chain(approvals).chain(invitations) {
            if tenant.record(record.kind(), id).as_ref() != Some(&record) {
                self.apply(Change::Put(id.clone(), record));
            }
        }
        Ok(())
    }

    pub(super) fn set_active(&mut self, id: &Id, active: bool) -> Result<(), Refusal> {
        self.authority.pass(Gate::Deactivate, None)?;
        self.manage_another(id)?;
        if active {
            let mut held = Access::of_id(self.before, id, self.now).grants().into_iter().filter(|it| !it.has_ended());
            let known = held.try_for_each(|held| self.need_whole_role(held.id));
            known.map_err(|refusal| self.about_stored_grant(refusal))?;
        }
        self.edit_member(id, |member| member.active = active);
        Ok(())
    }

    fn manage_another(&self, id: &Id) -> Result<(), Refusal> {
        Rule::SelfRemoval
            .require(!self.authority.includes(id), || "nobody removes, deactivates or activates themselves".into())?;
        self.authority.manages(id, self.member(id)?, None)
    }
}

/// The tenant with the actor active, if they are a member who is deactivated.
pub(super) fn with_actor_active(tenant: &Tenant, actor: &Actor) -> Option<Tenant> {
    let Actor::Member { id, .. } = actor else { return None };
    let details = tenant.members.get(id).filter(|member| !member.is_active())?.details();
    let mut tenant = tenant.clone();
    tenant.put_member(id, Some(MemberDetails { active: true, ..details }.into()));
    Some(tenant)
}
