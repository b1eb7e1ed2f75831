//! A reload or a backup changes no record, and a plain export changes no member's rights.
//!
//! Exempt: keys, approvals and invitations, which a plain export leaves out.

use super::{Verdict, describe, now_and_later};
use crate::admin::tests::history::model::{PEOPLE, PLACES, Policy, State, View};

pub(crate) fn same_records(before: &State, after: &State) -> Verdict {
    if before == after { Ok(()) } else { Err(format!("the records changed from\n{before:?}\nto\n{after:?}")) }
}

pub(crate) fn same_rights<'a>(before: View<'a>, after: View<'a>, policies: &'a [Policy]) -> Verdict {
    if before.state.settings != after.state.settings {
        return Err(format!("the import changed the settings to {:?}", after.state.settings));
    }
    for (before, after) in now_and_later(before, after, policies) {
        for (member, place) in PEOPLE.into_iter().flat_map(|member| PLACES.map(|place| (member, place))) {
            let (had, has) = (before.rights(member, place), after.rights(member, place));
            if had != has {
                return Err(format!("the import changed {member} {} from {had:?} to {has:?}", describe(&after, place)));
            }
        }
    }
    Ok(())
}
