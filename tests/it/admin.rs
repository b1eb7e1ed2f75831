//! Who may change whose role, in the shipped products.

mod approval_effects;
mod dormant_access;
mod exports;
mod key_makers;
mod reach;
mod upgrade;

use serde_json::{Value, json};
use tonic::Code;

use crate::harness::pb::*;
use crate::harness::store::{Store, on_both_stores, rule};
use crate::harness::{Dir, Server, eventually, http_client, repo, sha256, subject};

on_both_stores![
    veriproof_keeps_its_last_admin,
    veriproof_assigns_roles_over_rest,
    secportal_has_one_role_each_and_one_owner,
    sovereign_guards_custom_roles_and_records_role_changes,
    complyvigilance_keeps_a_local_manager_local,
    grants_outlast_a_role_and_a_reload_leaves_a_tenant_mendable,
    a_tenant_is_in_a_file_or_in_the_store,
    a_retry_gets_the_first_answer,
];

async fn veriproof_keeps_its_last_admin(store: Store) {
    store.shipped().script(
        "veriproof/t",
        "-: tenant create alice
        alice: member add bob
        ?: check bob attestations:submit
        bob: role grant bob CustomerAdmin => ACTOR_NOT_PERMITTED
        bob: member add cy => ACTOR_NOT_PERMITTED
        bob: role list => ACTOR_NOT_PERMITTED
        eve: role grant nobody Nothing => ACTOR_NOT_PERMITTED
        -: role grant bob CustomerAdmin => ERROR
        alice: member add bob => ALREADY_EXISTS
        alice: role grant bob CustomerAdmn => NOT_FOUND
        alice: role grant bob CustomerViewer --until 2001-01-01T00:00:00Z => ERROR
        alice: role revoke alice CustomerAdmin => HOLDERS_MIN
        alice: role set alice CustomerViewer => HOLDERS_MIN
        alice: role grant alice CustomerAdmin --until 1h => HOLDERS_MIN
        alice: member remove alice => SELF_REMOVAL
        op: member remove alice => HOLDERS_MIN
        op: member deactivate alice => HOLDERS_MIN
        alice: role grant alice CustomerAuditor
        alice: role grant bob CustomerAdmin --until 1h
        ?: check bob roles:assign
        bob: member deactivate alice => HOLDERS_MIN
        alice: role grant bob CustomerAdmin
        alice: member deactivate bob
        ?: check bob roles:assign => DEACTIVATED
        bob: member activate bob => ACTOR_NOT_PERMITTED
        alice: role revoke alice CustomerAdmin => HOLDERS_MIN
        alice: member activate bob
        bob: role revoke alice CustomerAdmin
        ?: check alice roles:assign => NO_PERMISSION
        bob: role grant alice EngagementAuditor => SCOPED
        bob: role transfer alice CustomerAdmin => NOT_TRANSFERABLE
        bob: tenant update --min-assurance 2 --assurance 2
        bob: member remove alice => ACTOR_NOT_PERMITTED
        bob: member remove alice --assurance 2
        ?: check alice dashboards:view => NOT_A_MEMBER",
    );
}

async fn veriproof_assigns_roles_over_rest(store: Store) {
    let server = store.shipped();
    server.script("veriproof/t", "-: tenant create José \n José: member add a/b");
    let call = async |request: &str, actor: &str, body: Value| {
        let (method, path) = request.split_once(' ').unwrap();
        let request = http_client()
            .request(method.parse().unwrap(), format!("http://{}/veriproof/t/v1/users/{path}", server.http));
        let response =
            request.bearer_auth(server.token()).header("x-rolegate-actor", actor).json(&body).send().await.unwrap();
        (response.status().as_u16(), response.json::<Value>().await.unwrap())
    };
    let (admin, officer) = ("Jos%C3%A9", json!({"role": "CustomerComplianceOfficer"}));
    let (status, made) = call("POST a%2Fb/role-assignments", admin, officer.clone()).await;
    assert_eq!((status, server.reason("veriproof/t a/b reviews:decide").await), (201, Reason::Granted));
    let listed = call("GET a%2Fb/role-assignments", admin, json!({})).await.1;
    assert_eq!(
        (&listed["assignments"][0]["role"], &listed["assignments"][1]["id"]),
        (&json!("CustomerAuditor"), &made["id"])
    );
    let all = call("GET role-assignments", admin, json!({})).await.1;
    assert_eq!(all["assignments"].as_array().unwrap().len(), 3);

    let revoke = format!("DELETE a%2Fb/role-assignments/{}", made["id"].as_str().unwrap());
    assert_eq!(
        (call(&revoke, admin, json!({})).await.0, server.reason("veriproof/t a/b reviews:decide").await),
        (200, Reason::NoPermission)
    );
    let last_admin = format!("DELETE {admin}/role-assignments/{}", all["assignments"][0]["id"].as_str().unwrap());
    for (request, actor, body, status, rule) in [
        (&*revoke, admin, json!({}), 404, json!("NOT_FOUND")),
        (&last_admin, admin, json!({}), 409, json!("HOLDERS_MIN")),
        ("GET role-assignments", "a/b", json!({}), 403, json!("ACTOR_NOT_PERMITTED")),
        ("POST a%2Fb/role-assignments", "", officer, 400, json!(null)),
        ("POST a%2Fb/role-assignments", admin, json!({"role": "CustomerViewer", "scop": "x"}), 400, json!(null)),
    ] {
        let (found, answer) = call(request, actor, body).await;
        assert_eq!((found, &answer["rule"]), (status, &rule), "{request}");
    }
    assert_eq!(server.get("/veriproof/t/v1/users/role-assignments").await.0, 401);
}

async fn secportal_has_one_role_each_and_one_owner(store: Store) {
    let server = store.shipped();
    server.script(
        "secportal/t",
        "-: tenant create olga admin => HOLDERS_MIN
        -: tenant create olga owner
        olga: member add adam admin
        adam: member add mia
        adam: member add vera viewer
        adam: role grant vera member => ROLES_PER_MEMBER
        adam: role revoke vera viewer => ROLES_PER_MEMBER
        adam: role set vera owner => ROLE_NOT_ASSIGNABLE
        olga: role set adam owner => ROLE_NOT_ASSIGNABLE
        olga: member add new owner => ROLE_NOT_ASSIGNABLE
        op: role set adam owner => HOLDERS_MAX
        adam: role set vera admin
        adam: role set vera viewer => TARGET_NOT_MANAGED
        adam: member remove vera => TARGET_NOT_MANAGED
        adam: member deactivate olga => TARGET_NOT_MANAGED
        adam: role set olga member => TARGET_NOT_MANAGED
        olga: role set vera viewer
        mia: member add friend => ACTOR_NOT_PERMITTED
        mia: member add carl client => SCOPED
        vera: member add carl client --scope client:17 => ACTOR_NOT_PERMITTED
        mia: member add carl client --scope client:17
        mia: role grant carl client --scope client:18 => SCOPED
        mia: member add cleo client --scope client:18
        ?: check cleo view_data --scope client:18
        ?: check carl view_data => NO_PERMISSION
        adam: role grant carl viewer => EXCLUSIVE
        mia: role grant vera client --scope client:17 => EXCLUSIVE
        mia: role set olga client --scope client:17 => ACTOR_NOT_PERMITTED
        adam: scope delete client:18 --recursive
        ?: check cleo view_data --scope client:18 => NOT_A_MEMBER
        adam: role transfer mia owner --step-down-to viewer => NOT_THE_HOLDER
        adam: role transfer adam owner --from olga --step-down-to viewer => NOT_THE_HOLDER
        olga: role transfer adam owner => ROLES_PER_MEMBER
        olga: role transfer adam owner --step-down-to owner => ROLE_NOT_ASSIGNABLE
        olga: role transfer adam owner --step-down-to admin
        ?: check adam billing
        ?: check olga billing => NO_PERMISSION
        op: member remove adam => HOLDERS_MIN
        op: role transfer mia owner --step-down-to viewer
        op: member remove adam
        ?: check mia billing
        mia: tenant delete => OPERATOR_ONLY",
    );
    let events = server.act("secportal/t", "mia: audit list --kind TransferRole --by olga --member olga").json();
    assert_eq!(events.as_array().unwrap().len(), 1);
    assert_eq!(
        (&events[0]["member"], &events[0]["old"], &events[0]["new"]),
        (&json!("adam"), &json!(["admin"]), &json!(["owner"]))
    );
    assert_eq!(events[0]["also"], json!([{"kind": "member", "id": "olga", "old": ["owner"], "new": ["admin"]}]));

    let request = |actor| SetRoleRequest {
        product: "secportal".into(),
        tenant: "t".into(),
        actor: subject(actor),
        member: "carl".into(),
        role: "client".into(),
        ..Default::default()
    };
    for (actor, code) in
        [("vera", Code::PermissionDenied), ("mia", Code::FailedPrecondition), ("", Code::InvalidArgument)]
    {
        assert_eq!(server.admin().set_role(request(actor)).await.unwrap_err().code(), code);
    }
}

async fn sovereign_guards_custom_roles_and_records_role_changes(store: Store) {
    let server = store.shipped();
    server.script(
        "sovereign/t",
        "-: tenant create astrid
        astrid: member add bea admin
        astrid: member add max
        astrid: member deactivate astrid => SELF_REMOVAL
        astrid: member deactivate bea
        astrid: role put reviewer --inherits-from member --permissions forms:view => TIER
        astrid: tenant update --tier sovereign => OPERATOR_ONLY
        op: tenant update --tier sovereign
        astrid: role put auditor --permissions * => SYSTEM_ROLE
        astrid: role delete member => SYSTEM_ROLE
        astrid: role put reviewer --inherits-from member --permissions forms:view
        astrid: role put designer --inherits-from member --permissions roles:manage,members:change_role,forms:*
        astrid: role set max designer --reason =promoted
        max: role put mine --permissions organization:edit => BEYOND_AUTHOR
        max: role put mine --inherits-from auditor => BEYOND_AUTHOR
        max: role put designer --permissions * => BEYOND_AUTHOR
        max: role put mine --permissions forms:manage
        astrid: role put big --permissions *
        max: role put big --permissions forms:view => ROLE_NOT_ASSIGNABLE
        max: role set max big => ROLE_NOT_ASSIGNABLE
        max: role set astrid mine => TARGET_NOT_MANAGED
        astrid: role delete designer => ROLE_IN_USE
        astrid: role delete mine
        op: role put root --permissions * --actor installer => BEYOND_AUTHOR
        ?: check installer organization:view => NOT_A_MEMBER
        ?: check max forms:manage
        op: tenant update --tier standard
        ?: check max forms:manage => NO_PERMISSION
        astrid: member add new reviewer => TIER",
    );
    let events = server.act("sovereign/t", "astrid: audit list --member max --kind setrole --since 1h").json();
    let fields = |event: &Value| {
        json!(["caller", "actor", "member", "old", "new", "reason", "refused_by"].map(|field| &event[field]))
    };
    assert_eq!(fields(&events[0]), json!(["local", "astrid", "max", ["member"], ["designer"], "=promoted", ""]));
    assert_eq!(fields(&events[1]), json!(["local", "max", "max", [], ["big"], "", "ROLE_NOT_ASSIGNABLE"]));
    let csv = server.act("sovereign/t", "astrid: audit list --format csv").out;
    assert!(csv.starts_with("sequence,time,") && csv.contains(",member,designer,,'=promoted,"), "{csv}");
    let lines = server.act("sovereign/t", "astrid: audit list --format jsonl --member max --kind SetRole").out;
    assert_eq!(serde_json::from_str::<Value>(lines.lines().next().unwrap()).unwrap(), events[0]);
    assert_eq!(
        server.run(&["member", "activate", "sovereign/t", "bea", "--operator"]).err,
        "error: an operator must give --reason\n"
    );

    // The next customer to have this id does not read the last one's trail.
    server.script(
        "sovereign/t",
        "op: tenant delete \n ?: check astrid members:view => UNKNOWN_TENANT \n -: tenant create zoe",
    );
    assert_eq!(server.act("sovereign/t", "zoe: audit list").json().as_array().unwrap().len(), 1);
    assert!(server.act("sovereign/t", "op: audit list").json().as_array().unwrap().len() > 20);
}

async fn complyvigilance_keeps_a_local_manager_local(store: Store) {
    let server = store.shipped();
    server.script(
        "complyvigilance/t",
        "-: tenant create ada
        ada: scope put group:a
        ada: scope put group:b
        ada: scope put project:1 --parent group:a
        ada: scope put project:2 --parent group:b
        ada: scope put group:a --parent project:1 => SCOPE_TREE
        ada: scope delete group:a => SCOPE_TREE
        ada: member add uma project_user_manager --scope group:a
        ada: member add gus global_user_manager
        ada: member add far project_viewer --scope project:2
        ada: group put leads
        ada: role grant leads project_manager --group --scope group:b
        uma: member add new project_viewer --scope project:1 => ACTOR_NOT_PERMITTED
        gus: member add new project_viewer --scope project:1
        uma: role grant far project_manager --scope project:1
        uma: role revoke far project_viewer --scope project:2 => ACTOR_NOT_PERMITTED
        uma: member add other project_viewer --scope project:2 => ACTOR_NOT_PERMITTED
        uma: member add other => ACTOR_NOT_PERMITTED
        uma: role grant far admin --scope project:1 => ROLE_NOT_ASSIGNABLE
        uma: member remove far => ACTOR_NOT_PERMITTED
        uma: member list => ACTOR_NOT_PERMITTED
        uma: member list --scope group:b => ACTOR_NOT_PERMITTED
        uma: role grant uma project_manager --scope project:1 => SELF_ESCALATION
        uma: group add leads uma => ACTOR_NOT_PERMITTED
        ada: group put team uma
        uma: role grant team project_manager --group --scope project:1 => SELF_ESCALATION
        ada: role grant uma project_manager --scope group:a --until 1h
        uma: role grant uma project_manager --scope group:a => SELF_ESCALATION
        uma: scope put project:2 --parent group:a => ACTOR_NOT_PERMITTED
        uma: scope put project:undeclared --parent group:a => ACTOR_NOT_PERMITTED
        ada: role grant uma project_manager --scope group:b
        uma: scope put project:2 --parent group:a => SELF_ESCALATION
        gus: role grant new admin => ROLE_NOT_ASSIGNABLE
        gus: member add boss admin => ROLE_NOT_ASSIGNABLE
        gus: member deactivate ada => TARGET_NOT_MANAGED
        gus: group add leads gus => SELF_ESCALATION
        gus: group add leads new
        ?: check new project:update --scope project:2
        ada: group put root
        ada: role grant root admin --group
        gus: group put root new => ROLE_NOT_ASSIGNABLE
        gus: group delete root => ROLE_NOT_ASSIGNABLE
        gus: member remove new
        gus: member add new
        ?: check new project:update --scope project:2 => NO_PERMISSION",
    );
    let seen = server.act("complyvigilance/t", "uma: member list --scope project:1").json();
    assert_eq!(
        (seen.as_array().unwrap().len(), &seen[0]["id"], seen[0]["grants"].as_array().unwrap().len()),
        (1, &json!("far"), 1)
    );
}

async fn grants_outlast_a_role_and_a_reload_leaves_a_tenant_mendable(store: Store) {
    let product = |roles: &str| {
        let admin = "admin: {permissions: ['*'], assigns: [admin]}";
        format!(
            "{{version: 1, product: p, permissions: [a, b], roles: {{{admin}, {roles}}}, membership: {{custom_roles: true}}, administration: {{roles: a, custom_roles: a}}}}"
        )
    };
    let dir = Dir::with(&[("p.yaml", &product("old: {permissions: [a]}"))]);
    let server = store.serve(&dir.root(), &[]);
    let setup = "-: tenant create ann admin \n ann: role put own --permissions a \n op: member add bob old \n op: member add cy own";
    server.script("p/t", &format!("{setup} \n op: member add dee old \n op: member add eve old"));

    dir.replace("p.yaml", product("own: {permissions: [b]}"));
    server.until("p/t bob a", Reason::NoPermission).await;
    assert_eq!(server.status().await["products"][0]["missing_roles"], json!({"old": 3}));
    let restarted = store.serve(&dir.root(), &[]);
    restarted.script("p/t", "?: check cy a \n ?: check cy b => NO_PERMISSION \n ann: role put old => SYSTEM_ROLE");

    dir.replace("p.yaml", product("old: {permissions: [a], holders: {max: 1}}"));
    server.until("p/t bob a", Reason::Granted).await;
    restarted.until("p/t bob a", Reason::Granted).await;
    server.script("p/t", "op: role grant cy old => HOLDERS_MAX \n op: role grant bob own \n op: role revoke dee old");

    dir.replace("p.yaml", product(""));
    server.until("p/t eve a", Reason::NoPermission).await;
    server.script("p/t", "ann: role revoke bob old => ROLE_NOT_ASSIGNABLE");
    server.script("p/t", "op: role revoke bob old \n op: role revoke eve old");
    assert_eq!(server.status().await["products"][0]["missing_roles"], json!({}));
}

async fn a_tenant_is_in_a_file_or_in_the_store(store: Store) {
    let dir = Dir::shipped_with(&[]);
    let server = store.serve(&dir.root(), &[]);
    server.script(
        "secportal/demo",
        "olga: member add x => FILE_TENANT \n op: tenant delete => FILE_TENANT \n olga: member list",
    );
    server.script("secportal/Demo", "-: tenant create x => ALREADY_EXISTS");
    server.script("secportal/Acme", "-: tenant create ann");
    server.script("secportal/ACME", "-: tenant create x => ALREADY_EXISTS");

    dir.write("acme.yaml", "{version: 1, product: secportal, tenant: acme, members: {eve: owner}}");
    server.until_ok_is(false).await;
    assert_eq!(server.reason("secportal/acme eve billing").await, Reason::UnknownTenant);
    let [kind, data] = store.flags();
    let refused =
        dir.run(&["serve", "--policies=.", "--grpc-addr=127.0.0.1:0", "--http-addr=127.0.0.1:0", &kind, &data]);
    assert!(refused.code == 1 && refused.err.contains("the store has a tenant `acme` already"), "{refused:?}");
    server.script("secportal/Acme", "op: tenant delete");
    eventually("the file has its turn", async || server.reason("secportal/acme eve billing").await == Reason::Granted)
        .await;
}

async fn a_retry_gets_the_first_answer(store: Store) {
    let (first, second) = (store.shipped(), store.shipped());
    first.script("secportal/t", "-: tenant create olga");
    let request = |member: &str| AddMemberRequest {
        product: "secportal".into(),
        tenant: "t".into(),
        actor: subject("olga"),
        member: member.into(),
        request_id: "r1".into(),
        ..Default::default()
    };
    let answer = first.admin().add_member(request("mia")).await.unwrap().into_inner();
    first.script("secportal/t", "olga: member remove mia");
    assert_eq!(second.admin().add_member(request("mia")).await.unwrap().into_inner(), answer);
    assert_eq!(second.reason("secportal/t mia view_data").await, Reason::NotAMember);
    assert_eq!(rule(&second.admin().add_member(request("max")).await), "INVALID_REQUEST");
}

#[tokio::test]
async fn administration_needs_a_caller_with_the_right_and_the_product() {
    let open = Server::shipped();
    let mode = std::os::unix::fs::MetadataExt::mode(&open.home.path(".rolegate/token").metadata().unwrap());
    assert_eq!(mode & 0o777, 0o600);
    open.script("secportal/t", "-: tenant create olga --token guess => ERROR");

    let caller = |name: &str| {
        (name.to_owned(), json!({"token_sha256": sha256(name), "products": ["secportal"], "rights": [name]}))
    };
    let callers: Value = ["decide", "administer", "provision", "operate"].map(caller).into_iter().collect();
    let dir = Dir::with(&[("callers", &json!({"version": 1, "callers": callers}).to_string())]);
    let server = Server::start(&repo("policies"), &["--callers", &dir.arg("callers")]);
    for (command, right) in [
        ("-: tenant create olga", "provision"),
        ("olga: member add mia", "administer"),
        ("op: member remove mia", "operate"),
    ] {
        for wrong in ["decide", "administer", "provision", "operate"].iter().filter(|&&other| other != right) {
            assert!(
                server.act("secportal/t", &format!("{command} --token {wrong}")).err.contains("lacks the right"),
                "{command} {wrong}"
            );
        }
        server.script("secportal/t", &format!("{command} --token {right}"));
        server.script("govbase/demo", &format!("{command} --token {right} => NOT_FOUND"));
    }
    server.home.write("other", "{version: 1, product: govbase, tenant: t, members: {ann: owner}}");
    assert!(server.act("other", "op: tenant import --token operate").err.contains("unknown product"));

    let storeless = Server::start(&repo("policies"), &["--store", "none"]);
    assert_eq!(storeless.home.root().read_dir().unwrap().count(), 0);
}
