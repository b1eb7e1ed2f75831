//! Another tenant's checks and writes, while the same caller makes each admin call in the large tenant.

use std::ops::Range;
use std::process::Command;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use anyhow::ensure;
use serde_json::{Value, json};

use super::client::{Call, Client};
use super::scenarios::{self, Scenario};
use super::{BIG, start};
use crate::process::undisturbed;
use crate::{median, quantile};

const BETWEEN_CHECKS: Duration = Duration::from_micros(500);
const BETWEEN_WRITES: Duration = Duration::from_millis(5);
/// A scenario is repeated for this long for each of its steps.
const TIME_A_STEP: Duration = Duration::from_secs(1);
const QUIET_TURN: Duration = TIME_A_STEP;
/// One stall of the machine decides the p99 of a turn. So each scenario has this many, minutes apart, and the median counts.
const ROUNDS: usize = 3;

/// When a call was due, and when it was answered.
pub(super) type Span = Range<Instant>;

#[derive(Clone, Copy)]
pub(super) enum Probe {
    Checks,
    Writes,
}

/// What was measured beside one step, in milliseconds.
#[derive(Default, Clone)]
struct Row {
    calls: Vec<f64>,
    /// Of the checks, in each round.
    p99s: Vec<f64>,
    checks: usize,
    slowest_check: f64,
    slowest_write: f64,
}

impl Row {
    fn add_checks(&mut self, mut checks: Vec<f64>) {
        // A short call may fall between two checks each time.
        if checks.is_empty() {
            return;
        }
        self.p99s.push(quantile(&mut checks, 0.99));
        self.slowest_check = self.slowest_check.max(quantile(&mut checks, 1.0));
        self.checks += checks.len();
    }

    fn print(&self, label: &str, quiet_p99: f64) {
        let Self { checks, slowest_check, slowest_write, .. } = self;
        let length = median(self.calls.clone());
        let p99 = median(self.p99s.clone());
        let worst_p99 = self.p99s.iter().copied().fold(0.0, f64::max);
        let ratios = format!("{:.1} | {:.1}", p99 / quiet_p99, worst_p99 / quiet_p99);
        println!(
            "| {label} | {length:.1} | {checks} | {:.0} | {ratios} | {slowest_check:.1} | {slowest_write:.0} |",
            p99 * 1e3
        );
    }
}

pub fn run(only: &str) -> anyhow::Result<()> {
    let mut tables =
        [scenarios::of_fixed_size(), scenarios::growing(BIG), scenarios::full_batches()].map(|scenarios| {
            let chosen = scenarios.into_iter().filter(|steps| steps.iter().any(|step| step.label.contains(only)));
            Vec::from_iter(chosen.map(|steps| (vec![Row::default(); steps.len()], steps)))
        });
    ensure!(tables.iter().any(|table| !table.is_empty()), "no scenario has {only:?} in a label");
    let mut quiet = Row { calls: vec![0.0], ..Row::default() };
    let outcome = (0..ROUNDS).try_for_each(|_| {
        for table in tables.iter_mut().filter(|table| !table.is_empty()) {
            // Short calls leave thousands of approvals behind, which a batch of renames would have to go through.
            let (server, _home) = start(BIG)?;
            for (rows, scenario) in table {
                let (_, checks) = undisturbed(|| turn(server.port, &Vec::new(), Probe::Checks))?;
                quiet.add_checks(checks.iter().map(milliseconds).collect());
                measure(server.port, scenario, rows)?;
            }
        }
        anyhow::Ok(())
    });
    if quiet.p99s.is_empty() {
        return outcome;
    }

    // What was measured before a failure took many minutes, so it is shown too.
    println!("\n## Beside an admin call\n");
    let columns = "their p99 µs | to quiet | in the worst turn | the slowest, ms | another tenant's slowest write, ms";
    println!("| call | its ms | checks | {columns} |\n|---|--:|--:|--:|--:|--:|--:|--:|");
    let quiet_p99 = median(quiet.p99s.clone());
    for (row, step) in tables.iter().flatten().flat_map(|(rows, steps)| rows.iter().zip(steps)) {
        if !row.p99s.is_empty() {
            row.print(&step.label, quiet_p99);
        }
    }
    quiet.print("none", quiet_p99);
    outcome
}

/// Adds a turn with checks and one with writes to the row of each step.
fn measure(port: u16, scenario: &Scenario, rows: &mut [Row]) -> anyhow::Result<()> {
    let (calls, checks) = undisturbed(|| turn(port, scenario, Probe::Checks))?;
    let (calls_beside_writes, writes) = turn(port, scenario, Probe::Writes)?;
    for (place, row) in rows.iter_mut().enumerate().filter(|(place, _)| !scenario[*place].label.is_empty()) {
        row.calls.extend(calls[place].iter().map(milliseconds));
        row.add_checks(beside(&calls[place], &checks));
        row.slowest_write = beside(&calls_beside_writes[place], &writes).into_iter().fold(row.slowest_write, f64::max);
    }
    Ok(())
}

pub(super) fn milliseconds(span: &Span) -> f64 {
    (span.end - span.start).as_secs_f64() * 1e3
}

/// The latency of each probe that was under way during one of `calls`, which are in order.
fn beside(calls: &[Span], probes: &[Span]) -> Vec<f64> {
    let overlaps = |probe: &&Span| {
        let next = calls.partition_point(|call| call.end < probe.start);
        calls.get(next).is_some_and(|call| call.start < probe.end)
    };
    probes.iter().filter(overlaps).map(milliseconds).collect()
}

/// Returns the times of each step's calls, and those of the probes.
fn turn(port: u16, scenario: &Scenario, probe: Probe) -> anyhow::Result<(Vec<Vec<Span>>, Vec<Span>)> {
    let is_over = AtomicBool::new(false);
    std::thread::scope(|threads| {
        let repeating = threads.spawn(|| {
            let calls = repeat(port, scenario, probe);
            is_over.store(true, Ordering::Relaxed);
            calls
        });
        let probes = send_probes(port, probe, &is_over)?;
        Ok((repeating.join().expect("no step panics")?, probes))
    })
}

/// Makes one call, and returns its answer, its time and those of the probes.
pub(super) fn once_beside(port: u16, call: &Call, probe: Probe) -> anyhow::Result<(Value, Span, Vec<Span>)> {
    let ((answer, span), probes) = work_beside(port, probe, || {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        let client = runtime.block_on(Client::connect(port, 0, None))?;
        let sent = Instant::now();
        let (answer, _) = runtime.block_on(client.call(call))?;
        Ok((answer, sent..Instant::now()))
    })?;
    Ok((answer, span, probes))
}

/// Returns what `work` does, and the times of the probes meanwhile.
pub(super) fn work_beside<T: Send>(
    port: u16,
    probe: Probe,
    work: impl FnOnce() -> anyhow::Result<T> + Send,
) -> anyhow::Result<(T, Vec<Span>)> {
    let is_over = AtomicBool::new(false);
    std::thread::scope(|threads| {
        let working = threads.spawn(|| {
            let outcome = make_way_for_probes().and_then(|()| work());
            is_over.store(true, Ordering::Relaxed);
            outcome
        });
        let probes = send_probes(port, probe, &is_over)?;
        Ok((working.join().expect("no call panics")?, probes))
    })
}

/// This thread shares a core with them, and must not be what holds them up. With only a low priority, it could keep the
/// core for the rest of its time slice.
fn make_way_for_probes() -> anyhow::Result<()> {
    let thread = rustix::thread::gettid().as_raw_nonzero().to_string();
    ensure!(Command::new("chrt").args(["--idle", "--pid", "0", &thread]).status()?.success(), "chrt failed");
    Ok(())
}

/// The p99, and the slowest.
pub(super) fn worst(probes: &[Span]) -> [f64; 2] {
    let mut times: Vec<_> = probes.iter().map(milliseconds).collect();
    [0.99, 1.0].map(|share| quantile(&mut times, share))
}

/// The probes' times on a server that does nothing else.
pub(super) fn when_quiet(port: u16, probe: Probe) -> anyhow::Result<Vec<Span>> {
    let turns = (0..3).map(|_| Ok(turn(port, &Vec::new(), probe)?.1));
    Ok(turns.collect::<anyhow::Result<Vec<_>>>()?.concat())
}

fn repeat(port: u16, scenario: &Scenario, probe: Probe) -> anyhow::Result<Vec<Vec<Span>>> {
    if scenario.is_empty() {
        std::thread::sleep(QUIET_TURN);
    }
    make_way_for_probes()?;
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let client = runtime.block_on(Client::connect(port, 0, None))?;
    let length = TIME_A_STEP * scenario.len() as u32 / if matches!(probe, Probe::Checks) { 1 } else { 5 };
    let mut calls = vec![Vec::new(); scenario.len()];
    let started = Instant::now();
    while started.elapsed() < length {
        let mut answers = json!({});
        for (step, calls) in scenario.iter().zip(&mut calls) {
            let call = step.call(&answers)?;
            let sent = Instant::now();
            runtime.block_on(step.send(&client, &call, &mut answers))?;
            calls.push(sent..Instant::now());
        }
    }
    Ok(calls)
}

/// A check's latency counts from when it was due, so a stall counts against all that it holds up.
fn send_probes(port: u16, probe: Probe, is_over: &AtomicBool) -> anyhow::Result<Vec<Span>> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let client = runtime.block_on(Client::connect(port, 0, None))?;
    let check = |id| Call::new("Check", &json!({"tenant": "small", "subject": {"id": id}, "permission": "billing"}));
    let checks = [check("olga")?, check("adam")?];
    let write = Call::new("SetRole", &json!({"tenant": "small", "member": "eddy", "role": "editor"}))?;
    let mut spans = Vec::new();
    let mut due = Instant::now();
    while !is_over.load(Ordering::Relaxed) {
        std::thread::sleep(due.saturating_duration_since(Instant::now()));
        match probe {
            Probe::Checks => runtime.block_on(client.check(&checks, spans.len()))?,
            Probe::Writes => _ = runtime.block_on(client.call(&write))?,
        }
        spans.push(due..Instant::now());
        due = match probe {
            Probe::Checks => due + BETWEEN_CHECKS,
            Probe::Writes => Instant::now() + BETWEEN_WRITES,
        };
    }
    Ok(spans)
}
