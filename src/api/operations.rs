//! The HTTP routes that operators and their probes use.

use std::sync::Arc;

use axum::extract::State;
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use axum::{Json, Router};
use http::{StatusCode, header};
use tokio::sync::Semaphore;
use tokio_util::sync::CancellationToken;

use super::callers::{Caller, Right};
use super::web::{Authenticated, HttpError};
use super::{App, run_blocking};
use crate::live::{FileError, Status};

/// The routes that need no caller and tell nothing of any product.
pub(super) fn probes(stopping: CancellationToken) -> Router<Arc<App>> {
    // An error in a policy or a tenant does not make the server unready: it still has good answers to give.
    let ready = async move || match stopping.is_cancelled() {
        false => (StatusCode::OK, "ready\n"),
        true => (StatusCode::SERVICE_UNAVAILABLE, "shutting down\n"),
    };
    Router::new().route("/healthz", get(async || "ok\n")).route("/readyz", get(ready))
}

pub(super) fn routes(stopping: CancellationToken) -> Router<Arc<App>> {
    probes(stopping)
        .route("/metrics", get(metrics))
        .route("/status", get(async |State(app): State<Arc<App>>, Authenticated(caller)| status(app, Ok(caller)).await))
}

async fn metrics(
    State(app): State<Arc<App>>,
    Authenticated(caller): Authenticated,
) -> Result<impl IntoResponse, HttpError> {
    if !caller.sees_all() {
        return Err(tonic::Status::permission_denied("the metrics are for a caller that has all products").into());
    }
    let text = app.telemetry.render(&read_status(Arc::clone(&app), caller).await?);
    Ok(([(header::CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8")], text))
}

pub(super) async fn status(app: Arc<App>, caller: Result<Arc<Caller>, tonic::Status>) -> Response {
    async { read_status(app, caller?).await }.await.map(Json).map_err(HttpError::from).into_response()
}

/// Takes the status away from the threads that answer checks.
async fn read_status(app: Arc<App>, caller: Arc<Caller>) -> Result<Status, tonic::Status> {
    // The rest wait here, so that a flood of these takes no turns from lists and searches.
    static AT_ONCE: Semaphore = Semaphore::const_new(1);
    let turn = AT_ONCE.acquire().await;
    run_blocking(move || (Ok(app.status(&caller)), turn).0).await
}

impl App {
    /// As much as `caller` may know.
    fn status(&self, caller: &Caller) -> Status {
        let mut status = self.live.status();
        for (product, source, message) in self.keyrings.errors(&self.live.pinned()) {
            let (products, file, message) = (vec![product.to_string()], source.to_string(), message.to_string());
            status.errors.push(FileError { products, file, message, ..FileError::default() });
        }
        let own = self.callers.errors().into_iter().chain(self.tls.iter().flat_map(|tls| tls.errors()));
        status.errors.extend(own.map(|error| FileError::from(&error)));

        if !caller.sees_all() {
            status.products.retain(|product| caller.sees(&product.name));
            status.unloaded_products.retain(|name, _| caller.sees(name));
            let is_own =
                |error: &FileError| !error.products.is_empty() && error.products.iter().all(|name| caller.sees(name));
            status.errors.retain(is_own);
            // A hint may name another product, or its file.
            status.errors.iter_mut().for_each(|error| error.hint = None);
        }
        // A warning names a member, which a caller that only monitors could not learn otherwise.
        if caller.require(Right::Decide).is_err() && caller.require(Right::Operate).is_err() {
            status.products.iter_mut().for_each(|product| product.findings.warnings.clear());
        }
        status.store = self.replica.as_ref().map(|replica| replica.status());
        status.ok = status.store.iter().all(|store| store.error.is_none() && !store.stale)
            && status.errors.is_empty()
            && status.products.iter().all(|product| product.up_to_date && product.findings.problems.is_empty());
        status
    }
}
