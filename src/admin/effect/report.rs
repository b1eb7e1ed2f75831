//! An effect in the form that people read. Audit events hold its JSON: add to it, and change nothing.

use std::fmt;
use std::ops::Not;

use itertools::Itertools;
use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use crate::model::Id;
use crate::model::text::{Quoted, place};

#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Report {
    /// Losses come last, so that they are the first to be left out.
    pub(crate) lines: Vec<Line>,
    /// How many lines are left out.
    pub(crate) more: u64,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Direction {
    /// An attribute or a setting changes, so answers may go either way.
    #[default]
    Either,
    Gain,
    Loss,
}

/// The fields are those of `AccessChange` in `admin.proto`, which explains them.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Line {
    pub(crate) direction: Direction,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) member: Option<Id>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) group: Option<Id>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) group_size: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) invitee: Option<Id>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) api_key: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) role: Option<Id>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) scope: Option<Id>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) from: Option<Timestamp>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) until: Option<Timestamp>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) permissions: Vec<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) conditional: Vec<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) more_permissions: Option<u64>,
    #[serde(skip_serializing_if = "Not::not")]
    pub(crate) keys_only: bool,
    #[serde(skip_serializing_if = "Not::not")]
    pub(crate) dormant: bool,
    #[serde(skip_serializing_if = "String::is_empty")]
    pub(crate) note: String,
}

impl Report {
    /// The most that one report takes, in an event or in a response.
    pub(crate) const MAX_BYTES: usize = 256 << 10;

    /// Leaves lines out until it takes no more than `bytes` as a message.
    pub(crate) fn cut_to(mut self, bytes: usize) -> Self {
        let mut total = 0;
        let fits = |line: &&Line| {
            total += line.bytes();
            total <= bytes
        };
        let kept = self.lines.iter().take_while(fits).count();
        self.more += (self.lines.len() - kept) as u64;
        self.lines.truncate(kept);
        self
    }

    pub(crate) fn bytes(&self) -> usize {
        self.lines.iter().map(Line::bytes).sum()
    }
}

impl Line {
    /// In place of the id of a key that the write makes, which differs from one try to the next.
    pub(super) const NEW_KEY: &str = "new";

    /// At least its size as a message, which has each name twice: in a field, and in the text.
    pub(super) fn bytes(&self) -> usize {
        2 * self.to_string().len() + 32
    }

    fn who(&self) -> String {
        match (&self.member, &self.api_key, &self.group, &self.invitee) {
            (Some(member), Some(key), ..) if key == Self::NEW_KEY => format!("a new API key of {}", Quoted(member)),
            (Some(member), Some(key), ..) => format!("the API key {} of {}", Quoted(key), Quoted(member)),
            (Some(member), ..) => Quoted(member).to_string(),
            (_, _, Some(group), _) => format!("the group {} of {}", Quoted(group), self.group_size.unwrap_or(0)),
            (.., Some(invitee)) => format!("the invitee {}", Quoted(invitee)),
            _ => "everyone".to_owned(),
        }
    }
}

impl fmt::Display for Line {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let who = self.who();
        let what = self.role.as_ref().map_or("access".to_owned(), |role| Quoted(role).to_string());
        let place = place(self.scope.as_deref());
        match self.direction {
            Direction::Either if self.role.is_none() && self.api_key.is_none() => {
                return write!(f, "for {who}, {}", self.note);
            }
            _ if self.role.is_none() && self.api_key.is_none() => return write!(f, "{who} {}", self.note),
            Direction::Gain => write!(f, "{who} gains {what} {place}")?,
            Direction::Loss => write!(f, "{who} loses {what} {place}")?,
            Direction::Either => write!(f, "{who} with {what} may gain or lose {place}")?,
        }
        if let Some(group) = self.group.as_ref().filter(|_| self.member.is_some()) {
            write!(f, " through the group {}", Quoted(group))?;
        }
        if let Some(from) = self.from {
            write!(f, " from {from}")?;
        }
        if let Some(until) = self.until {
            write!(f, " until {until}")?;
        }
        if self.keys_only {
            write!(f, ", for API keys only")?;
        }
        let conditional = self.conditional.iter().map(|name| format!("{name} (on a condition)"));
        let more = self.more_permissions.map(|more| format!("and {more} more"));
        match self.permissions.iter().cloned().chain(conditional).chain(more).join(", ") {
            names if names.is_empty() => write!(f, ", which changes no permission")?,
            names => write!(f, ": {names}")?,
        }
        match self.dormant {
            true => write!(f, "; dormant: {}", self.note),
            false if self.note.is_empty() => Ok(()),
            false => write!(f, "; {}", self.note),
        }
    }
}
