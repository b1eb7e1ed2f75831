//! A product's `http` section.

use schemars::JsonSchema;
use serde::Deserialize;

use crate::model::Text;

#[derive(Debug, Default, Deserialize, JsonSchema)]
#[serde(default)]
pub(crate) struct HttpDocument {
    /// The host names of the product. One label may be `{tenant}` or `*`.
    pub(crate) hosts: Vec<Text>,
    /// Where a request names its tenant: `host`, `path`, `claim:NAME` or `header:NAME`.
    pub(crate) tenant: Option<Text>,
    pub(crate) jwt: Option<JwtDocument>,
    /// Lets a browser's CORS preflight pass with no credentials.
    pub(crate) cors_preflight: bool,
    pub(crate) routes: Vec<RouteDocument>,
}

#[derive(Debug, Default, Deserialize, JsonSchema)]
#[serde(default)]
pub(crate) struct JwtDocument {
    /// What `iss` must be.
    pub(crate) issuer: Option<String>,
    /// `aud` must hold one of these.
    pub(crate) audiences: Vec<String>,
    /// The issuer's public keys, relative to this file.
    pub(crate) jwks_file: Option<String>,
    /// Where to fetch the issuer's public keys: https, or http on loopback.
    pub(crate) jwks_url: Option<String>,
    pub(crate) claims: ClaimsDocument,
    /// What stands between roles in a claim that is one string. Without it the string is one role,
    /// except that `scope` and `scp` are split on spaces.
    pub(crate) roles_separator: Option<Text>,
}

/// Which claim holds what. `a.b` reads a claim inside another.
#[derive(Debug, Default, Deserialize, JsonSchema)]
#[serde(default)]
pub(crate) struct ClaimsDocument {
    /// The default is `sub`.
    pub(crate) subject: Option<Text>,
    /// A claim that holds a level, as 2 or "aal2".
    pub(crate) assurance: Option<Text>,
    /// Needs `asserted_roles`, and the tenant from a claim.
    pub(crate) roles: Option<Text>,
}

#[derive(Debug, Default, Deserialize, JsonSchema)]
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
}
