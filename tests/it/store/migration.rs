//! A large database of format 1, and a migration that is killed.

use crate::harness::store::Store;
use crate::harness::{Process, eventually, repo, rolegate};

const MEMBERS: i64 = 1_000_000;

async fn a_million_members_migrate_after_a_killed_try(store: Store) {
    let fixture = |name: &str| std::fs::read_to_string(repo("tests/fixtures/format-1").join(name)).unwrap();
    let policies = repo("tests/fixtures/format-1/policies");
    store.sql(&fixture("database.sql")).await;
    let records = store.number("SELECT count(*) FROM rolegate_records").await + MEMBERS;
    store
        .sql(&format!(
            r#"WITH RECURSIVE numbers (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM numbers WHERE n < {MEMBERS})
               INSERT INTO rolegate_records SELECT 'p', 't', 'member', 'many' || n, '{{"member":{{"grants":[]}}}}' FROM numbers"#
        ))
        .await;

    // A trigger stalls the migration where it updates the keys, after it has altered the tables.
    let (stall, is_stalled, unstall) = if store.is_postgres() {
        (
            "CREATE FUNCTION stall() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN PERFORM pg_sleep(3); RETURN NULL; END $$;
             CREATE TRIGGER stall AFTER UPDATE ON rolegate_records EXECUTE FUNCTION stall();
             CREATE PUBLICATION everything FOR ALL TABLES; ALTER DATABASE postgres SET statement_timeout = '500ms'",
            Some("SELECT count(*) FROM pg_stat_activity WHERE wait_event = 'PgSleep'"),
            "SET statement_timeout = 0; DROP TRIGGER stall ON rolegate_records",
        )
    } else {
        (
            "CREATE TRIGGER stall AFTER UPDATE ON rolegate_records BEGIN SELECT count(*) FROM rolegate_records a, rolegate_records b WHERE a.id < b.record; END",
            None,
            "DROP TRIGGER stall",
        )
    };
    store.sql(stall).await;
    let mut command = rolegate();
    let first = Process(
        command
            .current_dir(store.dir.root())
            .arg("serve")
            .args(store.flags())
            .arg("--policies")
            .arg(&policies)
            .spawn()
            .unwrap(),
    );
    eventually("the migration is half way", async || match is_stalled {
        Some(query) => store.number(query).await > 0,
        None => store.dir.path("rolegate.db-journal").exists(),
    })
    .await;
    drop(first);
    store.sql(unstall).await;
    assert_eq!(store.number("SELECT format FROM rolegate_counter").await, 1);

    let server = store.serve(&policies, &[]);
    assert_eq!(store.number("SELECT records FROM rolegate_counter").await, records);
    server.script("p/t", &fixture("answers.txt"));
    server.script("p/t", &format!("op: member deactivate many{MEMBERS}"));
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "takes a minute"]
async fn a_million_members_migrate_on_sqlite() {
    a_million_members_migrate_after_a_killed_try(Store::sqlite()).await;
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs PostgreSQL"]
async fn a_million_members_migrate_on_postgres_under_a_publication_and_a_statement_timeout() {
    a_million_members_migrate_after_a_killed_try(Store::postgres().await).await;
}
