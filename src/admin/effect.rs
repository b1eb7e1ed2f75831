//! What a write does to access: who gains and who loses which permissions, where and until when.
//!
//! An approval's digest covers this. So if a role, a group or a scope has changed since a write was
//! approved, and the same words would now do something else, the approval no longer counts.

use std::collections::BTreeSet;

use fixedbitset::FixedBitSet;
use jiff::Timestamp;
use serde::Serialize;
use sha2::{Digest, Sha256};

use super::{AdminWrite, WriteContext};
use crate::model::tenant::Access;
use crate::model::tenant::record::Kind;
use crate::model::{Grant, HashMap, Id, Member, RoleId, Tenant};

type Hash = [u8; 32];

fn hash(value: impl Serialize) -> Hash {
    Sha256::digest(serde_json::to_vec(&value).unwrap_or_default()).into()
}

impl WriteContext<'_> {
    /// The name of the write, and a hash of its words and its effect.
    pub(super) fn digest(&self, write: &AdminWrite) -> String {
        let [had, has] =
            [&*self.authority.with_dormant_access, &*self.after.with_dormant_access()].map(|tenant| self.facts(tenant));
        let (lost, gained): (Vec<_>, Vec<_>) = (had.difference(&has).collect(), has.difference(&had).collect());
        format!("{}:{:.32}", <&str>::from(write), hex::encode(hash((write, lost, gained))))
    }

    /// A hash of what an invitation gives, and of the permissions that it needs an approval of.
    pub(super) fn digest_of_promise(&self, grant: Option<Grant>) -> String {
        let (catalogue, needed) = (&self.before.product.catalogue, self.authority.unapproved.borrow());
        let needed: BTreeSet<_> =
            needed.iter().map(|(permission, scope)| (catalogue.get(*permission).map(|it| &it.name), scope)).collect();
        hex::encode(hash((
            needed,
            Describer::new(&self.authority.with_dormant_access, self.now).grants(grant.into_iter()),
        )))
    }

    /// A hash for each fact about access that the write may have changed.
    fn facts(&self, tenant: &Tenant) -> BTreeSet<Hash> {
        let (mut describer, mut facts) = (Describer::new(tenant, self.now), BTreeSet::new());
        // A role or a scope bears on the grants of others than the records that were written.
        // So does a group, whose role may be one that a member's other role requires.
        let has_requirements = tenant.product.roles.iter().any(|role| !role.requires.is_empty());
        let bears_on_all = |kind| matches!(kind, Kind::Role | Kind::Scope) || (kind == Kind::Group && has_requirements);
        if self.touched.iter().any(|(kind, _)| bears_on_all(*kind)) {
            tenant.members.iter().for_each(|(id, member)| facts.extend(describer.member(id, member)));
        }
        for (kind, id) in &self.touched {
            match kind {
                Kind::Member => {
                    facts.extend(tenant.members.get(id).into_iter().flat_map(|it| describer.member(id, it)))
                }
                Kind::Group => facts.extend(describer.group(id)),
                Kind::Role => facts.extend(tenant.custom_role_id(id).map(|role| describer.role(role))),
                // The id of a new key differs from one try to the next.
                Kind::Key => facts.extend(describer.key(id, self.before.keys.contains(id))),
                Kind::Invitation => facts.extend(describer.invitation(id)),
                Kind::Tenant | Kind::Scope | Kind::Approval | Kind::Removal => {}
            }
        }
        facts
    }
}

/// Hashes the parts of a tenant by what they mean, and each shared part only once.
struct Describer<'t> {
    tenant: &'t Tenant,
    now: Timestamp,
    /// By parent, sorted.
    children: HashMap<Option<&'t str>, Vec<&'t Id>>,
    roles: HashMap<RoleId, Hash>,
    groups: HashMap<&'t Id, Hash>,
    subtrees: HashMap<(Option<Id>, bool), Hash>,
}

impl<'t> Describer<'t> {
    fn new(tenant: &'t Tenant, now: Timestamp) -> Self {
        let mut children = HashMap::<_, Vec<_>>::default();
        for (id, scope) in tenant.scopes.sorted() {
            children.entry(scope.parent.as_deref()).or_default().push(id);
        }
        let (roles, groups, subtrees) = Default::default();
        Self { tenant, now, children, roles, groups, subtrees }
    }

    /// One fact for the member, and one for each grant and group.
    fn member(&mut self, id: &Id, member: &'t Member) -> Vec<Hash> {
        let who = person(id, member);
        let mut access = self.grants(member.grants());
        access.extend(member.groups().iter().map(|group| self.grants_of_group(group)));
        for held in Access::of(self.tenant, member, self.now).grants() {
            if held.would_count() && !held.role.requires.is_empty() {
                let scope = held.scope.cloned();
                access.push(hash(self.grants([Grant::new(held.id, scope, Some(held.gives_until))].into_iter())));
            }
        }
        access.into_iter().map(|part| hash((who, part))).chain([who]).collect()
    }

    /// One fact for each of its grants, with all who get it.
    fn group(&mut self, id: &Id) -> Vec<Hash> {
        let members = self.tenant.members.iter().filter(|(_, member)| member.groups().contains(id));
        let who = hash(members.map(|(id, member)| person(id, member)).collect::<BTreeSet<_>>());
        let grants = self.tenant.groups.get(id).into_iter().flat_map(|group| group.grants.iter().cloned());
        self.grants(grants).into_iter().map(|grant| hash((id, who, grant))).collect()
    }

    fn key(&mut self, id: &Id, with_id: bool) -> Option<Hash> {
        let key = &self.tenant.keys.get(id)?.record;
        if self.tenant.expiry(key).is_some_and(|end| end <= self.now) {
            return None;
        }
        let member: BTreeSet<_> = self.member(&key.member, self.tenant.members.get(&key.member)?).into_iter().collect();
        let places: Vec<_> = key.scopes.iter().map(|scope| self.subtree(Some(scope), false)).collect();
        Some(hash((with_id.then_some(id), member, &key.permissions, places, key.until)))
    }

    /// Without its id, which differs from one try to the next.
    fn invitation(&mut self, id: &Id) -> Option<Hash> {
        let invitation = self.tenant.invitations.get(id).filter(|invitation| self.now < invitation.expires)?;
        let role = invitation.role.as_ref().and_then(|name| self.tenant.role_id(name));
        let grant = role.map(|role| Grant::new(role, invitation.scope.clone(), invitation.until));
        Some(hash((&invitation.invitee, self.grants(grant.into_iter()))))
    }

    fn grants_of_group(&mut self, id: &'t Id) -> Hash {
        if let Some(&known) = self.groups.get(id) {
            return known;
        }
        let grants = self.tenant.groups.get(id).into_iter().flat_map(|group| group.grants.iter().cloned());
        let all = hash((id, self.grants(grants).into_iter().collect::<BTreeSet<_>>()));
        *self.groups.entry(id).or_insert(all)
    }

    fn grants(&mut self, grants: impl Iterator<Item = Grant>) -> Vec<Hash> {
        let now = self.now;
        let describe = |grant: Grant| {
            let has_conditions = self.tenant.role(grant.role).is_some_and(|role| !role.conditional.is_clear());
            // A plain tenant-wide grant gives the same whatever scopes there are.
            let place =
                (grant.scope.is_some() || has_conditions).then(|| self.subtree(grant.scope.as_ref(), has_conditions));
            hash((self.role(grant.role), place, grant.until))
        };
        grants.filter(|grant| !grant.has_ended(now)).map(describe).collect()
    }

    /// A scope and all below it. Their attributes matter only to a role with conditions.
    fn subtree(&mut self, scope: Option<&Id>, with_attributes: bool) -> Hash {
        let key = (scope.cloned(), with_attributes);
        if let Some(&known) = self.subtrees.get(&key) {
            return known;
        }
        let children = self.children.get(&scope.map(Id::as_str)).cloned().unwrap_or_default();
        let below: Vec<_> = children.into_iter().map(|child| self.subtree(Some(child), with_attributes)).collect();
        let attributes = scope.filter(|_| with_attributes).map(|scope| self.tenant.attributes_of(scope));
        *self.subtrees.entry(key).or_insert(hash((scope, attributes, below)))
    }

    fn role(&mut self, id: RoleId) -> Hash {
        let (product, role) = (&self.tenant.product, self.tenant.role(id));
        let names = |roles: &FixedBitSet| -> BTreeSet<_> {
            roles.ones().filter_map(|index| product.roles.get(index)).map(|role| &role.name).collect()
        };
        *self.roles.entry(id).or_insert_with(|| {
            hash(role.map(|role| {
                let conditional = product.conditionals(role);
                let conditional: BTreeSet<_> = conditional
                    .map(|entry| (&entry.when.meaning, product.catalogue.sorted_names(&entry.permissions)))
                    .collect();
                let approves = product.dual_control.as_ref().is_some_and(|rules| rules.approvers.contains(id.index()));
                let permissions = (product.catalogue.sorted_names(&role.permissions), conditional, &role.missing_parts);
                let powers = (names(&role.assigns), names(&role.manages), role.self_assign, approves);
                (&role.name, permissions, powers, role.keys_only)
            }))
        })
    }
}

fn person(id: &Id, member: &Member) -> Hash {
    hash((id, member.is_active(), member.attributes()))
}
