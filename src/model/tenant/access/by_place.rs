//! Access worked out in full, for one who asks about many places.

use std::collections::BTreeMap;

use super::{Access, Held};
use crate::model::{Id, Tenant};

/// The grants that have not ended, by the scope that they are granted at.
pub(crate) struct AccessByPlace<'t> {
    pub(crate) tenant: &'t Tenant,
    /// Tenant-wide grants are under the empty id.
    grants: BTreeMap<&'t str, Vec<Held<'t>>>,
}

impl<'t> AccessByPlace<'t> {
    pub(crate) fn new(tenant: &'t Tenant, access: &Access<'t>) -> Self {
        let mut grants = BTreeMap::<_, Vec<_>>::new();
        for held in access.grants().into_iter().filter(|held| !held.has_ended()) {
            grants.entry(held.scope.map_or("", Id::as_str)).or_default().push(held);
        }
        Self { tenant, grants }
    }

    /// The roles granted at exactly `scope`.
    pub(crate) fn at(&self, scope: Option<&str>) -> &[Held<'t>] {
        self.grants.get(scope.unwrap_or_default()).map_or(&[], Vec::as_slice)
    }

    /// The roles granted at `scope` or above it.
    pub(crate) fn reaching(&self, scope: Option<&str>) -> Vec<Held<'t>> {
        self.tenant.places_above(scope).flat_map(|place| self.at(place)).copied().collect()
    }

    /// Every role with the scope that it is granted at, in the order of the scopes.
    pub(crate) fn all(&self) -> Vec<(Option<&'t str>, Held<'t>)> {
        self.grants.values().flatten().map(|&held| (held.scope.map(Id::as_str), held)).collect()
    }
}
