//! Envoy's `Authorization/Check`.
//!
//! Envoy takes a response with no status for an allow, and may be set to let an RPC error through.
//! So every way out of here is a response with a status, whatever went wrong.

use opentelemetry::Context;
use opentelemetry::context::FutureExt;
use opentelemetry::trace::TraceContextExt;
use prost_types::{Struct, Value, value};
use tonic::Code;

use super::envoy::{
    CheckRequest, CheckResponse, DeniedHttpResponse, HeaderValue, HeaderValueOption, OVERWRITE_IF_EXISTS_OR_ADD,
    OkHttpResponse, Status,
};
use super::traces;
use crate::gateway;
use crate::gateway::forwarded::{IDENTITY_HEADERS, unwanted};
use crate::model::text::without_secret;
use crate::service::gateway::{Refusal, Verdict};
use crate::service::telemetry::Rpc;
use crate::service::{Caller, Error, Service, spans};

pub(super) const SERVICE: &str = "envoy.service.auth.v3.Authorization";

pub(super) async fn check(service: &Service, admitted: Result<(&Caller, CheckRequest), Error>) -> CheckResponse {
    let message = admitted.as_ref().ok().map(|(_, message)| message);
    let request = message.map(read).unwrap_or_default();
    let explains = message
        .and_then(|message| message.attributes.as_ref()?.context_extensions.get("explain"))
        .is_some_and(|on| on == "true");
    let answer = |verdict: &Verdict<'_>| {
        let response = verdict.refusal().map_or_else(|| allowed(&request, verdict.identity()), denied);
        CheckResponse { dynamic_metadata: facts(verdict, explains), ..response }
    };
    let asked = admitted.as_ref().map(|(caller, _)| (*caller, &request)).map_err(Error::clone);
    if service.wants_traces() {
        let trace = start_span(service, &request);
        return Box::pin(service.authorize(Rpc::ExtAuthz, asked, answer).with_context(trace)).await;
    }
    service.authorize(Rpc::ExtAuthz, asked, answer).await
}

/// An Envoy that traces sends its own `traceparent` with the call. Otherwise the end user's request may have one.
fn start_span(service: &Service, request: &gateway::Request<'_>) -> Context {
    let parent = match Context::current() {
        envoys if envoys.span().span_context().is_valid() => envoys,
        _ => spans::parent(|name| request.values(name).last()),
    };
    traces::start_rpc(service, &format!("{SERVICE}/Check"), parent)
}

fn facts(verdict: &Verdict<'_>, explains: bool) -> Option<Struct> {
    let Verdict { reason, query, .. } = verdict;
    let outcome = [("reason", reason.as_str()), ("permission", query.permission)];
    let who = [("product", query.product), ("tenant", query.tenant), ("subject", query.subject)];
    if explains {
        let (detail, assurance) = (verdict.explanation(), verdict.issuer.map(|_| query.assurance.to_string()));
        let roles = query.roles.join(", ");
        let more = [
            ("detail", detail.as_str()),
            ("step", reason.step()),
            ("route", verdict.route),
            ("issuer", verdict.issuer.map_or("", |issuer| issuer.name())),
            ("assurance", assurance.as_deref().filter(|_| !query.subject.is_empty()).unwrap_or_default()),
            ("token_roles", &roles),
            ("scope", query.scope.unwrap_or_default()),
        ];
        metadata(&[&outcome[..], &who, &more].concat())
    } else if reason.allows() {
        // Each field costs Envoy time, so none repeats a header.
        metadata(&outcome)
    } else {
        metadata(&[&outcome[..], &who, &[("detail", verdict.detail)]].concat())
    }
}

fn read(message: &CheckRequest) -> gateway::Request<'_> {
    let attributes = message.attributes.as_ref();
    let Some(http) = attributes.and_then(|attributes| attributes.request.as_ref()?.http.as_ref()) else {
        return gateway::Request::default();
    };
    let extension = |name: &str| attributes?.context_extensions.get(name).map(String::as_str);
    let joined = http.headers.iter().map(|(name, value)| (name.as_str(), value.as_bytes()));
    let raw = http.header_map.iter().flat_map(|map| &map.headers).map(|header| {
        (header.key.as_str(), if header.raw_value.is_empty() { header.value.as_bytes() } else { &header.raw_value })
    });
    // In `path`, Envoy has put `!` for each byte that is not UTF-8.
    let raw_path =
        raw.clone().find(|(name, _)| *name == ":path").map(|(_, path)| str::from_utf8(path).unwrap_or_default());
    gateway::Request {
        method: &http.method,
        host: &http.host,
        path: raw_path.unwrap_or(&http.path),
        headers: if http.headers.is_empty() { raw.collect() } else { joined.collect() },
        product: extension("product"),
        tenant: extension("tenant"),
        permission: extension("permission"),
    }
}

fn allowed(request: &gateway::Request<'_>, identity: [String; 3]) -> CheckResponse {
    let (mut headers, mut headers_to_remove) = (Vec::new(), Vec::new());
    for (name, value) in IDENTITY_HEADERS.into_iter().zip(identity) {
        if value.is_empty() { headers_to_remove.push(name.to_owned()) } else { headers.push(overwrite(name, value)) }
    }
    let to_remove = request.headers.iter().filter(|(name, _)| unwanted(name).is_some());
    headers_to_remove.extend(to_remove.map(|(name, _)| name.to_ascii_lowercase()));
    CheckResponse { ok_response: Some(OkHttpResponse { headers, headers_to_remove }), ..response(Code::Ok) }
}

fn denied(Refusal { status, challenge, json }: Refusal) -> CheckResponse {
    let code = match status {
        401 => Code::Unauthenticated,
        503 => Code::Unavailable,
        _ => Code::PermissionDenied,
    };
    let mut headers = vec![overwrite("content-type", "application/json".to_owned())];
    headers.extend(challenge.map(|challenge| overwrite("www-authenticate", challenge)));
    let http = DeniedHttpResponse { status: Some(Status { code: status.into() }), headers, body: json.to_owned() };
    CheckResponse { denied_response: Some(http), ..response(code) }
}

fn response(code: Code) -> CheckResponse {
    CheckResponse { status: Some(Status { code: code.into() }), ..CheckResponse::default() }
}

/// Some versions of Envoy read only `append`, and others only `append_action`.
fn overwrite(name: &str, value: String) -> HeaderValueOption {
    HeaderValueOption {
        header: Some(HeaderValue { key: name.to_owned(), value, ..HeaderValue::default() }),
        append: Some(false),
        append_action: OVERWRITE_IF_EXISTS_OR_ADD,
    }
}

fn metadata(facts: &[(&str, &str)]) -> Option<Struct> {
    let field = |&(name, text): &(&str, &str)| {
        (name.to_owned(), Value { kind: Some(value::Kind::StringValue(without_secret(text).to_owned())) })
    };
    Some(Struct { fields: facts.iter().filter(|(_, text)| !text.is_empty()).map(field).collect() })
}
