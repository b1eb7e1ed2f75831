//! Where a directory meets the rules of administration.

use serde_json::{Value, json};

use super::{POLICY, Provider, T, connected, member_ids, members, serve, texts};
use crate::harness::Server;

fn listed(server: &Server) -> Value {
    server.act(T, "op: directory list").json()[0].take()
}

#[tokio::test]
async fn neither_a_person_nor_the_directory_undoes_what_the_other_did() {
    let (server, provider) = connected();
    let ann = provider.user("ann").await;
    let group = provider.group("g", &[&ann]).await;
    server.script(
        T,
        &format!(
            "olga: member add bob
            olga: group add {group} bob => MANAGED
            olga: group remove {group} ann => MANAGED
            olga: group delete {group} => MANAGED
            olga: role grant --group {group} owner => MANAGED
            olga: member remove ann => MANAGED
            olga: member deactivate ann"
        ),
    );
    provider.set_active(&ann, false).await.with_status(200);
    server.script(T, "olga: member activate ann => MANAGED");
    provider.set_active(&ann, true).await.with_status(200);
    server.script(T, "?: check ann read => DEACTIVATED");
    provider.delete(&format!("/Users/{ann}")).await.with_status(204);
    provider.user("ann").await;
    server.script(T, "?: check ann read => DEACTIVATED \n olga: member activate ann \n ?: check ann read");
}

#[tokio::test]
async fn a_leaver_loses_their_keys_and_cannot_make_access_last() {
    let (server, provider) = connected();
    let [ann, bob] = [provider.user("ann").await, provider.user("bob").await];
    let group = provider.group("admins", &[&ann, &bob]).await;
    server.script(T, &format!("olga: role grant --group {group} admin"));
    server.script(T, "ann: role grant ann admin => SELF_ESCALATION \n ann: role grant bob admin => MANAGED");
    let key = server.made(T, "ann: key create --permissions team", "secret");
    provider.set_active(&ann, false).await.with_status(200);
    provider.set_active(&ann, true).await.with_status(200);
    server.script(T, &format!("?: check ann team \n {key}: member add eve => ACTOR_NOT_PERMITTED"));
}

#[tokio::test]
async fn it_reaches_no_further_than_its_maker_and_pauses_when_they_lose_the_right() {
    let server = serve(POLICY);
    server.script(T, "-: tenant create olga \n olga: member add max manager \n olga: member add al admin");
    let provider = Provider::connect(&server, T, "max", "user-name");
    let [al, ann, bob] = [provider.user("al").await, provider.user("ann").await, provider.user("bob").await];
    let group = provider.group("g", &[&al, &ann]).await;
    server.script(
        T,
        &format!("olga: role grant --group {group} admin => MANAGED \n olga: role grant --group {group} agent"),
    );
    provider.set_active(&al, false).await.fails(403, "TARGET_NOT_MANAGED");
    assert_eq!(provider.get(&format!("/Users/{al}")).await["active"], true);
    provider.delete(&format!("/Users/{al}")).await.fails(403, "beyond this directory's reach");
    server
        .script(T, "?: check al team \n ?: check ann answer \n olga: role set max agent \n olga: role set max manager");

    provider.send("POST /Users", &json!({"userName": "cy"})).await.fails(403, "has lost the right");
    let swap = json!([{"op": "replace", "path": "members", "value": members(&[&bob])}]);
    provider.patch(&format!("/Groups/{group}"), swap.clone()).await.fails(403, "until it is rotated");
    server.script(T, "?: check ann answer => NO_PERMISSION \n ?: check bob answer => NO_PERMISSION");
    provider.set_active(&ann, false).await.with_status(200);
    let directory = listed(&server);
    assert!(directory["paused_because"].as_str().unwrap().contains("`max`"), "{directory}");
    assert!(directory["last_sync"].is_string());
    assert_eq!(
        texts(&directory["refusals"], "refused_by")[..3],
        ["ACTOR_NOT_PERMITTED", "ACTOR_NOT_PERMITTED", "TARGET_NOT_MANAGED"]
    );
    assert_eq!(server.status().await["products"][0]["broken_tenants"]["paused_source"], 1);

    let provider = Provider { secret: server.made(T, "olga: directory rotate idp", "secret"), ..provider };
    provider.patch(&format!("/Groups/{group}"), swap).await.with_status(204);
    provider.delete(&format!("/Users/{al}")).await.with_status(204);
    server.script(T, "?: check bob answer \n ?: check al team => NOT_A_MEMBER");
}

#[tokio::test]
async fn the_last_admin_is_deactivated_and_the_tenant_shows_as_broken() {
    let server = serve(&POLICY.replace("manages: [admin,", "manages: [owner, admin,"));
    server.script(T, "-: tenant create olga");
    let provider = Provider::connect(&server, T, "olga", "user-name");
    provider.set_active(&provider.user("olga").await, false).await.with_status(200);
    server.script(T, "?: check olga read => DEACTIVATED");
    assert_eq!(server.status().await["products"][0]["broken_tenants"]["holders"], 1);
}

#[tokio::test]
async fn a_former_user_name_does_not_lead_to_its_former_member() {
    let (server, provider) = connected();
    let ann = provider.user("ann").await;
    server.script(T, "olga: role grant ann admin");
    provider.send(&format!("PUT /Users/{ann}"), &json!({"userName": "anna"})).await.with_status(200);
    provider.send("POST /Users", &json!({"userName": "ann"})).await.fails(409, "rename the member");
    server.script(T, "op: member rename ann anna");
    provider.user("ann").await;
    provider.set_active(&ann, false).await.with_status(200);
    server.script(T, "?: check ann read \n ?: check ann team => NO_PERMISSION \n ?: check anna read => DEACTIVATED");
}

#[tokio::test]
async fn a_user_gives_nothing_until_one_member_claims_them() {
    let server = serve(POLICY);
    server.script(T, "-: tenant create olga");
    let provider = Provider::connect(&server, T, "olga", "claim");
    let [ann, bob] = [provider.user("Ann@x.io").await, provider.user("bob@x.io").await];
    let group = provider.group("g", &[&ann, &bob]).await;
    provider.set_active(&bob, false).await.with_status(200);
    assert_eq!(member_ids(&server, T), ["olga"]);
    server.script(
        T,
        &format!(
            "olga: role grant --group {group} agent
            u1: directory claim idp nobody@x.io => NOT_FOUND
            op: directory claim idp ann@x.io => ACTOR_NOT_PERMITTED
            u1: directory claim idp ann@x.io
            u1: directory claim idp ann@x.io
            u2: directory claim idp ann@x.io => ALREADY_EXISTS
            u1: directory claim idp bob@x.io => ALREADY_EXISTS
            ?: check u1 answer"
        ),
    );
    assert_eq!(server.act(T, "u2: directory claim idp bob@x.io").json()["active"], false);
    server.script(T, "?: check u2 read => NOT_A_MEMBER");
    provider.set_active(&bob, true).await.with_status(200);
    server.script(T, "?: check u2 answer");
}

#[tokio::test]
async fn seats_and_tiers_hold_and_stop_no_deactivation() {
    let plans = "tiers: {free: {}, big: {seats: 2}}\nmembership: {default_tier: free, ";
    let server =
        serve(&POLICY.replace("membership: {", plans).replace("directories: {", "directories: {tiers: [big], "));
    server.script(T, "-: tenant create olga \n olga: directory create idp --member-id-from claim => TIER \n -: tenant plan --tier big");
    let provider = Provider::connect(&server, T, "olga", "user-name");
    let ann = provider.user("ann").await;
    provider.send("POST /Users", &json!({"userName": "bob"})).await.fails(403, "SEATS");
    provider.set_active(&ann, false).await.with_status(200);
    let bob = provider.user("bob").await;
    provider.set_active(&ann, true).await.fails(403, "SEATS");
    assert_eq!(provider.get(&format!("/Users/{ann}")).await["active"], false);
    server.script(T, "-: tenant plan --tier free");
    provider.set_active(&bob, false).await.with_status(200);
    provider.set_active(&bob, true).await.fails(403, "TIER");
    server.script(T, "olga: directory rotate idp");
}

#[tokio::test]
async fn under_dual_control_giving_needs_an_approval_that_no_source_can_supply() {
    let (server, provider) = connected();
    let [ann, bob] = [provider.user("ann").await, provider.user("bob").await];
    let group = provider.group("admins", &[&ann]).await;
    server.script(T, &format!("olga: role grant --group {group} admin \n olga: member add al admin"));
    server.script(T, "olga: tenant update --dual-control on");
    provider.change_members("add", &group, &[&bob]).await.fails(403, "APPROVAL_REQUIRED");
    let digest = listed(&server)["refusals"][0]["digest"].take();
    let approval = server.made(T, &format!("olga: approval request team {}", digest.as_str().unwrap()), "id");
    server
        .script(T, &format!("ann: approval approve {approval} => NOT_AN_APPROVER \n al: approval approve {approval}"));
    provider.change_members("add", &group, &[&bob]).await.with_status(204);
    provider.change_members("remove", &group, &[&ann]).await.with_status(204);
    server.script(T, "?: check bob answer \n ?: check ann answer => NO_PERMISSION");
}

#[tokio::test]
async fn where_members_hold_one_role_the_first_of_assigns_wins() {
    let policy = POLICY.replace("membership: {", "membership: {roles_per_member: one, ");
    let server = serve(&policy.replace("admin: {permissions: [read, answer,", "admin: {permissions: [read,"));
    server.script(T, "-: tenant create olga");
    let provider = Provider::connect(&server, T, "olga", "user-name");
    let ann = provider.user("ann").await;
    let [agents, admins] = [provider.group("agents", &[&ann]).await, provider.group("admins", &[&ann]).await];
    server.script(T, &format!("olga: role grant --group {agents} agent \n olga: role grant --group {admins} admin"));
    server.script(T, "?: check ann team \n ?: check ann answer => NO_PERMISSION");
    provider.change_members("remove", &admins, &[&ann]).await.with_status(204);
    server.script(T, "?: check ann team => NO_PERMISSION \n ?: check ann answer");
}

#[tokio::test]
async fn review_and_the_trail_name_the_source_and_deleting_it_ends_what_it_gave() {
    let (server, provider) = connected();
    server.script(T, "olga: member add old agent");
    let [old, new] = [provider.user("old").await, provider.user("new").await];
    let group = provider.group("Admins", &[&old, &new]).await;
    server.script(T, &format!("olga: role grant --group {group} admin"));
    let sources = texts(&server.run(&["review", T, "--json"]).json(), "source");
    assert_eq!(
        sources[..2],
        ["direct, member from directory:idp".to_owned(), format!("group {group} (Admins) from directory:idp")]
    );
    let added = server.act(T, "olga: audit list --member new").json();
    assert_eq!([&added[0]["kind"], &added[0]["source"], &added[0]["actor"]], ["AddMember", "directory:idp", ""]);

    server.script(T, "olga: directory delete idp \n ?: check old answer \n ?: check old team => NO_PERMISSION");
    assert_eq!(member_ids(&server, T), ["old", "olga"]);
    assert_eq!(Provider::connect(&server, T, "olga", "user-name").get("/Users").await["totalResults"], 0);
}

#[tokio::test]
async fn an_admin_from_a_directory_gives_no_colleague_a_way_around_it() {
    let policy = POLICY
        .replace("membership: {", "membership: {custom_roles: true, ")
        .replace("links: team", "custom_roles: team");
    let server = serve(&policy.replace("manages: [admin, manager,", "manages: [admin,"));
    server.script(T, "-: tenant create olga");
    let provider = Provider::connect(&server, T, "olga", "user-name");
    let [ann, bob] = [provider.user("ann").await, provider.user("bob").await];
    let group = provider.group("admins", &[&ann, &bob]).await;
    server.script(
        T,
        &format!(
            "olga: role grant --group {group} admin
            ann: role grant bob manager => MANAGED
            ann: role put copy --permissions team
            ann: role grant bob copy => MANAGED
            ann: role put reader --permissions read
            ann: role grant bob reader
            ann: role put reader --permissions read,team => MANAGED
            ann: role grant bob agent
            olga: role grant bob copy"
        ),
    );
}

#[tokio::test]
async fn a_scope_that_they_created_keeps_nobody_in_once_their_directory_is_deleted() {
    let server = serve(&format!("{POLICY}scope_types: {{project: {{create: read, creator_role: agent}}}}"));
    server.script(T, "-: tenant create olga");
    let provider = Provider::connect(&server, T, "olga", "user-name");
    provider.user("ann").await;
    provider.user("bob").await;
    server.script(T, "ann: scope create project:1 \n olga: role grant bob agent \n olga: directory delete idp");
    assert_eq!(member_ids(&server, T), ["bob", "olga"]);
}

#[tokio::test]
async fn a_leaver_whose_deactivation_was_refused_gets_nothing_from_a_later_request() {
    let (server, provider) = connected();
    let [ann, bob] =
        [provider.user("ann").await, provider.create("/Users", json!({"userName": "bob", "active": true})).await];
    let group = provider.group("g", &[&ann, &bob]).await;
    server.script(
        T,
        &format!("olga: role grant --group {group} admin \n olga: role grant ann owner \n olga: role grant bob owner"),
    );
    provider.set_active(&ann, false).await.fails(403, "TARGET_NOT_MANAGED");
    provider.delete(&format!("/Users/{bob}")).await.fails(403, "TARGET_NOT_MANAGED");
    server.script(T, "olga: role revoke ann owner \n olga: role revoke bob owner");

    for op in ["add", "replace"] {
        provider.change_members(op, &group, &[&ann, &bob]).await.with_status(204);
        server.script(T, "?: check ann team => NO_PERMISSION \n ?: check bob team => NO_PERMISSION");
    }
    let title = json!([{"op": "replace", "path": "title", "value": "Former"}]);
    provider.patch(&format!("/Users/{bob}"), title).await.with_status(200);
    server.script(T, "?: check bob team => DEACTIVATED");
    provider.set_active(&ann, true).await.with_status(200);
    server.script(T, "?: check ann team");
}

#[tokio::test]
async fn removing_active_from_a_leaver_removes_it_and_does_not_bring_them_back() {
    let (server, provider) = connected();
    let ann = provider.user("ann").await;
    provider.set_active(&ann, false).await.with_status(200);
    let removal = json!([{"op": "remove", "path": "active"}]);
    let user = provider.patch(&format!("/Users/{ann}"), removal).await.with_status(200);
    assert!(user["userName"] == "ann" && user.get("active").is_none(), "{user}");
    server.script(T, "?: check ann team => DEACTIVATED");
}
