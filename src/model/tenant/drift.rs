//! How a stored tenant can differ from what its product expects, after a reload.

use jiff::Timestamp;

use super::Tenant;
use crate::model::product::{RoleKind, Selector};
use crate::model::{Id, Role, RoleId, time};

impl Tenant {
    /// Whether any grant may name a role that the product neither has nor has retired.
    pub(crate) fn may_have_missing_roles(&self) -> bool {
        self.own_roles().any(|(_, role)| role.kind == RoleKind::Missing && !role.name.is_empty())
    }

    /// The role of each grant that has not ended, where the product neither has it nor has retired it.
    pub(crate) fn missing_grants(&self) -> impl Iterator<Item = &Id> {
        let now = time::now();
        let missing = self.own_roles().filter(|(_, role)| role.kind == RoleKind::Missing && !role.name.is_empty());
        missing.flat_map(move |(id, role)| {
            let grants = self.grants_of_role(id).flat_map(|(_, grants)| grants);
            grants.filter(move |grant| !grant.has_ended(now)).map(|_| &role.name)
        })
    }

    /// Each permission that a custom role or an unexpired key names, where the catalogue does not have it.
    pub(crate) fn missing_permissions(&self) -> Vec<&str> {
        let (now, mut selector) = (time::now(), Selector::new(&self.product.catalogue));
        let of_roles = self.custom_roles().filter_map(|(_, role)| match &role.kind {
            RoleKind::Custom(definition) => Some([&definition.permissions, &definition.except]),
            _ => None,
        });
        let keys = self.keys.values().map(|key| &key.record);
        let of_keys = keys.filter(|key| self.expiry(key).is_none_or(|end| now < end)).map(|key| &key.permissions);
        let names = of_roles.flatten().chain(of_keys).flatten();
        names.filter(|name| !selector.knows(name)).map(|name| name.as_str()).collect()
    }

    /// Each role that a custom role inherits from, where the product does not have it or bars inheriting from it.
    pub(crate) fn missing_parents(&self) -> impl Iterator<Item = &str> {
        let parents = self.custom_roles().filter_map(|(_, role)| match &role.kind {
            RoleKind::Custom(definition) => {
                Some(definition.inherits_from.iter().filter(|parent| role.missing_parts.contains(parent)))
            }
            _ => None,
        });
        parents.flatten().map(|name| name.as_str())
    }

    /// The first instant after `now` at which a grant or a key ends. Until then, time changes none of these answers.
    pub(crate) fn next_ending(&self, now: Timestamp) -> Option<Timestamp> {
        let of_keys = self.keys.values().filter_map(|key| self.expiry(&key.record));
        self.all_grants().filter_map(|grant| grant.until).chain(of_keys).filter(|&end| end > now).min()
    }

    /// The roles that have fewer holders than their `holders.min`, or more than their `holders.max`.
    pub(crate) fn roles_breaking_holders(&self) -> impl Iterator<Item = &Role> {
        let breaks = |id, role: &Role| {
            let min = role.holders.min as usize;
            self.permanent_holders(id).take(min).count() < min
                || role.holders.max.is_some_and(|max| self.holders(id).nth(max as usize).is_some())
        };
        let roles = self.product.roles.iter().enumerate();
        roles.filter(move |&(index, role)| breaks(RoleId::new(index), role)).map(|(_, role)| role)
    }
}
