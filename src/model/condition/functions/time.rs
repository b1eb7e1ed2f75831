//! Timestamps and durations, with CEL's syntax and ranges.

use chrono::{DateTime, Datelike, TimeDelta, Utc};

use super::{library, wrong_types};
use crate::model::condition::Failure;
use crate::model::condition::budget::Meter;
use crate::model::condition::value::{Outcome, Value};

const READ_STEPS: usize = 4;
const NANOSECONDS: i128 = 1_000_000_000;
/// 10,000 years.
const MAX_DURATION_SECONDS: i128 = 315_576_000_000;
/// About 292 years: CEL adds and subtracts durations as 64 bits of nanoseconds.
const MAX_ARITHMETIC_SECONDS: i64 = i64::MAX / 1_000_000_000 - 1;
/// `ms` must be tried before `m`.
const UNITS: [(&str, i128); 6] = [
    ("ns", 1),
    ("us", 1_000),
    ("ms", 1_000_000),
    ("s", NANOSECONDS),
    ("m", 60 * NANOSECONDS),
    ("h", 3_600 * NANOSECONDS),
];

pub(super) fn timestamp<'a>(_: &str, arguments: &[Value<'a>], meter: &mut Meter) -> Outcome<'a> {
    match arguments {
        [Value::Timestamp(time)] => in_range(Some(*time)),
        [Value::Int(seconds)] => in_range(DateTime::from_timestamp(*seconds, 0)),
        [Value::String(text)] => {
            meter.charge(READ_STEPS + text.len() / 8)?;
            let no_time = || Failure::is_not(text, "a timestamp like `2027-01-31T00:00:00Z`");
            in_range(Some(read_timestamp(text).ok_or_else(no_time)?))
        }
        _ => Err(wrong_types()),
    }
}

/// chrono also reads a space for the `T`, a typographic minus and any number of decimals.
fn read_timestamp(text: &str) -> Option<DateTime<Utc>> {
    let decimals = text.split_once('.').map_or("", |(_, rest)| split_digits(rest).0);
    if !text.is_ascii() || text.contains(' ') || decimals.trim_end_matches('0').len() > 9 {
        return None;
    }
    let time = DateTime::parse_from_rfc3339(text).ok()?.to_utc();
    let is_leap_second = i128::from(time.timestamp_subsec_nanos()) >= NANOSECONDS;
    if is_leap_second { DateTime::from_timestamp(time.timestamp() + 1, 0) } else { Some(time) }
}

fn in_range<'a>(time: Option<DateTime<Utc>>) -> Outcome<'a> {
    let time = time.filter(|time| (1..=9999).contains(&time.year()));
    time.map(Value::Timestamp).ok_or(Failure::invalid("a timestamp is outside the years 1 to 9999"))
}

pub(super) fn duration<'a>(_: &str, arguments: &[Value<'a>], meter: &mut Meter) -> Outcome<'a> {
    match arguments {
        [Value::Duration(length)] => Ok(Value::Duration(*length)),
        [Value::String(text)] => {
            meter.charge(READ_STEPS + text.len() / 4)?;
            let no_duration = || Failure::is_not(text, "a duration like `1h30m`, in h, m, s, ms, us or ns");
            read_duration(text).map(Value::Duration).ok_or_else(no_duration)
        }
        _ => Err(wrong_types()),
    }
}

/// A sign, and then `0` or a row of numbers with units.
fn read_duration(text: &str) -> Option<TimeDelta> {
    let mut rest = text.strip_prefix(['+', '-']).unwrap_or(text);
    if rest == "0" {
        return Some(TimeDelta::zero());
    }
    let mut total = 0;
    loop {
        let (nanoseconds, after) = read_term(rest)?;
        (total, rest) = (total + nanoseconds, after);
        if total > MAX_DURATION_SECONDS * NANOSECONDS {
            return None;
        }
        if rest.is_empty() {
            let length = TimeDelta::new((total / NANOSECONDS).try_into().ok()?, (total % NANOSECONDS).try_into().ok()?);
            return length.map(|length| if text.starts_with('-') { -length } else { length });
        }
    }
}

/// One number with its unit, in nanoseconds, and the text after it.
fn read_term(text: &str) -> Option<(i128, &str)> {
    const MAX_DECIMALS: usize = 18;
    let (whole, rest) = split_digits(text);
    let (decimals, rest) = rest.strip_prefix('.').map_or(("", rest), split_digits);
    let (unit, rest) = UNITS.into_iter().find_map(|(name, unit)| Some((unit, rest.strip_prefix(name)?)))?;
    if whole.is_empty() && decimals.is_empty() {
        return None;
    }
    let number = |digits: &str| if digits.is_empty() { Some(0) } else { digits.parse::<i64>().ok().map(i128::from) };
    let decimals = decimals.get(..MAX_DECIMALS).unwrap_or(decimals);
    // cel-cpp counts quarters of a nanosecond. To drop one could turn a comparison around.
    let quarters = number(decimals)? * unit * 4 / 10i128.pow(decimals.len().try_into().ok()?);
    (quarters % 4 == 0).then_some((number(whole)? * unit + quarters / 4, rest))
}

fn split_digits(text: &str) -> (&str, &str) {
    text.split_at(text.bytes().take_while(u8::is_ascii_digit).count())
}

/// In seconds, with 0, 3, 6 or 9 decimals.
pub(super) fn print_duration(length: TimeDelta) -> String {
    let sign = if length < TimeDelta::zero() { "-" } else { "" };
    let decimals = format!("{:09}", length.abs().subsec_nanos());
    let decimals = decimals.trim_end_matches("000");
    format!("{sign}{}{}{decimals}s", length.abs().num_seconds(), if decimals.is_empty() { "" } else { "." })
}

pub(super) fn arithmetic<'a>(is_sum: bool, arguments: &[Value<'a>]) -> Outcome<'a> {
    let signed = |length: TimeDelta| if is_sum { length } else { -length };
    let short = |length: TimeDelta| match length.num_seconds().abs() <= MAX_ARITHMETIC_SECONDS {
        true => Ok(length),
        false => Err(Failure::invalid("arithmetic on a duration of more than 292 years overflows")),
    };
    match *arguments {
        [Value::Timestamp(time), Value::Duration(length)] | [Value::Duration(length), Value::Timestamp(time)] => {
            in_range(time.checked_add_signed(signed(length)))
        }
        [Value::Timestamp(end), Value::Timestamp(start)] => short(end - start).map(Value::Duration),
        [Value::Duration(left), Value::Duration(right)] => {
            short(short(left)? + signed(short(right)?)).map(Value::Duration)
        }
        _ => Err(wrong_types()),
    }
}

/// `int(value)`
pub(super) fn to_int<'a>(name: &str, arguments: &[Value<'a>], meter: &mut Meter) -> Outcome<'a> {
    match arguments {
        [Value::Timestamp(time)] => Ok(Value::Int(time.timestamp())),
        _ => library::convert(name, arguments, meter),
    }
}
