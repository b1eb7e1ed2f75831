//! The document that defines a product.

use serde::Deserialize;

use super::{Acknowledgement, Entries, HttpDocument};
use crate::model::Text;
use crate::model::condition::Scalar;
use crate::model::product::{Holders, RolesPerMember};

/// A product: a permission catalogue and the roles over it.
#[derive(Debug, Default, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(default)]
pub(crate) struct ProductDocument {
    /// The version of the policy format: 1.
    pub(crate) version: Option<u32>,
    /// The product's name.
    pub(crate) product: Option<Text>,
    pub(crate) description: String,
    /// Every permission that may be checked.
    pub(crate) permissions: CatalogueForm,
    /// The fields of `resource` that conditions may read, with their types. Without this, any.
    pub(crate) resource_fields: Option<Entries<FieldForm>>,
    pub(crate) roles: Entries<RoleDocument>,
    /// Roles that were removed on purpose. Their grants give nothing, and tenants may clear them away.
    pub(crate) retired_roles: Vec<Text>,
    /// The plans that a tenant can be on. Once this is named, any other tier is refused.
    pub(crate) tiers: Option<Entries<TierDocument>>,
    pub(crate) membership: MembershipDocument,
    /// Lets tenants have their members and groups kept by their own identity provider, over SCIM.
    pub(crate) directories: Option<DirectoriesDocument>,
    /// Lets a tenant give roles to a group of another tenant.
    pub(crate) links: Option<LinksDocument>,
    pub(crate) administration: AdministrationDocument,
    /// Rules for scopes by their type: `project` is for those named `project:…`.
    pub(crate) scope_types: Entries<ScopeTypeDocument>,
    pub(crate) api_keys: KeyRulesDocument,
    /// Permissions that need a second member's approval, in tenants that switch this on.
    pub(crate) dual_control: Option<DualControlDocument>,
    /// How HTTP requests, as Envoy sees them, become checks.
    pub(crate) http: HttpDocument,
    /// Warnings of `rolegate validate` that are intended.
    pub(crate) acknowledge: Vec<Acknowledgement>,
}

/// A list of names, or a map from each name to its description or details.
#[derive(Debug, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema), schemars(untagged))]
pub(crate) enum CatalogueForm {
    List(Vec<Text>),
    Map(Entries<PermissionForm>),
}

impl Default for CatalogueForm {
    fn default() -> Self {
        Self::List(Vec::new())
    }
}

/// A type, or one type in brackets for a list.
#[derive(Debug, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema), schemars(untagged))]
pub(crate) enum FieldForm {
    Text(Scalar),
    List(Vec<Scalar>),
}

/// A description, or details.
#[derive(Debug, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema), schemars(untagged))]
pub(crate) enum PermissionForm {
    Text(String),
    Map(PermissionDocument),
}

#[derive(Debug, Default, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(default)]
pub(crate) struct PermissionDocument {
    pub(crate) description: String,
    /// The heading that the permission is listed under.
    pub(crate) category: Text,
    /// Whether `--log-decisions audited` logs checks of this permission.
    pub(crate) audited: bool,
    /// Earlier names. They keep working in calls, tenant files, custom roles and keys.
    pub(crate) renamed_from: Vec<Text>,
}

#[derive(Debug, Default, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(default)]
pub(crate) struct RoleDocument {
    pub(crate) description: String,
    /// Earlier names. They keep working in calls, tenant files and stored grants.
    pub(crate) renamed_from: Vec<Text>,
    /// Roles whose permissions, `assigns` and `manages` this role has too.
    pub(crate) inherits_from: Vec<Text>,
    /// Permission names, or patterns in which `*` matches any run of characters.
    pub(crate) permissions: Vec<Text>,
    /// Names or patterns to take out of this role's own `permissions`.
    pub(crate) except: Vec<Text>,
    /// Permissions that the role gives only where a condition holds.
    pub(crate) conditional: Vec<ConditionalDocument>,
    /// Roles that a holder may grant and revoke.
    pub(crate) assigns: Vec<Text>,
    /// Roles whose holders a holder may act on. The default is this role's own `assigns`.
    pub(crate) manages: Option<Vec<Text>>,
    pub(crate) holders: Holders,
    /// `true`: granted only at a scope. `false`: only tenant-wide. Unset: either.
    pub(crate) scoped: Option<bool>,
    /// A member holds it at one scope at most. It needs `scoped: true`.
    pub(crate) single_scope: bool,
    /// A grant of it must end within this time, such as 8h.
    pub(crate) max_duration: Option<Text>,
    /// Never held beside another role.
    pub(crate) exclusive: bool,
    /// Its holder keeps it, and gets no other role, until they are removed from the tenant.
    pub(crate) r#final: bool,
    /// It gives nothing unless its holder has one of these roles too, at the same scope or above.
    pub(crate) requires: Vec<Text>,
    /// The permission that gates inviting to and granting this role.
    pub(crate) granted_with: Option<Text>,
    /// A holder may widen their own access.
    pub(crate) self_assign: bool,
    /// Counts only through an API key.
    pub(crate) keys_only: bool,
}

#[derive(Debug, Default, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(default)]
pub(crate) struct ConditionalDocument {
    /// Names or patterns.
    pub(crate) permissions: Vec<Text>,
    /// CEL over `subject`, `member`, `resource`, `action`, `context`, `tenant` and `now`. An error grants nothing.
    pub(crate) when: Option<String>,
}

#[derive(Debug, Default, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(default)]
pub(crate) struct MembershipDocument {
    pub(crate) roles_per_member: RolesPerMember,
    /// The role of an invitation that names none. Never implied in a check.
    pub(crate) default_role: Option<Text>,
    /// The least assurance that a subject needs, from 0 to 3. 2 is multi-factor.
    pub(crate) min_assurance: u32,
    pub(crate) custom_roles: CustomRolesForm,
    /// Whether a check may pass `subject.roles`.
    pub(crate) asserted_roles: bool,
    /// The AuthZEN subject types that mean a member. The default is user, identity, service and service_account.
    pub(crate) subject_types: Option<Vec<Text>>,
    /// Refuses a new id that has outer spaces or invisible characters, or that looks like another.
    pub(crate) refuse_lookalikes: bool,
    /// Whether members may leave by themselves. The default is true.
    pub(crate) may_leave: Option<bool>,
    /// The tier of a tenant that names none, or one that `tiers` lacks. `tiers` needs it.
    pub(crate) default_tier: Option<Text>,
    /// Roles that take no seat.
    pub(crate) seatless_roles: Option<Vec<Text>>,
    /// The permissions or patterns that a suspended tenant keeps. Without this, no tenant can be suspended.
    pub(crate) while_suspended: Option<Vec<Text>>,
}

#[derive(Debug, Default, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(default)]
pub(crate) struct TierDocument {
    /// How many members and open invitations may take a seat. Without this, any number.
    pub(crate) seats: Option<u32>,
    /// The permissions or patterns that nobody may use on this tier.
    pub(crate) except: Vec<Text>,
}

#[derive(Debug, Default, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(default)]
pub(crate) struct DirectoriesDocument {
    /// The roles that may go to a directory's groups. Where a member holds only one role, the first of these wins.
    pub(crate) assigns: Vec<Text>,
    /// Roles whose holders a directory may take over, deactivate and remove. The default is `assigns` and the default role.
    pub(crate) manages: Option<Vec<Text>>,
    /// The tiers whose tenants may have one. Without this, all may.
    pub(crate) tiers: Option<Vec<Text>>,
}

#[derive(Debug, Default, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(default)]
pub(crate) struct LinksDocument {
    /// The roles that may go to a linked group. Where a member holds only one role, the first of these wins.
    pub(crate) assigns: Vec<Text>,
    /// The tiers whose tenants may link a group. Without this, all may.
    pub(crate) tiers: Option<Vec<Text>>,
}

/// Whether tenants may define roles of their own: all, none, or details.
#[derive(Debug, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema), schemars(untagged))]
pub(crate) enum CustomRolesForm {
    Bool(bool),
    Map(CustomRolesDocument),
}

impl Default for CustomRolesForm {
    fn default() -> Self {
        Self::Bool(false)
    }
}

#[derive(Debug, Default, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(default)]
pub(crate) struct CustomRolesDocument {
    /// The tiers whose tenants may. Without this, all may.
    pub(crate) tiers: Option<Vec<Text>>,
    /// Roles that a custom role with an `administration` permission may grant and revoke, if its author may.
    pub(crate) assigns: Vec<Text>,
    /// Roles whose holders such a role may act on, if its author may. The default is `assigns`.
    pub(crate) manages: Option<Vec<Text>>,
}

#[derive(Debug, Default, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(default)]
pub(crate) struct ScopeTypeDocument {
    /// The permission that CreateScope needs at the parent.
    pub(crate) create: Option<Text>,
    /// The permission that DeleteScope needs at the scope, in place of `administration.scopes`.
    pub(crate) delete: Option<Text>,
    /// A permission that lists who is assigned to such a scope, as `administration.view` does.
    pub(crate) view: Option<Text>,
    /// The role that whoever creates such a scope gets there.
    pub(crate) creator_role: Option<Text>,
}

/// The permission that an actor needs for each kind of write. Unset means nobody may.
#[derive(Debug, Default, Clone, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(default)]
pub(crate) struct AdministrationDocument {
    /// Add and remove members.
    pub(crate) members: Option<Text>,
    /// Grant and revoke roles.
    pub(crate) roles: Option<Text>,
    /// Deactivate and activate members. The default is `members`.
    pub(crate) deactivate: Option<Text>,
    /// Change groups.
    pub(crate) groups: Option<Text>,
    /// Declare, move and delete scopes.
    pub(crate) scopes: Option<Text>,
    /// Set the attributes of members and scopes.
    pub(crate) attributes: Option<Text>,
    /// Define and delete custom roles.
    pub(crate) custom_roles: Option<Text>,
    /// Make, rotate and revoke API keys.
    pub(crate) api_keys: Option<Text>,
    /// Change the tenant's settings.
    pub(crate) settings: Option<Text>,
    /// Delete the tenant. Without this, only an operator may.
    pub(crate) delete_tenant: Option<Text>,
    /// Make, rotate and delete directories.
    pub(crate) directories: Option<Text>,
    /// Share a group with another tenant, add members to a shared group, and link a group of another tenant.
    pub(crate) links: Option<Text>,
    /// List members and grants.
    pub(crate) view: Option<Text>,
    /// List the declared scopes. The default is that `view` will do.
    pub(crate) view_scopes: Option<Text>,
    /// Read the audit trail.
    pub(crate) audit: Option<Text>,
}

#[derive(Debug, Default, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(default)]
pub(crate) struct KeyRulesDocument {
    /// How long a key lasts, as in 90d. A tenant may shorten it.
    pub(crate) max_age: Option<Text>,
    /// What a key that is limited to some scopes may still do elsewhere.
    pub(crate) beyond_allowlist: Option<BeyondAllowlistDocument>,
}

#[derive(Debug, Default, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(default)]
pub(crate) struct BeyondAllowlistDocument {
    /// The permission that the key's member must have there.
    pub(crate) needs: Option<Text>,
    /// Names or patterns.
    pub(crate) permissions: Vec<Text>,
}

#[derive(Debug, Default, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(default)]
pub(crate) struct DualControlDocument {
    /// Names or patterns.
    pub(crate) permissions: Vec<Text>,
    /// The roles whose holders may approve. A role that inherits from one is not one.
    pub(crate) approvers: Vec<Text>,
    /// How long a request and its approval last. The default is 24h.
    pub(crate) max_age: Option<Text>,
}
