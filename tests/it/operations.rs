//! Running the server: sockets, probes, metrics, the decision log, shutdown.

use rustix::process::Signal;
use serde_json::{Value, json};
use tokio::io::AsyncReadExt;
use tonic_health::pb::HealthCheckRequest;
use tonic_health::pb::health_check_response::ServingStatus;
use tonic_health::pb::health_client::HealthClient;

use crate::harness::pb::Reason::*;
use crate::harness::{Dir, Server, eventually, http_client, repo, run};

#[tokio::test]
async fn serves_on_a_unix_socket_and_takes_over_only_a_dead_one() {
    let dir = Dir::shipped_with(&[("precious.txt", "keep")]);
    let address = format!("unix:{}", dir.arg("s.sock"));
    let serve =
        |address: &str| dir.run(&["serve", "--policies", ".", "--grpc-addr", address, "--http-addr", "127.0.0.1:0"]);
    drop(Server::start(&dir.root(), &["--grpc-addr", &address]));
    assert!(dir.path("s.sock").exists(), "a killed server leaves its socket");

    let mut server = Server::start(&dir.root(), &["--grpc-addr", &address]);
    assert_eq!(serve(&address).code, 2);
    server.expect(&[("secportal/demo olga billing", Granted)]).await;
    assert_eq!(server.run(&["check", "secportal/demo", "olga", "billing"]).code, 0);
    assert_eq!(server.stop().await, Some(0));
    assert!(!dir.path("s.sock").exists());

    assert_eq!(serve("unix:precious.txt").code, 2);
    assert_eq!(dir.read("precious.txt"), "keep");
}

#[test]
fn an_address_beyond_loopback_needs_leave() {
    for flag in ["--grpc-addr", "--http-addr"] {
        let ran = Dir::shipped_with(&[]).run(&["serve", "--policies", ".", flag, "0.0.0.0:0"]);
        assert_eq!(ran.code, 2);
        assert!(ran.err.contains("--allow-anonymous"), "{ran:?}");
    }
}

#[test]
fn any_error_or_no_product_stops_the_start() {
    for (dir, message) in
        [(Dir::new(), "no product is defined here"), (Dir::shipped_with(&[("x.yaml", "a: [")]), "x.yaml:1")]
    {
        let ran = dir.run(&["serve", "--policies", "."]);
        assert_eq!(ran.code, 1);
        assert!(ran.err.contains(message), "{ran:?}");
    }
}

#[tokio::test]
async fn metrics_count_decisions_and_take_no_label_from_a_caller() {
    let server = Server::shipped();
    let cases = [
        ("secportal/demo olga billing", Granted),
        ("made-up/x y z", UnknownProduct),
        ("invented/x y z", UnknownProduct),
    ];
    server.expect(&cases).await;
    assert_eq!(server.metric(r#"rolegate_decisions_total{product="secportal",reason="GRANTED"}"#).await, Some(1.0));
    assert_eq!(server.metric(r#"rolegate_decisions_total{product="",reason="UNKNOWN_PRODUCT"}"#).await, Some(2.0));
    assert_eq!(server.metric(r#"rolegate_request_duration_seconds_count{rpc="Check"}"#).await, Some(3.0));
    let version = &server.status().await["products"][2]["policy_version"];
    assert_eq!(
        server.metric(&format!(r#"rolegate_policy_info{{product="secportal",policy_version={version}}}"#)).await,
        Some(1.0)
    );
    assert!(!server.get("/metrics").await.1.contains("made-up"));
    assert_eq!([server.get("/healthz").await.0, server.get("/readyz").await.0], [200, 200]);
}

async fn logged(which: &str) -> Vec<Value> {
    let mut server = Server::start(&repo("policies"), &["--decision-log", "log", "--log-decisions", which]);
    let cases = [
        ("secportal/demo olga billing", Granted),
        ("secportal/demo olga view_data c\"1", Granted),
        ("secportal/demo vera ai_chat", NoPermission),
    ];
    server.expect(&cases).await;
    server.stop().await;
    server.home.read("log").lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

#[tokio::test]
async fn the_decision_log_holds_what_its_filter_selects() {
    let all = logged("all").await;
    let fields = ["tenant", "subject", "scope", "allowed", "reason"].map(|field| all[1][field].clone());
    assert_eq!(json!(fields), json!(["demo", "olga", "c\"1", true, "GRANTED"]));
    assert_ne!(all[1]["policy_version"].as_str().unwrap(), "0");
    let permissions = |lines: Vec<Value>| json!(lines.iter().map(|line| &line["permission"]).collect::<Vec<_>>());
    assert_eq!(permissions(all), json!(["billing", "view_data", "ai_chat"]));
    assert_eq!(permissions(logged("denied").await), json!(["ai_chat"]));
    assert_eq!(permissions(logged("audited").await), json!(["billing"]));
}

#[cfg(target_os = "linux")]
#[tokio::test]
async fn a_decision_log_on_a_full_disk_drops_and_counts() {
    let server = Server::start(&repo("policies"), &["--decision-log", "/dev/full"]);
    server.expect(&[("secportal/demo olga billing", Granted); 3]).await;
    eventually("the drops are counted", async || {
        server.metric("rolegate_decision_log_dropped_total").await == Some(3.0)
    })
    .await;
}

#[tokio::test]
async fn sighup_reopens_the_decision_log() {
    let server = Server::start(&repo("policies"), &["--decision-log", "log"]);
    std::fs::rename(server.home.path("log"), server.home.path("log.1")).unwrap();
    server.signal(Signal::HUP);
    eventually("the new file is written", async || {
        server.reason("secportal/demo olga billing").await;
        std::fs::metadata(server.home.path("log")).is_ok_and(|file| file.len() > 0)
    })
    .await;
}

#[tokio::test]
async fn shutdown_tells_a_health_watch_and_does_not_wait_for_it() {
    let mut server = Server::start(&repo("policies"), &["--shutdown-timeout", "1h"]);
    let request = HealthCheckRequest { service: "rolegate.v1.DecisionService".into() };
    let mut watch = HealthClient::new(server.channel()).watch(request).await.unwrap().into_inner();
    assert_eq!(watch.message().await.unwrap().unwrap().status(), ServingStatus::Serving);
    assert_eq!(server.stop().await, Some(0));
    assert_eq!(watch.message().await.unwrap().unwrap().status(), ServingStatus::NotServing);
}

#[tokio::test]
async fn shutdown_gives_up_on_a_stuck_client_at_its_deadline() {
    let mut server = Server::start(&repo("policies"), &["--shutdown-timeout", "200ms"]);
    let mut stuck = tokio::net::TcpStream::connect(&server.grpc).await.unwrap();
    tokio::io::AsyncWriteExt::write_all(&mut stuck, b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n").await.unwrap();
    stuck.read_u8().await.unwrap();
    assert_eq!(server.stop().await, Some(0));
    eventually("it is logged", async || server.log().contains("--shutdown-timeout has passed")).await;
}

#[tokio::test]
async fn connections_beyond_the_cap_are_closed_and_the_rest_go_on() {
    let server = Server::start(&repo("policies"), &["--max-connections", "1"]);
    server.expect(&[("secportal/demo olga billing", Granted)]).await;
    let mut extra = tokio::net::TcpStream::connect(&server.grpc).await.unwrap();
    assert!(extra.read_u8().await.is_err());
    server.expect(&[("secportal/demo olga billing", Granted)]).await;
    assert_eq!(server.metric("rolegate_connections_refused_total").await, Some(1.0));
}

#[tokio::test]
async fn every_error_on_the_http_port_is_json() {
    let server = Server::shipped();
    for (request, status, code, message) in [
        ("GET v1/users/role-assignments?role=X", 400, "INVALID_ARGUMENT", "unknown field `role`"),
        ("GET v1/users/role-assignments?page_size=many", 400, "INVALID_ARGUMENT", "page_size"),
        ("DELETE v1/users/a/role-assignments/b?why=x", 400, "INVALID_ARGUMENT", "unknown field `why`"),
        ("GET v1/users/%FF/role-assignments", 400, "INVALID_ARGUMENT", "UTF-8"),
        ("PUT v1/users/role-assignments", 405, "UNIMPLEMENTED", "method"),
        ("GET access/v1/evaluation", 405, "UNIMPLEMENTED", "method"),
        ("GET v1/nothing", 404, "NOT_FOUND", "no such route"),
    ] {
        let (method, path) = request.split_once(' ').unwrap();
        let url = format!("http://{}/veriproof/demo/{path}", server.http);
        let response = http_client().request(method.parse().unwrap(), url).bearer_auth(server.token());
        let response = response.send().await.unwrap();
        assert!(response.status() == status && response.headers()["content-type"] == "application/json", "{request}");
        let error: Value = response.json().await.unwrap();
        assert!(error["code"] == code && error["message"].as_str().unwrap().contains(message), "{request}: {error}");
    }
}

#[tokio::test]
async fn git_sees_none_of_the_servers_files_and_all_of_the_users() {
    let dir = Dir::with(&[("old/token", "a token from an earlier start"), ("old/notes.txt", "mine")]);
    let _servers = ["new", "old"].map(|name| Server::start(&repo("policies"), &["--data-dir", &dir.arg(name)]));
    let git = |arguments: &[&str]| {
        let mut command = std::process::Command::new("git");
        command.env_clear().envs(std::env::var_os("PATH").map(|path| ("PATH", path)));
        run(command.current_dir(dir.root()).args(arguments)).out
    };
    git(&["init"]);
    assert_eq!(git(&["add", "--dry-run", "."]), "add 'old/notes.txt'\n");
}
