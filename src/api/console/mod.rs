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
mod browser;
mod change;
mod effect;
mod erase;
mod graph;
mod member;
mod once;
mod overview;
mod page;
mod product;
mod scopes;
mod sessions;
mod sign_in;
mod templates;
mod tenant;

use std::sync::{Arc, OnceLock};
use std::time::Duration;

use axum::Router;
use axum::middleware::map_response;
use axum::response::{Redirect, Response};
use axum::routing::get;
use http::{HeaderValue, header};

use self::page::About::{Product, Server, Tenant};
pub(super) use self::page::no_such_page;
use self::page::page;
pub(crate) use self::sessions::LINK_LIFETIME;
use self::sessions::Sessions;
pub(crate) use self::sign_in::{LINK_PATH, Link};
pub(super) use self::sign_in::{create_link, end_sessions_of_former_callers};
use super::App;
use crate::service::Service;

const HOME: &str = "/console/";
const POLICY: &str =
    "default-src 'none'; style-src 'self'; img-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'";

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
    port: u16,
}

impl Console {
    pub(crate) fn new(service: &Service, session_lifetime: Duration) -> Self {
        let store = service.replica.as_ref().map(|replica| Arc::clone(&replica.store));
        let shared = store.filter(|store| !store.is_sqlite());
        Self { sessions: Sessions::new(shared, session_lifetime), site: OnceLock::new() }
    }

    fn site(&self) -> &Site {
        self.site.get_or_init(Site::default)
    }
}

/// `url` is where clients reach the HTTP port.
pub(super) fn routes(console: &Console, url: &str) -> Router<Arc<App>> {
    // No browser opens an address that means "any". Loopback is right for a forwarded port.
    let url = url.replace("//0.0.0.0:", "//127.0.0.1:").replace("//[::]:", "//[::1]:");
    let port = reqwest::Url::parse(&url).ok().and_then(|url| url.port_or_known_default()).unwrap_or_default();
    console.site.get_or_init(|| Site { url, port });

    let file = |kind: &'static str, text: &'static str| get(async move || ([(header::CONTENT_TYPE, kind)], text));
    Router::new()
        .route("/console", get(async || Redirect::temporary(HOME)))
        .route(HOME, get(page("overview", Server, overview::show)))
        .route("/console/roles", get(page("roles", Product, product::roles)))
        .route("/console/graph", get(page("graph", Product, graph::show)))
        .route("/console/routes", get(page("routes", Product, product::routes)))
        .route("/console/tenants", get(page("tenants", Product, product::tenants)))
        .route("/console/ask", get(page("ask", Product, ask::show)))
        .route("/console/denials", get(page("denials", Product, ask::denials)))
        .route("/console/members", get(page("members", Tenant, tenant::members)))
        .route("/console/member", get(page("member", Tenant, member::show)))
        .route("/console/groups", get(page("groups", Tenant, tenant::groups)))
        .route("/console/scopes", get(page("scopes", Tenant, scopes::show)))
        .route("/console/custom-roles", get(page("custom-roles", Tenant, tenant::custom_roles)))
        .route("/console/keys", get(page("keys", Tenant, tenant::keys)))
        .route("/console/invitations", get(page("invitations", Tenant, tenant::invitations)))
        .route("/console/approvals", get(page("approvals", Tenant, tenant::approvals)))
        .route("/console/sources", get(page("sources", Tenant, tenant::sources)))
        .route("/console/plan", get(page("plan", Tenant, tenant::plan)))
        .route("/console/audit", get(page("audit", Tenant, audit::show)))
        .route("/console/audit.csv", get(page("audit", Tenant, audit::download)))
        .route(
            "/console/change",
            get(page("change", Tenant, change::show)).post(page("change", Tenant, change::confirm)),
        )
        .route("/console/erase", get(page("erase", Tenant, erase::show)).post(page("erase", Tenant, erase::confirm)))
        .route("/console/sign-in", get(sign_in::form).post(sign_in::submit))
        .route("/console/sign-out", get(async || Redirect::to(HOME)).post(sign_in::sign_out))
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
