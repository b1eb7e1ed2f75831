//! Changes that go on beside a load. Each flips one member whom the load never asks about, and is verified.

use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use anyhow::{anyhow, ensure};

use crate::server::{Server, check};

const FILED: &str = "edited";
const STORED: &str = "written";

fn role(turn: usize) -> (&'static str, bool) {
    [("viewer", false), ("member", true)][turn % 2]
}

fn document(tenant: &str, turn: usize) -> String {
    format!(
        "---\n{{version: 1, product: secportal, tenant: {tenant}, members: {{ann: owner, bob: {}}}}}\n",
        role(turn).0
    )
}

/// Saves version `turn` of one tenant's file, and returns how long it took to be served.
pub fn edit(server: &Server, home: &Path, turn: usize) -> anyhow::Result<Duration> {
    std::fs::write(home.join("policies/edited.yaml"), document(FILED, turn))?;
    let (started, request) = (Instant::now(), check(FILED, "bob", "edit_client"));
    while server.allows(&request)? != role(turn).1 {
        ensure!(started.elapsed() < Duration::from_secs(30), "the edit never arrived");
        std::thread::sleep(Duration::from_millis(10));
    }
    Ok(started.elapsed())
}

/// The tenant that [`write`] needs in the store.
pub fn stored_tenant() -> String {
    document(STORED, 0)
}

/// Writes at `server`, and returns how long `replica` took from then on to answer by it.
pub fn write(server: &Server, replica: &Server, turn: usize) -> anyhow::Result<Duration> {
    let (request, (role, allowed)) = (check(STORED, "bob", "edit_client"), role(turn));
    server.set_role(STORED, "ann", "bob", role)?;
    let took = replica.until(&request, allowed)?;
    ensure!(server.allows(&request)? == allowed, "a write did not hold");
    Ok(took)
}

/// Runs `change` with a `pause` between turns for as long as `work` runs, and keeps what each took.
pub fn during<T>(
    pause: Duration,
    change: impl Fn(usize) -> anyhow::Result<Duration> + Sync,
    work: impl FnOnce() -> anyhow::Result<T>,
) -> anyhow::Result<(T, Vec<Duration>)> {
    let done = AtomicBool::new(false);
    std::thread::scope(|scope| {
        let changer = scope.spawn(|| {
            let mut turns = Vec::new();
            while !done.load(Ordering::Relaxed) {
                turns.push(change(turns.len() + 1)?);
                std::thread::sleep(pause);
            }
            anyhow::Ok(turns)
        });
        let result = work();
        done.store(true, Ordering::Relaxed);
        Ok((result?, changer.join().map_err(|_| anyhow!("a change panicked"))??))
    })
}
