//! `getHours` and its kind: the parts of a timestamp in a time zone, and of a duration.

use chrono::{DateTime, Datelike, FixedOffset, TimeDelta, Timelike, Utc};
use jiff::tz::TimeZoneDatabase;

use super::wrong_types;
use crate::model::condition::Failure;
use crate::model::condition::budget::Meter;
use crate::model::condition::value::{Outcome, Value};

/// What it takes to find a time zone.
const ZONE_STEPS: usize = 32;

pub(super) fn part<'a>(name: &str, arguments: &[Value<'a>], meter: &mut Meter) -> Outcome<'a> {
    let number = match arguments {
        [Value::Duration(length)] => of_duration(name, *length)?,
        [Value::Timestamp(time)] => of_timestamp(name, time.fixed_offset())?,
        [Value::Timestamp(time), Value::String(zone)] => {
            meter.charge(ZONE_STEPS)?;
            meter.charge_bytes(zone.len())?;
            of_timestamp(name, time.with_timezone(&offset_in(zone, *time)?))?
        }
        _ => return Err(wrong_types()),
    };
    Ok(Value::Int(number))
}

/// The whole length in that unit.
fn of_duration(name: &str, length: TimeDelta) -> Result<i64, Failure> {
    match name {
        "getHours" => Ok(length.num_hours()),
        "getMinutes" => Ok(length.num_minutes()),
        "getSeconds" => Ok(length.num_seconds()),
        "getMilliseconds" if length.num_seconds() == 0 => Ok(length.num_milliseconds()),
        "getMilliseconds" => Err(Failure::invalid(
            "implementations of CEL disagree on `getMilliseconds` of a second or more: compare durations",
        )),
        _ => Err(wrong_types()),
    }
}

/// CEL counts all from 0, but for the year and `getDate`.
fn of_timestamp(name: &str, time: DateTime<FixedOffset>) -> Result<i64, Failure> {
    Ok(match name {
        "getFullYear" => time.year().into(),
        "getMonth" => time.month0().into(),
        "getDayOfYear" => time.ordinal0().into(),
        "getDayOfMonth" => time.day0().into(),
        "getDate" => time.day().into(),
        "getDayOfWeek" => time.weekday().num_days_from_sunday().into(),
        "getHours" => time.hour().into(),
        "getMinutes" => time.minute().into(),
        "getSeconds" => time.second().into(),
        "getMilliseconds" => time.timestamp_subsec_millis().into(),
        _ => return Err(wrong_types()),
    })
}

fn offset_in(zone: &str, time: DateTime<Utc>) -> Result<FixedOffset, Failure> {
    let seconds = match zone.split_once(':') {
        Some((hours, minutes)) => written_offset(hours, minutes),
        None if zone == "UTC" => Some(0),
        // Earlier releases' table had only these years, and a server must decide as its older followers do.
        None if !(1970..2100).contains(&time.year()) => {
            return Err(Failure::invalid("a named time zone works only for the years 1970 to 2099"));
        }
        None if zone.is_empty() => Some(0),
        None => named_offset(zone, time),
    };
    seconds
        .and_then(FixedOffset::east_opt)
        .ok_or_else(|| Failure::is_not(zone, "a time zone like `Europe/Berlin` or `+01:00`"))
}

/// In seconds east of UTC.
fn written_offset(hours: &str, minutes: &str) -> Option<i32> {
    let sign = if hours.starts_with('-') { -1 } else { 1 };
    let hours = hours.parse::<i32>().ok().filter(|hours| (-23..24).contains(hours))?;
    let minutes = minutes.parse::<i32>().ok().filter(|minutes| (0..60).contains(minutes))?;
    Some(hours * 3_600 + sign * minutes * 60)
}

/// By the table that is built in, and not the machine's, so that replicas agree.
fn named_offset(name: &str, time: DateTime<Utc>) -> Option<i32> {
    let zone = TimeZoneDatabase::bundled().get(name).ok()?;
    // The table ignores case, which CEL does not. `Factory` stands for a zone that was never set.
    if zone.iana_name() != Some(name) || name == "Factory" {
        return None;
    }
    Some(zone.to_offset(jiff::Timestamp::from_second(time.timestamp()).ok()?).seconds())
}
