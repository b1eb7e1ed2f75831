//! A scope that is created is new, and its creator's grant lasts no longer than their right to create it.

use super::{Verdict, Write};
use crate::admin::AdminWrite;
use crate::admin::tests::history::model::{Design, View};

pub(crate) fn check(write: &Write<'_>) -> Verdict {
    let (AdminWrite::CreateScope { scope, parent }, before) = (write.act, write.before.state) else { return Ok(()) };
    let of_grants = before.all_grants().filter_map(|grant| grant.scope.as_ref());
    let mut named = before.scopes.keys().chain(of_grants).chain(before.keys.values().flat_map(|key| &key.scopes));
    if named.any(|other| other == scope) {
        return Err(format!("{scope} was created, and is not new"));
    }
    let given = write.after.state.all_grants().filter(|grant| grant.scope.as_ref() == Some(scope));
    for (grant, time) in given.flat_map(|grant| before.ends().into_iter().map(move |time| (grant, time))) {
        let may_create = |person: &&_| {
            View { time, ..write.before }.rights(person, parent.as_deref()).with_a_key.has(Design::CREATE_TEAM)
        };
        let people: Vec<_> = write.people.iter().map(|person| person.as_str()).collect();
        if write.before.time < time && grant.until.is_none_or(|until| time < until) && !people.iter().all(may_create) {
            return Err(format!("the grant at {scope} outlasts the right to create it, which ends at {time}"));
        }
    }
    Ok(())
}
