//! Writes that share one transaction.

use futures_util::future::join_all;
use sqlx::Connection;

use super::two_replicas;
use crate::harness::pb::*;
use crate::harness::store::{Store, on_both_stores, rule};
use crate::harness::{Server, ask, eventually, subject};

on_both_stores![
    the_guard_rails_hold_inside_one_group,
    a_value_that_the_database_refuses_fails_no_neighbour,
    a_retry_on_another_replica_gets_the_first_answer
];

/// Holds the lock until the server has long waited for it, so that all of `calls` are in its queue by then.
async fn in_one_group<T>(
    store: &Store,
    server: &Server,
    calls: impl Future<Output = T>,
    meanwhile: impl AsyncFnOnce(),
) -> T {
    let lock = store.hold_lock().await;
    let release = async {
        eventually("the lock shows in status", async || {
            server.status().await["store"]["problems"]["lock_held"].is_string()
        })
        .await;
        meanwhile().await;
        lock.close().await.unwrap();
    };
    tokio::join!(calls, release).0
}

async fn the_guard_rails_hold_inside_one_group(store: Store) {
    let server = store.shipped();
    server.script("sovereign/t", "-: tenant create a \n a: member add b admin");
    server.script("secportal/t", "-: tenant create a \n a: member add b admin \n a: member add c admin");
    server.script(
        "govbase/t",
        "-: tenant create a \n a: member add b administrator \n a: tenant update --dual-control on",
    );
    let approval = server.made("govbase/t", "b: approval request enforcement:write one", "id");
    server.script("govbase/t", &format!("a: approval approve {approval}"));

    let step_down = async |who| {
        rule(&server.admin().set_role(by!(who, "sovereign", SetRoleRequest { member: who, role: "member" })).await)
    };
    let transfer = async |to: &str| {
        let request = by!("a", "secportal", TransferRoleRequest { member: to, role: "owner", step_down_to: "admin" });
        rule(&server.admin().transfer_role(request).await)
    };
    let consume = async || {
        let request = by!(
            "b",
            "govbase",
            ConsumeApprovalRequest { id: &approval, permission: "enforcement:write", digest: "one" }
        );
        rule(&server.admin().consume_approval(request).await)
    };
    let invite = async || {
        let request = by!("b", "secportal", AddMemberRequest { member: "new", request_id: "once" });
        server.admin().add_member(request).await.unwrap().into_inner().revision
    };
    let calls = async {
        tokio::join!(
            step_down("a"),
            step_down("b"),
            transfer("b"),
            transfer("c"),
            consume(),
            consume(),
            invite(),
            invite()
        )
    };
    let commits = async || server.metric("rolegate_store_commits_total").await.unwrap();
    let before = commits().await;
    let reads_go_on = async || {
        server.script("secportal/t", "a: member list \n a: audit list \n ?: check new view_data => NOT_A_MEMBER")
    };
    let answers = in_one_group(&store, &server, calls, reads_go_on).await;

    assert_eq!(commits().await, before + 1.0);
    assert_eq!(
        [answers.0 + &answers.1, answers.2 + &answers.3, answers.4 + &answers.5],
        ["HOLDERS_MIN", "NOT_THE_HOLDER", "APPROVAL_NOT_VALID"]
    );
    assert_eq!(answers.6, answers.7);
    assert_eq!(store.shipped().export(&[]), server.export(&[]));
    ["sovereign/t", "secportal/t", "govbase/t"]
        .into_iter()
        .for_each(|target| server.script(target, "op: audit verify"));
}

async fn a_value_that_the_database_refuses_fails_no_neighbour(store: Store) {
    let server = store.shipped();
    server.script("sovereign/t", "-: tenant create a");
    let (postgres, sqlite) = (
        "ALTER TABLE rolegate_records ADD CHECK (id <> 'bad')",
        "CREATE TRIGGER picky BEFORE INSERT ON rolegate_records WHEN new.id = 'bad' BEGIN SELECT RAISE(ABORT, 'no'); END",
    );
    store.sql(if store.is_postgres() { postgres } else { sqlite }).await;
    let members = ["one", "bad", "two"];
    let add = async |member: &str| {
        server.admin().add_member(by!("a", "sovereign", AddMemberRequest { member: member })).await.is_ok()
    };
    assert_eq!(in_one_group(&store, &server, join_all(members.map(add)), async || {}).await, [true, false, true]);
    server.script(
        "sovereign/t",
        "?: check two workspace:use \n ?: check bad workspace:use => NOT_A_MEMBER \n a: audit verify",
    );
    server.until_ok_is(true).await;
}

async fn a_retry_on_another_replica_gets_the_first_answer(store: Store) {
    let [one, two] = two_replicas(&store);
    one.script("sovereign/t", "-: tenant create a");
    for id in (0..30).map(|n| format!("m{n}")) {
        let add = async |server: &Server| {
            let request = by!("a", "sovereign", AddMemberRequest { member: &id, request_id: &id });
            server.admin().add_member(request).await.unwrap().into_inner().revision
        };
        let (first, second) = tokio::join!(add(&one), add(&two));
        assert_eq!(first, second);
    }
    assert_eq!(two.made("sovereign/t", "a: audit verify", "events"), "31");
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs PostgreSQL"]
async fn a_check_never_sees_a_write_that_has_not_committed() {
    let store = Store::postgres().await;
    let server = store.shipped();
    server.script("sovereign/t", "-: tenant create a");
    // The commit itself waits for the test, and then fails.
    store
        .sql(
            "CREATE FUNCTION wait_and_fail() RETURNS trigger LANGUAGE plpgsql AS
             $$ BEGIN PERFORM pg_advisory_xact_lock(1); RAISE 'no'; END $$;
             CREATE CONSTRAINT TRIGGER at_commit AFTER INSERT ON rolegate_records INITIALLY DEFERRED
             FOR EACH ROW EXECUTE FUNCTION wait_and_fail()",
        )
        .await;
    let mut gate = store.connect().await.unwrap();
    sqlx::raw_sql("DO 'BEGIN PERFORM pg_advisory_lock(1); END'").execute(&mut gate).await.unwrap();
    let check_and_release = async {
        eventually("the commit waits", async || {
            store.number("SELECT count(*) FROM pg_locks WHERE NOT granted").await == 1
        })
        .await;
        assert_eq!(server.decide(ask("sovereign/t b workspace:use")).await, Reason::NotAMember);
        gate.close().await.unwrap();
    };
    let mut admin = server.admin();
    assert!(
        tokio::join!(admin.add_member(by!("a", "sovereign", AddMemberRequest { member: "b" })), check_and_release)
            .0
            .is_err()
    );
    assert_eq!(server.reason("sovereign/t b workspace:use").await, Reason::NotAMember);
}
