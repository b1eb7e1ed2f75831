//! rolegate's benchmarks. docs/performance.md has the method and the current figures.

mod catalogue;
mod engines;
mod in_process;
mod reload;
mod server;
mod workload;

#[allow(clippy::all, dead_code, reason = "generated")]
mod pb {
    tonic::include_proto!("rolegate.v1");
}

use clap::Parser;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

#[derive(Debug, Parser)]
struct Arguments {
    /// The parts to run; all of them by default
    parts: Vec<Part>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum Part {
    /// One check in process, beside Cedar and Casbin
    InProcess,
    /// Loading a catalogue the size of a public cloud's
    Catalogue,
    /// How soon each way of changing files takes effect
    Reload,
}

fn main() -> anyhow::Result<()> {
    let mut parts = Arguments::parse().parts;
    if parts.is_empty() {
        parts = <Part as clap::ValueEnum>::value_variants().to_vec();
    }
    server::build()?;
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    for part in parts {
        match part {
            Part::InProcess => in_process::run()?,
            Part::Catalogue => catalogue::run()?,
            Part::Reload => runtime.block_on(reload::run())?,
        }
    }
    Ok(())
}

fn median(mut samples: Vec<f64>) -> f64 {
    samples.sort_by(f64::total_cmp);
    samples[samples.len() / 2]
}
