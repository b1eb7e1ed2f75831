//! A tenant's role numbers, and how they follow a change of the product.

use std::sync::Arc;

use super::{Group, Tenant};
use crate::policy::document::CustomRoleDocument;
use crate::policy::problem::{Place, Problems};
use crate::policy::product::{RoleKind, Selector};
use crate::policy::text::Quoted;
use crate::policy::{Id, Product, Role, RoleId};

impl Tenant {
    #[inline]
    pub(crate) fn role(&self, id: RoleId) -> Option<&Role> {
        let system = &self.product.roles;
        match id.index().checked_sub(system.len()) {
            None => system.get(id.index()),
            Some(own) => self.own_roles.get(own),
        }
    }

    pub(crate) fn role_name(&self, id: RoleId) -> &str {
        self.role(id).map_or("", |role| &role.name)
    }

    /// Every role by number, missing ones too.
    pub(crate) fn roles(&self) -> impl Iterator<Item = (RoleId, &Role)> {
        let all = self.product.roles.iter().chain(self.own_roles.iter());
        all.enumerate().map(|(index, role)| (RoleId::new(index), role))
    }

    pub(crate) fn own_roles(&self) -> impl Iterator<Item = (RoleId, &Role)> {
        let first = self.product.roles.len();
        self.own_roles.iter().enumerate().map(move |(index, role)| (RoleId::new(first + index), role))
    }

    pub(crate) fn custom_roles(&self) -> impl Iterator<Item = (RoleId, &Role)> {
        self.own_roles().filter(|(_, role)| role.is_custom())
    }

    /// The system role of this name, or else the custom role.
    pub(crate) fn role_id(&self, name: &str) -> Option<RoleId> {
        let custom = || self.custom_roles().find(|(_, role)| role.name.as_str() == name).map(|(id, _)| id);
        self.product.role_id(name).or_else(custom)
    }

    pub(super) fn set_own_roles(&mut self, roles: Vec<Role>) {
        self.own_roles = if roles.is_empty() { Arc::default() } else { roles.into() };
    }

    /// This tenant under another version of its product. Grants keep the roles that they name,
    /// whether or not the product has them. Members are copied only if a number changes.
    pub(crate) fn bound_to(&self, product: &Arc<Product>) -> Self {
        let in_use = self.roles_in_use();
        let (mut own_roles, mut selector) = (Vec::new(), Selector::new(&product.catalogue));
        let mut own = |role: Role| {
            own_roles.push(role);
            RoleId::new(product.roles.len() + own_roles.len() - 1)
        };
        let mut moves = Vec::new();
        for (old, role) in self.roles().filter(|(id, role)| role.is_custom() || in_use.contains(id.index())) {
            let new = match (&role.kind, product.role_id(&role.name)) {
                (RoleKind::Custom(definition), _) => {
                    let allowed = product.allows_custom_roles(self.settings.tier.as_deref());
                    own(custom_role(&role.name, definition, allowed, product, &mut selector, &mut Problems::default()))
                }
                (_, Some(id)) => id,
                (_, None) => own(Role { name: role.name.clone(), kind: RoleKind::Missing, ..Role::default() }),
            };
            if new != old {
                moves.push((old, new));
            }
        }

        let mut bound = Self { product: Arc::clone(product), ..self.clone() };
        bound.set_own_roles(own_roles);
        if !moves.is_empty() {
            let renumber = |id: RoleId| {
                let found = moves.binary_search_by_key(&id, |&(old, _)| old).ok();
                found.and_then(|at| moves.get(at)).map_or(id, |&(_, new)| new)
            };
            bound.members = self.members.map_values(|member| member.renumbered(renumber));
            bound.groups = self.groups.map_values(|group| {
                let mut group = Group::clone(group);
                group.grants.iter_mut().for_each(|grant| grant.role = renumber(grant.role));
                Arc::new(group)
            });
        }
        bound
    }

    pub(crate) fn roles_in_use(&self) -> fixedbitset::FixedBitSet {
        let direct = self.members.values().flat_map(|member| member.grants().map(|grant| grant.role));
        let shared = self.groups.values().flat_map(|group| group.grants.iter().map(|grant| grant.role));
        direct.chain(shared).map(RoleId::index).collect()
    }
}

/// Reads a custom role's definition against `product`. Whatever in it is wrong gives nothing, and
/// so does all of it unless custom roles are `allowed`.
pub(super) fn custom_role(
    name: &Id,
    definition: &CustomRoleDocument,
    allowed: bool,
    product: &Product,
    selector: &mut Selector<'_>,
    problems: &mut Problems,
) -> Role {
    let roles = Place::ROOT.key("custom_roles");
    let place = roles.key(name);
    let kind = RoleKind::Custom(Box::new(definition.clone()));
    let mut role = Role { name: name.clone(), description: definition.description.clone(), kind, ..Role::default() };
    let own = selector.own(&definition.permissions, &definition.except, place, problems);
    // An exception that the catalogue no longer knows may have been renamed: what it kept out
    // would slip in through a pattern.
    let known = |entry: &_| !selector.select(std::slice::from_ref(entry), place, &mut Problems::default()).is_clear();
    if definition.except.iter().all(known) {
        role.own_permissions = own;
    }
    role.permissions = role.own_permissions.clone();

    let place = place.key("inherits_from");
    for parent_name in &definition.inherits_from {
        let Some((id, parent)) = product.role_id(parent_name).zip(product.role_named(parent_name)) else {
            problems.unknown(place, "system role", parent_name, product.role_names());
            continue;
        };
        if let Some(bar) = parent.bar_to_inheriting() {
            let message = format!("a custom role cannot inherit from {}, which has `{bar}`", Quoted(parent_name));
            problems.add(place.value(parent_name), message);
            continue;
        }
        role.inherits_from.push(id);
        role.permissions.union_with(&parent.permissions);
    }
    if !allowed {
        role.permissions.clear();
    }
    role
}
