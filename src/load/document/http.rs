//! A product's `http` section.

use serde::Deserialize;

use super::{Entries, OneOrMore, ValueForm};
use crate::model::Text;

#[derive(Debug, Default, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(default)]
pub(crate) struct HttpDocument {
    /// The host names of the product. One label may be `{tenant}` or `*`.
    pub(crate) hosts: Vec<Text>,
    /// Where a request names its tenant: `host`, `path`, `claim`, `claim:NAME`, `header:NAME` or `fixed:NAME`.
    pub(crate) tenant: Option<Text>,
    pub(crate) jwt: Option<JwtForm>,
    /// Lets a browser's CORS preflight pass with no credentials.
    pub(crate) cors_preflight: bool,
    pub(crate) routes: Vec<RouteDocument>,
}

/// One issuer, or a list of them.
#[derive(Debug, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema), schemars(untagged))]
pub(crate) enum JwtForm {
    Map(Box<JwtDocument>),
    List(Vec<JwtDocument>),
}

#[derive(Debug, Default, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(default)]
pub(crate) struct JwtDocument {
    /// What `iss` must be, or a list of its spellings. `{tenant}` in it must be the request's tenant.
    pub(crate) issuer: Option<OneOrMore>,
    /// `aud` must hold one of these. It may be left out only if `require` has `client_id` or `azp`.
    pub(crate) audiences: Vec<String>,
    /// Other claims that a token must have, each with its value or a list of those that will do. "*" is any.
    pub(crate) require: Entries<ValueForm>,
    /// Claims that bar a token, each with its value or a list of those that do. "*" is any.
    pub(crate) refuse: Entries<ValueForm>,
    /// The issuer's public keys, relative to this file.
    pub(crate) jwks_file: Option<String>,
    /// Where to fetch the issuer's public keys: https, or http on loopback. With neither this nor
    /// `jwks_file`, they are found by OpenID discovery.
    pub(crate) jwks_url: Option<String>,
    pub(crate) claims: ClaimsDocument,
    /// What stands between roles in a claim that is one string. Without it the string is one role,
    /// except that `scope` and `scp` are split on spaces.
    pub(crate) roles_separator: Option<Text>,
    /// The level of assurance for each of the issuer's own words, such as `mfa: 2`.
    pub(crate) assurance_levels: Entries<u32>,
    /// Goes before each subject of this issuer, so that the ids of two issuers cannot collide.
    pub(crate) subject_prefix: Option<Text>,
    /// A cookie that may hold the token. With it, unsafe methods must come from the same origin.
    pub(crate) cookie: Option<Text>,
    /// A header that may hold the token, as a proxy that signs users in sets it.
    pub(crate) header: Option<Text>,
}

/// Which claim holds what. `a.b`, or the list `[a, b]`, reads a claim inside another.
#[derive(Debug, Default, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(default)]
pub(crate) struct ClaimsDocument {
    /// The default is `sub`.
    pub(crate) subject: Option<OneOrMore>,
    /// The one tenant that the token is good in.
    pub(crate) tenant: Option<OneOrMore>,
    /// A claim that holds a level, as 2 or "aal2", or words of `assurance_levels`.
    pub(crate) assurance: Option<OneOrMore>,
    /// Needs `asserted_roles`.
    pub(crate) roles: Option<OneOrMore>,
}

#[derive(Debug, Default, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(default)]
pub(crate) struct RouteDocument {
    /// A method or `*`, and a path: "GET /clients/{id}".
    pub(crate) r#match: Option<String>,
    /// Anyone may pass, with no credentials.
    pub(crate) public: bool,
    /// Anyone with a good token may pass, whatever tenants they are in.
    pub(crate) authenticated: bool,
    pub(crate) permission: Option<Text>,
    /// The scope to check at, with the path's parameters filled in: "client:{id}".
    pub(crate) scope: Option<String>,
    /// Forms of path that are refused unless the route allows them.
    pub(crate) allow: Vec<PathForm>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "snake_case")]
pub(crate) enum PathForm {
    /// The application keeps `%2F` inside its segment.
    EncodedSlash,
    /// The application drops `;jsessionid=…` and the like from each segment.
    Semicolon,
}
