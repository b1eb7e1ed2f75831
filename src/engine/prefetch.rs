//! Brings what checks will read into the processor's cache. It decides nothing.
//!
//! Among many members, a check mostly waits for memory, since each record says where the next one is. Each step here asks
//! at once for all that the step before has made known. A batch takes each step for a whole group of checks.

use super::Query;
use crate::model::tenant::{Member, Scope, Tenant};
use crate::model::{PermissionId, cache};

/// How many checks of a batch wait for memory together.
pub(super) const GROUP: usize = 32;

pub(super) fn for_group<'a>(checks: impl Iterator<Item = (&'a Tenant, PermissionId, &'a Query<'a>)>) {
    let mut found = [None; GROUP];
    let mut any_scope = false;
    for (slot, (tenant, permission, query)) in found.iter_mut().zip(checks) {
        match query.scope {
            Some(scope) => (*slot, any_scope) = (Entries::of(tenant, permission, query.subject, scope), true),
            None => _ = tenant.members.prefetch(query.subject),
        }
    }
    if any_scope {
        found.iter().flatten().for_each(Entries::follow);
        found.iter().flatten().for_each(Entries::follow_to_group);
    }
}

#[inline(never)]
pub(super) fn for_one_at_scope(tenant: &Tenant, permission: PermissionId, subject: &str, scope: &str) {
    if let Some(entries) = Entries::of(tenant, permission, subject, scope) {
        entries.follow();
    }
}

/// The first step for a check at a scope.
#[inline(always)]
pub(super) fn maps_of(tenant: &Tenant) {
    cache::prefetch(&tenant.members);
    cache::prefetch(&tenant.scopes);
    cache::prefetch(&tenant.groups);
    cache::prefetch(&tenant.settings);
}

/// What are probably the member and the scope of a check.
#[derive(Clone, Copy)]
struct Entries<'a> {
    tenant: &'a Tenant,
    member: &'a Member,
    scope: Option<&'a Scope>,
    has_conditions: bool,
}

impl<'a> Entries<'a> {
    #[inline(always)]
    fn of(tenant: &'a Tenant, permission: PermissionId, subject: &str, scope: &str) -> Option<Self> {
        let (member, scope) = (tenant.members.prefetch(subject)?, tenant.scopes.prefetch(scope));
        Some(Self { tenant, member, scope, has_conditions: tenant.product.conditional.contains(permission.index()) })
    }

    #[inline(always)]
    fn follow(&self) {
        self.member.prefetch();
        let Some(scope) = self.scope else { return };
        if self.has_conditions {
            scope.attributes.entries().first().into_iter().for_each(cache::prefetch);
        }
        if let Some(parent) = &scope.parent {
            self.tenant.scopes.prefetch(parent);
        }
    }

    #[inline(always)]
    fn follow_to_group(&self) {
        if let Some(group) = self.member.groups().first() {
            self.tenant.groups.prefetch(group);
        }
    }
}
