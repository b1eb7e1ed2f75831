//! `group` and `scope`.

use itertools::Itertools;
use serde_json::Value;

use super::grants::in_words;
use super::{AdminCommand, Session, given};
use crate::cli::Outcome;
use crate::cli::output::{id_list, shown};
use crate::cli::values::{Target, json_object};
use crate::proto::{Grant, Group, from_struct};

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
    /// Delete a group and its grants, or end a link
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
    /// Let another tenant link a group
    Share {
        #[command(flatten)]
        group: Named,
        /// That tenant's id
        with_tenant: String,
    },
    /// End that, and the link if there is one
    Unshare {
        #[command(flatten)]
        group: Named,
        /// That tenant's id
        with_tenant: String,
    },
    /// Make a group that always has the members of one that another tenant shares
    Link {
        #[command(flatten)]
        group: Named,
        /// That tenant's id
        from_tenant: String,
        /// The group's id there
        from_group: String,
    },
    /// List groups, with their members and grants
    List {
        #[arg(value_name = "PRODUCT/TENANT")]
        target: Target,
        /// Only those with a grant at or below this scope
        #[arg(long)]
        scope: Option<String>,
    },
}

impl AdminCommand for GroupCommand {
    async fn run(self, session: &mut Session) -> Outcome {
        match self {
            Self::Put { group, members, description } => {
                write!(session, group.target, PutGroupRequest { group: group.id, members, description })
            }
            Self::Delete(group) => write!(session, group.target, DeleteGroupRequest { group: group.id }),
            Self::Add { group, member } => {
                write!(session, group.target, AddGroupMemberRequest { group: group.id, member })
            }
            Self::Remove { group, member } => {
                write!(session, group.target, RemoveGroupMemberRequest { group: group.id, member })
            }
            Self::Share { group, with_tenant } => {
                write!(session, group.target, ShareGroupRequest { group: group.id, with_tenant })
            }
            Self::Unshare { group, with_tenant } => {
                write!(session, group.target, UnshareGroupRequest { group: group.id, with_tenant })
            }
            Self::Link { group, from_tenant, from_group } => {
                write!(session, group.target, LinkGroupRequest { group: group.id, from_tenant, from_group })
            }
            Self::List { target, scope } => {
                let groups = list!(
                    session.groups,
                    target,
                    ListGroupsRequest { scope: scope.unwrap_or_default(), with_inherited: false }
                );
                session.show(&groups, ["GROUP", "ROLES", "MEMBERS", "DESCRIPTION"], |group| {
                    let roles: Vec<_> = group
                        .grants
                        .iter()
                        .map(|grant| in_words(&Grant { group: String::new(), ..grant.clone() }))
                        .collect();
                    [shown(&group.id), roles.join(", "), id_list(&group.members), description(group)]
                })
            }
        }
    }
}

/// With its source, and the tenants that it is shared with.
fn description(group: &Group) -> String {
    let parts = [
        ("", group.description.clone()),
        ("managed by ", group.managed_by.clone()),
        ("paused: ", group.paused_because.clone()),
        ("shared with ", id_list(&group.shared_with)),
    ];
    parts.into_iter().filter(|(_, text)| !text.is_empty()).map(|(label, text)| format!("{label}{text}")).join("; ")
}

#[derive(Debug, clap::Subcommand)]
pub(in crate::cli) enum ScopeCommand {
    /// Declare a scope whose id is new; the actor gets its type's creator role there
    Create {
        #[command(flatten)]
        scope: Named,
        /// Without it, the scope is directly under the tenant
        #[arg(long, value_parser = given, value_name = "SCOPE")]
        parent: Option<String>,
    },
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
    Delete {
        #[command(flatten)]
        scope: Named,
        /// Also delete the scopes below it, and remove members who are left with no role where one is needed
        #[arg(long)]
        recursive: bool,
    },
    /// List the declared scopes
    List {
        #[arg(value_name = "PRODUCT/TENANT")]
        target: Target,
        /// Only this scope and those below it
        #[arg(long)]
        scope: Option<String>,
    },
}

impl AdminCommand for ScopeCommand {
    async fn run(self, session: &mut Session) -> Outcome {
        match self {
            Self::Create { scope, parent } => {
                write!(
                    session,
                    scope.target,
                    CreateScopeRequest { scope: scope.id, parent: parent.unwrap_or_default() }
                )
            }
            Self::List { target, scope } => {
                let scopes =
                    list!(session.scopes, target, ListDeclaredScopesRequest { scope: scope.unwrap_or_default() });
                session.show(&scopes, ["SCOPE", "PARENT", "ATTRIBUTES"], |scope| {
                    let attributes =
                        scope.attributes.as_ref().map(|fields| Value::from(from_struct(fields)).to_string());
                    [shown(&scope.id), shown(&scope.parent), attributes.unwrap_or_default()]
                })
            }
            Self::Put { scope, parent } => {
                write!(session, scope.target, PutScopeRequest { scope: scope.id, parent: parent.unwrap_or_default() })
            }
            Self::Attributes { scope, attributes } => {
                write!(
                    session,
                    scope.target,
                    SetAttributesRequest { member: String::new(), scope: scope.id, attributes: Some(attributes) }
                )
            }
            Self::Delete { scope, recursive } => {
                write!(session, scope.target, DeleteScopeRequest { scope: scope.id, recursive })
            }
        }
    }
}
