//! What can be said of policies without serving them: warnings, and how two of them differ.

pub(crate) mod diff;
pub(crate) mod ids;
pub(crate) mod lint;
