//! Equality, order and membership. Where the answer cannot be known they fail, so that neither a
//! comparison nor its negation grants.

use std::cmp::Ordering;

use super::Failure;
use super::budget::Meter;
use super::failure::combine;
use super::types::{BOOL, NUMBER, STRING};
use super::value::{List, Map, Outcome, Value};
use crate::model::attributes::INEXACT;

pub(super) fn equal<'a>(left: &Value<'a>, right: &Value<'a>, meter: &mut Meter) -> Result<bool, Failure> {
    if left.byte_len() == right.byte_len() {
        meter.charge_bytes(left.byte_len() / 2)?;
    }
    Ok(match (left, right) {
        (Value::String(left), Value::String(right)) => **left == **right,
        (Value::Null, Value::Null) => return Err(Failure::TwoNulls),
        (Value::Bool(left), Value::Bool(right)) => left == right,
        (Value::Bytes(left), Value::Bytes(right)) => left == right,
        (Value::Timestamp(left), Value::Timestamp(right)) => left == right,
        (Value::Duration(left), Value::Duration(right)) => left == right,
        (Value::Type(left), Value::Type(right)) => left == right,
        (Value::Ip(left), Value::Ip(right)) => left == right,
        (Value::Cidr(left), Value::Cidr(right)) => left == right,
        (Value::List(left), Value::List(right)) => {
            let same = |(left, right): (Outcome<'a>, Outcome<'a>)| {
                meter.charge(1)?;
                equal(&left?, &right?, meter)
            };
            left.len() == right.len() && combine(false, left.iter().zip(right.iter()).map(same))?
        }
        (Value::Map(left), Value::Map(right)) => {
            meter.charge(left.max_len() + right.max_len())?;
            let keys = left.keys();
            let same = |key| match (look_up(left, key, meter)?, look_up(right, key, meter)?) {
                (Some(left), Some(right)) => equal(&left?, &right?, meter),
                _ => Ok(false),
            };
            keys.len() == right.keys().len() && combine(false, keys.iter().map(same))?
        }
        _ => order_numbers(left, right)? == Some(Ordering::Equal),
    })
}

pub(super) fn order(left: &Value<'_>, right: &Value<'_>, meter: &mut Meter) -> Result<Ordering, Failure> {
    meter.charge_bytes(left.byte_len().min(right.byte_len()))?;
    Ok(match (left, right) {
        (Value::String(left), Value::String(right)) => str::cmp(left, right),
        (Value::Bool(left), Value::Bool(right)) => left.cmp(right),
        (Value::Bytes(left), Value::Bytes(right)) => left.cmp(right),
        (Value::Timestamp(left), Value::Timestamp(right)) => left.cmp(right),
        (Value::Duration(left), Value::Duration(right)) => left.cmp(right),
        _ => order_numbers(left, right)?.ok_or(Failure::invalid("NaN is neither less nor more than a number"))?,
    })
}

/// `None` if either is NaN, or is no number.
fn order_numbers(left: &Value<'_>, right: &Value<'_>) -> Result<Option<Ordering>, Failure> {
    let whole = |value: &Value<'_>| match *value {
        Value::Int(number) => Some(i128::from(number)),
        Value::UInt(number) => Some(i128::from(number)),
        _ => None,
    };
    let mixed = |whole: i128, double: f64| match (whole as f64).partial_cmp(&double) {
        Some(Ordering::Equal) if double.abs() >= INEXACT => Err(Failure::InexactNumber),
        order => Ok(order),
    };
    match (left, whole(left), right, whole(right)) {
        (Value::Double(left), _, Value::Double(right), _) => Ok(left.partial_cmp(right)),
        (_, Some(left), _, Some(right)) => Ok(Some(left.cmp(&right))),
        (_, Some(left), Value::Double(right), _) => mixed(left, *right),
        (Value::Double(left), _, _, Some(right)) => Ok(mixed(right, *left)?.map(Ordering::reverse)),
        _ => Ok(None),
    }
}

pub(super) fn contains<'a>(list: &List<'a>, wanted: &Value<'a>, meter: &mut Meter) -> Result<bool, Failure> {
    let is_wanted = |item: Outcome<'a>| {
        meter.charge(1)?;
        equal(&item?, wanted, meter)
    };
    combine(true, list.iter().map(is_wanted))
}

/// The outer failure is that of the key, and the inner one that of the value found.
pub(super) fn look_up<'a>(map: &Map<'a>, key: &Value<'a>, meter: &mut Meter) -> Result<Option<Outcome<'a>>, Failure> {
    if !key.type_of().overlaps(STRING.or(NUMBER).or(BOOL)) {
        return Err(Failure::invalid("the key of a map is a string, a number or a bool"));
    }
    meter.charge_bytes(key.byte_len())?;
    match (map, key) {
        (Map::Built(entries), _) => {
            meter.charge(entries.len())?;
            for (other, value) in entries.iter() {
                if equal(key, other, meter)? {
                    return Ok(Some(Ok(value.clone())));
                }
            }
            Ok(None)
        }
        (_, Value::String(name)) => Ok(map.field(name)),
        _ => Ok(None),
    }
}
