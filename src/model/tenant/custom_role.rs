//! A tenant's custom roles: from a definition to what the role gives under this product and tier.

use std::borrow::Cow;
use std::sync::Arc;

use fixedbitset::FixedBitSet;

use super::{Key, KeyRecord, Tenant};
use crate::model::product::{CustomRoleDocument, RoleKind, Selector};
use crate::model::{Id, Product, Role, RoleId, Text};

impl Tenant {
    pub(super) fn put_custom_role(&mut self, name: &Id, definition: &CustomRoleDocument) -> RoleId {
        let product = &self.product;
        let allowed = product.allows_custom_roles(self.settings.tier.as_deref());
        let role = custom_role(name, definition, allowed, product, &mut Selector::new(&product.catalogue));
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

    /// This tenant as it would be at a tier that has custom roles.
    pub(crate) fn with_dormant_access(&self) -> Cow<'_, Self> {
        if self.has_custom_roles() || self.custom_roles().next().is_none() {
            return Cow::Borrowed(self);
        }
        let mut selector = Selector::new(&self.product.catalogue);
        let read = |role: &Role| match &role.kind {
            RoleKind::Custom(definition) => custom_role(&role.name, definition, true, &self.product, &mut selector),
            _ => role.clone(),
        };
        Cow::Owned(Self { own_roles: self.own_roles.iter().map(read).collect(), ..self.clone() })
    }

    /// Spells out the patterns of custom roles and keys. What is stored must not grow with the catalogue,
    /// beyond what its author held. A name that the catalogue lacks stays, since it may come back.
    pub(crate) fn spell_out_patterns(&mut self) {
        for role in Arc::clone(&self.own_roles).iter() {
            let RoleKind::Custom(definition) = &role.kind else { continue };
            let known = self.product.catalogue.sorted_names(&role.own_permissions).into_iter().map(Text::from);
            let missing = definition.permissions.iter().filter(|name| {
                role.missing_parts.contains(name) && !name.contains('*') && definition.except.is_empty()
            });
            let mut permissions: Vec<_> = known.chain(missing.cloned()).collect();
            permissions.sort_unstable();
            let offered = &self.product.membership.custom_roles;
            let spelt_out = |listed: &Option<Vec<Text>>, offered| {
                let is_all = listed.iter().flatten().any(|name| name == CustomRoleDocument::ALL);
                let all = || self.product.roles_in(offered).map(|role| Text::from(&role.name)).collect();
                if is_all { Some(all()) } else { listed.clone() }.filter(|names: &Vec<Text>| !names.is_empty())
            };
            let assigns = spelt_out(&definition.assigns, &offered.assigns);
            let manages = spelt_out(&definition.manages, &offered.manages);
            self.put_custom_role(
                &role.name,
                &CustomRoleDocument { permissions, except: Vec::new(), assigns, manages, ..*definition.clone() },
            );
        }
        let product = Arc::clone(&self.product);
        self.change_keys(|key| {
            let permissions = product.catalogue.sorted_names(&key.permissions).into_iter().map(Into::into).collect();
            Key::bound(KeyRecord { permissions, ..key.record.clone() }, &product)
        });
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
) -> Role {
    let kind = RoleKind::Custom(Box::new(definition.clone()));
    let mut role = Role { name: name.clone(), description: definition.description.clone(), kind, ..Role::default() };
    let mut own = selector.select(&definition.permissions);
    definition.except.iter().for_each(|entry| own.difference_with(&selector.excepted(entry)));
    // An exception that the catalogue no longer knows may have been renamed: what it kept out
    // would slip in through a pattern.
    let entries = definition.permissions.iter().chain(&definition.except);
    role.missing_parts = entries.filter(|entry| !selector.knows(entry)).cloned().collect();
    if definition.except.iter().all(|entry| selector.knows(entry)) {
        role.own_permissions = own;
    }
    role.permissions = role.own_permissions.clone();

    for parent_name in definition.inherits_from.iter().filter(|name| !product.retired_roles.contains(name.as_str())) {
        let parent = product.role_id(parent_name).zip(product.role_named(parent_name));
        let Some((id, parent)) = parent.filter(|(_, parent)| parent.bar_to_inheriting().is_none()) else {
            role.missing_parts.push(parent_name.clone());
            continue;
        };
        role.inherits_from.push(id);
        role.permissions.union_with(&parent.permissions);
        role.conditional.union_with(&parent.conditional);
    }
    let listed = definition.assigns.iter().chain(&definition.manages).flatten();
    role.missing_parts
        .extend(listed.filter(|name| *name != CustomRoleDocument::ALL && !product.knows_role(name)).cloned());
    if !allowed {
        role.permissions.clear();
        role.conditional.clear();
    }
    if product.administration.has_a_write_in(&role.permissions) {
        let offered = &product.membership.custom_roles;
        role.assigns = among(&offered.assigns, definition.assigns.as_deref(), product);
        role.manages = among(&offered.manages, definition.manages.as_deref(), product);
    }
    role
}

/// Those of the roles `offered` that are `listed`.
fn among(offered: &FixedBitSet, listed: Option<&[Text]>, product: &Product) -> FixedBitSet {
    let listed = listed.unwrap_or_default();
    if listed.iter().any(|name| name == CustomRoleDocument::ALL) {
        return offered.clone();
    }
    listed
        .iter()
        .filter_map(|name| product.role_id(name))
        .map(RoleId::index)
        .filter(|&index| offered.contains(index))
        .collect()
}
