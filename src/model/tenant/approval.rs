//! A request for a second member's approval, and what became of it.

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use crate::model::Id;

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Approval {
    pub(crate) requester: Id,
    pub(crate) permission: Id,
    pub(crate) scope: Option<Id>,
    /// Names the one change that this is for.
    pub(crate) digest: Id,
    pub(crate) reason: String,
    pub(crate) created: Timestamp,
    pub(crate) expires: Timestamp,
    pub(crate) state: ApprovalState,
    pub(crate) decided_by: Option<Id>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum ApprovalState {
    Pending,
    Approved,
    Rejected,
    Consumed,
}

impl Approval {
    /// Whether anything can still come of it.
    pub(crate) fn is_open(&self, now: Timestamp) -> bool {
        matches!(self.state, ApprovalState::Pending | ApprovalState::Approved) && now < self.expires
    }

    /// Who asked, and who decided.
    pub(crate) fn people(&self) -> impl Iterator<Item = &Id> {
        std::iter::once(&self.requester).chain(&self.decided_by)
    }
}
