//! What a person types to narrow a list. Case does not count, nor do spaces around it.

use crate::admin::audit::Event;

/// An empty one finds everything.
#[derive(Debug, Clone, Default)]
pub(crate) struct Term(String);

#[derive(Debug, Default)]
pub(crate) struct MemberSearch {
    /// A part of the id.
    pub(crate) id: Term,
    /// Of one grant, with `scope`.
    pub(crate) role: Term,
    pub(crate) scope: Term,
    pub(crate) group: Term,
}

#[derive(Debug, Default)]
pub(crate) struct EventSearch {
    pub(crate) member: Term,
    /// An actor's id, or an operator's name.
    pub(crate) actor: Term,
    pub(crate) caller: Term,
}

impl Term {
    pub(crate) fn new(typed: &str) -> Self {
        Self(typed.trim().to_lowercase())
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(crate) fn is_in(&self, text: &str) -> bool {
        self.is_empty() || text.to_lowercase().contains(&self.0)
    }

    pub(crate) fn is_one_of<'t>(&self, texts: impl IntoIterator<Item = &'t str>) -> bool {
        self.is_empty() || texts.into_iter().any(|text| text.trim().to_lowercase() == self.0)
    }
}

impl MemberSearch {
    pub(super) fn is_empty(&self) -> bool {
        [&self.id, &self.role, &self.scope, &self.group].into_iter().all(Term::is_empty)
    }
}

impl EventSearch {
    pub(super) fn finds(&self, event: &Event) -> bool {
        self.member.is_one_of(event.members())
            && self.actor.is_one_of([&*event.actor, &event.operator_name])
            && self.caller.is_one_of([&*event.caller])
    }
}
