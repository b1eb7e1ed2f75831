//! Envoy's `Authorization/Check`.
//!
//! Envoy takes a response with no status for an allow, and may be set to let an RPC error through.
//! So every way out of here is a response with a status, whatever went wrong.

use envoy_types::pb::envoy::config::core::v3::header_value_option::HeaderAppendAction;
use envoy_types::pb::envoy::config::core::v3::{HeaderValue, HeaderValueOption};
use envoy_types::pb::envoy::service::auth::v3::check_response::HttpResponse;
use envoy_types::pb::envoy::service::auth::v3::{CheckRequest, CheckResponse, DeniedHttpResponse, OkHttpResponse};
use envoy_types::pb::envoy::r#type::v3::HttpStatus;
use envoy_types::pb::google::protobuf::{BoolValue, Struct, Value, value};
use envoy_types::pb::google::rpc;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use tonic::Code;

use crate::engine::{Query, Reason, Snapshot};
use crate::gateway::{self, Denial, GatewayReason, RequestFacts};
use crate::model::text::without_secret;
use crate::service::Caller;
use crate::service::decision_log::{Entry, HttpFacts};
use crate::service::telemetry::Rpc;
use crate::service::{Error, Service};

pub(super) const SERVICE: &str = "envoy.service.auth.v3.Authorization";

const IDENTITY_HEADERS: [&str; 3] = ["x-rolegate-subject", "x-rolegate-tenant", "x-rolegate-roles"];
/// With these, some back ends would serve another method or path than the one that was checked.
const OVERRIDE_HEADERS: [&str; 5] =
    ["x-http-method-override", "x-http-method", "x-method-override", "x-original-url", "x-rewrite-url"];
/// All but letters, digits and what is common in ids and means nothing in a header.
pub(super) const ESCAPED: &AsciiSet =
    &NON_ALPHANUMERIC.remove(b'@').remove(b'.').remove(b'_').remove(b'-').remove(b':').remove(b'|').remove(b'/');

pub(super) async fn check(service: &Service, admitted: Result<(&Caller, CheckRequest), Error>) -> CheckResponse {
    let _timer = service.telemetry.time(Rpc::ExtAuthz);
    let snapshot = service.live.pinned();
    let (caller, message) = match admitted {
        Ok(admitted) => admitted,
        Err(error) => {
            let denial = Denial::new(GatewayReason::Decided(Reason::InvalidRequest), error.message);
            let http = Some(HttpFacts { detail: &denial.detail, ..HttpFacts::default() });
            service.decided(
                &snapshot,
                &Entry { http, ..Entry::new(Rpc::ExtAuthz, "", &Query::new("", ""), Reason::InvalidRequest) },
            );
            return CheckResponse {
                dynamic_metadata: metadata(&[("reason", denial.reason.as_str()), ("detail", &denial.detail)]),
                ..denied(denial.reason, 0)
            };
        }
    };

    let (request, mut found) = (read(&message), RequestFacts::default());
    let outcome =
        gateway::authorize(&snapshot, &service.keyrings, |product| caller.sees(product), &request, &mut found).await;
    let Denial { reason, detail } = outcome.map_or_else(|denial| denial, |reason| Denial::new(reason, ""));
    let (query, route) = (found.query(), found.route.unwrap_or_default());
    // A path may hold a secret, so it is logged only where no route can stand for it.
    let path = if found.route.is_none() { gateway::path::without_query(request.path) } else { "" };
    let http = Some(HttpFacts { method: request.method, host: request.host, route, path, detail: &detail });
    service.decided(&snapshot, &Entry { rpc: Rpc::ExtAuthz, caller: &caller.name, query: &query, reason, http });

    let query = snapshot.resolve_key(&query).map_or(query, |(_, named)| named);
    let (reason_fact, permission) = (("reason", reason.as_str()), ("permission", query.permission));
    if reason.allows() {
        let is_known = matches!(reason, GatewayReason::Decided(Reason::Granted) | GatewayReason::Authenticated);
        let identity = is_known.then(|| identity(&snapshot, &query));
        // Each field costs Envoy time, so none repeats a header.
        return CheckResponse { dynamic_metadata: metadata(&[reason_fact, permission]), ..allowed(&request, identity) };
    }
    let set = snapshot.products.get(query.product);
    let facts = [
        reason_fact,
        permission,
        ("detail", &detail),
        ("product", query.product),
        ("tenant", query.tenant),
        ("subject", query.subject),
    ];
    CheckResponse {
        dynamic_metadata: metadata(&facts),
        ..denied(reason, set.map_or(0, |set| set.product.min_assurance(set.tenant(query.tenant))))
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

/// The values of [`IDENTITY_HEADERS`].
fn identity(snapshot: &Snapshot, query: &Query<'_>) -> [String; 3] {
    let escape = |text: &str| utf8_percent_encode(text, ESCAPED).to_string();
    let roles: Vec<_> = snapshot.roles(query).into_iter().map(escape).collect();
    [escape(query.subject), escape(query.tenant), roles.join(",")]
}

fn allowed(request: &gateway::Request<'_>, identity: Option<[String; 3]>) -> CheckResponse {
    let (mut headers, mut headers_to_remove) = (Vec::new(), Vec::new());
    for (name, value) in IDENTITY_HEADERS.into_iter().zip(identity.unwrap_or_default()) {
        if value.is_empty() { headers_to_remove.push(name.to_owned()) } else { headers.push(overwrite(name, value)) }
    }
    // To CGI and its heirs, `_` in a name is `-`.
    for (name, _) in request.headers.iter().filter(|(name, _)| name.starts_with(['x', 'X'])) {
        let name = name.to_ascii_lowercase();
        let meant = name.replace('_', "-");
        if (meant.starts_with("x-rolegate-") || OVERRIDE_HEADERS.contains(&&*meant))
            && !IDENTITY_HEADERS.contains(&&*name)
        {
            headers_to_remove.push(name);
        }
    }
    response(
        Code::Ok,
        HttpResponse::OkResponse(OkHttpResponse { headers, headers_to_remove, ..OkHttpResponse::default() }),
    )
}

/// The client learns only what it can mend itself.
fn denied(reason: GatewayReason, needed_assurance: u32) -> CheckResponse {
    let challenge = match reason {
        GatewayReason::NoCredentials => Some("Bearer realm=\"api\"".to_owned()),
        GatewayReason::BadCredentials | GatewayReason::Decided(Reason::InvalidKey) => {
            Some("Bearer error=\"invalid_token\"".to_owned())
        }
        GatewayReason::Decided(Reason::AssuranceTooLow) => {
            Some(format!("Bearer error=\"insufficient_user_authentication\", acr_values=\"aal{needed_assurance}\""))
        }
        _ => None,
    };
    let (code, status, error) = match reason {
        _ if challenge.is_some() => (Code::Unauthenticated, 401, "unauthenticated"),
        GatewayReason::Decided(Reason::Stale) => (Code::Unavailable, 503, "unavailable"),
        _ => (Code::PermissionDenied, 403, "forbidden"),
    };
    let mut headers = vec![overwrite("content-type", "application/json".to_owned())];
    headers.extend(challenge.map(|challenge| overwrite("www-authenticate", challenge)));
    let body = format!("{{\"error\":\"{error}\"}}");
    response(
        code,
        HttpResponse::DeniedResponse(DeniedHttpResponse { status: Some(HttpStatus { code: status }), headers, body }),
    )
}

fn response(code: Code, http: HttpResponse) -> CheckResponse {
    let status = Some(rpc::Status { code: code.into(), ..rpc::Status::default() });
    CheckResponse { status, http_response: Some(http), ..CheckResponse::default() }
}

#[expect(deprecated, reason = "some versions of Envoy read only `append`, and others only `append_action`")]
fn overwrite(name: &str, value: String) -> HeaderValueOption {
    HeaderValueOption {
        header: Some(HeaderValue { key: name.to_owned(), value, ..HeaderValue::default() }),
        append: Some(BoolValue { value: false }),
        append_action: HeaderAppendAction::OverwriteIfExistsOrAdd.into(),
        ..HeaderValueOption::default()
    }
}

fn metadata(facts: &[(&str, &str)]) -> Option<Struct> {
    let field = |&(name, text): &(&str, &str)| {
        (name.to_owned(), Value { kind: Some(value::Kind::StringValue(without_secret(text).to_owned())) })
    };
    Some(Struct { fields: facts.iter().filter(|(_, text)| !text.is_empty()).map(field).collect() })
}
