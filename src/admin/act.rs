//! What may be asked for.

use jiff::Timestamp;
use serde::Serialize;

use crate::policy::Id;
use crate::policy::document::CustomRoleDocument;
use crate::policy::tenant::record::Kind;

/// Who asks.
#[derive(Debug, Clone, Serialize)]
pub(crate) enum Actor {
    Member {
        id: Id,
        assurance: u32,
    },
    /// Needs no authority in the tenant, and has no permission there. The id is only for the record.
    Operator(Option<Id>),
    /// A caller that makes tenants.
    Provisioner(Option<Id>),
}

#[derive(Debug, Clone, Serialize)]
pub(crate) enum Holder {
    Member(Id),
    Group(Id),
}

/// A grant, with its role by name.
#[derive(Debug, Clone, Serialize)]
pub(crate) struct Assignment {
    pub(crate) role: Id,
    pub(crate) scope: Option<Id>,
    pub(crate) until: Option<Timestamp>,
}

#[derive(Debug, Clone, Default, Serialize)]
pub(crate) struct NewSettings {
    pub(crate) tier: Option<Option<Id>>,
    pub(crate) min_assurance: Option<u32>,
}

/// Each is named as its RPC.
#[derive(Debug, Clone, Serialize, strum::IntoStaticStr)]
pub(crate) enum Act {
    CreateTenant { member: Option<Id>, role: Option<Id>, tier: Option<Id> },
    UpdateTenant(NewSettings),
    DeleteTenant,
    AddMember { member: Id, role: Option<Id>, scope: Option<Id>, until: Option<Timestamp> },
    RemoveMember(Id),
    DeactivateMember(Id),
    ActivateMember(Id),
    GrantRole(Holder, Assignment),
    RevokeRole(Holder, Assignment),
    SetRole(Id, Assignment),
    TransferRole { member: Id, role: Id, step_down_to: Option<Id>, from: Option<Id> },
    PutGroup { group: Id, members: Vec<Id>, description: String },
    DeleteGroup(Id),
    AddGroupMember { group: Id, member: Id },
    RemoveGroupMember { group: Id, member: Id },
    PutScope { scope: Id, parent: Option<Id> },
    DeleteScope(Id),
    PutCustomRole(Id, CustomRoleDocument),
    DeleteCustomRole(Id),
}

impl Act {
    /// The member that it acts on, and the other thing.
    pub(super) fn objects(&self) -> (Option<&Id>, Option<(Kind, &Id)>) {
        match self {
            Self::CreateTenant { member, .. } => (member.as_ref(), None),
            Self::UpdateTenant(_) | Self::DeleteTenant => (None, None),
            Self::AddMember { member, .. }
            | Self::RemoveMember(member)
            | Self::DeactivateMember(member)
            | Self::ActivateMember(member)
            | Self::GrantRole(Holder::Member(member), _)
            | Self::RevokeRole(Holder::Member(member), _)
            | Self::SetRole(member, _) => (Some(member), None),
            Self::TransferRole { member, role, .. } => (Some(member), Some((Kind::Role, role))),
            Self::GrantRole(Holder::Group(group), _)
            | Self::RevokeRole(Holder::Group(group), _)
            | Self::PutGroup { group, .. }
            | Self::DeleteGroup(group) => (None, Some((Kind::Group, group))),
            Self::AddGroupMember { group, member } | Self::RemoveGroupMember { group, member } => {
                (Some(member), Some((Kind::Group, group)))
            }
            Self::PutScope { scope, .. } | Self::DeleteScope(scope) => (None, Some((Kind::Scope, scope))),
            Self::PutCustomRole(role, _) | Self::DeleteCustomRole(role) => (None, Some((Kind::Role, role))),
        }
    }
}
