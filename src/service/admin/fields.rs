//! Validates the fields of a request. Each error names its field.

use jiff::Timestamp;

use crate::model::Id;
use crate::model::text::without_secret;
use crate::service::Error;

const MAX_TEXT_BYTES: usize = 2_000;

/// What is written goes into the audit trail for good.
fn no_secret(field: &str, text: &str) -> Result<(), Error> {
    if without_secret(text) == text {
        Ok(())
    } else {
        Err(Error::invalid_argument(format!("`{field}` holds an API key or the secret of an invitation")))
    }
}

pub(crate) fn id(field: &str, text: &str) -> Result<Id, Error> {
    no_secret(field, text)?;
    Id::new(text).map_err(|error| Error::invalid_argument(format!("`{field}` {error}")))
}

/// Empty text is no id.
pub(super) fn maybe(field: &str, text: &str) -> Result<Option<Id>, Error> {
    (!text.is_empty()).then(|| id(field, text)).transpose()
}

pub(super) fn free_text(field: &str, text: String) -> Result<String, Error> {
    if text.len() > MAX_TEXT_BYTES {
        return Err(Error::invalid_argument(format!("`{field}` is longer than the limit of {MAX_TEXT_BYTES} bytes")));
    }
    no_secret(field, &text).map(|()| text)
}

pub(super) fn time(field: &str, time: Option<prost_types::Timestamp>) -> Result<Option<Timestamp>, Error> {
    let read = |time: prost_types::Timestamp| crate::model::time::from_unix(time.seconds, time.nanos);
    time.map(|time| {
        read(time).ok_or_else(|| Error::invalid_argument(format!("`{field}` is not a time from 1970 to 9999")))
    })
    .transpose()
}
