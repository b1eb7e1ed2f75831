//! What a member's roles add up to in one place, and which roles that lets them grant or act on.

use fixedbitset::FixedBitSet;

use crate::model::product::{PermissionSet, RoleKind};
use crate::model::{Product, Role, RoleId};

#[derive(Debug, Default)]
pub(super) struct Powers {
    /// Those that they have without any condition.
    pub(super) permissions: PermissionSet,
    pub(super) assigns: FixedBitSet,
    pub(super) manages: FixedBitSet,
}

impl Powers {
    pub(super) fn of<'r>(roles: impl IntoIterator<Item = &'r Role>) -> Self {
        let mut powers = Self::default();
        for role in roles {
            powers.permissions.union_with(&role.permissions);
            powers.assigns.union_with(&role.assigns);
            powers.manages.union_with(&role.manages);
        }
        powers
    }

    /// Whether they may grant and revoke `role`. A custom role must come with all that it can give,
    /// whatever the tenant's tier.
    pub(super) fn assigns(&self, product: &Product, id: RoleId, role: &Role) -> bool {
        match role.kind {
            RoleKind::System => self.assigns.contains(id.index()),
            RoleKind::Custom(_) => {
                product.reach(role).is_subset(&self.permissions)
                    && role.assigns.is_subset(&self.assigns)
                    && role.manages.is_subset(&self.manages)
            }
            RoleKind::Missing => false,
            RoleKind::Retired => true,
        }
    }

    /// Whether they may act on a holder of `role`.
    ///
    /// A custom role is no shield: what it gives counts for no more than the same from a system role
    /// that they manage.
    pub(super) fn manages(&self, product: &Product, id: RoleId, role: &Role) -> bool {
        match role.kind {
            RoleKind::System => self.manages.contains(id.index()),
            RoleKind::Custom(_) => {
                let managed: Vec<_> = self.manages.ones().filter_map(|index| product.roles.get(index)).collect();
                product.beyond(role, &managed).is_subset(&self.permissions)
            }
            RoleKind::Missing => false,
            RoleKind::Retired => true,
        }
    }
}
