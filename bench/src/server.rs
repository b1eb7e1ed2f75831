//! The release build of rolegate, serving on loopback.

use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, ensure};
use tonic::transport::{Channel, Endpoint};

use crate::pb::decision_service_client::DecisionServiceClient;
use crate::pb::{CheckRequest, Subject};

pub fn repo(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("..").join(path)
}

/// Builds the server as a user would.
pub fn build() -> anyhow::Result<()> {
    let built = Command::new("cargo").args(["build", "--quiet", "--release"]).current_dir(repo("")).status()?;
    ensure!(built.success(), "the server does not build");
    Ok(())
}

/// A process that ends when this is dropped.
pub struct Process(pub Child);

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

pub struct Server {
    _process: Process,
    _home: tempfile::TempDir,
    channel: Channel,
}

impl Server {
    pub fn start(policies: &Path, flags: &[&str]) -> anyhow::Result<Self> {
        let home = tempfile::tempdir()?;
        let mut command = Command::new(repo("target/release/rolegate"));
        command.args([
            "serve",
            "--grpc-addr=127.0.0.1:0",
            "--http-addr=127.0.0.1:0",
            "--log-format=json",
            "--policies",
        ]);
        let mut process = Process(command.arg(policies).args(flags).current_dir(&home).stderr(Stdio::piped()).spawn()?);
        let mut lines = BufReader::new(process.0.stderr.take().context("no log")?).lines().map_while(Result::ok);
        let address =
            |line: String| Some(serde_json::from_str::<serde_json::Value>(&line).ok()?["grpc"].as_str()?.to_owned());
        let grpc = lines.find_map(address).context("the server did not start")?;
        std::thread::spawn(move || lines.for_each(drop));
        let channel = Endpoint::from_shared(format!("http://{grpc}"))?.connect_lazy();
        Ok(Self { _process: process, _home: home, channel })
    }

    /// How long it takes until `request` is answered with `allowed`.
    pub async fn until(&self, request: &CheckRequest, allowed: bool) -> anyhow::Result<Duration> {
        let (started, mut client) = (Instant::now(), DecisionServiceClient::new(self.channel.clone()));
        while client.check(request.clone()).await?.get_ref().allowed != allowed {
            ensure!(started.elapsed() < Duration::from_secs(30), "the change never arrived");
            tokio::time::sleep(Duration::from_millis(1)).await;
        }
        Ok(started.elapsed())
    }
}

pub fn check(tenant: &str, member: &str, permission: &str) -> CheckRequest {
    CheckRequest {
        product: "secportal".into(),
        tenant: tenant.into(),
        subject: Some(Subject { id: member.into(), ..Subject::default() }),
        permission: permission.into(),
        ..CheckRequest::default()
    }
}
