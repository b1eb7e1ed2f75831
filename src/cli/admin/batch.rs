//! `batch`.

use std::path::PathBuf;

use anyhow::{Context, anyhow};
use prost::{Message, Name};

use super::{AdminCommand, Session, indented, refuse_lost_secrets};
use crate::api::connect::request::from_json;
use crate::cli::Outcome;
use crate::cli::output::{plain, print, table};
use crate::cli::values::{Target, read_input};
use crate::load::encoding;
use crate::proto::write::Request;
use crate::proto::{BatchWriteRequest, PreviewWritesResponse, Write, pool};

#[derive(Debug, clap::Args)]
pub(in crate::cli) struct Writes {
    #[arg(value_name = "PRODUCT/TENANT")]
    target: Target,
    /// A JSON list, as in [{"add_member": {"member": "bob"}}]; - is standard input
    file: PathBuf,
}

#[derive(Debug, clap::Subcommand)]
pub(in crate::cli) enum BatchCommand {
    /// Make all the writes in a file, or none
    Write(Writes),
    /// Say what the rules would answer to each write and who would gain what, and store nothing
    Preview {
        #[command(flatten)]
        writes: Writes,
        /// Check each write alone, and not after those before it
        #[arg(long)]
        each_alone: bool,
    },
}

impl Writes {
    fn read(&self) -> anyhow::Result<Vec<Write>> {
        let read = || {
            let list = encoding::decode(&read_input(&self.file)?).map_err(|error| anyhow!(error.message))?;
            // Read alone first, so that the text is one value, and a fault has its true position.
            serde_json::from_str::<Vec<serde::de::IgnoredAny>>(&list)?;
            let kind =
                pool().get_message_by_name(&BatchWriteRequest::full_name()).context("there is no such message")?;
            let request = from_json(format!("{{\"writes\": {list}}}").as_bytes(), kind)?;
            anyhow::Ok(BatchWriteRequest::decode(bytes::Bytes::from(request))?.writes)
        };
        read().with_context(|| format!("{} is no list of writes", self.file.display()))
    }
}

impl AdminCommand for BatchCommand {
    async fn run(self, session: &mut Session) -> Outcome {
        match self {
            Self::Write(writes) => {
                let list = writes.read()?;
                let has_secret =
                    Vec::from_iter(list.iter().map(|it| !matches!(it.request, Some(Request::RequestApproval(_)))));
                let response = send!(session, writes.target, BatchWriteRequest { writes: list });
                let secrets = response.results.iter().filter(|made| has_secret.get(made.index as usize) == Some(&true));
                refuse_lost_secrets(secrets.filter(|made| made.secret.is_empty()).map(|made| made.id.as_str()))?;
                session.done(&response)
            }
            Self::Preview { writes, each_alone } => {
                let request = request!(
                    session,
                    writes.target,
                    PreviewWritesRequest { writes: writes.read()?, as_batch: !each_alone }
                );
                let PreviewWritesResponse { outcomes, effect } = session.client.call(request).await?;
                if session.flags.format.json {
                    session.show(&outcomes, [], |_| [])?;
                } else {
                    let rows = outcomes.iter().enumerate().map(|(index, outcome)| {
                        let verdict = if outcome.allowed { "allowed" } else { &outcome.rule };
                        vec![index.to_string(), plain(verdict), plain(&outcome.message)]
                    });
                    print(table(&["WRITE", "OUTCOME", "WHY"], rows))?;
                    if let Some(effect) = effect.filter(|_| outcomes.iter().any(|outcome| outcome.allowed)) {
                        print(format_args!("\nThe effect of the allowed writes:\n{}", indented(&effect)))?;
                    }
                    for (index, outcome) in outcomes.iter().enumerate().filter(|(_, it)| each_alone || !it.allowed) {
                        if let Some(effect) = &outcome.effect {
                            print(format_args!("\nThe effect of write {index}:\n{}", indented(effect)))?;
                        }
                    }
                }
                Ok(outcomes.iter().all(|outcome| outcome.allowed))
            }
        }
    }
}
