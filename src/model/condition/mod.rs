//! A `when`: CEL, validated at load, and run within a budget.
//!
//! The `cel` crate parses the text and provides many of the functions. The tree is walked here, because
//! the crate's interpreter cannot be stopped half-way, and cannot call a comparison undecided.
//!
//! ```text
//! text ─► parse ─► validate (errors) ─► node ─┬─► mistakes (warnings)
//!                                             └─► evaluate
//! ```

mod budget;
mod compare;
mod evaluate;
mod failure;
mod functions;
mod inputs;
mod mistakes;
mod node;
mod pattern;
mod types;
mod validate;
mod value;

use std::collections::BTreeSet;
use std::sync::LazyLock;

use cel::{Env, IdedExpr};

pub(crate) use self::budget::Budget;
use self::budget::Meter;
use self::evaluate::Evaluator;
pub(crate) use self::failure::Failure;
pub(crate) use self::inputs::{Inputs, Variable};
use self::node::Node;
pub(crate) use self::value::Entity;

/// The limits on the work of one condition, and of all those of one request.
const CONDITION_STEPS: u32 = 1_000_000;
const REQUEST_STEPS: u32 = 10_000_000;

const MAX_BYTES: usize = 1_024;
const MAX_DEPTH: u16 = 32;
/// The parser recurses once for each operator in a row, before it can be told to stop.
const PARSER_STACK_BYTES: usize = 64 << 20;

static ENV: LazyLock<Env> = LazyLock::new(|| Env::stdlib().with_optional_support(false));

#[derive(Debug)]
pub(crate) struct Condition {
    /// As written.
    pub(crate) text: String,
    /// The same for two conditions that differ only in spacing, quotes or brackets.
    pub(crate) meaning: String,
    /// What in it can never work, though it loads.
    pub(crate) mistake: Option<Fault>,
    tree: Node,
    /// Each variable that it reads, with the field, or with none if it may read any.
    reads: BTreeSet<(Variable, Option<String>)>,
}

/// What is wrong with a condition, and a hint.
type Fault = (String, Option<String>);

impl Condition {
    pub(crate) fn compile(text: &str) -> Result<Self, Fault> {
        if text.len() > MAX_BYTES {
            return Err((format!("this condition is longer than the limit of {MAX_BYTES} bytes"), None));
        }
        let compiled = std::thread::scope(|scope| {
            let parser = std::thread::Builder::new().stack_size(PARSER_STACK_BYTES);
            parser.spawn_scoped(scope, || validate::validate(text.trim(), parse(text)?)).ok()?.join().ok()
        });
        compiled.unwrap_or_else(|| Err(node::unreadable()))
    }

    /// The text on one line.
    pub(crate) fn line(&self) -> String {
        self.text.lines().map(str::trim).collect::<Vec<_>>().join(" ")
    }

    /// The fields of `variable` that it reads. `None` stands for any.
    pub(crate) fn fields(&self, variable: Variable) -> impl Iterator<Item = Option<&str>> {
        self.reads.iter().filter(move |(read, _)| *read == variable).map(|(_, field)| field.as_deref())
    }

    pub(crate) fn reads(&self, variable: Variable) -> bool {
        self.fields(variable).next().is_some()
    }

    pub(crate) fn reads_field(&self, variable: Variable, name: &str) -> bool {
        self.fields(variable).any(|field| field.is_none_or(|field| field == name))
    }

    /// Whether it holds, or why that cannot be told.
    pub(crate) fn evaluate(&self, inputs: &Inputs<'_>, budget: &Budget) -> Result<bool, Failure> {
        let mut evaluator = Evaluator::new(inputs, Meter::new(budget.left()));
        let outcome = evaluator.test(&self.tree);
        budget.set_left(budget.left().saturating_sub(evaluator.meter.used()));
        outcome
    }
}

fn parse(text: &str) -> Result<IdedExpr, Fault> {
    ENV.parser().max_recursion_depth(MAX_DEPTH).enable_optional_syntax(false).parse(text).map_err(|failed| {
        if failed.errors.iter().any(|error| error.msg.contains("Recursion limit")) {
            return too_deep();
        }
        let hint = failed.errors.first().map(|error| {
            let what = error.msg.trim_start_matches("Syntax error: ").split(" expecting ").next().unwrap_or_default();
            let (line, column) = error.pos;
            let line = if line > 1 { format!("line {line}, ") } else { String::new() };
            format!("at its {line}column {column}: {}", what.replace(char::is_control, " "))
        });
        ("this condition is not valid CEL".to_owned(), hint)
    })
}

fn too_deep() -> Fault {
    (format!("this condition is nested deeper than the limit of {MAX_DEPTH}"), None)
}
