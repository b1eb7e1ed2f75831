//! Refuses what a page on another site makes a browser send.
//!
//! A browser presents a client certificate by itself, and reaches loopback for any page. No route
//! answers a CORS preflight, which stops most such requests before they are sent. This does not rely on that.

use http::request::Parts;
use http::{HeaderValue, header};

use crate::service::Error;

pub(super) fn refuse(request: &Parts) -> Result<(), Error> {
    let is_own = |origin: &HeaderValue| {
        let host = request.headers.get(header::HOST).and_then(|host| host.to_str().ok());
        let host = host.or(request.uri.authority().map(|authority| authority.as_str()));
        let origin = origin.to_str().ok().and_then(|origin| origin.split_once("://"));
        origin.zip(host).is_some_and(|((_, origin), host)| origin.eq_ignore_ascii_case(host))
    };
    // Browsers send the first only to secure origins, and other clients send neither.
    let is_same_origin = match request.headers.get("sec-fetch-site") {
        Some(site) => site == "same-origin" || site == "none",
        None => request.headers.get(header::ORIGIN).is_none_or(is_own),
    };
    if is_same_origin {
        Ok(())
    } else {
        Err(Error::permission_denied("a page on another origin may not call rolegate"))
    }
}
