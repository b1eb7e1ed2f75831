//! The decision procedure.

use super::standing::Standing;
use super::{Part, Query, Reason, Snapshot};
use crate::policy::{Id, PermissionId, Product, ProductSet, Tenant};

impl Snapshot {
    /// Takes no lock and allocates nothing.
    #[inline]
    pub(crate) fn check(&self, query: &Query<'_>) -> Reason {
        let decide = || {
            let set = self.product(query)?;
            let permission = permission(set, query)?;
            let standing = admit(set, query)?;
            Ok(standing.decide(permission, query.scope))
        };
        decide().unwrap_or_else(|reason| refusal(reason, query, None))
    }

    #[inline]
    pub(super) fn product(&self, query: &Query<'_>) -> Result<&ProductSet, Reason> {
        self.products.get(query.product).ok_or(Reason::UnknownProduct)
    }
}

#[inline]
pub(super) fn permission(set: &ProductSet, query: &Query<'_>) -> Result<PermissionId, Reason> {
    set.product.catalogue.id(query.permission).ok_or(Reason::UnknownPermission)
}

/// Finds the subject in the tenant, and refuses one who may do nothing there.
#[inline]
pub(super) fn admit<'a>(set: &'a ProductSet, query: &Query<'a>) -> Result<Standing<'a>, Reason> {
    admit_to(&set.product, tenant(set, query)?, query)
}

#[inline]
pub(super) fn tenant<'a>(set: &'a ProductSet, query: &Query<'_>) -> Result<Option<&'a Tenant>, Reason> {
    if set.stale && set.stored.get(query.tenant).is_some() {
        return Err(Reason::Stale);
    }
    Ok(set.tenant(query.tenant))
}

#[inline]
pub(crate) fn admit_to<'a>(
    product: &'a Product,
    tenant: Option<&'a Tenant>,
    query: &Query<'a>,
) -> Result<Standing<'a>, Reason> {
    let member = tenant.and_then(|tenant| tenant.members.get(query.subject));

    // Roles that the caller asserts stand in for the tenant and the member, where a product says so.
    let asserted = if product.membership.asserted_roles { query.roles } else { &[] };
    if member.is_none() && asserted.is_empty() {
        return Err(if tenant.is_none() { Reason::UnknownTenant } else { Reason::NotAMember });
    }
    // An id that was found is well formed. These need not be found.
    if query.scope.is_some_and(|scope| Id::check(scope).is_err())
        || (!query.roles.is_empty() && query.validate(Some(Part::Permission)).is_err())
    {
        return Err(Reason::InvalidRequest);
    }
    if member.is_some_and(|member| !member.is_active()) {
        return Err(Reason::Deactivated);
    }
    if query.assurance < product.min_assurance(tenant) {
        return Err(Reason::AssuranceTooLow);
    }
    Ok(Standing::new(product, tenant, member, asserted))
}

/// A malformed query is called that, whichever look-up it failed.
#[cold]
pub(super) fn refusal(reason: Reason, query: &Query<'_>, open: Option<Part>) -> Reason {
    if query.validate(open).is_ok() { reason } else { Reason::InvalidRequest }
}
