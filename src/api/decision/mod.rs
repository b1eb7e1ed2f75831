//! `DecisionService`.

mod batch;
mod convert;
mod describe;

use std::sync::Arc;

use bytes::Bytes;
use http::Response;
use prost::Message;
use tonic::Status;
use tonic::body::Body;

use self::batch::Batch;
use self::convert::{Facts, query};
use super::callers::{Caller, Right};
use super::decision_log::Entry;
use super::paging::Pager;
use super::proto::*;
use super::telemetry::Rpc;
use super::{App, run_blocking, unary};
use crate::engine::{self, BudgetExceeded, Claim, Part, Query, SharedBudget, Snapshot};

pub(super) const SERVICE: &str = "rolegate.v1.DecisionService";

pub(super) async fn check(app: &App, caller: &Caller, body: Body) -> Result<Response<Body>, Status> {
    caller.require(Right::Decide)?;
    let request: CheckRequest = unary::decode_small(unary::read(body).await?)?;
    app.wait_for_revision(request.min_revision).await?;
    let _timer = app.telemetry.time(Rpc::Check);
    let response = app.answer(caller, &app.live.snapshot(), Rpc::Check, &request, None);
    match response.reason() {
        Reason::InvalidRequest => Err(Status::invalid_argument(response.explanation.unwrap_or_default().summary)),
        _ => Ok(unary::respond(&response)),
    }
}

/// Any other method.
pub(super) async fn call(
    app: &Arc<App>,
    caller: Arc<Caller>,
    method: &str,
    body: Body,
) -> Result<Response<Body>, Status> {
    caller.require(Right::Decide)?;
    let bytes = unary::read(body).await?;
    let call = |rpc| Call { app, caller, rpc };
    match method {
        "BatchCheck" => {
            let batch = Batch::read(bytes)?;
            app.wait_for_revision(batch.min_revision).await?;
            match batch.is_slow {
                true => call(Rpc::BatchCheck).run_blocking(batch, App::batch_check).await,
                false => call(Rpc::BatchCheck).now(&batch, App::batch_check),
            }
        }
        "ListPermissions" => call(Rpc::ListPermissions)
            .now(&fresh(app, bytes, |list: &ListPermissionsRequest| list.min_revision).await?, App::list_permissions),
        "ListScopes" => {
            call(Rpc::ListScopes)
                .run_blocking(fresh(app, bytes, |list: &ListScopesRequest| list.min_revision).await?, App::list_scopes)
                .await
        }
        "ListSubjects" => {
            call(Rpc::ListSubjects)
                .run_blocking(
                    fresh(app, bytes, |list: &ListSubjectsRequest| list.min_revision).await?,
                    App::list_subjects,
                )
                .await
        }
        "Describe" => call(Rpc::Describe).run_blocking(unary::decode(bytes)?, App::describe).await,
        _ => Err(Status::unimplemented("there is no such method")),
    }
}

/// Decodes a request, and waits for its `min_revision`.
async fn fresh<Q: Message + Default>(app: &App, bytes: Bytes, min_revision: fn(&Q) -> u64) -> Result<Q, Status> {
    let request = unary::decode_small(bytes)?;
    app.wait_for_revision(min_revision(&request)).await.map(|()| request)
}

type Handler<Q, A> = fn(&App, &Caller, &Q) -> Result<A, Status>;

struct Call<'a> {
    app: &'a Arc<App>,
    caller: Arc<Caller>,
    rpc: Rpc,
}

impl Call<'_> {
    fn now<Q, A: Message>(self, request: &Q, answer: Handler<Q, A>) -> Result<Response<Body>, Status> {
        let _timer = self.app.telemetry.time(self.rpc);
        Ok(unary::respond(&answer(self.app, &self.caller, request)?))
    }

    /// For work that may be long.
    async fn run_blocking<Q: Send + 'static, A: Message + 'static>(
        self,
        request: Q,
        answer: Handler<Q, A>,
    ) -> Result<Response<Body>, Status> {
        let (app, caller, rpc) = (Arc::clone(self.app), self.caller, self.rpc);
        run_blocking(move || Call { app: &app, caller, rpc }.now(&request, answer)).await
    }
}

fn validated(query: Query<'_>, open: Option<Part>) -> Result<Query<'_>, Status> {
    query.validate(open).map(|()| query).map_err(|error| Status::invalid_argument(error.to_string()))
}

/// A list that the budget ended, with no next page to finish it, must not pass for a whole one.
fn check_progress(reason: engine::Reason, next: Option<&str>) -> Result<(), Status> {
    if reason == engine::Reason::BudgetExceeded && next.is_none() { Err(BudgetExceeded.into()) } else { Ok(()) }
}

impl App {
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
        let (query, snapshot) = (
            facts.add_to(Query { approval: claim.as_ref(), budget, ..query }),
            caller.view(snapshot, &request.product),
        );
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

    fn describe(&self, caller: &Caller, request: &DescribeRequest) -> Result<DescribeResponse, Status> {
        describe::describe(caller.view(&self.live.pinned(), &request.product), request)
    }

    fn list_permissions(
        &self,
        caller: &Caller,
        request: &ListPermissionsRequest,
    ) -> Result<ListPermissionsResponse, Status> {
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

    fn list_scopes(&self, caller: &Caller, request: &ListScopesRequest) -> Result<ListScopesResponse, Status> {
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

    fn list_subjects(&self, caller: &Caller, request: &ListSubjectsRequest) -> Result<ListSubjectsResponse, Status> {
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
