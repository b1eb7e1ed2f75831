//! rolegate's benchmarks. docs/performance.md has the method and the current figures.

mod catalogue;
mod engines;
mod in_process;
mod workload;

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
}

fn main() -> anyhow::Result<()> {
    let mut parts = Arguments::parse().parts;
    if parts.is_empty() {
        parts = <Part as clap::ValueEnum>::value_variants().to_vec();
    }
    for part in parts {
        match part {
            Part::InProcess => in_process::run()?,
            Part::Catalogue => catalogue::run()?,
        }
    }
    Ok(())
}

fn median(mut samples: Vec<f64>) -> f64 {
    samples.sort_by(f64::total_cmp);
    samples[samples.len() / 2]
}
