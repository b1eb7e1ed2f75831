//! Between wire types and the engine's.

use prost_types::Struct;

use crate::engine::{Explanation, Query, Reason};
use crate::model::attributes::Fields;
use crate::proto::{self, Subject, from_struct};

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

/// What a request gives conditions to read.
pub(super) struct Facts {
    resource: Option<Fields>,
    context: Option<Fields>,
}

impl Facts {
    #[inline(always)]
    pub(super) fn new(resource: &Option<Struct>, context: &Option<Struct>) -> Self {
        Self { resource: resource.as_ref().map(from_struct), context: context.as_ref().map(from_struct) }
    }

    #[inline]
    pub(super) fn add_to<'a>(&'a self, query: Query<'a>) -> Query<'a> {
        Query { resource: self.resource.as_ref(), context: self.context.as_ref(), ..query }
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
            Reason::BudgetExceeded => Self::BudgetExceeded,
            Reason::NotInTier => Self::NotInTier,
            Reason::Suspended => Self::Suspended,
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
            condition: path.condition.unwrap_or_default(),
        });
        let unmet = explanation.unmet_conditions.into_iter().map(|unmet| proto::UnmetCondition {
            role: unmet.role,
            condition: unmet.condition,
            error: unmet.error.unwrap_or_default(),
        });
        Self {
            summary: explanation.summary,
            path,
            sufficient_roles: explanation.sufficient_roles,
            tenant_wide_roles: explanation.tenant_wide_roles,
            unmet_conditions: unmet.collect(),
        }
    }
}
