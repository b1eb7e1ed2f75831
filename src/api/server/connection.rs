//! Accepts connections and speaks HTTP on them, within limits.

use std::convert::Infallible;
use std::io::{self, Cursor};
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use futures_util::FutureExt;
use http::{Request, Response};
use hyper::body::Incoming;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::server::conn::auto::Builder;
use tokio::io::AsyncReadExt;
use tokio::sync::Semaphore;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;
use tonic::body::Body;

use super::Tls;
use super::address::{Listener, Stream};
use super::calls::Calls;
use crate::api::callers::Peer;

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

/// One of the server's ports.
pub(super) struct Port {
    pub(super) listener: Listener,
    pub(super) tls: Option<Tls>,
    pub(super) max_connections: usize,
    pub(super) closing: CancellationToken,
    pub(super) connections: TaskTracker,
}

impl Port {
    pub(super) async fn serve<H, F>(self, handler: H)
    where
        H: Fn(Arc<Peer>, Request<Incoming>) -> F + Clone + Send + Sync + 'static,
        F: Future<Output = Response<Body>> + Send + 'static,
    {
        let places = Arc::new(Semaphore::new(self.max_connections));
        let refused = metrics::counter!("rolegate_connections_refused_total");
        let mut full = false;
        while let Some(accepted) = self.closing.run_until_cancelled(self.listener.accept()).await {
            let stream = match accepted {
                Ok(stream) => stream,
                Err(error) => {
                    tracing::warn!(%error, "cannot accept a connection");
                    tokio::time::sleep(Duration::from_millis(50)).await;
                    continue;
                }
            };
            let place = Arc::clone(&places).try_acquire_owned();
            if std::mem::replace(&mut full, place.is_err()) != full && full {
                tracing::warn!(limit = self.max_connections, "refusing connections: --max-connections is reached");
            }
            let Ok(place) = place else {
                refused.increment(1);
                continue;
            };
            let (handler, closing, tls) = (handler.clone(), self.closing.clone(), self.tls.clone());
            self.connections.spawn(async move {
                if let Err(error) = serve_connection(stream, tls, handler, closing).await {
                    tracing::debug!(%error, "a connection ended badly");
                }
                drop(place);
            });
        }
    }
}

async fn serve_connection<H, F>(
    stream: Stream,
    tls: Option<Tls>,
    handler: H,
    closing: CancellationToken,
) -> Result<(), tower::BoxError>
where
    H: Fn(Arc<Peer>, Request<Incoming>) -> F + Send + Sync + 'static,
    F: Future<Output = Response<Body>> + Send + 'static,
{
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
        handler(Arc::clone(&peer), request).map(Ok::<_, Infallible>)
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
    Ok((Box::new(tokio::io::join(Cursor::new(seen).chain(reader), writer)), Arc::new(peer)))
}
