//! rolegate's benchmarks. `bench/run` starts them; docs/performance.md has the method and the figures.

mod apps;
mod catalogue;
mod cerbos;
mod churn;
mod engines;
mod envoy;
mod filters;
mod floor;
mod followers;
mod h2load;
mod http1;
mod http2;
mod in_process;
mod isolation;
mod lists;
mod load;
mod membership;
mod mixed;
mod opa;
mod plot;
mod postgres;
mod process;
mod relay;
mod released;
mod reload;
mod scale;
mod scoped;
mod server;
mod soak;
mod wire;
mod workload;
mod write_rates;
mod writes;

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
    /// Draw the latencies of `wire` into this SVG file, such as docs/performance.svg
    #[arg(long, value_name = "FILE")]
    chart: Option<std::path::PathBuf>,
    /// Measure only the calls of `neighbours`, or the stores of `write-rates`, that have this text in their label
    #[arg(long, value_name = "TEXT", default_value = "", hide_default_value = true)]
    only: String,
    /// Be the server that answers a constant
    #[arg(long, hide = true)]
    floor: Option<u16>,
    #[arg(long, hide = true, default_value = "nothing")]
    extras: floor::Extras,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum Part {
    /// Checks in process, singly and in batches, beside Cedar and Casbin
    InProcess,
    /// Throughput and latency over gRPC and JSON, beside Cerbos and a constant
    Wire,
    /// Throughput over HTTP/1.1 and JSON, beside OPA
    Opa,
    /// What a check costs an app in Python and Node, beside Cerbos's clients and a bare socket
    Clients,
    /// Requests a second of a FastAPI and an Express route, with a guard and without
    Guards,
    /// Throughput over gRPC and memory, beside the last release
    Released,
    /// Throughput through Envoy, beside a constant
    Envoy,
    /// A page of a list and the whole list, at two sizes
    Lists,
    /// Plans a second beside Cerbos, and queries by a filter beside those by hand
    Filters,
    /// What each admin call costs in a large tenant, and in one of a tenth its size
    AdminCosts,
    /// Another tenant's checks and writes beside each of those calls, and beside full batches
    Neighbours,
    /// Another tenant's checks and writes while a person is erased from a trail of a million events
    Erasure,
    /// A directory's first sync by SCIM, at 10,000 and 100,000 users
    Directories,
    /// A removal from a group that 1,000 tenants link
    Links,
    /// Memory while 100 callers export or list a large tenant
    Crowds,
    /// Start-up, memory, edits and latency at up to a million members
    Scale,
    /// The cost of a write, and how soon another replica has it
    Writes,
    /// Writes a second on each store, beside the last release and pgbench
    WriteRates,
    /// A subject's tenants among many, and joining in a batch
    Membership,
    /// A thousand streams on one server; a revoke and a start at a follower, beside a replica
    Followers,
    /// Loading a catalogue the size of a public cloud's
    Catalogue,
    /// How soon each way of changing files takes effect
    Reload,
    /// Ten minutes of checks, writes, invitations, reloads, filters and a directory, at a server and its followers
    Soak,
}

fn main() -> anyhow::Result<()> {
    let Arguments { mut parts, chart, only, floor, extras } = Arguments::parse();
    if let Some(port) = floor {
        return floor::serve(port, extras);
    }
    if parts.is_empty() {
        parts = <Part as clap::ValueEnum>::value_variants().to_vec();
    }
    process::move_to_core(process::LOAD_CORE)?;
    for part in parts {
        match part {
            Part::InProcess => in_process::run(),
            Part::Wire => wire::run(chart.as_deref()),
            Part::Opa => opa::run(),
            Part::Clients => apps::clients(),
            Part::Guards => apps::guards(),
            Part::Released => released::run(),
            Part::Envoy => envoy::run(),
            Part::Lists => lists::run(),
            Part::Filters => filters::run(),
            Part::AdminCosts => isolation::costs::run(),
            Part::Neighbours => isolation::neighbours::run(&only),
            Part::Erasure => isolation::erasure::run(),
            Part::Directories => isolation::directories::run(),
            Part::Links => isolation::links::run(),
            Part::Crowds => isolation::crowds::run(),
            Part::Scale => scale::run(),
            Part::Writes => writes::run(),
            Part::WriteRates => write_rates::run(&only),
            Part::Membership => membership::run(),
            Part::Followers => followers::run(),
            Part::Catalogue => catalogue::run(),
            Part::Reload => reload::run(),
            Part::Soak => soak::run(),
        }?;
    }
    Ok(())
}

fn quantile(samples: &mut [f64], share: f64) -> f64 {
    let place = ((samples.len() as f64 * share) as usize).min(samples.len() - 1);
    *samples.select_nth_unstable_by(place, f64::total_cmp).1
}

fn median(mut samples: Vec<f64>) -> f64 {
    quantile(&mut samples, 0.5)
}
