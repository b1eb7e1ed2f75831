//! `ListDirectories` and `ClaimDirectoryUser`.

use itertools::Itertools;

use super::audit::message;
use super::call::{AdminCall, envelope};
use super::fields::id;
use super::lists::text;
use crate::admin::audit::Link;
use crate::admin::sources::why_it_gives_nothing;
use crate::admin::{Authority, Gate};
use crate::live::replica::Author;
use crate::model::tenant::{self, ConnectionKey};
use crate::model::{self, Id, time};
use crate::proto::{self, *};
use crate::service::scim::{Edit, OpenDirectory};
use crate::service::{Caller, Error, Service};
use crate::store::StoreError;

const REFUSALS_LISTED: u64 = 10;

impl Service {
    pub(crate) async fn list_directories(
        &self,
        caller: &Caller,
        request: ListDirectoriesRequest,
    ) -> Result<ListDirectoriesResponse, Error> {
        let call = AdminCall::new(self, caller, envelope!(request))?;
        let (actor, tenant) = call.actor_and_tenant().await?;
        {
            let authority = Authority::of(&actor, &tenant, time::now())?;
            authority.pass_outright(Gate::View, None).or_else(|_| authority.pass_outright(Gate::Directories, None))?;
        }
        let key = call.key()?;
        let mut transaction = call.replica()?.store.read_for_caller().await?;
        let readable = transaction.readable(&key).await?;
        let mut directories = Vec::new();
        for (name, directory) in tenant.directories().sorted_by(|a, b| a.0.cmp(&b.0)) {
            let source = ConnectionKey::Directory(name.clone()).to_string();
            let links = transaction.refusals_of(&key, &source, &readable, REFUSALS_LISTED).await?;
            let refusals = links.into_iter().map(brief_event).try_collect()?;
            directories.push(Directory { refusals, ..directory_message(&tenant, name, directory) });
        }
        transaction.commit().await?;
        Ok(ListDirectoriesResponse { directories })
    }

    pub(crate) async fn claim_directory_user(
        &self,
        caller: &Caller,
        request: ClaimDirectoryUserRequest,
    ) -> Result<ClaimDirectoryUserResponse, Error> {
        let call = AdminCall::new(self, caller, envelope!(write request))?;
        // It is safe to repeat as it is. A receipt would give an answer that may no longer hold.
        let author = Author { request_id: None, ..call.author()? };
        let (member, _) = author.actor.in_person("claim a user")?;
        let claim = Edit::Claim { user_name: request.user_name, member: member.clone() };
        let directory = OpenDirectory::new(self, call.key()?, id("directory", &request.directory)?, None).await?;
        let (_, user) = claim.make(directory, &author).await.map_err(|failure| failure.error)?;
        Ok(ClaimDirectoryUserResponse {
            revision: self.live.snapshot().revision,
            active: user.is_some_and(|it| it.is_active),
        })
    }
}

/// What was asked for may be a list of 100,000, and the effect is for those who may read the trail.
fn brief_event(link: Link) -> Result<AuditEvent, StoreError> {
    let event = message(serde_json::from_str(&link.event)?, link.hash);
    Ok(AuditEvent { old: Vec::new(), new: Vec::new(), effect: None, ..event })
}

fn directory_message(tenant: &model::Tenant, name: Id, directory: &tenant::Directory) -> Directory {
    let member_id_from = match directory.member_id_from {
        tenant::MemberIdFrom::UserName => MemberIdFrom::UserName,
        tenant::MemberIdFrom::ExternalId => MemberIdFrom::ExternalId,
        tenant::MemberIdFrom::Claim => MemberIdFrom::Claim,
    };
    let mandate = &directory.mandate;
    Directory {
        name: name.to_string(),
        member_id_from: member_id_from.into(),
        created_by: text(mandate.maker.as_ref()),
        created: Some(proto::timestamp(directory.created)),
        last_sync: directory.last_sync.map(proto::timestamp),
        assigns: mandate.assigns.iter().map(Id::to_string).collect(),
        manages: mandate.manages.iter().map(Id::to_string).collect(),
        paused_because: why_it_gives_nothing(tenant, &ConnectionKey::Directory(name), time::now()).unwrap_or_default(),
        refusals: Vec::new(),
    }
}
