//! A PostgreSQL of the benchmark's own, on the load's core.

use std::os::unix::fs::{PermissionsExt, chown};
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Command, Stdio};

use anyhow::ensure;

use crate::process::{LOAD_CORE, Process, on_core, until};

/// PostgreSQL does not run as root.
const NOBODY: u32 = 65_534;

pub fn url(home: &Path, database: &str) -> String {
    format!("postgres://bench@localhost/{database}?host={}", home.join("postgres").display())
}

/// Runs one of PostgreSQL's clients, and returns what it prints.
pub fn client(program: &str, arguments: &[&str]) -> anyhow::Result<String> {
    let ran = Command::new(program).args(arguments).output()?;
    ensure!(ran.status.success(), "{program} failed: {}", String::from_utf8_lossy(&ran.stderr));
    Ok(String::from_utf8(ran.stdout)?)
}

/// A server of its own, on a Unix socket in `home/postgres`.
pub fn start(home: &Path) -> anyhow::Result<Process> {
    let (folder, is_root) = (home.join("postgres"), rustix::process::geteuid().is_root());
    std::fs::create_dir(&folder)?;
    if is_root {
        std::fs::set_permissions(home, PermissionsExt::from_mode(0o755))?;
        chown(&folder, Some(NOBODY), Some(NOBODY))?;
    }
    let tool = |name: &str| {
        let mut command = on_core(LOAD_CORE, name);
        command
            .current_dir(&folder)
            .env("PGDATA", folder.join("data"))
            .env("LC_ALL", "C")
            .stdout(Stdio::null())
            .stderr(Stdio::null());
        if is_root {
            command.uid(NOBODY).gid(NOBODY);
        }
        command
    };
    ensure!(
        tool("initdb").args(["--auth=trust", "--username=bench", "--encoding=UTF8"]).status()?.success(),
        "initdb failed"
    );
    let process = Process(tool("postgres").args(["-c", "listen_addresses=", "-k"]).arg(&folder).spawn()?);
    let state = || std::fs::read_to_string(folder.join("data/postmaster.pid")).unwrap_or_default();
    until("PostgreSQL is up", || Ok(state().contains("ready")))?;
    Ok(process)
}
