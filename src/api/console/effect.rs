//! What a change would do, for an operator to read before they agree.

use std::collections::BTreeSet;

use indexmap::IndexMap;
use prost::Message;
use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use super::page::Visit;
use crate::model::text::nearest;
use crate::model::{Id, Tenant};
use crate::proto::{AccessChange, BatchWriteRequest, Direction, to_json};
use crate::service::Error;

pub(super) const HAS_CHANGED: &str = "the effect has changed since you saw it, so nothing was done";

/// The effect with its hash, or why the change would be refused.
pub(super) async fn preview(visit: &Visit, tenant: &Tenant, request: BatchWriteRequest) -> Result<Value, Error> {
    let effect = match visit.service().preview_effect(&visit.caller, request).await? {
        Ok(effect) => effect,
        Err(refusal) => {
            return Ok(json!({"problem": without_index(&refusal.message), "rule": refusal.rule.to_string()}));
        }
    };
    let (of_members, others): (Vec<_>, Vec<_>) = effect.changes.iter().partition(|change| !change.member.is_empty());
    let mut by_member = IndexMap::<_, Vec<_>>::new();
    of_members.into_iter().for_each(|change| by_member.entry(change.member.as_str()).or_default().push(change));
    by_member.sort_keys();
    let controlled = tenant.product.catalogue.all().iter().filter(|permission| tenant.needs_approval(permission.id));
    Ok(json!({
        "effect": {
            "hash": hex::encode(Sha256::digest(effect.encode_to_vec())),
            "people": Vec::from_iter(by_member.iter().map(|(member, changes)| effect_on(member, changes, tenant))),
            "others": Vec::from_iter(others.iter().map(|change| &change.text)),
            "more": effect.more,
            "need_approval": Vec::from_iter(controlled.map(|permission| &permission.name)),
        },
    }))
}

/// The changes of one member, and what else an operator should know of them.
fn effect_on(member: &str, changes: &[&AccessChange], tenant: &Tenant) -> Value {
    let (of_membership, of_access): (Vec<&AccessChange>, Vec<_>) =
        changes.iter().partition(|change| change.role.is_empty() && change.api_key.is_empty());
    let gains = of_access.iter().filter(|change| change.direction() == Direction::Gain);
    let tops: Vec<_> = gains.filter_map(|change| Id::new(&change.scope).ok()).collect();
    let scopes_below: BTreeSet<_> = tops.iter().flat_map(|top| tenant.subtree(top).into_iter().skip(1)).collect();
    let keys = || tenant.keys.values().map(|key| &key.record);
    json!({
        "member": member,
        "is_new": !tenant.members.contains(member),
        "notes": Vec::from_iter(of_membership.iter().map(|change| &change.note)),
        "changes": Vec::from_iter(of_access.iter().map(|&change| to_json(change))),
        "loses_roles": of_access.iter().any(|change| change.direction() == Direction::Loss),
        "scopes_below": scopes_below,
        "own_keys": keys().filter(|key| *key.member == *member).count(),
        "keys_for_others": keys().filter(|key| *key.member != *member && key.created_by.as_deref() == Some(member)).count(),
    })
}

/// The operator made no batch, so its numbering would only puzzle them.
pub(super) fn without_index(message: &str) -> &str {
    message.strip_prefix("`writes[").and_then(|rest| rest.split_once(": ")).map_or(message, |(_, rest)| rest)
}

/// The member whom an id that is nobody's may be a slip for.
pub(super) fn similar_member<'t>(tenant: &'t Tenant, id: &str) -> Option<&'t str> {
    let is_new = !id.is_empty() && !tenant.members.contains(id);
    if is_new { nearest(id.trim(), tenant.members.keys().map(Id::as_str)) } else { None }
}
