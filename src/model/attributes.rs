//! What a tenant records of a member or a scope, for conditions to read.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::Id;
use super::text::Quoted;

/// A JSON object.
pub(crate) type Fields = serde_json::Map<String, Value>;

const MAX_BYTES: usize = 16 << 10;
const MAX_DEPTH: usize = 8;
/// From here on, two whole numbers may be one double, which is all that protobuf and most JSON have.
pub(crate) const INEXACT: f64 = (1u64 << 53) as f64;

#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(transparent)]
pub(crate) struct Attributes(Option<Arc<Fields>>);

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
        fields.sort_keys();
        Ok(Self((!fields.is_empty()).then(|| Arc::new(fields))))
    }

    pub(crate) fn fields(&self) -> Option<&Fields> {
        self.0.as_deref()
    }

    pub(crate) fn get(&self, name: &str) -> Option<&Value> {
        self.fields()?.get(name)
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = (&String, &Value)> {
        self.fields().into_iter().flatten()
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_none()
    }

    /// The names whose values differ, or that only one of the two has.
    pub(crate) fn changes<'a>(&'a self, other: &'a Self) -> impl Iterator<Item = &'a str> {
        let added = other.iter().filter(|(name, _)| self.get(name).is_none());
        self.iter().filter(|(name, value)| other.get(name) != Some(value)).chain(added).map(|(name, _)| name.as_str())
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
