//! What a condition sees.

use jiff::Timestamp;

use super::value::{Entity, Map, Value};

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
