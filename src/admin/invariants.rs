//! `holders`, `roles_per_member`, `scoped` and `exclusive`, which bind operators too.
//!
//! Only what a write makes worse is refused, so a tenant that a reload put out of step can be mended.

use std::collections::{BTreeMap, BTreeSet};

use super::{Case, Refusal, Rule};
use crate::policy::document::RolesPerMember;
use crate::policy::tenant::record::Kind;
use crate::policy::text::{Quoted, quoted_list};
use crate::policy::{Grant, Id, RoleId, Tenant};

const MAX_GRANTS: usize = 10_000;

/// What the rules count of one member.
#[derive(Default)]
struct Holdings {
    roles: BTreeSet<RoleId>,
    /// Those that count toward `holders.min`.
    firm: BTreeSet<RoleId>,
}

impl Holdings {
    fn of(tenant: &Tenant, id: &Id) -> Option<Self> {
        let member = tenant.members.get(id)?;
        let firm = member.grants().filter(|grant| member.is_active() && grant.is_plain()).map(|grant| grant.role);
        Some(Self { roles: tenant.roles_of(member).into_iter().collect(), firm: firm.collect() })
    }
}

impl Case<'_> {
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
            Rule::Limit.demands(has.len() <= MAX_GRANTS.max(had.len()), || {
                format!("{} has the limit of {MAX_GRANTS} grants", Quoted(id))
            })?;
            has.iter().filter(|grant| !had.contains(grant)).try_for_each(|grant| self.vet_grant(grant, *kind))?;
            match kind {
                Kind::Member => affected.extend([id]),
                Kind::Group if had != has => affected.extend(self.members_of(id).map(|(id, _)| id)),
                _ => {}
            }
        }

        // By role: how many more hold it, and how many more hold it firmly.
        let mut growth = BTreeMap::<RoleId, (isize, isize)>::new();
        for id in affected {
            let (had, has) = (Holdings::of(self.before, id), Holdings::of(&self.after, id));
            if let Some(has) = &has {
                self.vet_member(id, had.as_ref(), has)?;
            }
            for (holdings, sign) in [(had.unwrap_or_default(), -1), (has.unwrap_or_default(), 1)] {
                holdings.roles.iter().for_each(|&role| growth.entry(role).or_default().0 += sign);
                holdings.firm.iter().for_each(|&role| growth.entry(role).or_default().1 += sign);
            }
        }
        for (id, (all, firm)) in growth {
            if all > 0 {
                self.keep_max(id)?;
            }
            if firm < 0 {
                self.keep_min(id)?;
            }
        }
        Ok(())
    }

    fn vet_grant(&self, grant: &Grant, holder: Kind) -> Result<(), Refusal> {
        let Some(role) = self.after.role(grant.role) else { return Ok(()) };
        let name = Quoted(&role.name);
        Rule::Scoped.demands(role.scoped.is_none_or(|scoped| scoped == grant.scope.is_some()), || {
            format!("{name} is granted only {}", if grant.scope.is_some() { "tenant-wide" } else { "at a scope" })
        })?;
        Rule::HoldersMax.demands(holder != Kind::Group || role.holders.max.is_none(), || {
            format!("{name} has `holders.max`, so it cannot go to a group")
        })
    }

    fn vet_member(&self, id: &Id, had: Option<&Holdings>, has: &Holdings) -> Result<(), Refusal> {
        let tenant = &self.after;
        let names = || quoted_list(has.roles.iter().map(|&role| tenant.role_name(role)));
        let gained = has.roles.iter().any(|role| had.is_none_or(|had| !had.roles.contains(role)));
        if let Some(role) = has.roles.iter().filter_map(|&role| tenant.role(role)).find(|role| role.exclusive) {
            Rule::Exclusive.demands(has.roles.len() == 1 || !gained, || {
                format!(
                    "{} would hold {}, but {} is never held beside another role",
                    Quoted(id),
                    names(),
                    Quoted(&role.name)
                )
            })?;
        }
        if tenant.product.membership.roles_per_member == RolesPerMember::One {
            let no_worse = had.is_some_and(|had| {
                if has.roles.is_empty() { had.roles.is_empty() } else { has.roles.len() <= had.roles.len() }
            });
            Rule::RolesPerMember.demands(has.roles.len() == 1 || no_worse, || {
                let held = if has.roles.is_empty() { "no role".to_owned() } else { names() };
                format!("{} would hold {held}, but each member holds exactly one role", Quoted(id))
            })?;
        }
        Ok(())
    }

    fn keep_max(&self, id: RoleId) -> Result<(), Refusal> {
        let Some(max) = self.after.role(id).and_then(|role| role.holders.max) else { return Ok(()) };
        Rule::HoldersMax.demands(self.after.holders(id).nth(max as usize).is_none(), || {
            format!("at most {max} may hold {}; a holder can transfer it", Quoted(self.after.role_name(id)))
        })
    }

    pub(super) fn keep_min(&self, id: RoleId) -> Result<(), Refusal> {
        let min = self.after.role(id).map_or(0, |role| role.holders.min as usize);
        Rule::HoldersMin.demands(self.after.firm_holders(id).take(min).count() == min, || {
            format!(
                "at least {min} must hold {}: active, directly, tenant-wide and without end",
                Quoted(self.after.role_name(id))
            )
        })
    }
}
