//! Why an operation failed, in terms that every transport can translate.

use crate::admin::{ApprovalNeeded, Refusal, Rule, not_found};
use crate::live::replica::{ExportError, WriteError};
use crate::model::text::suggest;
use crate::store::StoreError;
use crate::work::Failed;

/// gRPC's codes, as far as they are used.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Code {
    Canceled,
    InvalidArgument,
    DeadlineExceeded,
    NotFound,
    AlreadyExists,
    PermissionDenied,
    ResourceExhausted,
    FailedPrecondition,
    Unimplemented,
    Internal,
    Unavailable,
    Unauthenticated,
}

#[derive(Debug, Clone, thiserror::Error)]
#[error("{message}")]
pub(crate) struct Error {
    pub(crate) code: Code,
    pub(crate) message: String,
    /// The rule of administration that refused, if one did.
    pub(crate) rule: Option<Rule>,
    /// If an approval is all that a write lacks.
    pub(crate) approval: Option<Box<ApprovalNeeded>>,
}

macro_rules! constructors {
    ($($name:ident => $code:ident,)*) => {
        impl Error {
            $(pub(crate) fn $name(message: impl Into<String>) -> Self {
                Self { code: Code::$code, message: message.into(), rule: None, approval: None }
            })*
        }
    };
}

constructors! {
    canceled => Canceled,
    invalid_argument => InvalidArgument,
    deadline_exceeded => DeadlineExceeded,
    not_found => NotFound,
    permission_denied => PermissionDenied,
    resource_exhausted => ResourceExhausted,
    failed_precondition => FailedPrecondition,
    unimplemented => Unimplemented,
    internal => Internal,
    unavailable => Unavailable,
    unauthenticated => Unauthenticated,
}

impl Error {
    /// There is no `kind` of that name. It suggests one of `known`, if one is near enough.
    pub(crate) fn not_found_among<'k>(kind: &str, name: &str, known: impl IntoIterator<Item = &'k str>) -> Self {
        let mut error = Self::from(not_found(kind, name));
        error.message.extend(suggest(name, known).map(|hint| format!("; {hint}")));
        error
    }
}

impl From<Refusal> for Error {
    fn from(Refusal { rule, message, approval }: Refusal) -> Self {
        let code = match rule {
            Rule::NotFound => Code::NotFound,
            Rule::AlreadyExists => Code::AlreadyExists,
            Rule::InvalidRequest => Code::InvalidArgument,
            _ if rule.is_about_the_actor() => Code::PermissionDenied,
            _ => Code::FailedPrecondition,
        };
        Self { code, message, rule: Some(rule), approval }
    }
}

impl From<StoreError> for Error {
    fn from(error: StoreError) -> Self {
        if matches!(error, StoreError::Encoding(_)) {
            return Self::failed_precondition(error.to_string());
        }
        tracing::warn!(%error, "the store failed a request");
        Self::unavailable(format!("the store is unavailable: {error}"))
    }
}

impl From<Failed> for Error {
    fn from(_: Failed) -> Self {
        Self::internal("the request could not be finished")
    }
}

impl From<WriteError> for Error {
    fn from(error: WriteError) -> Self {
        match error {
            WriteError::Refused(refusal) => refusal.into(),
            WriteError::Store(error @ StoreError::Contended) => {
                Self::unavailable(format!("{error}; nothing was stored"))
            }
            WriteError::Store(error) => match Self::from(error) {
                Self { code: Code::Unavailable, message, .. } => {
                    Self::unavailable(format!("{message}; the write may or may not have been stored"))
                }
                other => other,
            },
        }
    }
}

impl From<ExportError> for Error {
    fn from(error: ExportError) -> Self {
        match error {
            ExportError::Store(error) => error.into(),
            ExportError::BrokenTrail { .. } => Self::failed_precondition(error.to_string()),
        }
    }
}
