//! A tenant: its members, groups and scopes, bound to a product.
//!
//! Every part is a persistent map, so a copy with one member changed shares all the rest.

mod access;
mod approval;
mod collection;
mod connections;
mod custom_role;
mod deactivation;
mod drift;
mod grants;
mod holders;
mod index;
mod invitation;
mod key;
mod member;
mod member_index;
mod packed;
mod plan;
pub(crate) mod record;
mod roles;
mod source;

use std::sync::{Arc, LazyLock};

use serde::{Deserialize, Serialize};

pub(crate) use self::access::{Access, AccessByPlace, GrantFinder, Held, Idle, RoleSet, RoleSets, Source};
pub(crate) use self::approval::{Approval, ApprovalState};
pub(crate) use self::collection::Tenants;
pub(crate) use self::deactivation::{Deactivation, exact_mask, is_mask, mask};
pub(crate) use self::grants::{FormerName, Grant, Grants};
pub(crate) use self::index::Holder;
use self::index::{Index, Indexed};
pub(crate) use self::invitation::{Invitation, Inviter, Removal, is_same_label};
pub(crate) use self::key::{Key, KeyRecord, Secret, Sha256Hash};
pub(crate) use self::member::{Member, MemberDetails, Standing};
use self::packed::Packed;
pub(crate) use self::plan::Withheld;
pub(crate) use self::source::{
    Connection, ConnectionKey, DeactivatedBy, Directory, Link, Managed, ManagedBy, Mandate, MemberIdFrom,
};
use super::attributes::Attributes;
use super::{Id, IdMap, PermissionId, Product, Role, Text};

/// How many scopes a path from the tenant down may have.
pub(crate) const MAX_SCOPE_DEPTH: usize = 32;
/// More than any tree has.
const UNKNOWN_DEPTH: u8 = MAX_SCOPE_DEPTH as u8 + 1;

#[derive(Debug, Clone)]
pub(crate) struct Tenant {
    pub(crate) id: Id,
    /// The product that this tenant's role numbers belong to.
    pub(crate) product: Arc<Product>,
    pub(crate) settings: Settings,
    pub(crate) members: Indexed<Member>,
    pub(crate) groups: Indexed<Group>,
    pub(crate) scopes: Indexed<Scope>,
    // Most tenants have none of the next six. Behind a pointer, they all share one empty map of each.
    pub(crate) keys: Arc<Indexed<Arc<Key>>>,
    pub(crate) approvals: Arc<IdMap<Arc<Approval>>>,
    pub(crate) invitations: Arc<Indexed<Arc<Invitation>>>,
    /// No id is both here and in `members`.
    pub(crate) deactivations: Arc<Indexed<Deactivation>>,
    /// How many of those are under a [`mask`].
    deactivated_masks: u32,
    /// By the id of the former member, or by its [`exact_mask`].
    pub(crate) removals: Arc<Indexed<Removal>>,
    /// By the text of their [`ConnectionKey`].
    pub(crate) connections: Arc<IdMap<Arc<Connection>>>,
    /// Custom and missing roles, numbered on from the product's.
    own_roles: Arc<[Role]>,
    index: Option<Arc<Index>>,
    pub(crate) packed: Packed,
    /// No path from the tenant down has more scopes than this. It saves a check the look-up that finds no parent.
    max_depth: u8,
}

impl Default for Tenant {
    fn default() -> Self {
        static EMPTY: LazyLock<Tenant> = LazyLock::new(|| Tenant {
            id: Id::default(),
            product: Arc::default(),
            settings: Settings::default(),
            members: Indexed::default(),
            groups: Indexed::default(),
            scopes: Indexed::default(),
            keys: Arc::default(),
            approvals: Arc::default(),
            invitations: Arc::default(),
            deactivations: Arc::default(),
            deactivated_masks: 0,
            removals: Arc::default(),
            connections: Arc::default(),
            own_roles: Arc::default(),
            index: None,
            packed: Packed::default(),
            max_depth: UNKNOWN_DEPTH,
        });
        EMPTY.clone()
    }
}

#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Settings {
    pub(crate) tier: Option<Id>,
    pub(crate) min_assurance: u32,
    pub(crate) dual_control: bool,
    /// In seconds.
    pub(crate) api_key_max_age: Option<u64>,
    /// In place of the tier's.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) seats: Option<u32>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub(crate) suspended: bool,
}

/// Grants that several members share. Who is in a group is kept with each member.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub(crate) struct Group {
    pub(crate) description: Text,
    pub(crate) grants: Grants,
    pub(crate) managed_by: Option<ManagedBy>,
}

#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Scope {
    /// `None` is directly under the tenant.
    pub(crate) parent: Option<Id>,
    #[serde(skip_serializing_if = "Attributes::is_empty")]
    pub(crate) attributes: Attributes,
}

impl Tenant {
    /// A tenant with nothing in it.
    pub(crate) fn new(id: Id, product: &Arc<Product>) -> Self {
        Self { id, product: Arc::clone(product), ..Self::default() }
    }

    /// `None` is the tenant, also for a scope that is not declared.
    #[inline(always)]
    pub(crate) fn parent_of(&self, scope: &str) -> Option<&str> {
        self.scopes.get(scope)?.parent.as_deref()
    }

    /// Whether a path from the tenant down may have more than `depth` scopes.
    #[inline(always)]
    pub(crate) fn may_be_deeper_than(&self, depth: usize) -> bool {
        usize::from(self.max_depth) > depth
    }

    /// `scope`, then each scope above it. It yields one more than the limit on depth at most.
    pub(crate) fn lineage<'a>(&'a self, scope: &'a str) -> impl Iterator<Item = &'a str> {
        std::iter::successors(Some(scope), |scope| self.parent_of(scope)).take(MAX_SCOPE_DEPTH + 1)
    }

    /// `scope`, each scope above it, and then `None` for the whole tenant.
    pub(crate) fn places_above<'a>(&'a self, scope: Option<&'a str>) -> impl Iterator<Item = Option<&'a str>> {
        scope.into_iter().flat_map(|scope| self.lineage(scope)).map(Some).chain([None])
    }

    /// The scope of each grant, ended or not.
    pub(crate) fn granted_scopes(&self) -> impl Iterator<Item = &Id> {
        let direct = self.members.values().flat_map(|member| member.listed_grants().iter());
        let shared = self.groups.values().flat_map(|group| group.grants.iter());
        direct.chain(shared).filter_map(|grant| grant.scope.as_ref())
    }

    /// Those, and each scope that a key or an invitation names.
    pub(crate) fn named_scopes(&self) -> impl Iterator<Item = &Id> {
        let of_keys = self.keys.values().flat_map(|key| &key.record.scopes);
        let of_invitations = self.invitations.values().filter_map(|invitation| invitation.scope.as_ref());
        self.granted_scopes().chain(of_keys).chain(of_invitations)
    }

    /// Whether the tier has custom roles.
    pub(crate) fn has_custom_roles(&self) -> bool {
        self.product.allows_custom_roles(self.settings.tier.as_deref())
    }

    /// Whether `permission` is under dual control here.
    #[inline]
    pub(crate) fn needs_approval(&self, permission: PermissionId) -> bool {
        let rules = self.product.dual_control.as_ref();
        rules.is_some_and(|rules| self.settings.dual_control && rules.permissions.contains(permission.index()))
    }

    /// A scope's own: none come down from its parent.
    pub(crate) fn attributes_of(&self, scope: &str) -> &Attributes {
        self.scopes.get(scope).map_or(Attributes::NONE, |scope| &scope.attributes)
    }

    /// Whether a grant at `outer` reaches `inner`. `None` is the whole tenant.
    pub(crate) fn covers(&self, outer: Option<&str>, inner: Option<&str>) -> bool {
        match (outer, inner) {
            (None, _) => true,
            (Some(_), None) => false,
            (Some(outer), Some(inner)) => self.lineage(inner).any(|scope| scope == outer),
        }
    }
}

impl Product {
    /// The assurance needed in `tenant`, which may raise the product's but not lower it.
    #[inline]
    pub(crate) fn min_assurance(&self, tenant: Option<&Tenant>) -> u32 {
        self.membership.min_assurance.max(tenant.map_or(0, |tenant| tenant.settings.min_assurance))
    }
}
