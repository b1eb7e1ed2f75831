//! Lists that are too long to be sorted for each page.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use super::{POLICY, call, column};
use crate::harness::reloading::Reloading;
use crate::harness::{Dir, Server};

/// The items of every page. `field` is where a response has them.
async fn all(server: &Server, method: &str, field: &str, mut request: Value, size: usize) -> Value {
    let mut items = Vec::new();
    request["page_size"] = size.into();
    while request["page_token"] != "" {
        let page = call(server, method, request.clone()).await;
        let (found, next) = (page[field].as_array().unwrap_or_else(|| panic!("{page}")), &page["nextPageToken"]);
        assert!(found.len() == size || (next == "" && !found.is_empty()), "{page}");
        items.extend(found.clone());
        request["page_token"] = next.clone();
    }
    items.into()
}

/// Many are the start of another.
fn ids(prefix: &str) -> BTreeSet<String> {
    (0..40).flat_map(|n| [format!("{prefix}{n}"), format!("{prefix}{n}-é")]).collect()
}

#[tokio::test]
async fn pages_of_any_size_give_members_and_their_grants_in_order() {
    let (world, mut members, groups) = (Reloading::start(POLICY), ids("m"), ids("g"));
    let of = |ids: &BTreeSet<String>, value: Value| Value::from_iter(ids.iter().map(|id| (id.clone(), value.clone())));
    let mut tenant =
        json!({"version": 1, "product": "p", "tenant": "t", "members": of(&members, json!(["payer", "member"]))});
    (tenant["members"]["olga"], tenant["groups"]) =
        ("owner".into(), of(&groups, json!({"roles": ["member", "admin"]})));
    let file = Dir::with(&[("t.yaml", &tenant.to_string())]);
    let imported = world.server.run(&["tenant", "import", &file.arg("t.yaml"), "--operator", "--reason", "test"]);
    assert_eq!(imported.code, 0, "{}", imported.err);

    let request = json!({"tenant": "t", "as_operator": true});
    for (size, leaving, joining) in [(1_000, "m1", "a"), (7, "m39-é", "m2-"), (3, "a", "m1")] {
        let everyone = json!(BTreeSet::from_iter(members.iter().map(String::as_str).chain(["olga"])));
        assert_eq!(column(&all(&world.server, "ListMembers", "members", request.clone(), size).await, "id"), everyone);
        let question = json!({"tenant": "t", "permission": "pay"});
        assert_eq!(all(&world.server, "ListSubjects", "subjects", question, size).await, everyone);

        let direct = members.iter().flat_map(|id| [json!([id, "", "member"]), json!([id, "", "payer"])]);
        let shared = groups.iter().flat_map(|id| [json!(["", id, "admin"]), json!(["", id, "member"])]);
        let grants = all(&world.server, "ListGrants", "grants", request.clone(), size).await;
        let listed = grants.as_array().unwrap().iter().map(|it| json!([it["member"], it["group"], it["role"]]));
        assert_eq!(Vec::from_iter(listed), Vec::from_iter(direct.chain([json!(["olga", "", "owner"])]).chain(shared)));

        world.script(&format!(
            "olga: member remove {leaving} \n olga: member add {joining} \n olga: role grant {joining} payer"
        ));
        assert!(members.remove(leaving) && members.insert(joining.into()));
    }
}

#[tokio::test]
async fn tenants_in_files_and_in_the_store_are_one_sorted_list() {
    let documents = |step: usize| {
        let document = |id| format!("---\n{{version: 1, product: p, tenant: {id}, members: {{olga: owner}}}}\n");
        ids("t").into_iter().skip(step).step_by(2).map(document).collect::<String>()
    };
    let world = Reloading::start(&format!("{POLICY}{}", documents(0)));
    let file = Dir::with(&[("t.yaml", &documents(1))]);
    assert_eq!(world.server.run(&["tenant", "import", &file.arg("t.yaml"), "--operator", "--reason", "test"]).code, 0);
    for size in [1, 7, 80] {
        let listed = all(&world.server, "ListTenants", "tenants", json!({"as_operator": true}), size).await;
        assert_eq!(column(&listed, "id"), json!(ids("t")));
    }
    for (tenant, expected) in [("t1", json!(["t1"])), ("t1-é", json!(["t1-é"])), ("t", json!([]))] {
        let listed = call(&world.server, "ListTenants", json!({"as_operator": true, "tenant": tenant})).await;
        assert_eq!(column(&listed["tenants"], "id"), expected);
    }
}

#[tokio::test]
async fn a_grant_whose_end_changes_between_pages_is_listed_once() {
    let world = Reloading::start(POLICY);
    world.script("-: tenant create olga \n olga: member add bob \n olga: role grant bob payer");
    let mut request = json!({"tenant": "t", "as_operator": true, "member": "bob", "page_size": 1});
    let first = call(&world.server, "ListGrants", request.clone()).await;
    world.script("olga: role grant bob member --until 2099-01-01T00:00:00Z");
    request["page_token"] = first["nextPageToken"].clone();
    let rest = all(&world.server, "ListGrants", "grants", request, 1).await;
    assert_eq!([column(&first["grants"], "role"), column(&rest, "role")], [json!(["member"]), json!(["payer"])]);
}

#[tokio::test]
async fn grants_that_differ_only_in_their_end_are_all_listed() {
    let roles = "[{role: member, until: 2098-01-01T00:00:00Z}, {role: member, until: 2099-01-01T00:00:00Z}]";
    let tenant = format!("{{version: 1, product: p, tenant: t, members: {{olga: owner, bob: {{roles: {roles}}}}}}}");
    let world = Reloading::start(&format!("{POLICY}---\n{tenant}"));
    let request = json!({"tenant": "t", "as_operator": true, "member": "bob"});
    let grants = all(&world.server, "ListGrants", "grants", request, 1).await;
    assert_eq!(column(&grants, "until"), json!(["2098-01-01T00:00:00Z", "2099-01-01T00:00:00Z"]));
}
