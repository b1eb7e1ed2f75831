//! Conditions mean what they do in CEL, whichever way their inputs come.

use serde_json::{Value, json};

use crate::authzen::post;
use crate::conditions::product;
use crate::harness::{Dir, Server, eventually};

/// Each case is a condition, its `resource` and `context`, and whether it allows. The command line
/// asks over gRPC.
async fn expect(cases: &[(&str, Value, bool)]) {
    let names: Vec<_> = (0..cases.len()).map(|number| format!("c{number}")).collect();
    let entries: Vec<_> =
        cases.iter().zip(&names).map(|((when, ..), name)| json!({"permissions": [name], "when": when})).collect();
    let product = json!({"version": 1, "product": "p", "permissions": names, "roles": {"r": {"conditional": entries}}});
    let tenant = json!({"version": 1, "product": "p", "tenant": "t", "tier": "gold", "members": {"ann": "r"}});
    let dir = Dir::with(&[("p.yaml", &format!("{product}\n---\n{tenant}"))]);
    let server = Server::start(&dir.root(), &[]);
    for ((when, values, allowed), name) in cases.iter().zip(&names) {
        let text = values.to_string();
        let ran = server.run(&["check", "p/t", "ann", name, "--resource", &text, "--context", &text, "--explain"]);
        assert_eq!(ran.code, i32::from(!allowed), "{when} with {text:.200}: {ran:?}");
        let body = json!({
            "subject": {"type": "user", "id": "ann"}, "action": {"name": name}, "context": values,
            "resource": {"type": "doc", "id": "1", "properties": values},
        });
        assert_eq!(post(&server, "p/t", "evaluation", &body).await, (200, json!({"decision": allowed})), "{when}");
    }
}

#[tokio::test]
async fn a_null_removes_nothing_from_what_holds_it() {
    let unblocked = "!has(resource.blocked) || !(subject.id in resource.blocked)";
    expect(&[
        (unblocked, json!({"blocked": ["ann", null]}), false),
        (unblocked, json!({"blocked": {"ann": null}}), false),
        (unblocked, json!({"blocked": ["bob", null]}), true),
        (unblocked, json!({"blocked": null}), true),
        ("size(resource.signers) < 2", json!({"signers": [null, null]}), false),
        ("resource.owner == context.user", json!({"owner": null, "user": null}), false),
        ("resource.owners[0] == context.users[0]", json!({"owners": [null], "users": [null]}), false),
        ("resource.owners == context.users", json!({"owners": [null], "users": [null]}), false),
    ])
    .await;
}

#[tokio::test]
async fn a_number_that_a_double_cannot_hold_grants_nothing() {
    let (same, large) = ("resource.owner == context.user", 1_234_567_890_123_456_789_u64);
    expect(&[
        (same, json!({"owner": large, "user": large + 1}), false),
        (same, json!({"owner": large, "user": large}), false),
        (same, json!({"owner": [large], "user": [large + 1]}), false),
        (same, json!({"owner": (1_u64 << 53) - 1, "user": (1_u64 << 53) - 1}), true),
        ("!(resource.owner in context.blocked)", json!({"owner": 1, "blocked": [large]}), false),
        ("int(resource.owner) == 1234567890123456789", json!({"owner": large.to_string()}), true),
    ])
    .await;
}

#[tokio::test]
async fn times_durations_and_patterns_are_read_as_cel_reads_them() {
    let (unexpired, short) = ("timestamp(int(context.exp)) > now", "duration(context.ttl) <= duration('1h')");
    let no_symbols = "resource.s.matches('^[^!@#$%^&&*]+$')";
    expect(&[
        (unexpired, json!({"exp": 1_600_000_000_000_u64}), false),
        (unexpired, json!({"exp": 4_000_000_000_u64}), true),
        (short, json!({"ttl": "5h ago"}), false),
        (short, json!({"ttl": "0"}), true),
        ("duration('0') < duration('1.5h30m') && duration('1.5h30m') == duration('2h')", json!({}), true),
        (no_symbols, json!({"s": "a@b"}), false),
        (no_symbols, json!({"s": "ab"}), true),
        ("resource.s.matches('^.{1,255}$')", json!({"s": "é".repeat(255)}), true),
        ("resource.s.matches('^.{1,255}$')", json!({"s": "é".repeat(256)}), false),
        (r"resource.s.matches(r'^[\p{L}\p{N} ]{1,20}$')", json!({"s": "José 山田 ٣"}), true),
        (r"resource.s.matches(r'^[\p{L}\p{N} ]{1,20}$')", json!({"s": "José!"}), false),
        (r"resource.s.matches(r'^[^[\]]+$')", json!({"s": "plain"}), true),
        (r"resource.s.matches(r'^[^[\]]+$')", json!({"s": "a[b"}), false),
    ])
    .await;
}

#[tokio::test]
async fn the_ordinary_functions_work() {
    let (inside, outside) = ("cidr('10.0.0.0/8').containsIP(context.ip)", "!cidr('10.0.0.0/8').containsIP(context.ip)");
    let groups = |range: std::ops::Range<u32>| range.map(|n| format!("group-{n}")).collect::<Vec<_>>();
    let (meeting, apart) =
        (json!({"a": groups(0..300), "b": groups(299..599)}), json!({"a": groups(0..300), "b": groups(300..600)}));
    expect(&[
        (inside, json!({"ip": "10.1.2.3"}), true),
        (inside, json!({"ip": "11.1.2.3"}), false),
        (outside, json!({"ip": "2001:db8::1"}), true),
        (outside, json!({"ip": "::ffff:10.1.2.3"}), false),
        (outside, json!({"ip": "010.1.2.3"}), false),
        ("context.mail.lowerAscii().split('@')[1] == 'acme.example'", json!({"mail": "Ann@ACME.example"}), true),
        ("context.s.substring(1, 3).replace('é', 'e') + ['x', 'y'].join('-') == 'ebx-y'", json!({"s": "aébc"}), true),
        ("sets.intersects(context.a, context.b)", meeting.clone(), true),
        ("sets.intersects(context.a, context.b)", apart.clone(), false),
        ("context.a.exists(group, group in context.b)", meeting, true),
        ("!context.a.exists(group, group in context.b)", apart, true),
        ("tenant.id == 't' && tenant.tier == 'gold'", json!({"tier": "free"}), true),
        ("tenant.tier == 'free'", json!({"tier": "free"}), false),
    ])
    .await;
}

#[tokio::test]
async fn a_condition_that_can_never_work_loads_with_a_warning() {
    for (when, named) in [
        ("duration(context.ttl) < duration('30d')", "`30d` is not a duration"),
        ("now < timestamp('2099-01-01')", "`2099-01-01` is not a timestamp"),
        ("now.getHours('Europe/Berln') < 18", "`Europe/Berln` is not a time zone"),
        ("resource.amount * 2 <= 1000", "write `2.0` for `2`"),
        ("resource.expires > now", "convert text with `timestamp()`"),
        ("resource.name.matches('(?x) a b')", "RE2"),
    ] {
        let dir = Dir::with(&[("p.yaml", &product(when))]);
        let ran = dir.run(&["validate", ".", "--strict"]);
        let said = format!("{}{}", ran.out, ran.err);
        assert!(ran.code == 1 && said.contains("faulty_condition") && said.contains(named), "{when}: {ran:?}");
        assert_eq!(dir.run(&["validate", "."]).code, 0, "{when}");
    }
    let dir = Dir::with(&[("p.yaml", &product("resource.amount * 2.0 <= 1000"))]);
    assert_eq!(dir.run(&["validate", ".", "--strict"]).code, 0);
    let server = Server::start(&dir.root(), &[]);
    dir.replace("p.yaml", product("resource.amount * 2 <= 1000"));
    eventually("the log warns", async || server.log().contains("a condition is faulty")).await;
}
