//! What a tenant records of a member or a scope, for conditions to read.

use std::fmt;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::Value;
use smol_str::SmolStr;

use super::Id;
use super::text::Quoted;

/// A JSON object.
pub(crate) type Fields = serde_json::Map<String, Value>;

const MAX_BYTES: usize = 16 << 10;
const MAX_DEPTH: usize = 8;
/// From here on, two whole numbers may be one double, which is all that protobuf and most JSON have.
pub(crate) const INEXACT: f64 = (1u64 << 53) as f64;

/// Sorted by name. They are one allocation if the names and values are short text, which saves a check two cache misses.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(from = "Option<Fields>", into = "Option<Fields>")]
pub(crate) struct Attributes(Option<Arc<[(SmolStr, Attribute)]>>);

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) enum Attribute {
    Text(SmolStr),
    Other(Box<Value>),
}

impl Attributes {
    pub(crate) const NONE: &Self = &Self(None);
    /// The names that conditions give another meaning.
    pub(crate) const NOT_OF_MEMBERS: &[&str] = &["id", "properties"];
    pub(crate) const NOT_OF_SCOPES: &[&str] = &["id"];

    /// An error has the name of the attribute that it is about.
    pub(crate) fn new(mut fields: Fields, reserved: &[&str]) -> Result<Self, (String, String)> {
        let mut bytes = 0;
        for (name, value) in &mut fields {
            let fault = |what: &str| (name.clone(), format!("the attribute {} {what}", Quoted(name)));
            Id::check(name).map_err(|error| fault(&format!("has a name that {error}")))?;
            if reserved.contains(&name.as_str()) {
                return Err(fault("has a name that is reserved"));
            }
            settle(value, 1).map_err(|what| fault(&what))?;
            bytes += name.len() + value.to_string().len();
            if bytes > MAX_BYTES {
                return Err(fault(&format!("takes the attributes past the limit of {} KiB", MAX_BYTES >> 10)));
            }
        }
        Ok(Some(fields).into())
    }

    /// As a JSON object, unless there are none.
    pub(crate) fn to_fields(&self) -> Option<Fields> {
        let fields = self.iter().map(|(name, value)| (name.to_owned(), value.to_json()));
        (!self.is_empty()).then(|| fields.collect())
    }

    #[inline]
    pub(crate) fn entries(&self) -> &[(SmolStr, Attribute)] {
        self.0.as_deref().unwrap_or_default()
    }

    #[inline]
    pub(crate) fn get(&self, name: &str) -> Option<&Attribute> {
        let position = self.entries().binary_search_by(|(other, _)| other.as_str().cmp(name)).ok()?;
        self.entries().get(position).map(|(_, value)| value)
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = (&str, &Attribute)> {
        self.entries().iter().map(|(name, value)| (name.as_str(), value))
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_none()
    }

    /// The names whose values differ, or that only one of the two has.
    pub(crate) fn changes<'a>(&'a self, other: &'a Self) -> impl Iterator<Item = &'a str> {
        let added = other.iter().filter(|(name, _)| self.get(name).is_none());
        self.iter().filter(|(name, value)| other.get(name) != Some(value)).chain(added).map(|(name, _)| name)
    }
}

impl From<Option<Fields>> for Attributes {
    fn from(fields: Option<Fields>) -> Self {
        let entry = |(name, value): (String, Value)| match value {
            Value::String(text) => (name.into(), Attribute::Text(text.into())),
            other => (name.into(), Attribute::Other(other.into())),
        };
        let mut entries: Vec<(SmolStr, Attribute)> = fields.into_iter().flatten().map(entry).collect();
        entries.sort_unstable_by(|(one, _), (other, _)| one.cmp(other));
        Self((!entries.is_empty()).then(|| entries.into()))
    }
}

impl From<Attributes> for Option<Fields> {
    fn from(attributes: Attributes) -> Self {
        attributes.to_fields()
    }
}

impl Attribute {
    fn to_json(&self) -> Value {
        match self {
            Self::Text(text) => text.as_str().into(),
            Self::Other(value) => Value::clone(value),
        }
    }
}

/// As JSON.
impl fmt::Display for Attribute {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.to_json().fmt(f)
    }
}

/// Gives a value the one form that it has by every way in.
fn settle(value: &mut Value, depth: usize) -> Result<(), String> {
    match value {
        _ if depth > MAX_DEPTH => return Err(format!("is nested deeper than the limit of {MAX_DEPTH}")),
        Value::Null => return Err("has no value".into()),
        Value::Number(number) => {
            let exact = number.as_f64().filter(|number| number.abs() < INEXACT);
            let exact = exact.ok_or("has a number too large to be exact: write it as text")?;
            *value = if exact.fract() == 0.0 { (exact as i64).into() } else { exact.into() };
        }
        Value::Array(items) => items.iter_mut().try_for_each(|item| settle(item, depth + 1))?,
        Value::Object(fields) => {
            fields.sort_keys();
            fields.values_mut().try_for_each(|item| settle(item, depth + 1))?;
        }
        Value::Bool(_) | Value::String(_) => {}
    }
    Ok(())
}
