//! `group` and `scope`.

use super::{AdminCommand, Session, given};
use crate::cli::Outcome;
use crate::cli::values::{Target, json_object};

#[derive(Debug, clap::Args)]
pub(in crate::cli) struct Named {
    #[arg(value_name = "PRODUCT/TENANT")]
    pub(super) target: Target,
    /// Its id
    pub(super) id: String,
}

#[derive(Debug, clap::Subcommand)]
pub(in crate::cli) enum GroupCommand {
    /// Make a group, or replace its members and description
    Put {
        #[command(flatten)]
        group: Named,
        /// All of its members, by id
        members: Vec<String>,
        /// For people
        #[arg(long, default_value = "", hide_default_value = true)]
        description: String,
    },
    /// Delete a group and its grants
    Delete(Named),
    /// Put a member into a group
    Add {
        #[command(flatten)]
        group: Named,
        /// The member's id
        member: String,
    },
    /// Take a member out of a group
    Remove {
        #[command(flatten)]
        group: Named,
        /// The member's id
        member: String,
    },
}

impl AdminCommand for GroupCommand {
    async fn run(self, session: &mut Session) -> Outcome {
        match self {
            Self::Put { group, members, description } => {
                write!(session.put_group, group.target, PutGroupRequest { group: group.id, members, description })
            }
            Self::Delete(group) => write!(session.delete_group, group.target, DeleteGroupRequest { group: group.id }),
            Self::Add { group, member } => {
                write!(session.add_group_member, group.target, AddGroupMemberRequest { group: group.id, member })
            }
            Self::Remove { group, member } => {
                write!(session.remove_group_member, group.target, RemoveGroupMemberRequest { group: group.id, member })
            }
        }
    }
}

#[derive(Debug, clap::Subcommand)]
pub(in crate::cli) enum ScopeCommand {
    /// Declare a scope, or move it
    Put {
        #[command(flatten)]
        scope: Named,
        /// Without it, the scope is directly under the tenant
        #[arg(long, value_parser = given, value_name = "SCOPE")]
        parent: Option<String>,
    },
    /// Replace the attributes of a declared scope
    Attributes {
        #[command(flatten)]
        scope: Named,
        /// An object, as in {"department": "sales"}
        #[arg(value_parser = json_object, value_name = "JSON")]
        attributes: prost_types::Struct,
    },
    /// Delete a scope and the grants on it
    Delete(Named),
}

impl AdminCommand for ScopeCommand {
    async fn run(self, session: &mut Session) -> Outcome {
        match self {
            Self::Put { scope, parent } => write!(
                session.put_scope,
                scope.target,
                PutScopeRequest { scope: scope.id, parent: parent.unwrap_or_default() }
            ),
            Self::Attributes { scope, attributes } => {
                write!(
                    session.set_attributes,
                    scope.target,
                    SetAttributesRequest { member: String::new(), scope: scope.id, attributes: Some(attributes) }
                )
            }
            Self::Delete(scope) => write!(session.delete_scope, scope.target, DeleteScopeRequest { scope: scope.id }),
        }
    }
}
