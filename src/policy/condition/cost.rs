//! The most that a condition can cost on given inputs, worked out before it runs: the interpreter
//! cannot be stopped half-way.

use cel::common::ast::{EntryExpr, Expr, operators};
use cel::{IdedExpr, Value};

/// A unit is about one step of the interpreter, or one small value looked at.
const BUDGET: f64 = 100_000.0;
const BYTES_A_UNIT: f64 = 32.0;
const REGEX_FACTOR: f64 = 32.0;

/// Upper bounds for an expression.
#[derive(Debug, Clone, Copy, Default)]
struct Bound {
    cost: f64,
    /// Of its whole value.
    size: f64,
    /// In the longest list or map anywhere in its value.
    items: f64,
}

const ATOM: Bound = Bound { cost: 1.0, size: 1.0, items: 0.0 };

pub(super) fn exceeds_budget(expression: &IdedExpr, variables: &[(&str, Value)]) -> bool {
    let cost = Estimate { variables, bound: Vec::new() }.of(expression).cost;
    cost.is_nan() || cost > BUDGET
}

fn collection(length: usize, parts: impl Iterator<Item = Bound>) -> Bound {
    parts.fold(Bound { items: length as f64, ..ATOM }, |all, part| Bound {
        cost: all.cost + part.cost,
        size: all.size + part.size,
        items: all.items.max(part.items),
    })
}

fn measure(value: &Value) -> Bound {
    let whole = match value {
        Value::String(text) => Bound { size: 1.0 + text.len() as f64 / BYTES_A_UNIT, ..ATOM },
        Value::List(items) => collection(items.len(), items.iter().map(measure)),
        Value::Map(map) => {
            collection(map.map.len(), map.map.iter().flat_map(|(key, item)| [measure(&key.into()), measure(item)]))
        }
        _ => ATOM,
    };
    Bound { cost: 1.0, ..whole }
}

struct Estimate<'a> {
    variables: &'a [(&'a str, Value)],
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
            Expr::Select(select) => self.of(&select.operand),
            Expr::List(list) => collection(list.elements.len(), list.elements.iter().map(|item| self.of(item))),
            Expr::Map(map) => {
                let parts = map.entries.iter().flat_map(|entry| match &entry.expr {
                    EntryExpr::MapEntry(entry) => vec![&entry.key, &entry.value],
                    EntryExpr::StructField(field) => vec![&field.value],
                });
                collection(map.entries.len(), parts.map(|part| self.of(part)))
            }
            Expr::Call(call) => {
                let arguments = call.target.as_deref().into_iter().chain(&call.args).map(|argument| self.of(argument));
                let all = arguments.fold(ATOM, |all, next| Bound {
                    cost: all.cost + next.cost,
                    size: all.size + next.size,
                    items: all.items + next.items,
                });
                match call.func_name.as_str() {
                    operators::ADD | operators::INDEX | operators::CONDITIONAL | "dyn" | "string" | "bytes" => {
                        Bound { cost: all.cost + all.size, ..all }
                    }
                    "matches" => Bound { cost: all.cost + all.size * REGEX_FACTOR, ..ATOM },
                    _ => Bound { cost: all.cost + all.size, ..ATOM },
                }
            }
            Expr::Comprehension(each) => {
                let (range, start, outside) = (self.of(&each.iter_range), self.of(&each.accu_init), self.bound.len());
                // A turn's cost is linear in its item's size, so the mean size bounds the sum.
                let turns = range.items.max(1.0);
                let item = Bound { cost: 1.0, size: range.size / turns, items: range.items };
                self.bound
                    .extend([&each.iter_var].into_iter().chain(&each.iter_var2).map(|name| (name.as_str(), item)));
                self.bound.push((&each.accu_var, ATOM));
                let (test, step) = (self.of(&each.loop_cond), self.of(&each.loop_step));
                self.bound.truncate(outside);
                let cost = range.cost + start.cost + range.size + turns * (test.cost + step.cost);
                match each.accu_init.expr {
                    Expr::List(_) => Bound { cost, size: turns * step.size, items: turns.max(step.items) },
                    _ => Bound { cost, ..ATOM },
                }
            }
            Expr::Literal(cel::common::ast::LiteralValue::String(text)) => {
                Bound { size: 1.0 + text.len() as f64 / BYTES_A_UNIT, ..ATOM }
            }
            Expr::Literal(_) | Expr::Struct(_) | Expr::Unspecified => ATOM,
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
