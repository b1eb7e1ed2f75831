//! `approval`.

use super::structure::Named;
use super::{AdminCommand, Session, given, indented, shown_time};
use crate::admin::is_digest_of_a_write;
use crate::cli::Outcome;
use crate::cli::output::{print, shown};
use crate::cli::values::{Target, json_object};
use crate::proto::{Approval, ApprovalState};

#[derive(Debug, clap::Args)]
pub(in crate::cli) struct Intent {
    /// The permission that the change needs
    permission: String,
    /// Names the change, such as a hash of it
    digest: String,
    /// Where in the tenant
    #[arg(long, value_parser = given)]
    scope: Option<String>,
    /// What conditions see as `resource`, as a JSON object
    #[arg(long, value_parser = json_object, value_name = "JSON")]
    resource: Option<prost_types::Struct>,
    /// What conditions see as `context`, as a JSON object
    #[arg(long, value_parser = json_object, value_name = "JSON")]
    context: Option<prost_types::Struct>,
}

#[derive(Debug, clap::Subcommand)]
pub(in crate::cli) enum ApprovalCommand {
    /// Ask for an approval of one change, and print its id
    Request {
        #[arg(value_name = "PRODUCT/TENANT")]
        target: Target,
        #[command(flatten)]
        intent: Intent,
    },
    /// Approve another member's request
    Approve(Named),
    /// Turn a request down, or withdraw your own
    Reject(Named),
    /// Use an approval up, just before making the change
    Consume {
        #[command(flatten)]
        approval: Named,
        #[command(flatten)]
        intent: Intent,
    },
    /// List approvals, the oldest first, and the effect of each open one that is for a write
    List {
        #[arg(value_name = "PRODUCT/TENANT")]
        target: Target,
        /// Only those that wait for a decision
        #[arg(long)]
        pending: bool,
    },
}

impl AdminCommand for ApprovalCommand {
    async fn run(self, session: &mut Session) -> Outcome {
        match self {
            Self::Request { target, intent: Intent { permission, digest, scope, resource, context } } => {
                write!(
                    session,
                    target,
                    RequestApprovalRequest { permission, digest, scope: scope.unwrap_or_default(), resource, context }
                )
            }
            Self::Approve(approval) => write!(session, approval.target, ApproveRequest { id: approval.id }),
            Self::Reject(approval) => write!(session, approval.target, RejectRequest { id: approval.id }),
            Self::Consume { approval, intent: Intent { permission, digest, scope, resource, context } } => {
                write!(
                    session,
                    approval.target,
                    ConsumeApprovalRequest {
                        id: approval.id,
                        permission,
                        digest,
                        scope: scope.unwrap_or_default(),
                        resource,
                        context
                    }
                )
            }
            Self::List { target, pending } => {
                let state = if pending { ApprovalState::Pending } else { ApprovalState::Unspecified };
                let approvals = list!(session.approvals, target, ListApprovalsRequest { state: state.into() });
                session.show(
                    &approvals,
                    ["APPROVAL", "REQUESTER", "PERMISSION", "SCOPE", "DIGEST", "STATE", "BY", "EXPIRES", "REASON"],
                    |approval| {
                        let state = approval.state().as_str_name().trim_start_matches("APPROVAL_STATE_").to_lowercase();
                        let it = approval.clone();
                        [
                            it.id,
                            shown(&it.requester),
                            it.permission,
                            shown(&it.scope),
                            it.digest,
                            state,
                            it.decided_by,
                            shown_time(it.expires),
                            it.reason,
                        ]
                    },
                )?;
                if !session.flags.format.json {
                    let is_open =
                        |it: &&Approval| matches!(it.state(), ApprovalState::Pending | ApprovalState::Approved);
                    approvals.iter().filter(is_open).try_for_each(print_effect)?;
                }
                Ok(true)
            }
        }
    }
}

fn print_effect(approval: &Approval) -> std::io::Result<()> {
    match &approval.effect {
        Some(effect) => print(format_args!("\nThe effect of {}:\n{}", approval.id, indented(effect))),
        None if is_digest_of_a_write(&approval.digest) => print(format_args!(
            "\nThe effect of {} is not shown: the write has not been sent, or you may not see it.",
            approval.id
        )),
        None => Ok(()),
    }
}
