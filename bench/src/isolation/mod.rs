//! Whether one tenant can slow another. A server on one core has one large tenant, and a small one beside it.

mod client;
pub mod costs;
pub mod crowds;
pub mod directories;
pub mod erasure;
pub mod links;
pub mod neighbours;
mod scenarios;
pub mod soak;
mod tenant;

use std::fmt::Write;

use anyhow::Context;
use serde_json::json;
use sha2::{Digest, Sha256};
use tempfile::TempDir;

use self::client::{Call, Client};
use self::directories::Provider;
use crate::postgres;
use crate::process::free_port;
use crate::server::Server;

/// Members of the large tenant.
const BIG: usize = 100_000;
const TENTH: usize = BIG / 10;
/// Each has its number as its name, and [`token`] of that as its token.
const CALLERS: usize = 101;

/// The large tenant has this directory, with this one user.
const DIRECTORY: &str = "provider";
const DIRECTORY_USER: &str = "user@example.com";

fn token(caller: usize) -> String {
    format!("the-token-of-benchmark-caller-{caller}")
}

/// The server has the tenants `large` and `small`, in SQLite. It has just started, so no import is left in its memory.
fn start(members: usize) -> anyhow::Result<(Server, TempDir)> {
    let address = format!("127.0.0.1:{}", free_port()?);
    let (server, home) = start_in(tempfile::tempdir()?, members, &["--scim-addr", &address])?;
    let create =
        Call::new("CreateDirectory", &json!({"directory": DIRECTORY, "member_id_from": "MEMBER_ID_FROM_CLAIM"}))?;
    let client = server.block_on(Client::connect(server.port, 0, None))?;
    let (made, _) = server.block_on(client.call(&create))?;
    let mut provider = Provider::connect(&address, made["secret"].as_str().context("no secret")?)?;
    provider.create("/Users", &json!({"userName": DIRECTORY_USER}))?;
    Ok((server, home))
}

/// Runs `measure` with each store's name, and a server on that store.
fn on_each_store(
    members: usize,
    flags: &[&str],
    mut measure: impl FnMut(&str, &Server) -> anyhow::Result<()>,
) -> anyhow::Result<()> {
    for store in ["SQLite", "PostgreSQL"] {
        let home = tempfile::tempdir()?;
        let postgres = (store == "PostgreSQL").then(|| postgres::start(home.path())).transpose()?;
        let url = if store == "SQLite" { "sqlite".to_owned() } else { postgres::url(home.path(), "postgres") };
        let (server, _home) = start_in(home, members, &[flags, &[&format!("--store={url}")]].concat())?;
        measure(store, &server)?;
        drop((server, postgres));
    }
    Ok(())
}

fn start_in(home: TempDir, members: usize, flags: &[&str]) -> anyhow::Result<(Server, TempDir)> {
    std::fs::write(home.path().join("p.yaml"), tenant::PRODUCT)?;
    let tenants = [tenant::document("large", members), tenant::document("small", 200)].concat();
    Server::start(home.path(), &[&["--policies=p.yaml"], flags].concat())?.import(&tenants)?;

    let mut callers = "version: 1\ncallers:\n".to_owned();
    for caller in 0..CALLERS {
        let rights = "[decide, administer, provision, operate]";
        let hash = Sha256::digest(token(caller));
        writeln!(callers, "  c{caller}: {{token_sha256: '{hash:x}', products: ['*'], rights: {rights}}}")?;
    }
    std::fs::write(home.path().join("callers.yml"), callers)?;
    Ok((Server::start(home.path(), &[&["--policies=p.yaml", "--callers=callers.yml"], flags].concat())?, home))
}
