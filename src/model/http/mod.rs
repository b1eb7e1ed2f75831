//! A product's `http` section, validated.
//!
//! The gateway finds a request's product in [`hosts`] and its route in [`routes`], and verifies its token as [`jwt`] says.

mod hosts;
mod jwt;
mod pattern;
mod routes;

use std::fmt;
use std::sync::Arc;

pub(crate) use self::hosts::{Host, HostIndex};
pub(crate) use self::jwt::{Jwt, KeySource};
pub(crate) use self::pattern::{MAX_SEGMENTS, Pattern};
pub(crate) use self::routes::{Access, Matched, Route, Routes, ScopePart};
use super::Text;

#[derive(Debug, Default)]
pub(crate) struct Http {
    pub(crate) hosts: Vec<Host>,
    /// Without one, only Envoy's configuration or an API key can name the tenant.
    pub(crate) tenant: Option<TenantSource>,
    pub(crate) jwt: Option<Arc<Jwt>>,
    pub(crate) cors_preflight: bool,
    pub(crate) routes: Routes,
}

/// Where a request names its tenant.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) enum TenantSource {
    Host,
    Path,
    Claim(Text),
    /// In lower case.
    Header(Text),
}

impl fmt::Display for TenantSource {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Host => f.write_str("host"),
            Self::Path => f.write_str("path"),
            Self::Claim(name) => write!(f, "claim:{name}"),
            Self::Header(name) => write!(f, "header:{name}"),
        }
    }
}
