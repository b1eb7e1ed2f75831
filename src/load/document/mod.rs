//! Policy documents as they are written. Nothing here has been checked beyond its shape. The
//! comments on these types are what editors show, through the JSON Schema.
//!
//! An enum with the variants `Text`, `List` and `Map` is a value with a short and a long form.

mod http;
mod product;
mod tenant;

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use serde_json::Value;

pub(crate) use self::http::*;
pub(crate) use self::product::*;
pub(crate) use self::tenant::*;
use crate::model::Text;
use crate::model::attributes::Fields;

/// A map that keeps the order of the file.
pub(crate) type Entries<V> = IndexMap<Text, V, foldhash::fast::RandomState>;

/// One text, or a list of them.
#[derive(Debug, Clone, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema), schemars(untagged))]
pub(crate) enum OneOrMore {
    Text(Text),
    List(Vec<Text>),
}

impl OneOrMore {
    pub(crate) fn each(values: Option<Self>) -> Vec<Text> {
        match values {
            Some(Self::Text(value)) => vec![value],
            Some(Self::List(values)) => values,
            None => Vec::new(),
        }
    }
}

/// The format version that this release reads.
pub(crate) const VERSION: u32 = 1;

#[derive(Debug, Clone, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub(crate) struct Acknowledgement {
    pub(crate) warning: Lint,
    /// The roles, permissions or members that it may be about. Without this, any.
    pub(crate) about: Option<Vec<Text>>,
    /// Why it is intended.
    #[expect(dead_code, reason = "it is for those who read the file")]
    pub(crate) because: Option<String>,
}

/// What `rolegate validate` warns of.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "snake_case")]
pub(crate) enum Lint {
    UnusedPermission,
    IdenticalRoles,
    CaseTwins,
    Escalation,
    DefaultNotLeast,
    Expired,
    NoEffect,
    Lookalike,
    Wildcard,
    RetiredRole,
    FaultyCondition,
    SharedSubjects,
    RolesInAnyTenant,
    RouteSuffix,
    NotFilterable,
}

/// Any value. What JSON would not call a number or a boolean is text.
#[derive(Debug, Clone, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema), schemars(untagged))]
pub(crate) enum ValueForm {
    Text(String),
    Bool(bool),
    Number(#[cfg_attr(test, schemars(with = "f64"))] String),
    List(Vec<ValueForm>),
    Map(Entries<ValueForm>),
}

impl ValueForm {
    pub(crate) fn json(&self) -> Value {
        match self {
            Self::Text(text) => text.as_str().into(),
            Self::Bool(on) => (*on).into(),
            Self::Number(text) => text.parse().map_or_else(|_| text.as_str().into(), Value::Number),
            Self::List(items) => items.iter().map(Self::json).collect(),
            Self::Map(entries) => Self::fields(entries).into(),
        }
    }

    pub(crate) fn fields(entries: &Entries<Self>) -> Fields {
        entries.iter().map(|(name, value)| (name.to_string(), value.json())).collect()
    }
}
