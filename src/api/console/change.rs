//! An operator's change: first its effect, and then the write, with a reason.

use axum::response::{IntoResponse, Redirect};
use serde_json::{Value, json};

use super::effect::{HAS_CHANGED, preview, similar_member, without_index};
use super::once;
use super::page::{Outcome, Params, Reply, Visit};
use super::templates::{link, merge};
use super::tenant::offer;
use crate::model::product::RolesPerMember;
use crate::model::{Tenant, time};
use crate::proto::write::Request;
use crate::proto::{self, *};
use crate::service::Error;

const MAX_SUGGESTED: usize = 3_000;

/// The writes that the query describes. There are none while its form lacks a field.
fn writes(query: &Params, tenant: &Tenant) -> Result<Vec<Request>, Error> {
    let Params { member, role, scope, .. } = query.clone();
    let until = match query.until.as_str() {
        "" => None,
        // As a browser's field gives it: no offset, and perhaps no seconds.
        text => Some(proto::timestamp(
            time::parse(&format!("{text}Z"))
                .ok_or_else(|| Error::invalid_argument("`until` must be a time in UTC, such as 2027-01-31T12:00"))?,
        )),
    };
    let deactivate = |member| Request::DeactivateMember(DeactivateMemberRequest { member, ..Default::default() });
    Ok(match query.action.as_str() {
        "grant" | "revoke" | "transfer" if role.is_empty() || member.is_empty() => Vec::new(),
        "grant" if !tenant.members.contains(&member) => {
            vec![Request::AddMember(AddMemberRequest { member, role, scope, until, ..Default::default() })]
        }
        "grant" if !query.replace.is_empty() => {
            let keep_scoped = scope.is_empty() && tenant.product.membership.roles_per_member != RolesPerMember::One;
            vec![Request::SetRole(SetRoleRequest { member, role, scope, until, keep_scoped, ..Default::default() })]
        }
        "grant" => vec![Request::GrantRole(GrantRoleRequest { member, role, scope, until, ..Default::default() })],
        "revoke" => vec![Request::RevokeRole(RevokeRoleRequest { member, role, scope, ..Default::default() })],
        "deactivate" => vec![deactivate(member)],
        "activate" => vec![Request::ActivateMember(ActivateMemberRequest { member, ..Default::default() })],
        "transfer" => {
            let Params { step_down_to, from: from_member, .. } = query.clone();
            let transfer = TransferRoleRequest { member, role, step_down_to, from_member, ..Default::default() };
            let shut_out = (!query.deactivate.is_empty()).then(|| deactivate(query.from.clone()));
            [Request::TransferRole(transfer)].into_iter().chain(shut_out).collect()
        }
        "plan" => {
            let seats = match query.seats.trim() {
                "" => 0,
                text => text.parse().map_err(|_| {
                    Error::invalid_argument(format!("`seats` must be a whole number up to {}", u32::MAX))
                })?,
            };
            let tier = Some(query.tier.trim().to_owned());
            vec![Request::SetPlan(SetPlanRequest { tier, seats: Some(seats), ..Default::default() })]
        }
        action @ ("suspend" | "resume") => {
            vec![Request::SetPlan(SetPlanRequest { suspended: Some(action == "suspend"), ..Default::default() })]
        }
        _ => {
            let known = "grant, revoke, deactivate, activate, transfer, plan, suspend or resume";
            return Err(Error::invalid_argument(format!("`action` must be {known}")));
        }
    })
}

fn batch(visit: &Visit, tenant: &Tenant) -> Result<BatchWriteRequest, Error> {
    Ok(BatchWriteRequest {
        product: visit.query.product.clone(),
        tenant: visit.query.tenant.clone(),
        as_operator: true,
        reason: visit.form.reason.clone(),
        request_id: once::request_id(&visit.query),
        writes: writes(&visit.query, tenant)?.into_iter().map(|request| Write { request: Some(request) }).collect(),
        ..Default::default()
    })
}

/// What the form offers, and once it is filled in, the effect.
async fn values(visit: &Visit, tenant: &Tenant) -> Value {
    let query = &visit.query;
    let membership = &tenant.product.membership;
    let roles = tenant.roles().map(|(_, role)| role).filter(|role| !role.is_absent());
    let may_hold_none = membership.roles_per_member == RolesPerMember::Many;
    let mut values = json!({
        "roles": Vec::from_iter(roles.take(MAX_SUGGESTED).map(|role| &role.name)),
        "has_one_role": membership.roles_per_member == RolesPerMember::One,
        "may_hold_none": may_hold_none,
        "lowest_role": membership.default_role.filter(|_| !may_hold_none).map(|role| tenant.role_name(role)),
        "is_undeclared": !query.scope.is_empty() && !tenant.scopes.contains(&query.scope),
        "similar_member": similar_member(tenant, &query.member),
        "offer": query.member.is_empty().then(|| offer(tenant, query.tier.trim())),
        "seats_used": (query.action == "plan").then(|| tenant.seats_used(time::now())),
    });
    let effect = match batch(visit, tenant) {
        Ok(request) if request.writes.is_empty() || !query.edit.is_empty() => return values,
        Ok(request) => preview(visit, tenant, request).await,
        Err(error) => Err(error),
    };
    merge(&mut values, effect.unwrap_or_else(|error| json!({"problem": without_index(&error.message)})));
    values
}

pub(super) async fn show(visit: Visit) -> Outcome {
    let tenant = visit.tenant().await?;
    if let Some(redirect) = once::redirect(&visit)? {
        return Ok(redirect);
    }
    if once::was_made(&visit, &tenant.id).await? {
        return Ok(Reply::Show(json!({"made": once::request_id(&visit.query)})));
    }
    Ok(Reply::Show(values(&visit, &tenant).await))
}

pub(super) async fn confirm(visit: Visit) -> Outcome {
    let tenant = visit.tenant().await?;
    let mut values = values(&visit, &tenant).await;
    let written = match values.pointer("/effect/hash").is_some_and(|hash| *hash == *visit.form.effect) {
        true => visit.service().batch_write(&visit.caller, batch(&visit, &tenant)?).await.map(drop),
        false => Err(Error::failed_precondition(HAS_CHANGED)),
    };
    // What changed the effect may be an earlier click on the same button.
    if let Err(error) = written
        && !once::was_made(&visit, &tenant.id).await?
    {
        merge(&mut values, json!({"failure": without_index(&error.message), "reason": visit.form.reason}));
        return Ok(Reply::Show(values));
    }
    let query = &visit.query;
    let trail =
        link("audit", [("product", &query.product), ("tenant", &query.tenant), ("done", &once::request_id(query))]);
    Ok(Reply::Other(Redirect::to(&trail).into_response()))
}
