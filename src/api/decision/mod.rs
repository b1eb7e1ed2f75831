//! `DecisionService`.

mod convert;
mod describe;

use std::sync::Arc;

use tonic::{Request, Response, Status};

use self::convert::query;
use super::decision_log::Entry;
use super::paging::Pager;
use super::proto::decision_service_server::DecisionService;
use super::proto::*;
use super::telemetry::Rpc;
use super::{App, offload};
use crate::engine::{self, Part, Query, Snapshot};

const MAX_BATCH: usize = 1_000;

pub(crate) struct Decisions(pub(crate) Arc<App>);

fn validated(query: Query<'_>, open: Option<Part>) -> Result<Query<'_>, Status> {
    query.validate(open).map(|()| query).map_err(|error| Status::invalid_argument(error.to_string()))
}

impl App {
    fn answer(&self, snapshot: &Snapshot, rpc: Rpc, request: &CheckRequest) -> CheckResponse {
        let query = request.query();
        let (reason, explanation) = match snapshot.check(&query) {
            reason if !request.explain && reason != engine::Reason::InvalidRequest => (reason, None),
            _ => {
                let (reason, explanation) = snapshot.explain(&query);
                (reason, Some(explanation.into()))
            }
        };
        self.decided(snapshot, &Entry::new(rpc, &query, reason));
        CheckResponse {
            allowed: reason == engine::Reason::Granted,
            reason: Reason::from(reason).into(),
            policy_version: snapshot.policy_version(query.product),
            explanation,
        }
    }

    fn check(&self, request: &CheckRequest) -> Result<CheckResponse, Status> {
        let response = self.answer(&self.live.snapshot(), Rpc::Check, request);
        match response.reason() {
            Reason::InvalidRequest => Err(Status::invalid_argument(response.explanation.unwrap_or_default().summary)),
            _ => Ok(response),
        }
    }

    fn batch_check(&self, checks: &[CheckRequest]) -> Result<BatchCheckResponse, Status> {
        if checks.len() > MAX_BATCH {
            return Err(Status::invalid_argument(format!("the batch has more than the limit of {MAX_BATCH} checks")));
        }
        let snapshot = self.live.snapshot();
        Ok(BatchCheckResponse {
            results: checks.iter().map(|check| self.answer(&snapshot, Rpc::BatchCheck, check)).collect(),
        })
    }

    fn list_permissions(&self, request: &ListPermissionsRequest) -> Result<ListPermissionsResponse, Status> {
        let query = query(&request.product, &request.tenant, request.subject.as_ref(), "", &request.scope);
        let snapshot = self.live.snapshot();
        let list = snapshot.list_permissions(&validated(query, Some(Part::Permission))?);
        self.log(&snapshot, &Entry::new(Rpc::ListPermissions, &query, list.reason));
        Ok(ListPermissionsResponse {
            permissions: list.permissions,
            roles: list.roles,
            reason: Reason::from(list.reason).into(),
            policy_version: snapshot.policy_version(query.product),
        })
    }

    fn list_scopes(&self, request: &ListScopesRequest) -> Result<ListScopesResponse, Status> {
        let query = query(&request.product, &request.tenant, request.subject.as_ref(), &request.permission, "");
        let name = ["scopes", query.product, query.tenant, query.subject, query.permission];
        let pager = Pager::new(&name, request.page_size, &request.page_token)?;
        let snapshot = self.live.pinned();
        let mut list = snapshot.list_scopes(&validated(query, Some(Part::Scope))?, pager.page());
        self.log(&snapshot, &Entry::new(Rpc::ListScopes, &query, list.reason));
        Ok(ListScopesResponse {
            next_page_token: pager.finish(&mut list.scopes, String::clone),
            tenant_wide: list.tenant_wide,
            scopes: list.scopes,
            reason: Reason::from(list.reason).into(),
            policy_version: snapshot.policy_version(query.product),
        })
    }

    fn list_subjects(&self, request: &ListSubjectsRequest) -> Result<ListSubjectsResponse, Status> {
        let query = query(&request.product, &request.tenant, None, &request.permission, &request.scope);
        let name = ["subjects", query.product, query.tenant, query.permission, &request.scope];
        let pager = Pager::new(&name, request.page_size, &request.page_token)?;
        let snapshot = self.live.pinned();
        let mut list = snapshot.list_subjects(&validated(query, Some(Part::Subject))?, pager.page());
        self.log(&snapshot, &Entry::new(Rpc::ListSubjects, &query, list.reason));
        Ok(ListSubjectsResponse {
            next_page_token: pager.finish(&mut list.subjects, String::clone),
            subjects: list.subjects,
            reason: Reason::from(list.reason).into(),
            policy_version: snapshot.policy_version(query.product),
        })
    }
}

impl Decisions {
    /// Answers on the spot, or on another thread if the work is `long`.
    async fn serve<Q: Send + 'static, A: Send + 'static>(
        &self,
        rpc: Rpc,
        long: bool,
        request: Request<Q>,
        answer: fn(&App, &Q) -> Result<A, Status>,
    ) -> Result<Response<A>, Status> {
        let _timer = self.0.telemetry.time(rpc);
        if long {
            let app = Arc::clone(&self.0);
            offload(move || answer(&app, request.get_ref())).await.map(Response::new)
        } else {
            answer(&self.0, request.get_ref()).map(Response::new)
        }
    }
}

#[tonic::async_trait]
impl DecisionService for Decisions {
    async fn check(&self, request: Request<CheckRequest>) -> Result<Response<CheckResponse>, Status> {
        self.serve(Rpc::Check, false, request, App::check).await
    }

    async fn batch_check(&self, request: Request<BatchCheckRequest>) -> Result<Response<BatchCheckResponse>, Status> {
        let explained = request.get_ref().checks.iter().any(|check| check.explain);
        self.serve(Rpc::BatchCheck, explained, request, |app, batch| app.batch_check(&batch.checks)).await
    }

    async fn list_permissions(
        &self,
        request: Request<ListPermissionsRequest>,
    ) -> Result<Response<ListPermissionsResponse>, Status> {
        self.serve(Rpc::ListPermissions, false, request, App::list_permissions).await
    }

    async fn list_scopes(&self, request: Request<ListScopesRequest>) -> Result<Response<ListScopesResponse>, Status> {
        self.serve(Rpc::ListScopes, true, request, App::list_scopes).await
    }

    async fn list_subjects(
        &self,
        request: Request<ListSubjectsRequest>,
    ) -> Result<Response<ListSubjectsResponse>, Status> {
        self.serve(Rpc::ListSubjects, true, request, App::list_subjects).await
    }

    async fn describe(&self, request: Request<DescribeRequest>) -> Result<Response<DescribeResponse>, Status> {
        self.serve(Rpc::Describe, true, request, |app, request| describe::describe(&app.live.pinned(), request)).await
    }
}
