//! Ten minutes of checks, writes and reloads at once. Any wrong answer or failed call ends it.

use std::time::Duration;

use crate::churn;
use crate::load::Load;
use crate::server::Server;
use crate::workload::{PRODUCT, Workload, tenants};

const MEMBERS: usize = 100_000;
const MINUTES: usize = 10;
const HALF_A_MINUTE: Duration = Duration::from_secs(30);

pub fn run() -> anyhow::Result<()> {
    let home = tempfile::tempdir()?;
    let (home, questions) = (home.path(), Workload::new(MEMBERS).questions(100_000));
    Workload::new(MEMBERS / 2).write_policies(&home.join("policies"), 1)?;
    let server = Server::start(home, &["--decision-log=/dev/null", "--log-decisions=denied"])?;
    server.import(&(tenants(MEMBERS / 2..MEMBERS) + churn::stored_tenant().as_str()))?;
    let loads = [Load::checks(server.port, &questions), Load::batches(server.port, &questions, 100)];

    let reload = |turn: usize| {
        if turn.is_multiple_of(5) {
            std::fs::write(home.join("policies/.new"), format!("{PRODUCT}# {turn}\n"))?;
            std::fs::rename(home.join("policies/.new"), home.join("policies/product.yaml"))?;
        }
        churn::edit(&server, home, turn)
    };
    let write = |turn| churn::write(&server, &server, turn);
    let check = || {
        let (mut decisions, mut resident) = (0, Vec::new());
        for _ in 0..MINUTES {
            decisions += loads[0].latencies(20_000.0, HALF_A_MINUTE)?.len()
                + 100 * loads[1].latencies(1_000.0, HALF_A_MINUTE)?.len();
            resident.push(format!("{:.0}", server.process.resident_bytes()? / 1e6));
        }
        Ok((decisions, resident))
    };
    let (((decisions, resident), writes), reloads) =
        churn::during(Duration::from_millis(200), reload, || churn::during(Duration::from_millis(20), write, check))?;
    let (writes, reloads) = (writes.len(), reloads.len());
    println!("\n## Soak\n\n{decisions} decisions, {writes} writes and {reloads} reloads, all verified.");
    println!("Resident MB after each minute: {}.", resident.join(", "));
    Ok(())
}
