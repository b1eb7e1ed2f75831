//! What a page of a list costs, and what the whole list costs, at two sizes.

use std::time::{Duration, Instant};

use anyhow::ensure;

use crate::median;
use crate::pb::{ListGrantsRequest, ListMembersRequest, ListSubjectsRequest, ListTenantsRequest};
use crate::server::Server;
use crate::workload::{Workload, large_tenant, member_id};

const SIZES: [usize; 2] = [10_000, 100_000];
const PAGE: usize = 20;
const ROUNDS: usize = 5;
const TURN: Duration = Duration::from_secs(1);
const TENANT: &str = "large";

#[derive(Debug, Clone, Copy)]
enum List {
    Members,
    Grants,
    Tenants,
    Subjects,
}

/// One list on one server, and what it must hold.
struct Listing<'s> {
    server: &'s Server,
    list: List,
    ids: Vec<String>,
}

impl Listing<'_> {
    /// Asks for the page that starts at item `start`, verifies it, and returns the token of the next.
    fn page(&self, start: usize, size: usize, token: &str) -> anyhow::Result<String> {
        let (server, product, tenant, as_operator) = (self.server, "secportal".into(), TENANT.into(), true);
        let (page_size, page_token) = (size as i32, token.into());
        let (ids, next): (Vec<_>, _) = match self.list {
            List::Members => {
                let request =
                    ListMembersRequest { product, tenant, as_operator, page_size, page_token, ..Default::default() };
                let page = server.block_on(server.admin().list_members(server.with_token(request)?))?.into_inner();
                (page.members.into_iter().map(|member| member.id).collect(), page.next_page_token)
            }
            List::Grants => {
                let request =
                    ListGrantsRequest { product, tenant, as_operator, page_size, page_token, ..Default::default() };
                let page = server.block_on(server.admin().list_grants(server.with_token(request)?))?.into_inner();
                (page.grants.into_iter().map(|grant| grant.member).collect(), page.next_page_token)
            }
            List::Tenants => {
                let request = ListTenantsRequest { product, as_operator, page_size, page_token, ..Default::default() };
                let page = server.block_on(server.admin().list_tenants(server.with_token(request)?))?.into_inner();
                (page.tenants.into_iter().map(|tenant| tenant.id).collect(), page.next_page_token)
            }
            List::Subjects => {
                let permission = "view_data".into();
                let request =
                    ListSubjectsRequest { product, tenant, permission, page_size, page_token, ..Default::default() };
                let page = server.block_on(server.decisions().list_subjects(request))?.into_inner();
                (page.subjects, page.next_page_token)
            }
        };
        let end = self.ids.len().min(start + size);
        ensure!(
            ids == self.ids[start..end] && next.is_empty() == (end == self.ids.len()),
            "a wrong page of {:?}",
            self.list
        );
        Ok(next)
    }

    /// Reads the whole list, and returns the token of each page.
    fn whole(&self, size: usize) -> anyhow::Result<Vec<String>> {
        let mut tokens = vec![String::new()];
        for start in (0..self.ids.len()).step_by(size) {
            tokens.push(self.page(start, size, &tokens[start / size])?);
        }
        tokens.pop();
        Ok(tokens)
    }

    /// The server's CPU time in µs for one call of `work`, which is repeated for a turn.
    fn cpu(&self, mut work: impl FnMut() -> anyhow::Result<()>) -> anyhow::Result<f64> {
        let (before, started, mut calls) = (self.server.process.cpu()?, Instant::now(), 0.0);
        while started.elapsed() < TURN {
            work()?;
            calls += 1.0;
        }
        Ok((self.server.process.cpu()? - before) * 1e6 / calls)
    }
}

pub fn run() -> anyhow::Result<()> {
    let (homes, mut servers) = ([tempfile::tempdir()?, tempfile::tempdir()?], Vec::new());
    for (home, size) in homes.iter().zip(SIZES) {
        Workload::new(0).write_policies(&home.path().join("policies"), 1)?;
        let server = Server::start(home.path(), &[])?;
        let small = (1..size).map(|number| large_tenant(&format!("t{number}"), 1));
        server.import(&small.chain([large_tenant(TENANT, size)]).collect::<String>())?;
        servers.push(server);
    }
    println!("\n## Lists\n\nEach pair of figures is at {SIZES:?} items.\n");
    println!(
        "| list | CPU µs a page of {PAGE} | | ratio | CPU ms for all pages of 1,000 | | ratio | the first call, ms |"
    );
    println!("|---|--:|--:|--:|--:|--:|--:|--:|");
    for list in [List::Members, List::Grants, List::Tenants, List::Subjects] {
        let listings = [0, 1].map(|n| {
            let mut ids: Vec<_> = match list {
                List::Tenants => (1..SIZES[n]).map(|number| format!("t{number}")).chain([TENANT.into()]).collect(),
                _ => (0..SIZES[n]).map(member_id).collect(),
            };
            ids.sort_unstable();
            Listing { server: &servers[n], list, ids }
        });
        let started = Instant::now();
        listings[1].page(0, PAGE, "")?;
        let (first, tokens) = (started.elapsed(), [listings[0].whole(PAGE)?, listings[1].whole(PAGE)?]);
        let (mut random, mut pages, mut wholes) = (fastrand::Rng::with_seed(7411), [vec![], vec![]], [vec![], vec![]]);
        for n in (0..ROUNDS).flat_map(|_| [0, 1]) {
            let (listing, tokens) = (&listings[n], &tokens[n]);
            pages[n].push(listing.cpu(|| {
                let number = random.usize(..tokens.len());
                listing.page(number * PAGE, PAGE, &tokens[number]).map(drop)
            })?);
            wholes[n].push(listing.cpu(|| listing.whole(1_000).map(drop))? / 1e3);
        }
        let cells = |[small, large]: [f64; 2]| format!("{small:.1} | {large:.1} | {:.2}", large / small);
        let (pages, wholes) = (cells(pages.map(median)), cells(wholes.map(median)));
        println!("| {list:?} | {pages} | {wholes} | {:.1} |", first.as_secs_f64() * 1e3);
    }
    Ok(())
}
