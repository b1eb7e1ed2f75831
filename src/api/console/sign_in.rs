//! Signing in with a caller's token or a one-time link, and signing out.

use std::sync::Arc;

use axum::Json;
use axum::extract::{Query, Request, State};
use axum::response::{AppendHeaders, IntoResponse, Redirect, Response};
use http::request::Parts;
use http::{StatusCode, header};
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::browser::{Form, caller_of, console, own_page, peer, read_form, signed_in};
use super::sessions::{Kind, Session, new_secret};
use super::templates::{error_page, render};
use super::{Console, HOME};
use crate::api::callers::{Credential, Peer};
use crate::api::web::HttpError;
use crate::api::{App, cross_origin};
use crate::service::{Code, Error};

/// On the gRPC port, which is the one address that the command line knows.
pub(crate) const LINK_PATH: &str = "/console/link";
const LINK_IS_SPENT: &str = "This link was used already, or has expired. Run `rolegate console` for a new one.";
const MAX_FORM_BYTES: usize = 64 << 10;

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Link {
    pub(crate) url: String,
    pub(crate) caller: String,
}

/// Anyone may ask for decisions where there is no list of callers, but nobody signs in without a name.
fn session_for(app: &App, credential: Credential) -> Result<Session, Error> {
    let caller = app.callers.caller_of(&credential)?.name.clone();
    if caller.is_empty() {
        return Err(Error::unauthenticated(
            "the console needs a caller's token; with no --callers, a server that has a store writes one to <data-dir>/token",
        ));
    }
    Ok(Session { credential, caller })
}

pub(in crate::api) async fn create_link(app: Arc<App>, peer: Arc<Peer>, head: Parts) -> Response {
    let create = async {
        cross_origin::refuse(&head)?;
        let console = console(&app)?;
        let session = session_for(&app, Credential::of(&peer, &head.headers)?)?;
        let secret = console.sessions.add(Kind::Link, &session).await?;
        let url = format!("{}/console/sign-in?link={secret}", console.site().url);
        Ok::<_, Error>(Json(Link { url, caller: session.caller.to_string() }))
    };
    create.await.map_err(HttpError::from).into_response()
}

/// It is a 401, so that no proxy at the wrong address takes it for an allow.
pub(super) fn sign_in_page(console: &Console, next: &str, problem: &str) -> Response {
    let page = render("sign-in", json!({"next": next, "problem": problem}));
    let challenge = (header::WWW_AUTHENTICATE, "Bearer realm=\"rolegate\"".to_owned());
    let remembered = (!next.is_empty()).then(|| console.next_cookie(own_page(next)));
    (StatusCode::UNAUTHORIZED, AppendHeaders([challenge].into_iter().chain(remembered)), page).into_response()
}

fn or_error_page(outcome: Result<Response, Error>) -> Response {
    outcome.unwrap_or_else(|error| error_page(json!({}), &error))
}

/// Opening a link only shows a button, since chat programs open links to preview them.
pub(super) async fn form(State(app): State<Arc<App>>, Query(Form { link, .. }): Query<Form>, head: Parts) -> Response {
    let show = async {
        let console = console(&app)?;
        let next = console.next_in(&head);
        let session = if link.is_empty() { None } else { console.sessions.get(Kind::Link, &link).await? };
        if let Some(caller) = session.and_then(|session| caller_of(&app, &session)) {
            let values = json!({"link": link, "attempt": new_secret()?, "next": next, "name": caller.name});
            return Ok(render("sign-in", values).into_response());
        }
        if link.is_empty() {
            return Ok(sign_in_page(console, &next, ""));
        }
        // As after Back, from the page that the link led to.
        let is_signed_in = signed_in(&app, &head).await?.is_some();
        Ok(if is_signed_in {
            render("sign-in", json!({"is_signed_in": true})).into_response()
        } else {
            sign_in_page(console, &next, LINK_IS_SPENT)
        })
    };
    or_error_page(show.await)
}

pub(super) async fn submit(State(app): State<Arc<App>>, request: Request) -> Response {
    let (head, body) = request.into_parts();
    let sign_in = async {
        let console = console(&app)?;
        let form = read_form(&app, &head, body, MAX_FORM_BYTES).await?;
        let secret = match start_session(&app, &head, &form).await {
            Err(error) if error.code == Code::Unauthenticated => {
                return Ok(sign_in_page(console, &form.next, &error.message));
            }
            secret => secret?,
        };
        // The browser is about to forget its earlier cookie, and so could never sign that out.
        for earlier in console.secrets_in(&head).iter().filter(|earlier| **earlier != secret) {
            if let Err(error) = console.sessions.end(earlier).await {
                tracing::warn!(%error, "a session of the console that was replaced cannot be ended");
            }
        }
        let cookies = AppendHeaders([console.session_cookie(&secret), console.next_cookie("")]);
        Ok((cookies, Redirect::to(own_page(&form.next))).into_response())
    };
    or_error_page(sign_in.await)
}

/// Returns its secret.
async fn start_session(app: &App, head: &Parts, form: &Form) -> Result<String, Error> {
    let sessions = &console(app)?.sessions;
    app.callers.check_certificate(&peer(head))?;
    let (secret, session) = if form.link.is_empty() {
        let session = session_for(app, Credential::of_token(&peer(head), form.token.trim()));
        let session = session.map_err(|_| Error::unauthenticated("No caller has this token."))?;
        (sessions.add(Kind::Cookie, &session).await?, session)
    } else {
        let attempt = if form.attempt.is_empty() { new_secret()? } else { form.attempt.clone() };
        let redeemed = sessions.redeem(&form.link, &attempt).await?;
        let redeemed = redeemed.filter(|(_, session)| caller_of(app, session).is_some());
        redeemed.ok_or_else(|| Error::unauthenticated(LINK_IS_SPENT))?
    };
    tracing::info!(caller = %session.caller, "signed in to the console");
    Ok(secret)
}

/// It ends whichever session the browser has now, even if the form is from an earlier one.
pub(super) async fn sign_out(State(app): State<Arc<App>>, request: Request) -> Response {
    let (head, body) = request.into_parts();
    let sign_out = async {
        let console = console(&app)?;
        read_form(&app, &head, body, MAX_FORM_BYTES).await?;
        for secret in console.secrets_in(&head) {
            let ended = console.sessions.end(&secret).await;
            ended.map_err(|error| Error { message: format!("you are still signed in, since {error}"), ..error })?;
        }
        Ok(([console.session_cookie("")], Redirect::to(HOME)).into_response())
    };
    or_error_page(sign_out.await)
}

/// So that no session or link comes back with its caller. It never returns.
pub(in crate::api) async fn end_sessions_of_former_callers(app: &App) {
    let mut next_change = app.callers.next_change();
    while let (Some(console), Some(change)) = (&app.console, next_change) {
        change.await;
        next_change = app.callers.next_change();
        if let Err(error) = console.sessions.retain(|session| caller_of(app, session).is_some()).await {
            tracing::warn!(%error, "the console's sessions of former callers cannot be deleted");
        }
    }
    std::future::pending().await
}
