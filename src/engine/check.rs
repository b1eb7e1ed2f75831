//! The decision procedure.

use std::iter::zip;

use super::prefetch::{self, GROUP};
use super::subject::SubjectContext;
use super::{Part, Query, Reason, Snapshot};
use crate::model::{Id, PermissionId, Product, ProductSet, Stale, Tenant, cache};

/// What a query names, apart from its subject.
#[derive(Clone, Copy)]
struct Target<'a> {
    product: &'a Product,
    permission: PermissionId,
    tenant: Option<&'a Tenant>,
}

impl Snapshot {
    /// Takes no lock and allocates nothing.
    pub(crate) fn check(&self, query: &Query<'_>) -> Reason {
        let target = self.target(query);
        if let (Ok(Target { tenant: Some(tenant), permission, .. }), Some(scope)) = (target, query.scope) {
            prefetch::for_one_at_scope(tenant, permission, query.subject, scope);
        }
        decide(target, query)
    }

    /// What [`Self::check`] says of each query. Among many members, a check mostly waits for its tenant and its member
    /// to come from memory. Here each step is taken for a whole group before the next, so those waits overlap.
    pub(crate) fn check_each(&self, queries: &[Query<'_>], mut answer: impl FnMut(Reason)) {
        let mut targets = [Err(Reason::InvalidRequest); GROUP];
        for group in queries.chunks(GROUP) {
            zip(&mut targets, group).for_each(|(target, query)| *target = self.target(query));
            let known = zip(&targets, group).filter_map(|(target, query)| Some((target.ok()?, query)));
            prefetch::for_batch(known.filter_map(|(target, query)| Some((target.tenant?, target.permission, query))));
            zip(targets, group).for_each(|(target, query)| answer(decide(target, query)));
        }
    }

    #[inline(always)]
    fn target(&self, query: &Query<'_>) -> Result<Target<'_>, Reason> {
        let set = self.product(query)?;
        let tenant = tenant(set, query);
        if let (Ok(Some(tenant)), Some(_)) = (tenant, query.scope) {
            cache::prefetch(tenant);
        }
        Ok(Target { product: &set.product, permission: permission(set, query)?, tenant: tenant? })
    }

    #[inline(always)]
    pub(super) fn product(&self, query: &Query<'_>) -> Result<&ProductSet, Reason> {
        self.products.get(query.product).ok_or(Reason::UnknownProduct)
    }
}

#[inline(always)]
fn decide(target: Result<Target<'_>, Reason>, query: &Query<'_>) -> Reason {
    let Target { product, permission, tenant } = match target {
        Ok(target) => target,
        Err(reason) => return refusal(reason, query, None),
    };
    // Built in place: moving it would take a fifth of the time of a check.
    let mut subject_context = SubjectContext::new(product, tenant, query);
    match subject_context.admit() {
        Ok(()) => subject_context.decide(permission, query.scope),
        Err(reason) => refusal(reason, query, None),
    }
}

#[inline(always)]
pub(super) fn permission(set: &ProductSet, query: &Query<'_>) -> Result<PermissionId, Reason> {
    set.product.catalogue.id(query.permission).ok_or(Reason::UnknownPermission)
}

pub(super) fn admit<'a>(set: &'a ProductSet, query: &'a Query<'a>) -> Result<SubjectContext<'a>, Reason> {
    admit_to(&set.product, tenant(set, query)?, query)
}

/// The tenant that the query names, or that its key belongs to.
#[inline(always)]
pub(super) fn tenant<'a>(set: &'a ProductSet, query: &Query<'_>) -> Result<Option<&'a Tenant>, Reason> {
    let tenant = match query.api_key {
        None => set.tenant(query.tenant),
        Some(secret) => set.key(secret).map(|(tenant, ..)| tenant),
    };
    if set.stale != Stale::Nothing && set.is_stale(tenant.map_or("", |tenant| &tenant.id)) {
        return Err(Reason::Stale);
    }
    if query.api_key.is_some() && tenant.is_none() {
        return Err(Reason::InvalidKey);
    }
    if tenant.is_none() && set.passes_for_a_tenant(query.tenant) {
        return Err(Reason::UnknownTenant);
    }
    Ok(tenant)
}

pub(crate) fn admit_to<'a>(
    product: &'a Product,
    tenant: Option<&'a Tenant>,
    query: &'a Query<'a>,
) -> Result<SubjectContext<'a>, Reason> {
    let mut subject_context = SubjectContext::new(product, tenant, query);
    subject_context.admit().map(|()| subject_context)
}

impl SubjectContext<'_> {
    /// Finds the subject in the tenant, and refuses one who may do nothing there.
    #[inline(always)]
    fn admit(&mut self) -> Result<(), Reason> {
        let Self { product, tenant, query, .. } = *self;
        let subject = match query.api_key {
            Some(_) => self.present_key()?,
            None => query.subject,
        };
        let member = match tenant {
            Some(tenant) => tenant.members.get(subject),
            None => None,
        };
        // Roles that the caller asserts stand in for the tenant and the member, where a product says so.
        let asserted = if product.membership.asserted_roles && self.key.is_none() { query.roles } else { &[] };
        self.access.set_subject(member, asserted);
        if member.is_none() && asserted.is_empty() {
            return Err(if tenant.is_none() { Reason::UnknownTenant } else { Reason::NotAMember });
        }
        // An id that was found is well formed. These need not be found.
        if query.scope.is_some_and(|scope| Id::check(scope).is_err())
            || (!query.roles.is_empty() && query.validate(Some(Part::Permission)).is_err())
        {
            return Err(Reason::InvalidRequest);
        }
        // Asserted roles need no membership, so a deactivation holds without one, and for any spelling of the id.
        let is_deactivated_non_member = || tenant.is_some_and(|tenant| tenant.has_deactivated_twin_of(subject));
        if member.map_or_else(is_deactivated_non_member, |member| !member.is_active()) {
            return Err(Reason::Deactivated);
        }
        if query.assurance < product.min_assurance(tenant) && self.key.is_none() {
            return Err(Reason::AssuranceTooLow);
        }
        Ok(())
    }

    /// The last steps, which checks, lists, explanations and administration all take.
    #[inline(always)]
    pub(crate) fn decide(&self, permission: PermissionId, scope: Option<&str>) -> Reason {
        // Allows and denials come mixed, so a branch between them would be the dearest part of a check.
        match self.access.plain_role() {
            Some(role)
                if !self.product.conditional.contains(permission.index())
                    && self.key.is_none()
                    && self.withheld(permission).is_none()
                    && !self.needs_approval(permission) =>
            {
                let holds = (self.has_key() | !role.keys_only) & role.gives(permission);
                std::hint::select_unpredictable(holds, Reason::Granted, Reason::NoPermission)
            }
            _ => self.decide_in_full(permission, scope),
        }
    }

    #[inline(never)]
    pub(super) fn decide_in_full(&self, permission: PermissionId, scope: Option<&str>) -> Reason {
        let unless_over_budget = |reason| if self.over_budget.get() { Reason::BudgetExceeded } else { reason };
        self.over_budget.set(false);
        if !self.holds(permission, scope) {
            unless_over_budget(Reason::NoPermission)
        } else if self.key.is_some_and(|key| !self.key_reaches(key, permission, scope)) {
            unless_over_budget(Reason::KeyNotPermitted)
        } else if let Some(reason) = self.withheld(permission) {
            reason
        } else if self.needs_approval(permission) && self.claimed_approval(permission, scope).is_err() {
            Reason::ApprovalRequired
        } else {
            Reason::Granted
        }
    }
}

/// A malformed query is called that, whichever look-up it failed.
#[cold]
pub(super) fn refusal(reason: Reason, query: &Query<'_>, open: Option<Part>) -> Reason {
    if query.validate(open).is_ok() { reason } else { Reason::InvalidRequest }
}
