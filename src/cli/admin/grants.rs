//! What the commands on members and on roles share: their arguments, and how a grant is shown.

use super::{given, parse_time, shown_time};
use crate::cli::output::shown;
use crate::cli::values::Target;
use crate::proto::Grant;

#[derive(Debug, clap::Args)]
pub(in crate::cli) struct MemberArgs {
    #[arg(value_name = "PRODUCT/TENANT")]
    pub(super) target: Target,
    /// The member's id
    pub(super) member: String,
}

#[derive(Debug, clap::Args)]
pub(in crate::cli) struct GrantLimits {
    /// Only here and below; without it, tenant-wide
    #[arg(long, value_parser = given)]
    pub(super) scope: Option<String>,
    /// When the grant ends: a time, or a length such as 12h
    #[arg(long, value_parser = parse_time, value_name = "TIME")]
    pub(super) until: Option<prost_types::Timestamp>,
}

/// What follows a grant whose role the product does not have.
pub(super) fn absence(grant: &Grant) -> &'static str {
    match grant {
        Grant { retired: true, .. } => " (retired)",
        Grant { missing: true, .. } => " (missing)",
        _ => "",
    }
}

pub(super) fn in_words(grant: &Grant) -> String {
    let parts =
        [("", &grant.role), (" at ", &grant.scope), (" until ", &shown_time(grant.until)), (" through ", &grant.group)];
    let words = parts.iter().filter(|(_, text)| !text.is_empty()).map(|(word, text)| format!("{word}{}", shown(text)));
    words.collect::<String>() + absence(grant)
}
