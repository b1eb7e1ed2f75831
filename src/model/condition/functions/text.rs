//! Functions on strings.

use chrono::SecondsFormat;

use super::{library, time, wrong_types};
use crate::model::condition::Failure;
use crate::model::condition::budget::Meter;
use crate::model::condition::value::{Outcome, Value};

/// What it takes to copy one string of a list to the library, or back.
const PIECE_STEPS: usize = 8;

pub(super) fn search<'a>(name: &str, arguments: &[Value<'a>], meter: &mut Meter) -> Outcome<'a> {
    let [Value::String(text), Value::String(part)] = arguments else { return Err(wrong_types()) };
    meter.charge_bytes(part.len() + if name == "contains" { text.len() } else { 0 })?;
    Ok(Value::Bool(match name {
        "contains" => text.contains(&**part),
        "startsWith" => text.starts_with(&**part),
        _ => text.ends_with(&**part),
    }))
}

pub(super) fn split<'a>(name: &str, arguments: &[Value<'a>], meter: &mut Meter) -> Outcome<'a> {
    let [whole @ Value::String(text), Value::String(separator), limit @ ..] = arguments else {
        return Err(wrong_types());
    };
    // The library finds no piece in an empty string if the separator is empty too. CEL finds one.
    if text.is_empty() && !matches!(limit, [Value::Int(0)]) {
        return Ok(Value::list(vec![whole.clone()]));
    }
    let pieces = occurrences(text, separator, meter)?;
    meter.charge(pieces.saturating_mul(PIECE_STEPS))?;
    library::method(name, arguments, meter)
}

pub(super) fn replace<'a>(name: &str, arguments: &[Value<'a>], meter: &mut Meter) -> Outcome<'a> {
    let [Value::String(text), Value::String(old), Value::String(new), ..] = arguments else {
        return Err(wrong_types());
    };
    let count = occurrences(text, old, meter)?;
    meter.charge_bytes(count.saturating_mul(new.len()))?;
    library::method(name, arguments, meter)
}

fn occurrences(text: &str, part: &str, meter: &mut Meter) -> Result<usize, Failure> {
    meter.charge_bytes(text.len() + part.len())?;
    text.matches(part).try_fold(0, |count, _| meter.charge(1).map(|()| count + 1))
}

pub(super) fn join<'a>(name: &str, arguments: &[Value<'a>], meter: &mut Meter) -> Outcome<'a> {
    let [Value::List(list), separator @ ..] = arguments else { return Err(wrong_types()) };
    for item in list.iter() {
        let Value::String(item) = item? else { return Err(Failure::invalid("`join` needs a list of strings")) };
        meter.charge(PIECE_STEPS)?;
        meter.charge_bytes(item.len() + separator.first().map_or(0, Value::byte_len))?;
    }
    library::method(name, arguments, meter)
}

/// `string(value)`
pub(super) fn print<'a>(name: &str, arguments: &[Value<'a>], meter: &mut Meter) -> Outcome<'a> {
    meter.charge(PIECE_STEPS)?;
    match arguments {
        // CEL prints 1234567.0 as `1.234567e+06`, which would silently miss an id in a block list.
        [Value::Double(number)] if *number != 0.0 && !(1e-4..1e6).contains(&number.abs()) => {
            Err(Failure::invalid("`string` would print this double with an exponent: write `string(int(…))`"))
        }
        [Value::Timestamp(time)] => Ok(Value::owned_text(&time.to_rfc3339_opts(SecondsFormat::AutoSi, true))),
        [Value::Duration(length)] => Ok(Value::owned_text(&time::print_duration(*length))),
        _ => library::convert(name, arguments, meter),
    }
}
