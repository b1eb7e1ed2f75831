//! `serve`: from flags to a running server.
//!
//! It opens the [`security`] files, and either the policies and the [`storage`] or a follower's [`upstream`].
//! It hands them to `api::server`.

mod security;
mod storage;
mod upstream;

use std::io::IsTerminal;
use std::mem::ManuallyDrop;
use std::num::NonZeroU32;
use std::path::PathBuf;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, ensure};
use clap::ArgMatches;
use clap::builder::BoolishValueParser;
use clap::parser::ValueSource;
use futures_util::future::OptionFuture;
use rustix::process::Signal;
use tokio::runtime::Builder;
use tokio::signal::unix::{SignalKind, signal};
use tracing_subscriber::EnvFilter;

use self::security::Security;
use self::storage::Storage;
use self::upstream::Upstream;
use super::Outcome;
use super::output::{count, note_diagnostics};
use super::validate::open_policies;
use crate::Diagnostic;
use crate::api::App;
use crate::api::console::Console;
use crate::api::server::{self, Address};
use crate::gateway::Keyrings;
use crate::live::Live;
use crate::live::watcher::{self, Reload};
use crate::service::Service;
use crate::service::decision_log::{DecisionLog, Filter};
use crate::service::spans::Exporter;
use crate::service::telemetry::Telemetry;
use crate::work::ask_for_short_time_slice;

const LOG_FLUSH_TIMEOUT: Duration = Duration::from_secs(2);

#[derive(Debug, clap::Args)]
pub(super) struct Serve {
    /// A policy file, or a folder of them
    #[arg(long, env = "ROLEGATE_POLICIES", default_value = "policies", value_name = "PATH")]
    policies: PathBuf,
    /// How often to compare the policy files with what is loaded
    #[arg(long, env = "ROLEGATE_POLL_INTERVAL", default_value = "2s", value_parser = humantime::parse_duration, value_name = "TIME")]
    poll_interval: Duration,
    /// Use no file system events, and only poll
    #[arg(long, env = "ROLEGATE_NO_WATCH", value_parser = BoolishValueParser::new())]
    no_watch: bool,
    /// How often to fetch each issuer's keys again
    #[arg(long, env = "ROLEGATE_JWKS_REFRESH", default_value = "1m", value_parser = humantime::parse_duration, value_name = "TIME")]
    jwks_refresh: Duration,

    /// Where gRPC listens: HOST:PORT or unix:PATH
    #[arg(
        long,
        env = "ROLEGATE_GRPC_ADDR",
        default_value = "127.0.0.1:7411",
        value_name = "ADDR",
        help_heading = "Network"
    )]
    grpc_addr: Address,
    /// Where JSON, AuthZEN, REST, /forward-auth, the console, the probes and the metrics listen
    #[arg(
        long,
        env = "ROLEGATE_HTTP_ADDR",
        default_value = "127.0.0.1:7412",
        value_name = "ADDR",
        help_heading = "Network"
    )]
    http_addr: Address,
    /// Also serve /healthz and /readyz here, and nothing else, so that --http-addr can stay on loopback
    #[arg(long, env = "ROLEGATE_PROBE_ADDR", value_name = "ADDR", help_heading = "Network")]
    probe_addr: Option<Address>,
    /// Also serve /metrics here, and nothing else, with no TLS and no token
    #[arg(long, env = "ROLEGATE_METRICS_ADDR", value_name = "ADDR", help_heading = "Network")]
    metrics_addr: Option<Address>,
    /// Serve SCIM here, and nothing else, for your customers' identity providers
    #[arg(long, env = "ROLEGATE_SCIM_ADDR", value_name = "ADDR", help_heading = "Network")]
    scim_addr: Option<Address>,
    /// How many SCIM requests each directory may send in a second
    #[arg(long, env = "ROLEGATE_SCIM_RATE", default_value = "200", value_name = "N", help_heading = "Network")]
    scim_rate: NonZeroU32,
    /// The permissions of each unix: socket, such as 660, for a proxy that runs as another user
    #[arg(long, env = "ROLEGATE_SOCKET_MODE", value_parser = file_mode, value_name = "OCTAL", help_heading = "Network")]
    socket_mode: Option<u32>,
    /// Where clients reach --http-addr, for AuthZEN's metadata and the console's links; the default is the address itself
    #[arg(long, env = "ROLEGATE_PUBLIC_URL", value_parser = base_url, value_name = "URL", help_heading = "Network")]
    public_url: Option<String>,
    /// Serve no console, and keep no list of recent denials
    #[arg(long, env = "ROLEGATE_NO_CONSOLE", value_parser = BoolishValueParser::new(), help_heading = "Network")]
    no_console: bool,
    /// How long someone stays signed in to the console
    #[arg(long, env = "ROLEGATE_SESSION_LIFETIME", default_value = "8h", value_parser = session_lifetime, value_name = "TIME", help_heading = "Network")]
    session_lifetime: Duration,
    /// How many connections each port takes
    #[arg(long, env = "ROLEGATE_MAX_CONNECTIONS", default_value_t = 1_024, value_parser = clap::value_parser!(u32).range(1..), value_name = "N", help_heading = "Network")]
    max_connections: u32,
    /// How long calls under way may take to finish after SIGTERM
    #[arg(long, env = "ROLEGATE_SHUTDOWN_TIMEOUT", default_value = "5s", value_parser = humantime::parse_duration, value_name = "TIME", help_heading = "Network")]
    shutdown_timeout: Duration,

    /// Append decisions to this file as JSON lines; - is standard output
    #[arg(long, env = "ROLEGATE_DECISION_LOG", value_name = "PATH", help_heading = "Logs")]
    decision_log: Option<PathBuf>,
    /// Which decisions to log
    #[arg(
        long,
        env = "ROLEGATE_LOG_DECISIONS",
        default_value = "all",
        requires = "decision_log",
        value_name = "WHICH",
        help_heading = "Logs"
    )]
    log_decisions: Filter,
    /// The format of the server's own log, on standard error
    #[arg(long, env = "ROLEGATE_LOG_FORMAT", default_value = "text", value_name = "FORMAT", help_heading = "Logs")]
    log_format: LogFormat,
    /// A level, or a filter such as warn,rolegate=debug
    #[arg(long, env = "ROLEGATE_LOG_LEVEL", default_value = "info", value_name = "FILTER", help_heading = "Logs")]
    log_level: String,

    #[command(flatten)]
    storage: Storage,
    #[command(flatten)]
    upstream: Upstream,
    #[command(flatten)]
    security: Security,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum LogFormat {
    Text,
    Json,
}

fn session_lifetime(text: &str) -> anyhow::Result<Duration> {
    let lifetime = humantime::parse_duration(text)?;
    anyhow::ensure!((1..=30 * 86_400).contains(&lifetime.as_secs()), "it must be from 1s to 30d");
    Ok(lifetime)
}

fn file_mode(text: &str) -> Result<u32, &'static str> {
    u32::from_str_radix(text, 8).ok().filter(|mode| *mode <= 0o777).ok_or("expected octal digits, such as 660")
}

fn base_url(text: &str) -> Result<String, &'static str> {
    let is_plain = |url: &reqwest::Url| {
        ["http", "https"].contains(&url.scheme()) && url.query().is_none() && url.fragment().is_none()
    };
    let url =
        text.parse().ok().filter(is_plain).ok_or("expected a URL such as https://authz.example, with no query")?;
    Ok(url.as_str().trim_end_matches('/').to_owned())
}

impl Serve {
    /// `given` says which flags were on the command line.
    pub(super) fn run(self, given: &ArgMatches) -> Outcome {
        // Their variables do not count, since an image sets those for the servers.
        for flag in ["policies", "store"].into_iter().filter(|_| self.upstream.is_given()) {
            ensure!(
                given.value_source(flag) != Some(ValueSource::CommandLine),
                "a follower takes no --{flag}: it gets policies and tenants from its server"
            );
        }
        self.start_logging()?;
        let runtime = Builder::new_multi_thread().enable_all().on_thread_start(ask_for_short_time_slice).build()?;
        // It is never shut down, since the vital tasks must go on until the process ends.
        ManuallyDrop::new(runtime).block_on(self.serve())
    }

    fn start_logging(&self) -> anyhow::Result<()> {
        let filter = EnvFilter::try_new(&self.log_level).context("--log-level")?;
        // It would repeat, at every try and in raw bytes, what our own message says once.
        let filter = filter.add_directive("rustls_platform_verifier=off".parse()?);
        // It would log each statement, with members' ids and the hashes of keys.
        let filter = filter.add_directive("tokio_postgres=off".parse()?);
        let logger = tracing_subscriber::fmt()
            .with_env_filter(filter)
            .with_target(false)
            .with_writer(std::io::stderr)
            .log_internal_errors(false);
        match self.log_format {
            LogFormat::Text => logger.with_ansi(std::io::stderr().is_terminal()).init(),
            LogFormat::Json => logger.json().flatten_event(true).init(),
        }
        Ok(())
    }

    async fn serve(self) -> Outcome {
        // Before the load, which may be long: a SIGHUP with no handler would end the process.
        let mut hangup = signal(SignalKind::hangup())?;
        // With a handler, a write past the limit on a file's size fails as it would on a full disk.
        drop(signal(SignalKind::from_raw(Signal::XFSZ.as_raw()))?);
        server::raise_file_limit();
        for address in [&self.grpc_addr, &self.http_addr] {
            self.security.check_address(address).await?;
        }
        let Ok((mut callers, tls)) = self.security.open().map_err(|errors| self.report(&errors)) else {
            return Ok(false);
        };
        let telemetry = Telemetry::install()?;
        let (mut service, reload) = if self.upstream.is_given() {
            (self.start_follower()?, None)
        } else {
            let Some((service, reload)) = self.load().await? else { return Ok(false) };
            (service, Some(reload))
        };
        if let Some(address) = &self.scim_addr {
            ensure!(service.replica.is_some(), "--scim-addr needs a store, so a follower cannot serve it");
            self.security.check_scim_address(address).await?;
        }
        if let Some(replica) = &service.replica {
            // Only with a token that is new can no follower be left from an earlier store.
            if callers.are_listed() || self.storage.file("token")?.exists() {
                replica.doubt_an_empty_store();
            }
            if !callers.are_listed() {
                callers.admit_local(&self.storage.token()?);
            }
        }
        let open = |path: &PathBuf| {
            DecisionLog::open(path, self.log_decisions).with_context(|| format!("cannot open {}", path.display()))
        };
        (service.telemetry, service.decision_log) = (telemetry, self.decision_log.as_ref().map(open).transpose()?);
        // These variables are often set for a whole cluster, so a value that is of no use here stops nothing.
        service.spans = Exporter::from_env().unwrap_or_else(|error| {
            tracing::warn!(%error, "no spans will be sent");
            None
        });
        service.denials = (!self.no_console).then(Default::default);
        let console = (!self.no_console).then(|| Console::new(&service, self.session_lifetime));
        let app = Arc::new(App { service: Arc::new(service), callers, tls, console });

        let (mut terminate, mut interrupt) = (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
        let mut until_stopped = pin!(async {
            loop {
                tokio::select! {
                    _ = hangup.recv() => {
                        app.service.decision_log.iter().for_each(|log| log.queue.reopen());
                        reload.iter().for_each(Reload::request);
                        tracing::info!("SIGHUP: reading the files again");
                    }
                    _ = terminate.recv() => break,
                    _ = interrupt.recv() => break,
                }
            }
        });
        let options = server::Options {
            grpc: self.grpc_addr,
            http: self.http_addr,
            probes: self.probe_addr,
            metrics: self.metrics_addr,
            scim: self.scim_addr,
            scim_rate: self.scim_rate,
            socket_mode: self.socket_mode,
            public_url: self.public_url,
            max_connections: self.max_connections as usize,
            shutdown_timeout: self.shutdown_timeout,
        };
        let follower = app.service.follower.as_ref();
        let served = tokio::select! {
            () = &mut until_stopped => Ok(()),
            _ = OptionFuture::from(follower.map(|follower| follower.ready())) => server::run(&app, options, until_stopped).await,
        };
        OptionFuture::from(follower.map(|follower| follower.stop())).await;
        served?;
        if let Some(replica) = &app.service.replica
            && let Err(error) = replica.store.close().await
        {
            tracing::warn!(%error, "cannot close the store cleanly");
        }
        app.service.decision_log.iter().for_each(|log| log.queue.flush(LOG_FLUSH_TIMEOUT));
        app.service.spans.iter().for_each(Exporter::shut_down);
        Ok(true)
    }

    /// Reads the policies and the store, and watches both. `None` if the files have errors.
    async fn load(&self) -> anyhow::Result<Option<(Service, Reload)>> {
        let Ok(mut loader) = open_policies(&self.policies).map_err(|errors| self.report(&errors)) else {
            return Ok(None);
        };
        for (product, set) in loader.products() {
            tracing::info!(%product, tenants = set.in_files.len(), policy_version = %set.version, "policy loaded");
        }
        let stamps = self.storage.stamp_file(&self.policies);
        let live = Live::resume(&loader, &stamps);
        let replica = self.storage.open(&live).await?;
        if live.snapshot().revision > 0 {
            // Only now can a tenant be found that is both in a file and in the store.
            std::thread::scope(|scope| drop(scope.spawn(|| live.publish_files(&mut loader))));
            if !loader.failures().is_empty() {
                self.report(&loader.errors());
                return Ok(None);
            }
        }
        let reload = watcher::spawn(Arc::clone(&live), loader, stamps, self.poll_interval, !self.no_watch)?;
        Ok(Some((Service { replica, keyrings: Keyrings::new(self.jwks_refresh), ..Service::new(live) }, reload)))
    }

    fn start_follower(&self) -> anyhow::Result<Service> {
        let (service, path) = (Service::new(Live::empty()), self.storage.file("follower.copy")?);
        let follower = self.upstream.start(path, self.storage.max_staleness()?, &service.live, &service.key_uses)?;
        let source = Arc::clone(&follower);
        let keyrings = Keyrings::new(self.jwks_refresh).reading_files_with(move |path| source.key_file(path));
        Ok(Service { follower: Some(follower), keyrings, ..service })
    }

    fn report(&self, errors: &[Diagnostic]) {
        match self.log_format {
            LogFormat::Text => note_diagnostics(errors),
            LogFormat::Json => errors.iter().for_each(|error| {
                tracing::error!(at = error.origin(), error = error.message(), hint = error.hint(), "policy error")
            }),
        }
        tracing::error!("not starting: the files have {}", count(errors.len(), "error"));
    }
}
