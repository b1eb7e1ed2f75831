//! CEL's operators, and the functions that take a value of any kind.

use cel::common::ast::operators as op;

use super::{time, wrong_types};
use crate::model::condition::Failure;
use crate::model::condition::budget::Meter;
use crate::model::condition::compare::{contains, equal, look_up, order};
use crate::model::condition::value::{Map, Outcome, Value};

pub(super) fn equals<'a>(name: &str, arguments: &[Value<'a>], meter: &mut Meter) -> Outcome<'a> {
    let [left, right] = arguments else { return Err(wrong_types()) };
    Ok(Value::Bool(equal(left, right, meter)? == (name == op::EQUALS)))
}

pub(super) fn compare<'a>(name: &str, arguments: &[Value<'a>], meter: &mut Meter) -> Outcome<'a> {
    let [left, right] = arguments else { return Err(wrong_types()) };
    let order = order(left, right, meter)?;
    Ok(Value::Bool(match name {
        op::LESS => order.is_lt(),
        op::LESS_EQUALS => order.is_le(),
        op::GREATER => order.is_gt(),
        _ => order.is_ge(),
    }))
}

/// A key is in its map even if its value is null.
pub(super) fn is_in<'a>(_: &str, arguments: &[Value<'a>], meter: &mut Meter) -> Outcome<'a> {
    match arguments {
        [item, Value::List(list)] => contains(list, item, meter).map(Value::Bool),
        [key, Value::Map(map)] => Ok(Value::Bool(look_up(map, key, meter)?.is_some())),
        _ => Err(wrong_types()),
    }
}

pub(super) fn index<'a>(_: &str, arguments: &[Value<'a>], meter: &mut Meter) -> Outcome<'a> {
    match arguments {
        [Value::List(list), position] => {
            let position = match *position {
                Value::Int(position) => usize::try_from(position).ok(),
                Value::UInt(position) => usize::try_from(position).ok(),
                Value::Double(position) if position >= 0.0 && position.fract() == 0.0 => Some(position as usize),
                _ => None,
            };
            position.and_then(|position| list.get(position)).ok_or(Failure::invalid("a list has no such position"))?
        }
        // As for `map.key`, a null counts as left out.
        [Value::Map(map), key] => match (look_up(map, key, meter)?, key) {
            (None | Some(Ok(Value::Null)), Value::String(name)) => Err(Failure::Missing((&**name).into())),
            (None | Some(Ok(Value::Null)), _) => Err(Failure::invalid("a map has no such key")),
            (Some(found), _) => found,
        },
        _ => Err(wrong_types()),
    }
}

pub(super) fn negate<'a>(_: &str, arguments: &[Value<'a>], _: &mut Meter) -> Outcome<'a> {
    match arguments {
        [Value::Bool(on)] => Ok(Value::Bool(!on)),
        [Value::Int(number)] => number.checked_neg().map(Value::Int).ok_or_else(overflow),
        [Value::Double(number)] => Ok(Value::Double(-number)),
        _ => Err(wrong_types()),
    }
}

pub(super) fn arithmetic<'a>(name: &str, arguments: &[Value<'a>], meter: &mut Meter) -> Outcome<'a> {
    meter.charge_bytes(arguments.iter().map(Value::byte_len).sum())?;
    match arguments {
        [Value::Double(left), Value::Double(right)] => Ok(Value::Double(match name {
            op::ADD => left + right,
            op::SUBSTRACT => left - right,
            op::MULTIPLY => left * right,
            _ => left / right,
        })),
        [Value::Int(i64::MIN), Value::Int(-1)] if name == op::MODULO => Err(overflow()),
        [Value::Int(left), Value::Int(right)] => whole(name, *left, *right).map(Value::Int),
        [Value::UInt(left), Value::UInt(right)] => whole(name, *left, *right).map(Value::UInt),
        [Value::String(left), Value::String(right)] => Ok(Value::owned_text(&[&**left, &**right].concat())),
        [Value::Bytes(left), Value::Bytes(right)] => Ok(Value::Bytes([&**left, &**right].concat().into())),
        [Value::List(left), Value::List(right)] => {
            meter.charge(left.len() + right.len())?;
            left.iter().chain(right.iter()).collect::<Result<_, _>>().map(Value::list)
        }
        _ => time::arithmetic(name == op::ADD, arguments),
    }
}

fn whole<T: Into<i128> + TryFrom<i128>>(name: &str, left: T, right: T) -> Result<T, Failure> {
    let (left, right): (i128, i128) = (left.into(), right.into());
    let result = match name {
        op::ADD => left.checked_add(right),
        op::SUBSTRACT => left.checked_sub(right),
        op::MULTIPLY => left.checked_mul(right),
        _ if right == 0 => return Err(Failure::invalid("it divides by zero")),
        op::DIVIDE => left.checked_div(right),
        _ => left.checked_rem(right),
    };
    result.and_then(|result| T::try_from(result).ok()).ok_or_else(overflow)
}

fn overflow() -> Failure {
    Failure::invalid("a whole number overflows")
}

pub(super) fn size<'a>(_: &str, arguments: &[Value<'a>], meter: &mut Meter) -> Outcome<'a> {
    let size = match arguments {
        [Value::String(text)] => meter.charge_bytes(text.len()).map(|()| text.chars().count())?,
        [Value::Bytes(bytes)] => bytes.len(),
        [Value::List(list)] => list.len(),
        [Value::Map(Map::Json(fields))] => fields.len(),
        [Value::Map(map)] => meter.charge(map.max_len()).map(|()| map.keys().len())?,
        _ => return Err(wrong_types()),
    };
    size.try_into().map(Value::Int).map_err(|_| overflow())
}

pub(super) fn same<'a>(_: &str, arguments: &[Value<'a>], _: &mut Meter) -> Outcome<'a> {
    arguments.first().cloned().ok_or_else(wrong_types)
}

pub(super) fn type_of<'a>(_: &str, arguments: &[Value<'a>], _: &mut Meter) -> Outcome<'a> {
    arguments.first().map(|value| Value::Type(value.type_of())).ok_or_else(wrong_types)
}
