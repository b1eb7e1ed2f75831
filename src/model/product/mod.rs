//! A validated product: its catalogue, and its roles flattened to sets of permissions.
//!
//! The [`Catalogue`] numbers the permissions, and a [`Role`] holds one bit for each. So a check looks a name up once,
//! and then tests bits.

mod catalogue;
mod conditional;
mod safeguards;
mod selector;
mod settings;

use std::collections::BTreeSet;

use fixedbitset::FixedBitSet;

pub(crate) use self::catalogue::{Catalogue, Permission, PermissionId, PermissionSet};
pub(crate) use self::conditional::Conditional;
pub(crate) use self::safeguards::{DualControl, KeyRules};
pub(crate) use self::selector::Selector;
pub(crate) use self::settings::{CustomRoleDocument, CustomRolesForm, Holders, RolesPerMember};
use super::http::Http;
use super::{Id, IdMap, Text};

/// The limit on a product's permissions, and on its roles.
pub(crate) const MAX_NAMES: usize = 65_535;
pub(crate) const MAX_ASSURANCE: u32 = 3;

#[derive(Debug, Default)]
pub(crate) struct Product {
    pub(crate) name: Id,
    pub(crate) description: String,
    pub(crate) catalogue: Catalogue,
    /// The system roles, in the order of the file. A role's place here is its [`RoleId`].
    pub(crate) roles: Vec<Role>,
    /// By their names, former ones too.
    pub(crate) role_ids: IdMap<RoleId>,
    pub(crate) retired_roles: BTreeSet<Id>,
    pub(crate) conditionals: Vec<Conditional>,
    /// The permissions that any of those gives. A check of another never looks at a condition.
    pub(crate) conditional: PermissionSet,
    pub(crate) membership: Membership,
    pub(crate) administration: Administration,
    pub(crate) api_keys: KeyRules,
    pub(crate) dual_control: Option<DualControl>,
    pub(crate) http: Http,
}

impl Product {
    pub(crate) fn role_id(&self, name: &str) -> Option<RoleId> {
        self.role_ids.get(name).copied()
    }

    pub(crate) fn role(&self, id: RoleId) -> Option<&Role> {
        self.roles.get(id.index())
    }

    pub(crate) fn role_named(&self, name: &str) -> Option<&Role> {
        self.role(self.role_id(name)?)
    }

    /// What stands in for a system role that grants name, and that this product does not have.
    pub(crate) fn absent_role(&self, name: Id) -> Role {
        let kind = if self.retired_roles.contains(&name) { RoleKind::Retired } else { RoleKind::Missing };
        Role { name, kind, ..Role::default() }
    }

    pub(crate) fn role_names(&self) -> impl Iterator<Item = &str> {
        self.roles.iter().map(|role| role.name.as_str())
    }

    pub(crate) fn allows_custom_roles(&self, tier: Option<&str>) -> bool {
        match &self.membership.custom_roles {
            CustomRolesForm::Bool(allowed) => *allowed,
            CustomRolesForm::Map { tiers } => tiers.iter().any(|allowed| Some(allowed.as_str()) == tier),
        }
    }
}

#[derive(Debug, Default)]
pub(crate) struct Membership {
    pub(crate) roles_per_member: RolesPerMember,
    pub(crate) default_role: Option<RoleId>,
    pub(crate) min_assurance: u32,
    pub(crate) custom_roles: CustomRolesForm,
    pub(crate) asserted_roles: bool,
    pub(crate) subject_types: Vec<Text>,
}

/// The permission that each kind of write needs. `None` means that nobody may.
#[derive(Debug, Default)]
pub(crate) struct Administration {
    pub(crate) members: Option<PermissionId>,
    pub(crate) roles: Option<PermissionId>,
    pub(crate) deactivate: Option<PermissionId>,
    pub(crate) groups: Option<PermissionId>,
    pub(crate) scopes: Option<PermissionId>,
    pub(crate) attributes: Option<PermissionId>,
    pub(crate) custom_roles: Option<PermissionId>,
    pub(crate) api_keys: Option<PermissionId>,
    pub(crate) settings: Option<PermissionId>,
    pub(crate) view: Option<PermissionId>,
    pub(crate) audit: Option<PermissionId>,
}

/// A role's number: the product's roles first, then a tenant's own.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct RoleId(u32);

impl RoleId {
    pub(crate) fn new(index: usize) -> Self {
        Self(u32::try_from(index).unwrap_or(u32::MAX))
    }

    #[inline]
    pub(crate) fn index(self) -> usize {
        self.0 as usize
    }
}

#[derive(Debug, Clone, Default)]
pub(crate) struct Role {
    pub(crate) name: Id,
    pub(crate) description: String,
    pub(crate) kind: RoleKind,
    pub(crate) renamed_from: Vec<Id>,
    /// Of a custom role: the permissions and parents in its definition that the product does not offer
    /// now. They give nothing, and would give again if a reload brought them back.
    pub(crate) missing_parts: Vec<Text>,
    /// All that the role gives outright, inheritance included.
    pub(crate) permissions: PermissionSet,
    /// What its own list gives.
    pub(crate) own_permissions: PermissionSet,
    /// A set of the product's conditional entries, inheritance included.
    pub(crate) conditional: FixedBitSet,
    pub(crate) inherits_from: Vec<RoleId>,
    /// Sets of system roles, inheritance included.
    pub(crate) assigns: FixedBitSet,
    pub(crate) manages: FixedBitSet,
    pub(crate) holders: Holders,
    pub(crate) scoped: Option<bool>,
    pub(crate) exclusive: bool,
    pub(crate) granted_with: Option<PermissionId>,
    pub(crate) self_assign: bool,
    pub(crate) keys_only: bool,
}

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub(crate) enum RoleKind {
    #[default]
    System,
    /// Defined by a tenant. The definition is kept, to be read again when the product changes.
    Custom(Box<CustomRoleDocument>),
    /// A system role that grants name but the product does not have. It gives nothing, until it returns.
    Missing,
    /// The same, but the product says in `retired_roles` that it is gone for good.
    Retired,
}

impl Role {
    /// A free place among a tenant's own roles.
    pub(crate) fn vacant() -> Self {
        Self { kind: RoleKind::Missing, ..Self::default() }
    }

    #[inline]
    pub(crate) fn gives(&self, permission: PermissionId) -> bool {
        self.permissions.contains(permission.index())
    }

    pub(crate) fn is_custom(&self) -> bool {
        matches!(self.kind, RoleKind::Custom(_))
    }

    /// Whether the product no longer has it, by mistake or on purpose.
    pub(crate) fn is_absent(&self) -> bool {
        matches!(self.kind, RoleKind::Missing | RoleKind::Retired)
    }

    /// The key that makes this role too special for a custom role to inherit from.
    pub(crate) fn bar_to_inheriting(&self) -> Option<&'static str> {
        let bars = [
            (self.holders.max.is_some(), "holders.max"),
            (self.scoped == Some(true), "scoped: true"),
            (self.exclusive, "exclusive: true"),
            (self.keys_only, "keys_only: true"),
        ];
        bars.into_iter().find_map(|(applies, key)| applies.then_some(key))
    }
}
