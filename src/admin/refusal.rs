//! The rules by name, and a refusal by one of them.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::effect::Report;
use crate::model::text::Quoted;

/// A rule of administration, by the name that `ErrorInfo` and the audit trail give it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "SCREAMING_SNAKE_CASE")]
pub(crate) enum Rule {
    ActorNotPermitted,
    RoleNotAssignable,
    TargetNotManaged,
    NotTheHolder,
    SelfEscalation,
    BeyondAuthor,
    OperatorOnly,
    NotByKey,
    NotAnApprover,
    OwnRequest,
    AssuranceTooLow,

    SelfRemoval,
    HoldersMin,
    HoldersMax,
    RolesPerMember,
    Scoped,
    Exclusive,
    NotTransferable,
    Tier,
    Seats,
    Suspended,
    MaxDuration,
    NotInheritable,
    SystemRole,
    RoleInUse,
    ScopeTree,
    FileTenant,
    Limit,
    AlreadyRotated,
    NoDualControl,
    ApprovalRequired,
    ApprovalNotValid,
    InvitationNotValid,
    Lookalike,
    NotFilterable,
    Managed,

    NotFound,
    AlreadyExists,
    InvalidRequest,
}

impl Rule {
    /// Whether it is about who asks, rather than what is asked.
    pub(crate) fn is_about_the_actor(self) -> bool {
        matches!(
            self,
            Self::ActorNotPermitted
                | Self::RoleNotAssignable
                | Self::TargetNotManaged
                | Self::NotTheHolder
                | Self::SelfEscalation
                | Self::BeyondAuthor
                | Self::OperatorOnly
                | Self::NotByKey
                | Self::NotAnApprover
                | Self::OwnRequest
                | Self::AssuranceTooLow
        )
    }

    pub(crate) fn refusal(self, message: impl Into<String>) -> Refusal {
        Refusal { rule: self, message: message.into(), approval: None }
    }

    /// Refuses unless `holds`.
    pub(crate) fn require(self, holds: bool, message: impl FnOnce() -> String) -> Result<(), Refusal> {
        if holds { Ok(()) } else { Err(self.refusal(message())) }
    }
}

impl fmt::Display for Rule {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub(crate) struct Refusal {
    pub(crate) rule: Rule,
    pub(crate) message: String,
    /// If an approval is all that the write lacks.
    pub(crate) approval: Option<Box<ApprovalNeeded>>,
}

/// What to ask an approval for.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct ApprovalNeeded {
    pub(crate) permission: String,
    pub(crate) scope: Option<String>,
    pub(crate) digest: String,
    pub(crate) effect: Report,
    /// The effect says who holds what, which not every actor may know.
    pub(crate) actor_may_see_effect: bool,
}

pub(crate) fn not_found(kind: &str, id: &str) -> Refusal {
    Rule::NotFound.refusal(format!("there is no {kind} {}", Quoted(id)))
}
