//! `invitation`.

use super::grants::GrantLimits;
use super::structure::Named;
use super::{AdminCommand, Session, given, length, shown_time};
use crate::cli::Outcome;
use crate::cli::output::shown;
use crate::cli::values::Target;

#[derive(Debug, clap::Subcommand)]
pub(in crate::cli) enum InvitationCommand {
    /// Invite someone, and print the secret this once
    Create {
        #[arg(value_name = "PRODUCT/TENANT")]
        target: Target,
        /// A label, such as an email address
        invitee: String,
        /// The default is the product's default role
        #[arg(value_parser = given)]
        role: Option<String>,
        #[command(flatten)]
        limits: GrantLimits,
        /// How long it may be accepted [default: 7d]
        #[arg(long, value_parser = length, value_name = "TIME")]
        expires_in: Option<prost_types::Duration>,
        /// Keep their invitations to other scopes, and let them accept this one as a member too
        #[arg(long)]
        additional: bool,
    },
    /// Join a tenant, as --actor
    Accept {
        #[arg(value_name = "PRODUCT[/TENANT]", value_parser = Target::or_product)]
        target: Target,
        /// What `create` printed
        secret: String,
        /// Refuse unless the invitation has this label
        #[arg(long, value_parser = given)]
        invitee: Option<String>,
    },
    /// Show what accepting an invitation would give; this needs no --actor
    Show(BySecret),
    /// Turn an invitation down; this needs no --actor, and only records one
    Decline(BySecret),
    /// Withdraw an invitation
    Revoke(Named),
    /// List the invitations that were neither accepted nor revoked
    List {
        #[arg(value_name = "PRODUCT/TENANT")]
        target: Target,
        /// Only those at or below this scope
        #[arg(long)]
        scope: Option<String>,
    },
}

#[derive(Debug, clap::Args)]
pub(in crate::cli) struct BySecret {
    #[arg(value_name = "PRODUCT[/TENANT]", value_parser = Target::or_product)]
    target: Target,
    /// What `create` printed
    secret: String,
}

impl AdminCommand for InvitationCommand {
    async fn run(self, session: &mut Session) -> Outcome {
        match self {
            Self::Create { target, invitee, role, limits: GrantLimits { scope, until }, expires_in, additional } => {
                let [role, scope] = [role, scope].map(Option::unwrap_or_default);
                write!(session, target, CreateInvitationRequest { invitee, role, scope, until, expires_in, additional })
            }
            Self::Accept { target, secret, invitee } => {
                write!(session, target, AcceptInvitationRequest { secret, invitee })
            }
            Self::Show(BySecret { target, secret }) => {
                let request = request!(session, target, DescribeInvitationRequest { secret });
                let invitation = session.client.call(request).await?;
                session.show_one(invitation, ["TENANT", "ROLE", "SCOPE", "UNTIL", "INVITED BY", "EXPIRES"], |it| {
                    let [tenant, role, scope, by] =
                        [&it.tenant, &it.role, &it.scope, &it.invited_by].map(|id| shown(id));
                    [tenant, role, scope, shown_time(it.until), by, shown_time(it.expires)]
                })
            }
            Self::Decline(BySecret { target, secret }) => {
                write!(session, target, DeclineInvitationRequest { secret })
            }
            Self::Revoke(Named { target, id }) => {
                write!(session, target, RevokeInvitationRequest { id })
            }
            Self::List { target, scope } => {
                let invitations =
                    list!(session.invitations, target, ListInvitationsRequest { scope: scope.unwrap_or_default() });
                let heading = ["INVITATION", "INVITEE", "ROLE", "SCOPE", "UNTIL", "INVITED BY", "EXPIRES", "STATE"];
                session.show(&invitations, heading, |it| {
                    let state = if it.valid { "open" } else { "not valid" };
                    let [invitee, role, scope, by] =
                        [&it.invitee, &it.role, &it.scope, &it.invited_by].map(|id| shown(id));
                    [
                        it.id.clone(),
                        invitee,
                        role,
                        scope,
                        shown_time(it.until),
                        by,
                        shown_time(it.expires),
                        state.into(),
                    ]
                })
            }
        }
    }
}
