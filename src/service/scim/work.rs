//! A directory as it is now, and what a request comes to in it.

use std::sync::Arc;

use jiff::Timestamp;
use serde_json::{Value, json};

use super::protocol::{Object, Patch, ResourceType, ScimError};
use crate::admin::{self, Refusal, Rule, SourceStep, not_found};
use crate::live::replica::{Replica, tenant_to_change};
use crate::model::tenant::{Directory, Sha256Hash};
use crate::model::text::Quoted;
use crate::model::{Id, Tenant};
use crate::service::{Error, Service};
use crate::store::directories::{Entries, Entry, EntryChange, EntryKind, Lookup};
use crate::store::{StoreError, TenantKey};

const MAX_NAME_BYTES: usize = 256;
const MAX_RESOURCE_BYTES: usize = 64 << 10;

pub(in crate::service) struct OpenDirectory<'s> {
    pub(super) service: &'s Service,
    pub(super) replica: &'s Arc<Replica>,
    pub(super) key: TenantKey,
    pub(super) name: Id,
    /// The hash of the secret that the request came with. `None` for a claim.
    secret: Option<Sha256Hash>,
    pub(super) tenant: Arc<Tenant>,
    pub(super) record: Directory,
}

/// What one request changes.
#[derive(Debug, Default)]
pub(super) struct Work {
    pub(super) steps: Vec<SourceStep>,
    pub(super) entries: Vec<EntryChange>,
    /// The user or the group as it then is.
    pub(super) entry: Option<Entry>,
    /// Why the request fails once this has been done.
    pub(super) failure: Option<ScimError>,
}

impl<'s> OpenDirectory<'s> {
    /// With all that any replica has written.
    pub(in crate::service) async fn new(
        service: &'s Service,
        key: TenantKey,
        name: Id,
        secret: Option<Sha256Hash>,
    ) -> Result<Self, Error> {
        let replica = service.replica.as_ref().ok_or_else(|| Error::failed_precondition("this server has no store"))?;
        replica.sync().await?;
        let found = tenant_to_change(&service.live.pinned(), &key, false).and_then(|tenant| {
            let record = tenant.directory(&name).ok_or_else(|| not_found("directory", &name))?.clone();
            Ok((tenant, record))
        });
        if secret.is_some_and(|secret| !found.as_ref().is_ok_and(|(_, record)| record.sha256 == secret)) {
            return Err(Error::unauthenticated("the secret has ended"));
        }
        let (tenant, record) = found?;
        Ok(Self { service, replica, key, name, secret, tenant, record })
    }

    pub(super) async fn open_again(self) -> Result<Self, Error> {
        Self::new(self.service, self.key, self.name, self.secret).await
    }

    /// The entry that `patch` makes of `old`, or a new one. A user keeps their member.
    pub(super) async fn patched(
        &self,
        entries: &mut Entries<'_>,
        kind: &ResourceType,
        old: Option<&Entry>,
        patch: &Patch,
    ) -> Result<Entry, ScimError> {
        let mut before = old.map(document_of).transpose()?.unwrap_or_default();
        let old_meta = before.shift_remove("meta");
        let mut resource = patch.apply(&before)?;
        let name = name_in(&resource, kind.key)?.filter(|name| !name.trim().is_empty());
        let name = name.ok_or_else(|| ScimError::invalid_value(format!("this needs a `{}`", kind.key)))?.to_owned();
        let id = old.map_or_else(new_id, |old| Ok(old.id.clone()))?;
        let namesakes = entries.find(kind.into(), Lookup::Name(&name)).await?;
        Rule::AlreadyExists.require(namesakes.iter().all(|other| other.id == id), || {
            format!("the `{}` {} is taken", kind.key, Quoted(&name))
        })?;

        let now = json!(format!("{:.3}", Timestamp::now()));
        let created = old_meta.as_ref().and_then(|meta| meta.get("created")).unwrap_or(&now).clone();
        let meta =
            old_meta.filter(|_| resource == before).unwrap_or_else(|| json!({"created": created, "lastModified": now}));
        resource.insert("meta".into(), meta);
        let document = serde_json::to_string(&resource).map_err(StoreError::from)?;
        if document.len() > MAX_RESOURCE_BYTES {
            let limit = MAX_RESOURCE_BYTES >> 10;
            return Err(ScimError::invalid_value(format!("this would be larger than the limit of {limit} KiB")));
        }
        // To leave `active` out must not bring a leaver back.
        let is_active = resource.get("active").and_then(Value::as_bool).or(old.map(|old| old.is_active));
        Ok(Entry {
            directory: self.name.clone(),
            kind: kind.into(),
            id,
            name: name.to_lowercase(),
            external_id: name_in(&resource, "externalId")?.unwrap_or_default().to_owned(),
            member: old.and_then(|old| old.member.clone()),
            is_active: is_active.unwrap_or(true),
            document,
        })
    }
}

impl From<&ResourceType> for EntryKind {
    fn from(kind: &ResourceType) -> Self {
        if kind.name == Self::User.as_str() { Self::User } else { Self::Group }
    }
}

pub(super) async fn entry_with_id(
    entries: &mut Entries<'_>,
    kind: &ResourceType,
    id: &str,
) -> Result<Entry, ScimError> {
    Ok(entries.find(kind.into(), Lookup::Id(id)).await?.pop().ok_or_else(|| no_such_id(kind, id))?)
}

pub(super) fn no_such_id(kind: &ResourceType, id: &str) -> Refusal {
    Rule::NotFound.refusal(format!("there is no {} with the id {}", kind.name.to_lowercase(), Quoted(id)))
}

pub(super) fn document_of(entry: &Entry) -> Result<Object, StoreError> {
    let mut document: Object = serde_json::from_str(&entry.document)?;
    // A deletion that was refused makes a user inactive, and leaves their document as it was.
    if let Some(active) = document.get_mut("active").filter(|_| !entry.is_active) {
        *active = false.into();
    }
    Ok(document)
}

/// The entry's `userName` or `displayName`, as it was sent.
pub(super) fn name_of(entry: &Entry, kind: &ResourceType) -> Result<String, ScimError> {
    Ok(name_in(&document_of(entry)?, kind.key)?.unwrap_or_default().to_owned())
}

/// An attribute that the store finds entries by.
fn name_in<'r>(resource: &'r Object, attribute: &str) -> Result<Option<&'r str>, ScimError> {
    let name = resource.get(attribute).and_then(Value::as_str);
    if name.is_some_and(|name| name.len() > MAX_NAME_BYTES || name.contains(char::is_control)) {
        return Err(ScimError::invalid_value(format!(
            "`{attribute}` has {MAX_NAME_BYTES} bytes at most, and no control characters"
        )));
    }
    Ok(name)
}

/// Later ones sort later, so what is created during a paged read comes at its end.
fn new_id() -> Result<Id, Error> {
    let random = admin::secret::<5>().map_err(|error| Error::internal(error.to_string()))?;
    Id::new(&format!("{:014x}{random}", Timestamp::now().as_microsecond()))
        .map_err(|error| Error::internal(error.to_string()))
}
