//! Leaving the reach of someone who could act on you, by taking a role that they do not manage.

use std::collections::{BTreeMap, BTreeSet, HashSet};

use super::{AccessChange, GrantIndex};
use crate::admin::Gate;
use crate::admin::powers::Powers;
use crate::policy::product::{PermissionSet, RoleKind};
use crate::policy::text::{Quoted, place};
use crate::policy::{Product, Role, RoleId};

type Roles<'t> = BTreeMap<RoleId, &'t Role>;

impl AccessChange<'_> {
    /// Says how, if someone who could act on the member no longer could. It names nobody, since the
    /// member may have no right to list the others.
    pub(super) fn leaves_reach(&self, excused: impl Fn(Option<&str>) -> bool) -> Option<String> {
        let tenant = self.had.tenant;
        let all = self.has.all();
        let new = all.iter().filter(|(scope, held)| {
            (self.is_redefined(held) || self.had.at(*scope).iter().all(|old| old.id != held.id)) && !excused(*scope)
        });
        // Others act on the member tenant-wide, or where the member has a grant.
        let above = new.flat_map(|(scope, _)| tenant.places_above(*scope));
        let places: BTreeSet<_> = above.filter(|&place| place.is_none() || !self.had.at(place).is_empty()).collect();
        if places.is_empty() {
            return None;
        }
        if let Some(role) = tenant.missing_grants().next() {
            return Some(format!(
                "take a role that holders of {} might not manage: the policy lacks that role, and has not retired it",
                Quoted(role)
            ));
        }

        let roles: Vec<_> =
            places.iter().map(|&at| (at, roles_within(&self.had, at), roles_within(&self.has, at))).collect();
        let (mut seen, others) = (HashSet::new(), tenant.members.iter().filter(|(id, _)| *id != self.member));
        let mut distinct =
            others.filter(|(_, other)| seen.insert((other.grants().collect::<Vec<_>>(), other.groups())));
        distinct.find_map(|(_, other)| {
            let grants = GrantIndex::new(tenant, Some(other), self.now);
            let (scope, ..) = roles.iter().find(|(scope, had, has)| loses_hold(&grants, *scope, had, has))?;
            Some(format!("leave the reach of a member who may act on them {}", place(*scope)))
        })
    }
}

/// The roles granted at or below `scope`.
fn roles_within<'t>(grants: &GrantIndex<'t>, scope: Option<&str>) -> Roles<'t> {
    let within = grants.all().into_iter().filter(|(place, _)| grants.tenant.covers(scope, *place));
    within.map(|(_, held)| (held.id, held.role)).filter(|(_, role)| role.kind != RoleKind::Retired).collect()
}

/// Whether the member with the grants `other` could act on a holder of `had` at `scope`, or could replace
/// all those roles, and cannot do the same to a holder of `has`.
fn loses_hold(other: &GrantIndex<'_>, scope: Option<&str>, had: &Roles<'_>, has: &Roles<'_>) -> bool {
    let (product, held) = (&*other.tenant.product, other.reaching(scope));
    let mut permissions = PermissionSet::new();
    held.iter().for_each(|held| permissions.union_with(&product.reach(held.role)));
    if !passes_a_gate(product, &permissions, had) {
        return false;
    }
    let powers = Powers::of(held.iter().map(|held| held.role));
    let manages = |roles: &Roles<'_>| roles.iter().all(|(&id, role)| powers.manages(product, id, role));
    let assigns = |roles: &Roles<'_>| roles.iter().all(|(&id, role)| powers.assigns(product, id, role));
    manages(had) && (!manages(has) || (assigns(had) && !assigns(has)))
}

/// Whether `permissions` let someone remove or deactivate a holder of `roles`, or revoke one of those.
fn passes_a_gate(product: &Product, permissions: &PermissionSet, roles: &Roles<'_>) -> bool {
    let gates = [Gate::Members, Gate::Deactivate, Gate::Roles].map(|gate| gate.permission(product));
    let mut all = gates.into_iter().chain(roles.values().map(|role| role.granted_with)).flatten();
    all.any(|gate| permissions.contains(gate.index()))
}
