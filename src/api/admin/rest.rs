//! Role assignments over REST.

use std::sync::Arc;

use axum::extract::{Path, Query, Request, State};
use axum::response::IntoResponse;
use axum::routing::{delete, get};
use axum::{Json, Router};
use http::{HeaderMap, StatusCode};
use percent_encoding::percent_decode;
use serde::Deserialize;
use serde_json::json;
use tonic::Status;

use super::AdminCall;
use super::envelope::{Envelope, id};
use super::lists::{from_grant_id, grant_id};
use crate::admin::{AdminWrite, Assignment, Holder, not_found};
use crate::api::App;
use crate::api::proto::{ListGrantsRequest, Subject, to_json};
use crate::api::web::{Authenticated, HttpError, read_json};
use crate::model::{Id, time};

pub(in crate::api) fn routes() -> Router<Arc<App>> {
    Router::new()
        .route("/{product}/{tenant}/v1/users/role-assignments", get(list))
        .route("/{product}/{tenant}/v1/users/{member}/role-assignments", get(list).post(grant))
        .route("/{product}/{tenant}/v1/users/{member}/role-assignments/{assignment}", delete(revoke))
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct PathParams {
    product: String,
    tenant: String,
    member: String,
    assignment: String,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Paging {
    scope: String,
    page_size: i32,
    page_token: String,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct WriteParams {
    reason: String,
    request_id: String,
}

/// A misspelt `scope` must not give a tenant-wide grant, so unknown fields are errors.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct NewAssignment {
    role: Id,
    scope: Option<Id>,
    until: Option<String>,
    #[serde(default)]
    reason: String,
    #[serde(default)]
    request_id: String,
}

fn envelope(
    place: &PathParams,
    headers: &HeaderMap,
    WriteParams { reason, request_id }: WriteParams,
) -> Result<Envelope, Status> {
    let header = |name: &str| {
        let mut values = headers.get_all(name).iter().map(|value| value.as_bytes());
        let value =
            Some(values.next().unwrap_or_default()).filter(|value| values.next().is_none() && !value.contains(&b','));
        let decoded = value.and_then(|value| percent_decode(value).decode_utf8().ok());
        decoded
            .map(String::from)
            .ok_or_else(|| Status::invalid_argument(format!("`{name}` must be one percent-encoded value")))
    };
    let assurance = match header("x-rolegate-assurance")?.trim_start_matches("aal") {
        "" => 0,
        level => level.parse().map_err(|_| Status::invalid_argument("`x-rolegate-assurance` is not a number"))?,
    };
    let actor = Subject {
        id: id("x-rolegate-actor", &header("x-rolegate-actor")?)?.to_string(),
        assurance,
        ..Subject::default()
    };
    Ok(Envelope {
        product: place.product.clone(),
        tenant: place.tenant.clone(),
        actor: Some(actor),
        reason,
        request_id,
        as_operator: false,
    })
}

async fn list(
    State(app): State<Arc<App>>,
    Authenticated(caller): Authenticated,
    Path(place): Path<PathParams>,
    Query(paging): Query<Paging>,
    headers: HeaderMap,
) -> Result<impl IntoResponse, HttpError> {
    caller.require_any_admin_right()?;
    let envelope = envelope(&place, &headers, WriteParams::default())?;
    let (PathParams { product, tenant, member, .. }, Paging { scope, page_size, page_token }) = (place, paging);
    let request =
        ListGrantsRequest { product, tenant, member, scope, page_size, page_token, ..ListGrantsRequest::default() };
    let listed = AdminCall { app: &app, caller: &caller, envelope: &envelope }.list_grants(request).await?;
    let assignments: Vec<_> = listed.grants.iter().map(to_json).collect();
    Ok(Json(json!({"assignments": assignments, "next_page_token": listed.next_page_token})))
}

async fn grant(
    State(app): State<Arc<App>>,
    Authenticated(caller): Authenticated,
    Path(place): Path<PathParams>,
    request: Request,
) -> Result<impl IntoResponse, HttpError> {
    caller.require_any_admin_right()?;
    let headers = request.headers().clone();
    let NewAssignment { role, scope, until, reason, request_id } = read_json(request).await?;
    let envelope = envelope(&place, &headers, WriteParams { reason, request_id })?;
    let not_a_time = || Status::invalid_argument("`until` is not a time such as 2027-01-31T00:00:00Z");
    let until = until.map(|text| time::parse(&text).ok_or_else(not_a_time)).transpose()?;
    let (made, asked) = (grant_id(&role, scope.as_deref()), Assignment { role, scope, until });
    let write = AdminWrite::GrantRole(Holder::Member(id("member", &place.member)?), asked.clone());
    let receipt = AdminCall { app: &app, caller: &caller, envelope: &envelope }.write(write).await?;
    let revision = receipt.revision.to_string();
    let made = json!({"id": made, "member": place.member, "role": asked.role, "scope": asked.scope.unwrap_or_default(), "until": asked.until, "revision": revision});
    Ok((StatusCode::CREATED, Json(made)))
}

async fn revoke(
    State(app): State<Arc<App>>,
    Authenticated(caller): Authenticated,
    Path(place): Path<PathParams>,
    Query(params): Query<WriteParams>,
    headers: HeaderMap,
) -> Result<impl IntoResponse, HttpError> {
    caller.require_any_admin_right()?;
    let envelope = envelope(&place, &headers, params)?;
    let assignment =
        from_grant_id(&place.assignment).ok_or_else(|| Status::from(not_found("assignment", &place.assignment)))?;
    let write = AdminWrite::RevokeRole(Holder::Member(id("member", &place.member)?), assignment);
    let receipt = AdminCall { app: &app, caller: &caller, envelope: &envelope }.write(write).await?;
    Ok(Json(json!({"revision": receipt.revision.to_string()})))
}
