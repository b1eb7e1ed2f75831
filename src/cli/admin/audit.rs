//! `audit`.

use std::path::PathBuf;

use anyhow::Context;

use super::archive::{self, Archive};
use super::{AdminCommand, Session, indented, past, shown_time};
use crate::analysis::spreadsheet::csv;
use crate::cli::Outcome;
use crate::cli::output::{ERROR, GOOD, print, print_json, shown};
use crate::cli::values::Target;
use crate::proto::{AuditEvent, to_json};
use crate::service::admin::audit_rows::{COLUMNS, also, cells, difference};

#[derive(Debug, clap::Subcommand)]
pub(in crate::cli) enum AuditCommand {
    /// List events, the oldest first
    #[command(alias = "export")]
    List {
        #[arg(value_name = "PRODUCT/TENANT")]
        target: Target,
        /// Only events that changed this member, or would have
        #[arg(long)]
        member: Option<String>,
        /// Only events with this actor
        #[arg(long, value_name = "MEMBER")]
        by: Option<String>,
        /// Only events of these RPCs, such as SetRole,RemoveMember
        #[arg(long, value_delimiter = ',')]
        kind: Vec<String>,
        /// Only events after the one with this number
        #[arg(long, value_name = "NUMBER", default_value_t, hide_default_value = true)]
        after_sequence: u64,
        /// Begin with the latest event
        #[arg(long)]
        newest_first: bool,
        /// A time, or how long ago, such as 30d
        #[arg(long, value_parser = past, value_name = "TIME")]
        since: Option<prost_types::Timestamp>,
        /// Only events before this time
        #[arg(long, value_parser = past, value_name = "TIME")]
        before: Option<prost_types::Timestamp>,
        /// How to lay it out
        #[arg(long, default_value = "table")]
        format: Layout,
    },
    /// Check the hash chain, and print its head to keep elsewhere
    Verify {
        #[arg(value_name = "PRODUCT/TENANT", required_unless_present = "file")]
        target: Option<Target>,
        /// A head that was printed earlier; the chain must still pass through it
        #[arg(long, value_parser = super::given)]
        head: Option<String>,
        /// Check this archive, with no server
        #[arg(long, conflicts_with = "target")]
        file: Option<PathBuf>,
    },
    /// Move old events into a file, and prune them from the store
    Archive(Archive),
}

#[derive(Debug, Clone, Copy, clap::ValueEnum)]
pub(in crate::cli) enum Layout {
    Table,
    Jsonl,
    Csv,
}

impl AdminCommand for AuditCommand {
    fn run_without_server(&self, json: bool) -> Option<Outcome> {
        let Self::Verify { file: Some(file), head, .. } = self else { return None };
        Some(archive::verify(file, head.as_deref(), json))
    }

    async fn run(self, session: &mut Session) -> Outcome {
        match self {
            Self::List { target, member, by, kind: mut kinds, after_sequence, newest_first, since, before, format } => {
                // A server of an earlier release knows only `kind`.
                let [member, by_actor, kind] = [member, by, kinds.pop()].map(Option::unwrap_or_default);
                let events = list!(
                    session.events,
                    target,
                    ListAuditEventsRequest {
                        member,
                        by_actor,
                        kind,
                        kinds,
                        after_sequence,
                        newest_first,
                        since,
                        before
                    }
                );
                match format {
                    Layout::Table => {
                        session.show(&events, ["#", "TIME", "KIND", "ACTOR", "OF", "CHANGE", "REASON"], summary)?;
                        for event in events.iter().filter(|_| !session.flags.format.json) {
                            if let Some(effect) = &event.effect {
                                let AuditEvent { sequence, digest, .. } = event;
                                print(format_args!(
                                    "\nThe effect of event {sequence}, {digest}:\n{}",
                                    indented(effect)
                                ))?;
                            }
                        }
                    }
                    Layout::Jsonl => events.iter().try_for_each(|event| print(to_json(event)))?,
                    Layout::Csv => {
                        print(csv(std::iter::once(COLUMNS.map(String::from)).chain(events.iter().map(cells)))?)?
                    }
                }
                Ok(true)
            }
            Self::Archive(archive) => archive.run(session).await,
            Self::Verify { target, head, .. } => {
                let target = target.context("name a PRODUCT/TENANT, or --file")?;
                let request = request!(session, target, VerifyAuditRequest { head: head.unwrap_or_default() });
                let verdict = session.client.call(request).await?;
                match (session.flags.format.json, verdict.valid) {
                    (true, _) => print_json(&to_json(&verdict))?,
                    (false, true) => print(format_args!(
                        "{GOOD}intact{GOOD:#}: {}{}\nhead: {}",
                        archive::counted(verdict.events, verdict.redacted_events),
                        match verdict.pruned_events {
                            0 => String::new(),
                            pruned => format!("; the first {pruned} are archived, and were not read"),
                        },
                        verdict.head
                    ))?,
                    (false, false) => print(format_args!("{ERROR}broken{ERROR:#}: {}", verdict.problem))?,
                }
                Ok(verdict.valid)
            }
        }
    }
}

pub(super) fn summary(event: &AuditEvent) -> [String; 7] {
    const OTHERS_SHOWN: usize = 2;
    let actor = match (shown(&event.actor), event.actor_key_created_by.as_str()) {
        (actor, _) if event.as_operator => {
            let operator = format!("operator {}", shown(&event.operator_name));
            format!("{actor} ({})", operator.trim()).trim().to_owned()
        }
        (actor, _) if !event.source.is_empty() => format!("{actor} ({})", event.source).trim().to_owned(),
        (actor, "") => actor,
        (actor, maker) => format!("{actor} (key made by {})", shown(maker)),
    };
    let mut parts = vec![difference(&event.old, &event.new)];
    parts.extend(also(event).take(OTHERS_SHOWN));
    parts.extend((event.also.len() > OTHERS_SHOWN).then(|| format!("{} more", event.also.len() - OTHERS_SHOWN)));
    parts.extend(event.redacted.then(|| "redacted".to_owned()));
    parts.extend((!event.refused_by.is_empty()).then(|| format!("refused: {}", event.refused_by)));
    parts.retain(|part| !part.is_empty());
    let object = format!("{} {}", shown(&event.member), shown(&event.target)).trim().to_owned();
    [
        event.sequence.to_string(),
        shown_time(event.time),
        event.kind.clone(),
        actor,
        object,
        parts.join("; "),
        event.reason.clone(),
    ]
}
