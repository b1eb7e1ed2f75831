//! Ids and names, and what makes one well formed.

use std::borrow::Borrow;
use std::fmt;
use std::ops::Deref;

use serde::{Deserialize, Serialize};
use smol_str::SmolStr;
use unicode_properties::{GeneralCategory, UnicodeGeneralCategory};

use super::lookalike::is_unseen;

const MAX_BYTES: usize = 256;

/// Opaque, case-sensitive text that is known to be well formed. Short ids are stored inline.
///
/// The default value equals no well-formed id. It stands in for one that was reported as
/// malformed, so that checking can go on.
#[derive(Clone, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(try_from = "SmolStr")]
pub(crate) struct Id(SmolStr);

/// Why text is no id. Reads as the end of a sentence that starts with what the text was for.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub(crate) enum IdError {
    #[error("is empty")]
    Empty,
    #[error("is longer than the limit of {MAX_BYTES} bytes")]
    TooLong,
    #[error("holds a control character")]
    Control,
    #[error("holds {found:?}; only letters, digits and `{allowed}` may be used")]
    Character { found: char, allowed: &'static str },
}

/// It goes through every byte, which is quicker than stopping at the first that is not.
#[inline]
fn is_printable_ascii(text: &str) -> bool {
    text.bytes().fold(true, |all, byte| all & (b' '..=b'~').contains(&byte))
}

impl Id {
    /// The id of a tenant, member, group or scope.
    pub(crate) fn new(text: &str) -> Result<Self, IdError> {
        Self::check(text).map(|()| Self(text.into()))
    }

    /// The name of a permission or role.
    pub(crate) fn name(text: &str) -> Result<Self, IdError> {
        Self::restricted(text, ". : / _ -")
    }

    /// The name of a product, which also stands in paths and in `PRODUCT/TENANT`.
    pub(crate) fn product_name(text: &str) -> Result<Self, IdError> {
        Self::restricted(text, ". _ -")
    }

    /// Whether `text` could be an id, without allocating.
    pub(crate) fn check(text: &str) -> Result<(), IdError> {
        if text.is_empty() {
            Err(IdError::Empty)
        } else if text.len() > MAX_BYTES {
            Err(IdError::TooLong)
        } else if !is_printable_ascii(text) && text.chars().any(char::is_control) {
            Err(IdError::Control)
        } else {
            Ok(())
        }
    }

    fn restricted(text: &str, allowed: &'static str) -> Result<Self, IdError> {
        let id = Self::new(text)?;
        let fits =
            |at: usize, c: char| c.is_alphanumeric() || (c != ' ' && allowed.contains(c)) || (at > 0 && is_mark(c));
        match text.char_indices().find(|&(at, c)| !fits(at, c)) {
            Some((_, found)) => Err(IdError::Character { found, allowed }),
            None => Ok(id),
        }
    }

    #[inline]
    pub(crate) fn as_str(&self) -> &str {
        &self.0
    }
}

/// An accent, a vowel sign or the like. Many scripts spell no word without them.
fn is_mark(c: char) -> bool {
    matches!(c.general_category(), GeneralCategory::NonspacingMark | GeneralCategory::SpacingMark) && !is_unseen(c)
}

impl TryFrom<SmolStr> for Id {
    type Error = IdError;

    fn try_from(text: SmolStr) -> Result<Self, IdError> {
        Self::new(&text)
    }
}

impl Deref for Id {
    type Target = str;

    #[inline]
    fn deref(&self) -> &str {
        &self.0
    }
}

impl Borrow<str> for Id {
    fn borrow(&self) -> &str {
        &self.0
    }
}

impl From<&Id> for SmolStr {
    fn from(id: &Id) -> Self {
        id.0.clone()
    }
}

impl fmt::Display for Id {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.0)
    }
}

impl fmt::Debug for Id {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}
