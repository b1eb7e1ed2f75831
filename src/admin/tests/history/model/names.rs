//! The permissions and system roles of the generated products, and sets of them.

use std::fmt;
use std::ops::{BitAnd, BitOr, Sub};

use Name::*;

/// A permission or a system role. It stays the same when a policy spells it differently.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Name {
    Read,
    Edit,
    Pay,
    Sign,
    /// Gates inviting, removing and deactivating.
    Invite,
    /// Gates granting and revoking.
    Grant,
    /// Gates groups, scopes and attributes.
    Organize,
    /// Gates custom roles.
    Define,
    /// Gates API keys.
    Keys,
    /// Gates the tenant's settings.
    Configure,

    Viewer,
    Editor,
    Finance,
    Signer,
    Reviewer,
    Guest,
    Robot,
    Manager,
    Admin,
    Owner,
}

pub(crate) const PERMISSIONS: [Name; 10] = [Read, Edit, Pay, Sign, Invite, Grant, Organize, Define, Keys, Configure];
pub(crate) const ROLES: [Name; 10] = [Viewer, Editor, Finance, Signer, Reviewer, Guest, Robot, Manager, Admin, Owner];

impl Name {
    /// How the first version of a policy spells it.
    pub(crate) fn first_spelling(self) -> String {
        format!("{self:?}").to_lowercase()
    }
}

/// One bit for each name, since the properties compare a great many sets.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Set(u32);

impl Set {
    pub(crate) const EMPTY: Self = Self(0);

    pub(crate) fn of(names: impl IntoIterator<Item = Name>) -> Self {
        Self(names.into_iter().fold(0, |bits, name| bits | 1 << name as u32))
    }

    pub(crate) fn has(self, name: Name) -> bool {
        self.0 & 1 << name as u32 != 0
    }

    pub(crate) fn is_empty(self) -> bool {
        self.0 == 0
    }

    pub(crate) fn names(self) -> impl Iterator<Item = Name> {
        PERMISSIONS.into_iter().chain(ROLES).filter(move |&name| self.has(name))
    }
}

impl BitOr for Set {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl BitAnd for Set {
    type Output = Self;

    fn bitand(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }
}

impl Sub for Set {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }
}

impl fmt::Debug for Set {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.names()).finish()
    }
}
