//! What an earlier format did not record comes from the rest of what it stored.

use serde_json::json;

use super::exports::members_in_trail;
use crate::harness::store::{Store, on_both_stores};
use crate::harness::{Server, repo};

on_both_stores![
    older_keys_get_their_makers_and_other_tenants_events_are_hidden,
    older_invitations_get_their_approvers_and_receipts_of_an_earlier_life_are_void,
];

async fn older_keys_get_their_makers_and_other_tenants_events_are_hidden(store: Store) {
    let fixture = |name: &str| std::fs::read_to_string(repo("tests/fixtures/format-1-history").join(name)).unwrap();
    store.sql(&fixture("database.sql")).await;
    let (migrated, restored) = (store.shipped(), Server::shipped());
    assert_eq!(restored.import(&fixture("backup.jsonl")).code, 0);
    for server in [migrated, restored, store.shipped()] {
        let keys = server.act("govbase/t", "owen: key list").json();
        let mut makers: Vec<_> = (keys.as_array().unwrap().iter())
            .map(|key| json!([key["description"], key["member"], key["created_by"], key["maker_gone"]]).to_string())
            .collect();
        makers.sort();
        assert_eq!(
            makers,
            [
                r#"["made after coming back","ada","rex",false]"#,
                r#"["maker came back","ada","rex",true]"#,
                r#"["maker left","ada","amir",true]"#,
                r#"["rotated","ada","ada",false]"#,
                r#"["rotated","ada","owen",false]"#,
            ]
        );
        assert_eq!(members_in_trail(&server, "ann"), ["ann", "amy"]);
        server.script("govbase/t", "owen: audit verify");
    }
}

async fn older_invitations_get_their_approvers_and_receipts_of_an_earlier_life_are_void(store: Store) {
    const FIRST: &str =
        "rg_inv9d94631f9aed42a2187c_fcac18248e69292cf677ebf69e53eda52e8cff8919a5c3fc6e75353f3fbf575e696e7669746564";
    const SECOND: &str =
        "rg_inv9d99ce451d70a6b38500_be2d3ede48323f4f9802d40d15c145afa8382b1d7f7a926eb8c80c6766718729696e7669746564";
    let fixture = repo("tests/fixtures/approved-and-restored");
    store.sql(&std::fs::read_to_string(fixture.join("database.sql")).unwrap()).await;
    store.sql(&format!("UPDATE rolegate_requests SET at = {}", jiff::Timestamp::now().as_second())).await;
    let server = store.serve(&fixture.join("policies"), &[]);
    assert_eq!(store.number("SELECT format FROM rolegate_counter").await, 3);

    server.script(
        "p/invited",
        &format!(
            "first: invitation accept {FIRST}
            op: member remove ann
            second: invitation accept {SECOND} => INVITATION_NOT_VALID
            op: audit verify"
        ),
    );
    server.script("p/restored", "olga: member remove ann --request-id removal => ERROR");
    server.script("p/kept", "olga: member add bob --request-id addition \n olga: member add bob => ALREADY_EXISTS");
}
