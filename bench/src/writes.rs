//! What one write costs as the store grows, and how soon another replica answers by it.

use std::fmt::Write;
use std::time::Instant;

use crate::postgres;
use crate::server::Server;
use crate::workload::{TENANT_SIZE, Workload, member_id, tenant_id, tenants};
use crate::{churn, median, quantile};

const WRITES: usize = 500;

pub fn run() -> anyhow::Result<()> {
    println!(
        "\n## Writes\n\n| members | in the tenant | publishing µs | to the smallest | whole write ms, on SQLite |\n|--:|--:|--:|--:|--:|"
    );
    let mut smallest = None;
    for (members, large) in [(10_000, 0), (1_000_000, 0), (1_000_000, 100_000)] {
        let (publishing, whole) = write_cost(members, large)?;
        let ratio = publishing / *smallest.get_or_insert(publishing);
        println!("| {members} | {} | {publishing:.1} | {ratio:.1} | {whole:.1} |", large.max(TENANT_SIZE));
    }

    let home = tempfile::tempdir()?;
    Workload::new(0).write_policies(&home.path().join("policies"), 1)?;
    let postgres = postgres::start(home.path())?;
    let store = format!("--store={}", postgres::url(home.path(), "postgres"));
    let [first, second] = [Server::start(home.path(), &[&store])?, Server::start(home.path(), &[&store])?];
    first.import(&(tenants(0..10_000) + churn::stored_tenant().as_str()))?;
    let mut revokes = Vec::new();
    for turn in (0..2 * WRITES).step_by(2) {
        churn::write(&first, &second, turn + 1)?;
        let started = Instant::now();
        churn::write(&first, &second, turn + 2)?;
        revokes.push(started.elapsed().as_secs_f64() * 1e3);
    }
    let [p50, p99] = [0.5, 0.99].map(|share| quantile(&mut revokes, share));
    println!("\nOn PostgreSQL, from sending a revoke until another replica denies: p50 {p50:.1} ms, p99 {p99:.1} ms.");
    drop((first, second, postgres));
    Ok(())
}

/// The mean time to publish, in µs, and the median of the whole call, in ms.
fn write_cost(members: usize, large: usize) -> anyhow::Result<(f64, f64)> {
    let home = tempfile::tempdir()?;
    Workload::new(0).write_policies(&home.path().join("policies"), 1)?;
    let mut text =
        tenants(large..members) + "---\nversion: 1\nproduct: secportal\ntenant: large\nmembers:\n  ann: owner\n";
    (0..large).try_for_each(|member| writeln!(text, "  {}: viewer", member_id(member)))?;
    let (server, mut random, mut calls) =
        (Server::start(home.path(), &[])?, fastrand::Rng::with_seed(7411), Vec::new());
    server.import(&text)?;
    for turn in 0..WRITES {
        let first = random.usize(..members / TENANT_SIZE) * TENANT_SIZE;
        let (tenant, actor, member) = match large {
            0 => (tenant_id(first), member_id(first), first + TENANT_SIZE - 1),
            _ => ("large".into(), "ann".into(), random.usize(..large)),
        };
        let started = Instant::now();
        server.set_role(&tenant, &actor, &member_id(member), ["member", "admin"][turn % 2])?;
        calls.push(started.elapsed().as_secs_f64() * 1e3);
    }
    let [sum, count] = ["sum", "count"].map(|part| server.metric(&format!("rolegate_publish_duration_seconds_{part}")));
    Ok((sum? / count? * 1e6, median(calls)))
}
