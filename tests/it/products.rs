//! The shipped products, through the running server.

use crate::harness::pb::Reason::*;
use crate::harness::pb::{ListPermissionsRequest, Subject};
use crate::harness::{Dir, Server, ask, repo, subject};

#[tokio::test]
async fn every_cell_of_the_role_tables_is_right() {
    let mut cells = 0;
    for product in ["secportal", "veriproof", "complyvigilance", "sovereign"] {
        let table = std::fs::read_to_string(repo(&format!("tests/fixtures/matrices/{product}.csv"))).unwrap();
        let rows: Vec<Vec<_>> = table.lines().map(|line| line.split(',').collect()).collect();
        let roles = &rows[0][1..];
        let members: String = roles.iter().map(|role| format!("  {role}: {role}\n")).collect();
        let dir = Dir::shipped_with(&[(
            "table.yaml",
            &format!("version: 1\nproduct: {product}\ntenant: table\nmembers:\n{members}"),
        )]);
        let server = Server::start(&dir.root(), &[]);
        for (column, role) in roles.iter().enumerate() {
            let request = ListPermissionsRequest {
                product: product.into(),
                tenant: "table".into(),
                subject: subject(role),
                ..Default::default()
            };
            let listed = server.decisions().list_permissions(request).await.unwrap().into_inner().permissions;
            for row in &rows[1..] {
                let expected = if row[column + 1] == "yes" { Granted } else { NoPermission };
                server.expect(&[(&format!("{product}/table {role} {}", row[0]), expected)]).await;
                assert_eq!(listed.iter().any(|name| name == row[0]), expected == Granted, "{role} {}", row[0]);
                cells += 1;
            }
        }
    }
    assert_eq!(cells, 439);
}

#[tokio::test]
async fn a_project_group_grant_reaches_its_projects_and_no_sibling() {
    Server::shipped()
        .expect(&[
            ("complyvigilance/demo pat project:update project_group:payments", Granted),
            ("complyvigilance/demo pat project:update project:checkout", Granted),
            ("complyvigilance/demo pat project:update project:ios", NoPermission),
            ("complyvigilance/demo pat project:update project:undeclared", NoPermission),
            ("complyvigilance/demo pat project:update", NoPermission),
            ("complyvigilance/demo uma project_user_group:view project_group:payments", NoPermission),
            ("complyvigilance/demo tom scan:view project:ios", Granted),
            ("complyvigilance/demo ci-bot scan:upload project:ledger", Granted),
            ("complyvigilance/demo ci-bot scan:upload project:checkout", NoPermission),
        ])
        .await;
}

#[tokio::test]
async fn global_and_local_roles_add_up() {
    let server = Server::shipped();
    let request = ListPermissionsRequest {
        product: "complyvigilance".into(),
        tenant: "demo".into(),
        subject: subject("pat"),
        scope: "project:ledger".into(),
        ..Default::default()
    };
    let list = server.decisions().list_permissions(request).await.unwrap().into_inner();
    assert_eq!(list.roles, ["global_project_viewer", "project_manager"]);
    assert!(list.permissions.contains(&"token:create".into()), "only the global role gives this");
    assert!(list.permissions.contains(&"project:delete".into()), "only the local role gives this");
    assert!(list.permissions.is_sorted());
}

#[tokio::test]
async fn a_client_sees_only_its_own_record() {
    Server::shipped()
        .expect(&[
            ("secportal/demo carl view_data client:17", Granted),
            ("secportal/demo carl view_data engagement:spring-pentest", Granted),
            ("secportal/demo carl view_data client:18", NoPermission),
            ("secportal/demo carl view_data client:1", NoPermission),
            ("secportal/demo carl view_data", NoPermission),
            ("secportal/demo carl edit_client client:17", NoPermission),
        ])
        .await;
}

#[tokio::test]
async fn a_tenant_that_enforces_mfa_refuses_assurance_one() {
    let server = Server::shipped();
    for (tenant, assurance, expected) in
        [("demo-mfa", 1, AssuranceTooLow), ("demo-mfa", 2, Granted), ("demo", 1, Granted)]
    {
        let mut request = ask(&format!("secportal/{tenant} olga billing"));
        request.subject.as_mut().unwrap().assurance = assurance;
        assert_eq!(server.decide(request).await, expected);
    }
}

#[tokio::test]
async fn an_ended_grant_a_deactivated_member_and_a_keyless_service_account_get_nothing() {
    Server::shipped()
        .expect(&[
            ("veriproof/demo aude evidence:sign engagement:soc2", Granted),
            ("veriproof/demo aude evidence:sign engagement:hipaa", NoPermission),
            ("secportal/demo dana view_data", Deactivated),
            ("govbase/demo pipeline evidence:write", NoPermission),
            ("govbase/demo dev evidence:write", Granted),
        ])
        .await;
}

#[tokio::test]
async fn nothing_crosses_tenants_or_products() {
    Server::shipped()
        .expect(&[
            ("secportal/demo adam view_data", Granted),
            ("secportal/demo-mfa adam view_data", NotAMember),
            ("sovereign/demo adam organization:view", NotAMember),
            ("sovereign/demo astrid view_data", UnknownPermission),
            ("secportal/Demo adam view_data", UnknownTenant),
            ("secportal/demo Adam view_data", NotAMember),
            ("secportals/demo adam view_data", UnknownProduct),
        ])
        .await;
}

#[tokio::test]
async fn custom_roles_add_to_what_they_inherit() {
    Server::shipped()
        .expect(&[
            ("sovereign/demo fran forms:view", Granted),
            ("sovereign/demo fran members:view", Granted),
            ("sovereign/demo fran forms:manage", NoPermission),
            ("sovereign/demo ines public_sessions:view", Granted),
            ("sovereign/demo aldo public_sessions:view", NoPermission),
            ("sovereign/demo sam classifications:view", Granted),
            ("sovereign/demo sam classifications:manage", NoPermission),
        ])
        .await;
}

#[tokio::test]
async fn roles_from_the_caller_count_only_where_the_product_opts_in() {
    let product = "
version: 1
product: own
permissions: [read]
roles:
  reader: {permissions: [read]}
  local: {permissions: [read], scoped: true}
  robot: {permissions: [read], keys_only: true}
membership: {asserted_roles: true}
---
{version: 1, product: own, tenant: known, members: {gone: {active: false}}}
---
{version: 1, product: own, tenant: strict, min_assurance: 2}
";
    let dir = Dir::shipped_with(&[("own.yaml", product)]);
    let server = Server::start(&dir.root(), &[]);
    for (question, role, expected) in [
        ("own/anywhere ann read", "reader", Granted),
        ("own/known ann read", "reader", Granted),
        ("own/known gone read", "reader", Deactivated),
        ("own/strict ann read", "reader", AssuranceTooLow),
        ("own/anywhere ann read", "nonsense", NoPermission),
        ("own/anywhere ann read doc:1", "local", NoPermission),
        ("own/anywhere ann read", "robot", NoPermission),
        ("secportal/demo vera billing", "owner", NoPermission),
        ("secportal/demo stranger billing", "owner", NotAMember),
        ("secportal/anywhere vera billing", "owner", UnknownTenant),
    ] {
        let mut request = ask(question);
        request.subject = Some(Subject { roles: vec![role.into()], ..request.subject.unwrap() });
        assert_eq!(server.decide(request).await, expected, "{question} as {role}");
    }
    server.expect(&[("own/anywhere ann read", UnknownTenant)]).await;
}
