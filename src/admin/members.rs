//! Adding and renaming members.

use std::sync::Arc;

use itertools::Itertools;
use jiff::Timestamp;

use super::{Assignment, Gate, Refusal, Rule, WriteContext};
use crate::model::Id;
use crate::model::tenant::record::{Change, Record};
use crate::model::tenant::{Access, Approval, Deactivation, Held, Invitation, Inviter, MemberDetails};
use crate::model::text::Quoted;

impl WriteContext<'_> {
    pub(super) fn add_member(
        &mut self,
        id: &Id,
        role: Option<&Id>,
        scope: Option<&Id>,
        until: Option<Timestamp>,
        renew: bool,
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
        let grants = Vec::from_iter(grant);
        if let Some(member) = self.before.members.get(id) {
            Rule::AlreadyExists.require(renew, || format!("{} is a member already", Quoted(id)))?;
            // One who never had a grant may have access by other means, such as asserted roles.
            let held = Access::of(self.before, member, self.now).grants();
            Rule::AlreadyExists.require(!held.is_empty() && held.iter().all(Held::has_ended), || {
                format!(
                    "{} is a member already; `renew` needs all their grants to have ended, those of their groups too",
                    Quoted(id)
                )
            })?;
            self.edit_member(id, |member| member.grants = grants);
            return Ok(());
        }
        // Adding someone is not activating them.
        let active = !self.before.is_deactivated(id);
        let former_roles = self.before.former_roles(id).to_vec();
        self.edit_member(id, |member| {
            *member = MemberDetails { active, grants, former_roles, ..MemberDetails::default() }
        });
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

    pub(super) fn rename_member(&mut self, old: &Id, new: &Id) -> Result<(), Refusal> {
        self.operator_only("rename a member")?;
        let tenant = self.before;
        let had_removal = self.move_removal(old, new);
        if had_removal && !tenant.members.contains(old) && !tenant.is_deactivated(old) {
            return Ok(());
        }
        if !tenant.is_deactivated(old) {
            self.member(old)?;
        }
        Rule::AlreadyExists
            .require(!tenant.members.contains(new), || format!("{} is a member already", Quoted(new)))?;
        Rule::AlreadyExists.require(tenant.is_deactivated(old) || !tenant.is_deactivated(new), || {
            format!("{} is deactivated: activate that id first", Quoted(new))
        })?;
        let former_roles = tenant.former_roles(old).iter().chain(tenant.former_roles(new)).unique().cloned().collect();
        let Some(member) = tenant.members.get(old) else {
            self.put_deactivation(new, Deactivation { former_roles });
            return Ok(());
        };
        self.edit_member(new, |renamed| *renamed = MemberDetails { former_roles, ..member.details() });
        // The old id may still be in a token, or in a spreadsheet.
        self.delete_member_record(old, false);
        self.rename_in_sources(old, new);
        self.rename_in_records(old, new);
        Ok(())
    }

    /// In the keys, approvals and invitations that name the member.
    fn rename_in_records(&mut self, old: &Id, new: &Id) {
        let tenant = self.before;
        let renamed = |id: &Id| if id == old { new.clone() } else { id.clone() };
        for (id, key) in tenant.keys_naming(old) {
            let mut record = key.record.clone();
            record.member = renamed(&record.member);
            // A maker who was removed is someone else, who only had this id before.
            if !record.maker_removed {
                record.created_by = record.created_by.as_ref().map(renamed);
            }
            if record != key.record {
                self.put_key(id, record);
            }
        }
        for (id, approval) in tenant.approvals.iter().filter(|(_, approval)| approval.people().contains(old)) {
            let mut approval = Approval::clone(approval);
            approval.requester = renamed(&approval.requester);
            approval.decided_by = approval.decided_by.as_ref().map(renamed);
            self.apply(Change::Put(id.clone(), Record::Approval(Arc::new(approval))));
        }
        let names_old = |it: &Invitation| it.inviter.member() == Some(old) || it.approvers.contains(old);
        for (id, invitation) in tenant.invitations.iter().filter(|(_, invitation)| names_old(invitation)) {
            let mut invitation = Invitation::clone(invitation);
            if let Inviter::Member { id: member, .. } | Inviter::Key { member, .. } = &mut invitation.inviter {
                *member = renamed(member);
            }
            invitation.approvers = invitation.approvers.iter().map(renamed).collect();
            self.put_invitation(id, invitation);
        }
    }
}
