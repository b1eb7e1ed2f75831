//! A product with all of its tenants.

use std::sync::Arc;

use super::tenant::{Key, Secret};
use super::{Id, Product, Tenant, Tenants};

/// A product with its tenants. It and those in its files change together or not at all.
#[derive(Debug, Clone)]
pub(crate) struct ProductSet {
    pub(crate) product: Arc<Product>,
    pub(crate) in_files: Tenants,
    /// The server puts these in. No id is in both.
    pub(crate) stored: Tenants,
    /// The stored tenants may be out of date by more than is allowed.
    pub(crate) stale: bool,
    /// A hash of the text of its files, whatever their names and order.
    pub(crate) version: u64,
}

impl ProductSet {
    /// Whether the tenant is stored, and the store has been out of reach for too long.
    #[inline]
    pub(crate) fn is_stale(&self, tenant: &str) -> bool {
        self.stale && self.stored.get(tenant).is_some()
    }

    #[inline(always)]
    pub(crate) fn tenant(&self, id: &str) -> Option<&Tenant> {
        self.in_files.get(id).or_else(|| self.stored.get(id)).map(|tenant| &**tenant)
    }

    pub(crate) fn tenant_ignoring_case(&self, id: &str) -> Option<&Arc<Tenant>> {
        self.in_files.ignoring_case(id).or_else(|| self.stored.ignoring_case(id))
    }

    /// The tenant that `secret` is a good key of, with the key's id and the key.
    pub(crate) fn key(&self, secret: Secret<'_>) -> Option<(&Tenant, &Id, &Key)> {
        let candidates = [&self.in_files, &self.stored].map(|tenants| tenants.with_key(secret.id()?));
        candidates.into_iter().flatten().find_map(|tenant| tenant.key(secret).map(|(id, key)| (&**tenant, id, key)))
    }

    pub(crate) fn tenants(&self) -> impl Iterator<Item = &Arc<Tenant>> {
        self.in_files.iter().chain(self.stored.iter())
    }
}
