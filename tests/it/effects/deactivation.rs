//! A deactivation ends only by the act of someone who may activate that member.

use super::{POLICY, T, import_csv, team, with_asserted_roles};
use crate::followers::Sidecar;
use crate::harness::pb::{CheckRequest, Reason, Subject};
use crate::harness::reloading::Reloading;
use crate::harness::{Server, ask, eventually, repo};

const BOB_ASSERTS: &str = "?: check bob read --role member";

fn asserting(tenant: &str, id: &str, permission: &str) -> CheckRequest {
    let subject = Subject { id: id.into(), roles: vec!["member".into(), "payer".into()], ..Default::default() };
    CheckRequest { tenant: tenant.into(), subject: Some(subject), ..ask(&format!("{T} - {permission}")) }
}

#[tokio::test]
async fn where_roles_are_asserted_it_outlasts_leaving_a_removal_and_a_rename() {
    for going in ["bob: member leave", "olga: member remove bob", "op: member remove bob", "op: member rename bob rob"]
    {
        let live = team(&with_asserted_roles());
        live.script(&format!(
            "ann: member deactivate bob
            {going}
            {BOB_ASSERTS} => DEACTIVATED
            ?: check Bob read --role member => DEACTIVATED
            ann: member activate bob
            {BOB_ASSERTS}"
        ));
    }
}

#[tokio::test]
async fn where_roles_are_asserted_it_may_name_an_id_that_is_no_member() {
    team(&with_asserted_roles()).script(
        "ann: member deactivate eve
        ?: check eve read --role member => DEACTIVATED
        ann: member add eve
        ?: check eve read => DEACTIVATED",
    );
    team(POLICY).script("ann: member deactivate eve => NOT_FOUND");
}

#[tokio::test]
async fn whoever_left_comes_back_deactivated_by_any_way_in() {
    let by_import = |live: &Reloading| drop(import_csv(live, "member,role\nann,admin\n"));
    let by_adding = |live: &Reloading| live.script("olga: member add ann admin");
    for come_back in [&by_import as &dyn Fn(&Reloading), &by_adding] {
        let live = team(POLICY);
        live.script("olga: member deactivate ann \n ann: member leave");
        come_back(&live);
        live.script("?: check ann read => DEACTIVATED \n olga: member activate ann \n ?: check ann roles");
    }
}

#[tokio::test]
async fn only_a_removal_by_someone_who_may_activate_ends_it() {
    for (remover, then) in [("cleo", " => DEACTIVATED"), ("ann", "")] {
        team(POLICY).script(&format!(
            "olga: member add cleo clerk
            ann: member deactivate bob
            {remover}: member remove bob
            cleo: member add bob
            ?: check bob read{then}"
        ));
    }
}

#[tokio::test]
async fn in_sovereign_the_right_to_invite_does_not_undo_it() {
    Server::start(&repo("policies"), &[]).script(
        "sovereign/t",
        "-: tenant create ada --tier enterprise
        ada: role put inviter --permissions members:invite --inherits-from member
        ada: member add ivy inviter
        ada: member add bob
        ada: member deactivate bob
        ivy: member remove bob
        ivy: member add bob
        ?: check bob workspace:use => DEACTIVATED",
    );
}

#[tokio::test]
async fn leaving_does_not_let_a_lesser_role_activate() {
    team(POLICY).script(
        "olga: member add otto owner
        olga: member deactivate otto
        otto: member leave
        ann: member activate otto => TARGET_NOT_MANAGED
        ann: member add otto
        ann: member activate otto => TARGET_NOT_MANAGED
        olga: member activate otto",
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn it_reaches_a_follower_and_goes_through_an_export() {
    let live = team(&with_asserted_roles());
    let follower = Sidecar::new(&live.server.token(), &[&live.server.grpc]).start(&[]);
    let reason = async |id| follower.decide(asserting("t", id, "read")).await;
    live.script("ann: member deactivate bob \n bob: member leave \n ann: member deactivate eve");
    eventually("the follower has it", async || reason("eve").await == Reason::Deactivated).await;
    assert_eq!([reason("bob").await, reason("BOB").await], [Reason::Deactivated; 2]);
    assert_eq!(follower.run(&["memberships", "p", "bob", "--json"]).json()["memberships"], serde_json::json!([]));

    for flags in [&[T][..], &[T, "--full"]] {
        let copy = Reloading::start(&with_asserted_roles());
        assert_eq!(copy.server.import(&live.server.export(flags)).code, 0);
        copy.script(&format!("{BOB_ASSERTS} => DEACTIVATED"));
    }

    live.script("ann: member activate bob");
    eventually("it has ended there too", async || reason("bob").await == Reason::Granted).await;
}

#[tokio::test]
async fn an_id_that_looks_like_a_tenants_does_not_escape_its_rules() {
    let live = Reloading::start(&with_asserted_roles());
    live.server.script("p/acme", "-: tenant create olga \n olga: member deactivate bob");
    live.server.script("p/acme", "olga: tenant update --min-assurance 2 --assurance 2 --dual-control on");
    for tenant in ["acme", "Acme", "acme ", "\u{ff41}cme", "ac\u{200b}me"] {
        for (id, permission) in [("bob", "read"), ("eve", "read"), ("eve", "pay")] {
            let reason = live.server.decide(asserting(tenant, id, permission)).await;
            assert_ne!(reason, Reason::Granted, "{tenant:?} {id} {permission}");
        }
    }
    assert_eq!(live.server.decide(asserting("Acme", "eve", "read")).await, Reason::UnknownTenant);
    assert_eq!(live.server.decide(asserting("acne", "eve", "read")).await, Reason::Granted);
}

#[tokio::test]
async fn where_roles_are_asserted_no_write_confuses_it_with_another_spelling() {
    let live = team(&with_asserted_roles());
    let secret = live.made("ann: invitation create someone", "secret");
    live.script(&format!(
        "ann: member deactivate Bob => LOOKALIKE
        ann: member deactivate bob
        ann: member deactivate eve
        ann: member deactivate Eve => LOOKALIKE
        ann: member add Bob => LOOKALIKE
        Eve: invitation accept {secret} => LOOKALIKE
        ?: check Eve read --role member => DEACTIVATED
        ann: member activate eve
        Eve: invitation accept {secret}"
    ));
}

#[tokio::test]
async fn a_former_role_goes_with_its_deletion_and_its_name_cannot_be_taken_over() {
    let live = team(POLICY);
    live.script(
        "olga: role put closer --permissions del
        olga: member add cy closer
        olga: member add dee payer
        olga: member deactivate cy
        olga: member deactivate dee
        cy: member leave
        dee: member leave
        ann: member activate cy => TARGET_NOT_MANAGED
        ann: role delete closer => ROLE_NOT_ASSIGNABLE
        olga: role delete closer
        olga: member activate cy",
    );
    live.load(&POLICY.replace("payer", "buyer")).await;
    live.script(
        "ann: role put payer --permissions read => SYSTEM_ROLE \n olga: member activate dee => TARGET_NOT_MANAGED",
    );
}
