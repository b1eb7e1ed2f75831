//! The decision log. Each [`Entry`] that passes the filter becomes a line of JSON, which [`queue`] writes on its own thread.

mod queue;

use std::io;
use std::path::Path;

use jiff::Timestamp;
use serde::Serialize;

use self::queue::Queue;
use super::spans;
use super::telemetry::Rpc;
use crate::engine::{Properties, Query, Reason, Snapshot};
use crate::gateway::GatewayReason;
use crate::model::Id;
use crate::model::text::without_secret;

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
    pub(crate) reason: GatewayReason,
    pub(crate) http: Option<HttpFacts<'a>>,
}

impl<'a> Entry<'a> {
    pub(crate) fn new(rpc: Rpc, caller: &'a str, query: &'a Query<'a>, reason: Reason) -> Self {
        Self { rpc, caller, query, reason: GatewayReason::Decided(reason), http: None }
    }

    /// The subject stays out, since traces are read more widely than this log. A call with many decisions shows none.
    pub(super) fn add_to_span(&self) {
        if !matches!(self.rpc, Rpc::BatchCheck | Rpc::CheckStream | Rpc::Evaluations) {
            spans::annotate(&[
                ("rolegate.product", cut(self.query.product)),
                ("rolegate.tenant", cut(self.query.tenant)),
                ("rolegate.permission", cut(self.query.permission)),
                ("rolegate.reason", self.reason.as_str()),
            ]);
        }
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
    #[serde(skip_serializing_if = "Option::is_none")]
    trace_id: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    span_id: Option<String>,
}

pub(crate) struct DecisionLog {
    filter: Filter,
    pub(crate) queue: Queue,
}

impl DecisionLog {
    /// Appends to `path`, or writes to standard output if that is `-`.
    pub(crate) fn open(path: &Path, filter: Filter) -> io::Result<Self> {
        Ok(Self { filter, queue: Queue::open(path)? })
    }

    pub(crate) fn write(
        &self,
        snapshot: &Snapshot,
        &Entry { rpc, caller, query, reason, http }: &Entry<'_>,
        key_id: Option<&Id>,
    ) {
        let wanted = match self.filter {
            Filter::All => true,
            Filter::Denied => !reason.allows(),
            Filter::Audited => is_audited(snapshot, query),
        };
        if !wanted {
            return;
        }
        let (trace_id, span_id) = spans::current_ids().unzip();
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
            allowed: reason.allows(),
            reason: reason.as_str(),
            revision: snapshot.revision,
            policy_version: snapshot.policy_version(query.product).to_string(),
            trace_id,
            span_id,
        };
        let mut bytes = serde_json::to_vec(&line).unwrap_or_default();
        bytes.push(b'\n');
        self.queue.push(bytes);
    }
}

pub(super) fn sent(query: &Query<'_>) -> Vec<String> {
    const SHOWN: usize = 32;
    let Properties { subject, action, .. } = query.properties.copied().unwrap_or_default();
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

pub(super) fn cut(text: &str) -> &str {
    without_secret(text.split_at(text.floor_char_boundary(FIELD_BYTES)).0)
}
