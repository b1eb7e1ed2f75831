//! The latest denials of each product, in memory, for the console.
//!
//! A check never waits for this list, and under a flood it keeps only a sample. The decision log is the full record.

use std::collections::VecDeque;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU32, AtomicU64};
use std::sync::{Arc, Mutex, PoisonError};

use arc_swap::ArcSwap;
use jiff::Timestamp;
use serde::Serialize;

use super::decision_log::{Entry, cut, sent};
use crate::engine::{Conditions, Query, Reason, Snapshot};
use crate::gateway::GatewayReason;
use crate::model::text::without_secret;
use crate::model::{Id, IdMap};

pub(crate) const KEPT: usize = 200;
pub(crate) const KEPT_A_SECOND: u32 = 50;
const ROLES_KEPT: usize = 16;

#[derive(Debug, Clone, Serialize)]
pub(crate) struct Denial {
    pub(crate) id: String,
    /// What a check with `explain` said then, if it cannot be asked again.
    explanation: Option<String>,
    /// Of the latest, if it came more than once.
    time: Timestamp,
    count: u64,
    #[serde(flatten)]
    pub(crate) facts: Facts,
}

/// No more than a line of the decision log has.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
pub(crate) struct Facts {
    reason: &'static str,
    caller: String,
    product: String,
    tenant: String,
    subject: String,
    permission: String,
    scope: String,
    assurance: u32,
    pub(crate) roles: Vec<String>,
    /// The question is kept whole, but for the values that were `sent`.
    can_be_repeated: bool,
    by_key: bool,
    /// Of a key that is good.
    key_id: Option<Id>,
    key_tenant: Option<Id>,
    sent: Vec<String>,
    /// Of the gateway: the HTTP request, and what was wrong with it.
    request: String,
    detail: String,
}

#[derive(Default)]
struct OfProduct {
    /// How many were taken since the last [`Denials::upkeep`].
    taken: AtomicU32,
    /// The newest first.
    list: Mutex<VecDeque<Denial>>,
}

/// Each product has its own list, so that a busy one hides nothing of the others.
#[derive(Default)]
pub(crate) struct Denials {
    by_product: ArcSwap<IdMap<Arc<OfProduct>>>,
    /// Those that named no product which their caller may see.
    of_no_product: OfProduct,
    next_id: AtomicU64,
}

impl Denials {
    #[inline]
    pub(super) fn note(&self, snapshot: &Snapshot, entry: &Entry<'_>) {
        let by_product = self.by_product.load();
        let own = match (snapshot.products.entry(entry.query.product), by_product.get(entry.query.product)) {
            (None, _) => &self.of_no_product,
            (Some(_), Some(own)) => own,
            (Some((name, _)), None) => return self.add_product(name, snapshot, entry),
        };
        if own.taken.load(Relaxed) < KEPT_A_SECOND {
            self.keep(own, snapshot, entry);
        }
    }

    #[cold]
    fn add_product(&self, name: &Id, snapshot: &Snapshot, entry: &Entry<'_>) {
        let own = Arc::default();
        self.keep(&own, snapshot, entry);
        self.by_product.rcu(|known| {
            let mut known = IdMap::clone(known);
            known.insert(name.clone(), Arc::clone(known.get(name).unwrap_or(&own)));
            known
        });
    }

    #[cold]
    fn keep(&self, own: &OfProduct, snapshot: &Snapshot, entry: &Entry<'_>) {
        own.taken.fetch_add(1, Relaxed);
        let facts = Facts::of(snapshot, entry);
        let explanation = if facts.can_be_repeated { None } else { explanation(snapshot, entry, &facts) };
        let Ok(mut list) = own.list.try_lock() else { return };
        let earlier = list.iter().position(|denial| denial.facts == facts).and_then(|at| list.remove(at));
        let time = Timestamp::now();
        // With the time in it, a link from before a restart finds no other denial.
        let new_id = || format!("{:x}-{:x}", time.as_second(), self.next_id.fetch_add(1, Relaxed));
        let (id, count) = earlier.map_or_else(|| (new_id(), 1), |earlier| (earlier.id, earlier.count + 1));
        list.push_front(Denial { id, explanation, time, count, facts });
        list.truncate(KEPT);
    }

    /// Call it once a second.
    pub(crate) fn upkeep(&self) {
        self.of_no_product.taken.store(0, Relaxed);
        self.by_product.load().values().for_each(|own| own.taken.store(0, Relaxed));
    }

    /// The newest first. `None` gives those of no product.
    pub(super) fn of(&self, product: Option<&str>) -> Vec<Denial> {
        let by_product = self.by_product.load();
        let own = product.map_or(Some(&self.of_no_product), |name| by_product.get(name).map(|own| &**own));
        own.map(|own| own.list.lock().unwrap_or_else(PoisonError::into_inner).clone().into()).unwrap_or_default()
    }
}

fn explanation(snapshot: &Snapshot, entry: &Entry<'_>, facts: &Facts) -> Option<String> {
    let GatewayReason::Decided(reason) = entry.reason else { return None };
    // That of a condition which failed may quote a value.
    if reason == Reason::NoPermission && !facts.sent.is_empty() {
        return None;
    }
    let query = Query { budget: None, conditions: Conditions::AllUncounted, ..*entry.query };
    let (same_reason, explanation) = snapshot.explain(&query);
    (same_reason == reason).then(|| without_secret(&explanation.summary).to_owned())
}

impl Facts {
    fn of(snapshot: &Snapshot, entry: &Entry<'_>) -> Self {
        let key = snapshot.resolve_key(entry.query);
        let query = key.map_or(*entry.query, |(_, named)| named);
        let (text, http) = (|text: &str| cut(text).to_owned(), entry.http.unwrap_or_default());
        let place = if http.route.is_empty() { http.path } else { http.route.rsplit(' ').next().unwrap_or_default() };
        Self {
            reason: entry.reason.as_str(),
            caller: text(entry.caller),
            product: text(query.product),
            tenant: text(query.tenant),
            subject: text(query.subject),
            permission: text(query.permission),
            scope: text(query.scope.unwrap_or_default()),
            assurance: query.assurance,
            roles: query.roles.iter().take(ROLES_KEPT).map(|role| text(role)).collect(),
            can_be_repeated: snapshot.products.contains(query.product)
                && query.validate(None).is_ok()
                && query.api_key.is_none()
                && query.approval.is_none()
                && query.roles.len() <= ROLES_KEPT,
            by_key: query.api_key.is_some(),
            key_id: key.map(|(id, _)| id.clone()),
            key_tenant: query
                .api_key
                .and_then(|secret| Some(snapshot.products.get(query.product)?.key(secret)?.0.id.clone())),
            sent: sent(&query),
            request: format!("{} {}{}", cut(http.method), cut(http.host), cut(place)).trim().to_owned(),
            detail: text(http.detail),
        }
    }
}
