//! Whether writes that touch many grants cost no more than what they change.

use std::fmt::Write;
use std::time::Instant;

use anyhow::ensure;

use crate::median;
use crate::pb::{CheckRequest, DeleteGroupRequest, PutScopeRequest, Subject};
use crate::server::{Server, check};

const ROUNDS: usize = 7;
const PRODUCT: &str = "
version: 1
product: p
permissions: [read, write, manage]
roles:
  reader: {permissions: [read]}
  writer: {permissions: [read, write]}
  admin: {permissions: ['*'], assigns: [reader, writer]}
administration: {roles: manage, groups: manage, scopes: manage}
";

pub fn run() -> anyhow::Result<()> {
    let home = tempfile::tempdir()?;
    std::fs::write(home.path().join("p.yaml"), PRODUCT)?;
    let server = Server::start(home.path(), &["--policies=p.yaml"])?;
    let mut samples = [[(); 2]; 2].map(|sizes| sizes.map(|()| Vec::new()));
    for round in 0..ROUNDS {
        for (size, (members, grants)) in [(1_000, 480), (10_000, 4_800)].into_iter().enumerate() {
            let id = format!("t{round}-{size}");
            server.import(&tenant(&id, members, grants)?)?;
            samples[0][size].push(delete_group(&server, &id)?);
            samples[1][size].push(put_scope(&server, &id)?);
        }
    }
    println!("\n## Large writes\n\n| write | ms | ms at ten times the size | ratio |\n|---|--:|--:|--:|");
    for (name, sizes) in ["DeleteGroup", "PutScope"].into_iter().zip(samples) {
        let [small, large] = sizes.map(median);
        println!("| `{name}` | {small:.1} | {large:.1} | {:.1} |", large / small);
    }
    Ok(())
}

/// A group of all `members` with `grants` scoped grants, and an admin with as many of her own.
fn tenant(id: &str, members: usize, grants: usize) -> anyhow::Result<String> {
    let mut text = format!("version: 1\nproduct: p\ntenant: {id}\nscopes:\n  spare: {{}}\n");
    (0..grants).try_for_each(|scope| writeln!(text, "  s{scope}: {{}}"))?;
    let scoped = |role| (0..grants).map(|scope| format!("{{role: {role}, scope: s{scope}}}")).collect::<Vec<_>>();
    let names: Vec<_> = (0..members).map(|member| format!("m{member}")).collect();
    writeln!(text, "groups:\n  g:\n    members: [{}]\n    roles: [{}]", names.join(", "), scoped("writer").join(", "))?;
    writeln!(text, "members:\n  ann: [admin, {}]\n  bob: [{{role: writer, scope: s0}}]", scoped("reader").join(", "))?;
    names.iter().try_for_each(|name| writeln!(text, "  {name}: reader"))?;
    Ok(text)
}

fn delete_group(server: &Server, tenant: &str) -> anyhow::Result<f64> {
    let request = DeleteGroupRequest {
        product: "p".into(),
        tenant: tenant.into(),
        actor: ann(),
        group: "g".into(),
        ..Default::default()
    };
    let (request, mut admin) = (server.with_token(request)?, server.admin());
    timed(server, &may_write(tenant, "m0", "s0"), || server.block_on(admin.delete_group(request)).map(drop))
}

fn put_scope(server: &Server, tenant: &str) -> anyhow::Result<f64> {
    let request = PutScopeRequest {
        product: "p".into(),
        tenant: tenant.into(),
        actor: ann(),
        scope: "spare".into(),
        parent: "s0".into(),
        ..Default::default()
    };
    let (request, mut admin) = (server.with_token(request)?, server.admin());
    timed(server, &may_write(tenant, "bob", "spare"), || server.block_on(admin.put_scope(request)).map(drop))
}

/// How long `write` takes, in ms. It must change the answer to `question`.
fn timed(server: &Server, question: &CheckRequest, write: impl FnOnce() -> tonic::Result<()>) -> anyhow::Result<f64> {
    let (before, started) = (server.allows(question)?, Instant::now());
    write()?;
    let elapsed = started.elapsed();
    ensure!(server.allows(question)? != before, "the write changed nothing");
    Ok(elapsed.as_secs_f64() * 1e3)
}

fn ann() -> Option<Subject> {
    Some(Subject { id: "ann".into(), ..Subject::default() })
}

fn may_write(tenant: &str, member: &str, scope: &str) -> CheckRequest {
    CheckRequest { product: "p".into(), scope: scope.into(), ..check(tenant, member, "write") }
}
