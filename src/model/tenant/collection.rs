//! The tenants of one product that come from one place: its files, or the store.

use std::sync::Arc;

use super::Tenant;
use crate::model::yielder::yielding;
use crate::model::{HashMap, Id, IdMap, Product};

#[derive(Debug, Clone, Default)]
pub(crate) struct Tenants {
    by_id: IdMap<Arc<Tenant>>,
    /// The ids that are not in lower case, by their lower case.
    cased: IdMap<Id>,
    /// The tenant of each API key, by the key's id.
    by_key: IdMap<Id>,
}

impl Tenants {
    #[inline(always)]
    pub(crate) fn get(&self, id: &str) -> Option<&Arc<Tenant>> {
        self.by_id.get(id)
    }

    /// The tenant whose id differs from `id` in case at most.
    pub(crate) fn ignoring_case(&self, id: &str) -> Option<&Arc<Tenant>> {
        let lower = id.to_lowercase();
        self.get(self.cased.get(&lower).map_or(&lower, Id::as_str)).or_else(|| self.get(id))
    }

    pub(crate) fn with_key(&self, key_id: &str) -> Option<&Arc<Tenant>> {
        self.get(self.by_key.get(key_id)?)
    }

    pub(crate) fn len(&self) -> usize {
        self.by_id.len()
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = &Arc<Tenant>> {
        self.by_id.values()
    }

    pub(crate) fn put(&mut self, tenant: Arc<Tenant>) {
        let before = self.by_id.get(&tenant.id).map(|before| before.keys.clone());
        if before.is_none() {
            lower_case(&tenant.id).into_iter().for_each(|lower| self.cased.insert(lower, tenant.id.clone()));
        }
        if let Some(had) = Some(before.unwrap_or_default()).filter(|had| !had.is_copy_of(&tenant.keys)) {
            had.keys().filter(|key| !tenant.keys.contains(key)).for_each(|key| self.by_key.remove(key));
            tenant
                .keys
                .keys()
                .filter(|key| !had.contains(key))
                .for_each(|key| self.by_key.insert(key.clone(), tenant.id.clone()));
        }
        self.by_id.insert(tenant.id.clone(), tenant);
    }

    pub(crate) fn remove(&mut self, id: &Id) {
        self.by_id.get(id).iter().flat_map(|tenant| tenant.keys.keys()).for_each(|key| self.by_key.remove(key));
        self.by_id.remove(id);
        lower_case(id).into_iter().for_each(|lower| self.cased.remove(&lower));
    }

    pub(crate) fn bound_to(&self, product: &Arc<Product>) -> Self {
        Self { by_id: self.by_id.map_values(|tenant| Arc::new(tenant.bound_to(product))), ..self.clone() }
    }
}

fn lower_case(id: &Id) -> Option<Id> {
    Id::new(&id.to_lowercase()).ok().filter(|lower| lower != id)
}

/// The ids must differ in more than case.
impl FromIterator<Arc<Tenant>> for Tenants {
    fn from_iter<I: IntoIterator<Item = Arc<Tenant>>>(tenants: I) -> Self {
        let by_id: IdMap<_> = yielding(tenants).map(|tenant| (tenant.id.clone(), tenant)).collect();
        let keys =
            yielding(by_id.values()).flat_map(|tenant| tenant.keys.keys().map(|key| (key.clone(), tenant.id.clone())));
        let by_key = keys.collect::<HashMap<_, _>>().into_iter().collect();
        Self { by_key, cased: by_id.keys().filter_map(|id| Some((lower_case(id)?, id.clone()))).collect(), by_id }
    }
}
