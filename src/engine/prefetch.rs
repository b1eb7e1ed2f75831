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
pub(super) fn prefetch<'a>(checks: impl Iterator<Item = (&'a Tenant, &'a Query<'a>)>) {
    let mut found = [None; GROUP];
    for (slot, (tenant, query)) in found.iter_mut().zip(checks) {
        *slot = tenant.members.prefetch(query.subject).map(|member| (tenant, member, query.scope));
    }
    // One plain role is stored in the member's entry, and is the same at every scope.
    let has_details = |(_, member, _): &(_, &Member, _)| member.plain_role().is_none();
    if found.iter().flatten().any(has_details) {
        prefetch_details(found.iter().flatten().copied().filter(has_details));
    }
}

#[inline(never)]
fn prefetch_details<'a>(checks: impl Iterator<Item = (&'a Tenant, &'a Member, Option<&'a str>)> + Clone) {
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
