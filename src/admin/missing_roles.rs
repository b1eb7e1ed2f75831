//! Roles that grants name and the policy lacks. A reload may bring one back as anything: the only owner,
//! or a role that is never held beside another. So its holders are left to operators.

use std::collections::{BTreeSet, HashSet};

use super::{Refusal, Rule, WriteContext};
use crate::model::product::RoleKind;
use crate::model::tenant::record::Kind;
use crate::model::tenant::{MemberDetails, RoleSets};
use crate::model::text::{Quoted, quoted_list};
use crate::model::{Grant, Id, RoleId, Tenant};

impl WriteContext<'_> {
    /// Refuses any change to the holder of a missing role, at whatever scope and by whatever write.
    pub(super) fn leave_holders_of_missing_roles(&self) -> Result<(), Refusal> {
        let Some(actor) = self.authority.id().filter(|_| self.before.may_have_missing_roles()) else { return Ok(()) };
        let mut role_sets = RoleSets::new(self.before, self.now);
        let mut missing_role = |id: &Id| role_sets.of_id(id)?.in_force.into_iter().find(|&role| self.is_missing(role));
        let mut changed: BTreeSet<&Id> = BTreeSet::new();
        for (kind, id) in &self.touched {
            match kind {
                Kind::Member if self.member_state(self.before, id) != self.member_state(&self.after, id) => {
                    changed.insert(id);
                }
                Kind::Group => {
                    let [had, has] = [self.before, &self.after].map(|tenant| self.group_grants(tenant, id));
                    if let Some(role) = self.first_missing(had.iter().filter(|grant| !has.contains(grant)).cloned()) {
                        return self.authority.assigns(role, None).map_err(|refusal| self.about_stored_grant(refusal));
                    }
                    changed.extend(self.before.members_of(id).filter(|_| had != has).map(|(id, _)| id));
                }
                _ => {}
            }
        }
        let holder = changed.into_iter().find_map(|id| Some((id, missing_role(id)?)));
        match holder {
            Some((id, role)) if id == actor => Err(Rule::TargetNotManaged.refusal(format!(
                "{} holds {}, a role that the policy lacks, so only an operator may change or remove them",
                Quoted(id),
                Quoted(self.before.role_name(role))
            ))),
            Some((id, role)) => Err(self.authority.not_managed(actor, id, role)),
            None => Ok(()),
        }
    }

    /// Refuses to give a role that has more in it than the policy shows, which the actor may not have.
    pub(super) fn need_whole_role(&self, id: RoleId) -> Result<(), Refusal> {
        let Some(role) = self.before.role(id).filter(|_| !self.authority.is_operator()) else { return Ok(()) };
        Rule::RoleNotAssignable.require(role.missing_parts.is_empty(), || {
            let parts = quoted_list(role.missing_parts.iter().map(|part| part.as_str()));
            format!("{} names {parts}, which the policy lacks: define the role again first", Quoted(&role.name))
        })
    }

    /// Those who may hold `role` under another name. An operator is trusted to know better.
    pub(super) fn possible_holders(&self, role: RoleId) -> BTreeSet<&Id> {
        let is_in_doubt = !self.authority.is_operator();
        let missing = self.after.own_roles().filter(|(_, role)| is_in_doubt && role.kind == RoleKind::Missing);
        missing.map(|(id, _)| id).chain([role]).flat_map(|role| self.after.holders(role)).collect()
    }

    fn first_missing(&self, grants: impl Iterator<Item = Grant>) -> Option<RoleId> {
        let mut roles = grants.filter(|grant| !grant.has_ended(self.now)).map(|grant| grant.role);
        roles.find(|&id| self.is_missing(id))
    }

    fn is_missing(&self, role: RoleId) -> bool {
        self.before.role(role).is_some_and(|role| role.kind == RoleKind::Missing)
    }

    /// All of a member's record but the grants that have ended.
    fn member_state(&self, tenant: &Tenant, id: &Id) -> Option<MemberDetails> {
        let mut details = tenant.members.get(id)?.details();
        details.grants.retain(|grant| !grant.has_ended(self.now));
        Some(details)
    }

    fn group_grants(&self, tenant: &Tenant, id: &Id) -> HashSet<Grant> {
        let grants = tenant.groups.get(id).into_iter().flat_map(|group| group.grants.iter());
        grants.filter(|grant| !grant.has_ended(self.now)).cloned().collect()
    }
}
