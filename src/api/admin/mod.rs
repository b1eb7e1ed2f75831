//! `AdminService`.

mod audit;
mod envelope;
mod lists;
pub(super) mod rest;
mod safeguards;
mod transfer;
pub(crate) mod writes;

use std::collections::HashMap;
use std::sync::Arc;

use bytes::Bytes;
use http::{Request, Response};
use tonic::body::Body;
use tonic::{Code, Status};
use tonic_types::{ErrorDetails, StatusExt};

use self::envelope::{Envelope, Written};
use super::App;
use super::callers::Caller;
use super::unary::{self, decode, respond};
use crate::admin::{AdminWrite, Refusal, Rule};
use crate::live::replica::{Receipt, Replica, WriteError};
use crate::store::StoreError;

pub(super) const SERVICE: &str = "rolegate.v1.AdminService";

pub(super) async fn call(
    app: &Arc<App>,
    caller: Arc<Caller>,
    method: &str,
    request: Request<Body>,
) -> Result<Response<Body>, Status> {
    caller.require_any_admin_right()?;
    match method {
        "ImportTenant" => return Ok(transfer::import(app, caller, request).await),
        "ExportTenant" => return Ok(transfer::export(app, caller, request).await),
        _ => {}
    }
    let bytes: Bytes = unary::read(request.into_body()).await?;
    let envelope = decode::<Envelope>(bytes.clone())?;
    let call = AdminCall { app, caller: &caller, envelope: &envelope };
    Ok(match method {
        "ListTenants" => respond(&call.list_tenants(decode(bytes)?).await?),
        "ListMembers" => respond(&call.list_members(decode(bytes)?).await?),
        "ListGrants" => respond(&call.list_grants(decode(bytes)?).await?),
        "ListAuditEvents" => respond(&call.list_audit_events(decode(bytes)?).await?),
        "VerifyAudit" => respond(&call.verify_audit(decode(bytes)?).await?),
        "ListApiKeys" => respond(&call.list_api_keys(decode(bytes)?).await?),
        "ListApprovals" => respond(&call.list_approvals(decode(bytes)?).await?),
        _ => {
            let mut secret = String::new();
            let write = writes::read(method, bytes, &mut secret)?;
            respond(&Written::new(call.write(write).await?, secret))
        }
    })
}

/// A request, as far as all of them are alike.
#[derive(Clone, Copy)]
struct AdminCall<'a> {
    app: &'a Arc<App>,
    caller: &'a Caller,
    envelope: &'a Envelope,
}

impl AdminCall<'_> {
    async fn write(self, write: AdminWrite) -> Result<Receipt, Status> {
        let (author, key) = (self.author(matches!(write, AdminWrite::CreateTenant { .. }))?, self.key()?);
        let (replica, rpc) = (Arc::clone(self.replica()?), <&str>::from(&write));
        let written = run_detached(async move { replica.write(&key, &author, &write).await }).await;
        let result = match written.as_ref().map_err(Status::code) {
            Ok(_) => "done",
            Err(Code::Unavailable | Code::Internal) => "failed",
            Err(_) => "refused",
        };
        metrics::counter!("rolegate_writes_total", "rpc" => rpc, "result" => result).increment(1);
        written
    }

    fn replica(&self) -> Result<&Arc<Replica>, Status> {
        self.app.replica.as_ref().ok_or_else(|| Status::failed_precondition("this server has no store"))
    }
}

/// Finishes a write even if its client goes away.
async fn run_detached(
    write: impl Future<Output = Result<Receipt, WriteError>> + Send + 'static,
) -> Result<Receipt, Status> {
    match tokio::spawn(write).await.map_err(|_| Status::internal("the write could not be finished"))? {
        Ok(receipt) => Ok(receipt),
        Err(WriteError::Refused(refusal)) => Err(refusal.into()),
        Err(WriteError::Store(error)) => Err(error.into()),
    }
}

impl From<Refusal> for Status {
    fn from(Refusal { rule, message }: Refusal) -> Self {
        let code = match rule {
            Rule::NotFound => Code::NotFound,
            Rule::AlreadyExists => Code::AlreadyExists,
            Rule::InvalidRequest => Code::InvalidArgument,
            _ if rule.is_about_the_actor() => Code::PermissionDenied,
            _ => Code::FailedPrecondition,
        };
        Self::with_error_details(
            code,
            message,
            ErrorDetails::with_error_info(rule.to_string(), "rolegate", HashMap::new()),
        )
    }
}

impl From<StoreError> for Status {
    fn from(error: StoreError) -> Self {
        tracing::warn!(%error, "the store failed a request");
        Self::unavailable(format!("the store is unavailable: {error}"))
    }
}
