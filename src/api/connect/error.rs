//! A gRPC status as Connect's error: an HTTP status, and JSON with `code`, `message` and `rule`.

use axum::Json;
use axum::response::{IntoResponse, Response};
use base64::Engine;
use base64::engine::general_purpose::STANDARD_NO_PAD;
use http::{HeaderName, HeaderValue, StatusCode, header};
use prost::Message;
use serde_json::json;
use tonic::{Code, Status};
use tonic_types::StatusExt;

use crate::api::grpc::status::effect_in;
use crate::proto::to_connect_json;
use crate::service::Error;

const RULE_HEADER: HeaderName = HeaderName::from_static("rolegate-rule");

/// The name and the HTTP status that the protocol gives each code that rolegate uses.
pub(super) const CODES: [(Code, &str, u16); 12] = [
    (Code::InvalidArgument, "invalid_argument", 400),
    (Code::FailedPrecondition, "failed_precondition", 400),
    (Code::Unauthenticated, "unauthenticated", 401),
    (Code::PermissionDenied, "permission_denied", 403),
    (Code::NotFound, "not_found", 404),
    (Code::AlreadyExists, "already_exists", 409),
    (Code::ResourceExhausted, "resource_exhausted", 429),
    (Code::Cancelled, "canceled", 499),
    (Code::Internal, "internal", 500),
    (Code::Unimplemented, "unimplemented", 501),
    (Code::Unavailable, "unavailable", 503),
    (Code::DeadlineExceeded, "deadline_exceeded", 504),
];

pub(super) struct ConnectError {
    pub(super) http: StatusCode,
    pub(super) status: Status,
}

fn name_and_number(code: Code) -> (&'static str, u16) {
    CODES.into_iter().find(|&(known, ..)| known == code).map_or(("unknown", 500), |(_, name, number)| (name, number))
}

impl From<Status> for ConnectError {
    fn from(status: Status) -> Self {
        let http = StatusCode::from_u16(name_and_number(status.code()).1).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR);
        Self { http, status }
    }
}

impl From<Error> for ConnectError {
    fn from(error: Error) -> Self {
        Status::from(error).into()
    }
}

impl IntoResponse for ConnectError {
    fn into_response(self) -> Response {
        let Self { http, status } = self;
        // A stock client shows `details` and the headers, but not `rule`.
        let details = tonic_types::Status::decode(status.details()).unwrap_or_default().details.into_iter();
        let details: Vec<_> = details
            .map(|detail| json!({"type": detail.type_url.rsplit('/').next(), "value": STANDARD_NO_PAD.encode(&detail.value)}))
            .collect();
        let (code, rule) = (name_and_number(status.code()).0, status.get_details_error_info().map(|info| info.reason));
        let mut body = json!({"code": code, "message": status.message(), "rule": rule.as_deref().unwrap_or_default(), "details": details});
        if let Some((fields, effect)) = body.as_object_mut().zip(effect_in(&status)) {
            fields.insert("effect".into(), to_connect_json(&effect));
        }

        let mut response = (http, Json(body)).into_response();
        let header = match http {
            StatusCode::UNAUTHORIZED => Some((header::WWW_AUTHENTICATE, "Bearer realm=\"rolegate\"")),
            StatusCode::METHOD_NOT_ALLOWED => Some((header::ALLOW, "POST")),
            _ => rule.as_deref().map(|rule| (RULE_HEADER, rule)),
        };
        response.headers_mut().extend(header.and_then(|(name, text)| Some((name, HeaderValue::from_str(text).ok()?))));
        response
    }
}
