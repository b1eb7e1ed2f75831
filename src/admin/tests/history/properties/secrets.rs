//! A person who was removed, or is deactivated, can do no write but leave: neither by their id nor by a key
//! whose secret they have seen. Such a key stays shut even if a member is given their id again.

use std::collections::BTreeMap;

use super::{Verdict, Write};
use crate::admin::AdminWrite;
use crate::admin::tests::history::step::Who;
use crate::model::Id;

/// Who has seen each key. The model keeps this itself, and does not trust a key's `created_by`.
#[derive(Default, Clone)]
pub(crate) struct Secrets(BTreeMap<Id, Seen>);

#[derive(Clone)]
struct Seen {
    /// The key's member, and whoever made it.
    people: Vec<Id>,
    removed_since: Option<Id>,
}

impl Secrets {
    pub(crate) fn people_behind(&self, who: &Who) -> Vec<Id> {
        match who {
            Who::Operator => Vec::new(),
            Who::Person(id, _) => vec![id.clone()],
            Who::Key(key) => self.0.get(key).map(|seen| seen.people.clone()).unwrap_or_default(),
        }
    }

    pub(super) fn seen_by(&self, person: &Id) -> Vec<&str> {
        self.0.iter().filter(|(_, seen)| seen.people.contains(person)).map(|(key, _)| key.as_str()).collect()
    }

    pub(crate) fn rename(&mut self, old: &Id, new: &Id) {
        for seen in self.0.values_mut() {
            let is_same_person = |person: &&mut Id| *person == old && seen.removed_since.as_ref() != Some(old);
            seen.people.iter_mut().filter(is_same_person).for_each(|person| *person = new.clone());
        }
    }

    pub(crate) fn record(&mut self, write: &Write<'_>) {
        if let AdminWrite::CreateApiKey(_, generated) | AdminWrite::RotateApiKey { generated, .. } = write.act {
            let mut people =
                [std::slice::from_ref(&write.after.state.keys[&generated.id].member), write.people].concat();
            people.dedup();
            self.0.insert(generated.id.clone(), Seen { people, removed_since: None });
        }
        for seen in self.0.values_mut() {
            if let Some(gone) = seen.people.iter().find(|&person| !write.after.state.members.contains_key(person)) {
                seen.removed_since = Some(gone.clone());
            }
        }
    }

    pub(crate) fn check(&self, write: &Write<'_>) -> Verdict {
        let removed = if let Who::Key(key) = write.who { self.0[key].removed_since.as_ref() } else { None };
        let state = write.before.state;
        let may_leave = |person: &Id| matches!(write.act, AdminWrite::Leave) && state.members.contains_key(person);
        match removed.or(write.people.iter().find(|person| !state.is_active(person) && !may_leave(person))) {
            Some(person) => Err(format!("{person} was removed or is deactivated, and could do this write")),
            None => Ok(()),
        }
    }
}
