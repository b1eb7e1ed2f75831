//! Dual control, in GovBase.

use serde_json::json;

use crate::harness::pb::*;
use crate::harness::store::{Store, on_both_stores, rule};
use crate::harness::{Dir, Server, eventually, repo, subject};
use crate::keys::staff;

on_both_stores![a_change_of_enforcement_needs_a_second_person, of_two_replicas_that_consume_one_approval_one_wins];

const T: &str = "govbase/t";
const REQUEST: &str = "amir: approval request enforcement:write d1";

async fn a_change_of_enforcement_needs_a_second_person(store: Store) {
    let server = store.shipped();
    staff(&server);
    server.script(
        T,
        &format!(
            "?: check amir enforcement:write \n {REQUEST} => NO_DUAL_CONTROL \n amir: tenant update --dual-control on"
        ),
    );
    let [key, owens] =
        ["amir", "owen"].map(|member| server.made(T, &format!("{member}: key create --permissions *"), "secret"));
    let [id, lost, rejected] = [(); 3].map(|()| server.made(T, REQUEST, "id"));
    let off = server.made(T, "amir: approval request settings:write dual_control:off", "id");
    let listed = server.act(T, "?: permissions amir").json();
    assert!(
        listed["approval_required"] == json!(["enforcement:write", "roles:assign"])
            && !listed["permissions"].to_string().contains("enforcement")
    );
    server.script(
        T,
        &format!(
            "?: check amir enforcement:write => APPROVAL_REQUIRED
            ?: check dev enforcement:write => NO_PERMISSION
            ?: check amir enforcement:write --approval {id} --digest d1 => APPROVAL_REQUIRED
            dev: approval request enforcement:write d1 => ACTOR_NOT_PERMITTED
            {key}: approval request enforcement:write d1 => NOT_BY_KEY
            amir: approval approve {id} => OWN_REQUEST
            audrey: approval approve {id} => NOT_AN_APPROVER
            {owens}: approval approve {id} => NOT_BY_KEY
            op: approval approve {id} => ACTOR_NOT_PERMITTED
            amir: approval consume {id} enforcement:write d1 => APPROVAL_NOT_VALID
            owen: approval approve {id}
            ?: check amir enforcement:write --approval {id} --digest d1
            ?: check amir enforcement:write --approval {id} --digest d2 => APPROVAL_REQUIRED
            ?: check amir enforcement:write --approval {id} --digest d1 --scope project:api => APPROVAL_REQUIRED
            ?: check ada enforcement:write --approval {id} --digest d1 => APPROVAL_REQUIRED
            ?: check {key} enforcement:write --approval {id} --digest d1 => APPROVAL_REQUIRED
            amir: approval consume {id} enforcement:write d2 => APPROVAL_NOT_VALID
            ada: approval consume {id} enforcement:write d1 => APPROVAL_NOT_VALID
            amir: approval consume {id} enforcement:write d1
            amir: approval consume {id} enforcement:write d1 => APPROVAL_NOT_VALID
            owen: approval approve {id} => APPROVAL_NOT_VALID
            ?: check amir enforcement:write --approval {id} --digest d1 => APPROVAL_REQUIRED
            ada: approval approve {lost}
            op: role set ada auditor
            amir: approval consume {lost} enforcement:write d1 => APPROVAL_NOT_VALID
            owen: approval reject {rejected}
            owen: approval approve {rejected} => APPROVAL_NOT_VALID
            amir: tenant update --dual-control off => APPROVAL_REQUIRED
            op: tenant update --dual-control off => APPROVAL_REQUIRED
            owen: approval approve {off}
            owen: tenant update --dual-control off => APPROVAL_REQUIRED
            amir: tenant update --dual-control off
            ?: check amir enforcement:write
            amir: tenant update --dual-control on
            amir: tenant update --dual-control off => APPROVAL_REQUIRED"
        ),
    );
    let events = server.act(T, "owen: audit list --member amir").json();
    let steps = events.as_array().unwrap().iter().filter(|event| event["target"] == id && event["refused_by"] == "");
    let steps: Vec<_> = steps.map(|event| json!([event["kind"], event["actor"]])).collect();
    assert_eq!(json!(steps), json!([["RequestApproval", "amir"], ["Approve", "owen"], ["ConsumeApproval", "amir"]]));
    assert_eq!(server.act(T, "dev: approval list").json(), json!([]));
    assert_eq!(server.act(T, "owen: approval list").json()[0]["state"], "APPROVAL_STATE_CONSUMED");
}

async fn of_two_replicas_that_consume_one_approval_one_wins(store: Store) {
    let (one, two) = (store.shipped(), store.shipped());
    staff(&one);
    one.script(T, "amir: tenant update --dual-control on");
    for _ in 0..25 {
        let id = one.made(T, REQUEST, "id");
        two.script(T, &format!("owen: approval approve {id}"));
        let request = ConsumeApprovalRequest {
            product: "govbase".into(),
            tenant: "t".into(),
            actor: subject("amir"),
            id,
            permission: "enforcement:write".into(),
            digest: "d1".into(),
            ..Default::default()
        };
        let (mut first, mut second) = (one.admin(), two.admin());
        let (first, second) = tokio::join!(first.consume_approval(request.clone()), second.consume_approval(request));
        assert_eq!(rule(&first) + &rule(&second), "APPROVAL_NOT_VALID");
    }
}

#[tokio::test]
async fn an_approval_expires_and_may_guard_administration_itself() {
    let shipped = std::fs::read_to_string(repo("policies/govbase/product.yaml")).unwrap();
    let product = shipped.replace("  approvers:", "  max_age: 4s\n  approvers:");
    let dir = Dir::with(&[("p.yaml", &product), ("keys.jwks", r#"{"keys": []}"#)]);
    let server = Server::start(&dir.root(), &[]);
    staff(&server);
    server.script(T, "amir: tenant update --dual-control on");

    let refusal = server.made(T, "amir: role set dev auditor", "message");
    let digest = refusal.rsplit('`').nth(1).unwrap();
    let (id, brief) =
        (server.made(T, &format!("amir: approval request roles:assign {digest}"), "id"), server.made(T, REQUEST, "id"));
    server.script(T, &format!("owen: approval approve {id} \n owen: approval approve {brief} \n amir: role set dev administrator => APPROVAL_REQUIRED"));
    server.script(T, "amir: role set dev auditor \n amir: role set dev auditor => APPROVAL_REQUIRED");

    let preview = format!("?: check amir enforcement:write --approval {brief} --digest d1");
    eventually("it has expired", async || server.act(T, &preview).code == 1).await;
    assert!(
        server
            .made(T, &format!("amir: approval consume {brief} enforcement:write d1"), "message")
            .ends_with("it has expired")
    );
}
