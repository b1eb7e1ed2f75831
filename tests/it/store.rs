//! Replicas, races, faults, and moving data in and out.

/// A request about the tenant `t` by a member.
macro_rules! by {
    ($actor:expr, $product:literal, $kind:ident { $($field:ident: $value:expr),* }) => {
        $kind { product: $product.into(), tenant: "t".into(), actor: subject($actor), $($field: $value.into(),)* ..Default::default() }
    };
}

mod archive;
mod failover;
mod groups;
mod links;
mod migration;
mod restore;
mod settings;
mod tls;

use std::collections::BTreeSet;

use rustix::process::Signal;
use serde_json::json;
use tonic::Code;

use crate::harness::issuer::{Issuer, secportal};
use crate::harness::pb::*;
use crate::harness::store::{Store, on_both_stores, rule};
use crate::harness::{Dir, Server, ask, repo, subject};

on_both_stores![
    two_admins_who_demote_each_other_leave_one,
    of_two_transfers_of_one_seat_one_wins,
    a_replica_that_follows_equals_one_that_starts_anew,
    a_kill_loses_no_acknowledged_write_and_no_event,
    a_revoke_reaches_another_replica_with_or_without_notice,
    a_restored_database_is_read_again,
    tampering_with_the_audit_trail_shows,
    an_export_imports_as_it_was,
    the_third_format_opens,
    the_second_format_opens,
    the_first_format_opens_and_a_newer_one_is_refused,
];

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs PostgreSQL and PgBouncer"]
async fn pgbouncer_in_transaction_mode_needs_no_setting() {
    let mut store = Store::postgres().await;
    let _pgbouncer = store.pool().await;
    two_admins_who_demote_each_other_leave_one(store).await;
    let mut store = Store::postgres().await;
    let _pgbouncer = store.pool().await;
    an_export_imports_as_it_was(store).await;
}

/// They start together, on a database with no tables.
fn two_replicas(store: &Store) -> [Server; 2] {
    let runtime = tokio::runtime::Handle::current();
    let start = || (runtime.enter(), store.shipped()).1;
    std::thread::scope(|scope| [scope.spawn(start), scope.spawn(start)].map(|started| started.join().unwrap()))
}

async fn two_admins_who_demote_each_other_leave_one(store: Store) {
    let [one, two] = two_replicas(&store);
    one.script("sovereign/t", "-: tenant create a \n a: member add b admin");
    let set = async |server: &Server, actor, member: &str, role: &str| {
        server.admin().set_role(by!(actor, "sovereign", SetRoleRequest { member: member, role: role })).await
    };
    for _ in 0..200 {
        let (first, second) = tokio::join!(set(&one, "a", "b", "member"), set(&two, "b", "a", "member"));
        let (winner, loser) = if first.is_ok() { ("a", "b") } else { ("b", "a") };
        assert_eq!(rule(&first) + &rule(&second), "ACTOR_NOT_PERMITTED");
        set(&one, winner, loser, "admin").await.unwrap();
    }
    assert_eq!(two.act("sovereign/t", "a: audit verify").json()["events"], "602");
}

async fn of_two_transfers_of_one_seat_one_wins(store: Store) {
    let [one, two] = two_replicas(&store);
    one.script("secportal/t", "-: tenant create a \n a: member add b admin \n a: member add c admin");
    let transfer = async |server: &Server, from, to: &str| {
        server
            .admin()
            .transfer_role(by!(
                from,
                "secportal",
                TransferRoleRequest { member: to, role: "owner", step_down_to: "admin" }
            ))
            .await
    };
    let mut people = ["a", "b", "c"];
    for _ in 0..200 {
        let (first, second) = tokio::join!(transfer(&one, people[0], people[1]), transfer(&two, people[0], people[2]));
        assert_eq!(rule(&first) + &rule(&second), "NOT_THE_HOLDER");
        people.swap(0, if first.is_ok() { 1 } else { 2 });
        let owners = two
            .admin()
            .list_grants(by!("a", "secportal", ListGrantsRequest { role: "owner" }))
            .await
            .unwrap()
            .into_inner();
        assert_eq!(owners.grants.iter().map(|grant| &grant.member).collect::<Vec<_>>(), [people[0]]);
    }
}

async fn a_replica_that_follows_equals_one_that_starts_anew(store: Store) {
    let start = || store.serve(&repo("tests/fixtures/guarded.yaml"), &[]);
    let replicas = [start(), start()];
    assert_eq!(
        replicas[0].import("{version: 1, product: p, tenant: t, members: {a: owner, b: admin, c: reader}}").code,
        0
    );
    let acts = "member add M R|member remove M|member deactivate M|member activate M|role grant M R|role grant M R --scope S --until 1h|\
                role grant G R --group|role revoke M R|role set M R|role transfer M owner --step-down-to admin|group put G M M|\
                group delete G|scope put S|scope put S --parent S|scope delete S|role put x --permissions P|role delete x";
    let (mut random, mut done) = (fastrand::Rng::with_seed(4), 0);
    let mut pick = |among: &'static str| random.choice(among.split('|').collect::<Vec<_>>()).unwrap();
    for step in 0..250 {
        let (actor, act) = (pick("a|a|b|b|c|op"), pick(acts));
        let fill = |word| match word {
            "M" => pick("a|b|c|d|e"),
            "R" => pick("reader|writer|spy|admin|x"),
            "S" => pick("s1|s2|s3"),
            "G" => pick("g|h"),
            "P" => pick("read|write|secret"),
            _ => word,
        };
        let ran = replicas[step % 2]
            .act("p/t", &format!("{actor}: {}", act.split(' ').map(fill).collect::<Vec<_>>().join(" ")));
        assert!(ran.code < 2, "{ran:?}");
        done += usize::from(ran.code == 0);
        if step % 50 == 49 {
            let rebuilt = start().export(&[]);
            replicas.iter().for_each(|replica| assert_eq!(replica.export(&[]), rebuilt));
        }
    }
    assert!(done > 50, "{done}");
}

async fn a_kill_loses_no_acknowledged_write_and_no_event(store: Store) {
    nothing_acknowledged_is_lost(store, async |_, server| server.signal(Signal::KILL)).await;
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs PostgreSQL"]
async fn a_database_crash_loses_no_acknowledged_write_even_with_synchronous_commit_off() {
    let store = Store::postgres().await;
    store.sql("ALTER DATABASE postgres SET synchronous_commit = off").await;
    store.configure("wal_writer_delay = 10s");
    let crash = async |store: &mut Store, server: &Server| {
        store.stop();
        server.signal(Signal::KILL);
        store.start().await;
    };
    nothing_acknowledged_is_lost(store, crash).await;
}

async fn nothing_acknowledged_is_lost(mut store: Store, crash: impl AsyncFn(&mut Store, &Server)) {
    store.shipped().script("sovereign/t", "-: tenant create a");
    let mut acknowledged = BTreeSet::new();
    for round in 0..6 {
        let server = store.shipped();
        let (sent, mut received) = tokio::sync::mpsc::unbounded_channel();
        for writer in 0..32 {
            let (mut admin, sent) = (server.admin(), sent.clone());
            tokio::spawn(async move {
                for member in (0..).map(|n| format!("{round}-{writer}-{n}")) {
                    let Ok(_) = admin.add_member(by!("a", "sovereign", AddMemberRequest { member: &member })).await
                    else {
                        return;
                    };
                    sent.send(member).unwrap();
                }
            });
        }
        drop(sent);
        let kill_at = acknowledged.len() + 50 + round;
        while let Some(member) = received.recv().await {
            acknowledged.insert(member);
            if acknowledged.len() == kill_at {
                crash(&mut store, &server).await;
            }
        }
    }
    let server = store.shipped();
    let column = |command, field| {
        server
            .act("sovereign/t", command)
            .json()
            .as_array()
            .unwrap()
            .iter()
            .map(|item| item[field].as_str().unwrap().to_owned())
            .collect()
    };
    let (members, recorded): (BTreeSet<_>, BTreeSet<_>) =
        (column("a: member list", "id"), column("a: audit list", "member"));
    assert!(acknowledged.is_subset(&members));
    assert_eq!(members, recorded);
    server.script("sovereign/t", "a: audit verify");
}

async fn a_revoke_reaches_another_replica_with_or_without_notice(store: Store) {
    let [one, two] = two_replicas(&store);
    if store.is_postgres() {
        store.sql("DROP RULE rolegate_notify ON rolegate_changes").await;
    }
    one.script("sovereign/t", "-: tenant create a \n a: member add b");
    let question = |min_revision| CheckRequest { min_revision, ..ask("sovereign/t b forms:manage") };
    let mut revision = 0;
    for (role, reason) in [("admin", Reason::Granted), ("member", Reason::NoPermission)].repeat(20) {
        revision = one
            .admin()
            .set_role(by!("a", "sovereign", SetRoleRequest { member: "b", role: role }))
            .await
            .unwrap()
            .get_ref()
            .revision;
        assert_eq!(two.decide(question(revision)).await, reason);
    }
    assert_eq!(two.decisions().check(question(revision + 1)).await.unwrap_err().code(), Code::Unavailable);
    one.script("sovereign/t", "a: member remove b");
    two.until("sovereign/t b forms:manage", Reason::NotAMember).await;
}

async fn a_restored_database_is_read_again(store: Store) {
    let server = store.shipped();
    server.script("sovereign/t", "-: tenant create a \n a: member add b");
    // Another history, which has reached the same revision.
    store.sql("BEGIN; UPDATE rolegate_records SET id = 'c' WHERE id = 'b'; UPDATE rolegate_changes SET nonce = 'x' WHERE revision = 2; COMMIT").await;
    server.until("sovereign/t c workspace:use", Reason::Granted).await;
    store.sql("BEGIN; DELETE FROM rolegate_records WHERE id = 'c'; DELETE FROM rolegate_changes WHERE revision = 2; UPDATE rolegate_counter SET revision = 1, records = 2; COMMIT").await;
    server.until("sovereign/t c workspace:use", Reason::NotAMember).await;
    assert!(server.made("sovereign/t", "a: member add d", "revision").parse::<u64>().unwrap() > 2);
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs PostgreSQL"]
async fn with_postgres_down_checks_go_on_then_fail_closed_then_recover() {
    let (mut store, issuer) = (Store::postgres().await, Issuer::new("k"));
    let dir = secportal(&issuer);
    let (patient, strict) = (store.serve(&dir.root(), &[]), store.serve(&dir.root(), &["--max-staleness", "1s"]));
    strict.script("secportal/t", "-: tenant create olga");
    patient.until("secportal/t olga billing", Reason::Granted).await;
    let envoy =
        crate::harness::envoy::Envoy::start(&strict, &[("failure_mode_allow: false", "failure_mode_allow: true")])
            .await;

    store.stop();
    strict.until("secportal/t olga billing", Reason::Stale).await;
    let token = crate::harness::envoy::bearer(&issuer.token("olga"));
    assert_eq!(envoy.send("GET t.secportal.example/billing", &[&token]).await.status, 503);
    assert_eq!(strict.reason("secportal/demo olga billing").await, Reason::Granted);
    assert_eq!((strict.get("/readyz").await.0, strict.metric("rolegate_store_stale").await), (200, Some(1.0)));
    assert_eq!(patient.reason("secportal/t olga billing").await, Reason::Granted);
    assert!(patient.act("secportal/t", "olga: member add mia").err.contains("the store is unavailable"));

    store.start().await;
    patient.script("secportal/t", "olga: member add mia");
    strict.until("secportal/t mia view_data", Reason::Granted).await;
    strict.until_ok_is(true).await;
}

async fn tampering_with_the_audit_trail_shows(store: Store) {
    let server = store.shipped();
    let rewind = "UPDATE rolegate_audit_heads SET sequence = 2, hash = (SELECT hash FROM rolegate_audit WHERE tenant = 'T' AND sequence = 2) WHERE tenant = 'T'";
    let cut = "DELETE FROM rolegate_audit WHERE tenant = 'T' AND sequence = 3";
    for (tenant, sql, problem) in [
        (
            "a",
            "UPDATE rolegate_audit SET event = replace(event, 'bob', 'eve') WHERE tenant = 'T'",
            "event 2 was changed",
        ),
        ("b", "DELETE FROM rolegate_audit WHERE tenant = 'T' AND sequence = 2", "event 2 is missing"),
        ("c", cut, "ends at event 2"),
        ("d", &format!("{cut}; {rewind}"), "does not pass through the head"),
    ] {
        let target = format!("sovereign/{tenant}");
        server.script(&target, "-: tenant create ann \n ann: member add bob \n ann: member add cy");
        let verify = format!(
            "ann: audit verify --head {}",
            server.act(&target, "ann: audit verify").json()["head"].as_str().unwrap()
        );
        server.script(&target, &verify);
        store.sql(&sql.replace("'T'", &format!("'{tenant}'"))).await;
        let ran = server.act(&target, &verify);
        assert!(ran.code == 1 && ran.out.contains(problem), "{ran:?}");
    }
}

async fn an_export_imports_as_it_was(store: Store) {
    let (source, target) = (Server::shipped(), store.shipped());
    let odd = [
        "007",
        "no",
        "null",
        "~",
        "<<",
        "a: b",
        " x ",
        "#c",
        "'\"",
        "1.10",
        "*",
        "- a",
        "José",
        "\u{2028}",
        "\u{FEFF}x",
        "\\'; --\\",
        "$$ ? $1",
        "x'; DROP TABLE rolegate_records; --",
        &"long id ".repeat(30),
    ];
    let members: serde_json::Value = odd.iter().map(|id| (id.to_string(), json!("admin"))).collect();
    let demos = ["secportal", "veriproof", "complyvigilance", "govbase", "sovereign"]
        .map(|name| source.export(&[&format!("{name}/demo")]));
    let many: String = (0..1_500).map(|n| format!("  m{n}: member\n")).collect();
    let more = format!(
        "---\n{}\n---\nversion: 1\nproduct: sovereign\ntenant: big\nmembers:\n  a: admin\n{many}",
        json!({"version": 1, "product": "sovereign", "tenant": "007", "members": members})
    );
    let documents = demos.concat().replace("tenant: demo", "tenant: t") + &more;

    let bad =
        source.import(&(documents.clone() + "---\n{version: 1, product: secportal, tenant: u, members: {a: ownr}}"));
    assert!(bad.code == 2 && bad.err.contains("unknown role `ownr` (did you mean `owner`?)"), "{bad:?}");
    assert_eq!(source.export(&[]), "");
    assert_eq!(source.import(&documents).json()["tenants"], "7");
    assert_eq!(source.export(&["complyvigilance/t"]), demos[2].replace("tenant: demo", "tenant: t"));
    assert_eq!(source.import(&documents).json()["refused_by"], "ALREADY_EXISTS");
    let files = Dir::shipped_with(&[("exported.yaml", &source.export(&[]))]);
    let from_files = rolegate::Authorizer::load(files.root()).unwrap();
    let admins =
        from_files.list_subjects(&rolegate::Query::new("sovereign", "007").permission("forms:manage")).subjects;
    assert_eq!(admins.iter().map(String::as_str).collect::<BTreeSet<_>>(), odd.into());

    source.script("secportal/t", "olga: role set mia admin \n mia: member remove olga => TARGET_NOT_MANAGED");
    source.script("veriproof/t", "op: tenant delete");
    let (backup, head) =
        (source.export(&["--full"]), source.act("secportal/t", "olga: audit verify").json()["head"].clone());
    assert!(target.import(&backup.replace("TARGET_NOT_MANAGED", "")).err.contains("event 4 was changed"));
    assert!(target.import(backup.trim_end().rsplit_once('\n').unwrap().0).err.contains("cut short"));
    assert_eq!(target.import(&backup.replace('\n', "\r\n")).code, 0);
    assert_eq!(target.export(&[]), source.export(&[]));
    target.script(
        "secportal/t",
        &format!("olga: audit verify --head {} \n ?: check mia manage_team", head.as_str().unwrap()),
    );
    assert_eq!(target.act("veriproof/t", "op: audit list").json()[2]["kind"], "DeleteTenant");

    // Undoing a deletion, where the trail has gone on since the backup.
    let one = source.export(&["secportal/t", "--full"]);
    source.script("secportal/t", "op: tenant delete");
    assert_eq!(source.import(&one).code, 0);
    assert_eq!(source.act("secportal/t", "mia: audit verify").json()["events"], "9");
}

/// Returns the folder of the fixture's policies.
async fn open_fixture(store: &Store, format: &str) -> std::path::PathBuf {
    let folder = repo("tests/fixtures").join(format);
    let (fixture, policies) =
        (|name: &str| std::fs::read_to_string(folder.join(name)).unwrap(), folder.join("policies"));
    store.sql(&fixture("database.sql")).await;
    let (opened, restored) = (store.serve(&policies, &[]), Server::start(&policies, &[]));
    assert_eq!(restored.import(&fixture("backup.jsonl")).code, 0);
    for server in [opened, restored] {
        assert_eq!(server.export(&[]), fixture("export.yaml"));
        server.script("p/t", &fixture("answers.txt"));
    }
    policies
}

async fn the_third_format_opens(store: Store) {
    let policies = open_fixture(&store, "format-3").await;
    let secret = std::fs::read_to_string(policies.with_file_name("directory-secret.txt")).unwrap();
    let opened = store.serve(&policies, &["--scim-addr=127.0.0.1:0"]);
    let restored = Server::start(&policies, &["--scim-addr=127.0.0.1:0"]);
    assert_eq!(restored.import(&std::fs::read_to_string(policies.with_file_name("backup.jsonl")).unwrap()).code, 0);
    for server in [opened, restored] {
        server.script("p/late", "?: check lou read \n ?: check lou people => SUSPENDED");
        server.script("p/hq", "hana: group remove it ivy");
        server.script("p/t", "?: check ivy read => NOT_A_MEMBER");
        assert!(server.act("p/t", "op: audit list").out.contains("erased-"));
        let users = crate::harness::http_client().get(format!("http://{}/scim/v2/Users", server.scim_address()));
        assert!(users.bearer_auth(secret.trim()).send().await.unwrap().text().await.unwrap().contains("00u1"));
    }
}

async fn the_second_format_opens(store: Store) {
    let server = store.serve(&open_fixture(&store, "format-2").await, &[]);
    assert_eq!(server.act("p/t", "ann: key list").json()[0]["created_by"], "bea");
    assert_eq!(server.act("p/t", "ann: invitation list").json()[0]["invitee"], "new@example.com");
    assert!(server.export(&["--full"]).contains("\"removal\""));
    assert!(!server.act("p/again", "one: audit list").out.contains("two"));
    assert!(server.act("p/again", "op: audit list").out.contains("two"));
}

async fn the_first_format_opens_and_a_newer_one_is_refused(store: Store) {
    let policies = open_fixture(&store, "format-1").await;
    store.sql("UPDATE rolegate_counter SET format = 99").await;
    let (file, [kind, data]) = (|| std::fs::read(store.dir.path("rolegate.db")).ok(), store.flags());
    let before = file();
    let ran = store.dir.run(&["serve", "--policies", &policies.display().to_string(), &kind, &data]);
    assert!(ran.code == 2 && ran.err.contains("format 99, from a newer release"), "{ran:?}");
    assert!(file() == before);
}

#[tokio::test]
async fn tenants_of_a_product_that_is_not_loaded_are_named_and_kept() {
    let store = Store::sqlite();
    store.shipped().script("secportal/t", "-: tenant create olga");
    let server = store.serve(&repo("examples/records"), &[]);
    assert!(server.run(&["status"]).out.contains("secportal is not loaded, and has 1 stored tenant"));
    assert!(server.run(&["tenant", "export", "--operator"]).err.contains("`secportal` has stored tenants"));
    assert!(server.export(&["--full"]).contains("olga"));
    drop(server);
    store.shipped().script("secportal/t", "?: check olga billing");
}
