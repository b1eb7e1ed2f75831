//! Loading a product the size of a public cloud's.

use std::fmt::Write;
use std::time::Instant;

use anyhow::ensure;
use rolegate::{Authorizer, Query};

const PERMISSIONS: usize = 15_000;
const ROLES: usize = 2_500;
const LARGEST_ROLE: usize = 13_000;

pub fn run() -> anyhow::Result<()> {
    let verbs = ["get", "list", "create", "update", "delete"];
    let names: Vec<_> =
        (0..PERMISSIONS).map(|n| format!("service{}.resource{}.{}", n / 50, n / 5 % 10, verbs[n % 5])).collect();
    let mut text = format!("version: 1\nproduct: cloud\npermissions: [{}]\nroles:\n", names.join(", "));
    let mut listed = 0;
    for role in 0..ROLES {
        // A few vast roles and a long tail, every permission spelt out.
        let size = if role < 10 { LARGEST_ROLE } else { 10 + LARGEST_ROLE * 10 / role };
        listed += size.min(LARGEST_ROLE);
        writeln!(text, "  role{role}:\n    permissions:")?;
        for name in names.iter().cycle().skip(role * 50).take(size.min(LARGEST_ROLE)) {
            writeln!(text, "      - {name}")?;
        }
    }
    text += "---\n{version: 1, product: cloud, tenant: t, members: {ann: role1}}\n";
    let folder = tempfile::tempdir()?;
    std::fs::write(folder.path().join("cloud.yaml"), &text)?;

    let started = Instant::now();
    let authorizer = Authorizer::load(folder.path())?;
    let took = started.elapsed();
    ensure!(authorizer.list_permissions(&Query::new("cloud", "t").subject("ann")).permissions.len() == LARGEST_ROLE);
    println!(
        "\n## A large catalogue\n\n{PERMISSIONS} permissions and {ROLES} roles, {listed} names listed in {} MB: loaded in {took:.2?}",
        text.len() / 1_000_000
    );
    Ok(())
}
