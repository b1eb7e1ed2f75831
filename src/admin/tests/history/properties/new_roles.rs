//! Under dual control, whoever gets a role where they had none, now or later, gets it with the approval that granting it
//! there needs, whichever write gives it. An invitee counts as a member. Where roles are asserted, activating gives any role.
//!
//! Exempt:
//! - A scope that the write creates.
//! - The default role of someone who joins, is invited or is activated.

use std::collections::BTreeSet;

use super::{Write, now_and_later};
use crate::admin::AdminWrite;
use crate::admin::tests::history::model::{Held, Name, PEOPLE, PLACES, Place, Set, View};

/// Each permission that the write needs an approval of, at this place or above it.
pub(super) fn approvals_needed(write: &Write<'_>) -> BTreeSet<(Name, Place<'static>)> {
    let guarded = write.before.under_dual_control();
    let mut needed = BTreeSet::new();
    if write.people.is_empty() || guarded.is_empty() {
        return needed;
    }
    let is_freed = |person| write.before.state.is_deactivated(person) && !write.after.state.is_deactivated(person);
    let is_activation = matches!(write.act, AdminWrite::ActivateMember(_)) && PEOPLE.into_iter().any(is_freed);
    if is_activation && write.before.policy.asserted_roles && guarded.has(Name::Grant) {
        needed.insert((Name::Grant, None));
    }
    let [before, after] = [write.before, write.after].map(|view| view.state.with_invitees(view.time));
    let views = [View { state: &before, ..write.before }, View { state: &after, ..write.after }];
    for (before, after) in now_and_later(views[0], views[1], std::slice::from_ref(write.before.policy)) {
        for member in after.state.members.keys().filter(|member| after.state.is_active(member)) {
            let is_newcomer = !before.state.is_active(member) || after.state.invitations.contains_key(member);
            let had = if before.state.is_active(member) { before.held(member) } else { Vec::new() };
            for (new, place) in after.held(member).iter().flat_map(|held| PLACES.map(|place| (held, place))) {
                let Some(role) = new.role.filter(|_| after.counts(new, member, place) && !write.creates(place)) else {
                    continue;
                };
                let is_as_good = |old: &Held<'_>| {
                    let is_same = old.role.is_some_and(|it| it.name == role.name)
                        && (!new.grant.custom || old.grant.role == new.grant.role);
                    let gives_as_much =
                        (role.permissions - old.role.map_or(Set::EMPTY, |it| it.permissions)).is_empty();
                    is_same && gives_as_much && before.counts(old, member, place)
                };
                let is_default = is_newcomer && new.group.is_none() && role.name == Some(Name::Viewer);
                let gate = role.granted_with.unwrap_or(Name::Grant);
                if guarded.has(gate) && !is_default && !had.iter().any(is_as_good) {
                    needed.insert((gate, place));
                }
            }
        }
    }
    needed
}
