//! Nobody leaves the reach of someone who could act on them, now or later.
//!
//! Exempt:
//! - Taking power from that other member, by a demotion, a removal or a moved scope. That is a write
//!   on the other member, which the policy allows or not. So the other's rights from before count too.
//! - Grants at a place where the person holds a role with `self_assign`, or at a scope that they create.
//! - A retired role that comes back. The product has said that its holders no longer count.

use super::{Verdict, Write, describe, now_and_later};
use crate::admin::tests::history::model::{Held, Name, PEOPLE, PLACES, Place, Policy, Rights, View};

#[derive(Debug, Clone, Copy)]
enum Measure<'a> {
    Remove,
    ReplaceAllRoles,
    Revoke(&'a str, Place<'a>),
}

pub(crate) fn check<'a>(write: &Write<'a>, policies: &'a [Policy]) -> Verdict {
    let views = now_and_later(write.before, write.after, policies);
    for person in write.people.iter().filter(|&person| write.after.state.members.contains_key(person)) {
        let excused: Vec<_> =
            PLACES.into_iter().filter(|&place| write.may_self_assign(person, place) || write.creates(place)).collect();
        for (before, after) in &views {
            let (had, mut has) = (before.held(person), after.held(person));
            has.retain(|held| !excused.contains(&held.grant.scope.as_deref()));
            let kept = had.iter().filter(|old| has.iter().any(|new| new.grant == old.grant));
            let revocations = kept.map(|held| Measure::Revoke(&held.grant.role, held.grant.scope.as_deref()));
            for measure in [Measure::Remove, Measure::ReplaceAllRoles].into_iter().chain(revocations) {
                let place = if let Measure::Revoke(_, place) = measure { place } else { None };
                for other in PEOPLE.into_iter().filter(|&other| other != person.as_str()) {
                    let old_rights = before.rights(other, place);
                    if allows(before, &old_rights, measure, &had)
                        && !allows(after, &old_rights, measure, &has)
                        && !allows(after, &after.rights(other, place), measure, &has)
                    {
                        let when = describe(after, place);
                        return Err(format!("{person} left the reach of {other}, who loses {measure:?} {when}"));
                    }
                }
            }
        }
    }
    Ok(())
}

/// Whether someone with `rights` may do this to a member who has the grants `held`.
fn allows(view: &View<'_>, rights: &Rights, measure: Measure<'_>, held: &[Held<'_>]) -> bool {
    let is_retired = |held: &Held<'_>| !held.grant.custom && view.policy.retired.contains(&held.grant.role.to_string());
    let manages = |held: &Held<'_>| held.role.map_or_else(|| is_retired(held), |role| view.manages(rights, &role));
    let revokes = |held: &Held<'_>| {
        rights.with_a_key.has(held.role.and_then(|role| role.granted_with).unwrap_or(Name::Grant))
            && held.role.map_or_else(|| is_retired(held), |role| View::assigns(rights, &role))
    };
    match measure {
        Measure::Remove => rights.with_a_key.has(Name::Invite) && held.iter().all(manages),
        Measure::ReplaceAllRoles => {
            rights.with_a_key.has(Name::Grant) && held.iter().all(|held| manages(held) && revokes(held))
        }
        Measure::Revoke(role, place) => {
            let is_it = |held: &&Held<'_>| held.grant.role.as_str() == role && held.grant.scope.as_deref() == place;
            let mut within = held.iter().filter(|held| view.state.covers(place, held.grant.scope.as_deref()));
            held.iter().filter(is_it).all(|held| held.role.is_some() && revokes(held)) && within.all(manages)
        }
    }
}
