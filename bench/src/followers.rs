//! What followers cost their server, and how a follower compares with a replica on PostgreSQL.

use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::{Context, ensure};
use futures_util::future::try_join_all;
use futures_util::{StreamExt, stream};
use tokio::runtime::Runtime;
use tokio::sync::mpsc;
use tonic::transport::{Channel, Endpoint};

use crate::pb::admin_service_client::AdminServiceClient;
use crate::pb::decision_service_client::DecisionServiceClient;
use crate::pb::follow_service_client::FollowServiceClient;
use crate::pb::{CheckRequest, FollowRequest, SetRoleRequest};
use crate::process::undisturbed;
use crate::server::{Server, check};
use crate::workload::{Workload, tenants};
use crate::{median, postgres, quantile};

const STREAMS: usize = 1_000;
const FOLLOWERS: usize = 20;
const MEMBERS: usize = 10_000;
const ROUNDS: usize = 3;
const REVOKES: usize = 300;
const IDLE: Duration = Duration::from_secs(10);
const TENANT: &str = "---\nversion: 1\nproduct: secportal\ntenant: watched\nmembers: {ann: owner, bob: viewer}\n";

pub fn run() -> anyhow::Result<()> {
    let home = tempfile::tempdir()?;
    let home = home.path();
    Workload::new(0).write_policies(&home.join("policies"), 1)?;
    let _postgres = postgres::start(home)?;
    let store = format!("--store={}", postgres::url(home, "postgres"));
    let server = Server::start(home, &[&store, "--max-connections=2000"])?;
    server.import(&(tenants(0..MEMBERS) + TENANT))?;
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;

    println!("\n## Followers");
    revoke_to_denial(&runtime, &server, home, &store)?;
    many_streams(&runtime, &server, home)?;
    drop(runtime);
    server.import(&tenants(MEMBERS..1_000_000))?;
    start_up(server, home, &store)
}

async fn connect(server: &Server) -> anyhow::Result<Channel> {
    Ok(Endpoint::from_shared(format!("http://127.0.0.1:{}", server.port))?.connect().await?)
}

/// Makes Bob an admin, or takes that from him. Returns the revision.
async fn set_admin(server: &Server, channel: &Channel, is_admin: bool) -> anyhow::Result<u64> {
    let CheckRequest { product, tenant, subject: actor, .. } = check("watched", "ann", "");
    let role = if is_admin { "admin" } else { "viewer" }.into();
    let request = SetRoleRequest { product, tenant, actor, member: "bob".into(), role, ..Default::default() };
    Ok(AdminServiceClient::new(channel.clone()).set_role(server.with_token(request)?).await?.into_inner().revision)
}

fn revoke_to_denial(runtime: &Runtime, server: &Server, home: &Path, store: &str) -> anyhow::Result<()> {
    let (mut of_replica, mut of_each, mut of_last) = (Vec::new(), Vec::new(), Vec::new());
    // In turns, so that neither slows the other.
    for _ in 0..ROUNDS {
        let replica = [Server::start(home, &[store])?];
        of_replica.extend(undisturbed(|| runtime.block_on(time_revokes(server, &replica)))?.concat());
        drop(replica);
        let followers = (0..FOLLOWERS).map(|number| Server::start_follower(home, server.port, number));
        let followers = followers.collect::<anyhow::Result<Vec<_>>>()?;
        let revokes = undisturbed(|| runtime.block_on(time_revokes(server, &followers)))?;
        of_last.extend(revokes.iter().map(|times| times.iter().copied().fold(0.0, f64::max)));
        of_each.extend(revokes.concat());
    }
    println!(
        "\n| from sending a revoke until it is denied by | p50 ms | p99 ms | p99 to the replica's |\n|---|--:|--:|--:|"
    );
    let base = quantile(&mut of_replica, 0.99);
    for (who, mut times) in [
        ("a replica on PostgreSQL".to_owned(), of_replica),
        (format!("each of {FOLLOWERS} followers"), of_each),
        ("the last of them".to_owned(), of_last),
    ] {
        let [p50, p99] = [0.5, 0.99].map(|share| quantile(&mut times, share));
        println!("| {who} | {p50:.1} | {p99:.1} | {:.1} |", p99 / base);
    }
    Ok(())
}

/// For each revoke, how many ms each of `readers` took to deny. Each has a check waiting for that revision.
async fn time_revokes(server: &Server, readers: &[Server]) -> anyhow::Result<Vec<Vec<f64>>> {
    let (writer, readers) = (connect(server).await?, try_join_all(readers.iter().map(connect)).await?);
    let ask_all = |min_revision: u64, expected: bool| {
        try_join_all(readers.iter().map(move |reader| async move {
            let request = CheckRequest { min_revision, ..check("watched", "bob", "delete_client") };
            let allowed = DecisionServiceClient::new(reader.clone()).check(request).await?.get_ref().allowed;
            ensure!(allowed == expected, "a wrong answer at revision {min_revision}");
            Ok(Instant::now())
        }))
    };
    let mut times = Vec::new();
    for _ in 0..REVOKES {
        let granted = set_admin(server, &writer, true).await?;
        ask_all(granted, true).await?;
        let revoke = async {
            // Until the checks are waiting.
            tokio::time::sleep(Duration::from_millis(5)).await;
            let sent = Instant::now();
            set_admin(server, &writer, false).await.map(|_| sent)
        };
        let (denials, sent) = tokio::try_join!(ask_all(granted + 1, false), revoke)?;
        times.push(denials.iter().map(|denied| (*denied - sent).as_secs_f64() * 1e3).collect());
    }
    Ok(times)
}

/// A follower that only reports each second, and says when the revision of its checkpoints moves.
async fn light_follower(server: &Server, moved: mpsc::UnboundedSender<u64>) -> anyhow::Result<()> {
    let report = |text: &str| FollowRequest { report: text.into() };
    let later = stream::unfold(Duration::from_secs(1).mul_f64(fastrand::f64()), move |pause| async move {
        tokio::time::sleep(pause).await;
        Some((report("{}"), Duration::from_secs(1)))
    });
    let reports = server.with_token(stream::iter([report(r#"{"hello": {"format": 1}}"#)]).chain(later))?;
    let mut chunks = FollowServiceClient::new(connect(server).await?).follow(reports).await?.into_inner();
    tokio::spawn(async move {
        let mut last = 0;
        while let Ok(Some(chunk)) = chunks.message().await {
            if let Some(revision) = checkpoint_revision(&chunk.updates).filter(|revision| *revision != last) {
                last = revision;
                let _ = moved.send(revision);
            }
        }
    });
    Ok(())
}

/// A checkpoint always ends its chunk.
fn checkpoint_revision(chunk: &[u8]) -> Option<u64> {
    let line = chunk.rsplit(|&byte| byte == b'\n').nth(1).filter(|line| line.starts_with(br#"{"checkpoint""#))?;
    serde_json::from_slice::<serde_json::Value>(line).ok()?.pointer("/checkpoint/position/cursor/revision")?.as_u64()
}

fn many_streams(runtime: &Runtime, server: &Server, home: &Path) -> anyhow::Result<()> {
    let count =
        "SELECT count(*) FROM pg_stat_activity WHERE backend_type = 'client backend' AND pid <> pg_backend_pid()";
    let connections = || postgres::client("psql", &["-Atc", count, &postgres::url(home, "postgres")]);
    let idle_cpu = || {
        let before = server.process.cpu()?;
        runtime.block_on(async { tokio::time::sleep(IDLE).await });
        anyhow::Ok((server.process.cpu()? - before) / IDLE.as_secs_f64())
    };
    let (quiet_cpu, connections_before, memory_before) =
        (idle_cpu()?, connections()?, server.process.resident_bytes()?);

    let (moved, mut moves) = mpsc::unbounded_channel();
    let mut until_all_have = async |revision: u64| {
        for _ in 0..STREAMS {
            let seen = tokio::time::timeout(Duration::from_secs(120), moves.recv()).await?.context("a stream ended")?;
            ensure!(seen == revision, "a stream is at revision {seen}, not {revision}");
        }
        Ok(())
    };
    let writer = runtime.block_on(connect(server))?;
    let (first, cpu_before) = (runtime.block_on(set_admin(server, &writer, true))?, server.process.cpu()?);
    // One after another, so that what is resident afterwards is not the peak of all of them starting at once.
    runtime.block_on(async {
        for _ in 0..STREAMS {
            light_follower(server, moved.clone()).await?;
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
        until_all_have(first).await
    })?;
    let sending_cpu = server.process.cpu()? - cpu_before;
    let (heartbeat_cpu, memory) = (idle_cpu()? - quiet_cpu, server.process.resident_bytes()? - memory_before);

    let (mut revokes, cpu_before, started) = (Vec::new(), server.process.cpu()?, Instant::now());
    runtime.block_on(async {
        for turn in 0..2 * REVOKES {
            let (sent, is_grant) = (Instant::now(), turn % 2 == 1);
            until_all_have(set_admin(server, &writer, is_grant).await?).await?;
            revokes.extend((!is_grant).then(|| sent.elapsed().as_secs_f64() * 1e3));
        }
        anyhow::Ok(())
    })?;
    let write_cpu = server.process.cpu()? - cpu_before - heartbeat_cpu * started.elapsed().as_secs_f64();
    ensure!(server.metric("rolegate_followers ")? == STREAMS as f64, "some streams have ended");

    let ([p50, p99], streams) = ([0.5, 0.99].map(|share| quantile(&mut revokes, share)), STREAMS as f64);
    println!("\n| {STREAMS} streams on one server | |\n|---|--:|");
    println!(
        "| database connections, before and with them | {} and {} |",
        connections_before.trim(),
        connections()?.trim()
    );
    println!("| from sending a revoke until the last has it, p50 and p99 | {p50:.0} and {p99:.0} ms |");
    println!("| the server's memory for each | {:.0} kB |", memory / streams / 1e3);
    println!("| its CPU for each, with no writes | {:.0} µs a second |", heartbeat_cpu / streams * 1e6);
    println!("| its CPU for each, for one write | {:.0} µs |", write_cpu / streams / (2 * REVOKES) as f64 * 1e6);
    println!("| its CPU to send a new follower one member | {:.2} µs |", sending_cpu / streams / MEMBERS as f64 * 1e6);
    Ok(())
}

fn start_up(server: Server, home: &Path, store: &str) -> anyhow::Result<()> {
    let port = server.port;
    let timed = |start: &dyn Fn(usize) -> anyhow::Result<Server>| {
        let (mut times, mut resident) = (Vec::new(), Vec::new());
        for round in 0..ROUNDS {
            let (started, process) = (Instant::now(), start(FOLLOWERS + round)?);
            ensure!(process.allows(&check("watched", "ann", "delete_client"))?, "it does not answer as its server");
            times.push(started.elapsed().as_secs_f64());
            ensure!(process.metric("rolegate_members{product=\"secportal\"}")? > 1e6, "it lacks members");
            std::thread::sleep(Duration::from_secs(3));
            resident.push(process.process.resident_bytes()?);
        }
        anyhow::Ok((median(times), median(resident)))
    };
    let replica = timed(&|_| Server::start(home, &[store]))?;
    let from_server = timed(&|number| Server::start_follower(home, port, number))?;
    drop(server);
    let from_disk = timed(&|number| Server::start_follower(home, port, number))?;

    println!("\n| a million members | until the first answer, s | to the replica's | resident MB |\n|---|--:|--:|--:|");
    for (who, (took, resident)) in [
        ("a replica, from PostgreSQL", replica),
        ("a new follower, from its server", from_server),
        ("a follower, from its copy", from_disk),
    ] {
        println!("| {who} | {took:.2} | {:.2} | {:.0} |", took / replica.0, resident / 1e6);
    }
    let copy = home.join(format!("follower{FOLLOWERS}/follower.copy"));
    println!("\nThe copy takes {:.0} MB.", copy.metadata()?.len() as f64 / 1e6);
    Ok(())
}
