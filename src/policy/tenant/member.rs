//! A member and their grants, laid out so that the usual member needs no allocation.

use std::sync::Arc;

use jiff::Timestamp;

use crate::policy::attributes::Attributes;
use crate::policy::{Id, RoleId};

/// A role given to a member or a group.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Grant {
    pub(crate) role: RoleId,
    /// `None` is tenant-wide.
    pub(crate) scope: Option<Id>,
    /// The first instant at which the grant gives nothing.
    pub(crate) until: Option<Timestamp>,
}

impl Grant {
    /// Tenant-wide and without end.
    pub(crate) fn plain(role: RoleId) -> Self {
        Self { role, scope: None, until: None }
    }

    pub(crate) fn is_plain(&self) -> bool {
        self.scope.is_none() && self.until.is_none()
    }

    pub(crate) fn has_ended(&self, now: Timestamp) -> bool {
        self.until.is_some_and(|until| until <= now)
    }
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Member(Layout);

#[derive(Debug, Clone, PartialEq, Eq)]
enum Layout {
    /// Active, with one plain grant and nothing else.
    Plain(RoleId),
    Full(Arc<MemberDetails>),
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct MemberDetails {
    pub(crate) active: bool,
    pub(crate) grants: Vec<Grant>,
    pub(crate) groups: Vec<Id>,
    pub(crate) attributes: Attributes,
}

impl Default for MemberDetails {
    fn default() -> Self {
        Self { active: true, grants: Vec::new(), groups: Vec::new(), attributes: Attributes::default() }
    }
}

impl From<MemberDetails> for Member {
    fn from(mut details: MemberDetails) -> Self {
        if let ([grant], [], true) = (&*details.grants, &*details.groups, details.active)
            && grant.is_plain()
            && details.attributes.is_empty()
        {
            return Self(Layout::Plain(grant.role));
        }
        details.grants.shrink_to_fit();
        details.groups.shrink_to_fit();
        Self(Layout::Full(Arc::new(details)))
    }
}

impl Member {
    /// A copy to change, and to turn back into a member.
    pub(crate) fn details(&self) -> MemberDetails {
        match &self.0 {
            Layout::Plain(role) => MemberDetails { grants: vec![Grant::plain(*role)], ..MemberDetails::default() },
            Layout::Full(details) => MemberDetails::clone(details),
        }
    }

    #[inline]
    pub(crate) fn is_active(&self) -> bool {
        self.full().is_none_or(|details| details.active)
    }

    /// The member's direct grants, which are either this one plain role or [`Self::listed_grants`].
    #[inline]
    pub(crate) fn plain_role(&self) -> Option<RoleId> {
        match self.0 {
            Layout::Plain(role) => Some(role),
            Layout::Full(_) => None,
        }
    }

    pub(crate) fn listed_grants(&self) -> &[Grant] {
        self.full().map_or(&[], |details| &details.grants)
    }

    /// The direct grants, whichever way they are kept.
    pub(crate) fn grants(&self) -> impl Iterator<Item = Grant> {
        self.plain_role().map(Grant::plain).into_iter().chain(self.listed_grants().iter().cloned())
    }

    pub(crate) fn groups(&self) -> &[Id] {
        self.full().map_or(&[], |details| &details.groups)
    }

    pub(crate) fn attributes(&self) -> &Attributes {
        self.full().map_or(Attributes::NONE, |details| &details.attributes)
    }

    pub(super) fn renumbered(&self, renumber: impl Fn(RoleId) -> RoleId) -> Self {
        if let Some(role) = self.plain_role() {
            return Self(Layout::Plain(renumber(role)));
        }
        let mut details = self.details();
        details.grants.iter_mut().for_each(|grant| grant.role = renumber(grant.role));
        details.into()
    }

    #[inline]
    fn full(&self) -> Option<&MemberDetails> {
        match &self.0 {
            Layout::Plain(_) => None,
            Layout::Full(details) => Some(details),
        }
    }
}
