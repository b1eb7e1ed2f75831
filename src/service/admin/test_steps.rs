//! Requests as the steps of a policy test give them: an RPC's name, and its fields in JSON. No store is involved.

use bytes::Bytes;
use prost_reflect::DynamicMessage;
use serde_json::{Value, json};

use super::audit::event_filter;
use super::batch::{parse_batch, parse_write};
use super::call::Envelope;
use super::parse::{self, ParsedWrite};
use super::team::{self, Reader};
use crate::admin::audit::Event;
use crate::admin::{AdminWrite, Gate};
use crate::proto::*;
use crate::service::Error;

/// The write that the RPC `method` makes of these fields.
pub(crate) fn write(method: &str, fields: Value, as_operator: bool) -> Result<ParsedWrite, Error> {
    let text = |name| fields.get(name).and_then(Value::as_str).unwrap_or_default().to_owned();
    let actor = fields.get("actor").cloned().map(|actor| decode("Subject", actor)).transpose()?;
    let outer = Envelope {
        product: text("product"),
        tenant: text("tenant"),
        actor,
        reason: text("reason"),
        request_id: text("request_id"),
        operator_name: text("operator_name"),
        as_operator: as_operator || fields.get("as_operator").is_some(),
    };
    match method {
        "AcceptInvitation" => Ok(parse::accept_invitation(request(method, fields)?)?.into()),
        "DeclineInvitation" => Ok(parse::decline_invitation(request(method, fields)?)?.into()),
        "EraseMember" => Ok(AdminWrite::EraseMember(parse::person_to_erase(&request(method, fields)?)?).into()),
        "CreateDirectory" => parse::create_directory(request(method, fields)?),
        "RotateDirectory" => parse::rotate_directory(request(method, fields)?),
        "DeleteDirectory" => Ok(parse::delete_directory(request(method, fields)?)?.into()),
        "LinkGroup" => Ok(parse::link_group(request(method, fields)?)?.into()),
        "BatchWrite" => Ok(parse_batch(request::<BatchWriteRequest>(method, fields)?.writes, &outer)?.0.into()),
        _ => {
            let write = pool().get_message_by_name("rolegate.v1.Write");
            let is_it = |field: &prost_reflect::FieldDescriptor| {
                field.kind().as_message().is_some_and(|kind| kind.name().strip_suffix("Request") == Some(method))
            };
            let field = write.and_then(|write| write.fields().find(is_it)).ok_or_else(no_such_method)?;
            parse_write(decode("Write", json!({field.name(): fields}))?, &outer)
        }
    }
}

/// What the RPC `method` lists: ids, invitees, a member's roles, or the kinds of `events`. `None` if it is no such list.
pub(crate) fn list(
    method: &str,
    fields: Value,
    reader: &Reader,
    events: &[Event],
) -> Option<Result<Vec<String>, Error>> {
    let list = || {
        Ok(Some(match method {
            "ListMembers" => {
                team::list_members(reader, &request(method, fields)?)?.members.into_iter().map(|it| it.id).collect()
            }
            "GetMember" => {
                let member = team::get_member(reader, &request(method, fields)?)?.member.unwrap_or_default();
                member.grants.into_iter().map(|it| it.role).collect()
            }
            "ListGroups" => {
                team::list_groups(reader, &request(method, fields)?)?.groups.into_iter().map(|it| it.id).collect()
            }
            "ListDeclaredScopes" => team::list_declared_scopes(reader, &request(method, fields)?)?
                .scopes
                .into_iter()
                .map(|it| it.id)
                .collect(),
            "ListInvitations" => team::list_invitations(reader, &request(method, fields)?)?
                .invitations
                .into_iter()
                .map(|it| it.invitee)
                .collect(),
            "ExportTenant" => {
                reader.pass(Gate::View, None)?;
                reader.tenant.members.sorted().into_iter().map(|(id, _)| id.to_string()).collect()
            }
            "ListAuditEvents" => {
                let request: ListAuditEventsRequest = request(method, fields)?;
                let wanted = event_filter(&request)?;
                reader.pass(Gate::Audit, None)?;
                let mut kinds: Vec<_> =
                    events.iter().filter(|event| wanted(event)).map(|event| event.kind.clone()).collect();
                if request.newest_first {
                    kinds.reverse();
                }
                kinds
            }
            _ => return Ok(None),
        }))
    };
    list().transpose()
}

fn request<M: prost::Message + Default>(method: &str, fields: Value) -> Result<M, Error> {
    decode(&format!("{method}Request"), fields)
}

fn decode<M: prost::Message + Default>(name: &str, fields: Value) -> Result<M, Error> {
    M::decode(encode(name, fields)?).map_err(|error| Error::invalid_argument(error.to_string()))
}

fn encode(name: &str, fields: Value) -> Result<Bytes, Error> {
    let kind = pool().get_message_by_name(&format!("rolegate.v1.{name}")).ok_or_else(no_such_method)?;
    let message =
        DynamicMessage::deserialize(kind, fields).map_err(|error| Error::invalid_argument(error.to_string()))?;
    Ok(prost::Message::encode_to_vec(&message).into())
}

fn no_such_method() -> Error {
    Error::unimplemented("there is no such method")
}
