//! A product's `http` section, validated: its hosts, its tokens and its routes.

mod hosts;
mod jwt;
mod pattern;
mod routes;

use std::fmt;
use std::path::Path;
use std::sync::Arc;

pub(crate) use self::hosts::{Host, HostIndex};
pub(crate) use self::jwt::{Jwt, KeySource};
pub(crate) use self::pattern::{MAX_SEGMENTS, Pattern};
pub(crate) use self::routes::{Access, Matched, Route, Routes, ScopePart};
use super::document::{HttpDocument, Text};
use super::problem::{Place, Problems};
use super::product::Catalogue;
use super::text::Quoted;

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

impl Http {
    /// `folder` holds the file that the document is in.
    pub(super) fn compile(
        document: HttpDocument,
        catalogue: &Catalogue,
        asserted_roles: bool,
        folder: &Path,
        problems: &mut Problems,
    ) -> Self {
        let place = Place::ROOT.key("http");
        let tenant = document.tenant.and_then(|text| tenant_source(&text, place, problems));
        if matches!(tenant, Some(TenantSource::Claim(_))) && document.jwt.is_none() {
            problems.add(place.key("tenant"), "the tenant comes from a claim, but there is no `jwt`");
        }
        let from_host = tenant == Some(TenantSource::Host);
        if from_host && document.hosts.is_empty() {
            problems.add(place.key("tenant"), "the tenant comes from the host, but there are no `hosts`");
        }
        let from_path = tenant == Some(TenantSource::Path);
        let jwt = document.jwt.map(|jwt| Jwt::compile(jwt, tenant.as_ref(), asserted_roles, folder, problems));
        Self {
            hosts: hosts::compile(&document.hosts, from_host, problems),
            jwt: jwt.map(Arc::new),
            cors_preflight: document.cors_preflight,
            routes: Routes::compile(document.routes, catalogue, from_path, problems),
            tenant,
        }
    }
}

fn tenant_source(text: &str, place: Place<'_>, problems: &mut Problems) -> Option<TenantSource> {
    let is_header = |name: &str| name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte));
    match text.split_once(':') {
        None if text == "host" => return Some(TenantSource::Host),
        None if text == "path" => return Some(TenantSource::Path),
        Some(("claim", name)) if !name.is_empty() => return Some(TenantSource::Claim(name.into())),
        Some(("header", name)) if !name.is_empty() && is_header(name) => {
            return Some(TenantSource::Header(name.to_ascii_lowercase().into()));
        }
        _ => {}
    }
    let message = format!("expected `host`, `path`, `claim:NAME` or `header:NAME`, found {}", Quoted(text));
    problems.add(place.key("tenant").value(text), message);
    None
}
