//! What policy files mean, through the library.

use rolegate::{Authorizer, Query, Reason};

use crate::harness::{Dir, repo};

fn load(content: impl AsRef<[u8]>) -> Result<Authorizer, rolegate::LoadError> {
    let dir = Dir::new();
    dir.write("p.yaml", content);
    Authorizer::load(dir.root())
}

fn permissions(authorizer: &Authorizer, subject: &str) -> Vec<String> {
    authorizer.list_permissions(&Query::new("p", "t").subject(subject)).permissions
}

const PRODUCT: &str = "version: 1\nproduct: p\npermissions: [x, y]\nroles:\n  r: {permissions: [x]}\n---\nversion: 1\nproduct: p\ntenant: t\n";

#[test]
fn ids_and_names_stay_as_typed() {
    let text = "
{version: 1, product: p, permissions: [1.10, 1.1, no], roles: {007: {permissions: [1.10]}, 7: {permissions: [no]}, true: {}}}
---
version: 1
product: p
tenant: t
members: {007: 007, no: [7], 1.10: true, null: 007, José: 007, auth0|5f3: 007, 0x1F: 007}
";
    let authorizer = load(text).unwrap();
    assert_eq!(permissions(&authorizer, "007"), ["1.10"]);
    assert_eq!(permissions(&authorizer, "no"), ["no"]);
    let subjects = authorizer.list_subjects(&Query::new("p", "t").permission("1.10")).subjects;
    assert_eq!(subjects, ["007", "0x1F", "José", "auth0|5f3", "null"]);
    assert_eq!(authorizer.list_permissions(&Query::new("p", "t").subject("1.10")).roles, ["true"]);
}

#[test]
fn except_takes_from_a_roles_own_list_only() {
    let text = r#"
version: 1
product: p
permissions: [a:read, a:write, b:read, b:write]
roles:
  base: {permissions: [a:write]}
  top: {inherits_from: [base], permissions: ["*"], except: ["*:write"]}
---
{version: 1, product: p, tenant: t, members: {ann: top}}
"#;
    assert_eq!(permissions(&load(text).unwrap(), "ann"), ["a:read", "a:write", "b:read"]);
}

#[test]
fn an_anchor_can_serve_ten_thousand_members_and_a_merge_yields_to_own_keys() {
    let members: String = (0..10_000).map(|n| format!("  m{n}: *usual\n")).collect();
    let text = format!(
        "{PRODUCT}members:\n  first: &usual {{roles: [r], active: true}}\n  off: {{active: false, <<: *usual}}\n  on: {{<<: [*usual]}}\n{members}"
    );
    let authorizer = load(text).unwrap();
    let query = Query::new("p", "t").permission("x");
    assert_eq!(authorizer.list_subjects(&query).subjects.len(), 10_002);
    assert_eq!(authorizer.check(&query.subject("off")).reason(), Reason::Deactivated);
}

#[test]
fn a_file_reads_the_same_however_it_was_saved() {
    let text = format!("{PRODUCT}members:\n  José: r\n");
    let crlf = text.replace('\n', "\r\n");
    let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect::<Vec<_>>();
    let marked = format!("\u{FEFF}{crlf}");
    for saved in [
        crlf.clone().into_bytes(),
        marked.clone().into_bytes(),
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(&text, u16::to_le_bytes),
        utf16(&text, u16::to_be_bytes),
    ] {
        assert_eq!(permissions(&load(saved).unwrap(), "José"), ["x"]);
    }
    let latin1: Vec<u8> = text.chars().map(|c| c as u8).collect();
    let error = load(latin1).unwrap_err();
    assert_eq!((error.diagnostics()[0].line(), error.diagnostics()[0].hint()), (Some(11), Some("save it as UTF-8")));
    assert!(load(format!("{text}\0  bob: r\n")).unwrap_err().to_string().contains("NUL"));
}

#[test]
fn json_is_read_tabs_and_all() {
    let product = "{\n\t\"version\": 1,\n\t\"product\": \"p\",\n\t\"permissions\": [\"x\"],\n\t\"roles\": {\"r\": {\"permissions\": [\"*\"]}}\n}";
    let tenant = r#"{"version":1,"product":"p","tenant":"t","members":{"Jos\u00e9 \ud83d\ude00":"r"}}"#;
    let dir = Dir::with(&[("p.json", product), ("sub/t.YML", tenant)]);
    assert_eq!(permissions(&Authorizer::load(dir.root()).unwrap(), "José 😀"), ["x"]);
}

#[test]
fn each_limit_is_named_when_it_refuses() {
    let names = |prefix: &str, count: usize| (0..count).map(|n| format!("{prefix}{n}")).collect::<Vec<_>>().join(",");
    let chain = |depth: usize| {
        (1..depth)
            .fold(format!("{PRODUCT}scopes:\n  s0:\n"), |text, n| format!("{text}  s{n}: {{parent: s{}}}\n", n - 1))
    };
    load(chain(32)).unwrap();
    for (text, limit) in [
        (chain(33), "limit of 32"),
        ("[".repeat(33) + &"]".repeat(33), "limit of 32 levels"),
        ("[".repeat(10_000), "limit of 32 levels"),
        (
            format!("{{version: 1, product: p, permissions: [{}]}}", names("p", 65_536)),
            "65536 permissions are more than the limit of 65535",
        ),
        (
            format!("{{version: 1, product: p, permissions: [x], roles: {{{}}}}}", names("r", 65_536)),
            "65536 roles are more than the limit of 65535",
        ),
        (format!("{PRODUCT}members: {{{}: r}}", "m".repeat(257)), "limit of 256 bytes"),
        ("#".repeat((64 << 20) + 1), "limit of 64 MiB"),
    ] {
        let error = load(text).unwrap_err();
        assert!(error.diagnostics()[0].message().contains(limit), "{limit}: {error}");
    }
}

#[test]
fn a_chain_of_twenty_thousand_roles_needs_no_deep_stack() {
    let roles: String = (1..20_000).rev().map(|n| format!("  r{n}: {{inherits_from: [r{}]}}\n", n - 1)).collect();
    let text = PRODUCT.replace("  r: ", &format!("{roles}  r0: ")) + "members: {ann: r19999}";
    assert_eq!(permissions(&load(text).unwrap(), "ann"), ["x"]);
}

#[test]
fn a_damaged_file_never_panics_and_never_replaces_a_good_policy() {
    let good = ["product.yaml", "demo.yaml"]
        .map(|file| std::fs::read_to_string(repo("policies/secportal").join(file)).unwrap())
        .join("---\n");
    let mut random = fastrand::Rng::with_seed(1);
    let mut damage = || {
        let mut bytes = good.clone().into_bytes();
        for _ in 0..random.usize(1..6) {
            let at = random.usize(..bytes.len() - 40);
            let junk = *random
                .choice(&[
                    "*", "&a ", "*a", "<<: ", "\t", "[", "}", ": ", "\n", "- ", "é", "\"", "!", "? ", "|\n", "---\n",
                    "",
                ])
                .unwrap();
            bytes.splice(at..at + random.usize(..3).pow(5), junk.bytes());
        }
        bytes
    };
    let dir = Dir::with(&[("p.yaml", &good)]);
    let authorizer = Authorizer::load(dir.root()).unwrap();
    let mut refused = 0;
    for _ in 0..40 {
        let damaged = damage();
        if let Err(error) = load(&damaged) {
            assert!(error.to_string().contains("p.yaml"));
            dir.write("p.yaml", damaged);
            assert!(authorizer.reload().is_err());
            assert!(
                authorizer.check(&Query::new("secportal", "demo").subject("olga").permission("billing")).is_allowed()
            );
            refused += 1;
        }
    }
    assert!(refused > 20);
}
