//! A tenant's role numbers, and how they follow a change of the product.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::{FormerName, Grant, Group, Key, KeyRecord, Tenant};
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

    /// By the name that it has, or one that it had.
    pub(crate) fn role_is_called(&self, id: RoleId, name: &str) -> bool {
        self.role_name(id) == name || self.product.role_id(name) == Some(id)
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
        self.product.role_id(name).or_else(|| self.custom_role_id(name))
    }

    pub(crate) fn custom_role_id(&self, name: &str) -> Option<RoleId> {
        self.custom_roles().find(|(_, role)| role.name.as_str() == name).map(|(id, _)| id)
    }

    pub(crate) fn absent_role_id(&self, name: &str) -> Option<RoleId> {
        self.own_roles().find(|(_, role)| !role.is_custom() && role.name.as_str() == name).map(|(id, _)| id)
    }

    pub(super) fn put_custom_role(&mut self, name: &Id, definition: &CustomRoleDocument) -> RoleId {
        let (product, ignored) = (&self.product, &mut Problems::default());
        let allowed = product.allows_custom_roles(self.settings.tier.as_deref());
        let role = custom_role(name, definition, allowed, product, &mut Selector::new(&product.catalogue), ignored);
        self.put_own_role(self.custom_role_id(name), role)
    }

    pub(super) fn delete_custom_role(&mut self, name: &str) {
        if let Some(id) = self.custom_role_id(name) {
            self.put_own_role(Some(id), Role::vacant());
        }
    }

    pub(super) fn reread_custom_roles(&mut self) {
        for role in Arc::clone(&self.own_roles).iter() {
            if let RoleKind::Custom(definition) = &role.kind {
                self.put_custom_role(&role.name, definition);
            }
        }
    }

    /// Puts `role` at `place`, or else where no other is, so that no role's number changes.
    pub(super) fn put_own_role(&mut self, place: Option<RoleId>, role: Role) -> RoleId {
        let first = self.product.roles.len();
        let id = place.or_else(|| self.absent_role_id("")).unwrap_or(RoleId::new(first + self.own_roles.len()));
        match Arc::make_mut(&mut self.own_roles).get_mut(id.index() - first) {
            Some(slot) => *slot = role,
            None => self.own_roles = self.own_roles.iter().cloned().chain([role]).collect(),
        }
        id
    }

    /// Spells out the patterns of custom roles and keys. What is stored must not grow with the catalogue,
    /// beyond what its author held.
    pub(crate) fn spell_out_patterns(&mut self) {
        for role in Arc::clone(&self.own_roles).iter() {
            let RoleKind::Custom(definition) = &role.kind else { continue };
            let permissions =
                self.product.catalogue.sorted_names(&role.own_permissions).into_iter().map(Into::into).collect();
            self.put_custom_role(
                &role.name,
                &CustomRoleDocument { permissions, except: Vec::new(), ..*definition.clone() },
            );
        }
        self.keys = self.keys.map_values(|key| {
            let permissions =
                self.product.catalogue.sorted_names(&key.permissions).into_iter().map(Into::into).collect();
            Key::bound(KeyRecord { permissions, ..key.record.clone() }, &self.product)
        });
    }

    pub(super) fn set_own_roles(&mut self, roles: Vec<Role>) {
        self.own_roles = if roles.is_empty() { Arc::default() } else { roles.into() };
    }

    /// This tenant under another version of its product. Grants keep the roles that they name,
    /// whether or not the product has them. Members are copied only if a number changes.
    pub(crate) fn bound_to(&self, product: &Arc<Product>) -> Self {
        let (mut own_roles, mut selector) = (Vec::new(), Selector::new(&product.catalogue));
        let mut own = |role: Role| {
            own_roles.push(role);
            (RoleId::new(product.roles.len() + own_roles.len() - 1), None)
        };
        let mut in_use: BTreeSet<_> = self.custom_roles().map(|(id, _)| (id, None)).collect();
        in_use.extend(self.all_grants().map(|grant| (grant.role, grant.former_name)));
        let mut moves = BTreeMap::new();
        for (old, role) in in_use.into_iter().filter_map(|old| Some((old, self.role(old.0)?))) {
            let name = stored_name(role, old.1);
            let new = match &role.kind {
                RoleKind::Custom(definition) => {
                    let allowed = product.allows_custom_roles(self.settings.tier.as_deref());
                    own(custom_role(name, definition, allowed, product, &mut selector, &mut Problems::default()))
                }
                _ => system_role(product, name).unwrap_or_else(|| own(product.absent_role(name.clone()))),
            };
            if new != old {
                moves.insert(old, new);
            }
        }

        let mut bound = Self { product: Arc::clone(product), ..self.clone() };
        bound.set_own_roles(own_roles);
        bound.keys = self.keys.map_values(|key| Key::bound(key.record.clone(), product));
        if !moves.is_empty() {
            let renumber = |role, former_name| moves.get(&(role, former_name)).copied().unwrap_or((role, former_name));
            bound.members = self.members.map_values(|member| member.renumbered(renumber));
            bound.groups = self.groups.map_values(|group| {
                let mut group = Group::clone(group);
                for grant in &mut group.grants {
                    (grant.role, grant.former_name) = renumber(grant.role, grant.former_name);
                }
                Arc::new(group)
            });
        }
        bound
    }

    pub(crate) fn roles_in_use(&self) -> fixedbitset::FixedBitSet {
        self.all_grants().map(|grant| grant.role.index()).collect()
    }

    /// Those of members, and those of groups once each.
    pub(super) fn all_grants(&self) -> impl Iterator<Item = Grant> {
        let direct = self.members.values().flat_map(|member| member.grants());
        direct.chain(self.groups.values().flat_map(|group| group.grants.iter().cloned()))
    }
}

/// The system role that has or had this name.
pub(super) fn system_role(product: &Product, name: &str) -> Option<(RoleId, FormerName)> {
    let id = product.role_id(name)?;
    let place = product.role(id)?.renamed_from.iter().position(|former| former.as_str() == name);
    Some((id, place.and_then(|place| u8::try_from(place).ok())))
}

/// The name that a grant of `role` is stored under.
pub(super) fn stored_name(role: &Role, former_name: FormerName) -> &Id {
    former_name.and_then(|place| role.renamed_from.get(usize::from(place))).unwrap_or(&role.name)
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
    let entries = definition.permissions.iter().chain(&definition.except);
    role.missing_parts = entries.filter(|entry| !selector.knows(entry)).cloned().collect();
    if definition.except.iter().all(|entry| selector.knows(entry)) {
        role.own_permissions = own;
    }
    role.permissions = role.own_permissions.clone();

    let place = place.key("inherits_from");
    for parent_name in definition.inherits_from.iter().filter(|name| !product.retired_roles.contains(name.as_str())) {
        let Some((id, parent)) = product.role_id(parent_name).zip(product.role_named(parent_name)) else {
            problems.unknown(place, "system role", parent_name, product.role_names());
            role.missing_parts.push(parent_name.clone());
            continue;
        };
        if let Some(bar) = parent.bar_to_inheriting() {
            let message = format!("a custom role cannot inherit from {}, which has `{bar}`", Quoted(parent_name));
            problems.add(place.value(parent_name), message);
            role.missing_parts.push(parent_name.clone());
            continue;
        }
        role.inherits_from.push(id);
        role.permissions.union_with(&parent.permissions);
        role.conditional.union_with(&parent.conditional);
    }
    if !allowed {
        role.permissions.clear();
        role.conditional.clear();
    }
    role
}
