//! Nobody widens their own access, now or later. Access is permissions, `assigns`, `manages`,
//! `self_assign` and being an approver, and the permissions of every key that they have seen.
//!
//! Exempt:
//! - A place where they hold a role with `self_assign`, which is what that key is for.
//! - A key for their own `keys_only` role. The role counts as theirs from the moment it is granted.
//! - What a key keeps after a drop of tier has taken it from its maker. That is as with a demotion.
//! - A scope that they create, which is new.
//! - What [`Policy::with_names_of`] leaves out of a reload.
//!
//! A transfer needs no exemption: it widens the heir, who is someone else.

use super::secrets::Secrets;
use super::{Verdict, Write, describe, now_and_later};
use crate::admin::tests::history::model::{PLACES, Place, Policy, Rights, View};

pub(crate) fn check<'a>(write: &Write<'a>, policies: &'a [Policy], secrets: &Secrets) -> Verdict {
    let views = now_and_later(write.before, write.after, policies);
    for person in write.people {
        let keys = secrets.seen_by(person);
        for place in PLACES.into_iter().filter(|&place| !write.may_self_assign(person, place) && !write.creates(place))
        {
            for (before, after) in &views {
                let keys = if write.before.custom_roles_on && !after.custom_roles_on { &[][..] } else { &keys };
                let gain = access(after, person, keys, place) - access(before, person, keys, place);
                if gain != Rights::default() {
                    return Err(format!("{person} widened their own access {}: {gain:?}", describe(after, place)));
                }
            }
        }
    }
    Ok(())
}

fn access(view: &View<'_>, person: &str, keys: &[&str], place: Place<'_>) -> Rights {
    let mut rights = view.rights(person, place);
    for key in keys {
        rights.with_a_key = rights.with_a_key | view.key_permissions(key, place);
    }
    rights
}
