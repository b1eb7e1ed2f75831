//! The filter for a subject and a permission: the last steps of a check, taken for all rows at once.

use std::collections::{BTreeMap, BTreeSet};

use indexmap::IndexMap;

use super::check::{admit, permission, refusal};
use super::subject::SubjectContext;
use super::{Conditions, Part, Query, Reason, Snapshot};
use crate::model::attributes::Attributes;
use crate::model::condition::{Entity, Failure, NoFilter, VALUE_STEPS, Variable, join};
use crate::model::filter::{Filter, SCOPE};
use crate::model::product::Conditional;
use crate::model::tenant::{Held, Key};
use crate::model::{Id, PermissionId, Role};

/// Which rows a subject has a permission for.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct FilterPlan {
    /// A row passes exactly when a check with its scope and its fields is allowed.
    pub filter: Filter,
    /// [`Reason::Granted`], or why the filter is [`Filter::AlwaysDenied`].
    pub reason: Reason,
}

/// Why there is no filter. None is ever approximated.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum FilterError {
    /// The answer depends on a condition that a filter cannot say.
    #[error("{0}")]
    NotFilterable(String),
    /// A database might not take it.
    #[error("the filter would have {0}")]
    TooLarge(String),
    /// It takes too much work.
    #[error("the filter cannot be made: {}", Failure::BudgetExceeded)]
    BudgetExceeded,
}

type Rows = Result<Filter, FilterError>;
type Scopes<'a> = BTreeSet<&'a Id>;

/// Where the subject's grants have one condition.
struct Offer<'a> {
    entry: &'a Conditional,
    /// `None` is tenant-wide.
    granted_at: Option<Vec<&'a Id>>,
}

impl Snapshot {
    /// `max_steps` lowers the request's budget.
    pub(crate) fn plan_filter(&self, query: &Query<'_>, max_steps: Option<u32>) -> Result<FilterPlan, FilterError> {
        let query = &Query { scope: None, resource: None, budget: None, ..*query };
        let admitted = self.product(query).and_then(|set| Ok((permission(set, query)?, admit(set, query)?)));
        let (permission, subject_context) = match admitted {
            Ok(admitted) => admitted,
            Err(reason) => return Ok(denied(refusal(reason, query, Some(Part::Scope)))),
        };
        max_steps.into_iter().for_each(|steps| subject_context.budget().set_left(steps));
        let plan = subject_context.plan_filter(permission);
        // Else the error or the reason would depend on where the steps ran out.
        if subject_context.over_budget.get() {
            return Err(FilterError::BudgetExceeded);
        }
        plan.and_then(|plan| plan.filter.check_size().map(|()| plan).map_err(FilterError::TooLarge))
    }
}

fn denied(reason: Reason) -> FilterPlan {
    FilterPlan { filter: Filter::AlwaysDenied, reason }
}

fn is_in<'s>(scopes: impl IntoIterator<Item = &'s Id>, wanted: bool) -> Filter {
    Filter::is_in(SCOPE, scopes.into_iter().map(|scope| scope.as_str().into()).collect(), wanted)
}

impl<'a> SubjectContext<'a> {
    /// In the order of [`Self::decide_in_full`].
    fn plan_filter(&self, permission: PermissionId) -> Result<FilterPlan, FilterError> {
        let held = self.rows_held(permission);
        if held == Ok(Filter::AlwaysDenied) {
            return Ok(denied(Reason::NoPermission));
        }
        let reached = self.key.map_or(Ok(Filter::AlwaysAllowed), |key| self.rows_reached(key, permission));
        match (join(false, [held, reached]), self.withheld(permission)) {
            (Ok(Filter::AlwaysDenied), _) => Ok(denied(Reason::KeyNotPermitted)),
            (_, Some(reason)) => Ok(denied(reason)),
            _ if self.needs_approval(permission) => Ok(denied(Reason::ApprovalRequired)),
            (filter, None) => Ok(FilterPlan { filter: filter?, reason: Reason::Granted }),
        }
    }

    /// The rows for which [`Self::key_reaches`] is true.
    fn rows_reached(&self, key: &'a Key, permission: PermissionId) -> Rows {
        let is_permitted = key.permissions.contains(permission.index());
        if !is_permitted || key.record.scopes.is_empty() {
            return Ok(Filter::constant(is_permitted));
        }
        let listed = self.at_and_below(&key.record.scopes).map(|scopes| is_in(scopes, true));
        let beyond =
            self.product.api_keys.beyond_allowlist.iter().filter(|(_, offered)| offered.contains(permission.index()));
        join(true, std::iter::once(listed).chain(beyond.map(|(needs, _)| self.rows_held(*needs))))
    }

    /// The rows for which [`Self::holds`] is true.
    fn rows_held(&self, permission: PermissionId) -> Rows {
        if self.giving(permission, None).is_some() {
            return Ok(Filter::AlwaysAllowed);
        }
        let mut granted_at = Vec::new();
        let mut offers = BTreeMap::<usize, Offer<'a>>::new();
        let may_give = |role: &Role| self.product.may_give(role, permission);
        let note = |held: &Held<'a>| {
            if held.counts_for(self.has_key()) {
                granted_at.extend(held.scope.filter(|_| held.role.gives(permission)));
                for entry in self.product.conditions_for(held.role, permission) {
                    let offer = offers.entry(entry.number).or_insert(Offer { entry, granted_at: Some(Vec::new()) });
                    match (held.scope, &mut offer.granted_at) {
                        (Some(scope), Some(scopes)) => scopes.push(scope),
                        (_, everywhere) => *everywhere = None,
                    }
                }
            }
            self.spend(1).is_err()
        };
        if self.access.find_anywhere(may_give, note).is_some() {
            return Err(self.out_of_steps());
        }
        let outright = self.at_and_below(granted_at)?;
        let by_condition = offers.values().map(|offer| self.rows_offered(offer, permission, &outright));
        join(true, std::iter::once(Ok(is_in(outright.iter().copied(), true))).chain(by_condition))
    }

    /// It may leave out the rows at the scopes that are given `outright`.
    fn rows_offered(&self, offer: &Offer<'a>, permission: PermissionId, outright: &Scopes<'a>) -> Rows {
        let mut region =
            offer.granted_at.as_ref().map(|scopes| self.at_and_below(scopes.iter().copied())).transpose()?;
        region.iter_mut().for_each(|region| region.retain(|scope| !outright.contains(scope)));
        let usual = self.rows_meeting(offer.entry, permission, Attributes::NONE);

        // At a scope whose attributes the condition reads, those stand in for the row's fields.
        let mut exceptions = IndexMap::<Filter, Vec<&Id>>::new();
        for (scope, attributes) in self.scopes_read_by(offer.entry, region.as_ref())? {
            let rows = self.rows_meeting(offer.entry, permission, attributes)?;
            if usual.as_ref() != Ok(&rows) && !outright.contains(scope) {
                exceptions.entry(rows).or_default().push(scope);
            }
        }
        let narrower = exceptions.iter().filter(|(rows, _)| **rows != Filter::AlwaysAllowed);
        let narrower: Scopes<'_> = narrower.flat_map(|(_, scopes)| scopes.iter().copied()).collect();
        let elsewhere = match region {
            Some(region) => {
                let excepted: Scopes<'_> = exceptions.values().flatten().copied().collect();
                is_in(region.difference(&excepted).copied(), true)
            }
            None if narrower.is_empty() => Filter::AlwaysAllowed,
            None => Filter::any([Filter::has(SCOPE, false), is_in(narrower, false)]),
        };
        let at_exceptions = exceptions.into_iter().map(|(rows, scopes)| Filter::all([is_in(scopes, true), rows]));
        Ok(Filter::any(std::iter::once(join(false, [Ok(elsewhere), usual])?).chain(at_exceptions)))
    }

    /// The scopes of `region` that have an attribute which the condition reads, sorted. `None` is the whole tenant.
    fn scopes_read_by(
        &self,
        entry: &Conditional,
        region: Option<&Scopes<'a>>,
    ) -> Result<BTreeMap<&'a Id, &'a Attributes>, FilterError> {
        let mut found = BTreeMap::new();
        let Some(tenant) = self.tenant.filter(|_| entry.when.reads(Variable::Resource)) else { return Ok(found) };
        let everywhere = region.is_none().then(|| tenant.scopes_with_attributes());
        for scope in region.into_iter().flatten().copied().chain(everywhere.into_iter().flatten()) {
            self.spend(VALUE_STEPS)?;
            let attributes = tenant.attributes_of(scope);
            if attributes.iter().any(|(name, _)| entry.when.reads_field(Variable::Resource, name)) {
                found.insert(scope, attributes);
            }
        }
        Ok(found)
    }

    /// The rows for which the condition holds, at a scope with the attributes `stored`.
    fn rows_meeting(&self, entry: &Conditional, permission: PermissionId, stored: &Attributes) -> Rows {
        let resource = Entity { stored: Some(stored), ..Entity::default() };
        let fields = self.product.resource_fields.as_ref();
        match self.with_inputs(permission, resource, |inputs| entry.when.filter(inputs, fields, self.budget())) {
            Ok((filter, failure)) => {
                if stored.is_empty() && self.query.conditions != Conditions::AllUncounted {
                    entry.failures.note(failure.as_ref());
                }
                Ok(filter)
            }
            Err(NoFilter::BudgetExceeded) => Err(self.out_of_steps()),
            Err(NoFilter::Inexact(why)) => Err(FilterError::NotFilterable(format!(
                "the condition `{}` of `{}` {why}",
                entry.when.line(),
                entry.role
            ))),
        }
    }

    fn at_and_below(&self, tops: impl IntoIterator<Item = &'a Id>) -> Result<Scopes<'a>, FilterError> {
        let mut scopes = Scopes::new();
        let mut waiting = Vec::new();
        for top in tops {
            waiting.push(top);
            while let Some(scope) = waiting.pop() {
                if !scopes.insert(scope) {
                    continue;
                }
                self.spend(VALUE_STEPS)?;
                for child in self.tenant.into_iter().flat_map(|tenant| tenant.children_of(Some(scope))) {
                    self.spend(1)?;
                    waiting.push(child);
                }
            }
        }
        Ok(scopes)
    }

    fn spend(&self, steps: usize) -> Result<(), FilterError> {
        if self.budget().spend(steps) { Ok(()) } else { Err(self.out_of_steps()) }
    }

    fn out_of_steps(&self) -> FilterError {
        self.over_budget.set(true);
        FilterError::BudgetExceeded
    }
}
