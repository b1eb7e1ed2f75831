//! What format 1 did not record comes from the audit trail, in a database and in a backup.

use serde_json::json;

use super::exports::members_in_trail;
use crate::harness::store::{Store, on_both_stores};
use crate::harness::{Server, repo};

on_both_stores![older_keys_get_their_makers_and_other_tenants_events_are_hidden];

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
