//! One request has one budget for its conditions, however many decisions it asks for.

use prost_types::{Struct, Value};
use serde_json::json;

use crate::authzen::post;
use crate::harness::pb::*;
use crate::harness::{Dir, Server, ask};

const MEMBERS: usize = 40;

/// Each decision matches a pattern against a long text, which takes about a twentieth of the budget.
fn costly() -> (Dir, Server, String) {
    let when = "!(subject.id + context.text).matches('x[ab]{38}y')";
    let roles = json!({"r": {"conditional": [{"permissions": ["do"], "when": when}]}});
    let product = json!({"version": 1, "product": "p", "permissions": ["do"], "roles": roles});
    let members: serde_json::Value = (0..MEMBERS).map(|n| (format!("m{n:02}"), "r")).collect();
    let tenant = json!({"version": 1, "product": "p", "tenant": "t", "members": members});
    let dir = Dir::with(&[("p.yaml", &format!("{product}\n---\n{tenant}"))]);
    let server = Server::start(&dir.root(), &[]);
    (dir, server, "a".repeat(90_000))
}

fn context(text: &str) -> Option<Struct> {
    Some(Struct { fields: [("text".to_owned(), Value::from(text))].into() })
}

#[tokio::test]
async fn a_batch_denies_what_is_past_the_budget_and_says_so() {
    let (_dir, server, text) = costly();
    let mut checks = vec![CheckRequest { context: context(&text), ..ask("p/t m00 do") }; MEMBERS];
    checks.push(CheckRequest { context: context("short"), ..ask("p/t m00 do") });
    let results = server.decisions().batch_check(BatchCheckRequest { checks }).await.unwrap().into_inner().results;
    let mut reasons: Vec<_> = results.iter().map(CheckResponse::reason).collect();
    reasons.dedup();
    assert_eq!(reasons, [Reason::Granted, Reason::BudgetExceeded, Reason::Granted]);

    let body = json!({
        "subject": {"type": "user", "id": "m00"}, "action": {"name": "do"}, "resource": {"type": "doc", "id": "1"},
        "context": {"text": text}, "evaluations": vec![json!({}); MEMBERS],
    });
    let results = post(&server, "p/t", "evaluations", &body).await.1["evaluations"].take();
    assert_eq!(results[0], json!({"decision": true}));
    assert_eq!(results[MEMBERS - 1], json!({"decision": false, "context": {"reason": "BUDGET_EXCEEDED"}}));
}

#[tokio::test]
async fn a_list_or_a_search_ends_its_page_early_and_skips_nobody() {
    let (_dir, server, text) = costly();
    let everyone: Vec<_> = (0..MEMBERS).map(|n| format!("m{n:02}")).collect();
    let CheckRequest { product, tenant, permission, .. } = ask("p/t - do");
    let mut request =
        ListSubjectsRequest { product, tenant, permission, context: context(&text), ..Default::default() };
    let mut pages = Vec::new();
    while pages.is_empty() || !request.page_token.is_empty() {
        let page = server.decisions().list_subjects(request.clone()).await.unwrap().into_inner();
        pages.push(page.subjects);
        request.page_token = page.next_page_token;
    }
    assert!(pages.len() > 1 && pages.concat() == everyone, "{pages:?}");

    let mut body = json!({
        "subject": {"type": "user"}, "action": {"name": "do"}, "resource": {"type": "doc", "id": "1"},
        "context": {"text": text},
    });
    let mut pages = Vec::<Vec<_>>::new();
    while body["page"]["token"] != "" {
        let answer = post(&server, "p/t", "search/subject", &body).await.1;
        pages.push(answer["results"].as_array().unwrap().iter().map(|found| found["id"].clone()).collect());
        body["page"] = json!({"token": answer["page"]["next_token"]});
    }
    assert!(pages.len() > 1 && pages.concat() == everyone, "{pages:?}");
}
