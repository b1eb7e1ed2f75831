//! Questions: why may this member do this or not, who can, and what was denied lately.

use serde_json::{Value, json};

use super::page::{Outcome, Params, ROWS, Reply, Visit};
use super::templates::merge;
use crate::proto::{CheckRequest, ListSubjectsRequest, Subject, to_json, to_struct};
use crate::service::Error;
use crate::service::denials::{Denial, KEPT, KEPT_A_SECOND};

/// A browser suggests from these as one types. A longer list would cost more than it helps.
const MAX_SUGGESTED: usize = 1_000;

pub(super) async fn show(visit: Visit) -> Outcome {
    let Visit { caller, query, .. } = &visit;
    let service = visit.service();
    let mut values = json!({});
    // A colleague who may not see denials still gets the answer.
    if !query.denial.is_empty()
        && let Ok(denials) = service.recent_denials(caller, &query.product)
    {
        let denial = denials.iter().find(|denial| denial.id == query.denial);
        values = json!({"denial": denial.map(described), "denial_is_gone": denial.is_none()});
    }
    if query.product.is_empty() && !query.denial.is_empty() {
        return Ok(Reply::Show(values));
    }

    let product = service.inspect_product(caller, &query.product)?.product;
    let permissions = product.catalogue.all().iter().take(MAX_SUGGESTED);
    merge(
        &mut values,
        json!({
            "permissions": Vec::from_iter(permissions.map(|permission| (&permission.name, &permission.description))),
            "tenants": service.few_tenants(caller, &query.product, MAX_SUGGESTED).unwrap_or_default(),
            "accepts_roles": product.membership.asserted_roles,
        }),
    );
    if !query.tenant.is_empty() && !query.permission.is_empty() {
        let answer = if query.member.is_empty() { who_can(&visit).await } else { check(&visit) };
        merge(&mut values, answer.unwrap_or_else(|error| json!({"problem": error.message})));
    }
    Ok(Reply::Show(values))
}

/// What conditions see as `resource` and as `context`.
fn facts(query: &Params) -> Result<[Option<prost_types::Struct>; 2], Error> {
    let read = |name: &str, text: &str| match text.trim() {
        "" => Ok(None),
        text => serde_json::from_str(text)
            .map(|fields| Some(to_struct(&fields)))
            .map_err(|error| Error::invalid_argument(format!("`{name}` must be a JSON object: {error}"))),
    };
    Ok([read("resource", &query.resource)?, read("context", &query.context)?])
}

/// Names between commas, or a JSON list, for names that have commas or spaces at their ends.
fn roles_in(text: &str) -> Vec<String> {
    let between_commas = || text.split(',').map(str::trim).filter(|role| !role.is_empty()).map(str::to_owned).collect();
    serde_json::from_str(text).unwrap_or_else(|_| between_commas())
}

/// What [`roles_in`] reads as `roles`.
fn roles_as_text(roles: &[String]) -> String {
    Some(roles.join(", ")).filter(|text| roles_in(text) == roles).unwrap_or_else(|| json!(roles).to_string())
}

fn check(visit: &Visit) -> Result<Value, Error> {
    let [resource, context] = facts(&visit.query)?;
    let Params { product, tenant, member, permission, scope, assurance, asserted, .. } = visit.query.clone();
    let assurance = match assurance.trim() {
        "" => 0,
        text => text.parse().map_err(|_| Error::invalid_argument("`assurance` must be a whole number"))?,
    };
    let subject = Some(Subject { id: member, roles: roles_in(&asserted), assurance, ..Subject::default() });
    let request = CheckRequest { product, tenant, subject, permission, scope, resource, context, ..Default::default() };
    let (decision, background) = visit.service().explain(&visit.caller, request)?;
    Ok(json!({
        "decision": to_json(&decision),
        "held": background.roles,
        "is_member": background.is_member,
        "filter": background.filter.as_ref().ok(),
        "no_filter": background.filter.as_ref().err().map(|error| &error.message),
    }))
}

async fn who_can(visit: &Visit) -> Result<Value, Error> {
    let service = visit.service();
    let [resource, context] = facts(&visit.query)?;
    let Params { product, tenant, permission, scope, after, .. } = visit.query.clone();
    let set = service.inspect_product(&visit.caller, &product)?;
    let assurance = set.product.min_assurance(set.tenant(&tenant));
    let obstacle = service.why_nobody_can(&visit.caller, [&product, &tenant], &permission)?;
    let request = ListSubjectsRequest {
        product,
        tenant,
        permission,
        scope,
        resource,
        context,
        page_size: 2 * ROWS,
        page_token: after,
        ..Default::default()
    };
    let list = service.list_subjects(&visit.caller, request).await?;
    Ok(json!({"who": to_json(&list), "assurance": assurance, "obstacle": obstacle}))
}

fn described(denial: &Denial) -> Value {
    let mut described = json!(denial);
    merge(&mut described, json!({"asserted": roles_as_text(&denial.facts.roles)}));
    described
}

pub(super) async fn denials(visit: Visit) -> Outcome {
    let denials = visit.service().recent_denials(&visit.caller, &visit.query.product)?;
    let denials = Vec::from_iter(denials.iter().map(described));
    Ok(Reply::Show(json!({"denials": denials, "kept": KEPT, "kept_a_second": KEPT_A_SECOND})))
}
