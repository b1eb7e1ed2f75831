//! Fills the templates. They escape every value, and none marks a value as safe.

use std::sync::LazyLock;

use axum::response::{Html, IntoResponse, Response};
use jiff::Timestamp;
use minijinja::value::{Kwargs, Serde};
use minijinja::{AutoEscape, Environment, UndefinedBehavior, Value};
use percent_encoding::utf8_percent_encode;
use serde_json::json;

use crate::api::web::{HttpError, http_status};
use crate::model::lookalike::{escaped, shown};
use crate::service::Error;
use crate::service::gateway::ESCAPED;

macro_rules! sources {
    ($($name:literal)*) => { [$(($name, include_str!(concat!("templates/", $name, ".html")))),*] };
}

const SOURCES: &[(&str, &str)] = &sources!(
    "approvals" "ask" "audit" "change" "custom-roles" "denials" "effect" "erase" "error" "graph" "groups" "invitations"
    "keys" "layout" "member" "members" "overview" "parts" "plan" "product" "roles" "routes" "scopes" "sign-in" "sources"
    "tenant" "tenants"
);

static TEMPLATES: LazyLock<Environment<'static>> = LazyLock::new(|| {
    let mut templates = Environment::new();
    templates.set_loader(|name| Ok(SOURCES.iter().find(|(own, _)| *own == name).map(|(_, text)| (*text).to_owned())));
    templates.set_auto_escape_callback(|_| AutoEscape::Html);
    templates.set_undefined_behavior(UndefinedBehavior::SemiStrict);
    templates.add_filter("id", shown);
    templates.add_filter("visible", |text: &str| escaped(text).into_owned());
    templates.add_filter("number", number);
    templates.add_filter("time", time);
    templates.add_function("url", url);
    templates
});

pub(super) fn render(name: &str, values: serde_json::Value) -> Result<Html<String>, HttpError> {
    let page = TEMPLATES.get_template(name).and_then(|template| template.render(Serde(&values)));
    page.map(Html).map_err(|error| {
        tracing::error!(%error, "a page of the console cannot be drawn");
        Error::internal("this page cannot be drawn").into()
    })
}

/// `frame` is what the layout needs.
pub(super) fn error_page(mut frame: serde_json::Value, error: &Error) -> Response {
    let status = http_status(error.code).0;
    merge(&mut frame, json!({"title": status.canonical_reason(), "message": error.message}));
    (status, render("error", frame)).into_response()
}

pub(super) fn merge(into: &mut serde_json::Value, more: serde_json::Value) {
    if let (Some(into), serde_json::Value::Object(more)) = (into.as_object_mut(), more) {
        into.extend(more);
    }
}

/// With commas between the thousands. A 64-bit number of a message comes as text.
fn number(value: Value) -> String {
    let digits = value.to_string();
    let groups: Vec<_> = digits.as_bytes().rchunks(3).rev().map(String::from_utf8_lossy).collect();
    groups.join(",")
}

fn time(value: Value) -> String {
    let time = value.as_str().and_then(|text| text.parse::<Timestamp>().ok());
    time.map(|time| time.strftime("%Y-%m-%d %H:%M:%S").to_string()).unwrap_or_default()
}

/// A link to a page. Its query has what `base` has, as changed by `more`, and leaves out what is empty.
fn url(page: &str, base: Option<Value>, more: Kwargs) -> Result<String, minijinja::Error> {
    let mut pairs = Vec::new();
    if let Some(base) = &base {
        for name in base.try_iter()?.filter(|name| name.as_str().is_some_and(|name| !more.has(name))) {
            pairs.push((name.to_string(), base.get_item(&name)?));
        }
    }
    for name in more.args() {
        pairs.push((name.to_owned(), more.get::<Option<Value>>(name)?.unwrap_or_default()));
    }
    let given = pairs.into_iter().filter(|(_, value)| value.is_true());
    Ok(link(page, given.map(|(name, value)| (name, value.to_string()))))
}

pub(super) fn link(page: &str, query: impl IntoIterator<Item = (impl AsRef<str>, impl AsRef<str>)>) -> String {
    query.into_iter().enumerate().fold(format!("/console/{page}"), |url, (index, (name, value))| {
        let (mark, value) = (if index == 0 { '?' } else { '&' }, utf8_percent_encode(value.as_ref(), ESCAPED));
        format!("{url}{mark}{}={value}", name.as_ref())
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_template_compiles_and_none_turns_escaping_off() {
        for (name, text) in SOURCES {
            TEMPLATES.get_template(name).unwrap();
            assert!(!["| safe", "|safe", "autoescape"].iter().any(|word| text.contains(word)), "{name}");
        }
    }
}
