//! The operators and functions of a condition.
//!
//! A call is looked up in [`table`], which says what each takes and gives, and which code in the other files runs it.

mod calendar;
mod library;
mod network;
mod operators;
mod sets;
mod table;
mod text;
mod time;

use super::Failure;
use super::budget::Meter;
use super::types::{NOTHING, Types};
use super::value::{Outcome, Value};

#[derive(Debug)]
pub(super) struct Function {
    /// As the parser gives it, so an operator is `_+_`.
    pub(super) name: &'static str,
    form: Form,
    /// The types of the arguments, a method's receiver first, and the type of the result.
    signatures: &'static [(&'static [Types], Types)],
    run: Run,
}

/// Is given the function's name, and arguments that fit one of its signatures.
type Run = for<'a> fn(&'static str, &[Value<'a>], &mut Meter) -> Outcome<'a>;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Form {
    /// `int(x)`
    Plain,
    /// `x.trim()`
    Method,
    Either,
}

impl Function {
    pub(super) fn named(name: &str) -> Option<&'static Self> {
        table::OPERATORS.iter().chain(table::FUNCTIONS).find(|function| function.name == name)
    }

    /// Those that a condition can call. `matches` is not in the table, since its pattern is compiled at load.
    pub(super) fn names() -> impl Iterator<Item = &'static str> + Clone {
        std::iter::once("matches").chain(table::FUNCTIONS.iter().map(|function| function.name))
    }

    pub(super) fn check_form(&self, is_method: bool, arguments: usize) -> Result<(), Failure> {
        let name = self.name;
        let why = match self.form {
            Form::Plain if is_method => format!("`{name}` is written `{name}(value)`"),
            Form::Method if !is_method => format!("`{name}` is written `value.{name}(…)`"),
            _ if self.signatures.iter().any(|(wanted, _)| wanted.len() == arguments) => return Ok(()),
            _ => format!("`{name}` has the wrong number of arguments"),
        };
        Err(Failure::Invalid(why.into()))
    }

    /// The types that it might give for arguments of these types.
    pub(super) fn result(&self, given: &[Types]) -> Types {
        let fitting = self.signatures.iter().filter(|(wanted, _)| fits(wanted, given.iter().copied()));
        fitting.fold(NOTHING, |all, (_, result)| all.or(*result))
    }

    pub(super) fn call<'a>(&self, arguments: &[Value<'a>], meter: &mut Meter) -> Outcome<'a> {
        let given = || arguments.iter().map(Value::type_of);
        if !self.signatures.iter().any(|(wanted, _)| fits(wanted, given())) {
            return Err(self.mismatch(given()));
        }
        (self.run)(self.name, arguments, meter)
    }

    pub(super) fn mismatch(&self, given: impl Iterator<Item = Types>) -> Failure {
        let given: Vec<_> = given.map(|types| types.to_string()).collect();
        Failure::Invalid(
            format!("`{}` does not take {}", self.name.replace(['_', '@'], ""), given.join(" and ")).into(),
        )
    }
}

fn fits(wanted: &[Types], given: impl ExactSizeIterator<Item = Types>) -> bool {
    wanted.len() == given.len() && wanted.iter().zip(given).all(|(wanted, given)| wanted.overlaps(given))
}

/// For arguments that the signatures have already ruled out.
fn wrong_types() -> Failure {
    Failure::invalid("a function was given the wrong types")
}
