//! An approval counts for what the approver was shown, and nobody makes themselves an approver.

use crate::harness::reloading::Reloading;

const POLICY: &str = "
version: 1
product: p
permissions: [read, secret, edit, roles, structure]
roles:
  viewer: {permissions: [read]}
  reviewer: {permissions: [read]}
  author: {conditional: [{permissions: [edit], when: resource.owner == subject.id}]}
  admin: {permissions: ['*'], assigns: [viewer, reviewer, admin]}
membership: {custom_roles: true}
administration: {roles: roles, custom_roles: structure, groups: structure, scopes: structure, attributes: structure, settings: structure}
dual_control: {permissions: [roles, edit], approvers: [admin]}
";

fn office(policy: &str) -> Reloading {
    let live = Reloading::start(policy);
    let tenant =
        "{version: 1, product: p, tenant: t, dual_control: true, custom_roles: {reader: {permissions: [read]}},
        scopes: {'doc:1': {attributes: {owner: al}}, 'page:1': {parent: 'doc:1'}, vault: {}},
        groups: {team: {members: [cat]}},
        members: {ann: admin, bob: admin, cat: [], dan: [], al: author}}";
    assert_eq!(live.server.import(tenant).code, 0);
    live
}

/// Has bob approve the write that ann is refused, at the scope that `flags` names.
fn approve(live: &Reloading, write: &str, flags: &str) {
    let refusal = live.made(write, "message");
    let digest = refusal.rsplit('`').nth(1).unwrap();
    let id = live.made(&format!("ann: approval request roles {digest} {flags}"), "id");
    live.script(&format!("bob: approval approve {id}"));
}

#[tokio::test]
async fn an_approval_stops_counting_when_the_write_would_do_something_else() {
    for (write, flags, meanwhile, undo) in [
        (
            "ann: role grant cat reader",
            "",
            "ann: role put reader --permissions *",
            "ann: role put reader --permissions read",
        ),
        ("ann: role grant team viewer --group", "", "ann: group add team dan", "ann: group remove team dan"),
        (
            "ann: role grant cat viewer --scope doc:1",
            "--scope doc:1",
            "ann: scope put vault --parent doc:1",
            "ann: scope put vault",
        ),
    ] {
        let live = office(POLICY);
        approve(&live, write, flags);
        live.script(&format!("{meanwhile} \n {write} => APPROVAL_REQUIRED \n {undo} \n {write}"));
    }
}

#[tokio::test]
async fn an_approval_outlasts_an_unrelated_change_but_not_a_reload_that_widens_the_role() {
    let (live, write) = (office(POLICY), "ann: role grant cat viewer");
    approve(&live, write, "");
    live.load(&POLICY.replace("viewer: {permissions: [read]}", "viewer: {permissions: [read, secret]}")).await;
    live.script(&format!("{write} => APPROVAL_REQUIRED"));
    live.load(&POLICY.replace("[read, secret, edit,", "[new, edit, secret, read,")).await;
    live.script(&format!("ann: scope put other \n ann: role put spare --permissions read \n {write}"));
}

#[tokio::test]
async fn becoming_an_approver_is_self_escalation() {
    let live = office(&POLICY.replace("[roles, edit], approvers: [admin]", "[secret], approvers: [reviewer]"));
    let id = live.made("bob: approval request secret d", "id");
    live.script(&format!(
        "ann: role grant ann reviewer => SELF_ESCALATION
        ann: role grant ann reviewer --scope vault => SELF_ESCALATION
        ann: role grant team reviewer --group
        ann: group add team ann => SELF_ESCALATION
        ann: role grant ann viewer
        ann: approval approve {id} => NOT_AN_APPROVER
        cat: approval approve {id}"
    ));
}

#[tokio::test]
async fn a_check_and_consuming_agree_on_a_conditional_permission() {
    let live = office(POLICY);
    for place in ["--scope doc:1", r#"--scope doc:2 --resource {"owner":"al"}"#] {
        let id = live.made(&format!("al: approval request edit d {place}"), "id");
        live.script(&format!(
            "bob: approval approve {id}
            ?: check al edit {place} --approval {id} --digest d
            al: approval consume {id} edit d {place}"
        ));
    }
    live.script(r#"al: approval request edit d --scope doc:2 --resource {"owner":"bob"} => ACTOR_NOT_PERMITTED"#);
}

#[tokio::test]
async fn a_member_cannot_switch_dual_control_off_while_the_policy_lacks_it() {
    let live = office(POLICY);
    live.load(POLICY.split("dual_control").next().unwrap()).await;
    live.script("ann: tenant update --dual-control off => OPERATOR_ONLY");
    live.load(POLICY).await;
    live.script("ann: role grant cat viewer => APPROVAL_REQUIRED");
}
