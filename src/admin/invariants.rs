//! `holders`, `roles_per_member`, `scoped`, `exclusive` and `final`, which bind operators too.
//!
//! Only what a write makes worse is refused, so a tenant that a reload put out of step can be mended.

use std::collections::{BTreeMap, BTreeSet, HashSet};

use jiff::Timestamp;

use super::{AdminWrite, Refusal, Rule, WriteContext};
use crate::model::product::RolesPerMember;
use crate::model::tenant::record::Kind;
use crate::model::text::{Quoted, quoted_list};
use crate::model::{Grant, HashMap, Id, RoleId, Tenant};

pub(super) const MAX_GRANTS: usize = 10_000;

/// What the rules count of one member.
#[derive(Default)]
struct HeldRoles {
    roles: BTreeSet<RoleId>,
    /// Those that count toward `holders.min`.
    lasting: BTreeSet<RoleId>,
}

/// Finds the holdings of members, and goes through each group's grants only once.
struct RoleCounter<'t> {
    tenant: &'t Tenant,
    now: Timestamp,
    groups: HashMap<&'t Id, BTreeSet<RoleId>>,
}

impl<'t> RoleCounter<'t> {
    fn holdings(&mut self, id: &Id) -> Option<HeldRoles> {
        let (tenant, member) = (self.tenant, self.tenant.members.get(id)?);
        let mut roles = tenant.roles_in_force(member.grants(), self.now);
        for (id, group) in member.groups().iter().filter_map(|id| tenant.groups.entry(id)) {
            let shared = || tenant.roles_in_force(group.grants.iter().cloned(), self.now);
            roles.extend(self.groups.entry(id).or_insert_with(shared).iter());
        }
        let lasting = member.grants().filter(|grant| member.is_active() && grant.is_plain()).map(|grant| grant.role);
        Some(HeldRoles { roles, lasting: lasting.collect() })
    }
}

impl WriteContext<'_> {
    pub(super) fn keep_invariants_after(&self, writes: &[AdminWrite]) -> Result<(), Refusal> {
        if writes.first().is_some_and(AdminWrite::creates_tenant) {
            (0..self.after.product.roles.len()).try_for_each(|index| self.keep_min(RoleId::new(index)))?;
        }
        // A member who was out of step is no worse under another id.
        if !matches!(writes, [AdminWrite::RenameMember { .. }]) {
            self.keep_invariants()?;
        }
        self.refuse_lookalikes()
    }

    /// This is about a change and not a state, so a batch cannot pass through it. A grant that has ended counts too.
    pub(super) fn keep_final_roles(&self) -> Result<(), Refusal> {
        let is_final = |&id: &RoleId| self.before.role(id).is_some_and(|role| role.is_final);
        if !self.before.product.roles.iter().any(|role| role.is_final) {
            return Ok(());
        }
        let affected = self.touched.iter().flat_map(|(kind, id)| match kind {
            Kind::Member => vec![id],
            Kind::Group => self.members_of(id).map(|(member, _)| member).collect(),
            _ => Vec::new(),
        });
        for id in affected {
            let roles = |tenant: &Tenant| {
                Some(tenant.grants_of(tenant.members.get(id)?).map(|(_, grant)| grant.role).collect::<BTreeSet<_>>())
            };
            let Some((had, has)) = roles(self.before).zip(roles(&self.after)) else { continue };
            // A reload can make a role final that is held beside others.
            if self.authority.is_operator() && had.len() > 1 && has.is_subset(&had) {
                continue;
            }
            for role in had.iter().copied().filter(is_final) {
                Rule::Exclusive.require(has.contains(&role) && has.is_subset(&had), || {
                    let name = if self.authority.sees_members() { Quoted(self.before.role_name(role)).to_string() } else { "a role".into() };
                    format!("this member holds {name}, which is final: they keep it, and get no other, until they are removed")
                })?;
            }
        }
        Ok(())
    }

    pub(super) fn keep_invariants(&self) -> Result<(), Refusal> {
        let mut affected = BTreeSet::new();
        for (kind, id) in &self.touched {
            let grants = |tenant: &Tenant| match kind {
                Kind::Member => tenant.members.get(id).map(|member| member.grants().collect()),
                Kind::Group => tenant.groups.get(id).map(|group| group.grants.clone()),
                _ => None,
            };
            let (had, has): (Vec<_>, Vec<_>) =
                (grants(self.before).unwrap_or_default(), grants(&self.after).unwrap_or_default());
            Rule::Limit.require(has.len() <= MAX_GRANTS.max(had.len()), || {
                format!("{} has the limit of {MAX_GRANTS} grants", Quoted(id))
            })?;
            let old: HashSet<_> = had.iter().collect();
            has.iter().filter(|grant| !old.contains(grant)).try_for_each(|grant| self.check_grant(grant, *kind))?;
            match kind {
                Kind::Member => affected.extend([id]),
                Kind::Group if had != has => affected.extend(self.members_of(id).map(|(id, _)| id)),
                _ => {}
            }
        }

        let [mut before, mut after] =
            [self.before, &self.after].map(|tenant| RoleCounter { tenant, now: self.now, groups: HashMap::default() });
        // By role: how many more hold it, and how many more hold it firmly.
        let mut growth = BTreeMap::<RoleId, (isize, isize)>::new();
        let mut left_without = None;
        for id in affected {
            let (had, has) = (before.holdings(id), after.holdings(id));
            if let Some(has) = &has {
                self.check_member(id, had.as_ref(), has)?;
                if !self.has_a_role(has) && had.as_ref().is_none_or(|had| self.has_a_role(had)) {
                    left_without = Some(id);
                }
            }
            for (holdings, sign) in [(had.unwrap_or_default(), -1), (has.unwrap_or_default(), 1)] {
                holdings.roles.iter().for_each(|&role| growth.entry(role).or_default().0 += sign);
                holdings.lasting.iter().for_each(|&role| growth.entry(role).or_default().1 += sign);
            }
        }
        for (id, (all, lasting)) in growth {
            if all > 0 {
                self.keep_max(id)?;
            }
            if lasting < 0 {
                self.keep_min(id)?;
            }
        }
        // Last, since to the last admin `holders.min` is the better answer.
        let needs_one = self.after.product.membership.roles_per_member == RolesPerMember::AtLeastOne;
        let Some(id) = left_without.filter(|_| needs_one) else { return Ok(()) };
        let who = if self.authority.sees_members() { Quoted(id).to_string() } else { "a member".into() };
        Err(Rule::RolesPerMember.refusal(format!(
            "{who} would be left with no role that counts by itself, and every member needs one: give them another, or remove them"
        )))
    }

    fn has_a_role(&self, held: &HeldRoles) -> bool {
        held.roles.iter().any(|&id| self.after.role(id).is_none_or(|role| role.requires.is_empty()))
    }

    fn check_grant(&self, grant: &Grant, holder: Kind) -> Result<(), Refusal> {
        let Some(role) = self.after.role(grant.role) else { return Ok(()) };
        let name = Quoted(&role.name);
        Rule::Scoped.require(role.scoped.is_none_or(|scoped| scoped == grant.scope.is_some()), || {
            format!("{name} is granted only {}", if grant.scope.is_some() { "tenant-wide" } else { "at a scope" })
        })?;
        Rule::HoldersMax.require(holder != Kind::Group || role.holders.max.is_none(), || {
            format!("{name} has `holders.max`, so it cannot go to a group")
        })
    }

    fn check_member(&self, id: &Id, had: Option<&HeldRoles>, has: &HeldRoles) -> Result<(), Refusal> {
        let tenant = &self.after;
        let would_hold = || match self.authority.sees_members() {
            _ if has.roles.is_empty() => "a member would hold no role".to_owned(),
            true => {
                let names = quoted_list(has.roles.iter().map(|&role| tenant.role_name(role)));
                format!("{} would hold {names}", Quoted(id))
            }
            false => "a member would hold several roles".to_owned(),
        };
        let gained = has.roles.iter().any(|role| had.is_none_or(|had| !had.roles.contains(role)));
        if let Some(role) = has.roles.iter().filter_map(|&role| tenant.role(role)).find(|role| role.exclusive) {
            Rule::Exclusive.require(has.roles.len() == 1 || !gained, || {
                let name = if self.authority.sees_members() { Quoted(&role.name).to_string() } else { "one".into() };
                format!("{}, but {name} is never held beside another role", would_hold())
            })?;
        }
        if tenant.product.membership.roles_per_member == RolesPerMember::One {
            let no_worse = had.is_some_and(|had| {
                if has.roles.is_empty() { had.roles.is_empty() } else { has.roles.len() <= had.roles.len() }
            });
            Rule::RolesPerMember.require(has.roles.len() == 1 || no_worse, || {
                format!("{}, but each member holds exactly one role", would_hold())
            })?;
        }
        Ok(())
    }

    fn keep_max(&self, id: RoleId) -> Result<(), Refusal> {
        let Some(max) = self.after.role(id).and_then(|role| role.holders.max) else { return Ok(()) };
        Rule::HoldersMax.require(self.possible_holders(id).len() <= max as usize, || {
            let hint = match self.after.holders(id).nth(max as usize) {
                Some(_) => "a holder can transfer it",
                None => "those with a role that the policy lacks count too, since it may be this one",
            };
            format!("at most {max} may hold {}; {hint}", Quoted(self.after.role_name(id)))
        })
    }

    fn keep_min(&self, id: RoleId) -> Result<(), Refusal> {
        let min = self.after.role(id).map_or(0, |role| role.holders.min as usize);
        Rule::HoldersMin.require(self.after.permanent_holders(id).take(min).count() == min, || {
            format!(
                "at least {min} must hold {}: active, directly, tenant-wide and without end",
                Quoted(self.after.role_name(id))
            )
        })
    }
}
