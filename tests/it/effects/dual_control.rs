//! Every new role needs its approval, and the approver reads who would gain what.

use serde_json::{Value, json};

use super::{POLICY, T, approve, lines, team, with_asserted_roles};
use crate::harness::reloading::Reloading;
use crate::membership::call_as;

const SWITCH_ON: &str = "olga: tenant update --dual-control on";

#[tokio::test]
async fn moving_a_scope_under_someones_role_needs_an_approval() {
    let (live, moving) = (team(POLICY), "ann: scope put proj:secret --parent proj:mine");
    live.script(&format!("ann: scope put proj:secret \n {SWITCH_ON}"));
    let secret = live.made("ann: invitation create second", "secret");
    live.script(&format!(
        "second: invitation accept {secret}
        second: scope create proj:mine
        {moving} => APPROVAL_REQUIRED
        ?: check second proj:delete --scope proj:secret => NO_PERMISSION"
    ));
    approve(&live, moving, "amir");
    live.script(&format!("{moving} \n ?: check second proj:delete --scope proj:secret"));
}

#[tokio::test]
async fn joining_a_group_and_activating_need_the_approval_of_the_roles_that_they_give() {
    for (before, write) in [
        ("ann: group put leads \n ann: role grant leads admin --group", "ann: group add leads bob"),
        ("ann: role grant bob admin \n ann: member deactivate bob", "ann: member activate bob"),
    ] {
        let live = team(POLICY);
        live.script(&format!("{before} \n {SWITCH_ON} \n {write} => APPROVAL_REQUIRED"));
        approve(&live, write, "amir");
        live.script(&format!("{write} \n ?: check bob groups"));
    }
}

#[tokio::test]
async fn the_approver_of_a_batch_reads_who_would_gain_what() {
    let live = team(POLICY);
    live.script(SWITCH_ON);
    let writes =
        json!({"writes": [{"add_member": {"member": "cy"}}, {"set_role": {"member": "bob", "role": "admin"}}]});
    let preview = call_as(&live.server, "ann", "PreviewWrites", writes.clone()).await;
    let refusal = call_as(&live.server, "ann", "BatchWrite", writes.clone()).await;
    let effect = &refusal["effect"];
    let gains: Vec<_> = (effect["changes"].as_array().unwrap().iter())
        .filter(|change| change["direction"] == "DIRECTION_GAIN" && change["role"] != "")
        .map(|change| [&change["member"], &change["role"]])
        .collect();
    assert_eq!(json!(gains), json!([["bob", "admin"]]), "{refusal}");
    let of_bob = lines(&preview["outcomes"][1]["effect"]);
    assert!(of_bob[0].contains("bob") && of_bob[0].contains("pay") && lines(effect).contains(&of_bob[0]), "{of_bob:?}");

    let digest = refusal["message"].as_str().unwrap().rsplit('`').nth(1).unwrap();
    let id = live.made(&format!("ann: approval request roles {digest}"), "id");
    assert_eq!(lines(&live.server.act(T, "amir: approval list").json()[0]["effect"]), lines(effect));
    assert_eq!(lines(&last_effect_in_trail(&live)), lines(effect));
    for command in ["approval", "audit"] {
        let printed = live.server.run(&[command, "list", T, "--actor=amir"]).out;
        assert!(lines(effect).iter().all(|line| printed.contains(line)), "{printed}");
    }

    live.script(&format!("amir: approval approve {id}"));
    assert!(call_as(&live.server, "ann", "BatchWrite", writes).await["revision"].is_string());
    assert_eq!(lines(&last_effect_in_trail(&live)), lines(effect));
    live.script("amir: audit verify");
}

fn last_effect_in_trail(live: &Reloading) -> Value {
    let events = live.server.act(T, "amir: audit list --newest-first").json();
    events.as_array().unwrap().iter().find(|event| event["effect"].is_object()).unwrap()["effect"].clone()
}

#[tokio::test]
async fn a_refusal_shows_no_effect_to_someone_who_may_not_list_members() {
    let live = team(&POLICY.replace("members], assigns: [member]", "members, roles], assigns: [member]"));
    live.script(&format!("olga: member add cleo clerk \n olga: role revoke bob member \n {SWITCH_ON}"));
    let refusal = live.server.act(T, "cleo: role grant bob member").json();
    assert_eq!((&refusal["refused_by"], &refusal["effect"]), (&json!("APPROVAL_REQUIRED"), &Value::Null));
}

#[tokio::test]
async fn where_roles_are_asserted_deleting_a_tenant_is_switching_its_dual_control_off() {
    let live = team(&with_asserted_roles());
    live.script(&format!("{SWITCH_ON} \n olga: member deactivate eve"));
    assert_eq!(
        lines(&live.server.act(T, "olga: tenant delete").json()["effect"]),
        [
            "for everyone, `dual_control` goes from on to off",
            "`eve` is no longer deactivated",
            "everyone loses all but their asserted roles, since the tenant is deleted"
        ]
    );
    live.script("?: check olga pay --role payer => APPROVAL_REQUIRED");
    let id = live.made("olga: approval request settings dual_control:off", "id");
    live.script(&format!("ann: approval approve {id} \n olga: tenant delete"));
}

#[tokio::test]
async fn an_approval_to_delete_a_tenant_does_not_come_back_with_it() {
    let (live, delete) = (team(&POLICY.replace("[roles, pay]", "[del]")), "olga: tenant delete");
    live.script(SWITCH_ON);
    approve(&live, delete, "ann");
    let backup = live.server.export(&[T, "--full"]);
    live.script(delete);
    assert_eq!(live.server.import(&backup).code, 0);
    live.script(&format!("{delete} => APPROVAL_REQUIRED"));
}

#[tokio::test]
async fn where_roles_are_asserted_ending_any_deactivation_needs_an_approval() {
    let (live, activate) = (team(&with_asserted_roles()), "ann: member activate bob");
    live.script(&format!("ann: member deactivate bob \n {SWITCH_ON} \n {activate} => APPROVAL_REQUIRED"));
    live.script(&format!("ann: member remove bob \n {activate} => APPROVAL_REQUIRED"));
    approve(&live, activate, "amir");
    live.script(&format!("{activate} \n ?: check bob read --role member"));
}
