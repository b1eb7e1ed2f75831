//! A member who is renamed keeps their record and their keys, and nobody else's record changes.

use std::collections::BTreeMap;

use super::{Verdict, Write};
use crate::admin::tests::history::model::State;
use crate::model::Id;
use crate::model::tenant::record::MemberRecord;

pub(crate) fn check(write: &Write<'_>, old: &Id, new: &Id) -> Verdict {
    let (before, after) = (write.before.state, write.after.state);
    let renamed = |id: &Id| if id == old { new.clone() } else { id.clone() };
    // The new id may bring former roles of its own.
    let records = |state: &State, rename: &dyn Fn(&Id) -> Id| -> BTreeMap<_, _> {
        let members = state.members.iter();
        members.map(|(id, member)| (rename(id), MemberRecord { former_roles: Vec::new(), ..member.clone() })).collect()
    };
    let members = records(before, &renamed);
    let keys_follow = before.keys.iter().all(|(id, key)| after.keys[id].member == renamed(&key.member));
    if write.people.is_empty()
        && members.len() == before.members.len()
        && members == records(after, &Id::clone)
        && keys_follow
    {
        return Ok(());
    }
    Err(format!("renaming {old} to {new} was no operator's write, or changed more than the id"))
}
