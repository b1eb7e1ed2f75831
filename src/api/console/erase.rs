//! Erasing a person: first who would be removed, and then the erasure, with a reason.

use std::sync::Arc;

use itertools::Itertools;
use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use super::effect::{HAS_CHANGED, preview, similar_member, without_index};
use super::once;
use super::page::{Outcome, Params, Reply, Visit};
use super::templates::merge;
use crate::model::Tenant;
use crate::proto::write::Request;
use crate::proto::{BatchWriteRequest, EraseMemberRequest, RemoveMemberRequest, Write, to_json};
use crate::service::Error;

/// With no tenant, it is for all of them.
fn request(query: &Params) -> EraseMemberRequest {
    let everywhere = query.tenant.is_empty() || !query.everywhere.is_empty();
    EraseMemberRequest {
        product: query.product.clone(),
        tenant: if everywhere { String::new() } else { query.tenant.clone() },
        everywhere,
        as_operator: true,
        member: query.member.clone(),
        aliases: query.aliases.lines().map(str::trim).filter(|name| !name.is_empty()).map(str::to_owned).collect(),
        request_id: once::request_id(query),
        ..Default::default()
    }
}

/// A tenant, and those of the names that are members of it.
type Membership<'a> = (&'a Tenant, Vec<&'a String>);

/// Sorted by tenant.
fn memberships<'a>(
    tenants: impl Iterator<Item = &'a Arc<Tenant>>,
    request: &'a EraseMemberRequest,
) -> Vec<Membership<'a>> {
    let names = || [&request.member].into_iter().chain(&request.aliases).unique();
    let reached = tenants.filter(|tenant| request.everywhere || *tenant.id == *request.tenant);
    let found = reached.map(|tenant| (&**tenant, names().filter(|name| tenant.members.contains(name)).collect_vec()));
    found.filter(|(_, members)| !members.is_empty()).sorted_by_key(|(tenant, _)| &tenant.id).collect()
}

fn listed(memberships: &[Membership<'_>]) -> Value {
    memberships.iter().map(|(tenant, members)| json!((&tenant.id, members))).collect()
}

/// Empty if the erasure removes nobody.
fn hash_of(removed: &[Membership<'_>]) -> String {
    if removed.is_empty() { String::new() } else { hex::encode(Sha256::digest(listed(removed).to_string())) }
}

fn removal((tenant, members): &Membership<'_>) -> BatchWriteRequest {
    let remove = |&member: &&String| RemoveMemberRequest { member: member.clone(), ..Default::default() };
    BatchWriteRequest {
        product: tenant.product.name.to_string(),
        tenant: tenant.id.to_string(),
        as_operator: true,
        writes: members.iter().map(|member| Write { request: Some(Request::RemoveMember(remove(member))) }).collect(),
        ..Default::default()
    }
}

async fn values(visit: &Visit) -> Result<Value, Error> {
    let query = &visit.query;
    let request = request(query);
    let set = visit.service().inspect_product(&visit.caller, &query.product)?;
    if query.member.is_empty() || !query.edit.is_empty() {
        return Ok(json!({}));
    }
    let removed = memberships(set.stored.iter(), &request);
    let mut values = json!({
        "names": Vec::from_iter([&request.member].into_iter().chain(&request.aliases)),
        "everywhere": request.everywhere,
        "removed": listed(&removed),
        "hash": hash_of(&removed),
        "in_files": listed(&memberships(set.in_files.iter(), &request)),
        "similar_member": set.tenant(&query.tenant).and_then(|tenant| similar_member(tenant, &query.member)),
    });
    for membership @ (tenant, members) in &removed {
        let previewed = preview(visit, tenant, removal(membership)).await?;
        if previewed.get("problem").is_some() {
            merge(&mut values, previewed);
            merge(&mut values, json!({"refused_in": (&tenant.id, members)}));
            break;
        }
        if *tenant.id == *query.tenant {
            merge(&mut values, previewed);
        }
    }
    Ok(values)
}

pub(super) async fn show(visit: Visit) -> Outcome {
    if let Some(redirect) = once::redirect(&visit)? {
        return Ok(redirect);
    }
    if once::was_made(&visit, &request(&visit.query).tenant).await? {
        return Ok(Reply::Show(json!({"made": true})));
    }
    Ok(Reply::Show(values(&visit).await?))
}

/// The answer is a page of its own, and no redirect, since the names in it must not be kept anywhere.
pub(super) async fn confirm(visit: Visit) -> Outcome {
    let request = EraseMemberRequest { reason: visit.form.reason.clone(), ..request(&visit.query) };
    let was_made = once::was_made(&visit, &request.tenant).await?;
    let set = visit.service().inspect_product(&visit.caller, &request.product)?;
    let hash = hash_of(&memberships(set.stored.iter(), &request));
    // An earlier click on the same button may have removed them already.
    let outcome = match was_made || hash.is_empty() || hash == visit.form.effect {
        true => visit.service().erase_member(&visit.caller, request).await,
        false => Err(Error::failed_precondition(HAS_CHANGED)),
    };
    match outcome {
        Ok(erased) => Ok(Reply::Show(json!({"erased": to_json(&erased)}))),
        Err(error) => {
            let mut values = values(&visit).await?;
            merge(&mut values, json!({"failure": without_index(&error.message), "reason": visit.form.reason}));
            Ok(Reply::Show(values))
        }
    }
}
