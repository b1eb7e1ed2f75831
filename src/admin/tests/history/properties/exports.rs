//! A reload or a backup changes no record, and a plain export changes no member's rights.
//!
//! Exempt: keys, approvals and invitations, which a plain export leaves out.

use super::{Verdict, describe, now_and_later};
use crate::admin::tests::history::model::{PEOPLE, PLACES, Policy, State, View};

pub(crate) fn same_records(before: &State, after: &State) -> Verdict {
    if before == after { Ok(()) } else { Err(format!("the records changed from\n{before:?}\nto\n{after:?}")) }
}

/// A restore brings back the records of the backup, but for some approvals and invitations.
pub(crate) fn restored(backup: &State, restored: &State) -> Verdict {
    let mut expected = backup.clone();
    expected.approvals.retain(|id, _| restored.approvals.contains_key(id));
    expected.invitations.retain(|id, _| restored.invitations.contains_key(id));
    same_records(&expected, restored)
}

pub(crate) fn same_rights<'a>(before: View<'a>, after: View<'a>, policies: &'a [Policy]) -> Verdict {
    if before.state.settings != after.state.settings {
        return Err(format!("the import changed the settings to {:?}", after.state.settings));
    }
    if before.state.deactivated_outsiders != after.state.deactivated_outsiders {
        return Err(format!("the import left {:?} deactivated", after.state.deactivated_outsiders));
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
