//! The imports and exports, which stream.

use std::sync::Arc;

use futures_util::stream::BoxStream;
use futures_util::{Stream, StreamExt, TryStreamExt};
use tokio::sync::mpsc;

use super::call::{AdminCall, Envelope, envelope};
use super::fields::time;
use super::run_detached;
use crate::admin::{Gate, Rule, not_found};
use crate::live::poll_blocking;
use crate::live::replica::{Import, Output};
use crate::model::Tenant;
use crate::proto::{
    ExportAuditRequest, ExportAuditResponse, ExportTenantRequest, ExportTenantResponse, ImportTenantRequest,
    ImportTenantResponse,
};
use crate::service::pieces::pieces;
use crate::service::{Caller, Error, Service, run_blocking};
use crate::store::TenantKey;

const MAX_IMPORT_BYTES: usize = 1 << 30;

impl Envelope {
    /// An empty `product` or `tenant` stands for all.
    fn selects(&self, product: &str, tenant: &str) -> bool {
        (self.product.is_empty() || self.product == product) && (self.tenant.is_empty() || self.tenant == tenant)
    }
}

impl Service {
    pub(crate) async fn import_tenant(
        &self,
        caller: &Arc<Caller>,
        mut pieces: impl Stream<Item = Result<ImportTenantRequest, Error>> + Unpin,
    ) -> Result<ImportTenantResponse, Error> {
        let first = pieces.try_next().await?.unwrap_or_default();
        let (call, mut data) = (AdminCall::new(self, caller, envelope!(write first))?, first.data);
        let (author, replica) = (call.author(false)?, Arc::clone(call.replica()?));
        Rule::OperatorOnly.require(call.envelope.as_operator, || "only an operator may import".into())?;
        while let Some(piece) = pieces.try_next().await? {
            data.extend(piece.data);
            if data.len() > MAX_IMPORT_BYTES {
                return Err(Error::resource_exhausted("the import is larger than the limit of 1 GiB"));
            }
        }

        let (snapshot, caller) = (self.live.pinned(), Arc::clone(caller));
        let import = run_blocking(move || Ok(Import::read(&data, &snapshot, |product| caller.sees(product))?)).await?;
        if let Some(TenantKey { product, tenant }) =
            import.keys().find(|key| !call.envelope.selects(&key.product, &key.tenant))
        {
            return Err(Error::invalid_argument(format!(
                "this holds {product}/{tenant}, which the request does not name"
            )));
        }
        let tenants = import.keys().count() as u64;
        let receipt = run_detached(async move { poll_blocking(replica.import(&author, import)).await }).await?;
        Ok(ImportTenantResponse { revision: receipt.revision, tenants })
    }

    pub(crate) async fn export_tenant(
        &self,
        caller: &Arc<Caller>,
        request: ExportTenantRequest,
    ) -> Result<BoxStream<'static, Result<ExportTenantResponse, Error>>, Error> {
        let (call, full) = (AdminCall::new(self, caller, envelope!(request))?, request.full);
        let envelope = &call.envelope;
        call.actor(false)?;
        Rule::OperatorOnly.require(envelope.as_operator || !(full || envelope.tenant.is_empty()), || {
            "only an operator may export in full, or more than one tenant".into()
        })?;
        if !envelope.product.is_empty() && !self.live.snapshot().products.contains(&call.product()?) {
            return Err(not_found("product", &envelope.product).into());
        }

        let (out, received) = mpsc::channel(2);
        let work = if full {
            let replica = Arc::clone(call.replica()?);
            if !envelope.tenant.is_empty() {
                call.trail().await?.0.commit().await?;
            }
            let (caller, envelope) = (Arc::clone(caller), call.envelope);
            let wanted =
                move |key: &TenantKey| caller.sees(&key.product) && envelope.selects(&key.product, &key.tenant);
            tokio::spawn(async move { Ok(poll_blocking(replica.back_up(wanted, &Output(out))).await?) })
        } else {
            let tenants = if envelope.tenant.is_empty() {
                all_stored(&call).await?
            } else {
                vec![call.tenant(Gate::View, None).await?]
            };
            tokio::task::spawn_blocking(move || {
                tenants.iter().try_for_each(|tenant| {
                    out.blocking_send(document(tenant)?.into_bytes()).map_err(|_| Error::canceled(""))
                })
            })
        };
        Ok(pieces(received, work).map_ok(|data| ExportTenantResponse { data }).boxed())
    }

    pub(crate) async fn export_audit(
        &self,
        caller: &Arc<Caller>,
        request: ExportAuditRequest,
    ) -> Result<BoxStream<'static, Result<ExportAuditResponse, Error>>, Error> {
        let call = AdminCall::new(self, caller, envelope!(request))?;
        call.actor(false)?;
        Rule::OperatorOnly.require(request.as_operator, || "only an operator may archive the audit trail".into())?;
        let before =
            time("before", request.before)?.ok_or_else(|| Error::invalid_argument("this request needs `before`"))?;
        if !request.tenant.is_empty() {
            call.trail().await?.0.commit().await?;
        } else if !request.product.is_empty() && !self.live.snapshot().products.contains(&call.product()?) {
            return Err(not_found("product", &request.product).into());
        }
        let (replica, caller, envelope) = (Arc::clone(call.replica()?), Arc::clone(caller), call.envelope);
        let wanted = move |key: &TenantKey| caller.sees(&key.product) && envelope.selects(&key.product, &key.tenant);
        let (out, received) = mpsc::channel(2);
        let work =
            tokio::spawn(async move { Ok(poll_blocking(replica.export_audit(wanted, before, &Output(out))).await?) });
        Ok(pieces(received, work).map_ok(|data| ExportAuditResponse { data }).boxed())
    }
}

async fn all_stored(call: &AdminCall<'_>) -> Result<Vec<Arc<Tenant>>, Error> {
    call.sync().await?;
    if let Some(name) =
        call.service.live.unloaded().keys().find(|name| call.caller.sees(name) && call.envelope.selects(name, ""))
    {
        return Err(Error::failed_precondition(format!(
            "`{name}` has stored tenants and is not loaded: name a product, or export in full"
        )));
    }
    let snapshot = call.service.live.pinned();
    let sets = snapshot.products.iter().filter(|(name, _)| call.caller.sees(name) && call.envelope.selects(name, ""));
    let mut tenants: Vec<_> = sets.flat_map(|(_, set)| set.stored.iter().cloned()).collect();
    tenants.sort_unstable_by(|a, b| (&a.product.name, &a.id).cmp(&(&b.product.name, &b.id)));
    Ok(tenants)
}

fn document(tenant: &Tenant) -> Result<String, Error> {
    let text = serde_saphyr::to_string(&tenant.to_document()).map_err(|error| Error::internal(error.to_string()))?;
    Ok(format!("---\n{text}"))
}
