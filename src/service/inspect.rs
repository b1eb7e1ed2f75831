//! What the console reads beyond the RPCs. As they do, each of these checks its caller's rights.

use std::collections::BTreeSet;

use super::denials::Denial;
use super::{Caller, Error, Right, Service};
use crate::admin::not_found;
use crate::model::{Id, ProductSet};

impl Caller {
    /// Whether it may read policies, and not only learn that they have loaded.
    pub(crate) fn reads_policies(&self) -> bool {
        self.require(Right::Decide).is_ok() || self.require(Right::Operate).is_ok()
    }
}

impl Service {
    /// For the product's policy. [`Service::inspect_tenant`] guards the tenants.
    pub(crate) fn inspect_product(&self, caller: &Caller, product: &str) -> Result<ProductSet, Error> {
        if !caller.reads_policies() {
            caller.require(Right::Decide)?;
        }
        let snapshot = self.live.snapshot();
        Ok(caller.view(&snapshot, product).products.get(product).ok_or_else(|| not_found("product", product))?.clone())
    }

    /// The ids of a product's tenants, or none if there are over `limit`. It asks only memory, so it answers while the
    /// store is out of reach.
    pub(crate) fn few_tenants(&self, caller: &Caller, product: &str, limit: usize) -> Result<BTreeSet<Id>, Error> {
        caller.require(Right::Operate)?;
        let set = self.inspect_product(caller, product)?;
        if set.in_files.len() + set.stored.len() > limit {
            return Ok(BTreeSet::new());
        }
        Ok(set.tenants().map(|tenant| tenant.id.clone()).collect())
    }

    /// They show what other callers asked, so they are for operators. An empty `product` gives those of no product.
    pub(crate) fn recent_denials(&self, caller: &Caller, product: &str) -> Result<Vec<Denial>, Error> {
        caller.require(Right::Operate)?;
        let product = match product {
            "" if caller.sees_all() => None,
            name => self.inspect_product(caller, name).map(|_| Some(name))?,
        };
        Ok(self.denials.as_ref().map(|denials| denials.of(product)).unwrap_or_default())
    }
}
