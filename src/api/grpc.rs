//! Hands each request on the gRPC port to its service.

use std::convert::Infallible;
use std::sync::Arc;

use http::{Request, Response};
use tonic::Status;
use tonic::body::Body;
use tonic::server::NamedService;
use tonic_health::ServingStatus;
use tonic_health::server::HealthReporter;
use tower::util::BoxCloneSyncService;
use tower::{Service, ServiceExt};

use super::callers::Peer;
use super::{App, admin, decision, ext_authz, operations, proto, unary};

/// The names that the health service knows. The empty one is the server as a whole.
const HEALTH_NAMES: [&str; 4] = ["", decision::SERVICE, admin::SERVICE, ext_authz::SERVICE];

type Boxed = BoxCloneSyncService<Request<Body>, Response<Body>, Infallible>;

pub(crate) struct Services {
    app: Arc<App>,
    /// Health and reflection, which tell nothing of any product and so need no caller.
    open: [(&'static str, Boxed); 3],
    health: HealthReporter,
}

fn named<S>(service: S) -> (&'static str, Boxed)
where
    S: NamedService
        + Service<Request<Body>, Response = Response<Body>, Error = Infallible>
        + Clone
        + Send
        + Sync
        + 'static,
    S::Future: Send,
{
    (S::NAME, Boxed::new(service))
}

impl Services {
    pub(crate) async fn new(app: &Arc<App>) -> anyhow::Result<Self> {
        let (health, health_service) = tonic_health::server::health_reporter();
        for name in HEALTH_NAMES {
            health.set_service_status(name, ServingStatus::Serving).await;
        }
        let reflection = || {
            tonic_reflection::server::Builder::configure()
                .register_encoded_file_descriptor_set(proto::DESCRIPTORS)
                .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
        };
        let open = [named(health_service), named(reflection().build_v1()?), named(reflection().build_v1alpha()?)];
        Ok(Self { app: Arc::clone(app), open, health })
    }

    pub(crate) async fn call(&self, peer: &Peer, request: Request<Body>) -> Response<Body> {
        let (app, uri) = (&self.app, request.uri().clone());
        let path = uri.path().strip_prefix('/').unwrap_or_default();
        let caller = app.callers.identify(peer, request.headers());
        // The rarer calls are boxed, so that a check's future stays small.
        let answer = match path.split_once('/').unwrap_or((path, "")) {
            (decision::SERVICE, method) => {
                async { decision::call(app, caller?, method, request.into_body()).await }.await
            }
            (ext_authz::SERVICE, "Check") => {
                let message = unary::read(request.into_body()).await;
                Ok(unary::respond(&Box::pin(app.ext_authz(caller.as_deref().map_err(Status::clone), message)).await))
            }
            (admin::SERVICE, method) => Box::pin(async { admin::call(app, caller?, method, request).await }).await,
            // Here too, so that the command line needs one address.
            ("status", "") => Ok(operations::status(app, caller).map(Body::new)),
            (name, _) => match self.open.iter().find(|(known, _)| *known == name) {
                Some((_, service)) => Box::pin(service.clone().oneshot(request)).await.map_err(|never| match never {}),
                None => Err(Status::unimplemented("there is no such service")),
            },
        };
        answer.unwrap_or_else(Status::into_http)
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
