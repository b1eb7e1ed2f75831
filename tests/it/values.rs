//! Values as people and templates write them.

use serde_json::{Value, json};

use crate::harness::pb::{GrantRoleRequest, Reason};
use crate::harness::{Dir, Server, http_client, subject};

const LAST_TIME: &str = "9999-12-30T22:00:00Z";

#[test]
fn a_file_may_end_a_grant_at_the_end_of_9999() {
    for (until, code) in [
        ("9999-12-31T23:59:59Z", 0),
        ("9999-12-31T23:59:59.9999999-08:00", 0),
        ("9999-12-31", 2),
        ("9999-12-32T00:00:00Z", 2),
    ] {
        let text = format!(
            "{{version: 1, product: p, permissions: [x], roles: {{r: {{permissions: [x]}}}}}}\n---\n\
             {{version: 1, product: p, tenant: t, members: {{ann: [{{role: r, until: '{until}'}}]}}}}"
        );
        let ran = Dir::with(&[("p.yaml", &text)]).run(&["check", "p/t", "ann", "x", "--policies", "."]);
        assert_eq!(ran.code, code, "{until}: {ran:?}");
    }
}

#[tokio::test]
async fn every_transport_takes_the_end_of_9999() {
    let (server, role) = (Server::shipped(), "CustomerComplianceOfficer");
    server.script(
        "veriproof/t",
        &format!(
            "-: tenant create ann \n ann: member add cli \n ann: member add grpc \n ann: member add rest
             ann: role grant cli {role} --until 9999-12-31T23:59:59Z \n ann: audit list --before 9999-12-31"
        ),
    );
    let grant = |seconds| GrantRoleRequest {
        product: "veriproof".into(),
        tenant: "t".into(),
        actor: subject("ann"),
        member: "grpc".into(),
        role: role.into(),
        until: Some(prost_types::Timestamp { seconds, nanos: 0 }),
        ..Default::default()
    };
    server.admin().grant_role(grant(253_402_300_799)).await.unwrap();
    assert_eq!(
        server.admin().grant_role(grant(253_402_300_800)).await.unwrap_err().code(),
        tonic::Code::InvalidArgument
    );
    let request = http_client().post(format!("http://{}/veriproof/t/v1/users/rest/role-assignments", server.http));
    let request = request.bearer_auth(server.token()).header("x-rolegate-actor", "ann");
    let made = request.json(&json!({"role": role, "until": "9999-12-31T23:59:59Z"})).send().await.unwrap();
    assert_eq!(made.json::<Value>().await.unwrap()["until"], LAST_TIME);

    let grants = server.act("veriproof/t", &format!("ann: role list --role {role}")).json();
    assert_eq!(grants.as_array().unwrap().iter().map(|grant| &grant["until"]).collect::<Vec<_>>(), [LAST_TIME; 3]);
    server.expect(&[("veriproof/t grpc reviews:decide", Reason::Granted)]).await;
}

#[test]
fn quoted_numbers_and_booleans_mean_what_they_say() {
    let text = r#"
{version: "1", product: p, permissions: [x], roles: {r: {permissions: [x]}}, membership: {min_assurance: "2", custom_roles: "true"}}
---
{version: '1', product: p, tenant: t, custom_roles: {own: {}}, members: {ann: r, bob: {roles: [r], active: "false"}}}
"#;
    let dir = Dir::with(&[("p.yaml", text)]);
    let check = |member, level| dir.run(&["check", "p/t", member, "x", "--assurance", level, "--policies", "."]).out;
    assert_eq!(
        [check("ann", "2"), check("ann", "1"), check("bob", "2")],
        ["allowed\n", "denied: ASSURANCE_TOO_LOW\n", "denied: DEACTIVATED\n"]
    );
    dir.write("p.yaml", text.replace("\"1\"", "\"2\""));
    assert!(dir.run(&["validate", "."]).err.contains("reads version 1 of the policy format, not `2`"));
}

#[test]
fn an_alias_out_of_its_anchors_reach_is_not_taken_for_a_pattern() {
    for (text, message) in [
        ("permissions: &all [x]\n---\npermissions: *all\n", "the anchor `all` is in another document"),
        ("roles: {r: {permissions: *all}}\npermissions: &all [x]\n", "the anchor `all` comes after this alias"),
    ] {
        let ran = Dir::with(&[("p.yaml", text)]).run(&["validate", "."]);
        assert!(ran.err.contains(message) && !ran.err.contains("quote"), "{}", ran.err);
    }
}
