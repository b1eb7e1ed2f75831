//! Reads `http.jwt`.

use std::net::IpAddr;
use std::path::Path;

use crate::load::document::JwtDocument;
use crate::load::problem::{Place, Problems};
use crate::model::Text;
use crate::model::http::{Jwt, KeySource, TenantSource};

impl Jwt {
    pub(super) fn compile(
        document: JwtDocument,
        tenant: Option<&TenantSource>,
        asserted_roles: bool,
        folder: &Path,
        problems: &mut Problems,
    ) -> Self {
        let http = Place::ROOT.key("http");
        let place = http.key("jwt");
        let issuer = document.issuer.unwrap_or_default();
        if issuer.is_empty() {
            problems.add(place, "`jwt` needs an `issuer`");
        }
        if document.audiences.is_empty() || document.audiences.iter().any(String::is_empty) {
            problems.add(place.key("audiences"), "`jwt` needs `audiences`, or a token for any other service would do");
        }
        if document.jwks_file.is_some() == document.jwks_url.is_some() {
            problems.add(place, "`jwt` needs either `jwks_file` or `jwks_url`");
        }
        if document.jwks_url.as_deref().is_some_and(|url| !is_safe(url)) {
            let hint = "whoever can change the keys on their way can sign in as anyone";
            let message = "`jwks_url` must be https, or http on loopback, with no user name";
            problems.add_hinted(place.key("jwks_url"), message, hint.to_owned());
        }
        let tenant_claim = match tenant {
            Some(TenantSource::Claim(name)) => Some(name.clone()),
            _ => None,
        };
        if document.claims.roles.is_some() && !(asserted_roles && tenant_claim.is_some()) {
            problems.add_hinted(
                place.key("claims").key("roles"),
                "a roles claim needs `membership.asserted_roles: true` and `tenant: claim:NAME`",
                "otherwise a token's roles would count in any tenant that the client names".to_owned(),
            );
        }
        if document.roles_separator.as_ref().is_some_and(Text::is_empty) {
            problems.add(place.key("roles_separator"), "`roles_separator` is empty");
        } else if document.roles_separator.is_some() && document.claims.roles.is_none() {
            problems.add(place.key("roles_separator"), "`roles_separator` needs `claims.roles`");
        }
        // OAuth defines these as lists with spaces between. In any other claim, a space may be part of a name.
        let is_scope = matches!(document.claims.roles.as_deref(), Some("scope" | "scp"));
        let file = || KeySource::File(folder.join(document.jwks_file.unwrap_or_default()));
        Self {
            issuer,
            audiences: document.audiences,
            keys: document.jwks_url.map_or_else(file, KeySource::Url),
            subject_claim: document.claims.subject.unwrap_or_else(|| "sub".into()),
            assurance_claim: document.claims.assurance,
            roles_claim: document.claims.roles,
            roles_separator: document.roles_separator.or_else(|| is_scope.then(|| " ".into())),
            tenant_claim,
        }
    }
}

fn is_safe(url: &str) -> bool {
    let Some((scheme, rest)) = url.split_once("://") else { return false };
    let authority = rest.split(['/', '?', '#']).next().unwrap_or_default();
    let host =
        authority.rsplit_once(':').filter(|(_, port)| port.parse::<u16>().is_ok()).map_or(authority, |(host, _)| host);
    let loopback =
        host == "localhost" || host.trim_matches(['[', ']']).parse().is_ok_and(|ip: IpAddr| ip.is_loopback());
    !host.is_empty() && !authority.contains(['@', '\\', ' ']) && (scheme == "https" || (scheme == "http" && loopback))
}
