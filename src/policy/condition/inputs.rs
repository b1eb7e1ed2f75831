//! What a condition sees, and how that becomes CEL's values.

use std::collections::HashMap;

use cel::Value;
use jiff::Timestamp;

use crate::policy::attributes::{Fields, INEXACT};

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Variable {
    Subject,
    Resource,
    Action,
    Context,
    Now,
}

impl Variable {
    pub(crate) const ALL: [Self; 5] = [Self::Subject, Self::Resource, Self::Action, Self::Context, Self::Now];

    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Subject => "subject",
            Self::Resource => "resource",
            Self::Action => "action",
            Self::Context => "context",
            Self::Now => "now",
        }
    }
}

pub(crate) struct Inputs<'a> {
    pub(crate) subject: Entity<'a>,
    pub(crate) resource: Entity<'a>,
    pub(crate) action: Entity<'a>,
    pub(crate) context: Entity<'a>,
    pub(crate) now: &'a dyn Fn() -> Timestamp,
}

/// Where the fields of one variable come from. An earlier source wins over a later one.
#[derive(Default)]
pub(crate) struct Entity<'a> {
    /// The field that says which one this is.
    pub(crate) own: Option<(&'static str, &'a str)>,
    /// Seen as the one field `properties`.
    pub(crate) properties: Option<&'a Fields>,
    pub(crate) stored: Option<&'a Fields>,
    pub(crate) sent: Option<&'a Fields>,
}

impl Inputs<'_> {
    /// With only the `wanted` fields, so that what a condition does not read costs nothing.
    pub(super) fn value<'w>(&self, variable: Variable, wanted: impl Iterator<Item = Option<&'w str>>) -> Value {
        let entity = match variable {
            Variable::Subject => &self.subject,
            Variable::Resource => &self.resource,
            Variable::Action => &self.action,
            Variable::Context => &self.context,
            Variable::Now => {
                let nanoseconds = (self.now)().as_nanosecond().try_into().unwrap_or(i64::MAX);
                return Value::Timestamp(chrono::DateTime::from_timestamp_nanos(nanoseconds).fixed_offset());
            }
        };
        let wanted: Option<Vec<_>> = wanted.collect();
        let names = wanted.unwrap_or_else(|| entity.names().collect());
        let fields = names.into_iter().filter_map(|name| Some((name.to_owned(), entity.field(name)?)));
        fields.collect::<HashMap<_, _>>().into()
    }
}

impl Entity<'_> {
    fn names(&self) -> impl Iterator<Item = &str> {
        let listed = self.stored.into_iter().chain(self.sent).flat_map(|fields| fields.keys().map(String::as_str));
        listed.chain(self.own.map(|(name, _)| name)).chain(["properties"])
    }

    fn field(&self, name: &str) -> Option<Value> {
        match (self.own, self.properties) {
            (Some((own, text)), _) if own == name => Some(text.into()),
            (_, Some(properties)) if name == "properties" => Some(map(properties)),
            _ => convert(self.stored.into_iter().chain(self.sent).find_map(|fields| fields.get(name))?),
        }
    }
}

fn map(fields: &Fields) -> Value {
    fields.iter().filter_map(|(name, value)| Some((name.clone(), convert(value)?))).collect::<HashMap<_, _>>().into()
}

/// A null counts as left out, since two unknown owners must not be equal. So does a list that holds one.
/// A number is a double, as CEL reads JSON, unless that would make it another number.
fn convert(value: &serde_json::Value) -> Option<Value> {
    use serde_json::Value as Json;
    Some(match value {
        Json::Null => return None,
        Json::Bool(on) => Value::Bool(*on),
        Json::Number(number) => match (number.as_i64(), number.as_u64(), number.as_f64()?) {
            (.., double) if double.abs() < INEXACT => Value::Float(double),
            (Some(signed), ..) => Value::Int(signed),
            (_, Some(unsigned), _) => Value::UInt(unsigned),
            (.., double) => Value::Float(double),
        },
        Json::String(text) => text.as_str().into(),
        Json::Array(items) => items.iter().map(convert).collect::<Option<Vec<_>>>()?.into(),
        Json::Object(fields) => map(fields),
    })
}
