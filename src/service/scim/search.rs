//! Reads users and groups: RFC 7644, section 3.4.

use std::sync::Arc;

use serde_json::{Value, json};

use super::protocol::discovery::{MAX_RESULTS, list_response};
use super::protocol::{Filter, Object, Projection, ResourceType, ScimError, field};
use super::work::{OpenDirectory, document_of, entry_with_id};
use crate::model::{Id, Tenant, interrupt};
use crate::store::StoreError;
use crate::store::directories::{Entries, Entry, EntryKind, Lookup};

const DEFAULT_COUNT: u64 = 100;
/// A page of groups ends after the one that takes it past this.
const MAX_MEMBERS_A_PAGE: usize = 100_000;

/// The parameters of a request.
#[derive(Debug, Default)]
pub(crate) struct Search {
    filter: Option<String>,
    start_index: Option<u64>,
    count: Option<u64>,
    pub(super) attributes: String,
    pub(super) excluded_attributes: String,
}

impl Search {
    pub(crate) fn of_query(pairs: Vec<(String, String)>) -> Result<Self, ScimError> {
        Self::of_body(&pairs.into_iter().map(|(name, value)| (name, Value::String(value))).collect())
    }

    pub(super) fn of_body(body: &Object) -> Result<Self, ScimError> {
        let plain = |value: &Value| value.as_str().map_or_else(|| value.to_string(), str::to_owned);
        let text = |name| match field(body, name)? {
            Value::Null => None,
            Value::Array(items) => Some(items.iter().map(plain).collect::<Vec<_>>().join(",")),
            value => Some(plain(value)),
        };
        // A negative one counts as 0.
        let number = |name| {
            let parsed = text(name).map(|text| text.parse::<i64>()).transpose();
            let parsed = parsed.map_err(|_| ScimError::invalid_value(format!("`{name}` must be a whole number")))?;
            Ok::<_, ScimError>(parsed.map(|number| number.max(0).unsigned_abs()))
        };
        Ok(Self {
            filter: text("filter"),
            start_index: number("startIndex")?,
            count: number("count")?,
            attributes: text("attributes").unwrap_or_default(),
            excluded_attributes: text("excludedAttributes").unwrap_or_default(),
        })
    }
}

pub(super) struct Searcher {
    /// As it was when the request came. `None` for a write, which changes it.
    pub(super) tenant: Option<Arc<Tenant>>,
    pub(super) kind: &'static ResourceType,
    pub(super) projection: Projection,
    pub(super) base_url: String,
}

/// One page of a list.
struct Page {
    skipped: u64,
    size: u64,
    entries: Vec<Entry>,
    total: u64,
}

impl Searcher {
    pub(super) async fn get(&self, directory: &OpenDirectory<'_>, id: &str) -> Result<Value, ScimError> {
        let mut transaction = directory.replica.store.read_for_caller().await?;
        let entries = &mut transaction.entries(&directory.key, &directory.name);
        let resource = match entry_with_id(entries, self.kind, id).await {
            Ok(entry) => Ok(self.answer_for(entries, &entry).await?),
            Err(error) => Err(error),
        };
        transaction.commit().await?;
        resource
    }

    /// An entry that has just been written.
    pub(super) async fn show(&self, directory: &OpenDirectory<'_>, entry: &Entry) -> Result<Value, ScimError> {
        match entry.kind {
            EntryKind::User => Ok(self.projected(self.resource(entry, &[])?)),
            EntryKind::Group => self.get(directory, &entry.id).await,
        }
    }

    pub(super) async fn list(&self, directory: &OpenDirectory<'_>, search: &Search) -> Result<Value, ScimError> {
        let filter = search.filter.as_deref().map(|text| Filter::parse(text, self.kind)).transpose()?;
        let start_index = search.start_index.unwrap_or(1).max(1);
        let size = search.count.unwrap_or(DEFAULT_COUNT).min(MAX_RESULTS);
        let mut page = Page { skipped: start_index - 1, size, entries: Vec::new(), total: 0 };
        let mut transaction = directory.replica.store.read_for_caller().await?;
        let entries = &mut transaction.entries(&directory.key, &directory.name);
        match &filter {
            Some(filter) => self.fill_with_matches(entries, filter, &mut page).await?,
            None => {
                page.total = entries.count(self.kind.into()).await?;
                page.entries = entries.page(self.kind.into(), page.skipped, page.size).await?;
            }
        }
        let mut resources = Vec::new();
        let mut members = 0;
        for entry in &page.entries {
            let resource = self.answer_for(entries, entry).await?;
            members += resource.get("members").and_then(Value::as_array).map_or(0, Vec::len);
            resources.push(resource);
            if members > MAX_MEMBERS_A_PAGE {
                break;
            }
        }
        transaction.commit().await?;
        Ok(list_response(resources, start_index, page.total))
    }

    /// With an index if the filter allows that, and else by reading all.
    async fn fill_with_matches(
        &self,
        entries: &mut Entries<'_>,
        filter: &Filter,
        page: &mut Page,
    ) -> Result<(), StoreError> {
        let required = filter.required_values();
        let text = |name| required.get(name).and_then(Value::as_str);
        let lookup = (text("id").map(Lookup::Id))
            .or(text(self.kind.key).map(Lookup::Name))
            .or(text("externalId").map(Lookup::ExternalId));
        if let Some(lookup) = lookup {
            let found = entries.find(self.kind.into(), lookup).await?;
            return self.add_matches(entries, found, filter, page).await;
        }
        let mut after = Id::default();
        loop {
            let next = entries.after(self.kind.into(), &after).await?;
            let Some(last) = next.last() else { return Ok(()) };
            after = last.id.clone();
            self.add_matches(entries, next, filter, page).await?;
        }
    }

    async fn add_matches(
        &self,
        entries: &mut Entries<'_>,
        candidates: Vec<Entry>,
        filter: &Filter,
        page: &mut Page,
    ) -> Result<(), StoreError> {
        let asked_about = filter.members_asked_about();
        let mut groups_of_users = Vec::new();
        for user in asked_about.iter().flatten().filter_map(|id| Id::new(id).ok()) {
            groups_of_users.push((entries.groups_of(&user).await?, user));
        }
        for entry in candidates {
            interrupt::point();
            let members = match asked_about {
                Some(_) => groups_of_users
                    .iter()
                    .filter(|(groups, _)| groups.contains(&entry.id))
                    .map(|(_, user)| user.clone())
                    .collect(),
                None => entries.users_in(&entry.id).await?,
            };
            if filter.matches(&self.resource(&entry, &members)?) {
                page.total += 1;
                if page.total > page.skipped && (page.entries.len() as u64) < page.size {
                    page.entries.push(entry);
                }
            }
        }
        Ok(())
    }

    async fn answer_for(&self, entries: &mut Entries<'_>, entry: &Entry) -> Result<Value, StoreError> {
        let has_members = entry.kind == EntryKind::Group && self.projection.shows_members();
        let members = if has_members { entries.users_in(&entry.id).await? } else { Vec::new() };
        Ok(self.projected(self.resource(entry, &members)?))
    }

    /// All of it but `schemas`.
    fn resource(&self, entry: &Entry, members: &[Id]) -> Result<Value, StoreError> {
        let base_url = &self.base_url;
        let mut resource = Object::from_iter([("id".to_owned(), json!(entry.id))]);
        resource.extend(document_of(entry)?);
        // A provider that is told of a deactivation which the rules refused would not send it again.
        let member = self.tenant.as_ref().zip(entry.member.as_ref()).and_then(|(tenant, id)| tenant.members.get(id));
        if !entry.is_active && member.is_some_and(|member| !member.is_deactivated_by_source()) {
            resource.insert("active".into(), true.into());
        }
        if entry.kind == EntryKind::Group {
            let members = members.iter().map(|id| json!({"value": id, "$ref": format!("{base_url}/Users/{id}")}));
            resource.insert("members".into(), members.collect());
        }
        if let Some(Value::Object(meta)) = resource.get_mut("meta") {
            meta.insert("resourceType".into(), json!(self.kind.name));
            meta.insert("location".into(), json!(format!("{base_url}/{}/{}", self.kind.endpoint, entry.id)));
        }
        Ok(Value::Object(resource))
    }

    fn projected(&self, mut resource: Value) -> Value {
        self.projection.apply(&mut resource);
        let schemas = json!(self.kind.schemas(|urn| resource.get(urn).is_some()));
        resource
            .as_object_mut()
            .into_iter()
            .for_each(|fields| drop(fields.shift_insert(0, "schemas".into(), schemas.clone())));
        resource
    }
}
