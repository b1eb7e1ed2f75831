//! `tenant`.

use std::io::Write;
use std::path::PathBuf;

use anyhow::{Context, ensure};
use futures_util::{Stream, StreamExt, TryStreamExt};

use super::{AdminCommand, Session};
use crate::cli::Outcome;
use crate::cli::output::{count, note, print, print_json, shown, table};
use crate::cli::values::{Target, read_input};
use crate::proto::{ImportTenantRequest, to_json};

const PIECE_BYTES: usize = 1 << 20;
/// The start of a YAML export is good YAML too. So one that breaks off gets this last line, which no import can read.
const CUT_SHORT: &str = "\n] the export broke off here\n";

#[derive(Debug, clap::Subcommand)]
pub(in crate::cli) enum TenantCommand {
    /// Make a tenant with its first member; this needs no --actor, and only records one
    Create {
        #[arg(value_name = "PRODUCT/TENANT")]
        target: Target,
        /// The first member's id
        member: Option<String>,
        /// The default is the role that the product requires
        role: Option<String>,
        /// The customer's plan; the default is the product's
        #[arg(long)]
        tier: Option<String>,
    },
    /// Change a tenant's settings
    Update {
        #[arg(value_name = "PRODUCT/TENANT")]
        target: Target,
        /// For operators; '' removes it
        #[arg(long)]
        tier: Option<String>,
        /// Raises the product's; 2 is multi-factor
        #[arg(long, value_name = "LEVEL")]
        min_assurance: Option<u32>,
        /// Switching it off needs an approval
        #[arg(long, value_parser = clap::builder::BoolishValueParser::new(), hide_possible_values = true, value_name = "on|off")]
        dual_control: Option<bool>,
        /// Shorten the life of API keys; 0s removes this
        #[arg(long, value_parser = super::length, value_name = "TIME")]
        api_key_max_age: Option<prost_types::Duration>,
    },
    /// Change a tenant's tier or seats, or suspend it; no member may, so leave --actor out
    Plan {
        #[arg(value_name = "PRODUCT/TENANT")]
        target: Target,
        /// '' goes back to the product's default
        #[arg(long)]
        tier: Option<String>,
        /// In place of the tier's; 0 goes back to those
        #[arg(long, value_name = "NUMBER")]
        seats: Option<u32>,
        /// Leaves only what the product's `while_suspended` lists
        #[arg(long, value_parser = clap::builder::BoolishValueParser::new(), hide_possible_values = true, value_name = "yes|no")]
        suspended: Option<bool>,
    },
    /// Show a tenant's settings, its plan and how many seats are taken
    Show {
        #[arg(value_name = "PRODUCT/TENANT")]
        target: Target,
    },
    /// Delete a tenant; its audit trail stays
    Delete {
        #[arg(value_name = "PRODUCT/TENANT")]
        target: Target,
    },
    /// List a product's tenants
    List {
        /// The product's name
        product: String,
    },
    /// Add the tenants of an export, as an operator: all of them, or none
    Import {
        /// - is standard input
        file: PathBuf,
    },
    /// Write one tenant, or all stored ones, to standard output
    Export {
        /// Without it, every product
        #[arg(value_name = "PRODUCT[/TENANT]")]
        what: Option<String>,
        /// A backup, with the audit trail, in place of tenant documents
        #[arg(long)]
        full: bool,
    },
}

impl AdminCommand for TenantCommand {
    async fn run(self, session: &mut Session) -> Outcome {
        match self {
            Self::Create { target, member, role, tier } => {
                let [member, role, tier] = [member, role, tier].map(Option::unwrap_or_default);
                write!(session, target, CreateTenantRequest { member, role, tier })
            }
            Self::Update { target, tier, min_assurance, dual_control, api_key_max_age } => {
                write!(session, target, UpdateTenantRequest { tier, min_assurance, dual_control, api_key_max_age })
            }
            Self::Plan { target, tier, seats, suspended } => {
                write!(session, target, SetPlanRequest { tier, seats, suspended })
            }
            Self::Show { target } => show(session, target).await,
            Self::Delete { target } => write!(session, target, DeleteTenantRequest {}),
            Self::List { product } => {
                let tenants = list!(session.tenants, Target { product, tenant: String::new() }, ListTenantsRequest {});
                session.show(&tenants, ["TENANT", "TIER", "MIN ASSURANCE", "MEMBERS", "KEPT IN", "STATE"], |tenant| {
                    let place = if tenant.in_file { "file" } else { "store" };
                    [
                        shown(&tenant.id),
                        shown(&tenant.tier),
                        tenant.min_assurance.to_string(),
                        tenant.members.to_string(),
                        place.into(),
                        if tenant.suspended { "suspended" } else { "active" }.into(),
                    ]
                })
            }
            Self::Import { file } => import(session, file).await,
            Self::Export { what, full } => export(session, &what.unwrap_or_default(), full).await,
        }
    }
}

async fn show(session: &mut Session, target: Target) -> Outcome {
    let response = session.client.call(request!(session, target, GetTenantRequest {})).await?;
    if session.flags.format.json {
        print_json(&to_json(&response))?;
        return Ok(true);
    }
    let tenant = response.tenant.unwrap_or_default();
    let plan = response.plan.unwrap_or_default();
    let yes_or_no = |is_so: bool| if is_so { "yes" } else { "no" }.to_owned();
    let tier = match tenant.tier.as_str() {
        own if own.is_empty() || own == plan.tier => shown(&plan.tier),
        unknown => format!("{}, since the product has no {}", shown(&plan.tier), shown(unknown)),
    };
    let limit = plan.seats.map_or("any number".to_owned(), |seats| seats.to_string());
    let rows = [
        ("tier", tier),
        ("not in the tier", plan.not_in_tier.join(", ")),
        ("seats", format!("{} of {limit}", plan.seats_used)),
        ("suspended", yes_or_no(tenant.suspended)),
        ("members", tenant.members.to_string()),
        ("min assurance", tenant.min_assurance.to_string()),
        ("dual control", yes_or_no(tenant.dual_control)),
        ("API key max age", tenant.api_key_max_age.map(|age| age.to_string()).unwrap_or_default()),
        ("kept in", if tenant.in_file { "a file" } else { "the store" }.to_owned()),
    ];
    let rows = rows.into_iter().filter(|(_, value)| !value.is_empty());
    print(table(&["SETTING", "VALUE"], rows.map(|(name, value)| vec![name.to_owned(), value])))?;
    Ok(true)
}

async fn import(session: &mut Session, file: PathBuf) -> Outcome {
    let bytes = read_input(&file)?;
    let (reason, request_id) =
        (session.flags.reason.clone().unwrap_or_default(), session.flags.request_id.clone().unwrap_or_default());
    let first = ImportTenantRequest {
        actor: session.actor(),
        as_operator: session.flags.operator,
        operator_name: session.operator_name(),
        reason,
        request_id,
        ..Default::default()
    };
    let rest = bytes.chunks(PIECE_BYTES).map(|data| ImportTenantRequest { data: data.to_vec(), ..Default::default() });
    let pieces: Vec<_> = std::iter::once(first).chain(rest).collect();
    let response = session.client.streams().import_tenant(futures_util::stream::iter(pieces)).await?.into_inner();
    if !session.flags.format.json {
        note(format_args!("imported {}", count(response.tenants as usize, "tenant")));
    }
    session.done(&response)
}

async fn export(session: &mut Session, what: &str, full: bool) -> Outcome {
    ensure!(full || !session.flags.format.json, "an export is YAML; with --full it is JSON lines");
    let Ok(target) = Target::or_product(what);
    let reason = session.flags.reason.clone().unwrap_or_default();
    let request = request!(session, target, ExportTenantRequest { full, reason });
    let pieces = session.client.streams().export_tenant(request).await?.into_inner();
    // A full export has a last line of its own, without which it does not import.
    let if_cut = if full { "" } else { CUT_SHORT };
    write_export(pieces.map_ok(|piece| piece.data), if_cut, std::io::stdout()).await
}

async fn write_export(
    mut pieces: impl Stream<Item = tonic::Result<Vec<u8>>> + Unpin,
    if_cut: &str,
    mut out: impl Write,
) -> Outcome {
    while let Some(piece) = pieces.next().await {
        let data = piece.as_deref().unwrap_or(if_cut.as_bytes());
        match out.write_all(data).and_then(|()| out.flush()) {
            Err(error) if error.kind() == std::io::ErrorKind::BrokenPipe => break,
            written => written.context("cannot write the export")?,
        }
        piece?;
    }
    Ok(true)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::load::yaml::Tree;

    #[tokio::test]
    async fn an_export_that_breaks_off_anywhere_is_no_yaml() {
        let whole =
            "---\ntenant: t\ngroups:\n  g:\n    description: |-\n      one\n      two\nmembers:\n  \"a b\": owner\n";
        assert!(Tree::parse(whole, &mut Vec::new()).is_ok());
        for length in "---\ntenant:".len()..=whole.len() {
            let pieces = [Ok(whole.bytes().take(length).collect()), Err(tonic::Status::unavailable("gone"))];
            let mut out = Vec::new();
            assert!(write_export(futures_util::stream::iter(pieces), CUT_SHORT, &mut out).await.is_err());
            assert!(Tree::parse(&String::from_utf8(out).unwrap(), &mut Vec::new()).is_err(), "{length}");
        }
    }
}
