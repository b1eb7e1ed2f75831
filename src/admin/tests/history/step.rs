//! One thing that happens in a history.

use std::fmt;

use crate::admin::AdminWrite;
use crate::model::Id;

#[derive(Debug, Clone)]
pub(super) enum Step {
    Write(Who, Box<AdminWrite>),
    DayPasses,
    /// Loads the version of the policy that has this number.
    Reload(usize),
    /// Exports the tenant as a document, and imports that in its place.
    PlainExport,
    /// Backs the tenant up, and restores it.
    FullExport,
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
            Self::Write(who, act) => {
                let made = act.made().map(|id| format!(" as {id}")).unwrap_or_default();
                match who {
                    Who::Operator => write!(f, "an operator"),
                    Who::Person(id, assurance) => write!(f, "{id} at assurance {assurance}"),
                    Who::Key(id) => write!(f, "the key {id}"),
                }?;
                write!(f, ": {}{made}", words(act))
            }
            Self::DayPasses => write!(f, "a day passes"),
            Self::Reload(version) => write!(f, "reload to version {version}"),
            Self::PlainExport => write!(f, "plain export and import"),
            Self::FullExport => write!(f, "full export and import"),
        }
    }
}
