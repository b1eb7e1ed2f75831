//! Reads the headers that every check is asked for.

use http::{HeaderMap, HeaderValue};

/// `name` is in lower case. A call has few headers, so this is quicker than hashing a name that is no standard one.
#[inline]
pub(super) fn find_header<'h>(headers: &'h HeaderMap, name: &str) -> Option<&'h HeaderValue> {
    headers.iter().find_map(|(own, value)| (own.as_str() == name).then_some(value))
}
