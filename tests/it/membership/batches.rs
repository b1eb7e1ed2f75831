//! `BatchWrite` and `PreviewWrites`.

use serde_json::{Value, json};

use super::{POLICY, T, call, call_as, column, policies};
use crate::harness::Server;
use crate::harness::reloading::Reloading;
use crate::harness::store::{Store, on_both_stores};

on_both_stores![a_large_batch_is_one_revision_on_every_replica];

fn add(member: &str, role: &str) -> Value {
    json!({"add_member": {"member": member, "role": role}})
}

async fn batch(server: &Server, actor: &str, writes: Value) -> Value {
    call_as(server, actor, "BatchWrite", json!({"writes": writes})).await
}

async fn a_large_batch_is_one_revision_on_every_replica(store: Store) {
    let dir = policies();
    let [server, other] = [(); 2].map(|()| store.serve(&dir.root(), &[]));
    server.script(T, "-: tenant create olga");
    let writes: Value = (0..1_200).map(|n| add(&format!("m{n}"), "member")).collect();
    assert_eq!(batch(&server, "olga", writes).await["revision"], "2");
    other.script(T, "?: check m1199 read --min-revision 2");
    assert_eq!(other.act(T, "olga: audit verify").json()["events"], "1201");
    assert_eq!(column(&super::memberships(&other, "m7").await, "tenant"), json!(["t"]));
}

#[tokio::test]
async fn a_batch_is_all_or_none_and_may_pass_through_a_broken_invariant() {
    let world = Reloading::start(POLICY);
    let server = &world.server;
    world.script("-: tenant create olga \n olga: member add al admin");
    let refused = batch(server, "al", json!([add("bob", "member"), add("eve", "owner")])).await;
    assert!(
        refused["rule"] == "ROLE_NOT_ASSIGNABLE" && refused["message"].to_string().contains("`writes[1]` (AddMember)")
    );
    let demoted =
        batch(server, "al", json!([{"set_role": {"member": "al", "role": "member"}}, add("bob", "member")])).await;
    assert_eq!(demoted["rule"], "ACTOR_NOT_PERMITTED");
    let twins = batch(server, "al", json!([add("bob", "member"), add("Bob", "member")])).await;
    assert_eq!(twins["rule"], "LOOKALIKE");
    world.script("?: check bob read => NOT_A_MEMBER \n ?: check al team:manage");

    let [grant, revoke] = [("grant_role", "al"), ("revoke_role", "olga")]
        .map(|(kind, member)| json!({kind: {"member": member, "role": "owner"}}));
    let by_operator = async |writes| {
        call(server, "BatchWrite", json!({"tenant": "t", "as_operator": true, "reason": "r", "writes": writes})).await
    };
    assert_eq!(by_operator(json!([grant])).await["rule"], "HOLDERS_MAX");
    assert!(by_operator(json!([grant, revoke])).await["revision"].is_string());
    let events = server.act(T, "al: audit list --newest-first --kind GrantRole,RevokeRole").json();
    assert_eq!((column(&events, "member"), &events[0]["revision"]), (json!(["olga", "al"]), &events[1]["revision"]));
}

#[tokio::test]
async fn a_batch_returns_each_secret_once_and_refuses_what_cannot_be_in_it() {
    let world = Reloading::start(POLICY);
    let server = &world.server;
    world.script("-: tenant create olga");
    let request =
        json!({"request_id": "once", "writes": [add("al", "admin"), {"create_invitation": {"invitee": "x"}}]});
    let first = call_as(server, "olga", "BatchWrite", request.clone()).await["results"].clone();
    let again = call_as(server, "olga", "BatchWrite", request).await["results"].clone();
    assert_eq!(again, json!([{"index": 1, "id": first[0]["id"], "secret": ""}]));
    world.script(&format!("bob: invitation accept {}", first[0]["secret"].as_str().unwrap()));

    for (writes, named) in [
        (json!([]), "is empty"),
        (json!([{}]), "names no request"),
        (json!([{"add_member": {"member": "x", "tenant": "other"}}]), "`tenant` differs"),
        (json!([{"add_member": {"member": "x", "as_operator": true}}]), "`as_operator` differs"),
        (json!([{"add_member": {"member": "x", "scop": "y"}}]), "is no field"),
        (json!([{"leave": {"everywhere": true}}]), "`everywhere`"),
        (json!([{"delete_tenant": {}}]), "cannot be at this place"),
        (json!([{"create_tenant": {}}]), "only an operator"),
        (json!(vec![json!({}); 10_001]), "limit of 10000"),
        (json!(vec![json!({}); 50_000]), "a list in the request"),
    ] {
        let answer = batch(server, "olga", writes).await;
        assert!(answer["message"].as_str().is_some_and(|message| message.contains(named)), "{named}: {answer}");
    }
}

#[tokio::test]
async fn a_preview_stores_nothing_and_answers_each_write() {
    let world = Reloading::start(POLICY);
    let server = &world.server;
    world.script("-: tenant create olga \n olga: member add al admin \n olga: member add gus guest --scope x");
    let grant = json!({"grant_role": {"member": "bob", "role": "guest", "scope": "x"}});
    let writes = json!([add("bob", "member"), grant, add("", ""), {"delete_tenant": {}}]);
    let rules = async |actor, as_batch| {
        let answer = call_as(server, actor, "PreviewWrites", json!({"writes": writes, "as_batch": as_batch})).await;
        answer.get("outcomes").map_or(answer["rule"].clone(), |outcomes| column(outcomes, "rule"))
    };
    assert_eq!(rules("al", false).await, json!(["", "NOT_FOUND", "INVALID_REQUEST", "ACTOR_NOT_PERMITTED"]));
    assert_eq!(rules("al", true).await, json!(["", "EXCLUSIVE", "INVALID_REQUEST", "INVALID_REQUEST"]));
    assert_eq!(rules("gus", false).await, "ACTOR_NOT_PERMITTED");
    assert_eq!(server.act(T, "olga: audit verify").json()["events"], "3");

    server.home.write("writes.json", format!("\u{feff}{}", json!([add("bob", "member")])));
    world.script("al: batch preview writes.json \n ?: check bob read => NOT_A_MEMBER \n al: batch write writes.json \n ?: check bob read");
    assert_eq!(server.act(T, "al: batch preview writes.json").code, 1);
}
