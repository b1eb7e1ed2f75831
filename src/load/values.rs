//! Reads the single values that documents share, and reports those that are malformed.

use std::time::Duration;

use jiff::Timestamp;

use crate::load::document::{Entries, ValueForm};
use crate::load::problem::{Place, Problems};
use crate::model::attributes::Attributes;
use crate::model::product::MAX_ASSURANCE;
use crate::model::text::Quoted;
use crate::model::time;

/// Reads a date, a time and an offset.
pub(super) fn instant(text: &str, place: Place<'_>, problems: &mut Problems) -> Option<Timestamp> {
    let parsed = time::parse(text);
    if parsed.is_none() {
        let example =
            text.parse::<jiff::civil::DateTime>().map_or("2027-01-31T00:00:00".into(), |local| local.to_string());
        let hint = format!("write a date, a time and an offset, as in {example}Z");
        problems.add_hinted(place.value(text), format!("{} is not a point in time", Quoted(text)), hint);
    }
    parsed
}

/// Reads a length of time, from a second to the 136 years that `UpdateTenant` accepts.
pub(super) fn duration(text: &str, place: Place<'_>, problems: &mut Problems) -> Option<Duration> {
    let parsed =
        humantime::parse_duration(text).ok().filter(|length| (1..=u64::from(u32::MAX)).contains(&length.as_secs()));
    if parsed.is_none() {
        problems.add_hinted(
            place.value(text),
            format!("{} is not a length of time", Quoted(text)),
            "write it as in 90d or 12h".to_owned(),
        );
    }
    parsed
}

/// Checks the `min_assurance` key of the map at `place`.
pub(super) fn check_assurance(level: u32, place: Place<'_>, problems: &mut Problems) {
    if level > MAX_ASSURANCE {
        let message = format!("`min_assurance` goes from 0 to {MAX_ASSURANCE}, not to {level}");
        problems.add_hinted(place.key("min_assurance"), message, "2 means multi-factor".to_owned());
    }
}

/// Reads the `attributes` key of the map at `place`.
pub(super) fn attributes(
    form: &Entries<ValueForm>,
    reserved: &[&str],
    place: Place<'_>,
    problems: &mut Problems,
) -> Attributes {
    if form.is_empty() {
        return Attributes::default();
    }
    let report = |(name, message): (String, _)| problems.add(place.key("attributes").key(&name), message);
    Attributes::new(ValueForm::fields(form), reserved).map_err(report).unwrap_or_default()
}
