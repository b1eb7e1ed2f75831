//! What a search can know of AuthZEN's types, which a product does not declare.

use super::DecisionPoint;
use super::question::ROUTE;
use crate::model::http::{Access, ScopePart};

/// The types of subject that mean a program, and not a person.
const SERVICE_TYPES: [&str; 2] = ["service", "service_account"];

impl DecisionPoint<'_> {
    /// Whether a search for this type of subject is one for service accounts. Only a product with a
    /// `keys_only` role can tell them from people.
    pub(super) fn means_service_accounts(&self, subject_type: &str) -> bool {
        SERVICE_TYPES.contains(&subject_type) && self.set.product.roles.iter().any(|role| role.keys_only)
    }

    /// Whether a permission, a route's scope, or a scope of the tenant starts with `TYPE:`. Where none
    /// of those names any type, every type is taken to exist.
    pub(super) fn knows_resource_type(&self, resource_type: &str) -> bool {
        let (product, tenant) = (&self.set.product, self.set.tenant(self.tenant));
        let routed = product.http.routes.all().iter().filter_map(|route| match &route.access {
            Access::Needs { scope: Some(parts), .. } => match parts.first()? {
                ScopePart::Text(start) => Some(start.as_str()),
                ScopePart::Parameter(_) => None,
            },
            _ => None,
        });
        let of_tenant = tenant.into_iter().flat_map(|tenant| tenant.scopes.keys().chain(tenant.granted_scopes()));
        let names = product.catalogue.names().chain(routed).chain(of_tenant.map(|scope| scope.as_str()));
        let mut typed = names.filter(|name| name.contains(':')).peekable();
        resource_type == ROUTE
            || typed.peek().is_none()
            || typed.any(|name| name.strip_prefix(resource_type).is_some_and(|rest| rest.starts_with(':')))
    }
}
