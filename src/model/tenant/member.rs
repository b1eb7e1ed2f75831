//! A member and their grants, laid out so that the usual member needs no allocation.

use std::sync::Arc;

use jiff::Timestamp;

use crate::model::attributes::Attributes;
use crate::model::{Id, RoleId};

/// A role given to a member or a group.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(crate) struct Grant {
    pub(crate) role: RoleId,
    pub(crate) former_name: FormerName,
    /// `None` is tenant-wide.
    pub(crate) scope: Option<Id>,
    /// The first instant at which the grant gives nothing.
    pub(crate) until: Option<Timestamp>,
}

/// Which of its role's `renamed_from` a grant was written with, if any. A grant keeps the name that is
/// stored, so that after any reload a running server reads it as a restarted one does.
pub(crate) type FormerName = Option<u8>;

impl Grant {
    /// Under the name that the role has now.
    pub(crate) fn new(role: RoleId, scope: Option<Id>, until: Option<Timestamp>) -> Self {
        Self { role, former_name: None, scope, until }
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
    Plain(RoleId, FormerName),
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
            return Self(Layout::Plain(grant.role, grant.former_name));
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
            Layout::Plain(..) => MemberDetails { grants: self.grants().collect(), ..MemberDetails::default() },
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
            Layout::Plain(role, _) => Some(role),
            Layout::Full(_) => None,
        }
    }

    pub(crate) fn listed_grants(&self) -> &[Grant] {
        self.full().map_or(&[], |details| &details.grants)
    }

    /// The direct grants, whichever way they are kept.
    pub(crate) fn grants(&self) -> impl Iterator<Item = Grant> {
        let plain = match self.0 {
            Layout::Plain(role, former_name) => Some(Grant { role, former_name, scope: None, until: None }),
            Layout::Full(_) => None,
        };
        plain.into_iter().chain(self.listed_grants().iter().cloned())
    }

    pub(crate) fn groups(&self) -> &[Id] {
        self.full().map_or(&[], |details| &details.groups)
    }

    pub(crate) fn attributes(&self) -> &Attributes {
        self.full().map_or(Attributes::NONE, |details| &details.attributes)
    }

    pub(super) fn renumbered(&self, renumber: impl Fn(RoleId, FormerName) -> (RoleId, FormerName)) -> Self {
        if let Layout::Plain(role, former_name) = self.0 {
            let (role, former_name) = renumber(role, former_name);
            return Self(Layout::Plain(role, former_name));
        }
        let mut details = self.details();
        for grant in &mut details.grants {
            (grant.role, grant.former_name) = renumber(grant.role, grant.former_name);
        }
        details.into()
    }

    #[inline]
    fn full(&self) -> Option<&MemberDetails> {
        match &self.0 {
            Layout::Plain(..) => None,
            Layout::Full(details) => Some(details),
        }
    }
}
