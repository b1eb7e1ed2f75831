//! A `when`: CEL, vetted at load, and run within a budget.

mod cost;
mod functions;
mod inputs;
mod vet;

use std::collections::BTreeSet;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, LazyLock};

use cel::{Context, Env, ExecutionError, IdedExpr, Value};

use self::functions::Patterns;
pub(crate) use self::inputs::{Entity, Inputs, Variable};
use super::text::Quoted;

const MAX_BYTES: usize = 1_024;
const MAX_DEPTH: u16 = 32;
/// The parser recurses once for each operator in a row, before it can be told to stop.
const PARSER_STACK_BYTES: usize = 64 << 20;

static ENV: LazyLock<Arc<Env>> = LazyLock::new(|| Arc::new(Env::stdlib().with_optional_support(false)));

#[derive(Debug)]
pub(crate) struct Condition {
    /// As written.
    pub(crate) text: String,
    /// The same for two conditions that differ only in spacing, quotes or brackets.
    pub(crate) meaning: String,
    expression: IdedExpr,
    /// Each variable that it reads, with the field, or with none if it may read any.
    reads: BTreeSet<(Variable, Option<String>)>,
    patterns: Arc<Patterns>,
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
            parser.spawn_scoped(scope, || vet::vet(text.trim(), parse(text)?)).ok()?.join().ok()
        });
        compiled.unwrap_or_else(|| Err(("this condition cannot be read".into(), None)))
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
    pub(crate) fn evaluate(&self, inputs: &Inputs<'_>) -> Result<bool, String> {
        let read = Variable::ALL.into_iter().filter(|&variable| self.reads(variable));
        let values: Vec<_> =
            read.map(|variable| (variable.name(), inputs.value(variable, self.fields(variable)))).collect();
        if cost::exceeds_budget(&self.expression, &values, self.patterns.bytes) {
            return Err("these inputs would take it past the limit on cost".into());
        }
        let run = || {
            let mut context = Context::with_env(Arc::clone(&ENV));
            values.into_iter().for_each(|(name, value)| context.add_variable_from_value(name, value));
            functions::add_to(&mut context, &self.patterns);
            context.resolve(&self.expression)
        };
        match catch_unwind(AssertUnwindSafe(run)) {
            Ok(Ok(Value::Bool(holds))) => Ok(holds),
            Ok(Ok(other)) => Err(format!("its result is of the type {}, and not true or false", other.type_of())),
            Ok(Err(ExecutionError::NoSuchKey(name))) => Err(format!("{} is missing", Quoted(&name))),
            Ok(Err(error)) => Err(Quoted(&error.to_string()).to_string()),
            Err(_) => Err("it could not be run".into()),
        }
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
