//! Every gRPC method that has a descriptor: which server has it, who may call it, and how it is read.

use std::convert::Infallible;
use std::sync::{Arc, OnceLock};

use anyhow::{Context, bail};
use futures_util::future::Either;
use http::{Request, Response};
use prost::Message;
use prost_reflect::{DescriptorPool, MessageDescriptor, MethodDescriptor};
use tonic::Status;
use tonic::body::Body;
use tonic::codec::CompressionEncoding::Gzip;
use tonic::server::NamedService;
use tonic_health::pb::health_server::HealthServer;
use tower::ServiceExt;
use tower::util::BoxCloneSyncService;

use super::framing::check_field_count;
use super::handlers::{self, AdminServiceServer, FollowServiceServer, Streams, Unary};
use super::health::Health;
use crate::api::body::check_small;
use crate::api::slow::{Kind, SlowCall};
use crate::model::HashMap;
use crate::proto;
use crate::service::{Caller, Error, Right, Service};

type Server = BoxCloneSyncService<Request<Body>, Response<Body>, Infallible>;
type Admit = fn(&Service, &Caller) -> Result<(), Error>;

/// Streams that go on until one side ends them.
const ENDLESS: [&str; 3] = ["CheckStream", "Follow", "WatchChanges"];

const DECISIONS: &str = "rolegate.v1.DecisionService";
/// Those that the router answers itself.
const SHORT_PATHS: [&str; 3] = ["Check", "BatchCheck", "CheckStream"];

pub(super) enum Handler {
    Unary(Unary),
    Server(Server),
    ShortPath,
}

pub(super) struct Method {
    pub(super) handler: Handler,
    /// Asked before the request is read. `None` for health and reflection, which tell nothing of any product.
    pub(super) admit: Option<Admit>,
    pub(super) streams_requests: bool,
    pub(super) streams_responses: bool,
    pub(super) is_endless: bool,
    /// `None` for the calls that stay on the thread of their connection.
    slow: Option<Kind>,
    /// Whether its request starts with the fields of [`Names`].
    names_tenant: bool,
    has_free_form_values: bool,
    /// It has a list of messages, each of which may be two bytes on the wire and hundreds in memory.
    has_list_of_messages: bool,
}

/// A view of any request. `tenant` counts only where the request has that field.
#[derive(Message)]
pub(super) struct Names {
    #[prost(string, tag = "1")]
    pub(super) product: String,
    #[prost(string, tag = "2")]
    pub(super) tenant: String,
}

impl Names {
    /// Of a request that has something else in a field, what came before that will do.
    pub(super) fn of(request: &[u8]) -> Self {
        let mut names = Self::default();
        let _ = names.merge(request);
        names
    }
}

impl Method {
    /// Refuses a request that would take too much memory once it is decoded.
    pub(super) fn check_size(&self, request: &[u8]) -> Result<(), Error> {
        if self.has_free_form_values {
            check_small(request.len())?;
        }
        if self.has_list_of_messages { check_field_count(request) } else { Ok(()) }
    }

    /// How a call with this request runs, unless it is quick.
    pub(super) fn slow_call(&self, caller: Option<&Caller>, request: &[u8]) -> Option<SlowCall> {
        let kind = self.slow?;
        let names = Names::of(request);
        Some(SlowCall::new(kind, caller, &names.product, if self.names_tenant { &names.tenant } else { "" }))
    }
}

/// A new RPC is slow until it is named here.
fn slow_kind(method: &MethodDescriptor) -> Option<Kind> {
    match method.name() {
        // `short_path` looks at each batch. A follower's stream has workers of its own.
        "Check" | "BatchCheck" | "CheckStream" | "ListPermissions" | "Follow" => None,
        // It cannot be cut short as a page can.
        "PlanFilter" => Some(Kind::Checks),
        name if ENDLESS.contains(&name) => Some(Kind::Endless),
        _ if method.is_server_streaming() => Some(Kind::Stream),
        _ if method.input().get_field_by_name("request_id").is_some() => Some(Kind::Write),
        _ => Some(Kind::Read),
    }
}

fn server<S>(service: S, admit: Option<Admit>) -> (&'static str, Server, Option<Admit>)
where
    S: tower::Service<Request<Body>, Response = Response<Body>, Error = Infallible>,
    S: NamedService + Clone + Send + Sync + 'static,
    S::Future: Send,
{
    (S::NAME, Server::new(service), admit)
}

/// Reflection holds its own copy of every descriptor, and few deployments use it. So it is built at its first call.
fn lazy_server<S>(
    build: impl Fn() -> anyhow::Result<S> + Clone + Send + Sync + 'static,
) -> (&'static str, Server, Option<Admit>)
where
    S: tower::Service<Request<Body>, Response = Response<Body>, Error = Infallible>,
    S: NamedService + Clone + Send + Sync + 'static,
    S::Future: Send,
{
    let built = Arc::new(OnceLock::new());
    let call = move |request| match built.get_or_init(&build) {
        Ok(service) => Either::Left(S::clone(service).oneshot(request)),
        Err(error) => Either::Right(std::future::ready(Ok(Status::internal(error.to_string()).into_http()))),
    };
    (S::NAME, Server::new(tower::service_fn(call)), None)
}

/// By path.
pub(super) fn all(service: &Arc<Service>, health: Health) -> anyhow::Result<HashMap<String, Arc<Method>>> {
    let reflection = || {
        tonic_reflection::server::Builder::configure()
            .register_encoded_file_descriptor_set(proto::COMMENTED_DESCRIPTORS)
            .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
    };
    let streams = Streams(Arc::clone(service));
    // tonic reads only streams of requests, and bounds what it inflates of each message.
    let servers = [
        server(AdminServiceServer::new(streams.clone()).accept_compressed(Gzip), Some(Service::admit_admin)),
        server(FollowServiceServer::new(streams), Some(Service::admit_follower)),
        server(HealthServer::new(health), None),
        lazy_server(move || Ok(reflection().build_v1()?.accept_compressed(Gzip))),
        lazy_server(move || Ok(reflection().build_v1alpha()?.accept_compressed(Gzip))),
    ];

    let unary = handlers::unary();
    let mut methods = HashMap::default();
    for described in descriptors()?.services() {
        let name = described.full_name();
        let server = servers.iter().find(|(own, ..)| *own == name);
        let admit: Option<Admit> = match name {
            DECISIONS => Some(|_, caller| caller.require(Right::Decide)),
            _ => server.with_context(|| format!("{name} has no server"))?.2,
        };
        for method in described.methods() {
            let path = format!("/{name}/{}", method.name());
            let is_streaming = method.is_client_streaming() || method.is_server_streaming();
            let handler = match (unary.get(path.as_str()), server) {
                (Some(&unary), _) => Handler::Unary(unary),
                (None, Some((_, server, _))) if is_streaming || admit.is_none() => Handler::Server(server.clone()),
                (None, None) if SHORT_PATHS.contains(&method.name()) => Handler::ShortPath,
                (None, _) => bail!("{path} has no handler"),
            };
            let entry = Method {
                handler,
                admit: if method.name() == "WatchChanges" { Some(Service::admit_watcher) } else { admit },
                streams_requests: method.is_client_streaming(),
                streams_responses: method.is_server_streaming(),
                is_endless: ENDLESS.contains(&method.name()),
                slow: slow_kind(&method).filter(|_| admit.is_some()),
                names_tenant: method.input().get_field(2).is_some_and(|field| field.name() == "tenant"),
                has_free_form_values: has_struct(&method.input()),
                has_list_of_messages: method
                    .input()
                    .fields()
                    .any(|field| field.is_list() && field.kind().as_message().is_some()),
            };
            methods.insert(path, Arc::new(entry));
        }
    }
    Ok(methods)
}

fn descriptors() -> anyhow::Result<DescriptorPool> {
    let mut pool = proto::pool().clone();
    pool.decode_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)?;
    pool.decode_file_descriptor_set(tonic_reflection::pb::v1::FILE_DESCRIPTOR_SET)?;
    pool.decode_file_descriptor_set(tonic_reflection::pb::v1alpha::FILE_DESCRIPTOR_SET)?;
    Ok(pool)
}

fn has_struct(message: &MessageDescriptor) -> bool {
    message
        .fields()
        .any(|field| field.kind().as_message().is_some_and(|kind| kind.full_name() == "google.protobuf.Struct"))
}
