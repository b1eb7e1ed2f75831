//! `member`.

use super::grants::{GrantLimits, MemberArgs, in_words};
use super::import::Import;
use super::{AdminCommand, Session, given};
use crate::cli::Outcome;
use crate::cli::output::{count, id_list, note, plain, shown};
use crate::cli::values::{Target, json_object};
use crate::proto::{EraseMemberResponse, Member};

#[derive(Debug, clap::Subcommand)]
pub(in crate::cli) enum MemberCommand {
    /// Add a member at once
    Add {
        #[command(flatten)]
        who: MemberArgs,
        /// The default is the product's default role
        #[arg(value_parser = given)]
        role: Option<String>,
        #[command(flatten)]
        limits: GrantLimits,
        /// Also take a member all of whose grants have ended
        #[arg(long)]
        renew: bool,
    },
    /// Remove a member, with all that is theirs
    Remove(MemberAnywhere),
    /// Erase a person from all that is stored, as an operator; this cannot be undone
    Erase {
        #[arg(value_name = "PRODUCT[/TENANT]", value_parser = Target::or_product)]
        target: Target,
        /// Their id, which need not be a member's any more
        member: String,
        /// A former id, or an address that they were invited at; repeat it for each
        #[arg(long = "alias", value_parser = given, value_name = "NAME")]
        aliases: Vec<String>,
        /// In every stored tenant of the product, and every deleted one
        #[arg(long)]
        everywhere: bool,
    },
    /// Add the memberships in a CSV file
    Import(Import),
    /// Leave a tenant, as --actor
    Leave {
        #[arg(value_name = "PRODUCT[/TENANT]", value_parser = Target::or_product)]
        target: Target,
        /// Leave every stored tenant of the product, or none
        #[arg(long)]
        everywhere: bool,
    },
    /// Give a member another id, as an operator
    Rename {
        #[arg(value_name = "PRODUCT[/TENANT]", value_parser = Target::or_product)]
        target: Target,
        /// The id that they have
        member: String,
        /// The id that they get
        new_id: String,
        /// In every stored tenant of the product, or in none
        #[arg(long)]
        everywhere: bool,
    },
    /// Leave a member their grants, and let them do nothing
    Deactivate(MemberAnywhere),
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
    /// Show one member and their grants
    Show(MemberArgs),
    /// List members and their grants
    List {
        #[arg(value_name = "PRODUCT/TENANT")]
        target: Target,
        /// Only those with a grant at or below this scope
        #[arg(long)]
        scope: Option<String>,
        /// Also those with a grant at a scope above it
        #[arg(long, requires = "scope")]
        with_inherited: bool,
        /// Say what the actor could do to each
        #[arg(long)]
        with_actions: bool,
    },
}

#[derive(Debug, clap::Args)]
pub(in crate::cli) struct MemberAnywhere {
    #[arg(value_name = "PRODUCT[/TENANT]", value_parser = Target::or_product)]
    target: Target,
    /// The member's id
    member: String,
    /// As an operator: in every stored tenant of the product that has them, or in none
    #[arg(long)]
    everywhere: bool,
}

impl AdminCommand for MemberCommand {
    async fn run(self, session: &mut Session) -> Outcome {
        match self {
            Self::Add { who: MemberArgs { target, member }, role, limits: GrantLimits { scope, until }, renew } => {
                let [role, scope] = [role, scope].map(Option::unwrap_or_default);
                write!(session, target, AddMemberRequest { member, role, scope, until, renew })
            }
            Self::Remove(MemberAnywhere { target, member, everywhere }) => {
                write!(session, target, RemoveMemberRequest { member, everywhere })
            }
            Self::Erase { target, member, aliases, everywhere } => {
                let erased = send!(session, target, EraseMemberRequest { member, aliases, everywhere });
                if !session.flags.format.json {
                    describe_erasure(&erased);
                }
                session.done(&erased)
            }
            Self::Import(import) => import.run(session).await,
            Self::Leave { target, everywhere } => write!(session, target, LeaveRequest { everywhere }),
            Self::Rename { target, member, new_id, everywhere } => {
                write!(session, target, RenameMemberRequest { member, new_id, everywhere })
            }
            Self::Deactivate(MemberAnywhere { target, member, everywhere }) => {
                write!(session, target, DeactivateMemberRequest { member, everywhere })
            }
            Self::Activate(MemberArgs { target, member }) => {
                write!(session, target, ActivateMemberRequest { member })
            }
            Self::Attributes { who: MemberArgs { target, member }, attributes } => {
                write!(
                    session,
                    target,
                    SetAttributesRequest { member, scope: String::new(), attributes: Some(attributes) }
                )
            }
            Self::Show(MemberArgs { target, member }) => {
                let request =
                    request!(session, target, GetMemberRequest { member, with_actions: false, keep_scoped: false });
                let member = session.client.call(request).await?.member.unwrap_or_default();
                session.show_one(member, ["MEMBER", "STATE", "ROLES", "GROUPS"], row)
            }
            Self::List { target, scope, with_inherited, with_actions } => {
                let (scope, keep_scoped) = (scope.unwrap_or_default(), false);
                let members = list!(
                    session.members,
                    target,
                    ListMembersRequest { scope, with_inherited, with_actions, keep_scoped }
                );
                if !with_actions {
                    return session.show(&members, ["MEMBER", "STATE", "ROLES", "GROUPS"], row);
                }
                session.show(&members, ["MEMBER", "STATE", "ROLES", "GROUPS", "MAY", "MAY SET ROLE TO"], |member| {
                    let ([id, state, roles, groups], actions) =
                        (row(member), member.actions.clone().unwrap_or_default());
                    let may = [actions.remove.then_some("remove"), actions.deactivate.then_some("deactivate")];
                    [
                        id,
                        state,
                        roles,
                        groups,
                        Vec::from_iter(may.into_iter().flatten()).join(", "),
                        id_list(&actions.set_role),
                    ]
                })
            }
        }
    }
}

fn describe_erasure(erased: &EraseMemberResponse) {
    if erased.tenants.is_empty() {
        note("nothing was erased, since nothing names that person: is the id spelt right?");
    } else {
        let events = count(erased.redacted_events as usize, "event");
        note(format_args!("redacted {events}; the person is now {}", shown(&erased.pseudonym)));
    }
    erased.remaining.iter().for_each(|place| note(format_args!("still named: {}", plain(place))));
}

fn row(member: &Member) -> [String; 4] {
    let state = match (member.active, member.managed_by.as_str()) {
        (_, source) if member.deactivated_by_source => format!("deactivated by {source}"),
        (true, "") => "active".to_owned(),
        (false, "") => "deactivated".to_owned(),
        (true, source) => format!("active, from {source}"),
        (false, source) => format!("deactivated, from {source}"),
    };
    let roles: Vec<_> = member.grants.iter().map(in_words).collect();
    [shown(&member.id), state, roles.join(", "), id_list(&member.groups)]
}
