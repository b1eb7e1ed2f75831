//! gRPC.
//!
//! ```text
//! request ─► who calls? ─┬─ short_path ─────────────────────────────────┬─► Service
//!                        └─ admit, read ─► slow ─► handlers ────────────┘
//! ```
//!
//! A message is read here and not by tonic, so that every transport has the same limits.

mod check_stream;
mod codec;
pub(super) mod framing;
mod handlers;
mod health;
mod methods;
mod short_path;
pub(crate) mod status;
mod stream_end;

use std::sync::Arc;

use bytes::Bytes;
use futures_util::future::BoxFuture;
use futures_util::{FutureExt, TryFutureExt};
use http::{HeaderMap, HeaderValue, Request, Response};
use tonic::Status;
use tonic::body::Body;
use tower::ServiceExt;

use self::framing::{ENCODING, Incoming};
use self::health::Health;
use self::methods::{Handler, Method};
use super::callers::Peer;
use super::deadline::Deadline;
use super::headers::find_header;
use super::slow::{Kind, SlowCall};
use super::{App, console, misdirected, operations, traces};
use crate::model::HashMap;
use crate::service::{Caller, Error, Service};
use crate::work::is_on_worker;

type Answer = BoxFuture<'static, Response<Body>>;

/// Hands each request on the gRPC port to its method.
pub(crate) struct Grpc {
    app: Arc<App>,
    methods: HashMap<String, Arc<Method>>,
    health: Health,
}

impl Grpc {
    pub(crate) fn new(app: &Arc<App>) -> anyhow::Result<Self> {
        let health = Health { service: Arc::clone(&app.service), stopping: Default::default() };
        Ok(Self { app: Arc::clone(app), methods: methods::all(&app.service, health.clone())?, health })
    }

    pub(crate) fn call(&self, peer: &Arc<Peer>, request: Request<Body>) -> Answer {
        if !self.app.service.wants_traces() {
            return self.identify_and_route(peer, request);
        }
        let (mut context, path) = (traces::parent(request.headers()), request.uri().path());
        // ext_authz starts its own span, once it has read the end user's headers. Health checks get none.
        if self.app.service.spans.is_some() && traces::is_own_rpc(path) {
            context = traces::start_rpc(&self.app.service, path.trim_start_matches('/'), context);
        }
        Box::pin(traces::run_rpc(context, self.identify_and_route(peer, request)))
    }

    fn identify_and_route(&self, peer: &Arc<Peer>, request: Request<Body>) -> Answer {
        let caller = self.app.callers.identify(peer, request.headers());
        // Here too, so that the command line needs one address.
        if misdirected::is_read(&request) && request.uri().path() == "/status" {
            let app = Arc::clone(&self.app);
            return match misdirected::refuse_auth_request(&request) {
                Some(refusal) => Box::pin(async { refusal }),
                None => {
                    let slow = SlowCall::new(Kind::Read, caller.as_deref().ok(), "", "");
                    answer(None, slow.answer(async move { operations::status(&app, caller).map(Body::new) }))
                }
            };
        }
        if request.uri().path() == console::LINK_PATH && request.method() == http::Method::POST {
            let link = console::create_link(Arc::clone(&self.app), Arc::clone(peer), request.into_parts().0);
            return Box::pin(async { link.await.map(Body::new) });
        }
        match misdirected::refuse_unless_grpc(&request) {
            Some(refusal) => Box::pin(async { refusal }),
            None if find_header(request.headers(), ENCODING).is_some() => {
                Box::pin(self.route(peer, caller, request).map(offer_gzip))
            }
            None => self.route(peer, caller, request),
        }
    }

    /// Each kind of call is boxed by itself, so that a check neither holds nor moves the state of the others.
    pub(super) fn route(&self, peer: &Arc<Peer>, caller: Result<Arc<Caller>, Error>, request: Request<Body>) -> Answer {
        let (service, (head, body)) = (Arc::clone(&self.app.service), request.into_parts());
        let deadline = Deadline::of_grpc(&head.headers);
        match head.uri.path() {
            "/rolegate.v1.DecisionService/Check" => {
                let message = Incoming::new(&head.headers, body);
                answer(deadline, async move { short_path::check(&service, &*caller?, message).await })
            }
            "/rolegate.v1.DecisionService/BatchCheck" => {
                let message = Incoming::new(&head.headers, body);
                answer(deadline, async move { short_path::batch_check(service, caller?, message).await })
            }
            "/rolegate.v1.DecisionService/PlanFilter" if !is_on_worker() => {
                let message = Incoming::new(&head.headers, body);
                answer(deadline, async move { short_path::plan_filter(service, caller?, message).await })
            }
            // Envoy keeps its own deadline, and must get no RPC error.
            "/envoy.service.auth.v3.Authorization/Check" => {
                let message = Incoming::new(&head.headers, body);
                Box::pin(async move { short_path::ext_authz(&service, caller, message).await })
            }
            path => match self.methods.get(path).cloned() {
                Some(method) => {
                    let ends = self.stream_ends(&method, peer, &caller, &head.headers, deadline);
                    if path == "/rolegate.v1.DecisionService/CheckStream" {
                        let response =
                            caller.and_then(|caller| check_stream::serve(service, caller, &head.headers, body));
                        return answer(None, async { Ok(response?.map(|body| stream_end::end_when(body, ends))) });
                    }
                    answer(deadline, call_server(service, method, caller, Request::from_parts(head, body), ends))
                }
                None => Box::pin(async { misdirected::unknown_method() }),
            },
        }
    }

    /// What may cut a stream of responses short.
    fn stream_ends(
        &self,
        method: &Method,
        peer: &Arc<Peer>,
        caller: &Result<Arc<Caller>, Error>,
        headers: &HeaderMap,
        deadline: Option<Deadline>,
    ) -> Vec<BoxFuture<'static, Error>> {
        if !method.streams_responses {
            return Vec::new();
        }
        let withdrawn = caller.clone().ok().filter(|_| method.admit.is_some()).map(|caller| {
            let (app, peer, headers) = (Arc::clone(&self.app), Arc::clone(peer), headers.clone());
            async move { app.callers.until_changed(&peer, &headers, &caller).await }.boxed()
        });
        let stopping = method.is_endless.then(|| {
            let stopping = self.health.stopping.clone().cancelled_owned();
            stopping.map(|()| Error::unavailable("the server is shutting down")).boxed()
        });
        [deadline.map(|deadline| deadline.passed().boxed()), withdrawn, stopping].into_iter().flatten().collect()
    }

    /// Whether `caller` may call the method at this path. It is asked before the request is read.
    pub(super) fn admit(&self, path: &str, caller: &Caller) -> Result<(), Error> {
        let method = self.methods.get(path).ok_or_else(|| Error::unimplemented("there is no such method"))?;
        method.admit.map_or(Ok(()), |admit| admit(&self.app.service, caller))
    }

    /// How the method at this path runs for this request, unless it is quick.
    pub(super) fn slow_call(&self, path: &str, caller: &Caller, request: &[u8]) -> Option<SlowCall> {
        self.methods.get(path)?.slow_call(Some(caller), request)
    }

    /// Tells those who ask or watch the health service.
    pub(super) fn stop_serving(&self) {
        self.health.stopping.cancel();
    }
}

/// Only a client that compresses needs to know, so no other answer carries the header.
fn offer_gzip(mut response: Response<Body>) -> Response<Body> {
    response.headers_mut().insert("grpc-accept-encoding", HeaderValue::from_static("gzip,identity"));
    response
}

fn answer(
    deadline: Option<Deadline>,
    call: impl Future<Output = Result<Response<Body>, Error>> + Send + 'static,
) -> Answer {
    let as_status = |error| Status::from(error).into_http();
    match deadline {
        Some(deadline) => Box::pin(deadline.limit(call).unwrap_or_else(as_status)),
        None => Box::pin(call.unwrap_or_else(as_status)),
    }
}

async fn call_server(
    service: Arc<Service>,
    method: Arc<Method>,
    caller: Result<Arc<Caller>, Error>,
    request: Request<Body>,
    stream_ends: Vec<BoxFuture<'static, Error>>,
) -> Result<Response<Body>, Error> {
    let (mut head, body) = request.into_parts();
    if let Some(admit) = method.admit {
        let caller = caller.clone()?;
        admit(&service, &caller)?;
        head.extensions.insert(caller);
    }
    let (message, stream) = match method.streams_requests {
        true => (Bytes::new(), Some(body)),
        false => (Incoming::new(&head.headers, body).read().await?, None),
    };
    if stream.is_none() {
        method.check_size(&message)?;
        head.headers.remove(ENCODING);
    }
    // Over JSON, the whole call is on a worker already.
    let slow = method.slow_call(caller.as_deref().ok(), &message).filter(|_| !is_on_worker());
    let call = async move {
        // `message` counts toward the limit on all requests under way until this ends.
        match &method.handler {
            Handler::Unary(handler) => {
                let answer = async { handler(service, caller?, message.clone()).await };
                answer.await.unwrap_or_else(|error| Status::from(error).into_http())
            }
            Handler::Server(server) => {
                let body = stream.unwrap_or_else(|| framing::frame(&message));
                let Ok(response) = server.clone().oneshot(Request::from_parts(head, body)).await;
                response
            }
            Handler::ShortPath => misdirected::unknown_method(),
        }
    };
    let response = match slow {
        Some(slow) => slow.answer(call).await?,
        None => call.await,
    };
    Ok(if stream_ends.is_empty() { response } else { response.map(|body| stream_end::end_when(body, stream_ends)) })
}
