//! Between the service's errors and gRPC's statuses.

use std::collections::HashMap;

use prost::Message;
use prost_types::Any;
use tonic::Status;
use tonic::metadata::MetadataMap;
use tonic_types::pb::ErrorInfo;

use crate::admin::ApprovalNeeded;
use crate::proto::Effect;
use crate::service::admin::effect;
use crate::service::{Code, Error};

const RULE_TRAILER: &str = "rolegate-rule";
/// Clients refuse trailers of more than 8 KiB, and the details go there in base64, beside the message.
const EFFECT_BYTES: usize = 3 << 10;

impl From<Error> for Status {
    fn from(Error { code, message, rule, approval }: Error) -> Self {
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
        let details =
            tonic_types::Status { code: code.into(), message: message.clone(), details: details(rule, approval) };
        Self::with_details_and_metadata(code, message, details.encode_to_vec().into(), trailers)
    }
}

fn details(rule: String, approval: Option<Box<ApprovalNeeded>>) -> Vec<Any> {
    let mut info = ErrorInfo { reason: rule, domain: "rolegate".into(), metadata: HashMap::new() };
    let mut effect = None;
    if let Some(ApprovalNeeded { permission, scope, digest, effect: report, actor_may_see_effect }) =
        approval.map(|it| *it)
    {
        info.metadata.insert("permission".into(), permission);
        info.metadata.insert("scope".into(), scope.unwrap_or_default());
        info.metadata.insert("digest".into(), digest);
        effect = actor_may_see_effect.then(|| effect::message(report.cut_to(EFFECT_BYTES)));
    }
    let any = |name: &str, value| Any { type_url: format!("type.googleapis.com/{name}"), value };
    let effect = effect.map(|effect| any("rolegate.v1.Effect", effect.encode_to_vec()));
    std::iter::once(any("google.rpc.ErrorInfo", info.encode_to_vec())).chain(effect).collect()
}

/// The effect among the details of a refusal.
pub(crate) fn effect_in(status: &Status) -> Option<Effect> {
    let details = tonic_types::Status::decode(status.details()).ok()?.details;
    let effect = details.into_iter().find(|detail| detail.type_url.ends_with("/rolegate.v1.Effect"))?;
    Effect::decode(effect.value.as_slice()).ok()
}

/// Why tonic could not read the next message of a stream.
pub(super) fn stream_error(status: Status) -> Error {
    match status.code() {
        tonic::Code::OutOfRange | tonic::Code::ResourceExhausted => Error::resource_exhausted(status.message()),
        tonic::Code::Cancelled | tonic::Code::Unknown => Error::canceled(status.message()),
        _ => Error::invalid_argument(status.message()),
    }
}
