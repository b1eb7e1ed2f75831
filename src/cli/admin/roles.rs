//! `role`.

use super::grants::{GrantLimits, MemberArgs, absence};
use super::{AdminCommand, Session, shown_time};
use crate::cli::Outcome;
use crate::cli::output::shown;
use crate::cli::values::Target;

#[derive(Debug, clap::Args)]
pub(in crate::cli) struct GrantArgs {
    #[command(flatten)]
    who: MemberArgs,
    /// A system role, or a custom one
    role: String,
    /// MEMBER is a group
    #[arg(long)]
    group: bool,
    #[command(flatten)]
    limits: GrantLimits,
}

impl GrantArgs {
    /// The member, the group and the scope.
    fn fields(&self) -> [String; 3] {
        let (id, scope) = (self.who.member.clone(), self.limits.scope.clone().unwrap_or_default());
        if self.group { [String::new(), id, scope] } else { [id, String::new(), scope] }
    }
}

#[derive(Debug, clap::Subcommand)]
pub(in crate::cli) enum RoleCommand {
    /// Give a role to a member or a group
    Grant(GrantArgs),
    /// Take a role back
    Revoke(GrantArgs),
    /// Replace all of a member's direct grants by one
    Set {
        #[command(flatten)]
        who: MemberArgs,
        /// The one role that is left
        role: String,
        #[command(flatten)]
        limits: GrantLimits,
        /// Replace only the tenant-wide grants
        #[arg(long, conflicts_with = "scope")]
        keep_scoped: bool,
    },
    /// Hand a role that has `holders.max`, such as the owner's, to MEMBER
    Transfer {
        #[command(flatten)]
        who: MemberArgs,
        /// The role that changes hands
        role: String,
        /// The role that the former holder gets
        #[arg(long, value_name = "ROLE")]
        step_down_to: Option<String>,
        /// For operators: the former holder, if there are several
        #[arg(long, value_name = "MEMBER")]
        from: Option<String>,
    },
    /// List grants
    List {
        #[arg(value_name = "PRODUCT/TENANT")]
        target: Target,
        /// Only this member's
        #[arg(long)]
        member: Option<String>,
        /// Only this group's
        #[arg(long)]
        group: Option<String>,
        /// Only grants of this role
        #[arg(long)]
        role: Option<String>,
        /// Only grants at or below this scope
        #[arg(long)]
        scope: Option<String>,
    },
    /// Define a custom role, or replace it
    Put {
        #[arg(value_name = "PRODUCT/TENANT")]
        target: Target,
        /// The custom role's name
        name: String,
        /// System roles whose permissions it has too
        #[arg(long, value_delimiter = ',', value_name = "ROLES")]
        inherits_from: Vec<String>,
        /// Names or patterns, with commas between
        #[arg(long, value_delimiter = ',')]
        permissions: Vec<String>,
        /// The name that people see, such as "Support engineer"
        #[arg(long, default_value = "", hide_default_value = true)]
        title: String,
        /// For people
        #[arg(long, default_value = "", hide_default_value = true)]
        description: String,
    },
    /// Delete a custom role that nobody holds
    Delete {
        #[arg(value_name = "PRODUCT/TENANT")]
        target: Target,
        /// The custom role's name
        name: String,
    },
}

impl AdminCommand for RoleCommand {
    async fn run(self, session: &mut Session) -> Outcome {
        match self {
            Self::Grant(held) => {
                let [member, group, scope] = held.fields();
                write!(
                    session,
                    held.who.target,
                    GrantRoleRequest { member, group, scope, role: held.role, until: held.limits.until }
                )
            }
            Self::Revoke(held) => {
                let [member, group, scope] = held.fields();
                write!(
                    session,
                    held.who.target,
                    RevokeRoleRequest { member, group, scope, role: held.role, until: held.limits.until }
                )
            }
            Self::Set {
                who: MemberArgs { target, member },
                role,
                limits: GrantLimits { scope, until },
                keep_scoped,
            } => {
                write!(
                    session,
                    target,
                    SetRoleRequest { member, role, scope: scope.unwrap_or_default(), until, keep_scoped }
                )
            }
            Self::Transfer { who: MemberArgs { target, member }, role, step_down_to, from } => {
                let [step_down_to, from_member] = [step_down_to, from].map(Option::unwrap_or_default);
                write!(session, target, TransferRoleRequest { member, role, step_down_to, from_member })
            }
            Self::List { target, member, group, role, scope } => {
                let [member, group, role, scope] = [member, group, role, scope].map(Option::unwrap_or_default);
                let grants = list!(session.grants, target, ListGrantsRequest { member, group, role, scope });
                session.show(&grants, ["MEMBER", "GROUP", "ROLE", "SCOPE", "UNTIL"], |grant| {
                    let role = format!("{}{}", shown(&grant.role), absence(grant));
                    [shown(&grant.member), shown(&grant.group), role, shown(&grant.scope), shown_time(grant.until)]
                })
            }
            Self::Put { target, name, inherits_from, permissions, title, description } => {
                write!(session, target, PutCustomRoleRequest { name, inherits_from, permissions, title, description })
            }
            Self::Delete { target, name } => {
                write!(session, target, DeleteCustomRoleRequest { name })
            }
        }
    }
}
