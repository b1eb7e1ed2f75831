//! The HTTP routes that operators and their probes use.

use std::sync::Arc;

use axum::extract::State;
use axum::response::IntoResponse;
use axum::routing::get;
use axum::{Json, Router};
use http::{StatusCode, header};
use tokio_util::sync::CancellationToken;

use super::App;
use crate::live::Status;

pub(super) fn routes(app: &Arc<App>, stopping: CancellationToken) -> Router {
    // A policy error does not make the server unready: it still has good answers to give.
    let ready = async move || match stopping.is_cancelled() {
        false => (StatusCode::OK, "ready\n"),
        true => (StatusCode::SERVICE_UNAVAILABLE, "shutting down\n"),
    };
    Router::new()
        .route("/healthz", get(async || "ok\n"))
        .route("/readyz", get(ready))
        .route("/metrics", get(metrics))
        .with_state(Arc::clone(app))
        .merge(status_route(app))
}

/// Served on the gRPC port too, so that the command line needs one address.
pub(super) fn status_route(app: &Arc<App>) -> Router {
    Router::new().route("/status", get(status)).with_state(Arc::clone(app))
}

async fn metrics(State(app): State<Arc<App>>) -> impl IntoResponse {
    ([(header::CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8")], app.telemetry.render(&app.live.status()))
}

async fn status(State(app): State<Arc<App>>) -> Json<Status> {
    Json(app.live.status())
}
