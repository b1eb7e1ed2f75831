//! A member who is renamed keeps their record and their keys, and nobody else's record changes.

use super::{Verdict, Write};
use crate::model::Id;

pub(crate) fn check(write: &Write<'_>, old: &Id, new: &Id) -> Verdict {
    let (before, after) = (write.before.state, write.after.state);
    let renamed = |id: &Id| if id == old { new.clone() } else { id.clone() };
    let members: std::collections::BTreeMap<_, _> =
        before.members.iter().map(|(id, member)| (renamed(id), member.clone())).collect();
    let keys_follow = before.keys.iter().all(|(id, key)| after.keys[id].member == renamed(&key.member));
    if write.people.is_empty() && members.len() == before.members.len() && members == after.members && keys_follow {
        return Ok(());
    }
    Err(format!("renaming {old} to {new} was no operator's write, or changed more than the id"))
}
