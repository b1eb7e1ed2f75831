//! `watch`.

use std::io::{ErrorKind, Write};
use std::time::Duration;

use anyhow::anyhow;
use tonic::{Code, Status};

use super::audit::summary;
use crate::cli::Outcome;
use crate::cli::connect::Server;
use crate::cli::output::{FAINT, Format, WARNING, note, plain, shown};
use crate::cli::rpc::Client;
use crate::proto::{WatchChangesRequest, WatchChangesResponse, to_json};

const RETRY_INTERVAL: Duration = Duration::from_millis(500);

#[derive(Debug, clap::Args)]
pub(in crate::cli) struct Watch {
    /// The product whose stored tenants to watch
    product: String,
    /// Begin after this revision, where 0 is the first write ever; the default is now
    #[arg(long, value_name = "REVISION")]
    after: Option<u64>,
    #[command(flatten)]
    format: Format,
    #[command(flatten)]
    server: Server,
}

impl Watch {
    /// Once it has begun, it outlasts a restart of the server.
    pub(in crate::cli) async fn run(mut self) -> Outcome {
        self.server = self.server.with_local_token().await?;
        let mut has_begun = false;
        loop {
            let mut has_answered = false;
            let Err(error) = self.watch(&mut has_answered).await else { return Ok(true) };
            has_begun |= has_answered;
            let (will_pass, error) = match error.downcast::<Status>() {
                // A connection that breaks in the middle of a stream has no code of its own.
                Ok(status) => (
                    matches!(status.code(), Code::Unavailable | Code::Unknown | Code::Internal | Code::Cancelled),
                    anyhow!("{}", status.message()),
                ),
                Err(error) => (!error.is::<std::io::Error>(), error),
            };
            if !(has_begun && will_pass) {
                return Err(error);
            } else if has_answered {
                note(format_args!("{WARNING}warning{WARNING:#}: {error:#}; connecting again"));
            }
            tokio::time::sleep(RETRY_INTERVAL).await;
        }
    }

    /// Returns `Ok` when nobody reads the output any more.
    async fn watch(&mut self, has_answered: &mut bool) -> anyhow::Result<()> {
        let mut client = Client(self.server.connect().await?).streams();
        let request = WatchChangesRequest { product: self.product.clone(), after_revision: self.after };
        let mut writes = client.watch_changes(request).await?.into_inner();
        while let Some(write) = writes.message().await? {
            if !std::mem::replace(has_answered, true) {
                note(format_args!("{FAINT}watching {} after revision {}{FAINT:#}", self.product, write.revision));
            } else if let Err(error) = writeln!(anstream::stdout().lock(), "{}", self.lines(&write)) {
                return if error.kind() == ErrorKind::BrokenPipe { Ok(()) } else { Err(error.into()) };
            }
            self.after = Some(write.revision);
        }
        Err(Status::unavailable("the server ended the stream").into())
    }

    fn lines(&self, write: &WatchChangesResponse) -> String {
        if self.format.json {
            return to_json(write).to_string();
        }
        let line = |event| {
            let [_, cells @ ..] = summary(event);
            let cells = cells.iter().filter(|cell| !cell.is_empty()).map(|cell| plain(cell));
            [write.revision.to_string(), shown(&write.tenant)].into_iter().chain(cells).collect::<Vec<_>>().join("  ")
        };
        write.events.iter().map(line).collect::<Vec<_>>().join("\n")
    }
}
