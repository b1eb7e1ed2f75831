//! The decision log: JSON lines, through a bounded queue. It drops rather than delay a check.

use std::fs::OpenOptions;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::mpsc::{self, Receiver, Sender};
use std::time::Duration;

use jiff::Timestamp;
use metrics::Counter;
use serde::Serialize;

use super::telemetry::Rpc;
use crate::engine::{Properties, Query, Reason, Snapshot};
use crate::gateway::Ground;
use crate::policy::Id;
use crate::policy::text::without_secret;

const QUEUE_BYTES: usize = 16 << 20;
const WRITE_BYTES: usize = 64 << 10;
/// Enough to show what was wrong with an id that is too long.
const FIELD_BYTES: usize = 300;

#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Filter {
    All,
    Denied,
    /// Checks of permissions marked `audited: true`, allowed or not
    Audited,
}

/// A decision, as an adapter reports it.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Entry<'a> {
    pub(crate) rpc: Rpc,
    pub(crate) caller: &'a str,
    pub(crate) query: &'a Query<'a>,
    pub(crate) ground: Ground,
    pub(crate) http: Option<HttpFacts<'a>>,
}

impl<'a> Entry<'a> {
    pub(crate) fn new(rpc: Rpc, caller: &'a str, query: &'a Query<'a>, reason: Reason) -> Self {
        Self { rpc, caller, query, ground: Ground::Decided(reason), http: None }
    }
}

/// The HTTP request that a decision was about.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct HttpFacts<'a> {
    pub(crate) method: &'a str,
    pub(crate) host: &'a str,
    pub(crate) route: &'a str,
    pub(crate) path: &'a str,
    pub(crate) detail: &'a str,
}

impl Serialize for HttpFacts<'_> {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let Self { method, host, route, path, detail } = *self;
        let facts = [("method", method), ("host", host), ("route", route), ("path", path), ("detail", detail)];
        serializer
            .collect_map(facts.into_iter().filter(|(_, text)| !text.is_empty()).map(|(name, text)| (name, cut(text))))
    }
}

#[derive(Serialize)]
struct Line<'a> {
    time: Timestamp,
    rpc: &'a str,
    #[serde(skip_serializing_if = "str::is_empty")]
    caller: &'a str,
    product: &'a str,
    tenant: &'a str,
    #[serde(skip_serializing_if = "str::is_empty")]
    subject: &'a str,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    roles: Vec<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    key_id: Option<&'a Id>,
    #[serde(skip_serializing_if = "Option::is_none")]
    approval: Option<&'a str>,
    assurance: u32,
    #[serde(skip_serializing_if = "str::is_empty")]
    permission: &'a str,
    #[serde(skip_serializing_if = "Option::is_none")]
    scope: Option<&'a str>,
    /// The names of what was sent for conditions. The values may be personal or secret.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    sent: Vec<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    http: Option<HttpFacts<'a>>,
    allowed: bool,
    reason: &'a str,
    revision: u64,
    policy_version: String,
}

enum Job {
    Write(Vec<u8>),
    Flush(Sender<()>),
}

struct Shared {
    queued_bytes: AtomicUsize,
    reopen: AtomicBool,
    dropped: Counter,
}

pub(crate) struct DecisionLog {
    filter: Filter,
    jobs: Sender<Job>,
    shared: Arc<Shared>,
}

impl DecisionLog {
    /// Appends to `path`, or writes to standard output if that is `-`.
    pub(crate) fn open(path: &Path, filter: Filter) -> io::Result<Self> {
        let dropped = metrics::counter!("rolegate_decision_log_dropped_total");
        let shared = Arc::new(Shared { queued_bytes: AtomicUsize::new(0), reopen: AtomicBool::new(false), dropped });
        let writer = Writer {
            sink: open(path)?,
            path: path.to_owned(),
            shared: Arc::clone(&shared),
            failing: false,
            torn: false,
        };
        let (jobs, queue) = mpsc::channel();
        std::thread::Builder::new().name("decision-log".into()).spawn(move || writer.run(&queue))?;
        Ok(Self { filter, jobs, shared })
    }

    pub(crate) fn write(
        &self,
        snapshot: &Snapshot,
        &Entry { rpc, caller, query, ground, http }: &Entry<'_>,
        key_id: Option<&Id>,
    ) {
        let wanted = match self.filter {
            Filter::All => true,
            Filter::Denied => !ground.allows(),
            Filter::Audited => is_audited(snapshot, query),
        };
        if !wanted {
            return;
        }
        let line = Line {
            time: Timestamp::now(),
            rpc: rpc.as_str(),
            product: cut(query.product),
            tenant: cut(query.tenant),
            subject: cut(query.subject),
            roles: query.roles.iter().map(|role| cut(role)).collect(),
            key_id,
            approval: query.approval.map(|claim| cut(claim.id)),
            assurance: query.assurance,
            permission: cut(query.permission),
            scope: query.scope.map(cut),
            sent: sent(query),
            caller,
            http,
            allowed: ground.allows(),
            reason: ground.as_str(),
            revision: snapshot.revision,
            policy_version: snapshot.policy_version(query.product).to_string(),
        };
        let mut bytes = serde_json::to_vec(&line).unwrap_or_default();
        bytes.push(b'\n');
        let size = bytes.len();
        let full = self.shared.queued_bytes.fetch_add(size, Ordering::Relaxed) + size > QUEUE_BYTES;
        if full || self.jobs.send(Job::Write(bytes)).is_err() {
            self.shared.queued_bytes.fetch_sub(size, Ordering::Relaxed);
            self.shared.dropped.increment(1);
        }
    }

    /// Opens the file again before the next line, for log rotation.
    pub(crate) fn reopen(&self) {
        self.shared.reopen.store(true, Ordering::Relaxed);
    }

    /// Waits until all that is queued is written, or for `patience`.
    pub(crate) fn flush(&self, patience: Duration) {
        let (done, wait) = mpsc::channel();
        if self.jobs.send(Job::Flush(done)).is_err() || wait.recv_timeout(patience).is_err() {
            tracing::warn!("the end of the decision log could not be written");
        }
    }
}

fn sent(query: &Query<'_>) -> Vec<String> {
    const SHOWN: usize = 32;
    let Properties { subject, action } = query.properties.copied().unwrap_or_default();
    let all =
        [("subject.properties", subject), ("resource", query.resource), ("action", action), ("context", query.context)];
    let names = all.into_iter().flat_map(|(variable, fields)| {
        fields.into_iter().flatten().map(move |(name, _)| format!("{variable}.{}", cut(name)))
    });
    names.take(SHOWN).collect()
}

fn is_audited(snapshot: &Snapshot, query: &Query<'_>) -> bool {
    let catalogue = snapshot.products.get(query.product).map(|set| &set.product.catalogue);
    catalogue.and_then(|catalogue| catalogue.get(catalogue.id(query.permission)?)).is_some_and(|found| found.audited)
}

fn cut(text: &str) -> &str {
    without_secret(text.split_at(text.floor_char_boundary(FIELD_BYTES)).0)
}

fn open(path: &Path) -> io::Result<Box<dyn Write + Send>> {
    if path == Path::new("-") {
        return Ok(Box::new(io::stdout()));
    }
    Ok(Box::new(OpenOptions::new().create(true).append(true).open(path)?))
}

struct Writer {
    sink: Box<dyn Write + Send>,
    path: PathBuf,
    shared: Arc<Shared>,
    failing: bool,
    /// A failed write left half a line, which must not run into the next.
    torn: bool,
}

impl Writer {
    fn run(mut self, queue: &Receiver<Job>) {
        let mut lines = Vec::new();
        while let Ok(first) = queue.recv() {
            for job in std::iter::once(first).chain(queue.try_iter()) {
                match job {
                    Job::Write(line) => lines.extend(line),
                    Job::Flush(done) => {
                        self.write(&mut lines);
                        let _ = done.send(());
                    }
                }
                if lines.len() >= WRITE_BYTES {
                    self.write(&mut lines);
                }
            }
            self.write(&mut lines);
        }
    }

    fn write(&mut self, lines: &mut Vec<u8>) {
        if self.shared.reopen.swap(false, Ordering::Relaxed) {
            match open(&self.path) {
                Ok(sink) => self.sink = sink,
                Err(error) => tracing::error!(%error, "cannot reopen the decision log"),
            }
        }
        let mut rest = lines.as_slice();
        let outcome = self.write_some(&mut rest);
        self.shared.dropped.increment(rest.iter().filter(|&&byte| byte == b'\n').count() as u64);
        if let (Err(error), false) = (&outcome, self.failing) {
            tracing::error!(%error, "cannot write the decision log; decisions are dropped until it works again");
        }
        self.failing = outcome.is_err();
        self.shared.queued_bytes.fetch_sub(lines.len(), Ordering::Relaxed);
        lines.clear();
    }

    /// Leaves in `rest` what was not written.
    fn write_some(&mut self, rest: &mut &[u8]) -> io::Result<()> {
        if self.torn {
            self.sink.write_all(b"\n")?;
            self.torn = false;
        }
        while !rest.is_empty() {
            let (written, unwritten) = match self.sink.write(rest) {
                Ok(0) => return Err(io::ErrorKind::WriteZero.into()),
                Ok(count) => rest.split_at(count),
                Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
                Err(error) => return Err(error),
            };
            (self.torn, *rest) = (!written.ends_with(b"\n"), unwritten);
        }
        self.sink.flush()
    }
}
