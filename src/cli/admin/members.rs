//! `member`.

use super::grants::{GrantLimits, MemberArgs, absence};
use super::{AdminCommand, Session, given, shown_time};
use crate::cli::Outcome;
use crate::cli::output::{id_list, shown};
use crate::cli::values::{Target, json_object};
use crate::proto::Grant;

#[derive(Debug, clap::Subcommand)]
pub(in crate::cli) enum MemberCommand {
    /// Invite a member
    Add {
        #[command(flatten)]
        who: MemberArgs,
        /// The default is the product's default role
        #[arg(value_parser = given)]
        role: Option<String>,
        #[command(flatten)]
        limits: GrantLimits,
    },
    /// Remove a member, with all that is theirs
    Remove(MemberArgs),
    /// Leave a member their grants, and let them do nothing
    Deactivate(MemberArgs),
    /// Undo a deactivation
    Activate(MemberArgs),
    /// Replace a member's attributes
    Attributes {
        #[command(flatten)]
        who: MemberArgs,
        /// An object, as in {"department": "sales"}
        #[arg(value_parser = json_object, value_name = "JSON")]
        attributes: prost_types::Struct,
    },
    /// List members and their grants
    List {
        #[arg(value_name = "PRODUCT/TENANT")]
        target: Target,
        /// Only those with a grant at or below this scope
        #[arg(long)]
        scope: Option<String>,
    },
}

impl AdminCommand for MemberCommand {
    async fn run(self, session: &mut Session) -> Outcome {
        match self {
            Self::Add { who: MemberArgs { target, member }, role, limits: GrantLimits { scope, until } } => {
                let [role, scope] = [role, scope].map(Option::unwrap_or_default);
                write!(session.add_member, target, AddMemberRequest { member, role, scope, until })
            }
            Self::Remove(MemberArgs { target, member }) => {
                write!(session.remove_member, target, RemoveMemberRequest { member })
            }
            Self::Deactivate(MemberArgs { target, member }) => {
                write!(session.deactivate_member, target, DeactivateMemberRequest { member })
            }
            Self::Activate(MemberArgs { target, member }) => {
                write!(session.activate_member, target, ActivateMemberRequest { member })
            }
            Self::Attributes { who: MemberArgs { target, member }, attributes } => {
                write!(
                    session.set_attributes,
                    target,
                    SetAttributesRequest { member, scope: String::new(), attributes: Some(attributes) }
                )
            }
            Self::List { target, scope } => {
                let members = list!(
                    session.list_members.members,
                    target,
                    ListMembersRequest { scope: scope.unwrap_or_default() }
                );
                session.show(&members, ["MEMBER", "STATE", "ROLES", "GROUPS"], |member| {
                    let state = if member.active { "active" } else { "deactivated" };
                    let roles: Vec<_> = member.grants.iter().map(in_words).collect();
                    [shown(&member.id), state.into(), roles.join(", "), id_list(&member.groups)]
                })
            }
        }
    }
}

fn in_words(grant: &Grant) -> String {
    let parts =
        [("", &grant.role), (" at ", &grant.scope), (" until ", &shown_time(grant.until)), (" through ", &grant.group)];
    let words = parts.iter().filter(|(_, text)| !text.is_empty()).map(|(word, text)| format!("{word}{}", shown(text)));
    words.collect::<String>() + absence(grant)
}
