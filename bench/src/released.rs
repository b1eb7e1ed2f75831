//! Checks over gRPC, beside the last release.

use crate::load::Load;
use crate::server::{BINARY, RELEASED_BINARY, Server, use_released_product};
use crate::wire::{Contender, peaks};
use crate::workload::Workload;

pub fn run() -> anyhow::Result<()> {
    let (home, workload) = (tempfile::tempdir()?, Workload::new(1_000));
    let questions = workload.questions(50_000);
    workload.write_policies(&home.path().join("policies"), 1)?;
    use_released_product(&home.path().join("policies"))?;
    let start = |binary| Server::start_binary(binary, home.path(), &["--store=none"]);
    let servers = [start(RELEASED_BINARY)?, start(BINARY)?];

    println!("\n## Beside the last release\n\n| call | released, a second | now | ratio | CPU µs, released | now |");
    println!("|---|--:|--:|--:|--:|--:|");
    let checks = servers.each_ref().map(|server| Load::checks(server.port, &questions));
    let batches = servers.each_ref().map(|server| Load::batches(server.port, &questions, 100));
    for (name, loads) in [("Check", checks), ("BatchCheck of 100", batches)] {
        let contenders = [0, 1].map(|n| Contender { name, process: &servers[n].process, load: &loads[n] });
        let peaks = peaks(&contenders)?;
        let (old, new) = (&peaks[0], &peaks[1]);
        println!(
            "| {name} | {:.0} | {:.0} | {:.3} | {:.2} | {:.2} |",
            old.rate,
            new.rate,
            new.rate / old.rate,
            old.cpu,
            new.cpu
        );
    }
    Ok(())
}
