//! Whoever made a key has seen its secret, and answers for what it writes.

use serde_json::json;

use crate::harness::reloading::Reloading;
use crate::harness::store::{Store, on_both_stores};
use crate::harness::{Server, eventually, repo};
use crate::keys::staff;

on_both_stores![a_removed_maker_cannot_come_back_by_a_key];

const T: &str = "govbase/t";

async fn a_removed_maker_cannot_come_back_by_a_key(store: Store) {
    let server = store.shipped();
    staff(&server);
    let made = server.act(T, "amir: key create ada --permissions users:invite,roles:assign").json();
    let (id, key) = (made["id"].as_str().unwrap(), made["secret"].as_str().unwrap());
    server.script(T, &format!("{key}: member add eve"));
    let event = &server.act(T, "owen: audit list --member eve").json()[0];
    assert_eq!(json!([event["actor"], event["actor_key"], event["actor_key_created_by"]]), json!(["ada", id, "amir"]));

    server.script(
        T,
        &format!(
            "owen: member deactivate amir
            {key}: member activate amir => ACTOR_NOT_PERMITTED
            owen: member activate amir
            owen: member remove amir
            {key}: member add amir administrator => ACTOR_NOT_PERMITTED
            {key}: member list => ACTOR_NOT_PERMITTED
            ?: check {key} users:invite
            owen: member add amir administrator
            {key}: member add fay => ACTOR_NOT_PERMITTED"
        ),
    );
    let listed = &store.shipped().act(T, "owen: key list").json()[0];
    assert_eq!(json!([listed["created_by"], listed["maker_gone"]]), json!(["amir", true]));

    let rotated = server.made(T, &format!("owen: key rotate {id}"), "secret");
    server.script(T, &format!("{rotated}: member add fay \n {key}: member add gus => ACTOR_NOT_PERMITTED"));
}

#[tokio::test]
async fn a_key_cannot_lengthen_or_restore_its_makers_access() {
    let server = Server::shipped();
    staff(&server);
    server.script(T, "owen: member add tim administrator --until 2h");
    let key = server.made(T, "tim: key create ada --permissions users:invite,roles:assign --until 1h", "secret");
    server.script(
        T,
        &format!(
            "{key}: role grant tim administrator => SELF_ESCALATION
            {key}: role grant tim viewer => SELF_ESCALATION
            {key}: member remove tim => SELF_REMOVAL
            {key}: role grant dev auditor
            owen: role set tim viewer
            {key}: role grant tim administrator => ACTOR_NOT_PERMITTED
            {key}: role revoke dev auditor => ACTOR_NOT_PERMITTED"
        ),
    );
}

#[tokio::test]
async fn a_key_follows_its_makers_assigns_and_manages_when_its_member_is_promoted() {
    let server = Server::shipped();
    staff(&server);
    let key = server.made(T, "amir: key create ada --permissions users:invite,roles:assign", "secret");
    server.script(
        T,
        &format!(
            "owen: role set ada owner
            {key}: role grant amir owner => ROLE_NOT_ASSIGNABLE
            {key}: member remove owen => TARGET_NOT_MANAGED
            ada: role grant amir owner"
        ),
    );
}

#[tokio::test]
async fn whoever_rotates_a_key_becomes_its_maker() {
    let server = Server::shipped();
    staff(&server);
    let id = server.made(T, "ada: key create --permissions users:invite,roles:assign", "id");
    let key = server.made(T, &format!("amir: key rotate {id}"), "secret");
    server.script(T, &format!("owen: member remove amir \n {key}: member add amir => ACTOR_NOT_PERMITTED"));
}

#[tokio::test]
async fn a_key_follows_its_products_max_age_and_only_revoking_ends_it_for_good() {
    let long = std::fs::read_to_string(repo("policies/govbase/product.yaml")).unwrap();
    let live = Reloading::start(&long);
    staff(&live.server);
    let made = live.server.act(T, "ada: key create --permissions runs:read").json();
    let check = format!("?: check {} runs:read", made["secret"].as_str().unwrap());

    live.load(&long.replace("max_age: 90d", "max_age: 1s")).await;
    eventually("the key has expired", async || live.server.act(T, &check).code == 1).await;
    live.load(&long).await;
    let id = made["id"].as_str().unwrap();
    live.server.script(T, &format!("{check} \n ada: key revoke {id} \n {check} => INVALID_KEY"));
}

#[tokio::test]
async fn a_maker_cannot_widen_a_key_while_its_permission_is_missing() {
    let policy = "{version: 1, product: p, permissions: [read, team, pay], administration: {roles: team, api_keys: team}, \
        roles: {viewer: {permissions: [read]}, payer: {permissions: [read, pay]}, \
        admin: {permissions: [read, team], assigns: [viewer, payer]}}}";
    let live = Reloading::start(policy);
    live.script("-: tenant create al admin \n op: role grant al payer \n op: member add bea viewer");
    live.script("al: key create bea --permissions read,pay \n op: role revoke al payer");
    live.load(&policy.replace(", pay]", "]")).await;
    live.script("al: role grant bea payer => SELF_ESCALATION \n op: role grant bea payer");
}
