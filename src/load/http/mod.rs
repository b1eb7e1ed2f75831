//! From a product's `http` section to an [`Http`]: where the tenant comes from, then tokens, hosts and routes.

mod hosts;
mod jwt;
mod routes;

use std::path::Path;
use std::sync::Arc;

use crate::load::document::HttpDocument;
use crate::load::problem::{Place, Problems};
use crate::model::http::{Http, Jwt, Routes, TenantSource};
use crate::model::product::Catalogue;
use crate::model::text::Quoted;

impl Http {
    /// `folder` holds the file that the document is in.
    pub(in crate::load) fn compile(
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
