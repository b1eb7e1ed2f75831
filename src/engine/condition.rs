//! What a subject's conditional permissions come to.

use std::collections::HashSet;

use super::query::Conditions;
use super::subject::{Held, SubjectContext};
use crate::model::PermissionId;
use crate::model::condition::{Budget, Condition, Entity, Failure, Inputs, Variable};
use crate::model::product::Conditional;

impl<'a> SubjectContext<'a> {
    /// The first grant that gives `permission` at `scope` by a condition that holds.
    #[inline(never)]
    pub(super) fn giving_by_condition(
        &self,
        permission: PermissionId,
        scope: Option<&str>,
    ) -> Option<(Held<'a>, &'a Conditional)> {
        self.budget().start_decision();
        for (held, entry) in self.offers(permission, scope) {
            match self.evaluate(&entry.when, permission, scope) {
                Ok(true) => return Some((held, entry)),
                Err(Failure::BudgetExceeded) => {
                    self.over_budget.set(true);
                    return None;
                }
                Ok(false) | Err(_) => {}
            }
        }
        None
    }

    pub(super) fn budget(&self) -> &Budget {
        self.query.budget.map_or(&self.own_budget, |shared| &shared.steps)
    }

    /// The conditions on which the grants that apply would give `permission`, each once.
    pub(super) fn offers(
        &self,
        permission: PermissionId,
        scope: Option<&str>,
    ) -> impl Iterator<Item = (Held<'a>, &'a Conditional)> + use<'a> {
        let (product, counting) = (self.product, self.query.conditions);
        let mut seen = HashSet::<_, foldhash::fast::FixedState>::default();
        let entries =
            move |held: Held<'a>| product.conditions_for(held.role, permission).map(move |entry| (held, entry));
        self.applying(scope).into_iter().flat_map(entries).filter(move |&(_, entry)| {
            let counts = match counting {
                Conditions::All => true,
                Conditions::Placeless => !entry.when.reads(Variable::Resource),
                Conditions::None => false,
            };
            counts && seen.insert(std::ptr::from_ref(entry))
        })
    }

    pub(crate) fn evaluate(
        &self,
        condition: &Condition,
        permission: PermissionId,
        scope: Option<&str>,
    ) -> Result<bool, Failure> {
        let (query, properties) = (self.query, self.query.properties.copied().unwrap_or_default());
        let subject = self.key.map_or(query.subject, |key| &key.record.member);
        let resource = scope.map(|scope| ("id", resource_id(scope, properties.resource_type)));
        let action = self.product.catalogue.get(permission).map(|permission| ("name", permission.name.as_str()));
        let id = ("id", self.tenant.map_or(query.tenant, |tenant| &tenant.id));
        let tenant: &[_] = match self.tenant.and_then(|tenant| tenant.settings.tier.as_deref()) {
            Some(tier) => &[id, ("tier", tier)],
            None => &[id],
        };
        let inputs = Inputs {
            // What a caller says of a subject is kept apart, so that it never stands in for what is stored.
            subject: Entity {
                own: &[("id", subject)],
                properties: properties.subject,
                stored: self.member.and_then(|member| member.attributes().fields()),
                sent: None,
            },
            resource: Entity {
                own: resource.as_slice(),
                properties: None,
                stored: self.tenant.zip(scope).and_then(|(tenant, scope)| tenant.attributes_of(scope).fields()),
                sent: query.resource,
            },
            action: Entity { own: action.as_slice(), sent: properties.action, ..Entity::default() },
            context: Entity { sent: query.context, ..Entity::default() },
            tenant: Entity { own: tenant, ..Entity::default() },
            now: &|| self.now(),
        };
        let evaluate = || condition.evaluate(&inputs, self.budget());
        query.budget.map_or_else(evaluate, |shared| shared.outcome(condition, evaluate))
    }
}

/// The scope without its type. Unless the request names the type, that ends at the first colon.
fn resource_id<'s>(scope: &'s str, resource_type: Option<&str>) -> &'s str {
    let named = resource_type.and_then(|name| scope.strip_prefix(name)?.strip_prefix(':'));
    named.unwrap_or_else(|| scope.split_once(':').map_or(scope, |(_, id)| id))
}
