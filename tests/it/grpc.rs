//! What gRPC clients expect of any server: compression, deadlines, health and trailers.

use std::io::Write;

use http_body_util::BodyExt;
use prost::Message;
use tonic::Code;
use tonic::codec::CompressionEncoding::Gzip;
use tonic_health::pb::health_check_response::ServingStatus;
use tonic_health::pb::{HealthCheckRequest, health_client::HealthClient};

use crate::harness::pb::admin_service_client::AdminServiceClient;
use crate::harness::pb::*;
use crate::harness::{Server, ask, subject, with_token};

const CHECK: &str = "rolegate.v1.DecisionService/Check";

pub fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

/// Sends one message as it is, past the client's own checks and timers. Returns the response's
/// headers with its trailers, and its messages.
pub async fn send(
    server: &Server,
    method: &str,
    headers: &[(&str, &str)],
    is_compressed: bool,
    message: &[u8],
) -> (http::HeaderMap, Vec<u8>) {
    let stream = hyper_util::rt::TokioIo::new(tokio::net::TcpStream::connect(&server.grpc).await.unwrap());
    let (mut sender, connection) =
        hyper::client::conn::http2::handshake(hyper_util::rt::TokioExecutor::new(), stream).await.unwrap();
    tokio::spawn(connection);
    let request = http::Request::post(format!("http://localhost/{method}")).header("content-type", "application/grpc");
    let request = headers.iter().fold(request, |request, &(name, value)| request.header(name, value));
    let framed = [&[u8::from(is_compressed)][..], &(message.len() as u32).to_be_bytes(), message].concat();
    let body = http_body_util::Full::new(bytes::Bytes::from(framed));
    let (mut head, body) = sender.send_request(request.body(body).unwrap()).await.unwrap().into_parts();
    let body = body.collect().await.unwrap();
    head.headers.extend(body.trailers().cloned().unwrap_or_default());
    (head.headers, body.to_bytes().into())
}

fn code(headers: &http::HeaderMap) -> Code {
    Code::from_bytes(headers["grpc-status"].as_bytes())
}

#[tokio::test]
async fn every_kind_of_call_may_be_compressed() {
    let server = Server::shipped();
    let (mut decisions, mut admin) =
        (server.decisions().send_compressed(Gzip), AdminServiceClient::new(server.channel()).send_compressed(Gzip));
    let check = ask("secportal/demo olga billing");
    assert!(decisions.check(check.clone()).await.unwrap().into_inner().allowed);
    let results =
        decisions.batch_check(BatchCheckRequest { checks: vec![check; 1_000] }).await.unwrap().into_inner().results;
    assert_eq!(results.iter().filter(|result| result.allowed).count(), 1_000);
    let described =
        decisions.describe(DescribeRequest { product: "secportal".into(), ..Default::default() }).await.unwrap();
    assert_eq!(described.metadata().get("grpc-accept-encoding").unwrap(), "gzip,identity");

    let pieces = |piece| with_token(&server.token(), futures_util::stream::iter([piece]));
    let data = b"{version: 1, product: secportal, tenant: t, members: {olga: owner}}".to_vec();
    let piece = ImportTenantRequest { as_operator: true, reason: "test".into(), data, ..Default::default() };
    assert_eq!(admin.import_tenant(pieces(piece.clone())).await.unwrap().into_inner().tenants, 1);
    let huge = ImportTenantRequest { data: vec![b' '; 5 << 20], ..piece };
    assert_eq!(admin.import_tenant(pieces(huge)).await.unwrap_err().code(), Code::ResourceExhausted);
}

#[tokio::test]
async fn a_compressed_request_has_the_limits_of_its_inflated_size() {
    let server = Server::shipped();
    let padded =
        |bytes| gzip(&CheckRequest { scope: "x".repeat(bytes), ..ask("secportal/demo olga billing") }.encode_to_vec());
    let (large, huge) = (padded(300 << 10), padded(5 << 20));
    for (method, encoding, message, expected) in [
        (CHECK, "gzip", &huge[..], Code::ResourceExhausted),
        (CHECK, "gzip", &large, Code::InvalidArgument),
        (CHECK, "gzip", b"no gzip", Code::InvalidArgument),
        (CHECK, "snappy", b"anything", Code::Unimplemented),
        ("rolegate.v1.DecisionService/Describe", "gzip", &huge, Code::ResourceExhausted),
        ("rolegate.v1.DecisionService/Describe", "gzip", &gzip(b"\xff"), Code::InvalidArgument),
    ] {
        let (headers, _) = send(&server, method, &[("grpc-encoding", encoding)], true, message).await;
        assert_eq!((code(&headers), headers["grpc-accept-encoding"].to_str().unwrap()), (expected, "gzip,identity"));
    }
    let ext_authz = "envoy.service.auth.v3.Authorization/Check";
    let (headers, answer) =
        send(&server, ext_authz, &[("grpc-encoding", "gzip"), ("grpc-timeout", "1n")], true, &huge).await;
    let answer = envoy_types::pb::envoy::service::auth::v3::CheckResponse::decode(&answer[5..]).unwrap();
    assert_eq!((code(&headers), answer.status.unwrap().code), (Code::Ok, Code::PermissionDenied.into()));
}

#[tokio::test]
async fn a_call_ends_at_its_deadline() {
    let server = Server::shipped();
    let waits = CheckRequest { min_revision: 99, ..ask("secportal/demo olga billing") }.encode_to_vec();
    for (method, timeout, message, expected) in [
        (CHECK, "20m", &waits[..], Code::DeadlineExceeded),
        (CHECK, "99999999H", &waits, Code::Unavailable),
        (CHECK, "soon", &ask("secportal/demo olga billing").encode_to_vec(), Code::Ok),
        ("grpc.health.v1.Health/Watch", "200m", &[], Code::DeadlineExceeded),
    ] {
        let (headers, _) = send(&server, method, &[("grpc-timeout", timeout)], false, message).await;
        assert_eq!(code(&headers), expected, "{method} {timeout}");
    }

    let create = CreateTenantRequest {
        product: "secportal".into(),
        tenant: "t".into(),
        member: "olga".into(),
        ..Default::default()
    };
    let headers = [("authorization", &*format!("Bearer {}", server.token())), ("grpc-timeout", "0m")];
    let (headers, _) =
        send(&server, "rolegate.v1.AdminService/CreateTenant", &headers, false, &create.encode_to_vec()).await;
    assert_eq!(code(&headers), Code::DeadlineExceeded);
    assert_eq!(server.admin().create_tenant(create).await.unwrap().into_inner().revision, 1);
}

#[tokio::test]
async fn watching_an_unknown_service_says_so_and_stays_open() {
    let server = Server::shipped();
    let request = HealthCheckRequest { service: "shop.Orders".into() };
    assert_eq!(HealthClient::new(server.channel()).check(request.clone()).await.unwrap_err().code(), Code::NotFound);
    let (headers, answer) =
        send(&server, "grpc.health.v1.Health/Watch", &[("grpc-timeout", "1S")], false, &request.encode_to_vec()).await;
    assert_eq!(
        tonic_health::pb::HealthCheckResponse::decode(&answer[5..]).unwrap().status(),
        ServingStatus::ServiceUnknown
    );
    assert_eq!(code(&headers), Code::DeadlineExceeded);
}

#[tokio::test]
async fn a_refusal_names_its_rule_in_a_trailer() {
    let server = Server::shipped();
    server.script("secportal/t", "-: tenant create olga");
    let (product, tenant) = ("secportal".into(), "t".into());
    let request =
        RemoveMemberRequest { product, tenant, actor: subject("olga"), member: "olga".into(), ..Default::default() };
    let refusal = server.admin().remove_member(request).await.unwrap_err();
    assert_eq!(refusal.metadata().get("rolegate-rule").unwrap(), "SELF_REMOVAL");
}
