//! Which tokens a product accepts.

use std::fmt;
use std::path::PathBuf;

use crate::model::Text;

#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Jwt {
    pub(crate) issuer: String,
    pub(crate) audiences: Vec<String>,
    pub(crate) keys: KeySource,
    pub(crate) subject_claim: Text,
    pub(crate) assurance_claim: Option<Text>,
    pub(crate) roles_claim: Option<Text>,
    /// `None` if a string is one role.
    pub(crate) roles_separator: Option<Text>,
    pub(crate) tenant_claim: Option<Text>,
}

/// Where an issuer's public keys are.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(crate) enum KeySource {
    File(PathBuf),
    Url(String),
}

impl fmt::Display for KeySource {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::File(path) => path.display().fmt(f),
            // A query may hold a secret.
            Self::Url(url) => f.write_str(url.split('?').next().unwrap_or_default()),
        }
    }
}
