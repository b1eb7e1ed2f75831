//! The three searches. Each asks of every candidate what an evaluation would, so the two agree.

use std::collections::BTreeSet;

use serde_json::{Value, json};
use tonic::Status;

use super::Point;
use super::question::{Frame, ROUTE, Target};
use super::request::{Body, Page};
use crate::api::decision_log::Entry;
use crate::api::paging::Pager;
use crate::engine::Reason;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    Subject,
    Resource,
    Action,
}

const METHODS: [&str; 7] = ["DELETE", "GET", "HEAD", "OPTIONS", "PATCH", "POST", "PUT"];

impl Point<'_> {
    pub(super) fn search(&self, kind: Kind, body: &Body<'_>) -> Result<Value, Status> {
        let parts = body.parts()?;
        let given = parts.given();
        let (subject, resource) = (given.subject()?, given.resource()?);
        let action = (kind != Kind::Action).then(|| given.action()).transpose()?;
        let frame = Frame::new(self, subject, action, resource, given.context)?;
        // An id in the part that is searched for is ignored.
        let member = if kind == Kind::Subject { "" } else { subject.id()? };
        let place = if kind == Kind::Resource { "" } else { resource.id()? };
        let name = action.map_or(Ok(""), |action| action.id())?;

        let Page { token, limit } = body.page()?;
        // A token carries the limit, which a client need not repeat.
        let (carried, token) = token.as_deref().map_or(("", ""), |token| token.split_once('.').unwrap_or(("", token)));
        let limit = limit.or(carried.parse().ok()).map_or(0, |limit| limit.try_into().unwrap_or(i32::MAX));
        let pager = Pager::new(&[&self.set.product.name, self.tenant, &format!("{kind:?} {given:?}")], limit, token)
            .map_err(|_| Status::invalid_argument("`page.token` does not belong to this request"))?;
        if self.set.is_stale(self.tenant) {
            return Err(Status::unavailable("the store is out of reach, so this tenant may be out of date"));
        }

        let target = if kind == Kind::Subject { frame.target(name, place) } else { Target::Public };
        let allows = |id: &&str| match kind {
            Kind::Subject => frame.decide(id, &target).allows(),
            Kind::Resource => frame.decide(member, &frame.target(name, id)).allows(),
            Kind::Action => frame.decide(member, &frame.target(id, place)).allows(),
        };
        let found = self.candidates(kind, frame.resource_type).filter(|id| *id > pager.after.as_str()).filter(allows);
        let (ids, next) = pager.select(found.map(|id| (id, id)), str::to_owned);

        let mut query = frame.query(member, &target);
        query.permission = if query.permission.is_empty() { name } else { query.permission };
        let reason = if ids.is_empty() { Reason::NoPermission } else { Reason::Granted };
        self.app.log(self.snapshot, &Entry::new(self.rpc, &self.caller.name, &query, reason));
        let result = |id: &String| match kind {
            Kind::Subject => json!({"type": frame.subject_type, "id": id}),
            Kind::Resource => json!({"type": frame.resource_type, "id": id}),
            Kind::Action => json!({"name": id}),
        };
        let next_token = if next.is_empty() { next } else { format!("{limit}.{next}") };
        Ok(
            json!({"page": {"next_token": next_token, "count": ids.len()}, "results": ids.iter().map(result).collect::<Vec<_>>()}),
        )
    }

    /// Each once, in any order.
    fn candidates<'s>(&'s self, kind: Kind, resource_type: &'s str) -> Box<dyn Iterator<Item = &'s str> + 's> {
        let (product, tenant) = (&self.set.product, self.set.tenant(self.tenant).into_iter());
        let of_type =
            move |name: &'s str| name.strip_prefix(resource_type)?.strip_prefix(':').filter(|id| !id.is_empty());
        let routes = product.http.routes.all().iter().filter_map(|route| route.text.split_once(' '));
        let few: BTreeSet<_> = match (kind, resource_type == ROUTE) {
            (Kind::Subject, _) => {
                return Box::new(tenant.flat_map(|tenant| tenant.members.keys()).map(|id| id.as_str()));
            }
            (Kind::Resource, false) => {
                return Box::new(tenant.flat_map(|tenant| tenant.scopes.keys()).filter_map(move |id| of_type(id)));
            }
            (Kind::Resource, true) => routes.map(|(_, path)| path.trim_start()).collect(),
            (Kind::Action, false) => product.catalogue.names().map(|name| of_type(name).unwrap_or(name)).collect(),
            (Kind::Action, true) => {
                routes.map(|(method, _)| method).filter(|method| *method != "*").chain(METHODS).collect()
            }
        };
        Box::new(few.into_iter())
    }
}
