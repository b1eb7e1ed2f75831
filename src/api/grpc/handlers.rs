//! Hands each RPC to the method of its name on [`Service`]. Unary ones are rows of a table, and streaming ones
//! implement tonic's generated traits.

use std::sync::Arc;

use bytes::Bytes;
use futures_util::future::BoxFuture;
use futures_util::stream::BoxStream;
use futures_util::{StreamExt, TryStreamExt};
use tonic::body::Body;
use tonic::{Request, Response, Status, Streaming};

use self::generated::admin_service_server::AdminService;
pub(super) use self::generated::admin_service_server::AdminServiceServer;
use self::generated::follow_service_server::FollowService;
pub(super) use self::generated::follow_service_server::FollowServiceServer;
use super::framing::{decode, respond};
use super::status::stream_error;
use crate::model::HashMap;
use crate::proto::*;
use crate::service::admin::table::write_table;
use crate::service::{Caller, Error, Service};

#[allow(clippy::all, reason = "generated")]
mod generated {
    include!(concat!(env!("OUT_DIR"), "/server/rolegate.v1.rs"));
}

/// From an encoded request to the whole answer.
pub(super) type Unary = fn(Arc<Service>, Arc<Caller>, Bytes) -> BoxFuture<'static, Result<http::Response<Body>, Error>>;

macro_rules! table {
    ($($name:ident($request:ident))*) => {
        HashMap::from_iter([$({
            let handler: Unary = |service, caller, request| {
                Box::pin(async move {
                    let response: <$request as UnaryRequest>::Response = service.$name(&caller, decode::<$request>(request)?).await?;
                    Ok(respond(&response))
                })
            };
            ($request::PATH, handler)
        }),*])
    };
}

/// The writes of the table, and the other unary RPCs that have no short path.
macro_rules! unary {
    ($($section:ident { $($variant:ident: $name:ident($request:ident) -> $response:ident $({ $($field:ident),* })?;)* })*) => {
        /// By path.
        pub(super) fn unary() -> HashMap<&'static str, Unary> {
            table! {
                list_permissions(ListPermissionsRequest)
                list_scopes(ListScopesRequest)
                plan_filter(PlanFilterRequest)
                list_subjects(ListSubjectsRequest)
                list_memberships(ListMembershipsRequest)
                describe(DescribeRequest)

                $($($name($request))*)*
                erase_member(EraseMemberRequest)
                create_directory(CreateDirectoryRequest)
                rotate_directory(RotateDirectoryRequest)
                delete_directory(DeleteDirectoryRequest)
                list_directories(ListDirectoriesRequest)
                claim_directory_user(ClaimDirectoryUserRequest)
                link_group(LinkGroupRequest)
                get_tenant(GetTenantRequest)
                list_tenants(ListTenantsRequest)
                get_member(GetMemberRequest)
                list_members(ListMembersRequest)
                list_grants(ListGrantsRequest)
                list_api_keys(ListApiKeysRequest)
                list_approvals(ListApprovalsRequest)
                accept_invitation(AcceptInvitationRequest)
                describe_invitation(DescribeInvitationRequest)
                decline_invitation(DeclineInvitationRequest)
                list_invitations(ListInvitationsRequest)
                list_groups(ListGroupsRequest)
                list_declared_scopes(ListDeclaredScopesRequest)
                batch_write(BatchWriteRequest)
                preview_writes(PreviewWritesRequest)
                list_audit_events(ListAuditEventsRequest)
                verify_audit(VerifyAuditRequest)
                prune_audit(PruneAuditRequest)
            }
        }
    };
}
write_table!(unary);

#[derive(Clone)]
pub(super) struct Streams(pub(super) Arc<Service>);

/// The message, and the caller that the router found.
fn unwrap<T>(request: Request<T>) -> Result<(Arc<Caller>, T), Status> {
    let caller = request.extensions().get().cloned().ok_or_else(|| Status::unauthenticated("there is no caller"))?;
    Ok((caller, request.into_inner()))
}

#[tonic::async_trait]
impl AdminService for Streams {
    async fn import_tenant(
        &self,
        request: Request<Streaming<ImportTenantRequest>>,
    ) -> Result<Response<ImportTenantResponse>, Status> {
        let (caller, pieces) = unwrap(request)?;
        Ok(Response::new(self.0.import_tenant(&caller, pieces.map_err(stream_error)).await?))
    }

    type WatchChangesStream = BoxStream<'static, Result<WatchChangesResponse, Status>>;

    async fn watch_changes(
        &self,
        request: Request<WatchChangesRequest>,
    ) -> Result<Response<Self::WatchChangesStream>, Status> {
        let (caller, request) = unwrap(request)?;
        Ok(Response::new(self.0.watch_changes(&caller, request).await?.err_into().boxed()))
    }

    type ExportAuditStream = BoxStream<'static, Result<ExportAuditResponse, Status>>;

    async fn export_audit(
        &self,
        request: Request<ExportAuditRequest>,
    ) -> Result<Response<Self::ExportAuditStream>, Status> {
        let (caller, request) = unwrap(request)?;
        Ok(Response::new(self.0.export_audit(&caller, request).await?.err_into().boxed()))
    }

    type ExportTenantStream = BoxStream<'static, Result<ExportTenantResponse, Status>>;

    async fn export_tenant(
        &self,
        request: Request<ExportTenantRequest>,
    ) -> Result<Response<Self::ExportTenantStream>, Status> {
        let (caller, request) = unwrap(request)?;
        Ok(Response::new(self.0.export_tenant(&caller, request).await?.err_into().boxed()))
    }
}

#[tonic::async_trait]
impl FollowService for Streams {
    type FollowStream = BoxStream<'static, Result<FollowResponse, Status>>;

    async fn follow(&self, request: Request<Streaming<FollowRequest>>) -> Result<Response<Self::FollowStream>, Status> {
        let (caller, requests) = unwrap(request)?;
        Ok(Response::new(self.0.follow(caller, requests.map_err(stream_error))?.err_into().boxed()))
    }
}
