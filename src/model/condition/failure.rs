//! Why a condition is neither true nor false.

use smol_str::SmolStr;

use super::{CONDITION_STEPS, REQUEST_STEPS};
use crate::model::text::Quoted;

/// None of these grants anything.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub(crate) enum Failure {
    #[error("{} is missing", Quoted(.0))]
    Missing(SmolStr),
    #[error("it reads a number that is not finite, or too large to be exact: send it as text")]
    InexactNumber,
    #[error("it compares two nulls, which are neither equal nor unequal")]
    TwoNulls,
    #[error("{0}")]
    Invalid(SmolStr),
    #[error("these inputs take it past the limit on cost, {CONDITION_STEPS} steps")]
    TooCostly,
    #[error("the request has used up its budget of {REQUEST_STEPS} steps")]
    BudgetExceeded,
}

impl Failure {
    pub(super) fn invalid(why: &'static str) -> Self {
        Self::Invalid(SmolStr::new_static(why))
    }

    /// Says that `text` is not `what`, as in "`30d` is not a duration".
    pub(super) fn is_not(text: &str, what: &str) -> Self {
        Self::Invalid(format!("{} is not {what}", Quoted(text)).into())
    }

    /// Whether it ends the whole condition. The other side of `||` or `&&` can overrule any other failure.
    pub(super) fn is_fatal(&self) -> bool {
        matches!(self, Self::TooCostly | Self::BudgetExceeded)
    }
}

/// CEL's `||` (where `decisive` is true) or `&&` over any number of parts: one decisive part settles
/// it, even if others failed.
pub(super) fn combine(decisive: bool, parts: impl Iterator<Item = Result<bool, Failure>>) -> Result<bool, Failure> {
    let mut failed = None;
    for part in parts {
        match part {
            Ok(value) if value == decisive => return Ok(decisive),
            Ok(_) => {}
            Err(failure) if failure.is_fatal() => return Err(failure),
            Err(failure) => failed = failed.or(Some(failure)),
        }
    }
    failed.map_or(Ok(!decisive), Err)
}
