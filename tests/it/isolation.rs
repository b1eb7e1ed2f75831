//! One tenant's costly calls hold up no other, and stop when nobody waits for them.

mod unread;
mod writes;

use std::time::Duration;

use serde_json::{Map, json};
use tonic::Code;

use crate::harness::pb::write::Request;
use crate::harness::pb::*;
use crate::harness::store::{Store, on_both_stores, rule};
use crate::harness::{Dir, Server, eventually, subject};

on_both_stores![
    work_stops_after_its_deadline_and_when_its_client_goes,
    another_tenant_goes_on_beside_costly_batches,
    a_full_export_of_many_pages_has_each_record_once
];

const PRODUCT: &str = "
version: 1
product: p
permissions: [read, write, sign, manage]
roles:
  viewer: {permissions: [read]}
  editor: {permissions: [read, write]}
  admin: {permissions: ['*'], assigns: [viewer, editor, admin], holders: {min: 1}}
dual_control: {permissions: [sign], approvers: [admin]}
administration: {members: manage, roles: manage, groups: manage, view: read, audit: manage}
";

fn member(number: usize) -> String {
    format!("member-{number:05}")
}

/// The admins `a` and `b`, and so many viewers. Those are all in the group `staff`, which has `grants` scoped grants.
fn tenant(id: &str, members: usize, grants: usize) -> String {
    let roles = Vec::from_iter((0..grants).map(|number| json!({"role": "editor", "scope": format!("s{number}")})));
    let viewers = (0..members).map(|number| (member(number), json!("viewer")));
    let document = json!({
        "version": 1, "product": "p", "tenant": id, "dual_control": true,
        "groups": {"staff": {"members": Vec::from_iter((0..members).map(member)), "roles": roles}},
        "members": Map::from_iter(viewers.chain(["a", "b"].map(|id| (id.into(), json!("admin"))))),
    });
    format!("---\n{document}\n")
}

fn serve(store: &Store, flags: &[&str]) -> Server {
    let files = Dir::with(&[("p.yaml", PRODUCT)]);
    let mut server = store.serve(&files.root(), flags);
    server.files = Some(files.into());
    server
}

/// With the tenants `large` and `small`.
fn serve_tenants(store: &Store, members: usize, grants: usize, flags: &[&str]) -> Server {
    let server = serve(store, flags);
    assert_eq!(server.import(&[tenant("large", members, grants), tenant("small", 1, 1)].concat()).code, 0);
    server
}

fn batch(actor: &str, writes: impl IntoIterator<Item = Request>) -> BatchWriteRequest {
    let writes = writes.into_iter().map(|request| Write { request: Some(request) }).collect();
    BatchWriteRequest {
        product: "p".into(),
        tenant: "large".into(),
        actor: subject(actor),
        writes,
        ..Default::default()
    }
}

/// Each grant costs more than the last, so 10,000 take longer than a batch may.
fn grants_to_one_member(count: usize) -> impl Iterator<Item = Request> {
    (0..count).map(|number| {
        let scope = format!("new{number}");
        Request::GrantRole(GrantRoleRequest { member: member(0), role: "editor".into(), scope, ..Default::default() })
    })
}

impl Server {
    fn cpu_time(&self) -> Duration {
        let stat = std::fs::read_to_string(format!("/proc/{}/stat", self.pid().as_raw_pid())).unwrap();
        let ticks = stat.rsplit_once(") ").unwrap().1.split(' ').skip(11).take(2);
        Duration::from_millis(10 * ticks.map(|ticks| ticks.parse::<u64>().unwrap()).sum::<u64>())
    }

    /// Returns once it has computed for half a second more than it had `before`.
    async fn until_busy(&self, before: Duration) {
        eventually("it computes", async || self.cpu_time() > before + Duration::from_millis(500)).await;
    }

    async fn until_idle(&self) {
        eventually("it is idle", async || {
            let before = self.cpu_time();
            tokio::time::sleep(Duration::from_millis(500)).await;
            self.cpu_time() - before <= Duration::from_millis(20)
        })
        .await;
    }
}

/// Left alone, each of these calls would compute for 8 seconds.
async fn work_stops_after_its_deadline_and_when_its_client_goes(store: Store) {
    let server = serve_tenants(&store, 2_000, 10, &[]);
    let delete = Request::DeleteGroup(DeleteGroupRequest { group: "staff".into(), ..Default::default() });
    let BatchWriteRequest { product, tenant, actor, writes, .. } = batch("a", vec![delete; 1_000]);
    let preview = PreviewWritesRequest { product, tenant, actor, writes, ..Default::default() };
    let writes = vec![json!({"deleteGroup": {"group": "staff"}}); 1_000];
    let json = json!({"product": "p", "tenant": "large", "actor": {"id": "a"}, "writes": writes});
    let costly = batch("a", grants_to_one_member(10_000));

    for way in ["deadline", "cancelled preview", "cancelled batch", "closed connection"] {
        let before = server.cpu_time();
        let mut admin = server.admin();
        let call = async {
            match way {
                "deadline" => {
                    let response = post(&server, "PreviewWrites", &json).header("connect-timeout-ms", "1000").send();
                    assert_eq!(response.await.unwrap().status(), 504);
                }
                "cancelled preview" => panic!("{:?}", admin.preview_writes(preview.clone()).await.map(drop)),
                "cancelled batch" => panic!("{:?}", admin.batch_write(costly.clone()).await.map(drop)),
                _ => panic!("{:?}", post(&server, "PreviewWrites", &json).send().await),
            }
        };
        tokio::select! {
            () = call => {}
            () = server.until_busy(before), if way != "deadline" => {}
        }
        server.until_idle().await;
        let used = server.cpu_time() - before;
        assert!(used < Duration::from_secs(4), "{way}: {used:?}");
    }
    server.script("p/large", "?: check member-00000 write --scope new0 => NO_PERMISSION \n a: member add c viewer");
}

fn post(server: &Server, method: &str, body: &serde_json::Value) -> reqwest::RequestBuilder {
    let url = format!("http://{}/rolegate.v1.AdminService/{method}", server.http);
    crate::harness::http_client().post(url).bearer_auth(server.token()).json(body)
}

/// The caller that sends the costly batches is the one that writes beside them.
async fn another_tenant_goes_on_beside_costly_batches(store: Store) {
    let server = serve_tenants(&store, 1, 1, &[]);
    let busy_tenants = ["large", "large-2", "large-3", "large-4"];
    assert_eq!(server.import(&String::from_iter(busy_tenants[1..].iter().map(|id| tenant(id, 1, 1)))).code, 0);
    let before = server.cpu_time();
    let costly = busy_tenants.map(|id| {
        let request = BatchWriteRequest { tenant: id.into(), ..batch("a", grants_to_one_member(10_000)) };
        let mut admin = server.admin();
        Box::pin(async move { admin.batch_write(request).await })
    });
    let others = async {
        server.until_busy(before).await;
        let in_small = |member: &str| RemoveMemberRequest {
            product: "p".into(),
            tenant: "small".into(),
            actor: subject("a"),
            member: member.into(),
            ..Default::default()
        };
        server.admin().remove_member(in_small("b")).await.unwrap();
        assert_eq!(server.admin().remove_member(in_small("b")).await.unwrap_err().code(), Code::NotFound);
        server.expect(&[("p/small b read", Reason::NotAMember), ("p/large b read", Reason::Granted)]).await;
        assert_eq!(server.status().await["ok"], true);
    };
    tokio::select! {
        () = others => {}
        (ended, ..) = futures_util::future::select_all(costly) => panic!("a batch ended first: {ended:?}"),
    }
}

/// On one connection, whose calls all run on one thread.
#[tokio::test(flavor = "multi_thread")]
async fn a_long_batch_of_plain_checks_lets_another_tenant_check_meanwhile() {
    let store = Store::sqlite();
    let mut server = serve(&store, &["--decision-log", "log", "--log-decisions", "all"]);
    let group = |number| (format!("g{number}"), json!({"members": ["ann"], "roles": ["viewer"]}));
    let groups = Map::from_iter((0..500).map(group));
    let members = json!({"a": "admin", "ann": "viewer"});
    let large = json!({"version": 1, "product": "p", "tenant": "large", "groups": groups, "members": members});
    assert_eq!(server.import(&format!("---\n{large}\n{}", tenant("small", 1, 1))).code, 0);

    let permissions = ["write", "write", "read"].into_iter().cycle().take(1_000);
    let check = |permission: &str| CheckRequest {
        product: "p".into(),
        tenant: "large".into(),
        subject: subject("ann"),
        permission: permission.into(),
        ..Default::default()
    };
    let mut decisions = server.decisions();
    let others = async {
        loop {
            server.expect(&[("p/small a read", Reason::Granted)]).await;
        }
    };
    let results = tokio::select! {
        answer = decisions.batch_check(BatchCheckRequest { checks: permissions.clone().map(check).collect() }) => answer,
        _ = others => unreachable!(),
    };
    let allowed = results.unwrap().into_inner().results.into_iter().map(|result| result.allowed);
    assert!(allowed.eq(permissions.map(|permission| permission == "read")));

    server.stop().await;
    let log = server.home.read("log");
    let from_the_first = log.split_once("\"large\"").unwrap().1;
    let during_the_batch = from_the_first.rsplit_once("\"large\"").unwrap().0;
    assert!(during_the_batch.contains("\"small\""));
}

#[tokio::test(flavor = "multi_thread")]
async fn only_open_invitations_count_toward_their_limit() {
    let store = Store::sqlite();
    let server = serve_tenants(&store, 1, 1, &[]);
    let invite = async |numbers: std::ops::Range<usize>, expires_in: Option<prost_types::Duration>| {
        let writes = numbers.map(|number| {
            let invitee = format!("i{number}");
            Request::CreateInvitation(CreateInvitationRequest {
                invitee,
                role: "viewer".into(),
                expires_in,
                ..Default::default()
            })
        });
        rule(&server.admin().batch_write(batch("a", writes)).await)
    };
    let over_at_once = prost_types::Duration { seconds: 0, nanos: 1 };
    assert_eq!(invite(20_000..20_003, Some(over_at_once)).await, "");
    for first in (0..10_000).step_by(1_000) {
        assert_eq!(invite(first..first + 1_000, None).await, "");
    }
    assert_eq!(invite(10_000..10_001, None).await, "LIMIT");
    // It replaces an open one.
    assert_eq!(invite(7..8, None).await, "");
}

#[tokio::test(flavor = "multi_thread")]
async fn the_effect_on_many_members_of_a_group_with_many_grants_takes_little_memory() {
    let store = Store::sqlite();
    let server = serve_tenants(&store, 4_000, 500, &[]);
    let before = server.process_status("VmHWM");
    let members = Vec::from_iter((0..4_000).map(member));
    let writes = [
        Request::PutGroup(PutGroupRequest { group: "other".into(), members, ..Default::default() }),
        Request::DeleteGroup(DeleteGroupRequest { group: "staff".into(), ..Default::default() }),
    ];
    let BatchWriteRequest { product, tenant, actor, writes, .. } = batch("a", writes);
    let preview = PreviewWritesRequest { product, tenant, actor, writes, ..Default::default() };
    let outcomes = server.admin().preview_writes(preview).await.unwrap().into_inner().outcomes;
    let effect = outcomes[1].effect.as_ref().unwrap();
    // Each member loses each grant, and so does the group.
    assert_eq!(effect.changes.len() as u64 + effect.more, 4_001 * 500);
    assert!(server.process_status("VmHWM") - before < 100 << 10);
}

#[tokio::test(flavor = "multi_thread")]
async fn an_export_in_many_pieces_reads_back_whole() {
    let (store, other) = (Store::sqlite(), Store::sqlite());
    let server = serve_tenants(&store, 300, 2, &[]);
    server.script("p/large", "a: group put empty \n a: group put roles-only \n a: role grant roles-only viewer --group \n a: group put two a b");
    let export = server.export(&[]);
    let count = |text: &str| export.matches(text).count();
    assert_eq!([count("- member-"), count(": viewer\n"), count("- role: editor")], [301, 301, 3]);
    let small_groups = "groups:\n  empty: {}\n  roles-only:\n    roles:\n    - viewer\n  staff:\n    members:\n";
    assert!(export.contains(small_groups) && export.contains("  two:\n    members:\n    - a\n    - b\nmembers:\n"));
    let copy = serve(&other, &[]);
    assert_eq!(copy.import(&export).code, 0);
    assert_eq!(copy.export(&[]), export);
}

async fn a_full_export_of_many_pages_has_each_record_once(store: Store) {
    let server = serve_tenants(&store, 2_500, 2, &[]);
    let backup = server.export(&["--full"]);
    assert_eq!(backup.matches("\n[\"member-").count(), 2_501);
    let other = Store::sqlite();
    let copy = serve(&other, &[]);
    assert_eq!(copy.import(&backup).code, 0);
    assert_eq!(copy.export(&[]), server.export(&[]));
}
