//! From the request of each write to its write.

use std::time::Duration;

use bytes::Bytes;
use prost::Message;
use prost_reflect::DynamicMessage;
use prost_types::Struct;
use serde_json::Value;
use tonic::Status;

use super::envelope::{free_text, id, maybe, time};
use crate::admin::{self, AdminWrite, Assignment, GeneratedKey, Holder, Intent, NewKey, NewSettings};
use crate::api::proto::*;
use crate::api::unary::{decode, decode_small};
use crate::model::attributes::Attributes;
use crate::model::product::CustomRoleDocument;
use crate::model::tenant::Secret;
use crate::model::{Id, Text};

const MAX_LISTED: usize = 100_000;

/// The write of a request that is written as JSON.
pub(crate) fn from_json(method: &str, fields: Value, secret: &mut String) -> Result<AdminWrite, String> {
    let kind = pool().get_message_by_name(&format!("rolegate.v1.{method}Request")).ok_or("there is no such method")?;
    let message = DynamicMessage::deserialize(kind, fields).map_err(|error| error.to_string())?;
    read(method, message.encode_to_vec().into(), secret).map_err(|status| status.message().to_owned())
}

/// If the write makes an API key, that is left in `secret`.
pub(super) fn read(method: &str, bytes: Bytes, secret: &mut String) -> Result<AdminWrite, Status> {
    fn with<M: Message + Default>(
        bytes: Bytes,
        write: impl FnOnce(M) -> Result<AdminWrite, Status>,
    ) -> Result<AdminWrite, Status> {
        write(decode(bytes)?)
    }
    match method {
        "CreateTenant" => with(bytes, |r: CreateTenantRequest| {
            Ok(AdminWrite::CreateTenant {
                member: maybe("member", &r.member)?,
                role: maybe("role", &r.role)?,
                tier: maybe("tier", &r.tier)?,
            })
        }),
        "UpdateTenant" => with(bytes, |r: UpdateTenantRequest| {
            let tier = r.tier.map(|tier| maybe("tier", &tier)).transpose()?;
            let api_key_max_age = length("api_key_max_age", r.api_key_max_age)?
                .map(|age| age.as_secs() + u64::from(age.subsec_nanos() > 0));
            Ok(AdminWrite::UpdateTenant(NewSettings {
                tier,
                min_assurance: r.min_assurance,
                dual_control: r.dual_control,
                api_key_max_age,
            }))
        }),
        "DeleteTenant" => Ok(AdminWrite::DeleteTenant),
        "AddMember" => with(bytes, |r: AddMemberRequest| {
            let (role, scope) = (maybe("role", &r.role)?, maybe("scope", &r.scope)?);
            Ok(AdminWrite::AddMember { member: id("member", &r.member)?, role, scope, until: time("until", r.until)? })
        }),
        "RemoveMember" => with(bytes, |r: RemoveMemberRequest| id("member", &r.member).map(AdminWrite::RemoveMember)),
        "DeactivateMember" => {
            with(bytes, |r: DeactivateMemberRequest| id("member", &r.member).map(AdminWrite::DeactivateMember))
        }
        "ActivateMember" => {
            with(bytes, |r: ActivateMemberRequest| id("member", &r.member).map(AdminWrite::ActivateMember))
        }
        "SetAttributes" => set_attributes(bytes),
        "GrantRole" => with(bytes, |r: GrantRoleRequest| {
            Ok(AdminWrite::GrantRole(holder(&r.member, &r.group)?, assignment(&r.role, &r.scope, r.until)?))
        }),
        "RevokeRole" => with(bytes, |r: RevokeRoleRequest| {
            Ok(AdminWrite::RevokeRole(holder(&r.member, &r.group)?, assignment(&r.role, &r.scope, r.until)?))
        }),
        "SetRole" => with(bytes, |r: SetRoleRequest| {
            Ok(AdminWrite::SetRole(id("member", &r.member)?, assignment(&r.role, &r.scope, r.until)?))
        }),
        "TransferRole" => with(bytes, |r: TransferRoleRequest| {
            let (step_down_to, from) = (maybe("step_down_to", &r.step_down_to)?, maybe("from_member", &r.from_member)?);
            Ok(AdminWrite::TransferRole {
                member: id("member", &r.member)?,
                role: id("role", &r.role)?,
                step_down_to,
                from,
            })
        }),
        "PutGroup" => with(bytes, |r: PutGroupRequest| {
            let description = free_text("description", r.description)?;
            Ok(AdminWrite::PutGroup {
                group: id("group", &r.group)?,
                members: ids("members", &r.members)?,
                description,
            })
        }),
        "DeleteGroup" => with(bytes, |r: DeleteGroupRequest| id("group", &r.group).map(AdminWrite::DeleteGroup)),
        "AddGroupMember" => with(bytes, |r: AddGroupMemberRequest| {
            Ok(AdminWrite::AddGroupMember { group: id("group", &r.group)?, member: id("member", &r.member)? })
        }),
        "RemoveGroupMember" => with(bytes, |r: RemoveGroupMemberRequest| {
            Ok(AdminWrite::RemoveGroupMember { group: id("group", &r.group)?, member: id("member", &r.member)? })
        }),
        "PutScope" => with(bytes, |r: PutScopeRequest| {
            Ok(AdminWrite::PutScope { scope: id("scope", &r.scope)?, parent: maybe("parent", &r.parent)? })
        }),
        "DeleteScope" => with(bytes, |r: DeleteScopeRequest| id("scope", &r.scope).map(AdminWrite::DeleteScope)),
        "PutCustomRole" => with(bytes, |r: PutCustomRoleRequest| {
            let name = Id::name(&r.name).map_err(|error| Status::invalid_argument(format!("`name` {error}")))?;
            let role = CustomRoleDocument {
                description: free_text("description", r.description)?,
                inherits_from: texts("inherits_from", &r.inherits_from)?,
                permissions: texts("permissions", &r.permissions)?,
                except: Vec::new(),
            };
            Ok(AdminWrite::PutCustomRole(name, role))
        }),
        "DeleteCustomRole" => {
            with(bytes, |r: DeleteCustomRoleRequest| id("name", &r.name).map(AdminWrite::DeleteCustomRole))
        }
        "CreateApiKey" => with(bytes, |r: CreateApiKeyRequest| {
            let key = NewKey {
                member: maybe("member", &r.member)?,
                permissions: texts("permissions", &r.permissions)?,
                scopes: ids("scopes", &r.scopes)?,
                until: time("until", r.until)?,
                description: free_text("description", r.description)?,
            };
            Ok(AdminWrite::CreateApiKey(key, mint(secret)?))
        }),
        "RotateApiKey" => with(bytes, |r: RotateApiKeyRequest| {
            Ok(AdminWrite::RotateApiKey {
                id: key_id(&r.id)?,
                overlap: length("overlap", r.overlap)?,
                generated: mint(secret)?,
            })
        }),
        "RevokeApiKey" => with(bytes, |r: RevokeApiKeyRequest| key_id(&r.id).map(AdminWrite::RevokeApiKey)),
        "RequestApproval" => {
            let r: RequestApprovalRequest = decode_small(bytes)?;
            let intent = intent(&r.permission, &r.scope, &r.digest, [r.resource, r.context])?;
            Ok(AdminWrite::RequestApproval { id: new_id()?, intent, reason: r.reason })
        }
        "Approve" => with(bytes, |r: ApproveRequest| id("id", &r.id).map(AdminWrite::Approve)),
        "Reject" => with(bytes, |r: RejectRequest| id("id", &r.id).map(AdminWrite::Reject)),
        "ConsumeApproval" => {
            let r: ConsumeApprovalRequest = decode_small(bytes)?;
            let intent = intent(&r.permission, &r.scope, &r.digest, [r.resource, r.context])?;
            Ok(AdminWrite::ConsumeApproval(id("id", &r.id)?, intent))
        }
        _ => Err(Status::unimplemented("there is no such method")),
    }
}

fn set_attributes(bytes: Bytes) -> Result<AdminWrite, Status> {
    let request: SetAttributesRequest = decode_small(bytes)?;
    let fields = from_struct(&request.attributes.unwrap_or_default());
    let vetted = |reserved| Attributes::new(fields, reserved).map_err(|(_, message)| Status::invalid_argument(message));
    match (maybe("member", &request.member)?, maybe("scope", &request.scope)?) {
        (Some(member), None) => Ok(AdminWrite::SetMemberAttributes(member, vetted(Attributes::NOT_OF_MEMBERS)?)),
        (None, Some(scope)) => Ok(AdminWrite::SetScopeAttributes(scope, vetted(Attributes::NOT_OF_SCOPES)?)),
        _ => Err(Status::invalid_argument("this request needs either `member` or `scope`")),
    }
}

fn new_id() -> Result<Id, Status> {
    id("id", &admin::secret::<10>()?)
}

fn mint(secret: &mut String) -> Result<GeneratedKey, Status> {
    let id = new_id()?;
    *secret = format!("rg_{id}_{}", admin::secret::<32>()?);
    Ok(GeneratedKey { id, sha256: Secret(secret).hash() })
}

/// Whoever finds a key that has leaked has the whole of it.
fn key_id(text: &str) -> Result<Id, Status> {
    id("id", Secret(text).id().unwrap_or(text))
}

fn intent(permission: &str, scope: &str, digest: &str, sent: [Option<Struct>; 2]) -> Result<Intent, Status> {
    let [resource, context] = sent.map(|fields| fields.as_ref().map(from_struct));
    Ok(Intent {
        permission: id("permission", permission)?,
        scope: maybe("scope", scope)?,
        digest: id("digest", digest)?,
        resource,
        context,
    })
}

fn length(field: &str, length: Option<prost_types::Duration>) -> Result<Option<Duration>, Status> {
    length.map(Duration::try_from).transpose().map_err(|_| Status::invalid_argument(format!("`{field}` is negative")))
}

fn holder(member: &str, group: &str) -> Result<Holder, Status> {
    match (maybe("member", member)?, maybe("group", group)?) {
        (Some(member), None) => Ok(Holder::Member(member)),
        (None, Some(group)) => Ok(Holder::Group(group)),
        _ => Err(Status::invalid_argument("this request needs either `member` or `group`")),
    }
}

fn assignment(role: &str, scope: &str, until: Option<prost_types::Timestamp>) -> Result<Assignment, Status> {
    Ok(Assignment { role: id("role", role)?, scope: maybe("scope", scope)?, until: time("until", until)? })
}

fn ids(field: &str, texts: &[String]) -> Result<Vec<Id>, Status> {
    if texts.len() > MAX_LISTED {
        return Err(Status::invalid_argument(format!("`{field}` has more than the limit of {MAX_LISTED} items")));
    }
    texts.iter().map(|text| id(field, text)).collect()
}

fn texts(field: &str, texts: &[String]) -> Result<Vec<Text>, Status> {
    Ok(ids(field, texts)?.iter().map(Text::from).collect())
}
