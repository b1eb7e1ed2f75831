//! The HTTP routes that operators and their probes use.

use std::sync::Arc;

use axum::extract::State;
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use axum::{Json, Router};
use http::{StatusCode, header};
use tokio_util::sync::CancellationToken;

use super::App;
use super::web::{Authenticated, HttpError};
use crate::live::Status;
use crate::model::Id;
use crate::service::{Caller, Error};

pub(super) const PROBE_PATHS: [&str; 2] = ["/healthz", "/readyz"];

/// The routes that need no caller and tell nothing of any product.
pub(super) fn probes(stopping: CancellationToken) -> Router<Arc<App>> {
    // An error in a policy or a tenant does not make the server unready: it still has good answers to give.
    let ready = async move |State(app): State<Arc<App>>| match (stopping.is_cancelled(), app.service.is_ready()) {
        (true, _) => (StatusCode::SERVICE_UNAVAILABLE, "shutting down\n"),
        (false, false) => (StatusCode::SERVICE_UNAVAILABLE, "waiting for the keys of a token issuer\n"),
        (false, true) => (StatusCode::OK, "ready\n"),
    };
    let [health_path, ready_path] = PROBE_PATHS;
    Router::new().route(health_path, get(async || "ok\n")).route(ready_path, get(ready))
}

/// The routes that may be slow.
pub(super) fn reports() -> Router<Arc<App>> {
    let status = async |State(app): State<Arc<App>>, Authenticated(caller)| status(&app, Ok(caller));
    Router::new().route("/metrics", get(metrics)).route("/status", get(status))
}

async fn metrics(State(app): State<Arc<App>>, Authenticated(caller): Authenticated) -> Result<Response, HttpError> {
    if !caller.sees_all() {
        return Err(Error::permission_denied("the metrics are for a caller that has all products").into());
    }
    Ok(render_metrics(&app, &caller))
}

/// For `--metrics-addr`, where no caller is needed.
pub(super) fn open_metrics() -> Router<Arc<App>> {
    let monitor = || Caller { name: Id::default(), products: None, rights: Vec::new() };
    Router::new().route("/metrics", get(async move |State(app): State<Arc<App>>| render_metrics(&app, &monitor())))
}

fn render_metrics(app: &App, caller: &Caller) -> Response {
    let text = app.service.telemetry.render(&read_status(app, caller));
    ([(header::CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8")], text).into_response()
}

pub(super) fn status(app: &App, caller: Result<Arc<Caller>, Error>) -> Response {
    caller.map(|caller| Json(read_status(app, &caller))).map_err(HttpError::from).into_response()
}

pub(super) fn read_status(app: &App, caller: &Caller) -> Status {
    let file_errors = app.callers.errors().into_iter().chain(app.tls.iter().flat_map(|tls| tls.errors()));
    app.service.status(caller, &Vec::from_iter(file_errors))
}
