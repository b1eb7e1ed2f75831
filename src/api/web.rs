//! What the routes of the HTTP port share: who calls, and how a failure looks.

use std::sync::Arc;

use axum::Json;
use axum::extract::FromRequestParts;
use axum::response::{IntoResponse, Response};
use bytes::Bytes;
use http::request::Parts;
use http::{HeaderValue, StatusCode, header};
use serde_json::{Value, json};

use super::callers::Peer;
use super::{App, body};
use crate::model::text::without_secret;
use crate::proto::to_json;
use crate::service::Caller;
use crate::service::admin::effect;
use crate::service::{Code, Error};

pub(super) struct Authenticated(pub(super) Arc<Caller>);

impl FromRequestParts<Arc<App>> for Authenticated {
    type Rejection = HttpError;

    async fn from_request_parts(parts: &mut Parts, app: &Arc<App>) -> Result<Self, HttpError> {
        let peer = parts.extensions.get::<Arc<Peer>>().cloned().unwrap_or_default();
        Ok(Self(app.callers.identify(&peer, &parts.headers)?))
    }
}

pub(super) async fn read_json<T: serde::de::DeserializeOwned>(request: axum::extract::Request) -> Result<T, Error> {
    let bytes = json_bytes(request).await?;
    serde_json::from_slice(&bytes).map_err(|error| Error::invalid_argument(format!("the body cannot be read: {error}")))
}

/// The body of a request that says that it is JSON.
pub(super) async fn json_bytes(request: axum::extract::Request) -> Result<Bytes, Error> {
    let kind = request.headers().get(header::CONTENT_TYPE).and_then(|value| value.to_str().ok()?.split(';').next());
    if !kind.is_some_and(|kind| kind.trim().eq_ignore_ascii_case("application/json")) {
        return Err(Error::invalid_argument("the content type must be application/json"));
    }
    let bytes = body::read(request.into_body(), body::MAX_REQUEST_BYTES, |_| Ok(false)).await?;
    Ok(bytes.slice_ref(bytes.strip_prefix("\u{FEFF}".as_bytes()).unwrap_or(&bytes)))
}

/// An error, as REST and AuthZEN give it.
pub(super) struct HttpError(Error);

impl From<Error> for HttpError {
    fn from(error: Error) -> Self {
        Self(error)
    }
}

impl IntoResponse for HttpError {
    fn into_response(self) -> Response {
        let (status, code) = http_status(self.0.code);
        let rule = self.0.rule.map(|rule| rule.to_string());
        let mut body = error_body(code, rule, &self.0.message);
        let needed = self.0.approval.filter(|needed| needed.actor_may_see_effect);
        if let Some((fields, needed)) = body.as_object_mut().zip(needed) {
            fields.insert("effect".into(), to_json(&effect::message(needed.effect)));
        }
        let mut response = (status, body).into_response();
        if status == StatusCode::UNAUTHORIZED {
            response
                .headers_mut()
                .insert(header::WWW_AUTHENTICATE, HeaderValue::from_static("Bearer realm=\"rolegate\""));
        }
        response
    }
}

/// The status, and the name of the code.
pub(super) fn http_status(code: Code) -> (StatusCode, &'static str) {
    match code {
        Code::InvalidArgument => (StatusCode::BAD_REQUEST, "INVALID_ARGUMENT"),
        Code::Unauthenticated => (StatusCode::UNAUTHORIZED, "UNAUTHENTICATED"),
        Code::PermissionDenied => (StatusCode::FORBIDDEN, "PERMISSION_DENIED"),
        Code::NotFound => (StatusCode::NOT_FOUND, "NOT_FOUND"),
        Code::AlreadyExists => (StatusCode::CONFLICT, "ALREADY_EXISTS"),
        Code::FailedPrecondition => (StatusCode::CONFLICT, "FAILED_PRECONDITION"),
        Code::ResourceExhausted => (StatusCode::PAYLOAD_TOO_LARGE, "RESOURCE_EXHAUSTED"),
        Code::DeadlineExceeded | Code::Canceled => (StatusCode::REQUEST_TIMEOUT, "DEADLINE_EXCEEDED"),
        Code::Unavailable => (StatusCode::SERVICE_UNAVAILABLE, "UNAVAILABLE"),
        _ => (StatusCode::INTERNAL_SERVER_ERROR, "INTERNAL"),
    }
}

fn error_body(code: &str, rule: Option<String>, message: &str) -> Json<Value> {
    Json(json!({"code": code, "rule": rule, "message": message}))
}

/// Gives the form of a [`HttpError`] to the errors that the router makes before any handler runs: an
/// unknown route or method, or a path or query that cannot be read.
pub(super) async fn errors_as_json(response: Response) -> Response {
    const MAX_MESSAGE_BYTES: usize = 4 << 10;
    let kind = response.headers().get(header::CONTENT_TYPE);
    let is_our_own = kind.is_some_and(|kind| kind == "application/json" || kind.as_bytes().starts_with(b"text/html"));
    if is_our_own || !response.status().is_client_error() {
        return response;
    }
    let (mut head, body) = response.into_parts();
    let (code, fallback) = match head.status {
        StatusCode::FORBIDDEN => ("PERMISSION_DENIED", "this request is refused"),
        StatusCode::NOT_FOUND => ("NOT_FOUND", "there is no such route"),
        StatusCode::METHOD_NOT_ALLOWED => ("UNIMPLEMENTED", "this route does not take this method"),
        _ => ("INVALID_ARGUMENT", "the request cannot be read"),
    };
    let bytes = axum::body::to_bytes(body, MAX_MESSAGE_BYTES).await.unwrap_or_default();
    let text = String::from_utf8_lossy(&bytes);
    let message = if text.is_empty() { fallback } else { without_secret(text.trim_end()) };
    head.headers.remove(header::CONTENT_TYPE);
    head.headers.remove(header::CONTENT_LENGTH);
    (head, error_body(code, None, message)).into_response()
}
