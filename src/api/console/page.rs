//! What happens around every page: its session is found, its form is vetted, and its template is filled.

use std::sync::Arc;

use axum::extract::{Query, Request, State};
use axum::response::{IntoResponse, Response};
use futures_util::future::BoxFuture;
use http::request::Parts;
use http::{Method, StatusCode};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::HOME;
use super::browser::{Form, console, read_form, signed_in};
use super::sessions::form_token;
use super::sign_in::sign_in_page;
use super::templates::{error_page, merge, render};
use crate::admin::Rule;
use crate::api::App;
use crate::model::Tenant;
use crate::service::{Caller, Code, Error, Right, Service};

/// How many rows a list has on one page.
pub(super) const ROWS: i32 = 50;
/// Far more than any field may hold, so that the service's own limit is the one that a person hears of.
const MAX_FORM_BYTES: usize = 1 << 20;

/// The query of a page's URL. It is the whole state of a view, so any view can be shared. Empty text is "not given".
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Params {
    pub(super) product: String,
    pub(super) tenant: String,
    pub(super) member: String,
    pub(super) role: String,
    pub(super) group: String,
    pub(super) scope: String,
    pub(super) permission: String,
    pub(super) search: String,
    /// Where the rows of this page begin, and where its columns do.
    pub(super) after: String,
    pub(super) roles_after: String,
    /// Shows what a page leaves out by default.
    pub(super) all: String,

    // Of a question.
    pub(super) assurance: String,
    pub(super) asserted: String,
    pub(super) resource: String,
    pub(super) context: String,
    pub(super) denial: String,

    // Of the audit trail.
    pub(super) kind: String,
    pub(super) actor: String,
    pub(super) caller: String,
    pub(super) since: String,
    pub(super) through: String,
    pub(super) verify: String,
    pub(super) head: String,

    // Of a change.
    pub(super) action: String,
    pub(super) until: String,
    pub(super) replace: String,
    pub(super) from: String,
    pub(super) step_down_to: String,
    pub(super) deactivate: String,
    pub(super) tier: String,
    pub(super) seats: String,
    /// One on each line.
    pub(super) aliases: String,
    pub(super) everywhere: String,
    /// Shows the form in place of the effect.
    pub(super) edit: String,
    /// Tells a change from the same change at another time.
    pub(super) request: String,
    /// The request id of a change that was just made.
    pub(super) done: String,
}

/// What a page is about.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum About {
    Server,
    Product,
    /// All of a tenant is for operators.
    Tenant,
    /// Whatever its query names.
    Unknown,
}

/// A request of someone who is signed in.
pub(super) struct Visit {
    pub(super) app: Arc<App>,
    pub(super) caller: Arc<Caller>,
    pub(super) head: Parts,
    pub(super) query: Params,
    pub(super) form: Form,
    /// The secret of the session.
    secret: String,
}

pub(super) enum Reply {
    /// The values for the page's template.
    Show(Value),
    Other(Response),
}

pub(super) type Outcome = Result<Reply, Error>;

impl Visit {
    pub(super) fn service(&self) -> &Arc<Service> {
        &self.app.service
    }

    pub(super) async fn tenant(&self) -> Result<Arc<Tenant>, Error> {
        self.service().inspect_tenant(&self.caller, &self.query.product, &self.query.tenant).await
    }

    /// What the layout needs. `may` only hides links that would lead to a refusal.
    fn frame(&self, template: &str, about: About) -> Value {
        let service = self.service();
        let has = |right| self.caller.require(right).is_ok();
        let snapshot = service.live.snapshot();
        let set = self.caller.view(&snapshot, &self.query.product).products.get(&self.query.product);
        let has_tenants = service.follower.is_none();
        let may_operate = has_tenants && has(Right::Operate);
        let tenant = set.filter(|_| may_operate).and_then(|set| set.tenant(&self.query.tenant));
        json!({
            "page": template,
            // The innermost one whose tabs lead anywhere.
            "frame": match (about, set, tenant) {
                (About::Server, ..) | (_, None, _) => "layout",
                (About::Tenant | About::Unknown, _, Some(_)) => "tenant",
                _ => "product",
            },
            "q": self.query,
            "caller": self.caller.name,
            "form_token": form_token(&self.secret),
            "in_file": set.zip(tenant).is_some_and(|(set, tenant)| set.in_files.get(&tenant.id).is_some()),
            "is_suspended": tenant.is_some_and(|tenant| tenant.settings.suspended),
            "has_unloaded_edit": set.is_some_and(|set| !service.live.is_up_to_date(&set.product.name)),
            "may": {
                "read_policies": self.caller.reads_policies(),
                "ask": has(Right::Decide),
                "see_denials": has(Right::Operate),
                "see_all_products": self.caller.sees_all(),
                "list_tenants": has_tenants && (has(Right::Operate) || has(Right::Provision)),
                "operate": may_operate,
            },
        })
    }

    async fn read_request(&mut self, body: axum::body::Body, about: About) -> Result<(), Error> {
        self.query = Query::try_from_uri(&self.head.uri).map_err(|error| Error::invalid_argument(error.body_text()))?.0;
        if self.head.method == Method::POST {
            self.form = read_form(&self.app, &self.head, body, MAX_FORM_BYTES).await?;
            let expected = form_token(&self.secret);
            aws_lc_rs::constant_time::verify_slices_are_equal(self.form.form_token.as_bytes(), expected.as_bytes())
                .map_err(|_| Error::permission_denied("this form is from another session, so nothing was done"))?;
        }
        if about == About::Tenant { self.caller.require(Right::Operate) } else { Ok(()) }
    }
}

/// One page of a list whose order is fixed, and the numbers for its links. `after` counts the items before it.
pub(super) fn slice<'a, T>(items: &'a [T], after: &str, size: usize) -> (&'a [T], Value) {
    let start = after.parse().ok().filter(|&start| start < items.len()).unwrap_or(0);
    let end = items.len().min(start + size);
    let previous = (start > 0).then(|| start.saturating_sub(size));
    let next = (end < items.len()).then_some(end);
    let place = json!({"first": start + 1, "last": end, "total": items.len(), "previous": previous, "next": next});
    (items.get(start..end).unwrap_or_default(), place)
}

/// The request for one page of an RPC's list, as an operator.
macro_rules! list_request {
    ($request:ident, $query:expr) => {
        $crate::proto::$request {
            product: $query.product.clone(),
            tenant: $query.tenant.clone(),
            as_operator: true,
            page_size: $crate::api::console::page::ROWS,
            page_token: $query.after.clone(),
            ..Default::default()
        }
    };
}
pub(super) use list_request;

type Build = Arc<dyn Fn(Visit) -> BoxFuture<'static, Outcome> + Send + Sync>;

/// The handler of a page that needs a session.
pub(super) fn page<F: Future<Output = Outcome> + Send + 'static>(
    template: &'static str,
    about: About,
    build: fn(Visit) -> F,
) -> impl Fn(State<Arc<App>>, Request) -> BoxFuture<'static, Response> + Clone {
    handler(template, about, Arc::new(move |visit| Box::pin(build(visit))))
}

/// One type for all pages, so that the router's code is made once.
fn handler(
    template: &'static str,
    about: About,
    build: Build,
) -> impl Fn(State<Arc<App>>, Request) -> BoxFuture<'static, Response> + Clone {
    move |State(app), request| Box::pin(serve(template, about, Arc::clone(&build), app, request))
}

async fn serve(template: &'static str, about: About, build: Build, app: Arc<App>, request: Request) -> Response {
    let (head, body) = request.into_parts();
    let (secret, caller) = match signed_in(&app, &head).await {
        Ok(Some(session)) => session,
        failure => return ask_to_sign_in(&app, &head, failure.err()),
    };
    let mut visit = Visit { app, caller, head, query: Params::default(), form: Form::default(), secret };
    let read = visit.read_request(body, about).await;
    let mut frame = visit.frame(template, about);
    let outcome = match read {
        Ok(()) => build(visit).await,
        Err(error) => Err(error),
    };
    match outcome {
        Ok(Reply::Show(values)) => {
            merge(&mut frame, values);
            render(template, frame).into_response()
        }
        Ok(Reply::Other(response)) => response,
        Err(error) => error_page(frame, &error),
    }
}

fn ask_to_sign_in(app: &App, head: &Parts, failure: Option<Error>) -> Response {
    let problem = match failure {
        Some(error) if error.code == Code::Unauthenticated => error.message,
        Some(error) => {
            format!("Your session cannot be looked up, since {error}. Sign in again to use this replica alone.")
        }
        None if head.method == Method::POST => "Your session has ended, so nothing was done.".to_owned(),
        None => String::new(),
    };
    let next = head.uri.path_and_query().map_or(HOME, |next| next.as_str());
    console(app).map_or_else(|error| error_page(json!({}), &error), |console| sign_in_page(console, next, &problem))
}

/// For an address that no route has. A browser gets a page, and a program the usual error.
pub(in crate::api) async fn no_such_page(app: State<Arc<App>>, request: Request) -> Response {
    let accepts = request.headers().get(http::header::ACCEPT).and_then(|value| value.to_str().ok());
    let is_a_browser = request.method() == Method::GET && accepts.is_some_and(|types| types.contains("text/html"));
    if app.console.is_none() || !is_a_browser || !request.uri().path().starts_with(HOME) {
        return StatusCode::NOT_FOUND.into_response();
    }
    let missing = |_| std::future::ready(Err(Rule::NotFound.refusal("the console has no such page").into()));
    super::protect(page("error", About::Unknown, missing)(app, request).await).await
}
