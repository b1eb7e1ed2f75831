//! What a condition sees.

use jiff::Timestamp;

use super::value::{Map, Outcome, Value};
use crate::model::attributes::Fields;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Variable {
    Subject,
    Resource,
    Action,
    Context,
    Tenant,
    Now,
}

impl Variable {
    pub(crate) const ALL: [Self; 6] =
        [Self::Subject, Self::Resource, Self::Action, Self::Context, Self::Tenant, Self::Now];
    pub(super) const TENANT_FIELDS: [&str; 2] = ["id", "tier"];

    pub(super) fn named(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|variable| variable.name() == name)
    }

    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Subject => "subject",
            Self::Resource => "resource",
            Self::Action => "action",
            Self::Context => "context",
            Self::Tenant => "tenant",
            Self::Now => "now",
        }
    }
}

pub(crate) struct Inputs<'a> {
    pub(crate) subject: Entity<'a>,
    pub(crate) resource: Entity<'a>,
    pub(crate) action: Entity<'a>,
    pub(crate) context: Entity<'a>,
    pub(crate) tenant: Entity<'a>,
    pub(crate) now: &'a dyn Fn() -> Timestamp,
}

/// Where the fields of one variable come from. An earlier source wins over a later one.
#[derive(Debug, Default)]
pub(crate) struct Entity<'a> {
    /// The fields that rolegate itself fills in, such as `id`.
    pub(crate) own: &'a [(&'static str, &'a str)],
    /// Seen as the one field `properties`.
    pub(crate) properties: Option<&'a Fields>,
    pub(crate) stored: Option<&'a Fields>,
    pub(crate) sent: Option<&'a Fields>,
}

impl<'a> Inputs<'a> {
    pub(super) fn value(&'a self, variable: Variable) -> Value<'a> {
        Value::Map(Map::Variable(match variable {
            Variable::Subject => &self.subject,
            Variable::Resource => &self.resource,
            Variable::Action => &self.action,
            Variable::Context => &self.context,
            Variable::Tenant => &self.tenant,
            Variable::Now => {
                let nanoseconds = (self.now)().as_nanosecond().try_into().unwrap_or(i64::MAX);
                return Value::Timestamp(chrono::DateTime::from_timestamp_nanos(nanoseconds));
            }
        }))
    }
}

impl<'a> Entity<'a> {
    fn sources(&self) -> impl Iterator<Item = &'a Fields> + use<'a> {
        self.stored.into_iter().chain(self.sent)
    }

    pub(super) fn max_len(&self) -> usize {
        self.own.len() + 1 + self.sources().map(Fields::len).sum::<usize>()
    }

    /// Sorted, and each once.
    pub(super) fn names(&self) -> Vec<&'a str> {
        let listed = self.sources().flat_map(|fields| fields.keys().map(String::as_str));
        let own = self.own.iter().map(|&(name, _)| name).chain(self.properties.map(|_| "properties"));
        let mut names: Vec<_> = listed.chain(own).collect();
        names.sort_unstable();
        names.dedup();
        names
    }

    pub(super) fn field(&self, name: &str) -> Option<Outcome<'a>> {
        match (self.own.iter().find(|(own, _)| *own == name), self.properties) {
            (Some((_, text)), _) => Some(Ok(Value::text(text))),
            (_, Some(properties)) if name == "properties" => Some(Ok(Value::Map(Map::Json(properties)))),
            _ => self.sources().find_map(|fields| fields.get(name)).map(Value::from_json),
        }
    }
}
