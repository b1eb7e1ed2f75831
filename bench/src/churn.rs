//! Changes that go on beside a load. Each flips one member whom the load never asks about, and is verified.

use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use anyhow::{anyhow, ensure};

use crate::pb::{AcceptInvitationRequest, CheckRequest, CreateInvitationRequest, RemoveMemberRequest};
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

/// Invites someone at `server`, who joins and is removed again. `reader` must answer by each step's revision.
pub fn invite(server: &Server, reader: &Server, turn: usize) -> anyhow::Result<Duration> {
    // A tenant keeps a record of each former member, so new ids without end would be growth and no leak.
    let (started, guest) = (Instant::now(), format!("guest-{}", turn % 100));
    let question = check(STORED, &guest, "edit_client");
    let expect = |min_revision, allowed| {
        ensure!(
            reader.allows(&CheckRequest { min_revision, ..question.clone() })? == allowed,
            "{guest} is wrongly answered"
        );
        Ok(())
    };
    let (product, tenant, owner) = (|| question.product.clone(), || STORED.into(), || check("", "ann", "").subject);
    let request = CreateInvitationRequest {
        product: product(),
        tenant: tenant(),
        actor: owner(),
        invitee: format!("{guest}@example.com"),
        role: "member".into(),
        ..Default::default()
    };
    let invitation = server.block_on(server.admin().create_invitation(server.with_token(request)?))?.into_inner();
    expect(invitation.revision, false)?;
    let (actor, secret) = (question.subject.clone(), invitation.secret);
    let request = AcceptInvitationRequest { product: product(), tenant: tenant(), actor, secret, ..Default::default() };
    expect(server.block_on(server.admin().accept_invitation(server.with_token(request)?))?.get_ref().revision, true)?;
    let (actor, member) = (owner(), guest.clone());
    let request = RemoveMemberRequest { product: product(), tenant: tenant(), actor, member, ..Default::default() };
    expect(server.block_on(server.admin().remove_member(server.with_token(request)?))?.get_ref().revision, false)?;
    Ok(started.elapsed())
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
