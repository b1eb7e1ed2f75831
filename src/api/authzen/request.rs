//! The JSON of a request. Unknown fields are ignored, and a part is decoded only once its size is known.

use serde::Deserialize;
use serde_json::value::RawValue;
use serde_json::{Value, from_str};

use crate::api::body::check_small;
use crate::api::json::Object;
use crate::model::attributes::Fields;
use crate::service::Error;

/// A request, or one item of a batch.
#[derive(Deserialize)]
pub(super) struct Body<'a> {
    #[serde(borrow)]
    subject: Option<&'a RawValue>,
    action: Option<&'a RawValue>,
    resource: Option<&'a RawValue>,
    context: Option<&'a RawValue>,
    evaluations: Option<&'a RawValue>,
    options: Option<&'a RawValue>,
    page: Option<&'a RawValue>,
}

/// A subject, a resource or an action.
#[derive(Debug)]
pub(super) struct Entity {
    /// Which of those, for messages.
    part: &'static str,
    kind: Option<String>,
    /// Of an action, its name.
    id: Option<String>,
    pub(super) properties: Option<Fields>,
}

/// What a body has of the four parts of a question.
pub(super) struct QuestionParts {
    subject: Option<Entity>,
    action: Option<Entity>,
    resource: Option<Entity>,
    context: Option<Fields>,
}

/// The same, once defaults are filled in.
#[derive(Debug, Clone, Copy)]
pub(super) struct Question<'a> {
    subject: Option<&'a Entity>,
    action: Option<&'a Entity>,
    resource: Option<&'a Entity>,
    pub(super) context: Option<&'a Fields>,
}

#[derive(Default, Deserialize)]
pub(super) struct Options {
    pub(super) evaluations_semantic: Option<Semantic>,
    pub(super) explain: Option<bool>,
}

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Semantic {
    ExecuteAll,
    DenyOnFirstDeny,
    PermitOnFirstPermit,
}

#[derive(Default, Deserialize)]
pub(super) struct Page {
    pub(super) token: Option<String>,
    pub(super) limit: Option<u64>,
}

fn bad(message: String) -> Error {
    Error::invalid_argument(message)
}

/// serde would fill a struct from a list too.
fn object<'a, T: Deserialize<'a>>(what: &str, text: &'a str) -> Result<T, Error> {
    if !text.trim_start().starts_with('{') {
        return Err(bad(format!("{what} must be a JSON object")));
    }
    from_str(text).map_err(|error| bad(format!("{what} cannot be read: {error}")))
}

fn part<'a, T: Deserialize<'a>>(name: &str, raw: Option<&'a RawValue>) -> Result<Option<T>, Error> {
    raw.map(|raw| object(&format!("`{name}`"), raw.get())).transpose()
}

impl<'a> Body<'a> {
    pub(super) fn read(bytes: &'a [u8]) -> Result<Self, Error> {
        object("the body", str::from_utf8(bytes).map_err(|_| bad("the body is not UTF-8".into()))?)
    }

    pub(super) fn item(raw: &'a RawValue) -> Result<Self, Error> {
        object("an item of `evaluations`", raw.get())
    }

    pub(super) fn items(&self) -> Result<Vec<&'a RawValue>, Error> {
        let Some(raw) = self.evaluations else { return Ok(Vec::new()) };
        let no_list = |_| bad("`evaluations` must be a list".into());
        crate::service::check_batch_size(from_str::<Vec<serde::de::IgnoredAny>>(raw.get()).map_err(no_list)?.len())?;
        from_str(raw.get()).map_err(no_list)
    }

    pub(super) fn options(&self) -> Result<Options, Error> {
        part("options", self.options).map(Option::unwrap_or_default)
    }

    pub(super) fn page(&self) -> Result<Page, Error> {
        part("page", self.page).map(Option::unwrap_or_default)
    }

    pub(super) fn parts(&self) -> Result<QuestionParts, Error> {
        let all = [self.subject, self.action, self.resource, self.context];
        check_small(all.into_iter().flatten().map(|raw| raw.get().len()).sum())?;
        let context = part("context", self.context)?.map(|Object(fields)| fields);
        Ok(QuestionParts {
            subject: Entity::read("subject", self.subject)?,
            action: Entity::read("action", self.action)?,
            resource: Entity::read("resource", self.resource)?,
            context,
        })
    }
}

impl Entity {
    fn read(name: &'static str, raw: Option<&RawValue>) -> Result<Option<Self>, Error> {
        let Some(Object(mut fields)) = part(name, raw)? else { return Ok(None) };
        let mut take = |key| fields.swap_remove(key).filter(|value| !value.is_null());
        let properties = match take("properties") {
            None => None,
            Some(Value::Object(properties)) => Some(properties),
            Some(_) => return Err(bad(format!("`{name}.properties` must be a JSON object"))),
        };
        let mut text = |key| match take(key) {
            None => Ok(None),
            Some(Value::String(text)) => Ok(Some(text)),
            Some(_) => Err(bad(format!("`{name}.{key}` must be a string"))),
        };
        let (kind, id) = if name == "action" { (None, text("name")?) } else { (text("type")?, text("id")?) };
        Ok(Some(Self { part: name, kind, id, properties }))
    }

    fn required<'v>(&self, key: &str, value: Option<&'v str>) -> Result<&'v str, Error> {
        value.filter(|text| !text.is_empty()).ok_or_else(|| bad(format!("`{}.{key}` is missing", self.part)))
    }

    pub(super) fn kind(&self) -> Result<&str, Error> {
        self.required("type", self.kind.as_deref())
    }

    pub(super) fn id(&self) -> Result<&str, Error> {
        self.required(if self.part == "action" { "name" } else { "id" }, self.id.as_deref())
    }

    pub(super) fn property(&self, name: &str) -> Option<&Value> {
        self.properties.as_ref()?.get(name).filter(|value| !value.is_null())
    }
}

impl QuestionParts {
    /// A part replaces its default whole.
    pub(super) fn or<'a>(&'a self, defaults: &'a Self) -> Question<'a> {
        Question {
            subject: self.subject.as_ref().or(defaults.subject.as_ref()),
            action: self.action.as_ref().or(defaults.action.as_ref()),
            resource: self.resource.as_ref().or(defaults.resource.as_ref()),
            context: self.context.as_ref().or(defaults.context.as_ref()),
        }
    }

    pub(super) fn given(&self) -> Question<'_> {
        self.or(self)
    }
}

impl<'a> Question<'a> {
    pub(super) fn subject(self) -> Result<&'a Entity, Error> {
        self.subject.ok_or_else(|| bad("`subject` is missing".into()))
    }

    pub(super) fn action(self) -> Result<&'a Entity, Error> {
        self.action.ok_or_else(|| bad("`action` is missing".into()))
    }

    pub(super) fn resource(self) -> Result<&'a Entity, Error> {
        self.resource.ok_or_else(|| bad("`resource` is missing".into()))
    }
}
