//! The questions that someone types into the console. Each needs the right `decide`.

use super::convert::{Facts, query};
use super::validated;
use crate::engine::{Conditions, Part, Query, Reason};
use crate::proto::{CheckRequest, CheckResponse};
use crate::service::telemetry::Rpc;
use crate::service::{Caller, Error, Right, Service};

/// What the console shows beside the answer to a check.
pub(crate) struct Background {
    pub(crate) is_member: bool,
    /// The subject's roles that apply at the scope.
    pub(crate) roles: Vec<String>,
    /// What `PlanFilter` gives for the same subject and permission, for people.
    pub(crate) filter: Result<String, Error>,
}

impl Service {
    /// It is logged as the console's, and is not listed among the recent denials.
    pub(crate) fn explain(&self, caller: &Caller, request: CheckRequest) -> Result<(CheckResponse, Background), Error> {
        caller.require(Right::Decide)?;
        let _timer = self.telemetry.time(Rpc::Console);
        let request = CheckRequest { explain: true, ..request };
        let snapshot = self.live.pinned();
        let response = self.answer(caller, &snapshot, Rpc::Console, &request, None);

        let snapshot = caller.view(&snapshot, &request.product);
        let facts = Facts::new(&None, &request.context);
        let query =
            query(&request.product, &request.tenant, request.subject.as_ref(), &request.permission, &request.scope);
        let query = facts.add_to(Query { conditions: Conditions::AllUncounted, ..query });
        let filter = validated(Query { scope: None, ..query }, Some(Part::Scope))
            .and_then(|query| Ok(snapshot.plan_filter(&query, None)?.filter.to_string()));
        let tenant = snapshot.products.get(query.product).and_then(|set| set.tenant(query.tenant));
        let is_member = tenant.is_some_and(|tenant| tenant.members.contains(query.subject));
        let roles = snapshot.roles(&query).into_iter().map(str::to_owned).collect();
        Ok((response, Background { is_member, roles, filter }))
    }

    /// Why nobody at all would be allowed this, whatever their roles, if that is so.
    pub(crate) fn why_nobody_can(
        &self,
        caller: &Caller,
        [product, tenant]: [&str; 2],
        permission: &str,
    ) -> Result<Option<String>, Error> {
        caller.require(Right::Decide)?;
        let snapshot = self.live.pinned();
        let snapshot = caller.view(&snapshot, product);
        let (reason, explanation) =
            snapshot.explain(&Query::new(product, tenant).subject("anyone").permission(permission));
        if matches!(reason, Reason::UnknownPermission | Reason::UnknownTenant | Reason::Stale) {
            return Ok(Some(explanation.summary));
        }
        let set = snapshot.products.get(product);
        Ok(set.and_then(|set| set.product.why_withheld(set.tenant(tenant), set.product.catalogue.id(permission)?)))
    }
}
