//! The first page: what is loaded, and what is wrong.

use serde_json::json;

use super::page::{Outcome, Reply, Visit};
use crate::api::operations::read_status;

const FOLLOWERS_SHOWN: usize = 20;
const ERRORS_SHOWN: usize = 50;

pub(super) async fn show(visit: Visit) -> Outcome {
    let mut status = read_status(&visit.app, &visit.caller);
    let follower_count = status.followers.len();
    let error_count = status.errors.len();
    if visit.query.all.is_empty() {
        status.followers.truncate(FOLLOWERS_SHOWN);
        status.errors.truncate(ERRORS_SHOWN);
    }
    let sources: Vec<_> = status.errors.iter().map(|error| &error.source).collect();
    Ok(Reply::Show(json!({
        "status": status,
        "sources": sources,
        "follower_count": follower_count,
        "error_count": error_count,
    })))
}
