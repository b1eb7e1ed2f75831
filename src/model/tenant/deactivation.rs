//! A deactivation belongs to an id, and can outlast that id's membership.

use super::{Member, Tenant};
use crate::model::Id;

/// The deactivation of an id that is no member's. It is stored as a deactivated member with no roles, which is how a
/// follower of an earlier release reads it.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub(crate) struct Deactivation {
    /// See [`super::MemberDetails::former_roles`].
    pub(crate) former_roles: Vec<Id>,
}

impl Tenant {
    /// Whether or not the id is a member's.
    pub(crate) fn is_deactivated(&self, id: &str) -> bool {
        self.members.get(id).map_or_else(|| self.deactivations.contains(id), |member| !member.is_active())
    }

    pub(crate) fn deactivated_ids(&self) -> impl Iterator<Item = &Id> {
        let members = self.members.iter().filter(|(_, member)| !member.is_active());
        members.map(|(id, _)| id).chain(self.deactivations.keys())
    }

    pub(crate) fn former_roles(&self, id: &str) -> &[Id] {
        let of_non_member = || self.deactivations.get(id).map(|deactivation| deactivation.former_roles.as_slice());
        self.members.get(id).map(Member::former_roles).or_else(of_non_member).unwrap_or_default()
    }
}
