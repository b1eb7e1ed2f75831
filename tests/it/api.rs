//! `DecisionService` as a client sees it.

use tonic::Code;

use crate::harness::pb::Reason::*;
use crate::harness::pb::*;
use crate::harness::{Dir, Server, ask, subject};

#[tokio::test]
async fn a_malformed_check_is_an_invalid_argument_that_names_the_field() {
    let server = Server::shipped();
    let good = || ask("secportal/demo olga billing");
    for (request, message) in [
        (CheckRequest { product: String::new(), ..good() }, "`product` is empty"),
        (CheckRequest { tenant: "a\nb".into(), ..good() }, "`tenant` holds a control character"),
        (CheckRequest { subject: None, ..good() }, "`subject.id` is empty"),
        (CheckRequest { permission: String::new(), ..good() }, "`permission` is empty"),
        (CheckRequest { scope: "x".repeat(257), ..good() }, "`scope` is longer than the limit of 256 bytes"),
    ] {
        let status = server.decisions().check(request).await.unwrap_err();
        assert_eq!((status.code(), status.message()), (Code::InvalidArgument, message));
    }
}

#[tokio::test]
async fn a_bad_item_of_a_batch_is_denied_alone() {
    let checks = vec![ask("secportal/demo olga billing"), CheckRequest::default(), ask("secportal/demo vera billing")];
    let results =
        Server::shipped().decisions().batch_check(BatchCheckRequest { checks }).await.unwrap().into_inner().results;
    let seen: Vec<_> = results.iter().map(|result| (result.allowed, result.reason())).collect();
    assert_eq!(seen, [(true, Granted), (false, InvalidRequest), (false, NoPermission)]);
    assert_eq!(results[1].explanation.as_ref().unwrap().summary, "`product` is empty");
}

#[tokio::test]
async fn limits_on_requests_are_named_when_they_refuse() {
    let server = Server::shipped();
    let batch = |size| BatchCheckRequest { checks: vec![ask("secportal/demo olga billing"); size] };
    assert_eq!(server.decisions().batch_check(batch(1_000)).await.unwrap().into_inner().results.len(), 1_000);
    let status = server.decisions().batch_check(batch(1_001)).await.unwrap_err();
    assert_eq!(
        (status.code(), status.message()),
        (Code::InvalidArgument, "the batch has more than the limit of 1000 checks")
    );

    let huge = CheckRequest { scope: "x".repeat(4 << 20), ..ask("secportal/demo olga billing") };
    let status = server.decisions().check(huge).await.unwrap_err();
    assert!(status.message().contains("limit of 4 MiB"), "{status:?}");
}

#[tokio::test]
async fn an_explanation_gives_the_path_or_the_roles_that_would_do() {
    let server = Server::shipped();
    let explain = async |question| {
        let response = server.decisions().check(CheckRequest { explain: true, ..ask(question) }).await;
        response.unwrap().into_inner().explanation.unwrap()
    };
    let path = explain("complyvigilance/demo tom scan:view project:ios").await.path.unwrap();
    assert_eq!([path.group, path.role, path.scope], ["mobile-team", "project_viewer", "project_group:mobile"]);
    assert_eq!(
        explain("secportal/demo olga view_data").await.path.unwrap().inherited_through,
        ["admin", "member", "viewer"]
    );
    assert_eq!(explain("secportal/demo mia delete_client").await.sufficient_roles, ["admin", "owner"]);
    assert_eq!(
        explain("secportal/demo mia view_date").await.summary,
        "`secportal` has no permission `view_date`; did you mean `view_data`?"
    );
}

fn wide_tenant() -> Dir {
    let scopes: String = (0..1_500).map(|n| format!("  s{n:04}: {{parent: top}}\n")).collect();
    let members: String = (0..2_500).map(|n| format!("  m{n:04}: [{{role: r, scope: top}}]\n")).collect();
    let tenant =
        format!("version: 1\nproduct: p\ntenant: t\nscopes:\n  top: {{}}\n{scopes}members:\n  all: r\n{members}");
    Dir::with(&[
        ("p.yaml", "{version: 1, product: p, permissions: [x], roles: {r: {permissions: [x]}}}"),
        ("t.yaml", &tenant),
    ])
}

#[tokio::test]
async fn pages_of_subjects_join_up_to_the_whole_list() {
    let dir = wide_tenant();
    let server = Server::start(&dir.root(), &[]);
    let first = ListSubjectsRequest {
        product: "p".into(),
        tenant: "t".into(),
        permission: "x".into(),
        scope: "s0007".into(),
        ..Default::default()
    };
    let (mut request, mut pages) = (first.clone(), Vec::new());
    loop {
        let page = server.decisions().list_subjects(request.clone()).await.unwrap().into_inner();
        pages.push(page.subjects);
        if page.next_page_token.is_empty() {
            break;
        }
        request.page_token = page.next_page_token;
    }
    assert_eq!(pages.iter().map(Vec::len).collect::<Vec<_>>(), [1_000, 1_000, 501]);
    let expected: Vec<_> = ["all".to_owned()].into_iter().chain((0..2_500).map(|n| format!("m{n:04}"))).collect();
    assert_eq!(pages.concat(), expected);

    for foreign in [
        ListSubjectsRequest { scope: "top".into(), ..request },
        ListSubjectsRequest { page_token: "?".into(), ..first },
    ] {
        assert_eq!(server.decisions().list_subjects(foreign).await.unwrap_err().code(), Code::InvalidArgument);
    }
}

#[tokio::test]
async fn scopes_are_listed_with_descendants_or_as_the_whole_tenant() {
    let dir = wide_tenant();
    let server = Server::start(&dir.root(), &[]);
    let list = async |who, page_token: &str| {
        let (product, tenant, permission, page_token) = ("p".into(), "t".into(), "x".into(), page_token.into());
        let request = ListScopesRequest {
            product,
            tenant,
            subject: subject(who),
            permission,
            page_token,
            page_size: 1_500,
            ..Default::default()
        };
        server.decisions().list_scopes(request).await.unwrap().into_inner()
    };
    let first = list("m0001", "").await;
    let second = list("m0001", &first.next_page_token).await;
    assert_eq!((first.tenant_wide, first.scopes.len()), (false, 1_500));
    assert_eq!((second.scopes, second.next_page_token), (vec!["top".to_owned()], String::new()));
    let everywhere = list("all", "").await;
    assert_eq!((everywhere.tenant_wide, everywhere.scopes.len()), (true, 0));
    assert_eq!(list("nobody", "").await.reason(), NotAMember);
}

#[tokio::test]
async fn describe_gives_the_catalogue_by_category_and_each_role_in_full() {
    let server = Server::shipped();
    let describe = async |tenant: &str, page_token: &str| {
        let request = DescribeRequest {
            product: "sovereign".into(),
            tenant: tenant.into(),
            page_size: 4,
            page_token: page_token.into(),
        };
        server.decisions().describe(request).await.map(tonic::Response::into_inner)
    };
    let names = |page: &DescribeResponse| page.roles.iter().map(|role| role.name.clone()).collect::<Vec<_>>();
    let product = describe("", "").await.unwrap();
    assert_eq!(names(&product), ["member", "auditor", "admin"]);
    assert_eq!((product.categories[1].name.as_str(), product.categories[1].permissions.len()), ("Users", 5));
    let checked = server.decisions().check(ask("sovereign/demo max members:view")).await.unwrap().into_inner();
    assert_eq!(product.policy_version, checked.policy_version);

    let first = describe("demo", "").await.unwrap();
    assert!(first.roles[3].custom);
    assert_eq!(first.roles[3].permissions, ["forms:view", "members:view", "organization:view", "workspace:use"]);
    assert_eq!(
        names(&describe("demo", &first.next_page_token).await.unwrap()),
        ["security_investigator", "support_engineer"]
    );
    assert_eq!(describe("nobody", "").await.unwrap_err().code(), Code::NotFound);
}
