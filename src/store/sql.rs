//! SQL with its values written into it.
//!
//! Several statements travel in one round trip only as plain text, which is also all that every pooler
//! passes on. So no parameter is bound. Instead, code can only be a constant, and any other text is quoted here.

use std::fmt::Write;

use crate::model::Id;

const ROWS_A_STATEMENT: usize = 500;
/// A message ends after the statement that takes it past this.
const MESSAGE_BYTES: usize = 1 << 20;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Dialect {
    Sqlite,
    Postgres,
}

impl Dialect {
    pub(super) fn pick<T>(self, sqlite: T, postgres: T) -> T {
        if self == Self::Sqlite { sqlite } else { postgres }
    }
}

#[derive(Debug, Clone, Copy)]
pub(super) enum Value<'a> {
    Text(&'a str),
    Number(u64),
}

impl<'a> From<&'a str> for Value<'a> {
    fn from(text: &'a str) -> Self {
        Self::Text(text)
    }
}

impl<'a> From<&'a String> for Value<'a> {
    fn from(text: &'a String) -> Self {
        Self::Text(text)
    }
}

impl<'a> From<&'a Id> for Value<'a> {
    fn from(id: &'a Id) -> Self {
        Self::Text(id)
    }
}

impl From<u64> for Value<'_> {
    fn from(number: u64) -> Self {
        Self::Number(number)
    }
}

/// An array of [`Value`]s.
macro_rules! values {
    ($($value:expr),* $(,)?) => { [$($crate::store::sql::Value::from($value)),*] };
}
pub(super) use values;

/// Statements, in as few messages as their size allows.
#[derive(Debug)]
pub(super) struct Sql {
    dialect: Dialect,
    full: Vec<String>,
    text: String,
}

impl Sql {
    pub(super) fn new(dialect: Dialect) -> Self {
        Self { dialect, full: Vec::new(), text: String::new() }
    }

    /// Adds statements that take no values.
    pub(super) fn script(&mut self, code: &'static str) {
        self.text.push_str(code);
        self.end_statement();
    }

    /// Adds a statement, with the next of `values` in place of each `?`.
    pub(super) fn statement<const N: usize>(&mut self, code: &'static str, values: [Value<'_>; N]) {
        debug_assert_eq!(code.matches('?').count(), N, "{code}");
        let mut values = values.into_iter();
        for piece in code.split('?') {
            self.text.push_str(piece);
            values.next().into_iter().for_each(|value| self.value(value));
        }
        self.end_statement();
    }

    /// Adds a statement, with `(a, b), (c, d)` in place of its one `?`, as often as it takes for all `rows`.
    pub(super) fn for_rows<'a, const N: usize>(
        &mut self,
        code: &'static str,
        rows: impl IntoIterator<Item = [Value<'a>; N]>,
    ) {
        let ((before, after), mut rows) = (code.split_once('?').unwrap_or((code, "")), rows.into_iter().peekable());
        while rows.peek().is_some() {
            self.text.push_str(before);
            for (number, row) in rows.by_ref().take(ROWS_A_STATEMENT).enumerate() {
                for (column, value) in row.into_iter().enumerate() {
                    self.text.push_str(match (number, column) {
                        (0, 0) => "(",
                        (_, 0) => "),(",
                        _ => ",",
                    });
                    self.value(value);
                }
            }
            self.text.push(')');
            self.text.push_str(after);
            self.end_statement();
        }
    }

    pub(super) fn into_messages(self) -> impl Iterator<Item = String> {
        self.full.into_iter().chain(Some(self.text).filter(|text| !text.is_empty()))
    }

    fn end_statement(&mut self) {
        self.text.push_str(";\n");
        if self.text.len() > MESSAGE_BYTES {
            self.full.push(std::mem::take(&mut self.text));
        }
    }

    /// PostgreSQL reads `E'…'` in one way whatever `standard_conforming_strings` says. The connection is
    /// in UTF-8, in which no other character holds the byte of a quote. A NUL makes either database refuse.
    fn value(&mut self, value: Value<'_>) {
        let text = match value {
            Value::Text(text) => text,
            Value::Number(number) => {
                return write!(self.text, "{}", number.min(i64::MAX.cast_unsigned())).unwrap_or_default();
            }
        };
        let doubled = self.dialect.pick(&['\''][..], &['\'', '\\']);
        self.text.push_str(self.dialect.pick("'", "E'"));
        for piece in text.split_inclusive(doubled) {
            self.text.push_str(piece);
            self.text.extend(piece.chars().next_back().filter(|last| doubled.contains(last)));
        }
        self.text.push('\'');
    }
}
