//! One member's access, grant by grant, and how a write changes it. The engine says which grants count.

use std::collections::BTreeSet;

use jiff::Timestamp;
use serde::Serialize;

use crate::model::product::PermissionSet;
use crate::model::tenant::{Access, Held, Idle};
use crate::model::{Id, Member, Tenant, time};

/// A grant that a member holds, directly or through a group.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
pub(crate) struct HeldRole {
    role: Id,
    scope: Option<Id>,
    until: Option<Timestamp>,
    group: Option<Id>,
    keys_only: bool,
    /// Why it gives nothing now.
    idle: Option<&'static str>,
}

/// Permissions that a member gains or loses at one place.
#[derive(Debug, Serialize)]
pub(crate) struct PermissionChange {
    through: HeldRole,
    /// Until then, another grant gives the same. `None` is at once.
    from: Option<Timestamp>,
    outright: Vec<String>,
    conditional: Vec<String>,
}

#[derive(Debug, Serialize)]
pub(crate) struct MemberChange {
    member: Id,
    /// `None` for one who was no member.
    was_active: Option<bool>,
    is_active: bool,
    granted: Vec<HeldRole>,
    revoked: Vec<HeldRole>,
    gains: Vec<PermissionChange>,
    losses: Vec<PermissionChange>,
    /// The declared scopes below those of the new grants.
    scopes_below: Vec<Id>,
    /// How many API keys are the member's, and how many the member made for others.
    own_keys: usize,
    keys_for_others: usize,
}

/// Every grant of the member, as the engine holds it and as it is shown.
pub(crate) fn held_roles<'t>(tenant: &'t Tenant, member: &'t Member) -> Vec<(Held<'t>, HeldRole)> {
    let describe = |held: Held<'t>| {
        let idle = held.idle.map(Idle::words);
        let (role, scope, group) = (held.role.name.clone(), held.scope.cloned(), held.source.group().cloned());
        (held, HeldRole { role, scope, until: held.until, group, keys_only: held.role.keys_only, idle })
    };
    Access::of(tenant, member, time::now()).grants().into_iter().map(describe).collect()
}

impl HeldRole {
    pub(crate) fn counts(&self) -> bool {
        self.idle.is_none()
    }

    fn is_same_grant(&self, other: &Self) -> bool {
        (&self.role, &self.scope, self.until, &self.group) == (&other.role, &other.scope, other.until, &other.group)
    }
}

/// `None` if nothing changes for this member.
pub(crate) fn member_change(before: &Tenant, after: &Tenant, id: &Id) -> Option<MemberChange> {
    let (was, is) = (before.members.get(id), after.members.get(id)?);
    let (had, has) = (was.map(|was| held_roles(before, was)).unwrap_or_default(), held_roles(after, is));
    let only_in = |these: &[(Held<'_>, HeldRole)], those: &[(Held<'_>, HeldRole)]| {
        let is_new = |one: &&HeldRole| !those.iter().any(|(_, other)| one.is_same_grant(other));
        these.iter().map(|(_, one)| one).filter(is_new).cloned().collect()
    };
    let granted: Vec<HeldRole> = only_in(&has, &had);
    let is_below = |scope: &&Id| {
        let mut tops = granted.iter().filter_map(|held| held.scope.as_ref());
        tops.any(|top| top != *scope && after.covers(Some(top), Some(scope)))
    };
    let mut scopes_below: Vec<_> = after.scopes.keys().filter(is_below).cloned().collect();
    scopes_below.sort_unstable();
    let keys = || after.keys.values().map(|key| &key.record);
    (was != Some(is)).then(|| MemberChange {
        member: id.clone(),
        was_active: was.map(Member::is_active),
        is_active: is.is_active(),
        scopes_below,
        own_keys: keys().filter(|key| key.member == *id).count(),
        keys_for_others: keys().filter(|key| key.member != *id && key.created_by.as_ref() == Some(id)).count(),
        granted,
        revoked: only_in(&had, &has),
        gains: beyond(after, &has, &had),
        losses: beyond(before, &had, &has),
    })
}

/// What each of `these` gives that none of `those` gives at that place and in the same way, and from when.
fn beyond(tenant: &Tenant, these: &[(Held<'_>, HeldRole)], those: &[(Held<'_>, HeldRole)]) -> Vec<PermissionChange> {
    let (product, mut changes) = (&tenant.product, Vec::new());
    let differs = |(_, one): &&(Held<'_>, HeldRole)| one.counts() && !those.iter().any(|(_, other)| one == other);
    for (held, shown) in these.iter().filter(differs) {
        let covers = |(other, as_shown): &&(Held<'_>, HeldRole)| {
            as_shown.counts()
                && tenant.covers(other.scope.map(Id::as_str), held.scope.map(Id::as_str))
                && (held.role.keys_only || !other.role.keys_only)
        };
        let others: Vec<_> = those.iter().filter(covers).map(|(other, _)| other).collect();
        // More is uncovered each time that one of the others ends.
        let ends = others.iter().filter_map(|other| other.until).filter(|&end| held.until.is_none_or(|own| end < own));
        let mut listed = PermissionSet::new();
        for from in ends.map(Some).chain([None]).collect::<BTreeSet<_>>() {
            let lasting = others.iter().filter(|other| other.until.is_none() || other.until > from);
            let mut new = product.beyond(held.role, &Vec::from_iter(lasting.map(|other| other.role)));
            new.difference_with(&listed);
            listed.union_with(&new);
            let (outright, conditional): (PermissionSet, PermissionSet) =
                new.ones().partition(|&index| held.role.permissions.contains(index));
            let names = |set| product.catalogue.sorted_names(set).into_iter().map(str::to_owned).collect();
            let (outright, conditional) = (names(&outright), names(&conditional));
            changes.extend((!new.is_clear()).then(|| PermissionChange {
                through: shown.clone(),
                from,
                outright,
                conditional,
            }));
        }
    }
    changes
}
