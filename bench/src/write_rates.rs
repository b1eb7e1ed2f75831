//! Writes a second with one writer and with many, beside the last release and `pgbench`.

use std::collections::BTreeMap;
use std::sync::atomic::Ordering::SeqCst;
use std::time::{Duration, Instant};

use anyhow::{Context, ensure};
use rustix::event::{PollFd, PollFlags, Timespec, poll};

use crate::http2::Connection;
use crate::load::{Load, framed, unframed};
use crate::pb::{ListMembersRequest, ListMembersResponse, SetRoleRequest, SetRoleResponse};
use crate::relay::Relay;
use crate::server::{BINARY, RELEASED_BINARY, Server, check, use_released_product};
use crate::workload::{TENANT_SIZE, Workload, member_id, tenant_id, tenants};
use crate::{median, postgres};

const WRITERS: usize = 32;
/// With one start of each server, their ratio differs by up to a tenth from run to run.
const STARTS: usize = 8;
const ROUNDS_A_START: usize = 4;
const TURN: Duration = Duration::from_millis(500);

/// The rate of each turn, by the number of writers and the server's place.
type Samples = BTreeMap<(usize, usize), Vec<f64>>;

pub fn run(only: &str) -> anyhow::Result<()> {
    let home = tempfile::tempdir()?;
    let home = home.path();
    Workload::new(0).write_policies(&home.join("policies"), 1)?;
    use_released_product(&home.join("policies"))?;
    let (_postgres, relay) = (postgres::start(home)?, Relay::start(home.join("postgres/.s.PGSQL.5432"))?);
    let (local, script) = (postgres::url(home, "postgres"), home.join("one-row.sql"));
    let far = |database: &str| format!("postgres://bench@127.0.0.1:{}/{database}?sslmode=disable", relay.port);
    postgres::client("psql", &[&local, "-c", "CREATE TABLE rows (n int)"])?;
    std::fs::write(&script, "INSERT INTO rows VALUES (1)")?;
    let pgbench = |url: &str, clients: usize| {
        let printed =
            postgres::client("pgbench", &["-n", "-T2", &format!("-c{clients}"), "-f", &script.to_string_lossy(), url])?;
        anyhow::Ok(
            printed
                .split("tps = ")
                .nth(1)
                .and_then(|rest| rest.split(' ').next()?.parse::<f64>().ok())
                .context("no tps")?,
        )
    };

    println!(
        "\n## Writes a second\n\n| store | writers | now | released | ratio | pgbench |\n|---|--:|--:|--:|--:|--:|"
    );
    let stores = ["SQLite", "local PostgreSQL", "PostgreSQL, 2 ms each way"];
    for (number, name) in stores.into_iter().enumerate().filter(|(_, name)| name.contains(only)) {
        let url = |database: &str| [None, Some(postgres::url(home, database)), Some(far(database))][number].clone();
        let start = |binary, database: String| {
            postgres::client("psql", &[&local, "-c", &format!("CREATE DATABASE {database}")])?;
            let folder = home.join(&database);
            std::fs::create_dir(&folder)?;
            let store = url(&database).unwrap_or("sqlite".into());
            let server = Server::start_binary(binary, &folder, &["--policies=../policies", "--store", &store])?;
            server.import(&tenants(0..WRITERS * TENANT_SIZE)).map(|()| server)
        };
        let start_both = |label: &str| {
            let database = |name| format!("{name}_{number}_{label}");
            anyhow::Ok([start(BINARY, database("new"))?, start(RELEASED_BINARY, database("old"))?])
        };
        let mut samples = Samples::new();
        for count in 0..STARTS {
            take_turns(&start_both(&count.to_string())?, &mut samples)?;
        }
        for writers in [1, WRITERS] {
            let [new, old] = [0, 1].map(|server| median(samples[&(writers, server)].clone()));
            // The machine's speed drifts, so each turn is compared with the one next to it.
            let pairs = samples[&(writers, 0)].iter().zip(&samples[&(writers, 1)]);
            let ratio = median(pairs.map(|(new, old)| new / old).collect());
            let peer = url("postgres").map(|url| pgbench(&url, writers)).transpose()?.map(|rate| format!("{rate:.0}"));
            println!("| {name} | {writers} | {new:.0} | {old:.0} | {ratio:.2} | {} |", peer.unwrap_or_default());
        }
        if number == 2 {
            println!();
            for (server, name) in start_both("last")?.iter().zip(["now", "released"]) {
                let (before, started) = (relay.round_trips.load(SeqCst), Instant::now());
                let writes = turn(server, 1, 0)?.0 * started.elapsed().as_secs_f64();
                let round_trips = (relay.round_trips.load(SeqCst) - before) as f64 / writes;
                let (writes, lists) = turn(server, 1, WRITERS)?;
                println!(
                    "{name}: {round_trips:.1} round trips a write; one writer beside 32 readers makes {writes:.0} writes, and they {lists:.0} lists"
                );
            }
        }
    }
    Ok(())
}

fn take_turns(servers: &[Server; 2], samples: &mut Samples) -> anyhow::Result<()> {
    // A commit costs more until the database's log has grown to its size.
    servers.iter().try_for_each(|server| turn(server, WRITERS, 0).map(drop))?;
    for round in 0..ROUNDS_A_START {
        // A turn meets the disk and the caches as the last one left them, so each server goes first in every other round.
        let order = if round % 2 == 0 { [0, 1] } else { [1, 0] };
        for writers in [1, WRITERS] {
            for server in order {
                samples.entry((writers, server)).or_default().push(turn(&servers[server], writers, 0)?.0);
            }
        }
    }
    Ok(())
}

/// Each writer changes a role in a tenant of its own, back and forth, and waits for each answer. Each reader
/// lists members. Returns the writes and the lists a second.
fn turn(server: &Server, writers: usize, readers: usize) -> anyhow::Result<(f64, f64)> {
    let open = |method: &str| {
        let mut headers =
            Load::grpc(server.port, &format!("/rolegate.v1.AdminService/{method}"), Vec::new(), |_| None).headers;
        headers.push(("authorization", server.authorization()?));
        Connection::<(usize, usize)>::open(server.port, &headers)
    };
    let request = |is_read: bool, caller: usize, number: usize| {
        let first = caller * TENANT_SIZE;
        let who = check(&tenant_id(first), &member_id(first), "");
        let (product, tenant, actor) = (who.product, who.tenant, who.subject);
        let (member, role) = (member_id(first + TENANT_SIZE - 1), ["member", "admin"][number % 2].into());
        match is_read {
            true => framed(&ListMembersRequest { product, tenant, actor, ..Default::default() }),
            false => framed(&SetRoleRequest { product, tenant, actor, member, role, ..Default::default() }),
        }
    };
    let (mut connections, mut answered) = ([open("SetRole")?, open("ListMembers")?], [0.0; 2]);
    let mut due = [writers, readers].map(|callers| (0..callers).map(|caller| (caller, 0)).collect::<Vec<_>>());
    let (started, mut ended) = (Instant::now(), Instant::now());
    while started.elapsed() < TURN || connections.iter().any(|connection| connection.under_way() > 0) {
        for (kind, connection) in connections.iter_mut().enumerate() {
            for (caller, number) in due[kind].drain(..).filter(|_| started.elapsed() < TURN) {
                connection.send(&request(kind == 1, caller, number), (caller, number));
            }
            connection.flush()?;
        }
        poll(
            &mut connections.each_ref().map(|connection| PollFd::new(&connection.socket, PollFlags::IN)),
            Some(&Timespec { tv_sec: 0, tv_nsec: 50_000_000 }),
        )?;
        for (kind, connection) in connections.iter_mut().enumerate() {
            connection.receive(|(caller, number), body| {
                let is_right = match kind {
                    0 => unframed::<SetRoleResponse>(body).is_some_and(|answer| answer.revision > 0),
                    _ => {
                        unframed::<ListMembersResponse>(body).is_some_and(|answer| answer.members.len() == TENANT_SIZE)
                    }
                };
                ensure!(is_right, "a call failed");
                due[kind].push((caller, number + 1));
                (answered[kind], ended) = (answered[kind] + 1.0, Instant::now());
                Ok(())
            })?;
        }
    }
    let seconds = (ended - started).as_secs_f64();
    Ok((answered[0] / seconds, answered[1] / seconds))
}
