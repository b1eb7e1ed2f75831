//! The most that a condition can cost on given inputs, worked out before it runs: the interpreter
//! cannot be stopped half-way.

use cel::common::ast::{CallExpr, ComprehensionExpr, EntryExpr, Expr, LiteralValue, operators};
use cel::{IdedExpr, Value};

/// A unit is about one step of the interpreter, or one small value looked at.
const BUDGET: f64 = 100_000.0;
const BYTES_A_UNIT: f64 = 32.0;
/// Matching one unit of text costs a unit for each so many bytes of the compiled pattern.
const PATTERN_BYTES_A_UNIT: f64 = 64.0;

/// Upper bounds for an expression.
#[derive(Debug, Clone, Copy, Default)]
struct Bound {
    cost: f64,
    /// Of its whole value.
    size: f64,
    /// Of the largest value inside it.
    part: f64,
    /// How many items it has.
    length: f64,
    /// How many the longest list or map inside it has.
    inner_length: f64,
}

const ATOM: Bound = Bound { cost: 1.0, size: 1.0, part: 0.0, length: 0.0, inner_length: 0.0 };

impl Bound {
    fn text(text: &str) -> Self {
        Self { size: 1.0 + text.len() as f64 / BYTES_A_UNIT, ..ATOM }
    }

    /// Building it copies its parts.
    fn collection(length: usize, parts: impl Iterator<Item = Self>) -> Self {
        parts.fold(Self { length: length as f64, ..ATOM }, |all, part| Self {
            cost: all.cost + part.cost + part.size,
            size: all.size + part.size,
            part: all.part.max(part.size),
            inner_length: all.inner_length.max(part.length).max(part.inner_length),
            ..all
        })
    }

    /// Any one value inside it.
    fn inside(self) -> Self {
        let size = self.size.min(self.part).max(1.0);
        Self { cost: self.cost + size, size, length: self.inner_length, ..self }
    }

    fn plus(self, other: Self) -> Self {
        Self {
            cost: self.cost + other.cost,
            size: self.size + other.size,
            part: self.part.max(other.part),
            length: self.length + other.length,
            inner_length: self.inner_length.max(other.inner_length),
        }
    }
}

pub(super) fn exceeds_budget(expression: &IdedExpr, variables: &[(&str, Value)], pattern_bytes: usize) -> bool {
    let matching = pattern_bytes as f64 / PATTERN_BYTES_A_UNIT;
    let cost = Estimate { variables, matching, bound: Vec::new() }.of(expression).cost;
    cost.is_nan() || cost > BUDGET
}

fn measure(value: &Value) -> Bound {
    let whole = match value {
        Value::String(text) => Bound::text(text),
        Value::List(items) => Bound::collection(items.len(), items.iter().map(measure)),
        Value::Map(map) => Bound::collection(
            map.map.len(),
            map.map.iter().flat_map(|(key, item)| [measure(&key.into()), measure(item)]),
        ),
        _ => ATOM,
    };
    Bound { cost: 1.0, ..whole }
}

struct Estimate<'a> {
    variables: &'a [(&'a str, Value)],
    /// The cost of matching one unit of text.
    matching: f64,
    /// The variables of the loops that it is inside.
    bound: Vec<(&'a str, Bound)>,
}

impl<'a> Estimate<'a> {
    fn of(&mut self, expression: &'a IdedExpr) -> Bound {
        if let Some(value) = self.input(expression) {
            return measure(value);
        }
        match &expression.expr {
            Expr::Ident(name) => self.local(name).unwrap_or(ATOM),
            Expr::Select(select) if select.test => Bound { cost: 1.0 + self.of(&select.operand).cost, ..ATOM },
            Expr::Select(select) => self.of(&select.operand).inside(),
            Expr::List(list) => Bound::collection(list.elements.len(), list.elements.iter().map(|item| self.of(item))),
            Expr::Map(map) => {
                let parts = map.entries.iter().flat_map(|entry| match &entry.expr {
                    EntryExpr::MapEntry(entry) => vec![&entry.key, &entry.value],
                    EntryExpr::StructField(field) => vec![&field.value],
                });
                Bound::collection(map.entries.len(), parts.map(|part| self.of(part)))
            }
            Expr::Call(call) => self.call(call),
            Expr::Comprehension(each) => self.each(each),
            Expr::Literal(LiteralValue::String(text)) => Bound::text(text),
            Expr::Literal(_) | Expr::Struct(_) | Expr::Unspecified => ATOM,
        }
    }

    fn call(&mut self, call: &'a CallExpr) -> Bound {
        let mut arguments = call.target.as_deref().into_iter().chain(&call.args).map(|argument| self.of(argument));
        let (first, rest) = (arguments.next().unwrap_or(ATOM), arguments.fold(ATOM, Bound::plus));
        let all = first.plus(rest);
        match call.func_name.as_str() {
            operators::INDEX => Bound { cost: first.inside().cost + rest.cost + rest.size, ..first.inside() },
            operators::ADD | operators::CONDITIONAL | "dyn" | "string" | "bytes" => {
                Bound { cost: all.cost + all.size, ..all }
            }
            "matches" => Bound { cost: all.cost + first.size * self.matching, ..ATOM },
            _ => Bound { cost: all.cost + all.size, ..ATOM },
        }
    }

    fn each(&mut self, each: &'a ComprehensionExpr) -> Bound {
        let (range, start, outside) = (self.of(&each.iter_range), self.of(&each.accu_init), self.bound.len());
        // A turn's cost is linear in its item's size, so the mean size bounds the sum.
        let turns = range.length.max(1.0);
        let item = Bound { cost: 1.0, size: range.size / turns, ..range.inside() };
        self.bound.extend([&each.iter_var].into_iter().chain(&each.iter_var2).map(|name| (name.as_str(), item)));
        self.bound.push((&each.accu_var, ATOM));
        let (test, step) = (self.of(&each.loop_cond), self.of(&each.loop_step));
        self.bound.truncate(outside);
        let (cost, size) = (range.cost + start.cost + range.size + turns * (test.cost + step.cost), turns * step.size);
        match each.accu_init.expr {
            Expr::List(_) => Bound { cost, size, part: size, length: turns, inner_length: step.inner_length },
            _ => Bound { cost, ..ATOM },
        }
    }

    fn local(&self, name: &str) -> Option<Bound> {
        self.bound.iter().rev().find(|(known, _)| *known == name).map(|&(_, bound)| bound)
    }

    /// The value of an expression that only names a part of the inputs.
    fn input(&self, expression: &IdedExpr) -> Option<&'a Value> {
        match &expression.expr {
            Expr::Ident(name) if self.local(name).is_none() => {
                self.variables.iter().find(|(known, _)| known == name).map(|(_, value)| value)
            }
            Expr::Select(select) if !select.test => match self.input(&select.operand)? {
                Value::Map(fields) => fields.map.get(&cel::objects::Key::from(select.field.as_str())),
                _ => None,
            },
            _ => None,
        }
    }
}
