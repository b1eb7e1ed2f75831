//! The users and groups of directories, as their identity providers sent them.
//!
//! They have names and addresses, so they are in the store alone: in no snapshot, and not in the log that replicas follow.
//!
//! Some queries say `product || '' = ?`. That keeps a database with no statistics from choosing the primary key,
//! and reading the whole tenant by it.

mod changes;
mod queries;

use serde::{Deserialize, Serialize};

pub(crate) use self::changes::EntryChange;
pub(crate) use self::queries::{Entries, Lookup};
use crate::model::Id;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, strum::IntoStaticStr)]
pub(crate) enum EntryKind {
    User,
    Group,
}

/// A user or a group. A backup has its JSON.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Entry {
    pub(crate) directory: Id,
    pub(crate) kind: EntryKind,
    pub(crate) id: Id,
    /// Its `userName` or `displayName`, in lower case.
    pub(crate) name: String,
    pub(crate) external_id: String,
    /// Who a user is in the tenant. `None` for a group, and for a user who has yet to be claimed.
    pub(crate) member: Option<Id>,
    pub(crate) is_active: bool,
    /// The SCIM resource in JSON, without a group's members.
    pub(crate) document: String,
}

/// As much of a user's [`Entry`] as a group needs.
pub(crate) struct User {
    pub(crate) id: Id,
    pub(crate) member: Option<Id>,
    pub(crate) is_active: bool,
}

/// A user's place in a group, by the ids of their entries. A backup has its JSON.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Membership {
    pub(crate) directory: Id,
    pub(crate) group: Id,
    pub(crate) user: Id,
}

impl EntryKind {
    pub(crate) fn as_str(self) -> &'static str {
        self.into()
    }
}
