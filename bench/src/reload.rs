//! From a change on disk to the first answer that shows it, for each way of changing files.

use std::os::unix::fs::symlink;
use std::path::Path;
use std::time::Duration;
use std::{fs, io};

use crate::server::{Server, check};
use crate::workload::{NO_KEYS, PRODUCT};

const CHANGES: usize = 6;

/// Puts version `n` of the policy at `root/policies`.
type Change = fn(root: &Path, n: usize) -> io::Result<()>;

/// In odd versions `bob` may edit clients.
fn policy(n: usize) -> String {
    let role = ["viewer", "member"][n % 2];
    format!("{PRODUCT}\n---\n{{version: 1, product: secportal, tenant: t, members: {{ann: owner, bob: {role}}}}}\n")
}

fn write(folder: &Path, name: &str, n: usize) -> io::Result<()> {
    fs::create_dir_all(folder)?;
    fs::write(folder.join("keys.jwks"), NO_KEYS)?;
    fs::write(folder.join(name), policy(n))
}

fn relink(folder: &Path, link: &str, target: &str) -> io::Result<()> {
    symlink(target, folder.join("..new"))?;
    fs::rename(folder.join("..new"), folder.join(link))
}

fn in_place(root: &Path, n: usize) -> io::Result<()> {
    write(&root.join("policies"), "p.yaml", n)
}

fn rename_over(root: &Path, n: usize) -> io::Result<()> {
    write(&root.join("policies"), ".new", n)?;
    fs::rename(root.join("policies/.new"), root.join("policies/p.yaml"))
}

fn config_map(root: &Path, n: usize) -> io::Result<()> {
    let (folder, version) = (root.join("policies"), format!("..{n}"));
    write(&folder.join(&version), "p.yaml", n)?;
    relink(&folder, "..data", &version)?;
    match n.checked_sub(1) {
        Some(before) => fs::remove_dir_all(folder.join(format!("..{before}"))),
        None => {
            ["p.yaml", "keys.jwks"].iter().try_for_each(|name| symlink(format!("..data/{name}"), folder.join(name)))
        }
    }
}

fn root_link(root: &Path, n: usize) -> io::Result<()> {
    write(&root.join(n.to_string()), "p.yaml", n)?;
    relink(root, "policies", &n.to_string())
}

pub fn run() -> anyhow::Result<()> {
    println!("\n## Reload\n\n| change | slowest of {CHANGES} in a row |\n|---|--:|");
    let ways: [(&str, Change, &[&str]); 5] = [
        ("write in place", in_place, &[]),
        ("rename over", rename_over, &[]),
        ("ConfigMap swap", config_map, &[]),
        ("retargeted root link", root_link, &[]),
        ("no events, `--poll-interval 2s`", in_place, &["--no-watch"]),
    ];
    for (name, change, flags) in ways {
        let root = tempfile::tempdir()?;
        change(root.path(), 0)?;
        let server = Server::start(root.path(), flags)?;
        let mut slowest = Duration::ZERO;
        for n in 1..=CHANGES {
            change(root.path(), n)?;
            slowest = slowest.max(server.until(&check("t", "bob", "edit_client"), n % 2 == 1)?);
        }
        println!("| {name} | {} ms |", slowest.as_millis());
    }
    Ok(())
}
