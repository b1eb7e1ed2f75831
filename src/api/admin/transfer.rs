//! `ImportTenant` and `ExportTenant`, which stream.

use std::sync::Arc;

use futures_util::{Stream, StreamExt, stream};
use http::{Request, Response};
use tokio::sync::mpsc;
use tonic::body::Body;
use tonic::server::Grpc;
use tonic::{Status, Streaming};
use tonic_prost::ProstCodec;

use super::envelope::Envelope;
use super::{AdminCall, run_detached};
use crate::admin::{Gate, Rule, not_found};
use crate::api::callers::Caller;
use crate::api::proto::{ExportTenantRequest, ExportTenantResponse, ImportTenantRequest, ImportTenantResponse};
use crate::api::{App, run_blocking};
use crate::live::replica::Import;
use crate::model::Tenant;
use crate::store::TenantKey;

const MAX_IMPORT_BYTES: usize = 1 << 30;
const PIECE_BYTES: usize = 1 << 20;

impl Envelope {
    /// An empty `product` or `tenant` stands for all.
    fn selects(&self, product: &str, tenant: &str) -> bool {
        (self.product.is_empty() || self.product == product) && (self.tenant.is_empty() || self.tenant == tenant)
    }
}

pub(super) async fn import(app: &Arc<App>, caller: Arc<Caller>, request: Request<Body>) -> Response<Body> {
    let service =
        tower::service_fn(|request: tonic::Request<_>| receive(app, Arc::clone(&caller), request.into_inner()));
    Grpc::new(ProstCodec::default()).client_streaming(service, request).await
}

async fn receive(
    app: &Arc<App>,
    caller: Arc<Caller>,
    mut pieces: Streaming<ImportTenantRequest>,
) -> Result<tonic::Response<ImportTenantResponse>, Status> {
    let ImportTenantRequest { product, tenant, actor, reason, request_id, as_operator, mut data } =
        pieces.message().await?.unwrap_or_default();
    let envelope = Envelope { product, tenant, actor, reason, request_id, as_operator };
    let call = AdminCall { app, caller: &caller, envelope: &envelope };
    let (author, replica) = (call.author(false)?, Arc::clone(call.replica()?));
    Rule::OperatorOnly.require(as_operator, || "only an operator may import".into())?;
    while let Some(piece) = pieces.message().await? {
        data.extend(piece.data);
        if data.len() > MAX_IMPORT_BYTES {
            return Err(Status::resource_exhausted("the import is larger than the limit of 1 GiB"));
        }
    }

    let snapshot = app.live.pinned();
    let import = run_blocking(move || Ok(Import::read(&data, &snapshot, |product| caller.sees(product))?)).await?;
    if let Some(TenantKey { product, tenant }) = import.keys().find(|key| !envelope.selects(&key.product, &key.tenant))
    {
        return Err(Status::invalid_argument(format!(
            "this holds {product}/{tenant}, which the request does not name"
        )));
    }
    let tenants = import.keys().count() as u64;
    let receipt = run_detached(async move { replica.import(&author, import).await }).await?;
    Ok(tonic::Response::new(ImportTenantResponse { revision: receipt.revision, tenants }))
}

pub(super) async fn export(app: &Arc<App>, caller: Arc<Caller>, request: Request<Body>) -> Response<Body> {
    let service = tower::service_fn(|request: tonic::Request<_>| {
        send(Arc::clone(app), Arc::clone(&caller), request.into_inner())
    });
    Grpc::new(ProstCodec::default()).server_streaming(service, request).await
}

async fn send(
    app: Arc<App>,
    caller: Arc<Caller>,
    request: ExportTenantRequest,
) -> Result<tonic::Response<impl Stream<Item = Result<ExportTenantResponse, Status>> + use<>>, Status> {
    let ExportTenantRequest { product, tenant, actor, as_operator, full } = request;
    let envelope = Envelope { product, tenant, actor, as_operator, ..Envelope::default() };
    let call = AdminCall { app: &app, caller: &caller, envelope: &envelope };
    call.actor(false)?;
    Rule::OperatorOnly.require(as_operator || !(full || envelope.tenant.is_empty()), || {
        "only an operator may export in full, or more than one tenant".into()
    })?;
    if !envelope.product.is_empty() && !app.live.snapshot().products.contains(&call.product()?) {
        return Err(not_found("product", &envelope.product).into());
    }

    let (out, mut texts) = mpsc::channel::<String>(2);
    let work = if full {
        let replica = Arc::clone(call.replica()?);
        if !envelope.tenant.is_empty() {
            call.trail().await?;
        }
        let wanted = move |key: &TenantKey| caller.sees(&key.product) && envelope.selects(&key.product, &key.tenant);
        tokio::spawn(async move { Ok(replica.back_up(wanted, &out).await?) })
    } else {
        let tenants = if envelope.tenant.is_empty() {
            all_stored(call).await?
        } else {
            vec![call.tenant(Gate::View, None).await?]
        };
        tokio::task::spawn_blocking(move || {
            tenants
                .iter()
                .try_for_each(|tenant| out.blocking_send(document(tenant)?).map_err(|_| Status::cancelled("")))
        })
    };
    let pieces = stream::poll_fn(move |context| texts.poll_recv(context)).flat_map(|text| {
        stream::iter(
            text.as_bytes()
                .chunks(PIECE_BYTES)
                .map(|piece| Ok(ExportTenantResponse { data: piece.to_vec() }))
                .collect::<Vec<_>>(),
        )
    });
    let failure = stream::once(work).filter_map(async |ended| {
        ended.unwrap_or_else(|_| Err(Status::internal("the export broke off"))).err().map(Err)
    });
    Ok(tonic::Response::new(pieces.chain(failure)))
}

async fn all_stored(call: AdminCall<'_>) -> Result<Vec<Arc<Tenant>>, Status> {
    call.sync().await?;
    if let Some(name) =
        call.app.live.unloaded().keys().find(|name| call.caller.sees(name) && call.envelope.selects(name, ""))
    {
        return Err(Status::failed_precondition(format!(
            "`{name}` has stored tenants and is not loaded: name a product, or export in full"
        )));
    }
    let snapshot = call.app.live.pinned();
    let sets = snapshot.products.iter().filter(|(name, _)| call.caller.sees(name) && call.envelope.selects(name, ""));
    let mut tenants: Vec<_> = sets.flat_map(|(_, set)| set.stored.iter().cloned()).collect();
    tenants.sort_unstable_by(|a, b| (&a.product.name, &a.id).cmp(&(&b.product.name, &b.id)));
    Ok(tenants)
}

fn document(tenant: &Tenant) -> Result<String, Status> {
    let text = serde_saphyr::to_string(&tenant.to_document()).map_err(|error| Status::internal(error.to_string()))?;
    Ok(format!("---\n{text}"))
}
