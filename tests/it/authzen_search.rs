//! What searches and lists make of types, of service accounts and of approvals.

use serde_json::{Value, json};

use crate::authzen::post;
use crate::harness::{Dir, Server, http_client, repo};

const POLICY: &str = "
version: 1
product: p
permissions: [read, pay]
roles:
  clerk: {permissions: [read, pay]}
  owner: {conditional: [{permissions: [read], when: resource.id == subject.id}]}
  robot: {permissions: [read], keys_only: true}
dual_control: {permissions: [pay], approvers: [clerk]}
---
version: 1
product: p
tenant: t
dual_control: true
scopes: {'urn:acme:doc:ola': {}, 'urn:acme:doc:2': {}}
members: {ann: clerk, bob: clerk, ci: robot, ola: owner}
";

async fn found(server: &Server, target: &str, what: &str, body: Value) -> Vec<String> {
    let (status, answer) = post(server, target, &format!("search/{what}"), &body).await;
    assert_eq!(status, 200, "{answer}");
    let name = |result: &Value| result.get("id").unwrap_or(&result["name"]).as_str().unwrap().to_owned();
    answer["results"].as_array().unwrap().iter().map(name).collect()
}

fn question(subject: &str, action: &str, kind: &str, id: &str) -> Value {
    json!({"subject": {"type": "user", "id": subject}, "action": {"name": action}, "resource": {"type": kind, "id": id}})
}

#[tokio::test]
async fn a_search_with_an_unknown_resource_type_finds_nothing() {
    let server = Server::start(&repo("examples/records"), &[]);
    assert!(!found(&server, "records/demo", "subject", question("", "view", "record", "1")).await.is_empty());
    for what in ["subject", "resource", "action"] {
        let results = found(&server, "records/demo", what, question("dara", "record:view", "spaceship", "1")).await;
        assert_eq!(results, [""; 0], "{what}");
    }
}

#[tokio::test]
async fn a_resource_type_may_hold_colons() {
    let dir = Dir::with(&[("p.yaml", POLICY)]);
    let server = Server::start(&dir.root(), &[]);
    for (id, allowed) in [("ola", true), ("2", false)] {
        let answer = post(&server, "p/t", "evaluation", &question("ola", "read", "urn:acme:doc", id)).await;
        assert_eq!(answer, (200, json!({"decision": allowed})));
    }
    assert_eq!(found(&server, "p/t", "resource", question("ola", "read", "urn:acme:doc", "")).await, ["ola"]);
}

#[tokio::test]
async fn a_page_token_survives_what_does_not_change_the_search() {
    let dir = Dir::with(&[("p.yaml", POLICY)]);
    let server = Server::start(&dir.root(), &[]);
    let mut body = question("anyone", "read", "urn:acme:doc", "2");
    (body["context"], body["page"]) = (json!({"a": {"x": 1, "y": 2}, "b": 3}), json!({"limit": 1}));
    let token = post(&server, "p/t", "search/subject", &body).await.1["page"]["next_token"].take();
    (body["context"], body["page"]) = (json!({"b": 3, "a": {"y": 2, "x": 1}}), json!({"token": token}));
    body["subject"]["id"] = "another".into();
    assert_eq!(found(&server, "p/t", "subject", body.clone()).await, ["bob"]);
    body["context"]["b"] = 4.into();
    assert_eq!(post(&server, "p/t", "search/subject", &body).await.0, 400);
}

#[tokio::test]
async fn a_key_that_appears_twice_is_refused_at_any_depth() {
    let server = Server::start(&repo("examples/records"), &[]);
    let rest = r#""action": {"name": "view"}, "resource": {"type": "record", "id": "1"}"#;
    for start in [
        r#""subject": {"type": "user", "id": "bob", "id": "amara"}"#,
        r#""subject": {"type": "user", "id": "bob"}, "subject": {"type": "user", "id": "amara"}"#,
        r#""subject": {"type": "user", "id": "amara"}, "context": {"a": [{"b": 1, "b": 2}]}"#,
    ] {
        let request = http_client().post(format!("http://{}/records/demo/access/v1/evaluation", server.http));
        let request = request.header("content-type", "application/json").body(format!("{{{start}, {rest}}}"));
        assert_eq!(request.send().await.unwrap().status(), 400, "{start}");
    }
}

#[tokio::test]
async fn service_accounts_and_those_who_need_an_approval_are_listed_apart() {
    let dir = Dir::with(&[("p.yaml", POLICY)]);
    let server = Server::start(&dir.root(), &[]);
    let lists = |permission: &str| {
        let listed = server.act("p/t", &format!("?: who-can {permission}")).json();
        json!([listed["subjects"], listed["service_accounts"], listed["approval_required"]])
    };
    assert_eq!(lists("read"), json!([["ann", "bob"], ["ci"], []]));
    assert_eq!(lists("pay"), json!([[], [], ["ann", "bob"]]));

    let mut body = question("", "read", "urn:acme:doc", "2");
    assert_eq!(found(&server, "p/t", "subject", body.clone()).await, ["ann", "bob"]);
    body["subject"]["type"] = "service_account".into();
    assert_eq!(found(&server, "p/t", "subject", body).await, ["ci"]);
}

#[tokio::test]
async fn an_explanation_suggests_only_roles_that_can_be_granted_there() {
    let server = Server::shipped();
    let suggests_client = |flags: &str| {
        let answer = server.act("secportal/demo", &format!("?: check carl view_data --explain {flags}")).json();
        answer["explanation"]["sufficient_roles"].as_array().unwrap().contains(&"client".into())
    };
    assert!(!suggests_client("") && suggests_client("--scope client:99"));
}
