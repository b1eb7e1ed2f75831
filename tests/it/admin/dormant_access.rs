//! Grants that give nothing today, because of the policy or the tier, and may wake up.

use serde_json::json;

use crate::harness::reloading::Reloading;

const POLICY: &str = "
version: 1
product: p
permissions: [read, team, pay]
roles:
  viewer: {permissions: [read]}
  manager: {permissions: [read, team], assigns: [viewer, manager]}
  finance: {permissions: [pay]}
  owner: {permissions: ['*'], assigns: [viewer, manager], holders: {min: 1}}
membership: {custom_roles: {tiers: [gold]}}
administration: {members: team, roles: team, groups: team, deactivate: team, scopes: team, custom_roles: team, api_keys: team, view: team}
";

fn company() -> Reloading {
    let live = Reloading::start(POLICY);
    live.script(
        "-: tenant create olga --tier gold
        olga: member add max manager
        olga: member add vic viewer
        op: member add fay finance
        op: group put fin
        op: role grant fin finance --group",
    );
    live
}

#[tokio::test]
async fn only_an_operator_gives_or_takes_a_missing_role_or_acts_on_its_holder() {
    let live = company();
    live.load(&POLICY.replace("finance:", "finanse:").replace("owner:", "ownr:")).await;
    live.script(
        "max: group add fin max => ROLE_NOT_ASSIGNABLE
        max: group add fin vic => ROLE_NOT_ASSIGNABLE
        max: group delete fin => ROLE_NOT_ASSIGNABLE
        max: member remove olga => TARGET_NOT_MANAGED
        max: member deactivate olga => TARGET_NOT_MANAGED
        max: role set olga viewer => TARGET_NOT_MANAGED
        max: role grant olga viewer --scope s => TARGET_NOT_MANAGED
        max: role revoke olga owner => ROLE_NOT_ASSIGNABLE
        max: key create olga --permissions read => TARGET_NOT_MANAGED
        max: role put owner --permissions read => SYSTEM_ROLE
        max: member remove vic
        op: role revoke fay finance",
    );
    live.load(POLICY).await;
    live.script("?: check max pay => NO_PERMISSION \n ?: check olga pay \n ?: check fay pay => NO_PERMISSION");
}

#[tokio::test]
async fn deleting_a_scope_cannot_take_a_missing_role() {
    let live = company();
    live.script("op: role grant vic finance --scope s");
    live.load(&POLICY.replace("finance:", "finanse:")).await;
    live.script("max: scope delete s => TARGET_NOT_MANAGED \n op: scope delete s");
}

#[tokio::test]
async fn a_custom_role_is_judged_as_awake_whatever_the_tier() {
    let live = company();
    live.script(
        "olga: role put payer --permissions pay
        olga: group put payers
        olga: role grant payers payer --group
        olga: role grant vic payer
        op: tenant update --tier free
        ?: check vic pay => NO_PERMISSION
        max: group add payers max => ROLE_NOT_ASSIGNABLE
        max: member remove vic => TARGET_NOT_MANAGED
        op: tenant update --tier gold
        ?: check vic pay
        ?: check max pay => NO_PERMISSION",
    );
}

#[tokio::test]
async fn a_custom_role_with_a_missing_permission_is_not_given() {
    let live = company();
    live.script("olga: role put payer --permissions pay,read");
    live.load(&POLICY.replace("pay]", "pya]")).await;
    live.script("max: role grant max payer => ROLE_NOT_ASSIGNABLE \n max: role grant vic payer => ROLE_NOT_ASSIGNABLE");
    live.script("olga: role put payer --permissions read \n max: role grant vic payer");
}

#[tokio::test]
async fn a_retired_role_gives_nothing_and_is_cleared_but_never_given() {
    let live = company();
    live.load(&(POLICY.replace("  finance: {permissions: [pay]}\n", "") + "retired_roles: [finance]")).await;
    assert_eq!(live.server.status().await["products"][0]["missing_roles"], json!({}));
    live.script(
        "?: check fay pay => NO_PERMISSION
        max: group add fin max => ROLE_NOT_ASSIGNABLE
        max: role grant vic finance => NOT_FOUND
        max: role put finance --permissions read => SYSTEM_ROLE
        vic: role revoke fay finance => ACTOR_NOT_PERMITTED
        max: role revoke fay finance
        max: role revoke fin finance --group
        max: group add fin max",
    );
}

#[tokio::test]
async fn a_rename_keeps_grants_custom_roles_keys_and_the_old_names_working() {
    let live = company();
    live.script("olga: role put payer --permissions pay --inherits-from viewer \n olga: role grant max payer");
    let key = live.made("olga: key create --permissions pay", "secret");
    let renamed = POLICY
        .replace("[read, team, pay]", "{read: {}, team: {}, spend: {renamed_from: [pay]}}")
        .replace("finance: {permissions: [pay]}", "treasurer: {permissions: [spend], renamed_from: [finance]}")
        .replace("viewer", "reader")
        .replace("reader: {", "reader: {renamed_from: [viewer], ");
    live.load(&renamed).await;
    assert_eq!(live.server.status().await["ok"], true);
    live.script(&format!(
        "?: check fay spend
        ?: check fay pay
        ?: check max spend
        ?: check {key} spend
        ?: check vic spend => NO_PERMISSION
        max: member remove fay => TARGET_NOT_MANAGED
        max: member add wes viewer
        max: role revoke wes reader
        max: role revoke vic viewer
        ?: check vic read => NO_PERMISSION"
    ));
    let export = live.server.export(&["p/t"]);
    assert!(export.contains("fay: treasurer") && !export.contains("finance") && !export.contains("viewer"), "{export}");

    live.load(POLICY).await;
    live.script(&format!("?: check fay pay \n ?: check max pay \n ?: check {key} pay"));
}

#[tokio::test]
async fn nobody_takes_a_custom_role_that_a_rollback_would_widen() {
    let policy = |finance: &str| {
        format!(
            "version: 1\nproduct: p\npermissions: [read, pay, team]\nmembership: {{custom_roles: true}}\n\
             administration: {{members: team, roles: team, custom_roles: team}}\n\
             roles:\n  manager: {{permissions: [read, team], assigns: [manager]}}\n\
             \x20 owner: {{permissions: ['*'], assigns: [manager], holders: {{min: 1}}}}\n{finance}"
        )
    };
    let world = Reloading::start(&policy("  finance: {permissions: [pay]}"));
    world.script(
        "-: tenant create olga \n olga: member add max manager \n olga: role put payer --inherits-from finance",
    );
    world.load(&policy("retired_roles: [finance]")).await;
    world.script("max: role grant max payer => SELF_ESCALATION");
}
