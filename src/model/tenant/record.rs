//! A tenant as separate records, which name their roles and so outlast any version of the product.
//!
//! The JSON of these types is what the store and backups hold: add to it, and change nothing. An
//! unknown field is an error, since it may be a restriction that a later release put there.

use std::sync::Arc;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::roles::{stored_name, system_role};
use super::{
    Approval, Connection, Deactivation, Grant, Grants, Group, Invitation, Key, KeyRecord, Managed, ManagedBy, Member,
    MemberDetails, Removal, Scope, Settings, Tenant,
};
use crate::model::attributes::Attributes;
use crate::model::product::{CustomRoleDocument, RoleKind};
use crate::model::{Id, Product};

/// In an order in which each may be applied after those before it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Kind {
    Tenant,
    Role,
    Scope,
    Group,
    Member,
    Key,
    Approval,
    Invitation,
    Removal,
    Connection,
}

impl Kind {
    pub(crate) fn as_str(self) -> &'static str {
        match self {
            Self::Tenant => "tenant",
            Self::Role => "role",
            Self::Scope => "scope",
            Self::Group => "group",
            Self::Member => "member",
            Self::Key => "key",
            Self::Approval => "approval",
            Self::Invitation => "invitation",
            Self::Removal => "removal",
            Self::Connection => "connection",
        }
    }
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Record {
    Tenant(Settings),
    Role(CustomRoleDocument),
    Scope(Scope),
    Group(GroupRecord),
    Member(MemberRecord),
    Key(Box<KeyRecord>),
    Approval(Arc<Approval>),
    Invitation(Arc<Invitation>),
    Removal(Removal),
    Connection(Arc<Connection>),
}

impl Record {
    pub(crate) fn kind(&self) -> Kind {
        match self {
            Self::Tenant(_) => Kind::Tenant,
            Self::Role(_) => Kind::Role,
            Self::Scope(_) => Kind::Scope,
            Self::Group(_) => Kind::Group,
            Self::Member(_) => Kind::Member,
            Self::Key(_) => Kind::Key,
            Self::Approval(_) => Kind::Approval,
            Self::Invitation(_) => Kind::Invitation,
            Self::Removal(_) => Kind::Removal,
            Self::Connection(_) => Kind::Connection,
        }
    }
}

#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct GroupRecord {
    pub(crate) description: String,
    pub(crate) grants: Vec<GrantRecord>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) managed_by: Option<ManagedBy>,
}

#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct MemberRecord {
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub(crate) deactivated: bool,
    pub(crate) grants: Vec<GrantRecord>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) groups: Vec<Id>,
    #[serde(skip_serializing_if = "Attributes::is_empty")]
    pub(crate) attributes: Attributes,
    /// This is no member, but a [`Deactivation`].
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub(crate) removed: bool,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) former_roles: Vec<Id>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) managed: Option<Box<Managed>>,
}

impl From<Deactivation> for MemberRecord {
    fn from(Deactivation { former_roles }: Deactivation) -> Self {
        Self { deactivated: true, removed: true, former_roles, ..Self::default() }
    }
}

#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct GrantRecord {
    pub(crate) role: Id,
    /// So that a system role of the same name, added later, does not capture the grant.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) custom: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) scope: Option<Id>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) until: Option<Timestamp>,
}

/// One record put or deleted. The tenant's own record has the tenant's id.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Change {
    Put(Id, Record),
    Delete(Id, Kind),
}

impl Tenant {
    /// The records must be distinct.
    pub(crate) fn from_records(id: Id, product: &Arc<Product>, mut records: Vec<(Id, Record)>) -> Self {
        let mut tenant = Self::new(id, product);
        records.sort_by_key(|(_, record)| record.kind());
        let mut members = Vec::new();
        let mut deactivations = Vec::new();
        let mut groups = Vec::new();
        let mut scopes = Vec::new();
        for (id, record) in records {
            match record {
                Record::Member(member) if member.removed => deactivations.push((id, member.former_roles)),
                Record::Member(member) => members.push((id, tenant.member_from(member))),
                Record::Group(group) => groups.push((id, tenant.group_from(group))),
                Record::Scope(scope) => scopes.push((id, scope)),
                other => tenant.apply(Change::Put(id, other)),
            }
        }
        tenant.fill(members.into_iter().collect(), groups.into_iter().collect(), scopes.into_iter().collect());
        tenant.build_index();
        for (id, former_roles) in deactivations {
            tenant.put_deactivation(&id, Deactivation { former_roles });
        }
        tenant
    }

    pub(crate) fn records(&self) -> impl Iterator<Item = (Id, Record)> {
        let keys = std::iter::once((Kind::Tenant, &self.id))
            .chain(self.custom_roles().map(|(_, role)| (Kind::Role, &role.name)))
            .chain(self.scopes.keys().map(|id| (Kind::Scope, id)))
            .chain(self.groups.keys().map(|id| (Kind::Group, id)))
            .chain(self.members.keys().chain(self.deactivations.keys()).map(|id| (Kind::Member, id)))
            .chain(self.keys.keys().map(|id| (Kind::Key, id)))
            .chain(self.approvals.keys().map(|id| (Kind::Approval, id)))
            .chain(self.invitations.keys().map(|id| (Kind::Invitation, id)))
            .chain(self.removals.keys().map(|id| (Kind::Removal, id)))
            .chain(self.connections.keys().map(|id| (Kind::Connection, id)));
        keys.filter_map(|(kind, id)| Some((id.clone(), self.record(kind, id)?)))
    }

    /// The distinct ids of its members, groups, scopes or custom roles. A scope need not be declared.
    pub(crate) fn ids(&self, kind: Kind) -> Vec<&str> {
        let mut ids: Vec<_> = match kind {
            Kind::Member => return self.members.keys().map(Id::as_str).collect(),
            Kind::Group => return self.groups.keys().map(Id::as_str).collect(),
            Kind::Scope => self.scopes.keys().chain(self.named_scopes()).map(Id::as_str).collect(),
            Kind::Role => self.custom_roles().map(|(_, role)| role.name.as_str()).collect(),
            _ => Vec::new(),
        };
        ids.sort_unstable();
        ids.dedup();
        ids
    }

    /// How many [`Self::records`] gives.
    pub(crate) fn record_count(&self) -> u64 {
        let maps = self.scopes.len() + self.groups.len() + self.members.len() + self.keys.len() + self.approvals.len();
        (1 + self.custom_roles().count()
            + maps
            + self.invitations.len()
            + self.removals.len()
            + self.connections.len()
            + self.deactivations.len()) as u64
    }

    pub(crate) fn record(&self, kind: Kind, id: &str) -> Option<Record> {
        Some(match kind {
            Kind::Tenant => Record::Tenant(self.settings.clone()),
            Kind::Role => match &self.role(self.custom_role_id(id)?)?.kind {
                RoleKind::Custom(definition) => Record::Role(CustomRoleDocument::clone(definition)),
                _ => return None,
            },
            Kind::Key => Record::Key(Box::new(self.keys.get(id)?.record.clone())),
            Kind::Approval => Record::Approval(Arc::clone(self.approvals.get(id)?)),
            Kind::Invitation => Record::Invitation(Arc::clone(self.invitations.get(id)?)),
            Kind::Removal => Record::Removal(*self.removals.get(id)?),
            Kind::Connection => Record::Connection(Arc::clone(self.connections.get(id)?)),
            Kind::Scope => Record::Scope(self.scopes.get(id)?.clone()),
            Kind::Group => {
                let Group { description, grants, managed_by } = self.groups.get(id)?;
                Record::Group(GroupRecord {
                    description: description.to_string(),
                    grants: self.grant_records(grants),
                    managed_by: managed_by.clone(),
                })
            }
            Kind::Member if !self.members.contains(id) => Record::Member(self.deactivations.get(id)?.clone().into()),
            Kind::Member => {
                let MemberDetails { active, grants, groups, attributes, former_roles, managed } =
                    self.members.get(id)?.details();
                Record::Member(MemberRecord {
                    deactivated: !active,
                    grants: self.grant_records(&grants),
                    groups,
                    attributes,
                    removed: false,
                    former_roles,
                    managed: managed.map(Box::new),
                })
            }
        })
    }

    /// Copies no more than the parts that change. Deleting the tenant is its holder's business.
    pub(crate) fn apply(&mut self, change: Change) {
        match change {
            Change::Put(_, Record::Tenant(settings)) => {
                if std::mem::replace(&mut self.settings, settings).tier != self.settings.tier {
                    self.reread_custom_roles();
                }
            }
            Change::Put(name, Record::Role(definition)) => drop(self.put_custom_role(&name, &definition)),
            Change::Put(id, Record::Scope(scope)) => self.put_scope(&id, Some(scope)),
            Change::Put(id, Record::Group(group)) => {
                let group = self.group_from(group);
                self.put_group(&id, Some(group));
            }
            Change::Put(id, Record::Member(MemberRecord { removed: true, former_roles, .. })) => {
                self.put_deactivation(&id, Deactivation { former_roles });
            }
            Change::Put(id, Record::Member(member)) => {
                let member = self.member_from(member);
                self.put_member(&id, Some(member));
            }
            Change::Put(id, Record::Key(key)) => self.put_key(&id, Some(Key::bound(*key, &self.product))),
            Change::Put(id, Record::Approval(approval)) => Arc::make_mut(&mut self.approvals).insert(id, approval),
            Change::Put(id, Record::Invitation(invitation)) => self.put_invitation(&id, Some(invitation)),
            Change::Put(id, Record::Removal(removal)) => self.put_removal(&id, Some(removal)),
            Change::Put(id, Record::Connection(connection)) => {
                Arc::make_mut(&mut self.connections).insert(id, connection)
            }
            Change::Delete(id, Kind::Connection) => Arc::make_mut(&mut self.connections).remove(&id),
            Change::Delete(_, Kind::Tenant) => {}
            Change::Delete(name, Kind::Role) => self.delete_custom_role(&name),
            Change::Delete(id, Kind::Scope) => self.put_scope(&id, None),
            Change::Delete(id, Kind::Group) => self.put_group(&id, None),
            Change::Delete(id, Kind::Member) => self.put_member(&id, None),
            Change::Delete(id, Kind::Key) => self.put_key(&id, None),
            Change::Delete(id, Kind::Approval) => Arc::make_mut(&mut self.approvals).remove(&id),
            Change::Delete(id, Kind::Invitation) => self.put_invitation(&id, None),
            Change::Delete(id, Kind::Removal) => self.put_removal(&id, None),
        }
    }

    fn member_from(&mut self, record: MemberRecord) -> Member {
        let MemberRecord { deactivated, grants, groups, attributes, former_roles, managed, removed: _ } = record;
        let managed = managed.map(|managed| *managed);
        let grants = self.grants_from(grants);
        Member::from(MemberDetails { active: !deactivated, grants, groups, attributes, former_roles, managed })
            .indexed()
    }

    fn group_from(&mut self, GroupRecord { description, grants, managed_by }: GroupRecord) -> Group {
        Group { description: description.into(), grants: Grants::from(self.grants_from(grants)).indexed(), managed_by }
    }

    fn grants_from(&mut self, records: Vec<GrantRecord>) -> Vec<Grant> {
        let grant = |GrantRecord { role: name, custom, scope, until }| {
            let (role, former_name) = if custom {
                let known = self.custom_role_id(&name);
                (known.unwrap_or_else(|| self.put_custom_role(&name, &CustomRoleDocument::default())), None)
            } else {
                let known = system_role(&self.product, &name).or_else(|| Some((self.absent_role_id(&name)?, None)));
                known.unwrap_or_else(|| (self.put_own_role(None, self.product.absent_role(name)), None))
            };
            Grant { role, former_name, scope, until }
        };
        records.into_iter().map(grant).collect()
    }

    fn grant_records(&self, grants: &[Grant]) -> Vec<GrantRecord> {
        let record = |grant: &Grant| {
            let role = self.role(grant.role)?;
            Some(GrantRecord {
                role: stored_name(role, grant.former_name).clone(),
                custom: role.is_custom(),
                scope: grant.scope.clone(),
                until: grant.until,
            })
        };
        grants.iter().filter_map(record).collect()
    }
}
