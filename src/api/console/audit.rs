//! A tenant's audit trail, the newest first: as a page, and as CSV.

use axum::body::Body;
use axum::response::IntoResponse;
use futures_util::{StreamExt, stream};
use http::header;
use jiff::SignedDuration;
use serde_json::json;

use super::browser::signed_in;
use super::page::{Outcome, Params, ROWS, Reply, Visit};
use super::templates::merge;
use crate::admin::audit::Event;
use crate::analysis::spreadsheet::{csv, keep_digits};
use crate::model::time;
use crate::proto::{self, AuditEvent, ListAuditEventsRequest, VerifyAuditRequest, to_json};
use crate::service::Error;
use crate::service::admin::audit_rows::{COLUMNS, cells};
use crate::service::search::{EventSearch, Term};

fn request(query: &Params) -> Result<ListAuditEventsRequest, Error> {
    let day = |name: &str, text: &str, days_later: i64| {
        let start = || time::parse(&format!("{text}T00:00:00Z"));
        let later = || start()?.saturating_add(SignedDuration::from_hours(24 * days_later)).ok();
        let malformed = || Error::invalid_argument(format!("`{name}` must be a date, such as 2027-01-31"));
        (!text.is_empty()).then(|| later().map(proto::timestamp).ok_or_else(malformed)).transpose()
    };
    Ok(ListAuditEventsRequest {
        product: query.product.clone(),
        tenant: query.tenant.clone(),
        as_operator: true,
        kind: query.kind.clone(),
        since: day("since", &query.since, 0)?,
        before: day("through", &query.through, 1)?,
        newest_first: true,
        ..Default::default()
    })
}

fn search(query: &Params) -> EventSearch {
    EventSearch { member: Term::new(&query.member), actor: Term::new(&query.actor), caller: Term::new(&query.caller) }
}

pub(super) async fn show(visit: Visit) -> Outcome {
    let service = visit.service();
    let query = &visit.query;
    let request = ListAuditEventsRequest { page_size: ROWS, page_token: query.after.clone(), ..request(query)? };
    let page = service.search_audit_events(&visit.caller, request, &search(query)).await?;
    let mut values = to_json(&page);
    merge(&mut values, json!({"kinds": Vec::from_iter(Event::kinds())}));
    if !query.verify.is_empty() {
        let Params { product, tenant, head, .. } = query.clone();
        let head = head.trim().to_owned();
        let request = VerifyAuditRequest { product, tenant, head, as_operator: true, ..Default::default() };
        let verdict = service.verify_audit(&visit.caller, request).await;
        merge(
            &mut values,
            verdict.map_or_else(|error| json!({"problem": error.message}), |it| json!({"verdict": to_json(&it)})),
        );
    }
    Ok(Reply::Show(values))
}

fn lines(events: &[AuditEvent]) -> Result<String, Error> {
    match csv(events.iter().map(|event| cells(event).map(keep_digits))) {
        Ok(text) => Ok(if text.is_empty() { text } else { text + "\n" }),
        Err(error) => Err(Error::internal(error.to_string())),
    }
}

/// Every event that the filters select, a page at a time. A failure breaks the download off, so it cannot pass for whole.
pub(super) async fn download(visit: Visit) -> Outcome {
    let request = request(&visit.query)?;
    let first = visit.service().search_audit_events(&visit.caller, request.clone(), &search(&visit.query)).await?;
    // Without a byte-order mark, Excel misreads UTF-8.
    let start = format!("\u{FEFF}{}\n{}", COLUMNS.join(","), lines(&first.events)?);
    let rest = stream::try_unfold((visit, request, first.next_page_token), async |(visit, request, page_token)| {
        if page_token.is_empty() {
            return Ok::<_, Error>(None);
        }
        let (_, caller) =
            signed_in(&visit.app, &visit.head).await?.ok_or_else(|| Error::unauthenticated("the session has ended"))?;
        let next = ListAuditEventsRequest { page_token, ..request.clone() };
        let page = visit.service().search_audit_events(&caller, next, &search(&visit.query)).await?;
        Ok(Some((lines(&page.events)?, (visit, request, page.next_page_token))))
    });
    let headers = [
        (header::CONTENT_TYPE, "text/csv; charset=utf-8"),
        (header::CONTENT_DISPOSITION, "attachment; filename=\"audit.csv\""),
    ];
    Ok(Reply::Other((headers, Body::from_stream(stream::iter([Ok(start)]).chain(rest))).into_response()))
}
