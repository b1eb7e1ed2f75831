//! gRPC.
//!
//! ```text
//! request ─► who calls? ─┬─ short_path ─────────────────────────────────┬─► Service
//!                        └─ admit, read within limits ─► tonic's server ─┘  (through handlers)
//! ```
//!
//! A message is read here and not by tonic, so that every transport has the same limits.

mod codec;
pub(super) mod framing;
mod handlers;
mod methods;
mod short_path;
mod status;

use std::sync::Arc;

use futures_util::TryFutureExt;
use futures_util::future::BoxFuture;
use http::{Request, Response};
use tonic::Status;
use tonic::body::Body;
use tonic_health::ServingStatus;
use tonic_health::server::HealthReporter;
use tower::ServiceExt;

use self::methods::Method;
use super::body::check_small;
use super::callers::Peer;
use super::{App, ext_authz, misdirected, operations};
use crate::model::HashMap;
use crate::service::{Caller, Error};

/// The names that the health service knows. The empty one is the server as a whole.
const HEALTH_NAMES: [&str; 4] = ["", "rolegate.v1.DecisionService", "rolegate.v1.AdminService", ext_authz::SERVICE];

type Answer = BoxFuture<'static, Response<Body>>;

/// Hands each request on the gRPC port to its method.
pub(crate) struct Grpc {
    app: Arc<App>,
    methods: HashMap<String, Arc<Method>>,
    health: HealthReporter,
}

impl Grpc {
    pub(crate) async fn new(app: &Arc<App>) -> anyhow::Result<Self> {
        let (health, health_server) = tonic_health::server::health_reporter();
        for name in HEALTH_NAMES {
            health.set_service_status(name, ServingStatus::Serving).await;
        }
        Ok(Self { app: Arc::clone(app), methods: methods::all(&app.service, health_server)?, health })
    }

    pub(crate) fn call(&self, peer: &Peer, request: Request<Body>) -> Answer {
        let caller = self.app.callers.identify(peer, request.headers());
        // Here too, so that the command line needs one address.
        if misdirected::is_read(&request) && request.uri().path() == "/status" {
            let app = Arc::clone(&self.app);
            return match misdirected::refuse_auth_request(&request) {
                Some(refusal) => Box::pin(async { refusal }),
                None => Box::pin(async move { operations::status(app, caller).await.map(Body::new) }),
            };
        }
        match misdirected::refuse_unless_grpc(&request) {
            Some(refusal) => Box::pin(async { refusal }),
            None => self.route(caller, request),
        }
    }

    /// Each kind of call is boxed by itself, so that a check neither holds nor moves the state of the others.
    pub(super) fn route(&self, caller: Result<Arc<Caller>, Error>, request: Request<Body>) -> Answer {
        let service = Arc::clone(&self.app.service);
        match request.uri().path() {
            "/rolegate.v1.DecisionService/Check" => {
                let body = request.into_body();
                answer(async move { short_path::check(&service, &*caller?, body).await })
            }
            "/rolegate.v1.DecisionService/BatchCheck" => {
                let body = request.into_body();
                answer(async move { short_path::batch_check(&service, &caller?, body).await })
            }
            "/envoy.service.auth.v3.Authorization/Check" => {
                let body = request.into_body();
                Box::pin(async move { short_path::ext_authz(&service, caller, body).await })
            }
            path => match self.methods.get(path) {
                Some(method) => answer(call_server(Arc::clone(method), caller, request)),
                None => Box::pin(async { misdirected::unknown_method() }),
            },
        }
    }

    /// Tells those who watch the health service, then ends their streams, which would otherwise
    /// hold up the shutdown.
    pub(super) async fn stop_serving(&self) {
        for name in HEALTH_NAMES {
            self.health.set_service_status(name, ServingStatus::NotServing).await;
            self.health.clone().clear_service_status(name).await;
        }
    }
}

fn answer(call: impl Future<Output = Result<Response<Body>, Error>> + Send + 'static) -> Answer {
    Box::pin(call.unwrap_or_else(|error| Status::from(error).into_http()))
}

async fn call_server(
    method: Arc<Method>,
    caller: Result<Arc<Caller>, Error>,
    request: Request<Body>,
) -> Result<Response<Body>, Error> {
    let (mut head, mut body) = request.into_parts();
    if let Some(admit) = method.admit {
        let caller = caller?;
        admit(&caller)?;
        head.extensions.insert(caller);
    }
    // It counts toward the limit on all requests under way until it is dropped.
    let message;
    if !method.streams_requests {
        message = framing::read(body).await?;
        if method.has_free_form_values {
            check_small(message.len())?;
        }
        body = framing::frame(&message);
    }
    let Ok(response) = method.server.clone().oneshot(Request::from_parts(head, body)).await;
    Ok(response)
}
