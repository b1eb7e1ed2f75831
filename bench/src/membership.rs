//! What a subject's list of tenants costs among many tenants, and how much faster a batch adds members.

use std::time::Instant;

use anyhow::ensure;

use crate::load::{Load, framed, unframed};
use crate::median;
use crate::pb::write::Request;
use crate::pb::{AddMemberRequest, BatchWriteRequest, ListMembershipsRequest, ListMembershipsResponse, Write};
use crate::server::{Server, check};
use crate::wire::{Contender, peaks};
use crate::workload::Workload;

const TENANTS_EACH: usize = 3;
const JOINING: usize = 5_000;
const ROUNDS: usize = 3;

pub fn run() -> anyhow::Result<()> {
    memberships()?;
    joining()
}

fn start(home: &tempfile::TempDir) -> anyhow::Result<Server> {
    Workload::new(0).write_policies(&home.path().join("policies"), 1)?;
    Server::start(home.path(), &[])
}

/// Each subject owns one tenant, and is a member of the two before it.
fn memberships() -> anyhow::Result<()> {
    let (sizes, homes) = ([1_000, 100_000], [tempfile::tempdir()?, tempfile::tempdir()?]);
    let (mut servers, mut loads) = (Vec::new(), Vec::new());
    for (tenants, home) in sizes.into_iter().zip(&homes) {
        let document = |n: usize| {
            let [owner, first, second] = [0, 1, 2].map(|step| (n + step) % tenants);
            format!(
                "---\n{{version: 1, product: secportal, tenant: t{n}, members: {{u{owner}: owner, u{first}: member, u{second}: viewer}}}}\n"
            )
        };
        let server = start(home)?;
        server.import(&(0..tenants).map(document).collect::<String>())?;
        let mut random = fastrand::Rng::with_seed(7411);
        let request = |_| {
            let who = check("", &format!("u{}", random.usize(..tenants)), "");
            (
                framed(&ListMembershipsRequest { product: who.product, subject: who.subject, ..Default::default() }),
                vec![true],
            )
        };
        let is_right = |body: &[u8]| {
            let listed = unframed::<ListMembershipsResponse>(body)?.memberships;
            Some(vec![listed.len() == TENANTS_EACH && listed.iter().all(|it| it.roles.len() == 1)])
        };
        let path = "/rolegate.v1.DecisionService/ListMemberships";
        loads.push(Load::grpc(server.port, path, (0..50_000).map(request).collect(), is_right));
        servers.push(server);
    }
    let contenders =
        [0, 1].map(|n| Contender { name: "ListMemberships", process: &servers[n].process, load: &loads[n] });
    let peaks = peaks(&contenders)?;
    println!(
        "\n## ListMemberships\n\n| tenants | calls a second | CPU µs each | to the first row |\n|--:|--:|--:|--:|"
    );
    for (tenants, peak) in sizes.into_iter().zip(&peaks) {
        println!("| {tenants} | {:.0} | {:.1} | {:.2} |", peak.rate, peak.cpu, peak.cpu / peaks[0].cpu);
    }
    Ok(())
}

fn joining() -> anyhow::Result<()> {
    let home = tempfile::tempdir()?;
    let (server, mut samples) = (start(&home)?, [Vec::new(), Vec::new()]);
    for (round, in_a_batch) in (0..ROUNDS).flat_map(|round| [(round, false), (round, true)]) {
        let who = check(&format!("t{round}-{in_a_batch}"), "olga", "");
        let (product, tenant, actor) = (who.product, who.tenant, who.subject);
        server.import(&format!("{{version: 1, product: secportal, tenant: {tenant}, members: {{olga: owner}}}}"))?;
        let requests = (0..JOINING).map(|n| AddMemberRequest { member: format!("{tenant}-{n}"), ..Default::default() });
        let (mut admin, started) = (server.admin(), Instant::now());
        if in_a_batch {
            let writes = requests.map(|request| Write { request: Some(Request::AddMember(request)) }).collect();
            let batch = BatchWriteRequest { product, tenant: tenant.clone(), actor, writes, ..Default::default() };
            server.block_on(admin.batch_write(server.with_token(batch)?))?;
        } else {
            for request in requests {
                let request = AddMemberRequest {
                    product: product.clone(),
                    tenant: tenant.clone(),
                    actor: actor.clone(),
                    ..request
                };
                server.block_on(admin.add_member(server.with_token(request)?))?;
            }
        }
        samples[usize::from(in_a_batch)].push(started.elapsed().as_secs_f64() * 1e3);
        for n in 0..JOINING {
            ensure!(
                server.allows(&check(&tenant, &format!("{tenant}-{n}"), "create_client"))?,
                "a member did not join"
            );
        }
    }
    let [alone, batched] = samples.map(median);
    println!(
        "\n{JOINING} members join in {alone:.0} ms one by one, and {batched:.0} ms in a batch: {:.1} times as fast",
        alone / batched
    );
    Ok(())
}
