//! `CheckStream`: order, bad messages, back-pressure, and what ends it.

use std::convert::Infallible;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use bytes::{Buf, Bytes};
use futures_util::{Stream, StreamExt, stream};
use http_body_util::{BodyExt, StreamBody};
use prost::Message;
use serde_json::json;
use tokio::sync::mpsc;
use tonic::{Code, Streaming};
use tower::ServiceExt;

use crate::grpc::gzip;
use crate::harness::pb::*;
use crate::harness::{Dir, Server, ask, repo, sha256, with_token};

/// A stream that the test feeds one check at a time.
struct Open {
    checks: mpsc::Sender<CheckRequest>,
    answers: Streaming<CheckResponse>,
}

impl Open {
    async fn new(server: &Server, token: &str) -> tonic::Result<Self> {
        let (checks, mut receiver) = mpsc::channel(1);
        let requests = stream::poll_fn(move |context| receiver.poll_recv(context));
        Ok(Self { checks, answers: server.decisions().check_stream(with_token(token, requests)).await?.into_inner() })
    }

    async fn ask(&mut self, check: CheckRequest) -> tonic::Result<Reason> {
        self.checks.send(check).await.unwrap();
        Ok(self.answers.message().await?.unwrap().reason())
    }
}

fn framed(is_compressed: bool, message: &[u8]) -> Vec<u8> {
    [&[u8::from(is_compressed)][..], &(message.len() as u32).to_be_bytes(), message].concat()
}

async fn send_bytes(server: &Server, pieces: impl Stream<Item = Bytes> + Send + 'static) -> tonic::body::Body {
    let body = StreamBody::new(pieces.map(|piece| Ok::<_, Infallible>(http_body::Frame::data(piece))));
    let request = http::Request::post("/rolegate.v1.DecisionService/CheckStream").header("grpc-encoding", "gzip");
    server.channel().oneshot(request.body(tonic::body::Body::new(body)).unwrap()).await.unwrap().into_body()
}

/// Sends the bytes in pieces of random sizes. Returns the answers, and the status.
async fn answers_to(server: &Server, bytes: Vec<u8>, seed: u64) -> (Vec<CheckResponse>, Code) {
    let (mut rest, mut random) = (Bytes::from(bytes), fastrand::Rng::with_seed(seed));
    let pieces = std::iter::from_fn(move || {
        let longest = if random.bool() { 7 } else { 40_000 };
        (!rest.is_empty()).then(|| rest.split_to(random.usize(1..longest).min(rest.len())))
    });
    let body = send_bytes(server, stream::iter(pieces)).await.collect().await.unwrap();
    let code = Code::from_bytes(body.trailers().unwrap()["grpc-status"].as_bytes());
    let (mut bytes, mut answers) = (body.to_bytes(), Vec::new());
    while !bytes.is_empty() {
        let length = (bytes.get_u8(), bytes.get_u32() as usize).1;
        answers.push(CheckResponse::decode(bytes.split_to(length)).unwrap());
    }
    (answers, code)
}

#[tokio::test]
async fn each_check_gets_the_answer_of_a_batch_in_order_however_the_bytes_are_cut() {
    let (server, mut random) = (Server::shipped(), fastrand::Rng::with_seed(19));
    let checks: Vec<_> = (0..1_000)
        .map(|_| {
            let who = random.choice(["olga", "mia", "carl", "dana", "eve", ""]).unwrap();
            let what = random.choice(["billing", "view_data", "view_data client:17", "typo"]).unwrap();
            CheckRequest { explain: random.u8(..) < 2, ..ask(&format!("secportal/demo {who} {what}")) }
        })
        .collect();
    let expected =
        server.decisions().batch_check(BatchCheckRequest { checks: checks.clone() }).await.unwrap().into_inner();
    for seed in 0..5 {
        let bytes = checks.iter().map(Message::encode_to_vec).flat_map(|check| match random.u8(..) < 20 {
            true => framed(true, &gzip(&check)),
            false => framed(false, &check),
        });
        assert_eq!(answers_to(&server, bytes.collect(), seed).await, (expected.results.clone(), Code::Ok));
    }
}

#[tokio::test]
async fn a_bad_check_is_denied_alone_and_bad_framing_ends_the_stream_after_what_came_before() {
    let server = Server::shipped();
    let good = framed(false, &ask("secportal/demo olga billing").encode_to_vec());
    let large = CheckRequest { scope: "s".repeat(300 << 10), ..ask("secportal/demo olga billing") };
    let reasons = async |parts: &[&[u8]]| {
        let (answers, code) = answers_to(&server, parts.concat(), 1).await;
        (answers.iter().map(CheckResponse::reason).collect::<Vec<_>>(), code)
    };
    for bad in [&[0xff; 9][..], &[], &large.encode_to_vec()] {
        let expected = vec![Reason::Granted, Reason::InvalidRequest, Reason::Granted];
        assert_eq!(reasons(&[&good, &framed(false, bad), &good]).await, (expected, Code::Ok));
    }
    for (bad, code) in [
        (&good[..good.len() - 1], Code::InvalidArgument),
        (&[0, 0xff, 0xff, 0xff, 0xff], Code::ResourceExhausted),
        (&framed(true, b"not gzip"), Code::InvalidArgument),
    ] {
        assert_eq!(reasons(&[&good, bad]).await, (vec![Reason::Granted], code));
    }
    assert_eq!(reasons(&[]).await, (Vec::new(), Code::Ok));
}

#[tokio::test]
async fn an_open_stream_sees_each_write_and_ends_with_the_server() {
    let mut server = Server::start(&repo("policies"), &["--shutdown-timeout=1h"]);
    server.script("secportal/t", "-: tenant create olga\nolga: member add mia");
    let (mut open, check) = (Open::new(&server, "").await.unwrap(), ask("secportal/t mia view_data"));
    assert_eq!(open.ask(check.clone()).await.unwrap(), Reason::Granted);
    server.script("secportal/t", "olga: member remove mia");
    assert_eq!(open.ask(check.clone()).await.unwrap(), Reason::NotAMember);

    let mut waiting = Open::new(&server, "").await.unwrap();
    assert_eq!(waiting.ask(CheckRequest { min_revision: 99, ..check }).await.unwrap_err().code(), Code::Unavailable);
    drop(waiting);
    let ended = async move { open.answers.message().await.unwrap_err().code() };
    assert_eq!(tokio::join!(server.stop(), ended), (Some(0), Code::Unavailable));
}

#[tokio::test]
async fn a_stream_has_its_callers_products_and_ends_when_that_caller_changes() {
    let callers = |rights: &[&str]| {
        let caller = json!({"token_sha256": sha256("app"), "products": ["secportal"], "rights": rights});
        json!({"version": 1, "callers": {"app": caller}}).to_string()
    };
    let dir = Dir::shipped_with(&[("callers", &callers(&["decide"]))]);
    let server = Server::start(&dir.root(), &["--callers", &dir.arg("callers")]);
    assert_eq!(Open::new(&server, "other").await.err().unwrap().code(), Code::Unauthenticated);
    let mut open = Open::new(&server, "app").await.unwrap();
    assert_eq!(open.ask(ask("secportal/demo olga billing")).await.unwrap(), Reason::Granted);
    assert_eq!(open.ask(ask("govbase/demo val summary:read")).await.unwrap(), Reason::UnknownProduct);

    dir.replace("callers", callers(&[]));
    assert_eq!(open.answers.message().await.unwrap_err().code(), Code::Unavailable);
    assert_eq!(Open::new(&server, "app").await.err().unwrap().code(), Code::PermissionDenied);
}

#[tokio::test]
async fn a_client_that_does_not_read_is_held_back_and_loses_no_answer() {
    // Far more than the windows of both sides hold.
    const OFFERED: usize = 6_000;
    let server = Server::shipped();
    let check = ask("secportal/demo mia billing");
    let one_answer = 5 + server.decisions().check(check.clone()).await.unwrap().into_inner().encoded_len();
    let (piece, sent) = (Bytes::from(framed(false, &check.encode_to_vec()).repeat(100)), Arc::new(AtomicUsize::new(0)));
    let (counter, (stop, stopped)) = (Arc::clone(&sent), tokio::sync::oneshot::channel::<()>());
    let pieces = stream::repeat(piece).take(OFFERED).take_until(stopped).inspect(move |_| {
        counter.fetch_add(1, Ordering::Relaxed);
    });
    let unread = send_bytes(&server, pieces).await;

    let mut before = 0;
    while before == 0 || before != sent.load(Ordering::Relaxed) {
        before = sent.load(Ordering::Relaxed);
        tokio::time::sleep(Duration::from_secs(1)).await;
    }
    assert!(before < OFFERED / 2, "{before}");
    assert_eq!(server.run(&["check", "secportal/demo", "olga", "billing"]).code, 0);
    drop(stop);
    let received = unread.collect().await.unwrap().to_bytes().len();
    assert_eq!(received, one_answer * 100 * sent.load(Ordering::Relaxed));
}
