//! The parts of a policy that the model keeps as they were written. Their comments show in the JSON Schema.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::model::Text;

/// How many members of a tenant hold a role.
#[derive(Debug, Default, Clone, Copy, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(default)]
pub(crate) struct Holders {
    /// Counts active members with a direct, tenant-wide grant that has no end.
    pub(crate) min: u32,
    /// Counts every member with a grant of the role.
    pub(crate) max: Option<u32>,
}

/// With `one`, each member holds exactly one role, groups counted.
#[derive(Debug, Default, Clone, Copy, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(crate) enum RolesPerMember {
    #[default]
    Many,
    One,
}

/// Whether tenants may define roles of their own: all, none, or those of some tiers.
#[derive(Debug, Clone, PartialEq, Eq, Deserialize, JsonSchema)]
#[schemars(untagged)]
pub(crate) enum CustomRolesForm {
    Bool(bool),
    Map { tiers: Vec<Text> },
}

impl Default for CustomRolesForm {
    fn default() -> Self {
        Self::Bool(false)
    }
}

#[derive(Debug, Default, Clone, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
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
