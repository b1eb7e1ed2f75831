//! One thing that happens in a history.

use std::fmt;

use crate::admin::AdminWrite;
use crate::model::Id;

#[derive(Debug, Clone)]
pub(super) enum Step {
    /// With its `request_id`. A retry is the same step again.
    Write(Who, Box<AdminWrite>, Id),
    /// `member import` of this CSV file.
    Import(Who, String),
    DayPasses,
    /// Loads the version of the policy that has this number.
    Reload(usize),
    /// Exports the tenant as a document, and imports that in its place.
    PlainExport,
    /// Makes a full export, and keeps it.
    BackUp,
    /// Deletes the tenant, and imports the last full export into the same store.
    Restore,
}

#[derive(Debug, Clone)]
pub(super) enum Who {
    Operator,
    /// A person, who may not be a member, and their assurance.
    Person(Id, u32),
    /// Anyone who has seen the secret of this key.
    Key(Id),
}

pub(super) fn id(text: &str) -> Id {
    Id::new(text).unwrap()
}

/// The whole key that has this id.
pub(super) fn secret(key: &str) -> String {
    format!("rg_{key}_secret")
}

/// What a write asks for, without the id of what it makes.
pub(super) fn words(act: &AdminWrite) -> String {
    serde_json::to_string(act).unwrap().replace('"', "").replace(',', ", ").replace("T00:00:00Z", "")
}

impl fmt::Display for Step {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Write(who, act, request) => {
                let made = act.made().map(|id| format!(" as {id}")).unwrap_or_default();
                write!(f, "{who}, in {request}: {}{made}", words(act))
            }
            Self::Import(who, csv) => write!(f, "{who} imports {csv:?}"),
            Self::DayPasses => write!(f, "a day passes"),
            Self::Reload(version) => write!(f, "reload to version {version}"),
            Self::PlainExport => write!(f, "plain export and import"),
            Self::BackUp => write!(f, "full export"),
            Self::Restore => write!(f, "delete, and import the last full export"),
        }
    }
}

impl fmt::Display for Who {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Operator => write!(f, "an operator"),
            Self::Person(id, assurance) => write!(f, "{id} at assurance {assurance}"),
            Self::Key(id) => write!(f, "the key {id}"),
        }
    }
}
