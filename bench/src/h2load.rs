//! A second opinion on a peak, from nghttp2's load generator.

use std::path::Path;
use std::process::Command;

use anyhow::{Context, ensure};

use crate::load::{CALLS_A_CONNECTION, CONNECTIONS, Load};

/// Calls a second, over `count` repeats of the load's first call.
///
/// h2load reads no answer. But it counts their bytes, and a failed call has none.
pub fn peak(load: &Load, count: usize, home: &Path) -> anyhow::Result<f64> {
    let (body, mut command) = (home.join("h2load.body"), Command::new("h2load"));
    std::fs::write(&body, &load.calls[0].0)?;
    command.args([format!("-n{count}"), format!("-c{CONNECTIONS}"), format!("-m{CALLS_A_CONNECTION}")]);
    command.arg("--data").arg(body);
    for (name, value) in &load.headers {
        if *name == ":path" {
            command.arg(format!("http://127.0.0.1:{}{value}", load.port));
        } else if !name.starts_with(':') {
            command.arg(format!("--header={name}: {value}"));
        }
    }
    let report = String::from_utf8(command.output().context("cannot run h2load")?.stdout)?;
    let bytes = count * load.first_answer_length()?;
    ensure!(report.contains(&format!("({bytes}) data")), "the answers are not {bytes} bytes in all:\n{report}");
    let rate = report.split_once(" req/s").and_then(|(before, _)| before.rsplit(' ').next()?.parse().ok());
    rate.with_context(|| format!("no rate in:\n{report}"))
}
