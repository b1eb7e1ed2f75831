//! Who holds a role, as the product's rules count it.

use std::collections::BTreeSet;

use jiff::Timestamp;

use super::{Grant, Member, Tenant};
use crate::model::product::RoleKind;
use crate::model::{Id, RoleId, time};

impl Tenant {
    /// The roles of those `grants` that count toward the product's rules: not ended, and not retired.
    pub(crate) fn roles_in_force(&self, grants: impl Iterator<Item = Grant>, now: Timestamp) -> BTreeSet<RoleId> {
        let roles = grants.filter(|grant| !grant.has_ended(now)).map(|grant| grant.role);
        roles.filter(|&id| self.role(id).is_some_and(|role| role.kind != RoleKind::Retired)).collect()
    }

    /// Those who count toward `holders.max`: all with a grant that has not ended.
    pub(crate) fn holders(&self, role: RoleId) -> impl Iterator<Item = &Id> {
        let now = time::now();
        let gives = move |grant: &Grant| grant.role == role && !grant.has_ended(now);
        let groups = self.groups.iter().filter(|(_, group)| group.grants.iter().any(gives));
        let groups: BTreeSet<_> = groups.map(|(id, _)| id).collect();
        let holds = move |member: &Member| match member.plain_role() {
            Some(held) => held == role,
            None => member.listed_grants().iter().any(gives) || member.groups().iter().any(|id| groups.contains(id)),
        };
        self.members.iter().filter(move |(_, member)| holds(member)).map(|(id, _)| id)
    }

    /// Those who count toward `holders.min`.
    pub(crate) fn permanent_holders(&self, role: RoleId) -> impl Iterator<Item = &Id> {
        let holds = move |member: &Member| {
            member.is_active() && member.grants().any(|grant| grant.role == role && grant.is_plain())
        };
        self.members.iter().filter(move |(_, member)| holds(member)).map(|(id, _)| id)
    }
}
