//! Inviting, removing and deactivating members.

use jiff::Timestamp;

use super::{Assignment, Gate, Refusal, Rule, WriteContext};
use crate::model::Id;
use crate::model::tenant::record::{Change, Kind};
use crate::model::tenant::{Approval, KeyRecord};
use crate::model::text::Quoted;

impl WriteContext<'_> {
    pub(super) fn add_member(
        &mut self,
        id: &Id,
        role: Option<&Id>,
        scope: Option<&Id>,
        until: Option<Timestamp>,
    ) -> Result<(), Refusal> {
        let (product, at) = (&self.before.product, scope.map(Id::as_str));
        let default = product.membership.default_role.and_then(|role| product.role(role)).map(|role| &role.name);
        let role = role.map(|name| product.role_named(name).map_or(name, |role| &role.name)).or(default);
        match role.and_then(|name| product.role_named(name)?.granted_with) {
            Some(permission) => self.authority.has(permission, at)?,
            None if role == default => self.authority.pass(Gate::Members, at)?,
            None => [Gate::Members, Gate::Roles].into_iter().try_for_each(|gate| self.authority.pass(gate, at))?,
        }
        let grant = role
            .map(|role| self.new_grant(&Assignment { role: role.clone(), scope: scope.cloned(), until }))
            .transpose()?;
        match &grant {
            Some(grant) if role != default => {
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

    pub(super) fn remove_member(&mut self, id: &Id) -> Result<(), Refusal> {
        self.authority.pass(Gate::Members, None)?;
        self.manage_another(id)?;
        self.apply(Change::Delete(id.clone(), Kind::Member));
        // Someone else may be given this id later.
        let keys = self.before.keys.iter().filter(|(_, key)| key.record.member == *id).map(|(key, _)| (key, Kind::Key));
        let involved = |approval: &Approval| {
            approval.is_open(self.now) && (approval.requester == *id || approval.decided_by.as_ref() == Some(id))
        };
        let approvals = self
            .before
            .approvals
            .iter()
            .filter(|(_, approval)| involved(approval))
            .map(|(approval, _)| (approval, Kind::Approval));
        for (id, kind) in keys.chain(approvals).collect::<Vec<_>>() {
            self.apply(Change::Delete(id.clone(), kind));
        }
        let made = |key: &KeyRecord| key.created_by.as_ref() == Some(id) && key.member != *id && !key.maker_removed;
        for (key_id, key) in self.before.keys.iter().filter(|(_, key)| made(&key.record)) {
            self.put_key(key_id, KeyRecord { maker_removed: true, ..key.record.clone() });
        }
        Ok(())
    }

    pub(super) fn set_active(&mut self, id: &Id, active: bool) -> Result<(), Refusal> {
        self.authority.pass(Gate::Deactivate, None)?;
        self.manage_another(id)?;
        if active {
            let mut held = self.before.grants_of(self.member(id)?).filter(|(_, grant)| !grant.has_ended(self.now));
            let known = held.try_for_each(|(_, grant)| self.need_whole_role(grant.role));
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
