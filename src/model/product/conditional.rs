//! Permissions that a role gives only where a condition holds.

use super::failures::Failures;
use super::{PermissionId, PermissionSet, Product, Role, RoleKind};
use crate::model::Id;
use crate::model::condition::Condition;

/// One entry of a role's `conditional`.
#[derive(Debug)]
pub(crate) struct Conditional {
    /// Its place among those of the product.
    pub(crate) number: usize,
    pub(crate) permissions: PermissionSet,
    pub(crate) when: Condition,
    /// The role that lists it.
    pub(crate) role: Id,
    pub(crate) failures: Failures,
}

impl Product {
    pub(crate) fn all_conditionals(&self) -> &[Conditional] {
        &self.conditionals
    }

    /// The entries of `role`, inheritance included.
    pub(crate) fn conditionals<'a>(&'a self, role: &'a Role) -> impl Iterator<Item = &'a Conditional> {
        role.conditional.ones().filter_map(|index| self.conditionals.get(index))
    }

    /// Those that give `permission`, unless the role gives it outright.
    pub(crate) fn conditions_for<'a>(
        &'a self,
        role: &'a Role,
        permission: PermissionId,
    ) -> impl Iterator<Item = &'a Conditional> {
        self.conditionals(role)
            .filter(move |entry| entry.permissions.contains(permission.index()) && !role.gives(permission))
    }

    /// Outright, or under a condition.
    pub(crate) fn may_give(&self, role: &Role, permission: PermissionId) -> bool {
        role.gives(permission) || self.conditions_for(role, permission).next().is_some()
    }

    /// Whether any condition reads `member.groups` in a way that may be about `group`.
    pub(crate) fn reads_group(&self, group: &str) -> bool {
        self.conditionals.iter().any(|entry| entry.when.reads_group(group))
    }

    /// What `role` may come to give a holder who joins `group`, or with false one who leaves it.
    pub(crate) fn given_by_group(&self, role: &Role, group: &str, joins: bool) -> PermissionSet {
        let mut given = PermissionSet::new();
        let turning = self.conditionals(role).filter(|entry| entry.when.may_turn_true(group, joins));
        turning.for_each(|entry| given.union_with(&entry.permissions));
        given.difference_with(&role.permissions);
        given
    }

    /// Whether the policy lacks `role` in part or whole, so that a reload may give it any condition.
    pub(crate) fn may_have_unknown_conditions(&self, role: &Role) -> bool {
        match &role.kind {
            RoleKind::Custom(definition) => {
                definition.inherits_from.iter().any(|name| role.missing_parts.contains(name))
                    || self.inherits_from_retired(role)
            }
            _ => role.is_absent(),
        }
    }

    /// All that `role` can give.
    pub(crate) fn reach(&self, role: &Role) -> PermissionSet {
        self.beyond(role, &[])
    }

    /// What `role` can give where none of `others` would.
    pub(crate) fn beyond(&self, role: &Role, others: &[&Role]) -> PermissionSet {
        let mut beyond = role.permissions.clone();
        for entry in self.conditionals(role) {
            let mut more = entry.permissions.clone();
            let theirs = others.iter().flat_map(|other| self.conditionals(other));
            theirs
                .filter(|their| their.when.meaning == entry.when.meaning)
                .for_each(|their| more.difference_with(&their.permissions));
            beyond.union_with(&more);
        }
        others.iter().for_each(|other| beyond.difference_with(&other.permissions));
        beyond
    }
}
