//! Brings what a group of checks will read into the processor's cache. It decides nothing.
//!
//! Each loop takes one step for every check. Its reads do not depend on each other, so the processor waits for them
//! together. They are plain reads, since a prefetch instruction needs `unsafe`.

use std::hint::black_box;

use super::Query;
use crate::model::{Member, Tenant};

/// How many checks wait for memory together.
pub(super) const GROUP: usize = 32;

#[inline(always)]
pub(super) fn prefetch<'a>(checks: impl Iterator<Item = (&'a Tenant, &'a Query<'a>)> + Clone) {
    let mut any_details = false;
    for (tenant, query) in checks.clone() {
        any_details |= tenant.members.prefetch(query.subject).is_some_and(has_details);
    }
    if any_details {
        prefetch_details(checks);
    }
}

/// One plain role is stored in the member's entry, and is the same at every scope.
#[inline(always)]
fn has_details(member: &Member) -> bool {
    member.plain_role().is_none()
}

#[inline(never)]
fn prefetch_details<'a>(checks: impl Iterator<Item = (&'a Tenant, &'a Query<'a>)>) {
    let mut found = [None; GROUP];
    for (slot, (tenant, query)) in found.iter_mut().zip(checks) {
        let member = tenant.members.prefetch(query.subject).filter(|member| has_details(member));
        *slot = member.map(|member| (tenant, member, query.scope));
    }
    let checks = found.iter().flatten().copied();
    for (tenant, member, scope) in checks.clone() {
        black_box((member.listed_grants().len(), member.groups().len()));
        black_box(scope.and_then(|scope| tenant.scopes.prefetch(scope)));
    }
    for (_, member, _) in checks.clone() {
        black_box(member.listed_grants().first().map(|grant| (grant.role, grant.scope.is_some())));
        black_box(member.groups().first().map(|id| id.len()));
    }
    let group = |(tenant, member, _): (&'a Tenant, &'a Member, _)| tenant.groups.prefetch(member.groups().first()?);
    for group in checks.filter_map(group) {
        black_box(group.grants.first().map(|grant| (grant.role, grant.scope.is_some())));
    }
}
