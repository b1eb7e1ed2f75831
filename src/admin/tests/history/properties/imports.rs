//! A CSV file with no `until` column changes no grant that a member has, under whichever name it gives the role.

use super::Verdict;
use crate::admin::tests::history::model::State;

pub(crate) fn check(before: &State, after: &State) -> Verdict {
    for (id, member) in &before.members {
        if let Some(grant) = member.grants.iter().find(|grant| !after.members[id].grants.contains(grant)) {
            return Err(format!("the import changed {id}'s grant {grant:?}"));
        }
    }
    Ok(())
}
