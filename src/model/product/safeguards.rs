//! What a product says of API keys and of dual control.

use std::time::Duration;

use fixedbitset::FixedBitSet;

use super::{PermissionId, PermissionSet};

#[derive(Debug, Default)]
pub(crate) struct KeyRules {
    pub(crate) max_age: Option<Duration>,
    /// With this permission, a member's keys have these outside their scopes too.
    pub(crate) beyond_allowlist: Option<(PermissionId, PermissionSet)>,
}

#[derive(Debug)]
pub(crate) struct DualControl {
    pub(crate) permissions: PermissionSet,
    /// A set of system roles.
    pub(crate) approvers: FixedBitSet,
    pub(crate) max_age: Duration,
}
