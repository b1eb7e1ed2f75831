//! A real Envoy that runs `deploy/envoy.yaml`, in front of an application that echoes.

use std::fs::File;
use std::process::Command;

use axum::Json;
use serde_json::{Value, json};
use tokio::io::{AsyncReadExt, AsyncWriteExt};

use super::{Dir, Process, Server, eventually, http_client, repo, serve};

pub struct Envoy {
    _process: Process,
    dir: Dir,
    pub port: u16,
}

#[derive(Debug)]
pub struct Reply {
    pub status: u16,
    pub head: String,
    pub body: String,
}

impl Reply {
    /// The headers that reached the application and start with `x`, but for Envoy's own.
    pub fn upstream(&self) -> Value {
        serde_json::from_str(&self.body).unwrap_or_else(|_| panic!("{self:?}"))
    }
}

async fn echo(request: axum::extract::Request) -> impl axum::response::IntoResponse {
    let own = |name: &str| ["x-envoy", "x-forwarded", "x-request-id"].iter().any(|own| name.starts_with(own));
    let mut seen = json!({});
    for name in request.headers().keys().filter(|name| name.as_str().starts_with('x') && !own(name.as_str())) {
        let values: Vec<_> =
            request.headers().get_all(name).iter().map(|value| String::from_utf8_lossy(value.as_bytes())).collect();
        seen[name.as_str()] = values.join(" and ").into();
    }
    let grpc = request.version() == http::Version::HTTP_2;
    let status = [("grpc-status", "5"), ("grpc-message", "reached")];
    (grpc.then_some(status), grpc.then_some([("content-type", "application/grpc")]), Json(seen))
}

impl Envoy {
    /// `edits` are replacements in the configuration.
    pub async fn start(server: &Server, edits: &[(&str, &str)]) -> Self {
        let app = serve(axum::Router::new().fallback(echo)).await;
        let ports = [
            ("0.0.0.0, port_value: 8000}", "127.0.0.1, port_value: 0}"),
            ("7411}", &format!("{}}}", server.grpc.rsplit(':').next().unwrap())),
            ("8080}", &format!("{app}}}")),
        ];
        let mut config = std::fs::read_to_string(repo("deploy/envoy.yaml")).unwrap();
        for (old, new) in ports.iter().chain(edits) {
            assert!(config.contains(old), "{old}");
            config = config.replace(old, new);
        }
        config += "admin: {address: {socket_address: {address: 127.0.0.1, port_value: 0}}}\n";
        let dir = Dir::with(&[("envoy.yaml", &config), ("admin", "")]);
        let flags = "-c envoy.yaml -l error --disable-hot-restart --concurrency 1 --admin-address-path admin --file-flush-interval-msec 50";
        let mut command = Command::new("envoy");
        command.args(flags.split(' ')).current_dir(dir.root()).stdout(File::create(dir.path("log")).unwrap());
        let process = Process(command.spawn().expect("envoy is on PATH"));

        let admin = async |path| {
            http_client().get(format!("http://{}/{path}", dir.read("admin"))).send().await.ok()?.text().await.ok()
        };
        eventually("Envoy is up", async || {
            !dir.read("admin").is_empty() && admin("ready").await.as_deref() == Some("LIVE\n")
        })
        .await;
        let port = admin("listeners").await.unwrap().trim().rsplit(':').next().unwrap().parse().unwrap();
        Self { _process: process, dir, port }
    }

    pub fn access_log(&self) -> String {
        self.dir.read("log")
    }

    /// `request` is `METHOD HOST/PATH`.
    pub async fn send(&self, request: &str, headers: &[&str]) -> Reply {
        let (method, url) = request.split_once(' ').unwrap();
        let (host, path) = url.split_once('/').unwrap();
        let headers: String = headers.iter().map(|header| format!("{header}\r\n")).collect();
        self.raw(format!("{method} /{path} HTTP/1.1\r\nhost: {host}\r\n{headers}").as_bytes(), b"").await
    }

    /// Sends bytes that no HTTP library would. `head` lacks its last, empty line.
    pub async fn raw(&self, head: &[u8], body: &[u8]) -> Reply {
        let (mut reader, mut writer) =
            tokio::net::TcpStream::connect(("127.0.0.1", self.port)).await.unwrap().into_split();
        let request =
            [head, format!("content-length: {}\r\nconnection: close\r\n\r\n", body.len()).as_bytes(), body].concat();
        let _ = writer.write_all(&request).await;
        let mut bytes = Vec::new();
        loop {
            let ended = reader.read_buf(&mut bytes).await.unwrap_or(0) == 0;
            let text = String::from_utf8_lossy(&bytes);
            if let Some((head, body)) = text.split_once("\r\n\r\n") {
                let length = head.lines().find_map(|line| line.strip_prefix("content-length: ")?.parse().ok());
                if ended || length.is_some_and(|length: usize| body.len() >= length) {
                    return Reply {
                        status: head.split(' ').nth(1).unwrap().parse().unwrap(),
                        head: head.into(),
                        body: body.into(),
                    };
                }
            }
            assert!(!ended, "Envoy gave no answer");
        }
    }
}

pub fn bearer(token: &str) -> String {
    format!("authorization: Bearer {token}")
}
