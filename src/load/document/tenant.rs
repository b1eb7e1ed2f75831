//! The document that defines a tenant.

use serde::Deserialize;

use super::{Acknowledgement, Entries, ValueForm};
use crate::model::Text;
use crate::model::product::CustomRoleDocument;

/// A tenant: one customer of a product.
#[derive(Debug, Default, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(default)]
pub(crate) struct TenantDocument {
    /// The version of the policy format: 1.
    pub(crate) version: Option<u32>,
    /// The product that the tenant belongs to.
    pub(crate) product: Option<Text>,
    /// The tenant's id.
    pub(crate) tenant: Option<Text>,
    /// The customer's plan: one of the product's `tiers`, if it has those.
    pub(crate) tier: Option<Text>,
    /// In place of the tier's.
    pub(crate) seats: Option<u32>,
    /// Leaves only the product's `membership.while_suspended`.
    pub(crate) suspended: bool,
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
    /// Imports the tenant even though it breaks its product's rules. An export sets this where it is needed.
    /// A file in the policy folder must obey the rules regardless.
    pub(crate) allow_drift: bool,
    /// Warnings of `rolegate validate` that are intended.
    pub(crate) acknowledge: Vec<Acknowledgement>,
}

#[derive(Debug, Default, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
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
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(default)]
pub(crate) struct ScopeDocument {
    /// A declared scope. Without one, the scope is directly under the tenant.
    pub(crate) parent: Option<Text>,
    /// What conditions see as `resource`.
    pub(crate) attributes: Entries<ValueForm>,
}

#[derive(Debug, Default, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(default)]
pub(crate) struct GroupDocument {
    pub(crate) description: String,
    /// Members of the tenant.
    pub(crate) members: Vec<Text>,
    pub(crate) roles: Vec<GrantForm>,
}

/// One role, a list of grants, or details.
#[derive(Debug, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema), schemars(untagged))]
pub(crate) enum MemberForm {
    Text(Text),
    List(Vec<GrantForm>),
    Map(MemberDocument),
}

#[derive(Debug, Default, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(default)]
pub(crate) struct MemberDocument {
    pub(crate) roles: Vec<GrantForm>,
    /// `false` deactivates the member, who keeps their grants and can do nothing.
    pub(crate) active: Option<bool>,
    /// What conditions see as `subject`.
    pub(crate) attributes: Entries<ValueForm>,
    /// This id is no member's, but is deactivated: roles that a caller asserts for it do not count.
    pub(crate) removed: bool,
    /// The roles that a deactivated member had when they left or were removed. Whoever activates them must manage these.
    pub(crate) former_roles: Vec<Text>,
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
#[cfg_attr(test, derive(schemars::JsonSchema), schemars(untagged))]
pub(crate) enum GrantForm {
    Text(Text),
    Map(GrantDocument),
}

#[derive(Debug, Default, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(default)]
pub(crate) struct GrantDocument {
    pub(crate) role: Option<Text>,
    /// Means the product's role, where a custom role has the same name.
    pub(crate) system: bool,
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
