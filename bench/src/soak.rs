//! Ten minutes of everything at once, at a server and its followers. Any wrong answer or failed call ends it.

use std::time::Duration;

use crate::churn;
use crate::isolation::soak::{LargeTenant, prepare};
use crate::load::Load;
use crate::server::Server;
use crate::workload::{PRODUCT, Workload, tenants};

const MEMBERS: usize = 100_000;
const MINUTES: usize = 10;
/// A minute has three kinds of load, for each of three processes.
const SLICE: Duration = Duration::from_millis(60_000 / 9);
/// No load fills the core. On a full one, a follower may fall further behind than a check waits for its revision.
const STREAM_PAUSE: Duration = Duration::from_millis(2);

pub fn run() -> anyhow::Result<()> {
    let home = tempfile::tempdir()?;
    let (home, questions) = (home.path(), Workload::new(MEMBERS).questions(100_000));
    Workload::new(MEMBERS / 2).write_policies(&home.join("policies"), 1)?;
    let scim_address = prepare(&home.join("policies"))?;
    let server =
        Server::start(home, &["--decision-log=/dev/null", "--log-decisions=denied", "--scim-addr", &scim_address])?;
    let large = LargeTenant::create(&server, &scim_address)?;
    server.import(&(tenants(MEMBERS / 2..MEMBERS) + churn::stored_tenant().as_str()))?;
    let followers = [Server::start_follower(home, server.port, 1)?, Server::start_follower(home, server.port, 2)?];
    let all = [&server, &followers[0], &followers[1]];
    let loads = all.map(|Server { port, .. }| {
        [Load::checks(*port, &questions), Load::batches(*port, &questions, 100), Load::streams(*port, &questions)]
    });

    let reload = |turn: usize| {
        if turn.is_multiple_of(5) {
            std::fs::write(home.join("policies/.new"), format!("{PRODUCT}# {turn}\n"))?;
            std::fs::rename(home.join("policies/.new"), home.join("policies/product.yaml"))?;
        }
        churn::edit(all[turn % all.len()], home, turn)
    };
    let write = |turn| churn::write(&server, all[turn % all.len()], turn);
    let invite = |turn| churn::invite(&server, all[turn % all.len()], turn);
    let sync = |turn| large.turn(&server, all[turn % all.len()], turn);
    let check = || {
        let (mut decisions, mut resident) = ([0; 3], all.map(|_| Vec::new()));
        for _ in 0..MINUTES {
            for [checks, batches, streams] in &loads {
                decisions[0] += checks.latencies(20_000.0, SLICE)?.len();
                decisions[1] += batches.latencies(1_000.0, SLICE)?.len() * 100;
                decisions[2] += streams.run_streams(SLICE, STREAM_PAUSE)?;
            }
            for (process, sizes) in all.iter().zip(&mut resident) {
                sizes.push(format!("{:.0}", process.process.resident_bytes()? / 1e6));
            }
        }
        Ok((decisions, resident))
    };
    let pause = Duration::from_millis;
    let with_writes = || churn::during(pause(20), write, check);
    let with_invitations = || churn::during(pause(50), invite, with_writes);
    let with_reloads = || churn::during(pause(200), reload, with_invitations);
    let (outcome, users) = churn::during(pause(200), sync, with_reloads)?;
    let (outcome, reloads) = outcome;
    let (outcome, invitations) = outcome;
    let (([checks, batched, streamed], resident), writes) = outcome;
    let [writes, invitations, reloads, users] = [writes, invitations, reloads, users].map(|turns| turns.len());
    println!("\n## Soak\n\nAll verified: {checks} single checks, {batched} in batches and {streamed} on streams;");
    println!(
        "{writes} changes of role, {invitations} members who were invited, joined and were removed, and {reloads} reloads."
    );
    println!("In the large tenant, {users} users of a directory came and went, with four filters each.");
    for (name, sizes) in ["the server", "one follower", "the other"].into_iter().zip(resident) {
        println!("Resident MB of {name} after each minute: {}.", sizes.join(", "));
    }
    Ok(())
}
