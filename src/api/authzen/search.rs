//! The three searches. Each asks of every candidate what an evaluation would, so the two agree.
//! The one exception is a search for service accounts, which need a key that AuthZEN cannot carry.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use super::DecisionPoint;
use super::question::{QuestionTemplate, ROUTE, Target};
use super::request::{Body, Page};
use crate::engine::SharedBudget;
use crate::model::condition::Variable;
use crate::model::tenant::Access;
use crate::model::time;
use crate::service::Error;
use crate::service::decision_log::Entry;
use crate::service::paging::Pager;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    Subject,
    Resource,
    Action,
}

const METHODS: [&str; 7] = ["DELETE", "GET", "HEAD", "OPTIONS", "PATCH", "POST", "PUT"];

impl DecisionPoint<'_> {
    pub(super) fn search(&self, kind: Kind, body: &Body<'_>) -> Result<Value, Error> {
        let parts = body.parts()?;
        let given = parts.given();
        let (subject, resource) = (given.subject()?, given.resource()?);
        let action = (kind != Kind::Action).then(|| given.action()).transpose()?;
        let budget = match kind {
            Kind::Subject => SharedBudget::for_list(Variable::Subject),
            // Another route may have another permission and another scope.
            _ if resource.kind()? == ROUTE => SharedBudget::for_batch(),
            Kind::Resource => SharedBudget::for_list(Variable::Resource),
            Kind::Action => SharedBudget::for_list(Variable::Action),
        };
        let question = QuestionTemplate::new(self, subject, action, resource, given.context, &budget)?;
        // An id in the part that is searched for is ignored.
        let member = if kind == Kind::Subject { "" } else { subject.id()? };
        let place = if kind == Kind::Resource { "" } else { resource.id()? };
        let name = action.map_or(Ok(""), |action| action.id())?;

        let Page { token, limit } = body.page()?;
        // A token carries the limit, which a client need not repeat.
        let (carried, token) = token.as_deref().map_or(("", ""), |token| token.split_once('.').unwrap_or(("", token)));
        let limit = limit.or(carried.parse().ok()).map_or(0, |limit| limit.try_into().unwrap_or(i32::MAX));
        let properties = [Some(subject), action, Some(resource)].map(|part| part?.properties.as_ref());
        let values = format!("{kind:?} {properties:?} {:?}", given.context);
        let (product, subject_type, resource_type) = (&self.set.product, question.subject_type, question.resource_type);
        let search = [&product.name, self.tenant, subject_type, member, name, resource_type, place, &values];
        let pager = Pager::new(&search, limit, token)
            .map_err(|_| Error::invalid_argument("`page.token` does not belong to this request"))?;
        if self.set.is_stale(self.tenant) {
            return Err(Error::unavailable("the store is out of reach, so this tenant may be out of date"));
        }

        let target = if kind == Kind::Subject { question.target(name, place) } else { Target::Public };
        let services = kind == Kind::Subject && self.means_service_accounts(subject_type);
        let decide = |id| {
            let allows = match kind {
                Kind::Subject => question.allows(id, &target, services),
                Kind::Resource => question.allows(member, &question.target(name, id), false),
                Kind::Action => question.allows(member, &question.target(id, place), false),
            };
            Ok(allows?.then_some(()))
        };
        let candidates = self
            .knows_resource_type(resource_type)
            .then(|| self.candidates(kind, resource_type, services, &pager.after));
        let found = pager.page().fill(candidates.into_iter().flatten(), decide)?;
        let (ids, next) = (found.ids(|()| true), pager.next_token(found.next));

        let mut query = question.query(member, &target);
        query.permission = if query.permission.is_empty() { name } else { query.permission };
        let reason = found.reason(!ids.is_empty());
        self.service.log(self.snapshot, &Entry::new(self.rpc, &self.caller.name, &query, reason));
        let result = |id: &String| match kind {
            Kind::Subject => json!({"type": question.subject_type, "id": id}),
            Kind::Resource => json!({"type": question.resource_type, "id": id}),
            Kind::Action => json!({"name": id}),
        };
        let next_token = if next.is_empty() { next } else { format!("{limit}.{next}") };
        Ok(
            json!({"page": {"next_token": next_token, "count": ids.len()}, "results": ids.iter().map(result).collect::<Vec<_>>()}),
        )
    }

    /// Each once, in order. Of a kind that may be many, only those that sort after `after`.
    fn candidates<'s>(
        &'s self,
        kind: Kind,
        resource_type: &'s str,
        services: bool,
        after: &'s str,
    ) -> Box<dyn Iterator<Item = &'s str> + 's> {
        let (product, tenant) = (&self.set.product, self.set.tenant(self.tenant).into_iter());
        let of_type =
            move |name: &'s str| name.strip_prefix(resource_type)?.strip_prefix(':').filter(|id| !id.is_empty());
        let routes = product.http.routes.all().iter().filter_map(|route| route.text.split_once(' '));
        let few: BTreeSet<_> = match (kind, resource_type == ROUTE) {
            (Kind::Subject, _) if services => {
                let accounts = tenant.flat_map(move |tenant| {
                    tenant
                        .members
                        .after(after)
                        .filter(|(_, member)| Access::of(tenant, member, time::now()).is_service_account())
                });
                return Box::new(accounts.map(|(id, _)| id.as_str()));
            }
            (Kind::Subject, _) => {
                return Box::new(tenant.flat_map(|tenant| tenant.members.ids_after(after)).map(|id| id.as_str()));
            }
            (Kind::Resource, false) => {
                let scopes =
                    tenant.flat_map(move |tenant| tenant.scopes.ids_after(&format!("{resource_type}:{after}")));
                return Box::new(scopes.map_while(move |id| of_type(id)));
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
