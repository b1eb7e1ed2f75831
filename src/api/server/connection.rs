//! Accepts connections and speaks HTTP on them, within limits.

use std::collections::VecDeque;
use std::io::{self, Cursor};
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use futures_util::FutureExt;
use futures_util::future::{BoxFuture, Either};
use http::{Request, Response};
use hyper::body::Incoming;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::server::conn::auto::Builder;
use tokio::io::AsyncReadExt;
use tokio::task::AbortHandle;
use tokio_io_timeout::TimeoutWriter;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;
use tonic::body::Body;

use super::Tls;
use super::address::{Listener, Stream};
use super::calls::Calls;
use super::places::Places;
use crate::api::callers::Peer;
use crate::api::operations::PROBE_PATHS;
use crate::api::slow::MAX_PAUSE;

const MAX_STREAMS: u32 = 1_024;
/// A burst of time-outs cancels many calls before they are accepted. With the default of 20, that
/// would close the connection, and fail all the other calls on it.
const MAX_PENDING_RESETS: usize = 10 * MAX_STREAMS as usize;
/// Room for the largest tokens that Envoy passes on by default.
const MAX_HEADER_BYTES: u32 = 64 << 10;
/// How long a client may take to say what it is, or to finish the head of a request.
const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(10);
const PING_INTERVAL: Duration = Duration::from_secs(30);
const PING_TIMEOUT: Duration = Duration::from_secs(20);
/// A full port keeps a few more connections for a moment, and answers nothing but probes on them.
const SPARE_CONNECTIONS: usize = 8;
const SPARE_LIFETIME: Duration = Duration::from_secs(1);

/// All ports have this one type, so that the command holds hyper's code once.
pub(super) type Handler = Arc<dyn Fn(Arc<Peer>, Request<Incoming>) -> BoxFuture<'static, Response<Body>> + Send + Sync>;

/// One of the server's ports.
pub(super) struct Port {
    pub(super) listener: Listener,
    pub(super) tls: Option<Tls>,
    pub(super) max_connections: usize,
    pub(super) has_probes: bool,
    pub(super) closing: CancellationToken,
    pub(super) connections: TaskTracker,
}

impl Port {
    pub(super) async fn serve(self, handler: Handler) {
        let places = Places::new(self.max_connections);
        let refused = metrics::counter!("rolegate_connections_refused_total");
        let mut was_full = false;
        let mut spares = VecDeque::<AbortHandle>::new();
        while let Some(accepted) = self.closing.run_until_cancelled(self.listener.accept()).await {
            let stream = match accepted {
                Ok(stream) => stream,
                Err(error) => {
                    tracing::warn!(%error, "cannot accept a connection");
                    tokio::time::sleep(Duration::from_millis(50)).await;
                    continue;
                }
            };
            let place = places.take();
            if let (Err(why), false) = (&place, was_full) {
                tracing::warn!(max_connections = self.max_connections, "refusing connections: {why}");
            }
            was_full = place.is_err();
            let serve = serve_connection(stream, self.tls.clone(), handler.clone(), self.closing.clone(), was_full);
            if let Ok(place) = place {
                self.connections.spawn(async move {
                    if let Err(error) = serve.await {
                        tracing::debug!(%error, "a connection ended badly");
                    }
                    drop(place);
                });
                continue;
            }
            refused.increment(1);
            if self.has_probes {
                // The oldest makes way, so that idle connections cannot keep a probe out.
                if spares.len() == SPARE_CONNECTIONS
                    && let Some(oldest) = spares.pop_front()
                {
                    oldest.abort();
                }
                spares.push_back(tokio::spawn(tokio::time::timeout(SPARE_LIFETIME, serve)).abort_handle());
                tokio::task::yield_now().await;
            }
        }
    }
}

async fn serve_connection(
    stream: Stream,
    tls: Option<Tls>,
    handler: Handler,
    closing: CancellationToken,
    is_spare: bool,
) -> Result<(), tower::BoxError> {
    let Some(connected) =
        closing.run_until_cancelled(tokio::time::timeout(HANDSHAKE_TIMEOUT, handshake(stream, tls))).await
    else {
        return Ok(());
    };
    let (stream, peer) = connected??;
    let calls = Calls::default();
    let mut builder = Builder::new(calls.clone());
    builder
        .http1()
        .timer(TokioTimer::new())
        .keep_alive(!is_spare)
        .header_read_timeout(HANDSHAKE_TIMEOUT)
        .max_buf_size(MAX_HEADER_BYTES as usize);
    builder
        .http2()
        .timer(TokioTimer::new())
        .auto_date_header(false)
        .max_concurrent_streams(MAX_STREAMS)
        .max_pending_accept_reset_streams(MAX_PENDING_RESETS)
        .max_header_list_size(MAX_HEADER_BYTES)
        .keep_alive_interval(PING_INTERVAL)
        .keep_alive_timeout(PING_TIMEOUT);
    let service = hyper::service::service_fn(|request: Request<Incoming>| {
        calls.note_path(request.uri().path());
        if is_spare && !PROBE_PATHS.contains(&request.uri().path()) {
            return Either::Right(std::future::ready(Err(io::Error::other("there are too many connections"))));
        }
        Either::Left(handler(Arc::clone(&peer), request).map(Ok))
    });
    let mut connection = pin!(builder.serve_connection(TokioIo::new(stream), service));
    calls
        .drive(async {
            tokio::select! {
                biased;
                ended = &mut connection => return ended,
                () = closing.cancelled() => connection.as_mut().graceful_shutdown(),
            }
            connection.await
        })
        .await
}

/// Waits until the client has shown which HTTP it speaks. Before that, hyper runs no timer.
async fn handshake(stream: Stream, tls: Option<Tls>) -> io::Result<(Stream, Arc<Peer>)> {
    const PREFACE: &[u8] = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n";
    let (mut stream, peer) = match tls {
        Some(tls) => tls.accept(stream).await?,
        None => (stream, Peer::default()),
    };
    let mut seen = Vec::with_capacity(PREFACE.len());
    while seen.len() < PREFACE.len() && PREFACE.starts_with(&seen) {
        if stream.read_buf(&mut seen).await? == 0 {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
    }
    let (reader, writer) = tokio::io::split(stream);
    let is_http2 = seen.starts_with(PREFACE);
    let reader = Cursor::new(seen).chain(reader);
    if is_http2 {
        return Ok((Box::new(tokio::io::join(reader, writer)), Arc::new(peer)));
    }
    // HTTP/2 finds a client that does not read by its pings. HTTP/1.1 has none.
    let mut writer = TimeoutWriter::new(writer);
    writer.set_timeout(Some(MAX_PAUSE));
    Ok((Box::new(tokio::io::join(reader, Box::pin(writer))), Arc::new(peer)))
}
