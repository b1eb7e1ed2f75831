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
use super::{Asked, to_the_end};
use crate::admin::{Gate, Rule, not_found};
use crate::api::callers::Caller;
use crate::api::proto::{ExportTenantRequest, ExportTenantResponse, ImportTenantRequest, ImportTenantResponse};
use crate::api::{App, offload};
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
    let asked = Asked { app, caller: &caller, envelope: &envelope };
    let (author, replica) = (asked.author(false)?, Arc::clone(asked.replica()?));
    Rule::OperatorOnly.demands(as_operator, || "only an operator may import".into())?;
    while let Some(piece) = pieces.message().await? {
        data.extend(piece.data);
        if data.len() > MAX_IMPORT_BYTES {
            return Err(Status::resource_exhausted("the import is larger than the limit of 1 GiB"));
        }
    }

    let snapshot = app.live.pinned();
    let import = offload(move || Ok(Import::read(&data, &snapshot, |product| caller.sees(product))?)).await?;
    if let Some(TenantKey { product, tenant }) = import.keys().find(|key| !envelope.selects(&key.product, &key.tenant))
    {
        return Err(Status::invalid_argument(format!(
            "this holds {product}/{tenant}, which the request does not name"
        )));
    }
    let tenants = import.keys().count() as u64;
    let receipt = to_the_end(async move { replica.import(&author, import).await }).await?;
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
    let asked = Asked { app: &app, caller: &caller, envelope: &envelope };
    asked.actor(false)?;
    Rule::OperatorOnly.demands(as_operator || !(full || envelope.tenant.is_empty()), || {
        "only an operator may export in full, or more than one tenant".into()
    })?;
    if !envelope.product.is_empty() && !app.live.snapshot().products.contains(&asked.product()?) {
        return Err(not_found("product", &envelope.product).into());
    }

    let (out, mut texts) = mpsc::channel::<String>(2);
    let work = if full {
        let replica = Arc::clone(asked.replica()?);
        if !envelope.tenant.is_empty() {
            asked.trail().await?;
        }
        let wanted = move |key: &TenantKey| caller.sees(&key.product) && envelope.selects(&key.product, &key.tenant);
        tokio::spawn(async move { Ok(replica.back_up(wanted, &out).await?) })
    } else {
        let tenants = if envelope.tenant.is_empty() {
            all_stored(asked).await?
        } else {
            vec![asked.tenant(Gate::View, None).await?]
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

async fn all_stored(asked: Asked<'_>) -> Result<Vec<Arc<Tenant>>, Status> {
    asked.sync().await?;
    if let Some(name) =
        asked.app.live.unloaded().keys().find(|name| asked.caller.sees(name) && asked.envelope.selects(name, ""))
    {
        return Err(Status::failed_precondition(format!(
            "`{name}` has stored tenants and is not loaded: name a product, or export in full"
        )));
    }
    let snapshot = asked.app.live.pinned();
    let sets = snapshot.products.iter().filter(|(name, _)| asked.caller.sees(name) && asked.envelope.selects(name, ""));
    let mut tenants: Vec<_> = sets.flat_map(|(_, set)| set.stored.iter().cloned()).collect();
    tenants.sort_unstable_by(|a, b| (&a.product.name, &a.id).cmp(&(&b.product.name, &b.id)));
    Ok(tenants)
}

fn document(tenant: &Tenant) -> Result<String, Status> {
    let text = serde_saphyr::to_string(&tenant.to_document()).map_err(|error| Status::internal(error.to_string()))?;
    Ok(format!("---\n{text}"))
}
