//! Between wire types and the engine's.

use crate::api::proto::{self, CheckRequest, Subject};
use crate::engine::{Explanation, Query, Reason};

/// An empty `scope` is no scope.
pub(crate) fn query<'a>(
    product: &'a str,
    tenant: &'a str,
    subject: Option<&'a Subject>,
    permission: &'a str,
    scope: &'a str,
) -> Query<'a> {
    let mut query = Query::new(product, tenant).permission(permission);
    if let Some(subject) = subject {
        query = query.subject(&subject.id).assurance(subject.assurance).asserted_roles(&subject.roles);
        if !subject.api_key.is_empty() {
            query = query.api_key(&subject.api_key);
        }
    }
    if scope.is_empty() { query } else { query.scope(scope) }
}

impl CheckRequest {
    pub(super) fn query(&self) -> Query<'_> {
        query(&self.product, &self.tenant, self.subject.as_ref(), &self.permission, &self.scope)
    }
}

impl From<Reason> for proto::Reason {
    fn from(reason: Reason) -> Self {
        match reason {
            Reason::Granted => Self::Granted,
            Reason::NoPermission => Self::NoPermission,
            Reason::NotAMember => Self::NotAMember,
            Reason::Deactivated => Self::Deactivated,
            Reason::AssuranceTooLow => Self::AssuranceTooLow,
            Reason::UnknownProduct => Self::UnknownProduct,
            Reason::UnknownTenant => Self::UnknownTenant,
            Reason::UnknownPermission => Self::UnknownPermission,
            Reason::InvalidKey => Self::InvalidKey,
            Reason::KeyNotPermitted => Self::KeyNotPermitted,
            Reason::ApprovalRequired => Self::ApprovalRequired,
            Reason::Stale => Self::Stale,
            Reason::InvalidRequest => Self::InvalidRequest,
        }
    }
}

impl From<Explanation> for proto::Explanation {
    fn from(explanation: Explanation) -> Self {
        let path = explanation.path.map(|path| proto::GrantPath {
            group: path.group.unwrap_or_default(),
            role: path.role,
            scope: path.scope.unwrap_or_default(),
            until: path.until.map(proto::timestamp),
            inherited_through: path.inherited_through,
            asserted: path.asserted,
        });
        Self { summary: explanation.summary, path, sufficient_roles: explanation.sufficient_roles }
    }
}
