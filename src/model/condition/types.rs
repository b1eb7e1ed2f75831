//! CEL's types, and sets of them.

use std::fmt;

/// The type of a value, or all the types that an expression might have.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Types(u16);

pub(super) const NOTHING: Types = Types(0);
pub(super) const BOOL: Types = Types(1);
pub(super) const BYTES: Types = Types(1 << 1);
pub(super) const DOUBLE: Types = Types(1 << 2);
pub(super) const INT: Types = Types(1 << 3);
pub(super) const LIST: Types = Types(1 << 4);
pub(super) const MAP: Types = Types(1 << 5);
pub(super) const STRING: Types = Types(1 << 6);
pub(super) const UINT: Types = Types(1 << 7);
pub(super) const NULL: Types = Types(1 << 8);
pub(super) const TIMESTAMP: Types = Types(1 << 9);
pub(super) const DURATION: Types = Types(1 << 10);
pub(super) const TYPE: Types = Types(1 << 11);
pub(super) const IP: Types = Types(1 << 12);
pub(super) const CIDR: Types = Types(1 << 13);

pub(super) const ANY: Types = Types((1 << 14) - 1);
pub(super) const NUMBER: Types = INT.or(UINT).or(DOUBLE);
/// What an attribute, or a value in a request, can be.
pub(super) const JSON: Types = NULL.or(BOOL).or(DOUBLE).or(STRING).or(LIST).or(MAP);

/// The types that a condition can name, as in `type(resource.size) == double`.
const NAMED: [(&str, Types); 8] = [
    ("bool", BOOL),
    ("bytes", BYTES),
    ("double", DOUBLE),
    ("int", INT),
    ("list", LIST),
    ("map", MAP),
    ("string", STRING),
    ("uint", UINT),
];
const UNNAMED: [(&str, Types); 6] =
    [("null", NULL), ("timestamp", TIMESTAMP), ("duration", DURATION), ("type", TYPE), ("ip", IP), ("cidr", CIDR)];

impl Types {
    pub(super) fn named(name: &str) -> Option<Self> {
        NAMED.into_iter().find_map(|(known, types)| (known == name).then_some(types))
    }

    pub(super) const fn or(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    #[inline]
    pub(super) fn overlaps(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }
}

impl fmt::Display for Types {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let one = NAMED.into_iter().chain(UNNAMED).find_map(|(name, types)| (types == *self).then_some(name));
        f.write_str(one.unwrap_or(if *self == JSON { "an attribute" } else { "a value" }))
    }
}
