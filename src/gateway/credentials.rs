//! Finds the one credential of a request.

use super::{Denial, GatewayReason, Request};

#[derive(Clone, Copy)]
pub(super) enum Credential<'r> {
    Token(&'r str),
    Key(&'r str),
}

/// More than one is refused: the back end might believe the other.
pub(super) fn find<'r>(request: &Request<'r>) -> Result<Credential<'r>, Denial> {
    let bad = |detail| Denial::new(GatewayReason::BadCredentials, detail);
    let single = |name| request.single(name).map_err(|_| bad("the request has more than one credential"));
    match (single("authorization")?, single("x-api-key")?) {
        (None, None) => Err(Denial::new(GatewayReason::NoCredentials, "the request has no credential")),
        (Some(_), Some(_)) => Err(bad("the request has more than one credential")),
        (None, Some(key)) => Ok(Credential::Key(key)),
        (Some(value), None) => match bearer(value) {
            Some(key) if key.starts_with("rg_") => Ok(Credential::Key(key)),
            Some(token) => Ok(Credential::Token(token)),
            None => Err(Denial::new(GatewayReason::NoCredentials, "`authorization` holds no bearer token")),
        },
    }
}

/// The token in the value of an `authorization` header.
pub(crate) fn bearer(value: &str) -> Option<&str> {
    let (scheme, token) = value.split_once(' ')?;
    Some(token.trim_matches(' ')).filter(|token| scheme.eq_ignore_ascii_case("bearer") && !token.is_empty())
}
