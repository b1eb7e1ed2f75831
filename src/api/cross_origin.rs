//! Refuses what a web page makes a browser send.
//!
//! A browser presents a client certificate by itself, and reaches loopback for any page. No route answers a
//! CORS preflight, which stops most such requests before they are sent. This does not rely on that, nor on the
//! name of the origin: a page can point its own name at this server.

use http::header;
use http::request::Parts;

use crate::service::Error;

pub(super) fn refuse(request: &Parts) -> Result<(), Error> {
    // A browser sends `origin` with every POST. Other clients send neither header.
    if request.headers.contains_key(header::ORIGIN) || request.headers.contains_key("sec-fetch-site") {
        return Err(Error::permission_denied("a web page may not call rolegate: call it from your server"));
    }
    Ok(())
}
