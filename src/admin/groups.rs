//! Groups. Adding Bob to a group counts as granting him each of its roles, and taking him out as revoking them.

use std::collections::BTreeSet;

use super::{Gate, Refusal, WriteContext, not_found};
use crate::model::Id;
use crate::model::tenant::Group;
use crate::model::tenant::record::{Change, Kind};

impl<'a> WriteContext<'a> {
    pub(super) fn put_group(&mut self, id: &Id, members: &[Id], description: &str) -> Result<(), Refusal> {
        self.authority.pass(Gate::Groups, None)?;
        let wanted: BTreeSet<_> = members.iter().collect();
        let present: BTreeSet<_> = self.before.members_of(id).map(|(member, _)| member).collect();
        self.move_members(id, wanted.difference(&present).copied(), true)?;
        self.move_members(id, present.difference(&wanted).copied(), false)?;
        self.edit_group(id, |group| group.description = description.into());
        Ok(())
    }

    pub(super) fn delete_group(&mut self, id: &Id) -> Result<(), Refusal> {
        self.put_group(id, &[], "")?;
        self.may_take(&self.group(id)?.grants, &[]).map_err(|refusal| self.about_stored_grant(refusal))?;
        self.apply(Change::Delete(id.clone(), Kind::Group));
        Ok(())
    }

    pub(super) fn set_in_group(&mut self, group: &Id, member: &Id, inside: bool) -> Result<(), Refusal> {
        self.authority.pass(Gate::Groups, None)?;
        self.group(group)?;
        self.move_members(group, [member].into_iter(), inside)
    }

    fn move_members<'m>(&mut self, group: &Id, ids: impl Iterator<Item = &'m Id>, inside: bool) -> Result<(), Refusal> {
        let members: Vec<_> = ids.map(|id| Ok((id, self.member(id)?))).collect::<Result<_, Refusal>>()?;
        if let Some(Group { grants, .. }) = self.group(group).ok().filter(|_| !members.is_empty()) {
            let allowed = if inside { self.may_give(grants, &members) } else { self.may_take(grants, &members) };
            allowed.map_err(|refusal| self.about_stored_grant(refusal))?;
        }
        for (id, _) in members {
            self.edit_member(id, |member| {
                member.groups.retain(|joined| joined != group);
                member.groups.extend(inside.then(|| group.clone()));
            });
        }
        Ok(())
    }

    pub(super) fn group(&self, id: &Id) -> Result<&'a Group, Refusal> {
        self.before.groups.get(id).ok_or_else(|| not_found("group", id))
    }
}
