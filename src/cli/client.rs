//! Reaches a server, or stands one up in this process so that both give the same answers.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{anyhow, bail};
use futures_util::FutureExt;

use super::connect::{Server, Transport};
use super::output::{count, note_diagnostics};
use super::progress::while_doing;
use super::rpc::Client;
use crate::api::App;
use crate::api::callers::Callers;
use crate::api::grpc::Grpc;
use crate::live::Live;
use crate::load::Loader;
use crate::service::Service;

// Where answers come from. clap would take a doc comment here for the description of each command.
#[derive(Debug, clap::Args)]
pub(super) struct Source {
    /// Answer from these policy files, with no server
    #[arg(long, value_name = "PATH")]
    policies: Option<PathBuf>,
    #[command(flatten)]
    server: Server,
}

impl Source {
    pub(super) async fn client(&self) -> anyhow::Result<Client> {
        Ok(Client(match &self.policies {
            Some(path) => in_process(path)?,
            None => self.server.connect().await?,
        }))
    }
}

pub(super) fn in_process(path: &Path) -> anyhow::Result<Transport> {
    let service = Arc::new(Service::new(Live::new(&load(path)?)));
    let app = Arc::new(App { service, callers: Callers::allow_all(), tls: None, console: None });
    let grpc = Arc::new(Grpc::new(&app)?);
    Ok(Transport::new(tower::service_fn(move |request| grpc.call(&Arc::default(), request).map(Ok))))
}

/// Loads policy files for a command that can do nothing with bad ones.
pub(super) fn load(path: &Path) -> anyhow::Result<Loader> {
    while_doing("reading the policies", |_| Loader::open(path)).or_else(|errors| {
        note_diagnostics(&errors);
        bail!("{} has {}", path.display(), count(errors.len(), "error"))
    })
}

/// An RPC's answer, or its error in plain words.
pub(super) fn answer<T>(result: Result<T, tonic::Status>) -> anyhow::Result<T> {
    result.map_err(|status| anyhow!("{} ({:?})", status.message(), status.code()))
}
