//! Functions that stand in for the interpreter's own, which depart from CEL in ways that could allow.

use std::sync::{Arc, LazyLock};

use cel::extractors::This;
use cel::{Context, ExecutionError, Value};
use chrono::{DateTime, TimeDelta};
use regex::{Captures, Regex, RegexBuilder};

use crate::policy::HashMap;

/// A call is renamed to one of these at load. No condition can spell them.
pub(super) const TIMESTAMP: &str = "@timestamp";
pub(super) const DURATION: &str = "@duration";

/// The patterns of a condition, compiled once.
#[derive(Debug, Default)]
pub(super) struct Patterns {
    compiled: HashMap<String, Regex>,
    /// Of the largest. At worst, matching takes time in proportion to this for each byte of text.
    pub(super) bytes: usize,
}

impl Patterns {
    pub(super) fn add(&mut self, pattern: &str) -> Result<(), regex::Error> {
        let (ascii, mut failure) = (with_ascii_classes(pattern), Ok(()));
        for limit in [1 << 10, 4 << 10, 16 << 10, 64 << 10, 256 << 10] {
            match RegexBuilder::new(&ascii).size_limit(limit).build() {
                Ok(regex) => {
                    self.bytes = self.bytes.max(limit);
                    self.compiled.insert(pattern.to_owned(), regex);
                    return Ok(());
                }
                Err(error) => failure = Err(error),
            }
        }
        failure
    }
}

/// In CEL, `\d` and its kind match only ASCII.
fn with_ascii_classes(pattern: &str) -> String {
    static ESCAPE: LazyLock<Option<Regex>> = LazyLock::new(|| Regex::new(r"\\.").ok());
    let replace = |found: &Captures<'_>| {
        let ascii = match found.get_match().as_str() {
            r"\d" => "[0-9]",
            r"\D" => "[^0-9]",
            r"\w" => "[[:word:]]",
            r"\W" => "[[:^word:]]",
            r"\s" => r"[\t\n\f\r ]",
            r"\S" => r"[^\t\n\f\r ]",
            r"\b" => r"(?-u:\b)",
            other => other,
        };
        ascii.to_owned()
    };
    ESCAPE.as_ref().map_or(pattern.into(), |escape| escape.replace_all(pattern, replace)).into_owned()
}

/// If one cannot be added, a call of it fails, and grants nothing.
pub(super) fn add_to(context: &mut Context<'_, '_>, patterns: &Arc<Patterns>) {
    let patterns = Arc::clone(patterns);
    let _ = context.add_function("matches", move |This(text): This<Arc<String>>, pattern: Arc<String>| {
        let found = patterns.compiled.get(pattern.as_str()).map(|regex| regex.is_match(&text));
        found.ok_or_else(|| ExecutionError::function_error("matches", "unknown pattern"))
    });
    let _ = context.add_function(TIMESTAMP, timestamp);
    let _ = context.add_function(DURATION, duration);
}

/// In UTC, so that `getHours` does not depend on the offset that the sender chose.
fn timestamp(value: Value) -> Result<Value, ExecutionError> {
    let time = match value {
        Value::String(text) => DateTime::parse_from_rfc3339(&text).ok().map(|time| time.to_utc()),
        Value::Timestamp(time) => Some(time.to_utc()),
        Value::Int(seconds) => DateTime::from_timestamp(seconds, 0),
        _ => None,
    };
    time.map(|time| Value::Timestamp(time.fixed_offset()))
        .ok_or_else(|| ExecutionError::function_error("timestamp", "this is no point in time"))
}

/// Of the whole text: `1h30d` is not an hour.
fn duration(value: Value) -> Result<Value, ExecutionError> {
    let parse =
        |text: &str| text.parse::<jiff::SignedDuration>().ok()?.as_nanos().try_into().ok().map(TimeDelta::nanoseconds);
    let length = match value {
        Value::String(text) => parse(&text),
        Value::Duration(length) => Some(length),
        _ => None,
    };
    length.map(Value::Duration).ok_or_else(|| ExecutionError::function_error("duration", "this is no length of time"))
}
