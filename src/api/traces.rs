//! Runs a call inside its caller's trace. Nothing here runs unless the service wants traces.
//!
//! A span's name is never text that a caller chose.

use std::sync::Arc;

use axum::extract::{MatchedPath, Request, State};
use axum::middleware::Next;
use http::{HeaderMap, Response};
use opentelemetry::context::FutureExt;
use opentelemetry::trace::{Status, TraceContextExt};
use opentelemetry::{Context, KeyValue};
use tonic::Code;

use super::App;
use crate::proto;
use crate::service::{Service, spans};

/// Where a client sends the header twice, the later one is from the span nearer to the call.
pub(super) fn parent(headers: &HeaderMap) -> Context {
    spans::parent(|name| Some(headers.get_all(name).iter().next_back()?.as_bytes()))
}

/// `method` is `SERVICE/METHOD`.
pub(super) fn start_rpc(service: &Service, method: &str, parent: Context) -> Context {
    let Some(exporter) = &service.spans else { return parent };
    let attributes = vec![KeyValue::new("rpc.system.name", "grpc"), KeyValue::new("rpc.method", method.to_owned())];
    exporter.start(method.to_owned(), attributes, &parent)
}

/// Whether the path is that of one of rolegate's own RPCs.
pub(super) fn is_own_rpc(path: &str) -> bool {
    let Some((service, method)) = path.strip_prefix('/').and_then(|path| path.split_once('/')) else { return false };
    proto::pool().get_service_by_name(service).is_some_and(|found| found.methods().any(|own| own.name() == method))
}

/// A stream's span ends when the stream begins, but for that of `CheckStream`, whose decisions belong to it.
pub(super) async fn run_rpc<B>(context: Context, call: impl Future<Output = Response<B>>) -> Response<B> {
    let response = call.with_context(context.clone()).await;
    let code = response.headers().get("grpc-status").map_or(Code::Ok, |code| Code::from_bytes(code.as_bytes()));
    let is_our_fault = matches!(code, Code::Internal | Code::Unavailable | Code::DeadlineExceeded | Code::Unknown);
    finish(&context, KeyValue::new("rpc.grpc.status_code", code as i64), is_our_fault, response.headers());
    response
}

/// A middleware for the routes of the HTTP port.
pub(super) async fn run_http(State(app): State<Arc<App>>, request: Request, next: Next) -> axum::response::Response {
    let mut context = parent(request.headers());
    if let Some(exporter) = &app.service.spans {
        let route = match request.uri().path() {
            path if is_own_rpc(path) => path,
            _ => request.extensions().get().map_or("", MatchedPath::as_str),
        };
        let known = ["GET", "HEAD", "POST", "PUT", "DELETE"].into_iter().find(|known| request.method() == *known);
        let attributes = vec![
            KeyValue::new("http.request.method", known.unwrap_or("_OTHER")),
            KeyValue::new("http.route", route.to_owned()),
        ];
        context = exporter.start(format!("{} {route}", known.unwrap_or("HTTP")), attributes, &context);
    }
    let response = next.run(request).with_context(context.clone()).await;
    let status = KeyValue::new("http.response.status_code", i64::from(response.status().as_u16()));
    finish(&context, status, response.status().is_server_error(), response.headers());
    response
}

/// A denial or a refusal is a good answer, and so no error of the span.
fn finish(context: &Context, status: KeyValue, is_our_fault: bool, headers: &HeaderMap) {
    let span = context.span();
    span.set_attribute(status);
    if let Some(rule) = headers.get("rolegate-rule").and_then(|rule| rule.to_str().ok()) {
        span.set_attribute(KeyValue::new("rolegate.rule", rule.to_owned()));
    }
    if is_our_fault {
        span.set_status(Status::error(""));
    }
}
