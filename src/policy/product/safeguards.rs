//! What a product says of API keys and of dual control.

use std::time::Duration;

use fixedbitset::FixedBitSet;

use super::{PermissionId, PermissionSet};
use crate::policy::problem::{Place, Problems};
use crate::policy::text::Quoted;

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

/// Reads a length of time, from a second to the 136 years that `UpdateTenant` accepts.
pub(crate) fn duration(text: &str, place: Place<'_>, problems: &mut Problems) -> Option<Duration> {
    let parsed =
        humantime::parse_duration(text).ok().filter(|length| (1..=u64::from(u32::MAX)).contains(&length.as_secs()));
    if parsed.is_none() {
        problems.add_hinted(
            place.value(text),
            format!("{} is not a length of time", Quoted(text)),
            "write it as in 90d or 12h".to_owned(),
        );
    }
    parsed
}
