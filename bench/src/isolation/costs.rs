//! The server's CPU time for each admin call, at two sizes.

use std::time::{Duration, Instant};

use serde_json::json;

use super::client::Client;
use super::scenarios::{self, Scenario};
use super::{BIG, TENTH, start};
use crate::median;
use crate::server::Server;

const MIN_ROUNDS: usize = 3;
const MAX_ROUNDS: usize = 41;
const TIME_A_SCENARIO: Duration = Duration::from_secs(3);
/// After its answer, the server may still be freeing memory.
const SETTLING: Duration = Duration::from_millis(2);

pub fn run() -> anyhow::Result<()> {
    let started = [start(TENTH)?, start(BIG)?];
    let servers = [&started[0].0, &started[1].0];
    println!("\n## Admin calls\n");
    let tables = [
        ("a job of fixed size", [scenarios::of_fixed_size(), scenarios::of_fixed_size()]),
        ("a job that grows", [scenarios::growing(TENTH), scenarios::growing(BIG)]),
    ];
    scenarios::ensure_every_rpc_is_in(&Vec::from_iter(tables.iter().flat_map(|(_, [small, _])| small)))?;
    for (title, [small, large]) in tables {
        println!("\n| {title} | CPU ms, Tenth | Big | ratio |\n|---|--:|--:|--:|");
        small.iter().zip(&large).try_for_each(|(small, large)| compare(servers, [small, large]))?;
    }
    Ok(())
}

/// The two sizes take turns.
fn compare(servers: [&Server; 2], scenarios: [&Scenario; 2]) -> anyhow::Result<()> {
    let clients = servers.map(|server| server.block_on(Client::connect(server.port, 0, None)));
    let clients = clients.into_iter().collect::<anyhow::Result<Vec<_>>>()?;
    let mut samples = vec![[Vec::new(), Vec::new()]; scenarios[0].len()];
    let started = Instant::now();
    for _ in (0..MAX_ROUNDS).take_while(|&round| round < MIN_ROUNDS || started.elapsed() < TIME_A_SCENARIO) {
        for (size, server) in servers.into_iter().enumerate() {
            let mut answers = json!({});
            for (step, samples) in scenarios[size].iter().zip(&mut samples) {
                let call = step.call(&answers)?;
                let before = server.process.thread_times()?;
                let sent = Instant::now();
                server.block_on(step.send(&clients[size], &call, &mut answers))?;
                std::thread::sleep(SETTLING + sent.elapsed() / 4);
                let after = server.process.thread_times()?;
                let used: u64 = after.iter().map(|(thread, time)| time - before.get(thread).unwrap_or(&0)).sum();
                samples[size].push(used as f64 / 1e6);
            }
        }
    }
    for (step, samples) in scenarios[0].iter().zip(samples).filter(|(step, _)| !step.label.is_empty()) {
        let [small, large] = samples.map(median);
        println!("| {} | {small:.2} | {large:.2} | {:.1} |", step.label, large / small);
    }
    Ok(())
}
