//! Writes are planned outside the store's lock. The rules hold all the same, and a costly write is not starved.

use futures_util::future::join_all;
use sqlx::Connection;

use super::*;

on_both_stores![
    batches_that_were_planned_on_the_same_snapshot_cannot_both_remove_an_admin,
    a_costly_batch_finishes_in_a_tenant_that_every_replica_keeps_busy,
    a_grant_that_ends_during_the_wait_for_the_lock_allows_no_write,
    a_lone_write_that_waits_for_the_lock_holds_up_no_list_and_can_be_given_up,
];

fn set_role(member: &str, role: &str) -> SetRoleRequest {
    SetRoleRequest { member: member.into(), role: role.into(), ..Default::default() }
}

fn alone(actor: &str, request: SetRoleRequest) -> SetRoleRequest {
    SetRoleRequest { product: "p".into(), tenant: "large".into(), actor: subject(actor), ..request }
}

async fn until_waiting_for_the_lock(server: &Server) {
    let waits = async || server.status().await["store"]["problems"]["lock_held"].is_string();
    eventually("it waits for the lock", waits).await;
}

async fn batches_that_were_planned_on_the_same_snapshot_cannot_both_remove_an_admin(store: Store) {
    let servers = [serve_tenants(&store, 1, 1, &[]), serve(&store, &[])];
    // Each is too large to be planned again under the lock. The first two step down, and the others remove each other.
    for (targets, refused_by) in [(["a", "b"], "HOLDERS_MIN"), (["b", "a"], "ACTOR_NOT_PERMITTED")] {
        let send = async |place: usize| {
            let writes = grants_to_one_member(50).chain([Request::SetRole(set_role(targets[place], "viewer"))]);
            rule(&servers[place].admin().batch_write(batch(["a", "b"][place], writes)).await)
        };
        servers[1].script("p/large", "op: member list");
        let lock = store.hold_lock().await;
        let release = async {
            join_all(servers.iter().map(until_waiting_for_the_lock)).await;
            lock.close().await.unwrap();
        };
        let (first, second, ()) = tokio::join!(send(0), send(1), release);
        assert_eq!(first + &second, refused_by);
        servers[0].script("p/large", "op: role set a admin \n op: role set b admin \n op: audit verify");
    }
    assert_eq!(servers[0].export(&[]), servers[1].export(&[]));
}

async fn a_costly_batch_finishes_in_a_tenant_that_every_replica_keeps_busy(store: Store) {
    let servers = [serve_tenants(&store, 2, 1, &[]), serve(&store, &[])];
    let written = [std::cell::Cell::new(0), std::cell::Cell::new(0)];
    let keep_busy = async |place: usize| loop {
        servers[place].admin().set_role(alone("b", set_role(&member(1), "editor"))).await.unwrap();
        written[place].set(written[place].get() + 1);
    };
    let costly = async {
        eventually("both write", async || written.iter().all(|count| count.get() > 3)).await;
        servers[0].admin().batch_write(batch("a", grants_to_one_member(300))).await.unwrap();
        let before = written.clone();
        eventually("both write again", async || before.iter().zip(&written).all(|(then, now)| now > then)).await;
    };
    tokio::select! {
        () = costly => {}
        _ = join_all([0, 1, 1, 1].map(keep_busy)) => {}
    }
    servers[1].script("p/large", "op: audit verify \n ?: check member-00000 write --scope new299");
}

async fn a_grant_that_ends_during_the_wait_for_the_lock_allows_no_write(store: Store) {
    let server = serve_tenants(&store, 1, 1, &[]);
    server.script("p/large", "op: member add c admin --until 5s");
    let lock = store.hold_lock().await;
    let release = async {
        until_waiting_for_the_lock(&server).await;
        server.until("p/large c manage", Reason::NoPermission).await;
        lock.close().await.unwrap();
    };
    let mut admin = server.admin();
    let (answer, ()) = tokio::join!(admin.set_role(alone("c", set_role(&member(0), "editor"))), release);
    assert_eq!(rule(&answer), "ACTOR_NOT_PERMITTED");
}

async fn a_lone_write_that_waits_for_the_lock_holds_up_no_list_and_can_be_given_up(store: Store) {
    let server = serve_tenants(&store, 1, 1, &[]);
    let lock = store.hold_lock().await;
    let mut admin = server.admin();
    let list = async {
        until_waiting_for_the_lock(&server).await;
        // The same caller in the same tenant may have only one thread.
        server.script("p/large", "a: member list");
    };
    tokio::select! {
        biased;
        ended = admin.set_role(alone("a", set_role(&member(0), "editor"))) => panic!("{ended:?}"),
        () = list => {}
    }
    server.until_idle().await;

    lock.close().await.unwrap();
    server.script("p/large", "a: member add c viewer \n ?: check member-00000 write => NO_PERMISSION");
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs PostgreSQL"]
async fn a_write_whose_client_goes_is_finished_if_it_is_being_stored_and_else_is_not_made() {
    let store = Store::postgres().await;
    let server = serve_tenants(&store, 2, 1, &[]);
    // The commit itself waits for the test.
    store
        .sql(
            "CREATE FUNCTION wait() RETURNS trigger LANGUAGE plpgsql AS
             $$ BEGIN PERFORM pg_advisory_xact_lock(1); RETURN NULL; END $$;
             CREATE CONSTRAINT TRIGGER at_commit AFTER INSERT ON rolegate_changes INITIALLY DEFERRED
             FOR EACH ROW EXECUTE FUNCTION wait()",
        )
        .await;
    let mut gate = store.connect().await.unwrap();
    sqlx::raw_sql("DO 'BEGIN PERFORM pg_advisory_lock(1); END'").execute(&mut gate).await.unwrap();
    let mut admin = server.admin();
    let is_committing = async || store.number("SELECT count(*) FROM pg_locks WHERE NOT granted").await == 1;
    tokio::select! {
        ended = admin.set_role(alone("a", set_role(&member(0), "editor"))) => panic!("{ended:?}"),
        () = eventually("the commit waits", is_committing) => {}
    }
    let json = json!({"product": "p", "tenant": "large", "actor": {"id": "a"}, "member": member(1), "role": "editor"});
    let queued = post(&server, "SetRole", &json).header("connect-timeout-ms", "500").send().await.unwrap();
    assert_eq!(queued.status(), 504);
    server.until_idle().await;

    gate.close().await.unwrap();
    server.script("p/large", "a: member add c viewer \n a: audit verify");
    server.script("p/large", "?: check member-00000 write \n ?: check member-00001 write => NO_PERMISSION");
}
