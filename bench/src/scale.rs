//! Start-up, memory, edits and latency, from a hundred thousand members to a million.

use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use crate::load::Load;
use crate::process::undisturbed;
use crate::server::{Server, repo};
use crate::workload::{Workload, tenants};
use crate::{churn, median, quantile};

const RATE: f64 = 10_000.0;
const TURN: Duration = Duration::from_secs(4);
const ROUNDS: usize = 3;
/// Files younger than this are read twice, and freed memory takes as long to go back.
pub const SETTLE: Duration = Duration::from_secs(3);

pub fn run() -> anyhow::Result<()> {
    let home = tempfile::tempdir()?;
    let shipped = Server::start(home.path(), &["--policies", &repo("policies").to_string_lossy()])?;
    std::thread::sleep(SETTLE);
    let base = shipped.process.resident_bytes()?;
    drop(shipped);
    println!("\n## At scale\n\nWith the shipped policies: {:.0} MB resident.", base / 1e6);
    println!("\n| members | from | start-up s | resident MB | bytes a member |\n|--:|---|--:|--:|--:|");
    let mut disturbed = Vec::new();
    for (members, in_files) in [(100_000, true), (1_000_000, true), (100_000, false), (1_000_000, false)] {
        let (home, workload) = (tempfile::tempdir()?, Workload::new(members));
        Workload::new(if in_files { members } else { 0 }).write_policies(&home.path().join("policies"), 1)?;
        if !in_files {
            Server::start(home.path(), &[])?.import(&(tenants(0..members) + churn::stored_tenant().as_str()))?;
        }
        std::thread::sleep(SETTLE);
        let (started, server) = (Instant::now(), Server::start(home.path(), &[])?);
        let (took, load) = (started.elapsed().as_secs_f64(), Load::checks(server.port, &workload.questions(100_000)));
        load.peak(SETTLE)?;
        let (resident, source) = (server.process.resident_bytes()?, if in_files { "files" } else { "SQLite" });
        println!("| {members} | {source} | {took:.2} | {:.0} | {:.0} |", resident / 1e6, resident / members as f64);
        if members == 1_000_000 {
            disturbed.push(disturb(&server, home.path(), &load, in_files)?);
        }
    }
    println!(
        "\n| at a million members | p99 µs, quiet | p99 µs, meanwhile | ratio | slowest served, ms | the same at peak load |\n|---|--:|--:|--:|--:|--:|\n{}",
        disturbed.join("\n")
    );
    Ok(())
}

fn disturb(server: &Server, home: &Path, load: &Load, in_files: bool) -> anyhow::Result<String> {
    let (mut quiet, mut busy, mut delays, next) = (Vec::new(), Vec::new(), Vec::new(), AtomicUsize::new(1));
    let change = |_| match next.fetch_add(1, Ordering::Relaxed) {
        turn if in_files => churn::edit(server, home, turn),
        turn => churn::write(server, server, turn),
    };
    change(0)?;
    for _ in 0..ROUNDS {
        quiet.push(quantile(&mut undisturbed(|| load.latencies(RATE, TURN))?, 0.99));
        let (mut latencies, took) =
            undisturbed(|| churn::during(Duration::from_millis(100), change, || load.latencies(RATE, TURN)))?;
        busy.push(quantile(&mut latencies, 0.99));
        delays.extend(took);
    }
    let (turns, slowest) = (delays.len(), delays.into_iter().max().unwrap_or_default());
    let what = if in_files { "edits of one tenant's file" } else { "writes" };
    let (_, saturated) = churn::during(Duration::from_millis(100), change, || load.peak(TURN * 3))?;
    let (slowest, saturated) = (slowest.as_millis(), saturated.into_iter().max().unwrap_or_default().as_millis());
    let (quiet, busy) = (median(quiet), median(busy));
    Ok(format!("| {turns} {what} | {quiet:.0} | {busy:.0} | {:.1} | {slowest} | {saturated} |", busy / quiet))
}
