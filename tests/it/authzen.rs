//! The OpenID AuthZEN API.

use serde_json::{Value, json};

use crate::external::data;
use crate::harness::issuer::{Issuer, jwks};
use crate::harness::{Dir, Server, http_client, repo, sha256};

pub async fn post(server: &Server, target: &str, endpoint: &str, body: &Value) -> (u16, Value) {
    let url = format!("http://{}/{target}/access/v1/{endpoint}", server.http);
    let response = http_client().post(url).header("x-request-id", "r-1").json(body).send().await.unwrap();
    assert_eq!(response.headers()["x-request-id"], "r-1");
    (response.status().as_u16(), response.json().await.unwrap())
}

async fn records(server: &Server, endpoint: &str, body: Value) -> Value {
    let (status, answer) = post(server, "records/demo", endpoint, &body).await;
    assert_eq!(status, 200, "{body}: {answer}");
    answer
}

fn question(subject: &str, action: &str, record: &str) -> Value {
    json!({"subject": {"type": "user", "id": subject}, "action": {"name": action}, "resource": {"type": "record", "id": record}})
}

fn changed(mut body: Value, changes: Value) -> Value {
    body.as_object_mut().unwrap().extend(changes.as_object().unwrap().clone());
    body
}

#[tokio::test]
#[ignore = "needs ROLEGATE_TEST_DATA"]
async fn data_set_todo_interop_passes() {
    let vectors: Value = serde_json::from_str(&data("authzen-todo/decisions.json")).unwrap();
    let [single, batch] = ["evaluation", "evaluations"].map(|name| vectors[name].as_array().unwrap());
    let people = [
        ("CiRmZDA2", "rick@the-citadel.com", &["admin", "evil_genius"][..]),
        ("CiRmZDE2", "morty@the-citadel.com", &["editor"]),
        ("CiRmZDI2", "summer@the-smiths.com", &["editor"]),
        ("CiRmZDM2", "beth@the-smiths.com", &["viewer"]),
        ("CiRmZDQ2", "jerry@the-smiths.com", &["viewer"]),
    ];
    let members: Value = people
        .into_iter()
        .map(|(start, email, roles)| {
            let mut ids = single.iter().filter_map(|vector| vector["request"]["subject"]["id"].as_str());
            (ids.find(|id| id.starts_with(start)).unwrap(), json!({"roles": roles, "attributes": {"email": email}}))
        })
        .collect();
    let product = "
version: 1
product: todo
permissions: [can_read_user, can_read_todos, can_create_todo, can_update_todo, can_delete_todo]
roles:
  viewer: {permissions: [can_read_user, can_read_todos]}
  editor:
    inherits_from: [viewer]
    permissions: [can_create_todo]
    conditional:
      - {permissions: [can_update_todo, can_delete_todo], when: resource.ownerID == subject.email}
  admin: {inherits_from: [editor], permissions: [can_delete_todo]}
  evil_genius: {inherits_from: [editor], permissions: [can_update_todo]}
";
    let tenant = json!({"version": 1, "product": "todo", "tenant": "t", "members": members});
    let dir = Dir::with(&[("p.yaml", product), ("t.json", &tenant.to_string())]);
    let server = Server::start(&dir.root(), &[]);
    assert_eq!((single.len(), batch.len()), (40, 3));
    for (endpoint, key, vectors) in [("evaluation", "decision", single), ("evaluations", "evaluations", batch)] {
        for vector in vectors {
            assert_eq!(
                post(&server, "todo/t", endpoint, &vector["request"]).await,
                (200, json!({key: vector["expected"]})),
                "{vector}"
            );
        }
    }
}

#[tokio::test]
async fn a_denial_is_200_and_a_malformed_request_is_400() {
    let server = Server::start(&repo("examples/records"), &[]);
    let good = question("bruno", "edit", "1");
    for (changes, decision) in [
        (json!({}), true),
        (json!({"later": [1], "context": {"a": 1}, "action": {"name": "record:edit", "id": 5}}), true),
        (json!({"resource": {"type": "record", "id": "9", "properties": {"owner": "bruno"}}}), true),
        (json!({"resource": {"type": "record", "id": "3", "properties": {"owner": "bruno"}}}), false),
        (
            json!({"subject": {"type": "user", "id": "eli", "properties": {"department": "legal", "id": "bruno"}}, "action": {"name": "view"}}),
            false,
        ),
        (json!({"subject": {"type": "group", "id": "bruno"}}), false),
        (json!({"subject": {"type": "user", "id": "nobody"}}), false),
        (json!({"action": {"name": "fly"}}), false),
    ] {
        assert_eq!(
            records(&server, "evaluation", changed(good.clone(), changes.clone())).await,
            json!({"decision": decision}),
            "{changes}"
        );
    }
    for (changes, named) in [
        (json!({"subject": null}), "`subject` is missing"),
        (json!({"action": {}}), "`action.name` is missing"),
        (json!({"resource": {"type": "record"}}), "`resource.id` is missing"),
        (json!({"subject": {"id": "bruno"}}), "`subject.type` is missing"),
        (json!({"subject": "bruno"}), "`subject` must be a JSON object"),
        (json!({"subject": ["user", "bruno"]}), "`subject` must be a JSON object"),
        (json!({"action": {"name": 1}}), "`action.name` must be a string"),
        (json!({"context": []}), "`context` must be a JSON object"),
        (json!({"resource": {"type": "record", "id": "1", "properties": 1}}), "`resource.properties`"),
        (json!({"subject": {"type": "user", "id": "x".repeat(300)}}), "256 bytes"),
        (json!({"context": {"a": "x".repeat(300_000)}}), "256 KiB"),
    ] {
        let (status, answer) = post(&server, "records/demo", "evaluation", &changed(good.clone(), changes)).await;
        assert!(status == 400 && answer["message"].as_str().unwrap().contains(named), "{named}: {answer}");
    }
    let url = format!("http://{}/records/demo/access/v1/evaluation", server.http);
    for (kind, body, status) in [
        ("application/json; charset=utf-8", format!("\u{FEFF} {good}"), 200),
        ("text/plain", good.to_string(), 400),
        ("application/json", String::new(), 400),
        ("application/json", "{".into(), 400),
    ] {
        assert_eq!(
            http_client().post(&url).header("content-type", kind).body(body).send().await.unwrap().status(),
            status
        );
    }
    assert_eq!(post(&server, "records/other", "evaluation", &good).await.0, 404);
    let explained =
        records(&server, "evaluation", changed(question("chen", "edit", "1"), json!({"options": {"explain": true}})))
            .await;
    assert_eq!(explained["context"]["reason"], "NO_PERMISSION");
}

#[tokio::test]
async fn a_batch_item_replaces_a_default_whole_and_fails_alone() {
    let server = Server::start(&repo("examples/records"), &[]);
    let defaults = changed(
        question("bruno", "edit", ""),
        json!({"resource": {"type": "record", "id": "9", "properties": {"owner": "bruno"}}}),
    );
    let decisions = async |semantic: &str, items: Value| {
        let body =
            changed(defaults.clone(), json!({"evaluations": items, "options": {"evaluations_semantic": semantic}}));
        let answer = records(&server, "evaluations", body).await;
        let shown = |result: &Value| result["context"]["error"].get("status").unwrap_or(&result["decision"]).clone();
        answer["evaluations"].as_array().unwrap().iter().map(shown).collect::<Value>()
    };
    let (yes, no) = (json!({}), json!({"resource": {"type": "record", "id": "9"}}));
    assert_eq!(
        decisions("execute_all", json!([yes, no, {"resource": {"id": "1"}}, 7, yes])).await,
        json!([true, false, 400, 400, true])
    );
    assert_eq!(decisions("deny_on_first_deny", json!([yes, no, yes])).await, json!([true, false]));
    assert_eq!(decisions("deny_on_first_deny", json!([7, yes])).await, json!([400]));
    assert_eq!(decisions("permit_on_first_permit", json!([no, 7, yes, no])).await, json!([false, 400, true]));
    assert_eq!(
        records(&server, "evaluations", changed(defaults.clone(), json!({"evaluations": []}))).await,
        json!({"decision": true})
    );
    for changes in [
        json!({"evaluations": {}}),
        json!({"evaluations": vec![&yes; 1_001]}),
        json!({"options": {"evaluations_semantic": "some"}}),
    ] {
        assert_eq!(post(&server, "records/demo", "evaluations", &changed(defaults.clone(), changes)).await.0, 400);
    }
}

#[tokio::test]
async fn the_three_searches_agree_with_single_evaluations_page_by_page() {
    let server = Server::start(&repo("examples/records"), &[]);
    let mut all = Vec::new();
    for subject in ["amara", "bruno", "chen", "dara", "eli", "nobody"] {
        for (action, record) in ["delete", "directory:manage", "edit", "view"]
            .into_iter()
            .flat_map(|action| ["1", "2", "3", "4", "5"].map(|record| (action, record)))
        {
            all.push((
                [subject, action, record],
                records(&server, "evaluation", question(subject, action, record)).await["decision"] == true,
            ));
        }
    }
    assert_eq!(all.iter().filter(|(_, allowed)| *allowed).count(), 28);
    for (asked, _) in &all {
        for (open, (kind, key)) in [("subject", "id"), ("action", "name"), ("resource", "id")].into_iter().enumerate() {
            let fits = |other: &[&str; 3]| (0..3).all(|part| part == open || other[part] == asked[part]);
            let expected: Vec<_> = all
                .iter()
                .filter(|(other, allowed)| *allowed && fits(other))
                .map(|(other, _)| json!(other[open]))
                .collect();
            let (mut found, mut page) = (Vec::new(), json!({"limit": 2}));
            while page["token"] != "" {
                let answer = records(
                    &server,
                    &format!("search/{kind}"),
                    changed(question(asked[0], asked[1], asked[2]), json!({"page": page})),
                )
                .await;
                let results = answer["results"].as_array().unwrap();
                assert!(results.len() <= 2);
                found.extend(results.iter().map(|result| result[key].clone()));
                page = json!({"token": answer["page"]["next_token"]});
            }
            assert_eq!(found, expected, "{kind} {asked:?}");
        }
    }

    let search = json!({"subject": {"type": "user"}, "action": {"name": "view"}, "resource": {"type": "record", "id": "2"}, "page": {"limit": 1}});
    let first = records(&server, "search/subject", search.clone()).await;
    assert_eq!(first["results"], json!([{"type": "user", "id": "amara"}]));
    let other = json!({"action": {"name": "edit"}, "page": {"token": first["page"]["next_token"]}});
    assert_eq!(post(&server, "records/demo", "search/subject", &changed(search.clone(), other)).await.0, 400);
    assert_eq!(post(&server, "records/demo", "search/resource", &search).await.0, 400);
    assert_eq!(
        records(&server, "search/subject", changed(search, json!({"subject": {"type": "robot"}}))).await["results"],
        json!([])
    );
}

#[tokio::test]
async fn metadata_comes_from_the_configuration_and_callers_apply() {
    let callers = format!(
        "version: 1\ncallers:\n  mine: {{token_sha256: {}, products: [records], rights: [decide]}}\n  other: {{token_sha256: {}, products: [x], rights: [decide]}}\n  ops: {{token_sha256: {}, products: [records], rights: [operate]}}",
        sha256("mine"),
        sha256("other"),
        sha256("ops")
    );
    let dir = Dir::with(&[("callers.yaml", &callers)]);
    let server = Server::start(
        &repo("examples/records"),
        &["--callers", &dir.arg("callers.yaml"), "--public-url", "https://pdp.example/"],
    );
    let url = |path: &str| format!("http://{}/{path}", server.http);
    let metadata = || http_client().get(url(".well-known/authzen-configuration/records/demo"));
    for (token, status) in [("mine", 200), ("other", 404), ("ops", 403), ("wrong", 401)] {
        let evaluation =
            http_client().post(url("records/demo/access/v1/evaluation")).json(&question("eli", "view", "5"));
        for request in [evaluation, metadata()] {
            assert_eq!(request.bearer_auth(token).send().await.unwrap().status(), status, "{token}");
        }
    }
    let found: Value =
        metadata().bearer_auth("mine").header("host", "elsewhere.example").send().await.unwrap().json().await.unwrap();
    assert_eq!(found["policy_decision_point"], "https://pdp.example/records/demo");
    assert_eq!(found["search_action_endpoint"], "https://pdp.example/records/demo/access/v1/search/action");
}

const ROUTED: &str = r#"
version: 1
product: p
permissions: [read, write, export]
roles:
  reader: {permissions: [read]}
  writer: {permissions: [read, write]}
  most: {conditional: [{permissions: [write], when: "resource.id != 'secret'"}, {permissions: [read], when: has(context.ok)}]}
http:
  hosts: ["{tenant}.p.example"]
  tenant: host
  jwt: {issuer: "https://id.secportal.example", audiences: [secportal], jwks_file: keys.jwks}
  routes:
    - {match: "GET /healthz", public: true}
    - {match: "GET /docs/{id}", permission: read, scope: "doc:{id}"}
    - {match: "GET /docs/export", permission: export}
    - {match: "PUT /docs/{id}", permission: write, scope: "doc:{id}"}
    - {match: "GET /files/{name}", permission: read}
    - {match: "* /files/{*rest}", permission: write}
    - {match: "GET /orgs/{tenant}", permission: read}
    - {match: "GET /orgs/{tenant}/{id}", permission: read}
---
version: 1
product: p
tenant: t
members: {ray: reader, wes: writer, moe: most, sam: [{role: writer, scope: "doc:a b"}], off: {roles: [writer], active: false}}
"#;

#[tokio::test]
async fn a_route_is_answered_as_envoy_is() {
    let issuer = Issuer::new("k");
    let dir = Dir::with(&[("p.yaml", ROUTED), ("keys.jwks", &jwks(&[&issuer]))]);
    let server = Server::start(&dir.root(), &[]);
    let ask = async |member: &str, method: &str, route: &str, params: &Value| {
        let resource = json!({"type": "route", "id": route, "properties": {"params": params}});
        let body = json!({"subject": {"type": "identity", "id": member}, "action": {"name": method}, "resource": resource, "context": {"ok": true}});
        post(&server, "p/t", "evaluation", &body).await.1["decision"].as_bool().unwrap()
    };
    let routes = [
        ("/healthz", vec![("/healthz", json!({}))]),
        ("/nowhere", vec![("/nowhere", json!({}))]),
        ("/docs/export", vec![("/docs/export", json!({}))]),
        (
            "/docs/{docId}",
            vec![
                ("/docs/a%20b", json!({"docId": "a b"})),
                ("/docs/secret", json!({"docId": "secret"})),
                ("/docs/7", json!({"docId": 7})),
            ],
        ),
        ("/files/{name}", vec![("/files/a", json!({"name": "a"}))]),
        ("/files/{*path}", vec![("/files/a/b", json!({"path": "a/b"}))]),
        ("/orgs/{tenant}", vec![("/orgs/t", json!({"tenant": "t"}))]),
    ];
    let mut allowed = 0;
    for (member, method) in ["ray", "wes", "moe", "sam", "off", "who"]
        .into_iter()
        .flat_map(|member| ["GET", "HEAD", "PUT"].map(|method| (member, method)))
    {
        let token = format!("Bearer {}", issuer.token(member));
        for (template, paths) in &routes {
            let mut everywhere = true;
            for (path, params) in paths {
                let by_envoy = server
                    .authorize(&format!("{method} t.p.example{path}"), &[("authorization", &token)])
                    .await["code"]
                    == 0;
                assert_eq!(
                    [ask(member, method, path, &json!({})).await, ask(member, method, template, params).await],
                    [by_envoy; 2],
                    "{member} {method} {path}"
                );
                (everywhere, allowed) = (everywhere && by_envoy, allowed + usize::from(by_envoy));
            }
            assert_eq!(ask(member, method, template, &json!({})).await, everywhere, "{member} {method} {template}");
        }
    }
    assert_eq!(allowed, 46);
    for (template, params) in [
        ("/orgs/{tenant}", json!({"tenant": "u"})),
        ("/orgs/{tenant}", json!({"tenant": ["u"]})),
        ("/orgs/u{tenant}", json!({})),
        ("/orgs/{tenant}/{id}", json!({"tenant": "{u}"})),
        ("/docs/{id}", json!({"id": ".."})),
        ("/docs/{id}", json!({"id": "export"})),
        ("/files/{name}", json!({"name": "a/b"})),
    ] {
        assert!(!ask("wes", "GET", template, &params).await, "{params}");
    }
}
