//! Permissions that a role gives only where a condition holds.

use super::{PermissionId, PermissionSet, Product, Role};
use crate::model::condition::Condition;

/// One entry of a role's `conditional`.
#[derive(Debug)]
pub(crate) struct Conditional {
    /// Its place among those of the product.
    pub(crate) number: usize,
    pub(crate) permissions: PermissionSet,
    pub(crate) when: Condition,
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
