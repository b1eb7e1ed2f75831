//! Ids that load, and are probably not what was meant.

use serde_json::{Value, json};

use crate::harness::pb::Reason;
use crate::harness::reloading::Reloading;
use crate::harness::{Dir, Server, sha256};

const PRODUCT: &str = "{version: 1, product: p, permissions: [x], roles: {r: {permissions: [x]}}}";
const TWINS: [&str; 8] =
    ["bob", "bob ", " ", "bob\u{200b}", "Jos\u{e9}", "Jose\u{301}", "Pat@x.example", "pat@x.example"];
const WARNINGS: [&str; 7] = [
    "the member ` ` starts or ends with a space",
    "the member `bob ` starts or ends with a space",
    r"the member `bob\u{200b}` holds U+200B, which cannot be seen",
    "`bob` and `bob ` look alike, but are different members",
    r"`bob` and `bob\u{200b}` look alike, but are different members",
    r"`Jose\u{301}` and `José` look alike, but are different members",
    "`Pat@x.example` and `pat@x.example` differ only in case",
];

fn tenant(id: &str, mut rest: Value) -> String {
    (rest["version"], rest["product"], rest["tenant"]) = (1.into(), "p".into(), id.into());
    rest.to_string()
}

fn twins() -> String {
    tenant("t", json!({"members": TWINS.map(|id| (id, "r")).into_iter().collect::<Value>()}))
}

fn assert_warns(text: &str) {
    for warning in WARNINGS {
        assert!(text.contains(warning), "{warning}: {text}");
    }
}

#[test]
fn lookalikes_in_a_file_load_with_warnings() {
    let dir = Dir::with(&[("p.yaml", PRODUCT), ("t.json", &twins())]);
    let ran = dir.run(&["validate", "."]);
    assert_eq!(ran.out, "valid: 1 product, 1 tenant, 7 warnings\n");
    assert_warns(&ran.err);
    assert_eq!(dir.run(&["validate", ".", "--strict"]).code, 1);
}

#[tokio::test]
async fn stored_lookalikes_are_warned_of_and_listed_apart() {
    let Reloading { server, dir: _dir } = Reloading::start(PRODUCT);
    assert_eq!(server.import(&twins()).code, 0);
    let (status, review) = (server.run(&["status"]), server.run(&["review", "p/t"]));
    assert_eq!((status.code, review.code), (0, 0));
    assert_warns(&status.out);
    assert_warns(&review.err);
    assert_eq!(review.out.matches("look-alike member").count(), TWINS.len());

    let lists = ["member list p/t --operator", "role list p/t --operator", "review p/t", "who-can p/t x"];
    for command in lists {
        let out = server.run(&command.split(' ').collect::<Vec<_>>()).out;
        for shown in ["\"bob \"", "\" \"", r#""bob\u{200b}""#, r#""Jose\u{301}""#, "Jos\u{e9}"] {
            assert!(out.lines().any(|line| line.starts_with(shown)), "{command}: {shown}: {out}");
        }
    }
    let exact = server.run(&["review", "p/t", "--json"]).json();
    assert!(TWINS.iter().all(|&id| exact.as_array().unwrap().iter().any(|row| row["member"] == id)), "{exact}");

    server.script("p/t", "op: member remove pat@x.example");
    assert_eq!(server.status().await["products"][0]["warning_count"], WARNINGS.len() - 1);
}

#[test]
fn every_kind_of_id_is_looked_at() {
    let product = PRODUCT.replace("[x], roles: {", "[x, caf\u{e9}, cafe\u{301}], roles: {all: {permissions: ['*']}, ");
    let grants =
        json!([{"role": "r", "scope": "proj:*"}, {"role": "r", "scope": "doc:1 "}, {"role": "r", "scope": "doc:A"}]);
    let rest = json!({"members": {"*": grants}, "groups": {"ops\u{a0}team": {}}, "scopes": {"doc:a": {}}});
    let files = [("p.yaml", product), ("a.json", tenant("t", rest)), ("b.json", tenant("t\u{200b}", json!({})))];
    let dir = Dir::with(&files.each_ref().map(|(name, text)| (*name, text.as_str())));
    let report = dir.run(&["validate", ".", "--json"]).json();
    let warnings = report["warnings"].as_array().unwrap().iter();
    let mut found: Vec<_> = warnings.map(|it| ["warning", "about"].map(|key| it[key].as_str().unwrap())).collect();
    found.sort_unstable();
    found.dedup();
    let expected = [
        ["case_twins", "doc:a"],
        ["lookalike", "cafe\u{301}"],
        ["lookalike", "doc:1 "],
        ["lookalike", "ops\u{a0}team"],
        ["lookalike", "t\u{200b}"],
        ["wildcard", "*"],
        ["wildcard", "proj:*"],
    ];
    assert_eq!(found, expected);
}

#[tokio::test]
async fn a_stored_star_matches_only_itself_and_is_warned_of() {
    let Reloading { server, dir: _dir } = Reloading::start(PRODUCT);
    assert_eq!(server.import(&tenant("t", json!({"members": {"ann": [{"role": "r", "scope": "proj:*"}]}}))).code, 0);
    server.expect(&[("p/t ann x proj:1", Reason::NoPermission)]).await;
    for text in [server.run(&["status"]).out, server.run(&["review", "p/t"]).err] {
        assert!(text.contains("the scope `proj:*` is no pattern"), "{text}");
    }
}

#[tokio::test]
async fn status_names_no_member_to_a_caller_that_only_monitors() {
    let callers = json!({"version": 1, "callers": {
        "app": {"token_sha256": sha256("app"), "products": ["p"], "rights": ["decide"]},
        "monitor": {"token_sha256": sha256("monitor"), "products": ["*"]},
    }});
    let dir = Dir::with(&[("p.yaml", PRODUCT), ("t.json", &twins()), ("callers", &callers.to_string())]);
    let server = Server::start(&dir.root(), &["--callers", &dir.arg("callers")]);
    assert_warns(&server.run(&["status", "--token", "app"]).out);
    let monitored = server.run(&["status", "--token", "monitor"]).out;
    assert!(monitored.contains("p: 7 not shown") && !monitored.contains("bob"), "{monitored}");
}

#[test]
fn a_name_may_hold_combining_marks_but_nothing_unseen() {
    for (name, code) in
        [("व्यवस्थापक", 0), ("ผู้ดูแล", 0), ("நிர்வாகி", 0), ("\u{301}a", 2), ("a\u{fe0f}", 2), ("a\u{200b}", 2)]
    {
        let product =
            json!({"version": 1, "product": "p", "permissions": [name], "roles": {name: {"permissions": [name]}}});
        let dir =
            Dir::with(&[("p.json", &product.to_string()), ("t.json", &tenant("t", json!({"members": {"ann": name}})))]);
        assert_eq!(dir.run(&["check", "p/t", "ann", name, "--policies", "."]).code, code, "{name}");
    }
}
