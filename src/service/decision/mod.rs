//! The operations of `DecisionService`.
//!
//! Each waits for its `min_revision`, turns its request into the engine's query, asks one snapshot, and
//! reports the decision.

mod batch;
mod console;
mod convert;
mod describe;
mod filter;
mod memberships;

pub(crate) use self::batch::Batch;
use self::convert::{Facts, query};
use super::decision_log::Entry;
use super::paging::Pager;
use super::telemetry::Rpc;
use super::{Caller, Error, Right, Service};
use crate::engine::{self, BudgetExceeded, Claim, Conditions, Part, Query, SharedBudget, Snapshot};
use crate::proto::*;

impl Service {
    pub(crate) async fn check(&self, caller: &Caller, request: &CheckRequest) -> Result<CheckResponse, Error> {
        self.admit(caller, request.min_revision).await?;
        let _timer = self.telemetry.time(Rpc::Check);
        let response = self.answer(caller, &self.live.snapshot(), Rpc::Check, request, None);
        match response.reason() {
            Reason::InvalidRequest => Err(Error::invalid_argument(response.explanation.unwrap_or_default().summary)),
            _ => Ok(response),
        }
    }

    pub(crate) async fn list_permissions(
        &self,
        caller: &Caller,
        request: ListPermissionsRequest,
    ) -> Result<ListPermissionsResponse, Error> {
        self.admit(caller, request.min_revision).await?;
        let _timer = self.telemetry.time(Rpc::ListPermissions);
        self.find_permissions(caller, &request)
    }

    pub(crate) async fn list_scopes(
        &self,
        caller: &Caller,
        request: ListScopesRequest,
    ) -> Result<ListScopesResponse, Error> {
        self.admit(caller, request.min_revision).await?;
        let _timer = self.telemetry.time(Rpc::ListScopes);
        self.find_scopes(caller, &request)
    }

    pub(crate) async fn list_subjects(
        &self,
        caller: &Caller,
        request: ListSubjectsRequest,
    ) -> Result<ListSubjectsResponse, Error> {
        self.admit(caller, request.min_revision).await?;
        let _timer = self.telemetry.time(Rpc::ListSubjects);
        self.find_subjects(caller, &request)
    }

    pub(crate) async fn list_memberships(
        &self,
        caller: &Caller,
        request: ListMembershipsRequest,
    ) -> Result<ListMembershipsResponse, Error> {
        self.admit(caller, request.min_revision).await?;
        let _timer = self.telemetry.time(Rpc::ListMemberships);
        memberships::list(caller.view(&self.live.pinned(), &request.product), &request)
    }

    pub(crate) async fn describe(&self, caller: &Caller, request: DescribeRequest) -> Result<DescribeResponse, Error> {
        caller.require(Right::Decide)?;
        let _timer = self.telemetry.time(Rpc::Describe);
        describe::describe(caller.view(&self.live.pinned(), &request.product), &request)
    }

    async fn admit(&self, caller: &Caller, min_revision: u64) -> Result<(), Error> {
        caller.require(Right::Decide)?;
        self.wait_for_revision(min_revision).await
    }
}

fn validated(query: Query<'_>, open: Option<Part>) -> Result<Query<'_>, Error> {
    query.validate(open).map(|()| query).map_err(|error| Error::invalid_argument(error.to_string()))
}

/// A list that the budget ended, with no next page to finish it, must not pass for a whole one.
fn check_progress(reason: engine::Reason, next: Option<&str>) -> Result<(), Error> {
    if reason == engine::Reason::BudgetExceeded && next.is_none() { Err(BudgetExceeded.into()) } else { Ok(()) }
}

impl Service {
    fn answer(
        &self,
        caller: &Caller,
        snapshot: &Snapshot,
        rpc: Rpc,
        request: &CheckRequest,
        budget: Option<&SharedBudget>,
    ) -> CheckResponse {
        let claim = request.approval.as_ref().map(|approval| Claim { id: &approval.id, digest: &approval.digest });
        let facts = Facts::new(&request.resource, &request.context);
        let query =
            query(&request.product, &request.tenant, request.subject.as_ref(), &request.permission, &request.scope);
        let conditions = if rpc == Rpc::Console { Conditions::AllUncounted } else { query.conditions };
        let query = facts.add_to(Query { approval: claim.as_ref(), budget, conditions, ..query });
        let snapshot = caller.view(snapshot, &request.product);
        let (reason, explanation) = match (!request.explain).then(|| snapshot.check(&query)) {
            Some(reason) if reason != engine::Reason::InvalidRequest => (reason, None),
            _ => {
                let (reason, explanation) = snapshot.explain(&query);
                (reason, Some(Box::new(explanation.into())))
            }
        };
        self.decided(snapshot, &Entry::new(rpc, &caller.name, &query, reason));
        CheckResponse {
            allowed: reason == engine::Reason::Granted,
            reason: Reason::from(reason).into(),
            revision: snapshot.revision,
            policy_version: snapshot.policy_version(query.product),
            explanation,
        }
    }

    fn find_permissions(
        &self,
        caller: &Caller,
        request: &ListPermissionsRequest,
    ) -> Result<ListPermissionsResponse, Error> {
        let facts = Facts::new(&request.resource, &request.context);
        let query =
            facts.add_to(query(&request.product, &request.tenant, request.subject.as_ref(), "", &request.scope));
        let snapshot = self.live.snapshot();
        let snapshot = caller.view(&snapshot, query.product);
        let list = snapshot.list_permissions(&validated(query, Some(Part::Permission))?);
        self.log(snapshot, &Entry::new(Rpc::ListPermissions, &caller.name, &query, list.reason));
        check_progress(list.reason, None)?;
        Ok(ListPermissionsResponse {
            permissions: list.permissions,
            approval_required: list.approval_required,
            conditional: list.conditional,
            roles: list.roles,
            reason: Reason::from(list.reason).into(),
            revision: snapshot.revision,
            policy_version: snapshot.policy_version(query.product),
        })
    }

    fn find_scopes(&self, caller: &Caller, request: &ListScopesRequest) -> Result<ListScopesResponse, Error> {
        let facts = Facts::new(&request.resource, &request.context);
        let query =
            facts.add_to(query(&request.product, &request.tenant, request.subject.as_ref(), &request.permission, ""));
        let name = ["scopes", query.product, query.tenant, query.subject, query.permission];
        let pager = Pager::new(&name, request.page_size, &request.page_token)?;
        let snapshot = self.live.pinned();
        let snapshot = caller.view(&snapshot, query.product);
        let (list, next) = snapshot.list_scopes(&validated(query, Some(Part::Scope))?, pager.page());
        self.log(snapshot, &Entry::new(Rpc::ListScopes, &caller.name, &query, list.reason));
        check_progress(list.reason, next.as_deref())?;
        Ok(ListScopesResponse {
            next_page_token: pager.next_token(next.as_deref()),
            tenant_wide: list.tenant_wide,
            scopes: list.scopes,
            conditional: list.conditional,
            reason: Reason::from(list.reason).into(),
            revision: snapshot.revision,
            policy_version: snapshot.policy_version(query.product),
        })
    }

    fn find_subjects(&self, caller: &Caller, request: &ListSubjectsRequest) -> Result<ListSubjectsResponse, Error> {
        let facts = Facts::new(&request.resource, &request.context);
        let query = facts.add_to(query(&request.product, &request.tenant, None, &request.permission, &request.scope));
        let name = ["subjects", query.product, query.tenant, query.permission, &request.scope];
        let pager = Pager::new(&name, request.page_size, &request.page_token)?;
        let snapshot = self.live.pinned();
        let snapshot = caller.view(&snapshot, query.product);
        let (list, next) = snapshot.list_subjects(&validated(query, Some(Part::Subject))?, pager.page());
        self.log(snapshot, &Entry::new(Rpc::ListSubjects, &caller.name, &query, list.reason));
        check_progress(list.reason, next.as_deref())?;
        Ok(ListSubjectsResponse {
            next_page_token: pager.next_token(next.as_deref()),
            subjects: list.subjects,
            service_accounts: list.service_accounts,
            approval_required: list.approval_required,
            reason: Reason::from(list.reason).into(),
            revision: snapshot.revision,
            policy_version: snapshot.policy_version(query.product),
        })
    }
}
