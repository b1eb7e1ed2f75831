//! What a browser's request says of itself: its cookies, and where its form came from.

use std::sync::Arc;

use axum::extract::{FromRequest, Request};
use http::header;
use http::request::Parts;
use percent_encoding::{NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};
use serde::Deserialize;

use super::sessions::{Kind, Session};
use super::{Console, HOME};
use crate::api::callers::Peer;
use crate::api::{App, body};
use crate::gateway;
use crate::service::{Caller, Error};

/// Another program on the same host may have set a cookie of the same name.
const MAX_COOKIES: usize = 4;
/// For how long the page that someone wanted is remembered while they fetch a link.
const NEXT_SECONDS: u64 = 15 * 60;
/// Encoded, it must fit in a cookie, and in the 4 KiB that nginx has for the headers of an answer.
const MAX_NEXT_BYTES: usize = 1_000;

/// The body of a POST: what must not be in a URL.
#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct Form {
    pub(super) form_token: String,
    pub(super) token: String,
    pub(super) link: String,
    pub(super) attempt: String,
    pub(super) next: String,
    pub(super) reason: String,
    pub(super) effect: String,
}

pub(super) fn console(app: &App) -> Result<&Console, Error> {
    app.console.as_ref().ok_or_else(|| Error::failed_precondition("the console is off: this server has --no-console"))
}

pub(super) fn peer(head: &Parts) -> Arc<Peer> {
    head.extensions.get::<Arc<Peer>>().cloned().unwrap_or_default()
}

fn as_gateway_request(head: &Parts) -> gateway::Request<'_> {
    let host = head.headers.get(header::HOST).and_then(|host| host.to_str().ok());
    gateway::Request {
        host: host.or(head.uri.authority().map(http::uri::Authority::as_str)).unwrap_or_default(),
        headers: head.headers.iter().map(|(name, value)| (name.as_str(), value.as_bytes())).collect(),
        ..gateway::Request::default()
    }
}

/// The caller of a session or a link, if its credential is still good.
pub(super) fn caller_of(app: &App, session: &Session) -> Option<Arc<Caller>> {
    app.callers.caller_of(&session.credential).ok().filter(|caller| caller.name == session.caller)
}

/// The secret and the caller of the session that a request belongs to.
pub(super) async fn signed_in(app: &App, head: &Parts) -> Result<Option<(String, Arc<Caller>)>, Error> {
    let console = console(app)?;
    app.callers.check_certificate(&peer(head))?;
    for secret in console.secrets_in(head) {
        let session = console.sessions.get(Kind::Cookie, &secret).await?;
        if let Some(caller) = session.and_then(|session| caller_of(app, &session)) {
            return Ok(Some((secret, caller)));
        }
    }
    Ok(None)
}

/// It reads only a form that one of the console's own pages sent.
pub(super) async fn read_form(app: &App, head: &Parts, body: axum::body::Body, limit: usize) -> Result<Form, Error> {
    // Behind a proxy that changes `host`, only --public-url says what the origin is.
    let url = &console(app)?.site().url;
    let is_public_origin = head.headers.get(header::ORIGIN).is_some_and(|origin| origin == url.as_str());
    if !as_gateway_request(head).is_same_origin() && !is_public_origin {
        return Err(Error::permission_denied("this form came from another site, so nothing was done"));
    }
    let bytes = body::read(body, limit, |_| Ok(false)).await?;
    let form = axum::Form::from_request(Request::from_parts(head.clone(), bytes.into()), &()).await;
    form.map(|form| form.0).map_err(|error| Error::invalid_argument(error.body_text()))
}

/// `address` if it is that of a page of the console, in text that a header can hold. Otherwise, the overview.
pub(super) fn own_page(address: &str) -> &str {
    let page = address.split('?').next().and_then(|path| path.strip_prefix(HOME));
    let is_plain = |page: &str| {
        !page.starts_with('.') && page.bytes().all(|byte| byte.is_ascii_lowercase() || b"-.".contains(&byte))
    };
    if page.is_some_and(is_plain) && address.bytes().all(|byte| byte.is_ascii_graphic()) { address } else { HOME }
}

impl Console {
    fn cookies(&self, head: &Parts, purpose: &str) -> Vec<String> {
        let name = format!("rolegate_{purpose}_{}", self.site().port);
        let request = as_gateway_request(head);
        let values = request.cookies(&name).filter_map(|value| str::from_utf8(value).ok());
        values.filter(|value| !value.is_empty()).take(MAX_COOKIES).map(str::to_owned).collect()
    }

    /// `Lax`, so that a link from a chat opens signed in. No GET changes anything.
    fn cookie(&self, purpose: &str, value: &str, seconds: u64) -> (header::HeaderName, String) {
        let site = self.site();
        let secure = if site.url.starts_with("https:") { "; Secure" } else { "" };
        let seconds = if value.is_empty() { 0 } else { seconds };
        let name = format!("rolegate_{purpose}_{}", site.port);
        (
            header::SET_COOKIE,
            format!("{name}={value}; Path=/console; Max-Age={seconds}; HttpOnly; SameSite=Lax{secure}"),
        )
    }

    pub(super) fn secrets_in(&self, head: &Parts) -> Vec<String> {
        self.cookies(head, "session")
    }

    /// An empty `secret` removes the cookie.
    pub(super) fn session_cookie(&self, secret: &str) -> (header::HeaderName, String) {
        self.cookie("session", secret, self.sessions.lifetime.as_secs())
    }

    /// The page that this browser last asked for while it was signed out.
    pub(super) fn next_in(&self, head: &Parts) -> String {
        percent_decode_str(&self.cookies(head, "next").pop().unwrap_or_default()).decode_utf8_lossy().into_owned()
    }

    /// An empty `address` removes the cookie.
    pub(super) fn next_cookie(&self, address: &str) -> (header::HeaderName, String) {
        let address = if address.len() > MAX_NEXT_BYTES { "" } else { address };
        self.cookie("next", &utf8_percent_encode(address, NON_ALPHANUMERIC).to_string(), NEXT_SECONDS)
    }
}
