//! What can be said of policies without serving them.
//!
//! A loaded model goes in. [`lint`] and [`ids`] give warnings about it, and [`diff`] says how it differs from another.
//! [`roles`] lays it out as a table and as graphs, and [`spreadsheet`] writes reports as CSV.

pub(crate) mod diff;
pub(crate) mod ids;
pub(crate) mod lint;
mod lint_http;
pub(crate) mod roles;
pub(crate) mod spreadsheet;
