//! gRPC's health service. tonic's own ends a `Watch` of an unknown name, where the protocol keeps it open.

use futures_util::StreamExt;
use futures_util::stream::{self, BoxStream};
use tokio_util::sync::CancellationToken;
use tonic::{Request, Response, Status};
use tonic_health::pb::health_check_response::ServingStatus;
use tonic_health::pb::{HealthCheckRequest, HealthCheckResponse, health_server};

use crate::api::ext_authz;
use crate::proto;

#[derive(Clone, Default)]
pub(super) struct Health {
    pub(super) stopping: CancellationToken,
}

impl Health {
    /// The empty name is the server as a whole.
    fn status(&self, name: &str) -> ServingStatus {
        if !["", ext_authz::SERVICE].contains(&name) && proto::pool().get_service_by_name(name).is_none() {
            ServingStatus::ServiceUnknown
        } else if self.stopping.is_cancelled() {
            ServingStatus::NotServing
        } else {
            ServingStatus::Serving
        }
    }
}

#[tonic::async_trait]
impl health_server::Health for Health {
    async fn check(&self, request: Request<HealthCheckRequest>) -> Result<Response<HealthCheckResponse>, Status> {
        match self.status(&request.get_ref().service) {
            ServingStatus::ServiceUnknown => Err(Status::not_found("there is no such service")),
            status => Ok(Response::new(HealthCheckResponse { status: status.into() })),
        }
    }

    type WatchStream = BoxStream<'static, Result<HealthCheckResponse, Status>>;

    /// The stream ends when the server stops, since it would otherwise hold up the shutdown.
    async fn watch(&self, request: Request<HealthCheckRequest>) -> Result<Response<Self::WatchStream>, Status> {
        let first = self.status(&request.get_ref().service);
        let stopped = stream::once(self.stopping.clone().cancelled_owned());
        let last = stopped
            .flat_map(move |()| stream::iter((first == ServingStatus::Serving).then_some(ServingStatus::NotServing)));
        let statuses = stream::iter([first]).chain(last);
        Ok(Response::new(statuses.map(|status| Ok(HealthCheckResponse { status: status.into() })).boxed()))
    }
}
