//! Between the service's errors and gRPC's statuses.

use std::collections::HashMap;

use tonic::Status;
use tonic::metadata::MetadataMap;
use tonic_types::{ErrorDetails, StatusExt};

use crate::service::{Code, Error};

const RULE_TRAILER: &str = "rolegate-rule";

impl From<Error> for Status {
    fn from(Error { code, message, rule }: Error) -> Self {
        let code = match code {
            Code::Canceled => tonic::Code::Cancelled,
            Code::InvalidArgument => tonic::Code::InvalidArgument,
            Code::DeadlineExceeded => tonic::Code::DeadlineExceeded,
            Code::NotFound => tonic::Code::NotFound,
            Code::AlreadyExists => tonic::Code::AlreadyExists,
            Code::PermissionDenied => tonic::Code::PermissionDenied,
            Code::ResourceExhausted => tonic::Code::ResourceExhausted,
            Code::FailedPrecondition => tonic::Code::FailedPrecondition,
            Code::Unimplemented => tonic::Code::Unimplemented,
            Code::Internal => tonic::Code::Internal,
            Code::Unavailable => tonic::Code::Unavailable,
            Code::Unauthenticated => tonic::Code::Unauthenticated,
        };
        let Some(rule) = rule.map(|rule| rule.to_string()) else { return Self::new(code, message) };
        // As text too, since few clients decode the details without help.
        let mut trailers = MetadataMap::new();
        if let Ok(text) = rule.parse() {
            trailers.insert(RULE_TRAILER, text);
        }
        let details = ErrorDetails::with_error_info(rule, "rolegate", HashMap::new());
        Self::with_error_details_and_metadata(code, message, details, trailers)
    }
}

/// Why tonic could not read the next message of a stream.
pub(super) fn stream_error(status: Status) -> Error {
    match status.code() {
        tonic::Code::OutOfRange | tonic::Code::ResourceExhausted => Error::resource_exhausted(status.message()),
        tonic::Code::Cancelled | tonic::Code::Unknown => Error::canceled(status.message()),
        _ => Error::invalid_argument(status.message()),
    }
}
