//! Groups. Joining or leaving one is judged as the grants that it gives or takes.

use std::collections::BTreeSet;

use super::{Case, Gate, Holder, Refusal, not_found};
use crate::policy::Id;
use crate::policy::tenant::Group;
use crate::policy::tenant::record::{Change, Kind};

impl<'a> Case<'a> {
    pub(super) fn put_group(&mut self, id: &Id, members: &[Id], description: &str) -> Result<(), Refusal> {
        self.authority.pass(Gate::Groups, None)?;
        let wanted: BTreeSet<_> = members.iter().collect();
        let present: BTreeSet<_> = self.members_of(id).map(|(member, _)| member).collect();
        for &member in wanted.symmetric_difference(&present) {
            self.move_member(id, member, wanted.contains(member))?;
        }
        self.edit_group(id, |group| description.clone_into(&mut group.description));
        Ok(())
    }

    pub(super) fn delete_group(&mut self, id: &Id) -> Result<(), Refusal> {
        self.put_group(id, &[], "")?;
        self.group(id)?.grants.iter().try_for_each(|grant| self.may_change(&Holder::Group(id.clone()), grant))?;
        self.apply(Change::Delete(id.clone(), Kind::Group));
        Ok(())
    }

    pub(super) fn set_in_group(&mut self, group: &Id, member: &Id, inside: bool) -> Result<(), Refusal> {
        self.authority.pass(Gate::Groups, None)?;
        self.group(group)?;
        self.move_member(group, member, inside)
    }

    fn move_member(&mut self, group: &Id, member: &Id, inside: bool) -> Result<(), Refusal> {
        self.member(member)?;
        let holder = Holder::Member(member.clone());
        self.before
            .groups
            .get(group)
            .iter()
            .flat_map(|group| &group.grants)
            .try_for_each(|grant| self.may_change(&holder, grant))?;
        self.edit_member(member, |member| {
            member.groups.retain(|joined| joined != group);
            member.groups.extend(inside.then(|| group.clone()));
        });
        Ok(())
    }

    pub(super) fn group(&self, id: &Id) -> Result<&'a Group, Refusal> {
        self.before.groups.get(id).map(|group| &**group).ok_or_else(|| not_found("group", id))
    }
}
