//! A check's latency while a heavy list, export or import shares its connection and its core.

use std::cell::Cell;
use std::time::{Duration, Instant};

use anyhow::ensure;
use futures_util::future::{try_join, try_join_all};
use futures_util::{TryStreamExt, stream};
use prost::Message;
use tonic_prost::ProstCodec;

use crate::pb::{ExportTenantRequest, ImportTenantRequest, ListMembersRequest, ListSubjectsRequest};
use crate::process::undisturbed;
use crate::server::{Server, check};
use crate::workload::{Workload, large_tenant, member_id};
use crate::{median, quantile};

const MEMBERS: usize = 100_000;
/// The largest page that there is.
const PAGE: usize = 10_000;
const ROUNDS: usize = 5;
const TURN: Duration = Duration::from_secs(1);
const BETWEEN_CHECKS: Duration = Duration::from_millis(1);
/// As the command line sends an import.
const PIECE_BYTES: usize = 1 << 20;

#[derive(Debug, Clone, Copy, PartialEq)]
enum Heavy {
    Nothing,
    ListMembers,
    ListSubjects,
    Export,
    Backup,
    Import,
}

/// Counts the members of a page. Decoding them would hold up the checks here, in the client.
#[derive(Message)]
struct CountedMembers {
    #[prost(message, repeated, tag = "1")]
    members: Vec<()>,
}

struct Bench {
    server: Server,
    /// Of a large tenant with no id.
    document: String,
    imports: Cell<usize>,
}

impl Bench {
    async fn call(&self, heavy: Heavy) -> anyhow::Result<()> {
        let (server, product, tenant, as_operator) = (&self.server, "secportal".into(), "large".into(), true);
        let page_size = PAGE as i32;
        let is_right = match heavy {
            Heavy::Nothing => {
                tokio::time::sleep(TURN).await;
                true
            }
            Heavy::ListMembers => {
                let request = ListMembersRequest { product, tenant, as_operator, page_size, ..Default::default() };
                let (mut client, path) =
                    (tonic::client::Grpc::new(server.channel.clone()), "/rolegate.v1.AdminService/ListMembers");
                client.ready().await?;
                let codec = ProstCodec::<_, CountedMembers>::default();
                client.unary(server.with_token(request)?, path.parse()?, codec).await?.get_ref().members.len() == PAGE
            }
            // Only the owner has this permission, so every member is tried.
            Heavy::ListSubjects => {
                let request =
                    ListSubjectsRequest { product, tenant, permission: "billing".into(), ..Default::default() };
                server.decisions().list_subjects(request).await?.get_ref().subjects == [member_id(0)]
            }
            Heavy::Export | Heavy::Backup => {
                let full = heavy == Heavy::Backup;
                let request = ExportTenantRequest { product, tenant, as_operator, full, ..Default::default() };
                let pieces = server.admin().export_tenant(server.with_token(request)?).await?.into_inner();
                let lines = |data: &[u8]| data.iter().filter(|&&byte| byte == b'\n').count();
                pieces.try_fold(0, async |sum, piece| Ok(sum + lines(&piece.data))).await? > MEMBERS
            }
            Heavy::Import => {
                self.imports.set(self.imports.get() + 1);
                let (head, rest) = self.document.split_once("tenant: ").unwrap_or_default();
                let head = format!("{head}tenant: copy-{}", self.imports.get());
                let piece = |data: &[u8]| ImportTenantRequest {
                    as_operator,
                    reason: "benchmark".into(),
                    data: data.into(),
                    ..Default::default()
                };
                let pieces = [head.as_bytes()].into_iter().chain(rest.as_bytes().chunks(PIECE_BYTES)).map(piece);
                let request = server.with_token(stream::iter(Vec::from_iter(pieces)))?;
                server.admin().import_tenant(request).await?.get_ref().tenants == 1
            }
        };
        ensure!(is_right, "a wrong answer to {heavy:?}");
        Ok(())
    }

    /// Repeats the heavy call for a turn. Returns each check's latency in µs, and the ms that one such call took.
    async fn turn(&self, heavy: Heavy) -> anyhow::Result<(Vec<f64>, f64)> {
        let (started, is_over) = (Instant::now(), Cell::new(false));
        let calls = async {
            let mut count = 0.0;
            while started.elapsed() < TURN {
                self.call(heavy).await?;
                count += 1.0;
            }
            is_over.set(true);
            Ok(started.elapsed().as_secs_f64() * 1e3 / count)
        };
        // No check waits for the one before, so a stall counts against all that it holds up.
        let checks = async {
            let (mut ticks, mut sent) = (tokio::time::interval(BETWEEN_CHECKS), Vec::new());
            while !is_over.get() {
                ticks.tick().await;
                let (mut client, member, started) = (self.server.decisions(), sent.len() % 2, Instant::now());
                sent.push(tokio::spawn(async move {
                    let answer = client.check(check("large", &member_id(member), "billing")).await?;
                    ensure!(answer.get_ref().allowed == (member == 0), "a wrong answer");
                    Ok(started.elapsed().as_secs_f64() * 1e6)
                }));
            }
            try_join_all(sent).await?.into_iter().collect::<anyhow::Result<_>>()
        };
        try_join(checks, calls).await
    }
}

pub fn run() -> anyhow::Result<()> {
    let home = tempfile::tempdir()?;
    Workload::new(0).write_policies(&home.path().join("policies"), 1)?;
    let bench =
        Bench { server: Server::start(home.path(), &[])?, document: large_tenant("", MEMBERS), imports: Cell::new(0) };
    bench.server.import(&large_tenant("large", MEMBERS))?;
    let kinds = [Heavy::Nothing, Heavy::ListMembers, Heavy::ListSubjects, Heavy::Export, Heavy::Backup, Heavy::Import];
    let mut samples = kinds.map(|_| (Vec::new(), Vec::new()));
    for _ in 0..ROUNDS {
        for (heavy, (latencies, lengths)) in kinds.into_iter().zip(&mut samples) {
            let (more, length) = undisturbed(|| bench.server.block_on(bench.turn(heavy)))?;
            latencies.extend(more);
            lengths.push(length);
        }
    }
    println!("\n## Beside a heavy call\n\n| heavy call | its ms | a check's p50 µs | to quiet | p99 µs |");
    println!("|---|--:|--:|--:|--:|");
    let quiet = quantile(&mut samples[0].0, 0.5);
    for (heavy, (mut latencies, lengths)) in kinds.into_iter().zip(samples) {
        let [p50, p99] = [0.5, 0.99].map(|share| quantile(&mut latencies, share));
        println!("| {heavy:?} | {:.0} | {p50:.0} | {:.2} | {p99:.0} |", median(lengths), p50 / quiet);
    }
    Ok(())
}
