//! Conditional permissions, and the attributes that they read.

use rolegate::{Authorizer, Query};
use serde_json::{Value, json};

use crate::harness::pb::*;
use crate::harness::store::{Store, on_both_stores};
use crate::harness::{Dir, Server, ask, golden, repo};

on_both_stores![attributes_are_guarded_stored_and_audited, a_conditional_permission_is_not_held_for_handing_on];

pub fn product(when: &str) -> String {
    let roles = json!({"r": {"conditional": [{"permissions": ["do"], "when": when}]}});
    let product = json!({"version": 1, "product": "p", "permissions": ["do"], "roles": roles});
    let tenant = "version: 1\nproduct: p\ntenant: t
members: {ann: {roles: [r], attributes: {level: 3, zip: 007, tags: [a, b], home: {city: Oslo}}}}
scopes: {doc:a:b: {attributes: {owner: ann}}, doc:child: {parent: doc:a:b}}";
    format!("{product}\n---\n{tenant}")
}

#[test]
fn a_condition_sees_what_is_documented_and_an_error_grants_nothing() {
    let long: Vec<_> = (0..2_000).collect();
    let resource = json!({"owner": "bob", "id": "spoofed", "size": 2.0, "ratio": 0.5, "gone": null, "long": long});
    let by_name: Value = (0..1_000).map(|n| (n.to_string(), n)).collect();
    let context = json!({"ip": "10.0.0.1", "gone": null, "holes": [null, "ann"], "acl": [{"users": long}], "by_name": by_name, "text": "ab".repeat(40_000), "big": 9_007_199_254_740_993u64});
    for (when, scope, allowed) in [
        ("resource.owner == subject.id && resource.id == 'a:b'", "doc:a:b", true),
        ("resource.owner == 'bob'", "doc:child", true),
        ("subject.level + resource.size == 5 && resource.ratio < 1 && subject.level in [1, 3]", "x", true),
        ("resource.size / subject.level < 0.5", "x", false),
        ("context.big == 9007199254740993 || context.big != 9007199254740992", "x", false),
        ("timestamp('2026-06-27T12:00:00+09:00').getHours() == 3", "x", true),
        ("timestamp('2026-06-27T12:00:00Z').getMinutes('-00:20') == 40", "x", true),
        ("timestamp('2026-06-27T12:00:00Z').getHours('Europe/Berlin') == 14", "x", true),
        ("timestamp('2026-06-27T12:00:00Z').getHours('europe/berlin') == 14", "x", false),
        // British Columbia has stayed on summer time since 2026.
        ("timestamp('2027-01-15T20:00:00Z').getHours('America/Vancouver') == 13", "x", true),
        ("duration('1h30m') == duration('5400s') && duration('1.5h') == duration('90m')", "x", true),
        ("duration('1h30d') < duration('2h')", "x", false),
        ("context.holes[0] == subject.id", "x", false),
        (r"subject.id.matches(r'^[\w.]{1,64}$') && !'٣'.matches(r'\d')", "x", true),
        ("context.acl.exists(e, e.users.exists(u, u == 1999))", "x", true),
        ("context.by_name.all(k, context.by_name[k] >= 0)", "x", true),
        ("!context.text.matches('a[ab]{900}c')", "x", false),
        ("resource.long.all(x, has({'k': resource.long}.k))", "x", true),
        ("subject.zip == '007' && 'b' in subject.tags && subject['home'].city == 'Oslo'", "x", true),
        ("'level' in subject && 'gone' in resource && !has(resource.gone) && type(subject.level) == double", "x", true),
        ("action.name == 'do' && context.ip.matches('^10\\\\.') && !matches(context.ip, '^11')", "x", true),
        ("now - timestamp('2020-01-01T00:00:00Z') > duration('24h')", "x", true),
        ("resource.long.exists(n, n == 1999)", "x", true),
        ("subject.tags.map(subject, subject + 'x') == ['ax', 'bx']", "x", true),
        ("resource.missing == 1 || true", "x", true),
        ("resource.missing != 1", "x", false),
        ("!(resource.missing == 1)", "x", false),
        ("resource.gone == context.gone", "x", false),
        ("subject.level", "x", false),
        ("int(subject.level) / 0 != 1", "x", false),
        ("int(subject.level) * 9223372036854775807 != 1", "x", false),
        ("resource.long.all(a, resource.long.all(b, a + b >= 0))", "x", false),
        ("resource.long.all(a, a in resource.long)", "x", false),
    ] {
        let authorizer =
            Authorizer::load(Dir::with(&[("p.yaml", &product(when))]).root()).unwrap_or_else(|error| panic!("{error}"));
        let query = Query::new("p", "t").subject("ann").permission("do").scope(scope);
        let query = query.resource(resource.as_object().unwrap()).context(context.as_object().unwrap());
        assert_eq!(authorizer.check(&query).is_allowed(), allowed, "{when}");
    }
}

#[test]
fn a_condition_that_is_too_large_is_refused_by_name() {
    for (when, named) in [
        (format!("subject.id == '{}'", "x".repeat(1_024)), "limit of 1024 bytes"),
        (format!("{}1 > 0", "1+".repeat(500)), "32"),
        (format!("{}true{}", "(".repeat(500), ")".repeat(500)), "32"),
        (format!("subject{}", ".a".repeat(500)), "32"),
        ("subject.id.matches('(\\\\w{99}){99}')".to_owned(), "size limit"),
    ] {
        let error = Authorizer::load(Dir::with(&[("p.yaml", &product(&when))]).root()).unwrap_err();
        let [only] = error.diagnostics() else { panic!("{error}") };
        assert!(format!("{} {:?}", only.message(), only.hint()).contains(named), "{error}");
    }
}

#[tokio::test]
async fn explanations_lists_and_the_log_know_conditions() {
    let mut server = Server::start(&repo("examples/records"), &["--decision-log", "log"]);
    let json = |line: &str| server.act("records/demo", line).json();

    let allowed = json("?: check amara record:delete --scope record:4 --explain");
    assert_eq!(allowed["explanation"]["path"]["condition"], "resource.owner == subject.id");
    assert_eq!(allowed["explanation"]["path"]["inherited_through"], json!(["employee"]));
    assert_eq!(
        json("?: check eli record:view --scope record:1 --explain")["explanation"]["unmet_conditions"],
        json!([
            {"role": "employee", "condition": "resource.owner == subject.id", "error": ""},
            {"role": "employee", "condition": "resource.department == subject.department", "error": "`department` is missing"},
        ])
    );
    let listed = json(r#"?: permissions bruno --resource {"department":"legal"} --context {"pin":"s3cret"}"#);
    assert_eq!(
        (&listed["permissions"], &listed["conditional"]),
        (&json!(["record:view"]), &json!(["record:delete", "record:edit"]))
    );
    assert_eq!(
        json(r#"?: who-can record:edit --resource {"owner":"eli","department":"legal"}"#)["subjects"],
        json!(["amara", "eli"])
    );

    let CheckRequest { product, tenant, subject, permission, .. } = ask("records/demo chen record:edit");
    let request = ListScopesRequest { product: product.clone(), tenant, subject, permission, ..Default::default() };
    let scopes = server.decisions().list_scopes(request).await.unwrap().into_inner();
    assert_eq!(
        (scopes.tenant_wide, scopes.conditional, scopes.scopes.join(" ")),
        (false, true, "record:2 record:3".into())
    );
    let described =
        server.decisions().describe(DescribeRequest { product, ..Default::default() }).await.unwrap().into_inner();
    assert_eq!(described.roles[1].conditional.len(), 3);

    let with = |name: &str, text: String| {
        let resource = Some(prost_types::Struct { fields: [(name.to_owned(), text.into())].into() });
        CheckRequest { resource, ..ask("records/demo eli record:edit") }
    };
    let checks =
        vec![with("owner", "eli".into()), with("owner", "x".repeat(300_000)), ask("records/demo eli record:edit")];
    assert!(server.decisions().check(checks[1].clone()).await.unwrap_err().message().contains("256 KiB"));
    let results = server.decisions().batch_check(BatchCheckRequest { checks }).await.unwrap().into_inner().results;
    assert_eq!(
        results.iter().map(CheckResponse::reason).collect::<Vec<_>>(),
        [Reason::Granted, Reason::InvalidRequest, Reason::NoPermission]
    );

    server.stop().await;
    let log = server.home.read("log");
    assert!(log.contains(r#""sent":["resource.department","context.pin"]"#) && !log.contains("s3cret"), "{log}");
}

#[test]
fn the_tools_know_conditions() {
    let text = std::fs::read_to_string(repo("examples/records/records.yaml")).unwrap();
    let (dir, example) = (Dir::with(&[("old/p.yaml", &text)]), repo("examples/records").display().to_string());
    for arguments in [["test", &example, "--json"], ["validate", &example, "--strict"]] {
        let ran = dir.run(&arguments);
        assert_eq!(ran.code, 0, "{ran:?}");
    }
    let mut shown = dir.run(&["matrix", "records", "--policies", "old"]).out;
    for (from, to, code) in [
        ("resource.owner == subject.id", "(resource['owner']==subject.id)", 0),
        ("resource.owner == subject.id", "resource.owner != subject.id", 1),
        ("eli: employee", "eli: {roles: [employee], attributes: {shoe: 42}}", 0),
        ("eli: employee", "eli: {roles: [employee], attributes: {department: legal}}", 1),
        ("{owner: eli}", "{owner: eli, colour: red}", 0),
        ("{owner: eli}", "{owner: chen}", 1),
        ("    permissions: [record:view]\n", "", 0),
    ] {
        dir.write("new/p.yaml", text.replace(from, to));
        let ran = dir.run(&["diff", "old", "new", "--fail-on-gain"]);
        assert_eq!(ran.code, code, "{to}: {ran:?}");
        shown += &format!("\n# {from:?} to {to:?}\n{}", ran.out);
    }
    golden(&repo("tests/fixtures/tools/expected/conditions.txt"), &shown);
}

const OFFICE: &str = "
version: 1
product: p
permissions: [edit, sign, manage, tag]
roles:
  author: {conditional: [{permissions: [edit], when: resource.owner == subject.id}]}
  signer: {conditional: [{permissions: [sign], when: subject.level >= 2}]}
  lead:
    inherits_from: [author, signer]
    permissions: [manage, tag]
    assigns: [author, signer, lead, night]
  night: {conditional: [{permissions: [edit], when: 'resource.shift == context.shift'}]}
  boss: {permissions: ['*'], assigns: [author, signer, lead, night, boss]}
membership: {custom_roles: true}
administration: {members: manage, roles: manage, scopes: manage, attributes: tag, custom_roles: manage, api_keys: manage, audit: manage, view: manage}
";

fn office(store: &Store) -> (Dir, Server) {
    let dir = Dir::with(&[("p.yaml", OFFICE)]);
    let server = store.serve(&dir.root(), &[]);
    let members = "{bea: boss, lee: {roles: [lead], attributes: {level: 2}}, nia: [lead, night], al: [author, signer]}";
    assert_eq!(
        server
            .import(&format!("{{version: 1, product: p, tenant: t, members: {members}, scopes: {{doc:1: {{}}}}}}"))
            .code,
        0
    );
    (dir, server)
}

async fn attributes_are_guarded_stored_and_audited(store: Store) {
    let (dir, server) = office(&store);
    server.script(
        "p/t",
        r#"?: check al sign => NO_PERMISSION
        al: member attributes lee {} => ACTOR_NOT_PERMITTED
        lee: member attributes lee {"level":9} => SELF_ESCALATION
        lee: member attributes bea {"level":9} => TARGET_NOT_MANAGED
        lee: member attributes nobody {} => NOT_FOUND
        lee: member attributes al {"id":"bea"} => ERROR
        lee: member attributes al {"level":null} => ERROR
        lee: member attributes al {"level":9007199254740993} => ERROR
        lee: member attributes al {"level":2}
        lee: role grant al night
        ?: check al sign
        lee: scope attributes doc:2 {} => NOT_FOUND
        lee: scope attributes doc:1 {"owner":"lee"} => SELF_ESCALATION
        nia: scope attributes doc:1 {"shift":"late"} => SELF_ESCALATION
        lee: scope attributes doc:1 {"owner":"al"}
        lee: scope attributes doc:1 {} => SELF_ESCALATION
        lee: scope delete doc:1 => SELF_ESCALATION
        lee: scope put doc:1
        ?: check al edit --scope doc:1
        bea: scope attributes doc:1 {"owner":"bea"}
        ?: check al edit --scope doc:1 => NO_PERMISSION"#,
    );
    let events = server.act("p/t", "bea: audit list --member al").out;
    assert!(events.contains("SetAttributes") && events.contains("attribute: level = 2"), "{events}");

    let odd = json!({"": 0, "<<": {"a": 1}, "zip": "007", "n": "5", "on": "true", "no": "null", "e": "", "f": 1e-7, "g": [[], {}, -1.5], "l": "a\nb: #c"});
    let mut odd = odd.as_object().unwrap().clone();
    let set = |fields: &serde_json::Map<_, _>| {
        server.run(&["member", "attributes", "p/t", "al", &json!(fields).to_string(), "--actor=bea"]).code
    };
    assert_eq!(set(&odd), 2);
    odd.remove("");
    assert_eq!(set(&odd), 0);
    let exported = server.export(&["p/t"]);
    server.script("p/t", "op: tenant delete");
    assert_eq!(server.import(&exported).code, 0, "{exported}");
    drop(server);
    let server = store.serve(&dir.root(), &[]);
    assert_eq!(server.export(&["p/t"]), exported);
    let mut listed = server.act("p/t", "bea: member list").json()[0]["attributes"].take();
    listed["<<"]["a"] = json!(listed["<<"]["a"].as_f64().map(|one| one as i64));
    assert_eq!(listed, Value::from(odd));
}

async fn a_conditional_permission_is_not_held_for_handing_on(store: Store) {
    let (_dir, server) = office(&store);
    server.script(
        "p/t",
        r#"?: check lee sign
        lee: role put mine --permissions sign => BEYOND_AUTHOR
        lee: role put mine --inherits-from signer => BEYOND_AUTHOR
        lee: key create al --permissions sign => BEYOND_AUTHOR
        lee: role grant lee night => SELF_ESCALATION
        lee: role grant lee author
        bea: role put mine --inherits-from signer
        bea: member add mo mine
        ?: check mo sign => NO_PERMISSION
        bea: member attributes mo {"level":5}
        ?: check mo sign"#,
    );
    let key = server.made("p/t", "lee: key create --permissions edit,sign", "secret");
    server.script(
        "p/t",
        &format!(
            r#"?: check {key} sign
        ?: check {key} edit --resource {{"owner":"lee"}}
        ?: check {key} edit --resource {{"owner":""}} => NO_PERMISSION"#
        ),
    );
}

#[test]
fn a_condition_on_the_resource_gives_no_authority_over_what_is_below_it() {
    let product = "
version: 1
product: p
permissions: [view, share]
roles:
  viewer: {permissions: [view]}
  sharer: {conditional: [{permissions: [share], when: '!has(resource.locked)'}], assigns: [viewer]}
administration: {roles: share}";
    let tests = "
version: 1
product: p
tenants:
  t:
    members: {sam: sharer, bob: []}
    scopes: {folder: {}, open: {parent: folder}, shut: {parent: folder, attributes: {locked: true}}}
tests:
  - steps:
      - {actor: sam, act: GrantRole, with: {member: bob, role: viewer, scope: open}}
      - {actor: sam, act: GrantRole, with: {member: bob, role: viewer, scope: shut}, refused: ACTOR_NOT_PERMITTED}
      - {actor: sam, act: GrantRole, with: {member: bob, role: viewer, scope: folder}, refused: ACTOR_NOT_PERMITTED}
      - {actor: sam, act: GrantRole, with: {member: bob, role: viewer}, refused: ACTOR_NOT_PERMITTED}";
    let ran = Dir::with(&[("p.yaml", product), ("p.test.yaml", tests)]).run(&["test", "."]);
    assert_eq!(ran.code, 0, "{ran:?}");
}
