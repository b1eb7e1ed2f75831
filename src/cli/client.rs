//! Reaches a server, or stands one up in this process so that both give the same answers.

use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, anyhow, bail};
use http::{Request, Response};
use hyper_util::rt::TokioIo;
use tonic::body::Body;
use tonic::transport::Endpoint;
use tower::ServiceExt;
use tower::util::BoxCloneService;

use super::output::{count, note_diagnostics};
use crate::api::App;
use crate::api::proto::decision_service_client::DecisionServiceClient;
use crate::api::server::{Address, Services};
use crate::live::Live;
use crate::policy::Loader;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
const CALL_TIMEOUT: Duration = Duration::from_secs(60);

pub(super) type Transport = BoxCloneService<Request<Body>, Response<Body>, tonic::Status>;

/// `PRODUCT/TENANT`. A tenant's id may hold slashes; a product's name may not.
#[derive(Debug, Clone)]
pub(super) struct Target {
    pub(super) product: String,
    pub(super) tenant: String,
}

impl FromStr for Target {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let (product, tenant) = text.split_once('/').ok_or("expected PRODUCT/TENANT, as in secportal/demo")?;
        Ok(Self { product: product.to_owned(), tenant: tenant.to_owned() })
    }
}

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Server")]
pub(super) struct Server {
    /// The server's gRPC address: HOST:PORT or unix:PATH
    #[arg(long, env = "ROLEGATE_SERVER", default_value = "127.0.0.1:7411", value_name = "ADDR")]
    server: String,
}

impl Server {
    pub(super) async fn connect(&self) -> anyhow::Result<Transport> {
        let address = self.server.strip_prefix("http://").unwrap_or(&self.server).trim_end_matches('/');
        let address: Address = address.parse().map_err(|error| anyhow!("--server {}: {error}", self.server))?;
        let connector = tower::service_fn(move |_| {
            let address = address.clone();
            async move { address.connect().await.map(TokioIo::new) }
        });
        let endpoint = Endpoint::from_static("http://localhost").connect_timeout(CONNECT_TIMEOUT).timeout(CALL_TIMEOUT);
        let channel = endpoint
            .connect_with_connector(connector)
            .await
            .map_err(|error| anyhow!("{}", anyhow!(error).root_cause()));
        let channel = channel.with_context(|| format!("cannot reach a server at {}", self.server))?;
        Ok(Transport::new(channel.map_err(|error| tonic::Status::from_error(error.into()))))
    }
}

/// Where answers come from.
#[derive(Debug, clap::Args)]
pub(super) struct Source {
    /// Answer from these policy files, with no server
    #[arg(long, value_name = "PATH")]
    policies: Option<PathBuf>,
    #[command(flatten)]
    server: Server,
}

impl Source {
    pub(super) async fn decisions(&self) -> anyhow::Result<DecisionServiceClient<Transport>> {
        let transport = match &self.policies {
            Some(path) => in_process(path).await?,
            None => self.server.connect().await?,
        };
        Ok(DecisionServiceClient::new(transport).max_decoding_message_size(usize::MAX))
    }
}

async fn in_process(path: &Path) -> anyhow::Result<Transport> {
    let app = Arc::new(App { live: Live::new(&load(path)?), telemetry: Default::default(), decision_log: None });
    let services = Arc::new(Services::new(&app).await?);
    Ok(Transport::new(tower::service_fn(move |request| {
        let services = Arc::clone(&services);
        async move { Ok(services.call(request).await) }
    })))
}

/// Loads policy files for a command that can do nothing with bad ones.
pub(super) fn load(path: &Path) -> anyhow::Result<Loader> {
    Loader::open(path).or_else(|errors| {
        note_diagnostics(&errors);
        bail!("{} has {}", path.display(), count(errors.len(), "error"))
    })
}

/// An RPC's answer, or its error in plain words.
pub(super) fn answer<T>(result: Result<tonic::Response<T>, tonic::Status>) -> anyhow::Result<T> {
    result.map(tonic::Response::into_inner).map_err(|status| anyhow!("{} ({:?})", status.message(), status.code()))
}
