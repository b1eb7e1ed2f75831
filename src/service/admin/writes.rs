//! The operation of each write. They differ only in their messages, so one table defines them all.

use std::sync::Arc;

use prost::Name;
use prost_reflect::DynamicMessage;
use serde_json::Value;

use super::call::{AdminCall, envelope};
use super::parse::{self, ParsedWrite};
use super::run_detached;
use crate::admin::AdminWrite;
use crate::model::tenant::Secret;
use crate::proto::*;
use crate::service::{Caller, Code, Error, Service};

/// Each row defines a method of [`Service`], which calls the function of its name in [`parse`]. Braces list what
/// the response has of [`Written`] beside `revision`.
macro_rules! writes {
    ($($name:ident($request:ident) -> $response:ident $({ $($field:ident),* })?;)*) => {
        impl Service {
            $(pub(crate) async fn $name(&self, caller: &Caller, request: $request) -> Result<$response, Error> {
                let call = AdminCall::new(self, caller, envelope!(write request))?;
                let written = call.write(parse::$name(request)?.into()).await?;
                Ok($response { revision: written.revision, $($($field: written.$field),*)? })
            })*
        }

        fn parse_any(message: &DynamicMessage, name: &str) -> Result<ParsedWrite, Error> {
            match name {
                $($request::NAME => Ok(parse::$name(message.transcode_to().map_err(malformed)?)?.into()),)*
                _ => Err(Error::unimplemented("there is no such method")),
            }
        }
    };
}

writes! {
    create_tenant(CreateTenantRequest) -> CreateTenantResponse;
    update_tenant(UpdateTenantRequest) -> UpdateTenantResponse;
    delete_tenant(DeleteTenantRequest) -> DeleteTenantResponse;
    add_member(AddMemberRequest) -> AddMemberResponse;
    remove_member(RemoveMemberRequest) -> RemoveMemberResponse;
    deactivate_member(DeactivateMemberRequest) -> DeactivateMemberResponse;
    activate_member(ActivateMemberRequest) -> ActivateMemberResponse;
    set_attributes(SetAttributesRequest) -> SetAttributesResponse;
    grant_role(GrantRoleRequest) -> GrantRoleResponse;
    revoke_role(RevokeRoleRequest) -> RevokeRoleResponse;
    set_role(SetRoleRequest) -> SetRoleResponse;
    transfer_role(TransferRoleRequest) -> TransferRoleResponse;
    put_group(PutGroupRequest) -> PutGroupResponse;
    delete_group(DeleteGroupRequest) -> DeleteGroupResponse;
    add_group_member(AddGroupMemberRequest) -> AddGroupMemberResponse;
    remove_group_member(RemoveGroupMemberRequest) -> RemoveGroupMemberResponse;
    put_scope(PutScopeRequest) -> PutScopeResponse;
    delete_scope(DeleteScopeRequest) -> DeleteScopeResponse;
    put_custom_role(PutCustomRoleRequest) -> PutCustomRoleResponse;
    delete_custom_role(DeleteCustomRoleRequest) -> DeleteCustomRoleResponse;
    create_api_key(CreateApiKeyRequest) -> CreateApiKeyResponse { id, secret };
    rotate_api_key(RotateApiKeyRequest) -> RotateApiKeyResponse { id, secret };
    revoke_api_key(RevokeApiKeyRequest) -> RevokeApiKeyResponse;
    request_approval(RequestApprovalRequest) -> RequestApprovalResponse { id };
    approve(ApproveRequest) -> ApproveResponse;
    reject(RejectRequest) -> RejectResponse;
    consume_approval(ConsumeApprovalRequest) -> ConsumeApprovalResponse;
}

/// The write that the RPC `method` makes of a request in JSON. This is for the steps of a policy test.
pub(crate) fn from_json(method: &str, fields: Value) -> Result<ParsedWrite, Error> {
    let name = format!("{method}Request");
    let kind = pool().get_message_by_name(&format!("rolegate.v1.{name}"));
    let kind = kind.ok_or_else(|| Error::unimplemented("there is no such method"))?;
    parse_any(&DynamicMessage::deserialize(kind, fields).map_err(malformed)?, &name)
}

fn malformed(error: impl ToString) -> Error {
    Error::invalid_argument(error.to_string())
}

/// All that the response of any write may have.
struct Written {
    revision: u64,
    id: String,
    secret: String,
}

impl AdminCall<'_> {
    async fn write(&self, ParsedWrite { write, secret }: ParsedWrite) -> Result<Written, Error> {
        let (author, key) = (self.author(matches!(write, AdminWrite::CreateTenant { .. }))?, self.key()?);
        let (replica, rpc) = (Arc::clone(self.replica()?), <&str>::from(&write));
        let outcome = run_detached(async move { replica.write(author, vec![(key, write)]).await }).await;
        let result = match outcome.as_ref().map_err(|error| error.code) {
            Ok(_) => "done",
            Err(Code::Unavailable | Code::Internal) => "failed",
            Err(_) => "refused",
        };
        metrics::counter!("rolegate_writes_total", "rpc" => rpc, "result" => result).increment(1);

        let receipt = outcome?;
        let id = receipt.id.unwrap_or_default().to_string();
        // If an earlier try of this request made the key, this try's secret is no good.
        let secret = if Secret(&secret).id() == Some(&id) { secret } else { String::new() };
        Ok(Written { revision: receipt.revision, id, secret })
    }
}
