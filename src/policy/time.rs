//! The clock that decisions use, and points in time as people write them.

use jiff::Timestamp;

use super::problem::{Place, Problems};
use super::text::Quoted;

#[cfg(test)]
thread_local! {
    /// Lets a unit test say what time it is, on its own thread.
    pub(crate) static TEST_CLOCK: std::cell::Cell<Option<Timestamp>> = const { std::cell::Cell::new(None) };
}

/// The time by which grants, keys and approvals end.
#[inline]
pub(crate) fn now() -> Timestamp {
    #[cfg(test)]
    if let Some(time) = TEST_CLOCK.get() {
        return time;
    }
    Timestamp::now()
}

/// Reads an instant. A date alone, or a time without an offset, is no instant.
pub(crate) fn read(text: &str, place: Place<'_>, problems: &mut Problems) -> Option<Timestamp> {
    let parsed = text.parse().ok();
    if parsed.is_none() {
        let example =
            text.parse::<jiff::civil::DateTime>().map_or("2027-01-31T00:00:00".into(), |local| local.to_string());
        let hint = format!("write a date, a time and an offset, as in {example}Z");
        problems.add_hinted(place.value(text), format!("{} is not a point in time", Quoted(text)), hint);
    }
    parsed
}
