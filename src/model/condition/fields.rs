//! What a product declares of its resources' fields, in `resource_fields`.

use std::collections::BTreeMap;

use serde::Deserialize;

use super::types::{BOOL, DOUBLE, LIST, STRING, Types};
use crate::model::Text;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "lowercase")]
pub(crate) enum Scalar {
    Text,
    Number,
    Boolean,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum FieldType {
    One(Scalar),
    List(Scalar),
}

/// By name. It always has `id`.
pub(crate) type ResourceFields = BTreeMap<Text, FieldType>;

impl Scalar {
    pub(super) fn types(self) -> Types {
        match self {
            Self::Text => STRING,
            Self::Number => DOUBLE,
            Self::Boolean => BOOL,
        }
    }
}

impl FieldType {
    pub(super) fn types(self) -> Types {
        match self {
            Self::One(scalar) => scalar.types(),
            Self::List(_) => LIST,
        }
    }

    /// The type of the field, or of its items.
    pub(super) fn scalar(self) -> Scalar {
        let (Self::One(scalar) | Self::List(scalar)) = self;
        scalar
    }
}
