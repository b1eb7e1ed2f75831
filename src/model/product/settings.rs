//! The parts of a policy that the model keeps as they were written. Their comments show in the JSON Schema.

use serde::{Deserialize, Serialize};

use crate::model::Text;

/// How many members of a tenant hold a role.
#[derive(Debug, Default, Clone, Copy, PartialEq, Eq, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(default)]
pub(crate) struct Holders {
    /// Counts active members with a direct, tenant-wide grant that has no end.
    pub(crate) min: u32,
    /// Counts every member with a grant of the role.
    pub(crate) max: Option<u32>,
}

/// With `one`, each member holds exactly one role, groups counted. With `at_least_one`, each holds a role
/// that has no `requires`.
#[derive(Debug, Default, Clone, Copy, PartialEq, Eq, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "snake_case")]
pub(crate) enum RolesPerMember {
    #[default]
    Many,
    One,
    AtLeastOne,
}

#[derive(Debug, Default, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(default, deny_unknown_fields)]
pub(crate) struct CustomRoleDocument {
    /// The name that people see, such as "Support engineer".
    #[serde(skip_serializing_if = "String::is_empty")]
    pub(crate) title: String,
    pub(crate) description: String,
    /// Roles of the product whose permissions this role has too.
    pub(crate) inherits_from: Vec<Text>,
    /// Permission names or patterns.
    pub(crate) permissions: Vec<Text>,
    /// Names or patterns to take out of this role's own `permissions`.
    pub(crate) except: Vec<Text>,
    /// Which of the product's `custom_roles.assigns` this role has. In a file the default is all, written "*".
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) assigns: Option<Vec<Text>>,
    /// The same, of `custom_roles.manages`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) manages: Option<Vec<Text>>,
}

impl CustomRoleDocument {
    /// In `assigns` and `manages`: all that the product offers.
    pub(crate) const ALL: &str = "*";
}
