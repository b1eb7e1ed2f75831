//! Hands each request on the gRPC port to its service.

use std::collections::HashSet;
use std::convert::Infallible;
use std::sync::Arc;

use futures_util::TryFutureExt;
use futures_util::future::BoxFuture;
use http::{Request, Response};
use prost::Message;
use prost_types::FileDescriptorSet;
use smol_str::SmolStr;
use tonic::Status;
use tonic::body::Body;
use tonic::server::NamedService;
use tonic_health::ServingStatus;
use tonic_health::server::HealthReporter;
use tower::util::BoxCloneSyncService;
use tower::{Service, ServiceExt};

use super::callers::Peer;
use super::{App, admin, decision, ext_authz, misdirected, operations, proto, unary};

/// The names that the health service knows. The empty one is the server as a whole.
const HEALTH_NAMES: [&str; 4] = ["", decision::SERVICE, admin::SERVICE, ext_authz::SERVICE];

type Boxed = BoxCloneSyncService<Request<Body>, Response<Body>, Infallible>;

pub(crate) struct Services {
    app: Arc<App>,
    /// Health and reflection, which tell nothing of any product and so need no caller.
    open: [(&'static str, Boxed); 3],
    health: HealthReporter,
    /// The path of each method that has a descriptor.
    methods: HashSet<String, foldhash::fast::RandomState>,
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

fn answer(
    call: impl Future<Output = Result<Response<Body>, Status>> + Send + 'static,
) -> BoxFuture<'static, Response<Body>> {
    Box::pin(call.unwrap_or_else(Status::into_http))
}

fn method_paths() -> anyhow::Result<HashSet<String, foldhash::fast::RandomState>> {
    let mut paths = HashSet::default();
    for descriptors in [
        proto::DESCRIPTORS,
        tonic_health::pb::FILE_DESCRIPTOR_SET,
        tonic_reflection::pb::v1::FILE_DESCRIPTOR_SET,
        tonic_reflection::pb::v1alpha::FILE_DESCRIPTOR_SET,
    ] {
        for file in FileDescriptorSet::decode(descriptors)?.file {
            for service in &file.service {
                let prefix = format!("{}.{}", file.package(), service.name());
                paths.extend(service.method.iter().map(|method| format!("{prefix}/{}", method.name())));
            }
        }
    }
    Ok(paths)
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
        Ok(Self { app: Arc::clone(app), open, health, methods: method_paths()? })
    }

    /// Each kind of call is boxed by itself, so that a check neither holds nor moves the state of the others.
    pub(crate) fn call(&self, peer: &Peer, request: Request<Body>) -> BoxFuture<'static, Response<Body>> {
        let (app, caller) = (Arc::clone(&self.app), self.app.callers.identify(peer, request.headers()));
        // Here too, so that the command line needs one address.
        if misdirected::is_read(&request) && request.uri().path() == "/status" {
            return match misdirected::refuse_auth_request(&request) {
                Some(refusal) => Box::pin(async { refusal }),
                None => Box::pin(async move { operations::status(app, caller).await.map(Body::new) }),
            };
        }
        if let Some(refusal) = misdirected::refuse_unless_grpc(&request) {
            return Box::pin(async { refusal });
        }
        let uri = request.uri().clone();
        let path = uri.path().strip_prefix('/').unwrap_or_default();
        match path.split_once('/').unwrap_or((path, "")) {
            (decision::SERVICE, "Check") => {
                let body = request.into_body();
                answer(async move { decision::check(&app, &*caller?, body).await })
            }
            (ext_authz::SERVICE, "Check") => {
                let body = request.into_body();
                answer(async move {
                    let message = unary::read(body).await;
                    Ok(unary::respond(&app.ext_authz(caller.as_deref().map_err(Status::clone), message).await))
                })
            }
            _ if !self.methods.contains(path) => Box::pin(async { misdirected::unknown_method() }),
            (decision::SERVICE, method) => {
                let (method, body) = (SmolStr::new(method), request.into_body());
                answer(async move { decision::call(&app, caller?, &method, body).await })
            }
            (admin::SERVICE, method) => {
                let method = SmolStr::new(method);
                answer(async move { admin::call(&app, caller?, &method, request).await })
            }
            (name, _) => match self.open.iter().find(|(known, _)| *known == name) {
                Some((_, service)) => answer(service.clone().oneshot(request).map_err(|never| match never {})),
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
