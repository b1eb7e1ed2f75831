//! CEL's `sets` extension: lists, with order and repeats ignored.

use std::collections::HashSet;

use super::wrong_types;
use crate::model::condition::Failure;
use crate::model::condition::budget::Meter;
use crate::model::condition::compare::contains;
use crate::model::condition::failure::combine;
use crate::model::condition::value::{List, Outcome, Value};

/// What it takes to hash one item.
const ITEM_STEPS: usize = 2;

pub(super) fn compare<'a>(name: &str, arguments: &[Value<'a>], meter: &mut Meter) -> Outcome<'a> {
    let [Value::List(left), Value::List(right)] = arguments else { return Err(wrong_types()) };
    let result = match name {
        "sets.intersects" => includes(left, right, Wanted::Any, meter),
        "sets.contains" => includes(left, right, Wanted::All, meter),
        _ => {
            let both_ways = [(left, right), (right, left)].into_iter();
            combine(false, both_ways.map(|(set, items)| includes(set, items, Wanted::All, meter)))
        }
    };
    result.map(Value::Bool)
}

#[derive(PartialEq, Eq)]
enum Wanted {
    Any,
    All,
}

/// Strings are looked up by their hash, so two lists of names cost the sum of their lengths.
fn includes<'a>(set: &List<'a>, items: &List<'a>, wanted: Wanted, meter: &mut Meter) -> Result<bool, Failure> {
    meter.charge((set.len() + items.len()).saturating_mul(ITEM_STEPS))?;
    let members: Vec<_> = set.iter().collect::<Result<_, _>>()?;
    meter.charge_bytes(members.iter().map(Value::byte_len).sum())?;
    let strings =
        members.iter().filter_map(|member| if let Value::String(text) = member { Some(&**text) } else { None });
    let strings: HashSet<_, foldhash::fast::RandomState> = strings.collect();
    let is_member = |item: Outcome<'a>| match item? {
        Value::String(text) => meter.charge_bytes(text.len()).map(|()| strings.contains(&*text)),
        other => contains(set, &other, meter),
    };
    combine(wanted == Wanted::Any, items.iter().map(is_member))
}
