//! What a subject's conditional permissions come to.

use super::query::Conditions;
use super::subject::SubjectContext;
use crate::model::condition::{Budget, Condition, Entity, Failure, Inputs, Variable};
use crate::model::product::{Conditional, MAX_CONDITIONALS};
use crate::model::tenant::{Held, Member};
use crate::model::{PermissionId, Role};

impl<'a> SubjectContext<'a> {
    /// The first grant that gives `permission` at `scope` by a condition that holds.
    #[inline(never)]
    pub(super) fn giving_by_condition(
        &self,
        permission: PermissionId,
        scope: Option<&str>,
    ) -> Option<(Held<'a>, &'a Conditional)> {
        self.budget().start_decision();
        let mut holds = false;
        let ends_the_search = |_: &Held<'a>, entry: &Conditional| {
            let outcome = self.evaluate(&entry.when, permission, scope);
            if outcome == Err(Failure::BudgetExceeded) {
                self.over_budget.set(true);
                return true;
            }
            // A question that names no resource at all is no fault of the condition.
            let has_its_inputs = scope.is_some()
                || self.query.resource.is_some_and(|sent| !sent.is_empty())
                || !entry.when.reads(Variable::Resource);
            if has_its_inputs && self.query.conditions != Conditions::AllUncounted {
                entry.failures.note(outcome.as_ref().err());
            }
            holds = outcome == Ok(true);
            holds
        };
        self.find_offer(permission, scope, ends_the_search).filter(|_| holds)
    }

    pub(super) fn budget(&self) -> &Budget {
        self.query.budget.map_or(&self.own_budget, |shared| &shared.steps)
    }

    /// The first `wanted` condition on which a grant that applies would give `permission`. Each is offered once.
    #[inline]
    pub(super) fn find_offer(
        &self,
        permission: PermissionId,
        scope: Option<&str>,
        mut wanted: impl FnMut(&Held<'a>, &'a Conditional) -> bool,
    ) -> Option<(Held<'a>, &'a Conditional)> {
        let counts = |entry: &Conditional| match self.query.conditions {
            Conditions::All | Conditions::AllUncounted => true,
            Conditions::Placeless => !entry.when.reads(Variable::Resource),
            Conditions::None => false,
        };
        let mut offered = Offered::default();
        let mut found = None;
        let has_conditions = |role: &Role| !role.conditional.is_clear();
        let held = self.access.find(scope, has_conditions, |held| {
            let mut entries = self.product.conditions_for(held.role, permission);
            if held.counts_for(self.has_key()) {
                found = entries.find(|entry| counts(entry) && offered.insert(entry.number) && wanted(held, entry));
            }
            found.is_some()
        });
        held.zip(found)
    }

    pub(crate) fn evaluate(
        &self,
        condition: &Condition,
        permission: PermissionId,
        scope: Option<&str>,
    ) -> Result<bool, Failure> {
        let resource_type = self.query.properties.and_then(|properties| properties.resource_type);
        let id = scope.map(|scope| ("id", resource_id(scope, resource_type)));
        let resource = Entity {
            own: id.as_slice(),
            properties: None,
            stored: self.tenant.zip(scope).map(|(tenant, scope)| tenant.attributes_of(scope)),
            sent: self.query.resource,
        };
        let evaluate = || self.with_inputs(permission, resource, |inputs| condition.evaluate(inputs, self.budget()));
        match self.query.budget {
            Some(shared) => shared.outcome(condition, evaluate),
            None => evaluate(),
        }
    }

    #[inline]
    pub(super) fn with_inputs<T>(
        &self,
        permission: PermissionId,
        resource: Entity<'_>,
        run: impl FnOnce(&Inputs<'_>) -> T,
    ) -> T {
        let query = self.query;
        let properties = query.properties.copied().unwrap_or_default();
        let subject = self.key.map_or(query.subject, |key| &key.record.member);
        let action = self.product.catalogue.get(permission).map(|permission| ("name", permission.name.as_str()));
        let id = ("id", self.tenant.map_or(query.tenant, |tenant| &tenant.id));
        let named_tier = self.tenant.and_then(|tenant| tenant.settings.tier.as_deref());
        let tenant: &[_] = match self.product.plans.tier_name(named_tier) {
            Some(tier) => &[id, ("tier", tier)],
            None => &[id],
        };
        run(&Inputs {
            // What a caller says of a subject is kept apart, so that it never stands in for what is stored.
            subject: Entity {
                own: &[("id", subject)],
                properties: properties.subject,
                stored: self.access.member().map(Member::attributes),
                sent: None,
            },
            groups: self.access.member().map(Member::groups),
            resource,
            action: Entity { own: action.as_slice(), sent: properties.action, ..Entity::default() },
            context: Entity { sent: query.context, ..Entity::default() },
            tenant: Entity { own: tenant, ..Entity::default() },
            now: &|| self.access.now(),
        })
    }
}

/// A set of the numbers of conditions, which needs no allocation.
#[derive(Default)]
struct Offered([u64; MAX_CONDITIONALS.div_ceil(64)]);

impl Offered {
    /// Returns whether it is new.
    fn insert(&mut self, number: usize) -> bool {
        let bit = 1 << (number % 64);
        self.0.get_mut(number / 64).is_none_or(|word| std::mem::replace(word, *word | bit) & bit == 0)
    }
}

/// The scope without its type. Unless the request names the type, that ends at the first colon.
fn resource_id<'s>(scope: &'s str, resource_type: Option<&str>) -> &'s str {
    let named = resource_type.and_then(|name| scope.strip_prefix(name)?.strip_prefix(':'));
    named.unwrap_or_else(|| scope.split_once(':').map_or(scope, |(_, id)| id))
}
