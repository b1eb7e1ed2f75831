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

use super::decision::Decisions;
use super::proto::decision_service_server::{self, DecisionServiceServer};
use super::{App, operations, proto};

pub(super) const MAX_REQUEST_BYTES: usize = 4 << 20;

/// The names that the health service knows. The empty one is the server as a whole.
const HEALTH_NAMES: [&str; 2] = ["", decision_service_server::SERVICE_NAME];

type Boxed = BoxCloneSyncService<Request<Body>, Response<Body>, Infallible>;

pub(crate) struct Services {
    by_name: Vec<(&'static str, Boxed)>,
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
        let status =
            operations::status_route(app).into_service::<Body>().map_response(|response| response.map(Body::new));
        let by_name = vec![
            named(DecisionServiceServer::new(Decisions(Arc::clone(app))).max_decoding_message_size(MAX_REQUEST_BYTES)),
            named(health_service),
            named(reflection().build_v1()?),
            named(reflection().build_v1alpha()?),
            ("status", Boxed::new(status)),
        ];
        Ok(Self { by_name, health })
    }

    pub(crate) async fn call(&self, request: Request<Body>) -> Response<Body> {
        let name = request.uri().path().split('/').nth(1).unwrap_or_default();
        match self.by_name.iter().find(|(known, _)| *known == name) {
            Some((_, service)) => service.clone().oneshot(request).await.unwrap_or_else(|never| match never {}),
            None => Status::unimplemented("there is no such service").into_http(),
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
