//! What a preview and a refusal say is what a check decides.

use std::time::Duration;

use serde_json::{Value, json};

use super::{POLICY, T, team};
use crate::harness::reloading::Reloading;
use crate::membership::call_as;

const SOON: &str = "2998-01-01T00:00:00Z";
const LATE: &str = "2999-06-01T00:00:00Z";

/// A team in which `payer` gives nothing without `member`.
fn team_with_requirement() -> Reloading {
    team(&POLICY.replace("payer: {", "payer: {requires: [member], "))
}

/// These fields of each line of the effect of one of Olga's writes.
async fn preview(live: &Reloading, write: Value, fields: &[&str]) -> Value {
    let outcome = &call_as(&live.server, "olga", "PreviewWrites", json!({"writes": [write]})).await["outcomes"][0];
    let changes = outcome["effect"]["changes"].as_array().unwrap_or_else(|| panic!("{outcome}"));
    changes.iter().map(|change| Value::from_iter(fields.iter().map(|field| change[field].clone()))).collect()
}

#[tokio::test]
async fn a_gain_lasts_only_as_long_as_the_role_that_it_requires() {
    let live = team_with_requirement();
    live.script(&format!("olga: role grant bob member --until {SOON}"));
    let grant = json!({"grant_role": {"member": "bob", "role": "payer", "until": LATE}});
    assert_eq!(preview(&live, grant, &["permissions", "until"]).await, json!([[["pay"], SOON]]));
}

#[tokio::test]
async fn an_end_takes_with_it_what_requires_the_role() {
    let live = team_with_requirement();
    live.script("olga: role grant bob payer");
    let shorten = json!({"grant_role": {"member": "bob", "role": "member", "until": SOON}});
    assert_eq!(
        preview(&live, shorten, &["direction", "permissions", "from"]).await,
        json!([["DIRECTION_LOSS", ["proj:create", "read"], SOON], ["DIRECTION_LOSS", ["pay"], SOON]])
    );
}

#[tokio::test]
async fn a_refusal_tells_a_conditional_permission_from_one_that_is_lacking() {
    let conditional = "author: {conditional: [{permissions: [del], when: \"tenant.tier in ['pro']\"}], ";
    let live = team(&POLICY.replace("author: {", conditional));
    live.script("op: tenant update --tier pro \n olga: role set bob author \n ?: check bob del");
    let refusal = |permission| live.made(&format!("bob: role put mine --permissions {permission}"), "message");
    assert!(refusal("del").contains("has `del` only under a condition"), "{}", refusal("del"));
    assert!(refusal("audit").contains("lacks `audit`"), "{}", refusal("audit"));
}

#[tokio::test]
async fn keys_that_have_ended_do_not_count_toward_the_limit() {
    let live = team(POLICY);
    let key = |until: Value| json!({"create_api_key": {"permissions": ["read"], "until": until}});
    let end = jiff::Timestamp::now() + Duration::from_secs(6);
    let mut writes = vec![key(Value::Null); 999];
    writes.push(key(json!(end.to_string())));
    let made = call_as(&live.server, "olga", "BatchWrite", json!({"writes": writes})).await;
    assert!(made["revision"].is_string(), "{made}");

    tokio::time::sleep(end.duration_since(jiff::Timestamp::now()).try_into().unwrap_or_default()).await;
    live.server.script(T, "olga: key create --permissions read \n olga: key create --permissions read => LIMIT");
}
