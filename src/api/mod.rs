//! The transports. Each only translates: from the wire to a call of the [`Service`], and its answer back.
//!
//! ```text
//! server ─┬─ gRPC port ────────────► grpc (with ext_authz) ─┬─► Service
//!         ├─ HTTP port ─┬─ connect ─► grpc ─────────────────┤
//!         │             └─ forward_auth, authzen, console, …┤
//!         └─ SCIM port ────────────► scim ──────────────────┘
//! ```
//!
//! [`callers`] says who is calling, before any body is read. Checks are answered on the threads of the connections,
//! and every other call goes through [`slow`].

mod authzen;
mod body;
pub(crate) mod callers;
pub(crate) mod connect;
pub(crate) mod console;
mod cross_origin;
mod deadline;
pub(crate) mod envoy;
mod ext_authz;
mod forward_auth;
pub(crate) mod grpc;
mod headers;
pub(crate) mod json;
mod misdirected;
mod operations;
mod rest;
mod scim;
pub(crate) mod server;
mod slow;
mod traces;
mod watched;
mod web;

use std::sync::Arc;

use self::callers::Callers;
use self::server::Tls;
use crate::service::Service;

/// What every transport shares.
pub(crate) struct App {
    pub(crate) service: Arc<Service>,
    pub(crate) callers: Callers,
    pub(crate) tls: Option<Tls>,
    /// `None` with `--no-console`.
    pub(crate) console: Option<console::Console>,
}
