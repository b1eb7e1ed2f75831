//! Policy documents as they are written. Nothing here has been checked beyond its shape.
//!
//! An enum with the variants `Text`, `List` and `Map` is a value with a short and a long form.

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use smol_str::SmolStr;

pub(crate) type Text = SmolStr;
/// A map that keeps the order of the file.
pub(crate) type Entries<V> = IndexMap<Text, V, foldhash::fast::RandomState>;

/// The format version that this release reads.
pub(crate) const VERSION: u32 = 1;

/// A product: a permission catalogue and the roles over it.
#[derive(Debug, Default, Deserialize)]
#[serde(default)]
pub(crate) struct ProductDocument {
    /// The version of the policy format: 1.
    pub(crate) version: Option<u32>,
    /// The product's name.
    pub(crate) product: Option<Text>,
    pub(crate) description: String,
    /// Every permission that may be checked.
    pub(crate) permissions: CatalogueForm,
    pub(crate) roles: Entries<RoleDocument>,
    pub(crate) membership: MembershipDocument,
    pub(crate) administration: AdministrationDocument,
    pub(crate) api_keys: KeyRulesDocument,
    /// Permissions that need a second member's approval, in tenants that switch this on.
    pub(crate) dual_control: Option<DualControlDocument>,
    /// How HTTP requests, as Envoy sees them, become checks.
    pub(crate) http: HttpDocument,
}

/// A list of names, or a map from each name to its description or details.
#[derive(Debug, Deserialize)]
pub(crate) enum CatalogueForm {
    List(Vec<Text>),
    Map(Entries<PermissionForm>),
}

impl Default for CatalogueForm {
    fn default() -> Self {
        Self::List(Vec::new())
    }
}

/// A description, or details.
#[derive(Debug, Deserialize)]
pub(crate) enum PermissionForm {
    Text(String),
    Map(PermissionDocument),
}

#[derive(Debug, Default, Deserialize)]
#[serde(default)]
pub(crate) struct PermissionDocument {
    pub(crate) description: String,
    /// The heading that the permission is listed under.
    pub(crate) category: Text,
    /// Whether `--log-decisions audited` logs checks of this permission.
    pub(crate) audited: bool,
}

#[derive(Debug, Default, Deserialize)]
#[serde(default)]
pub(crate) struct RoleDocument {
    pub(crate) description: String,
    /// Roles whose permissions, `assigns` and `manages` this role has too.
    pub(crate) inherits_from: Vec<Text>,
    /// Permission names, or patterns in which `*` matches any run of characters.
    pub(crate) permissions: Vec<Text>,
    /// Names or patterns to take out of this role's own `permissions`.
    pub(crate) except: Vec<Text>,
    /// Roles that a holder may grant and revoke.
    pub(crate) assigns: Vec<Text>,
    /// Roles whose holders a holder may act on. The default is this role's own `assigns`.
    pub(crate) manages: Option<Vec<Text>>,
    pub(crate) holders: Holders,
    /// `true`: granted only at a scope. `false`: only tenant-wide. Unset: either.
    pub(crate) scoped: Option<bool>,
    /// Never held beside another role.
    pub(crate) exclusive: bool,
    /// The permission that gates inviting to and granting this role.
    pub(crate) granted_with: Option<Text>,
    /// A holder may widen their own access.
    pub(crate) self_assign: bool,
    /// Counts only through an API key.
    pub(crate) keys_only: bool,
}

/// How many members of a tenant hold a role.
#[derive(Debug, Default, Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(default)]
pub(crate) struct Holders {
    /// Counts active members with a direct, tenant-wide grant that has no end.
    pub(crate) min: u32,
    /// Counts every member with a grant of the role.
    pub(crate) max: Option<u32>,
}

#[derive(Debug, Default, Deserialize)]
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
}

/// With `one`, each member holds exactly one role, groups counted.
#[derive(Debug, Default, Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum RolesPerMember {
    #[default]
    Many,
    One,
}

/// Whether tenants may define roles of their own: all, none, or those of some tiers.
#[derive(Debug, Clone, PartialEq, Eq, Deserialize)]
pub(crate) enum CustomRolesForm {
    Bool(bool),
    Map { tiers: Vec<Text> },
}

impl Default for CustomRolesForm {
    fn default() -> Self {
        Self::Bool(false)
    }
}

/// The permission that an actor needs for each kind of act. Unset means nobody may.
#[derive(Debug, Default, Clone, Deserialize)]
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
    /// List members and grants.
    pub(crate) view: Option<Text>,
    /// Read the audit trail.
    pub(crate) audit: Option<Text>,
}

#[derive(Debug, Default, Deserialize)]
#[serde(default)]
pub(crate) struct KeyRulesDocument {
    /// How long a key lasts, as in 90d. A tenant may shorten it.
    pub(crate) max_age: Option<Text>,
    /// What a key that is limited to some scopes may still do elsewhere.
    pub(crate) beyond_allowlist: Option<BeyondAllowlistDocument>,
}

#[derive(Debug, Default, Deserialize)]
#[serde(default)]
pub(crate) struct BeyondAllowlistDocument {
    /// The permission that the key's member must have there.
    pub(crate) needs: Option<Text>,
    /// Names or patterns.
    pub(crate) permissions: Vec<Text>,
}

#[derive(Debug, Default, Deserialize)]
#[serde(default)]
pub(crate) struct DualControlDocument {
    /// Names or patterns.
    pub(crate) permissions: Vec<Text>,
    /// The roles whose holders may approve. A role that inherits from one is not one.
    pub(crate) approvers: Vec<Text>,
    /// How long a request and its approval last. The default is 24h.
    pub(crate) max_age: Option<Text>,
}

#[derive(Debug, Default, Deserialize)]
#[serde(default)]
pub(crate) struct HttpDocument {
    /// The host names of the product. One label may be `{tenant}` or `*`.
    pub(crate) hosts: Vec<Text>,
    /// Where a request names its tenant: `host`, `path`, `claim:NAME` or `header:NAME`.
    pub(crate) tenant: Option<Text>,
    pub(crate) jwt: Option<JwtDocument>,
    /// Lets a browser's CORS preflight pass with no credentials.
    pub(crate) cors_preflight: bool,
    pub(crate) routes: Vec<RouteDocument>,
}

#[derive(Debug, Default, Deserialize)]
#[serde(default)]
pub(crate) struct JwtDocument {
    /// What `iss` must be.
    pub(crate) issuer: Option<String>,
    /// `aud` must hold one of these.
    pub(crate) audiences: Vec<String>,
    /// The issuer's public keys, relative to this file.
    pub(crate) jwks_file: Option<String>,
    /// Where to fetch the issuer's public keys: https, or http on loopback.
    pub(crate) jwks_url: Option<String>,
    pub(crate) claims: ClaimsDocument,
}

/// Which claim holds what. `a.b` reads a claim inside another.
#[derive(Debug, Default, Deserialize)]
#[serde(default)]
pub(crate) struct ClaimsDocument {
    /// The default is `sub`.
    pub(crate) subject: Option<Text>,
    /// A claim that holds a level, as 2 or "aal2".
    pub(crate) assurance: Option<Text>,
    /// Needs `asserted_roles`, and the tenant from a claim.
    pub(crate) roles: Option<Text>,
}

#[derive(Debug, Default, Deserialize)]
#[serde(default)]
pub(crate) struct RouteDocument {
    /// A method or `*`, and a path: "GET /clients/{id}".
    pub(crate) r#match: Option<String>,
    /// Anyone may pass, with no credentials.
    pub(crate) public: bool,
    pub(crate) permission: Option<Text>,
    /// The scope to check at, with the path's parameters filled in: "client:{id}".
    pub(crate) scope: Option<String>,
}

/// A tenant: one customer of a product.
#[derive(Debug, Default, Deserialize)]
#[serde(default)]
pub(crate) struct TenantDocument {
    /// The version of the policy format: 1.
    pub(crate) version: Option<u32>,
    /// The product that the tenant belongs to.
    pub(crate) product: Option<Text>,
    /// The tenant's id.
    pub(crate) tenant: Option<Text>,
    /// The customer's plan, which decides whether it may have custom roles.
    pub(crate) tier: Option<Text>,
    /// Raises the product's `min_assurance`.
    pub(crate) min_assurance: u32,
    pub(crate) scopes: Entries<ScopeDocument>,
    pub(crate) custom_roles: Entries<CustomRoleDocument>,
    pub(crate) groups: Entries<GroupDocument>,
    pub(crate) members: Entries<MemberForm>,
    /// Switches the product's dual control on.
    pub(crate) dual_control: bool,
    /// Shortens the product's `api_keys.max_age`.
    pub(crate) api_key_max_age: Option<Text>,
    /// By id: the key `rg_ci1_…` has the id `ci1`.
    pub(crate) api_keys: Entries<KeyDocument>,
}

#[derive(Debug, Default, Deserialize)]
#[serde(default)]
pub(crate) struct KeyDocument {
    pub(crate) description: String,
    pub(crate) member: Option<Text>,
    /// Of the whole key, in hex.
    pub(crate) sha256: Option<Text>,
    /// Names or patterns.
    pub(crate) permissions: Vec<Text>,
    /// Limits the key to these scopes and those below them.
    pub(crate) scopes: Option<Vec<Text>>,
    /// When the key was made. `max_age` counts from here.
    pub(crate) created: Option<Text>,
    pub(crate) until: Option<Text>,
}

#[derive(Debug, Default, Deserialize)]
#[serde(default)]
pub(crate) struct ScopeDocument {
    /// A declared scope. Without one, the scope is directly under the tenant.
    pub(crate) parent: Option<Text>,
}

#[derive(Debug, Default, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct CustomRoleDocument {
    pub(crate) description: String,
    /// Roles of the product whose permissions this role has too.
    pub(crate) inherits_from: Vec<Text>,
    /// Permission names or patterns.
    pub(crate) permissions: Vec<Text>,
    /// Names or patterns to take out of this role's own `permissions`.
    pub(crate) except: Vec<Text>,
}

#[derive(Debug, Default, Deserialize)]
#[serde(default)]
pub(crate) struct GroupDocument {
    pub(crate) description: String,
    /// Members of the tenant.
    pub(crate) members: Vec<Text>,
    pub(crate) roles: Vec<GrantForm>,
}

/// One role, a list of grants, or details.
#[derive(Debug, Deserialize)]
pub(crate) enum MemberForm {
    Text(Text),
    List(Vec<GrantForm>),
    Map(MemberDocument),
}

#[derive(Debug, Default, Deserialize)]
#[serde(default)]
pub(crate) struct MemberDocument {
    pub(crate) roles: Vec<GrantForm>,
    /// `false` deactivates the member, who keeps their grants and can do nothing.
    pub(crate) active: Option<bool>,
}

impl From<MemberForm> for MemberDocument {
    fn from(form: MemberForm) -> Self {
        match form {
            MemberForm::Text(role) => Self { roles: vec![GrantForm::Text(role)], ..Self::default() },
            MemberForm::List(roles) => Self { roles, ..Self::default() },
            MemberForm::Map(member) => member,
        }
    }
}

/// A role, held tenant-wide and without end, or details.
#[derive(Debug, Deserialize)]
pub(crate) enum GrantForm {
    Text(Text),
    Map(GrantDocument),
}

#[derive(Debug, Default, Deserialize)]
#[serde(default)]
pub(crate) struct GrantDocument {
    pub(crate) role: Option<Text>,
    /// The grant covers this scope and all below it. Without one it is tenant-wide.
    pub(crate) scope: Option<Text>,
    /// When the grant ends, as in 2027-01-31T00:00:00Z.
    pub(crate) until: Option<Text>,
}

impl From<GrantForm> for GrantDocument {
    fn from(form: GrantForm) -> Self {
        match form {
            GrantForm::Text(role) => Self { role: Some(role), ..Self::default() },
            GrantForm::Map(grant) => grant,
        }
    }
}
