//! Makes a change happen once, however often its form is sent.
//!
//! The address of a change has a random `request`. With the rest of the query, that gives the write's `request_id`. So a
//! double click is a retry, and Back leads to a page that knows whether the change was made.

use axum::response::{IntoResponse, Redirect};
use sha2::{Digest, Sha256};

use super::page::{Params, Reply, Visit};
use crate::admin::secret;
use crate::service::Error;

/// Leads from an address with no `request` to one that has it.
pub(super) fn redirect(visit: &Visit) -> Result<Option<Reply>, Error> {
    if !visit.query.request.is_empty() {
        return Ok(None);
    }
    let random = secret::<8>().map_err(|error| Error::internal(error.to_string()))?;
    let others = visit.head.uri.query().unwrap_or_default().split('&').filter(|pair| !pair.starts_with("request"));
    let query: String = others.flat_map(|pair| [pair, "&"]).collect();
    let address = format!("{}?{query}request={random}", visit.head.uri.path());
    Ok(Some(Reply::Other(Redirect::to(&address).into_response())))
}

/// Empty for a form that was sent to an address with no `request`.
pub(super) fn request_id(query: &Params) -> String {
    if query.request.is_empty() {
        return String::new();
    }
    let digest = Sha256::digest(serde_json::to_vec(query).unwrap_or_default());
    format!("console-{}", hex::encode(digest.get(..12).unwrap_or_default()))
}

/// `tenant` is empty for a change in every tenant.
pub(super) async fn was_made(visit: &Visit, tenant: &str) -> Result<bool, Error> {
    match request_id(&visit.query) {
        id if id.is_empty() => Ok(false),
        id => visit.service().was_stored(&visit.caller, [&visit.query.product, tenant], &id).await,
    }
}
