//! Runs the ports, from binding them to a graceful end.
//!
//! A listener ([`address`]) accepts a stream, [`tls`] secures it, and [`connection`] speaks HTTP on it. Each
//! request then goes to the gRPC router, or to the routes of the HTTP port.

mod address;
mod calls;
mod connection;
mod places;
pub(crate) mod tls;

use std::num::NonZeroU32;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Context;
use axum::Router;
use axum::extract::Request;
use axum::middleware::{self, Next};
use axum::response::{IntoResponse, Response};
use futures_util::FutureExt;
use futures_util::future::OptionFuture;
use hyper::body::Incoming;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;
use tonic::body::Body;
use tower::ServiceExt;

pub(crate) use self::address::{Address, Stream};
use self::connection::Port;
pub(crate) use self::places::raise_file_limit;
pub(crate) use self::tls::Tls;
use super::callers::Peer;
use super::grpc::Grpc;
use super::{App, authzen, connect, console, forward_auth, misdirected, operations, rest, scim, slow, traces, web};
use crate::service::denials::Denials;
use crate::work::return_free_memory;

const KEY_USE_INTERVAL: Duration = Duration::from_secs(10);
const LAST_FLUSH_TIMEOUT: Duration = Duration::from_secs(2);
const UPKEEP_INTERVAL: Duration = Duration::from_secs(1);

#[derive(Debug)]
pub(crate) struct Options {
    pub(crate) grpc: Address,
    pub(crate) http: Address,
    /// A port that has the probes and nothing else.
    pub(crate) probes: Option<Address>,
    /// A port that has the metrics and nothing else, with no TLS and no caller.
    pub(crate) metrics: Option<Address>,
    pub(crate) scim: Option<Address>,
    /// In requests a second, for each directory.
    pub(crate) scim_rate: NonZeroU32,
    /// The permissions of each Unix socket. `None` leaves them to the umask.
    pub(crate) socket_mode: Option<u32>,
    pub(crate) public_url: Option<String>,
    pub(crate) max_connections: usize,
    pub(crate) shutdown_timeout: Duration,
}

/// Serves until `stop` is done, then lets the calls under way finish, up to the time-out.
pub(crate) async fn run(app: &Arc<App>, options: Options, stop: impl Future<Output = ()>) -> anyhow::Result<()> {
    let port = async |address: &Address, has_probes| {
        let listener =
            address.listen(options.socket_mode).await.with_context(|| format!("cannot listen on {address}"))?;
        let (closing, connections) = (CancellationToken::new(), TaskTracker::new());
        anyhow::Ok(Port {
            listener,
            tls: app.tls.clone(),
            max_connections: options.max_connections,
            has_probes,
            closing,
            connections,
        })
    };
    let grpc = port(&options.grpc, false).await?;
    let http = port(&options.http, true).await?;
    let probes = OptionFuture::from(options.probes.as_ref().map(|address| port(address, true))).await.transpose()?;
    let metrics = OptionFuture::from(options.metrics.as_ref().map(|address| port(address, false))).await.transpose()?;
    let metrics = metrics.map(|port| Port { tls: None, ..port });
    let scim = OptionFuture::from(options.scim.as_ref().map(|address| port(address, false))).await.transpose()?;
    let router = Arc::new(Grpc::new(app)?);
    let own_url = match (if app.tls.is_some() { "https" } else { "http" }, http.listener.address()?) {
        (scheme, Address::Tcp(address)) => format!("{scheme}://{address}"),
        (scheme, Address::Unix(_)) => format!("{scheme}://localhost"),
    };
    let url = options.public_url.unwrap_or(own_url);
    let console = app.console.as_ref().map(|console| console::routes(console, &url)).unwrap_or_default();
    let slow = middleware::from_fn_with_state((Arc::clone(app), None), slow::run_http);
    let traced = |routes: Router<Arc<App>>| match app.service.wants_traces() {
        true => routes.route_layer(middleware::from_fn_with_state(Arc::clone(app), traces::run_http)),
        false => routes,
    };
    // REST needs an admin's token and Connect needs a body, so a misdirected proxy gets no 200 from them.
    let calls = authzen::routes(app, url)
        .route_layer(middleware::from_fn(refuse_auth_requests))
        .merge(forward_auth::route())
        .merge(rest::routes().route_layer(slow.clone()))
        .merge(connect::routes(&router));
    let routes = operations::probes(grpc.closing.clone())
        .merge(operations::reports().merge(connect::openapi::route()).merge(console).route_layer(slow.clone()))
        .route_layer(middleware::from_fn(refuse_auth_requests))
        .merge(traced(calls))
        .fallback(console::no_such_page)
        .with_state(Arc::clone(app));
    let alone = |routes: Router<Arc<App>>| {
        routes.route_layer(middleware::from_fn(refuse_auth_requests)).with_state(Arc::clone(app))
    };
    let probe_routes = alone(operations::probes(grpc.closing.clone()));
    let metric_routes = alone(operations::open_metrics().route_layer(slow));
    app.service.keyrings.follow(&app.service.live.pinned());
    let address_of = |port: &Option<Port>| port.as_ref().map(|port| port.listener.address()).transpose();
    tracing::info!(
        grpc = %grpc.listener.address()?,
        http = %http.listener.address()?,
        probes = address_of(&probes)?.map(tracing::field::display),
        metrics = address_of(&metrics)?.map(tracing::field::display),
        scim = address_of(&scim)?.map(tracing::field::display),
        "listening"
    );

    // gRPC drains first, so that the probes can say meanwhile that the server is going.
    let ports = [&grpc].into_iter().chain(&scim).chain([&http]).chain(&metrics).chain(&probes);
    let ports: Vec<_> = ports.map(|port| (port.closing.clone(), port.connections.clone())).collect();
    let handler = Arc::clone(&router);
    let questions = traced(connect::routes(&router)).with_state(Arc::clone(app));
    let serve_grpc = grpc.serve(Arc::new(move |peer, request| match connect::is_binary_question(&request) {
        true => Box::pin(call_routes(questions.clone(), peer, request)),
        false => handler.call(&peer, request.map(Body::new)),
    }));
    let serve_probes = OptionFuture::from(probes.map(|port| serve_routes(port, probe_routes)));
    let serve_metrics = OptionFuture::from(metrics.map(|port| serve_routes(port, metric_routes)));
    let scim_app = Arc::clone(app);
    let answer_scim = move |_, request| scim::answer(Arc::clone(&scim_app), options.scim_rate, request).boxed();
    let serve_scim = OptionFuture::from(scim.map(|port| port.serve(Arc::new(answer_scim))));
    let shut_down = async {
        tokio::select! {
            () = stop => {}
            () = upkeep(app) => {}
            () = console::end_sessions_of_former_callers(app) => {}
            () = flush_key_uses(app) => {}
        }
        tracing::info!("shutting down");
        router.stop_serving();
        let deadline = tokio::time::Instant::now() + options.shutdown_timeout;
        for (closing, connections) in ports {
            closing.cancel();
            connections.close();
            if tokio::time::timeout_at(deadline, connections.wait()).await.is_err() {
                tracing::warn!(connections = connections.len(), "--shutdown-timeout has passed; closing what is open");
            }
        }
    };
    tokio::join!(serve_grpc, serve_routes(http, routes), serve_probes, serve_metrics, serve_scim, shut_down);
    let _ = tokio::time::timeout(LAST_FLUSH_TIMEOUT, app.service.flush_key_uses()).await;
    Ok(())
}

async fn serve_routes(port: Port, routes: Router) {
    port.serve(Arc::new(move |peer, request| call_routes(routes.clone(), peer, request).boxed())).await;
}

async fn call_routes(routes: Router, peer: Arc<Peer>, mut request: Request<Incoming>) -> Response<Body> {
    request.extensions_mut().insert(peer);
    let Ok(response) = routes.oneshot(request).await;
    web::errors_as_json(response).await.map(Body::new)
}

async fn refuse_auth_requests(request: Request, next: Next) -> Response {
    match misdirected::refuse_auth_request(&request) {
        Some(refusal) => refusal.into_response(),
        None => next.run(request).await,
    }
}

async fn upkeep(app: &App) {
    loop {
        tokio::time::sleep(UPKEEP_INTERVAL).await;
        return_free_memory();
        app.service.telemetry.upkeep();
        app.service.denials.iter().for_each(Denials::upkeep);
        app.service.keyrings.follow(&app.service.live.pinned());
    }
}

async fn flush_key_uses(app: &App) {
    loop {
        tokio::time::sleep(KEY_USE_INTERVAL).await;
        app.service.flush_key_uses().await;
    }
}
