//! One evaluation, and a batch of them.

use serde_json::{Value, json};

use super::DecisionPoint;
use super::question::QuestionTemplate;
use super::request::{Body, Question, Semantic};
use crate::engine::{Query, Reason, SharedBudget};
use crate::gateway::{Denial, GatewayReason};
use crate::service::Error;
use crate::service::decision_log::Entry;

impl DecisionPoint<'_> {
    pub(super) fn evaluation(&self, body: &Body<'_>) -> Result<Value, Error> {
        self.evaluate(body.parts()?.given(), body.options()?.explain == Some(true), &SharedBudget::for_batch())
    }

    pub(super) fn evaluations(&self, body: &Body<'_>) -> Result<Value, Error> {
        let (items, options) = (body.items()?, body.options()?);
        if items.is_empty() {
            return self.evaluation(body);
        }
        let last = match options.evaluations_semantic.unwrap_or(Semantic::ExecuteAll) {
            Semantic::ExecuteAll => None,
            Semantic::DenyOnFirstDeny => Some(json!(false)),
            Semantic::PermitOnFirstPermit => Some(json!(true)),
        };
        let (defaults, budget, mut results) = (body.parts()?, SharedBudget::for_batch(), Vec::new());
        let explain = options.explain == Some(true);
        for item in items {
            let evaluate = || self.evaluate(Body::item(item)?.parts()?.or(&defaults), explain, &budget);
            let result = evaluate().unwrap_or_else(|error| {
                self.report(
                    &Query::new(&self.set.product.name, self.tenant),
                    GatewayReason::Decided(Reason::InvalidRequest),
                );
                json!({"decision": false, "context": {"error": {"status": 400, "message": error.message}}})
            });
            let ends = result.get("decision") == last.as_ref();
            results.push(result);
            if ends {
                break;
            }
        }
        Ok(json!({"evaluations": results}))
    }

    fn evaluate(&self, given: Question<'_>, explain: bool, budget: &SharedBudget) -> Result<Value, Error> {
        let (subject, action, resource) = (given.subject()?, given.action()?, given.resource()?);
        let question = QuestionTemplate::new(self, subject, Some(action), resource, given.context, budget)?;
        let (member, target) = (subject.id()?, question.target(action.id()?, resource.id()?));
        let query = question.query(member, &target);
        let decide = || match (!explain).then(|| self.snapshot.check(&query)) {
            Some(reason) if reason != Reason::InvalidRequest => Denial::new(GatewayReason::Decided(reason), ""),
            _ => {
                let (reason, explanation) = self.snapshot.explain(&query);
                Denial::new(GatewayReason::Decided(reason), explanation.summary)
            }
        };
        let Denial { reason, detail } = question.settled(&target).unwrap_or_else(decide);
        if reason == GatewayReason::Decided(Reason::InvalidRequest) {
            return Err(Error::invalid_argument(detail));
        }
        self.report(&query, reason);
        Ok(match explain {
            true => json!({"decision": reason.allows(), "context": {"reason": reason.as_str(), "summary": detail}}),
            // Unlike any other denial, this one may change if it is asked alone.
            false if reason == GatewayReason::Decided(Reason::BudgetExceeded) => {
                json!({"decision": false, "context": {"reason": reason.as_str()}})
            }
            false => json!({"decision": reason.allows()}),
        })
    }

    fn report(&self, query: &Query<'_>, reason: GatewayReason) {
        self.service
            .decided(self.snapshot, &Entry { rpc: self.rpc, caller: &self.caller.name, query, reason, http: None });
    }
}
