//! The console: pages of HTML under `/console/`, with no script.
//!
//! ```text
//! request ─► page (whose session? is a form from here?) ─► a page's function ─► Service ─► templates
//! ```
//!
//! A page holds no rule. It calls the service as the session's caller, and shows the answer or the refusal.
//!
//! Each page is one segment below `/console/`, with its ids in the query. So any id fits in a link, and a product
//! named `console` keeps its REST and AuthZEN routes.

mod ask;
mod audit;
mod change;
mod graph;
mod member;
mod overview;
mod page;
mod product;
mod sessions;
mod sign_in;
mod templates;
mod tenant;

use std::sync::{Arc, OnceLock};

use axum::Router;
use axum::middleware::map_response;
use axum::response::{Redirect, Response};
use axum::routing::{get, post};
use http::{HeaderValue, header};

use self::page::page;
pub(crate) use self::sessions::LINK_LIFETIME;
use self::sessions::Sessions;
pub(super) use self::sign_in::create_link;
pub(crate) use self::sign_in::{LINK_PATH, Link};
use super::App;

const POLICY: &str =
    "default-src 'none'; style-src 'self'; img-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'";

#[derive(Default)]
pub(crate) struct Console {
    sessions: Sessions,
    /// It is known once the HTTP port listens.
    site: OnceLock<Site>,
}

/// Where browsers find the console.
#[derive(Default)]
struct Site {
    url: String,
    /// A browser sends a host's cookies to all its ports, so two servers on one host need two names.
    cookie_name: String,
}

impl Console {
    fn site(&self) -> &Site {
        self.site.get_or_init(Site::default)
    }
}

/// `url` is where clients reach the HTTP port.
pub(super) fn routes(console: &Console, url: &str) -> Router<Arc<App>> {
    // No browser opens an address that means "any". Loopback is right for a forwarded port.
    let url = url.replace("//0.0.0.0:", "//127.0.0.1:").replace("//[::]:", "//[::1]:");
    let port = reqwest::Url::parse(&url).ok().and_then(|url| url.port_or_known_default()).unwrap_or_default();
    console.site.get_or_init(|| Site { url, cookie_name: format!("rolegate_session_{port}") });

    let file = |kind: &'static str, text: &'static str| get(async move || ([(header::CONTENT_TYPE, kind)], text));
    Router::new()
        .route("/console", get(async || Redirect::temporary("/console/")))
        .route("/console/", get(page("overview", overview::show)))
        .route("/console/roles", get(page("roles", product::roles)))
        .route("/console/graph", get(page("graph", graph::show)))
        .route("/console/routes", get(page("routes", product::routes)))
        .route("/console/tenants", get(page("tenants", product::tenants)))
        .route("/console/ask", get(page("ask", ask::show)))
        .route("/console/denials", get(page("denials", ask::denials)))
        .route("/console/members", get(page("members", tenant::members)))
        .route("/console/member", get(page("member", member::show)))
        .route("/console/groups", get(page("groups", tenant::groups)))
        .route("/console/scopes", get(page("scopes", tenant::scopes)))
        .route("/console/custom-roles", get(page("custom-roles", tenant::custom_roles)))
        .route("/console/keys", get(page("keys", tenant::keys)))
        .route("/console/invitations", get(page("invitations", tenant::invitations)))
        .route("/console/approvals", get(page("approvals", tenant::approvals)))
        .route("/console/audit", get(page("audit", audit::show)))
        .route("/console/audit.csv", get(page("audit", audit::download)))
        .route("/console/change", get(page("change", change::show)).post(page("change", change::confirm)))
        .route("/console/sign-in", get(sign_in::form).post(sign_in::submit))
        .route("/console/sign-out", post(page("overview", sign_in::sign_out)))
        .route("/console/style.css", file("text/css; charset=utf-8", include_str!("templates/style.css")))
        .route("/console/icon.svg", file("image/svg+xml", include_str!("templates/icon.svg")))
        .route_layer(map_response(protect))
}

async fn protect(mut response: Response) -> Response {
    for (name, value) in [
        (header::CONTENT_SECURITY_POLICY, POLICY),
        (header::CACHE_CONTROL, "no-store"),
        (header::REFERRER_POLICY, "same-origin"),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
    ] {
        response.headers_mut().insert(name, HeaderValue::from_static(value));
    }
    response
}
