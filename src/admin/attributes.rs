//! The attributes of members and scopes. Conditions read them, so changing them changes access.

use super::{Case, Gate, Refusal, Rule, not_found};
use crate::engine::{Query, admit_to};
use crate::policy::attributes::Attributes;
use crate::policy::condition::{Condition, Variable};
use crate::policy::tenant::Scope;
use crate::policy::tenant::record::{Change, Kind, Record};
use crate::policy::text::Quoted;
use crate::policy::{Id, Tenant};

impl Case<'_> {
    pub(super) fn set_member_attributes(&mut self, id: &Id, attributes: &Attributes) -> Result<(), Refusal> {
        self.authority.pass(Gate::Attributes, None)?;
        Rule::SelfEscalation.demands(self.authority.id() != Some(id), || "nobody sets their own attributes".into())?;
        self.authority.manages(id, self.member(id)?, None)?;
        self.edit_member(id, |member| member.attributes = attributes.clone());
        Ok(())
    }

    pub(super) fn set_scope_attributes(&mut self, id: &Id, attributes: &Attributes) -> Result<(), Refusal> {
        self.authority.pass(Gate::Attributes, Some(id))?;
        let declared = self.before.scopes.get(id).ok_or_else(|| not_found("declared scope", id))?;
        self.apply(Change::Put(
            id.clone(),
            Record::Scope(Scope { attributes: attributes.clone(), ..declared.clone() }),
        ));
        Ok(())
    }

    /// Refuses a change to a scope's attributes that might make one of the actor's own conditions hold.
    pub(super) fn forbid_escalation_by_attributes(&self) -> Result<(), Refusal> {
        let Some(actor) = self.authority.id() else { return Ok(()) };
        let (product, query) = (&*self.before.product, Query::new("", "").subject(actor).assurance(u32::MAX));
        let [Ok(before), Ok(after)] =
            [self.before, &self.after].map(|tenant: &Tenant| admit_to(product, Some(tenant), &query))
        else {
            return Ok(());
        };
        for (_, id) in self.touched.iter().filter(|(kind, _)| *kind == Kind::Scope) {
            let (had, has, scope) = (self.before.attributes_of(id), self.after.attributes_of(id), Some(id.as_str()));
            let applying = before.applying(scope);
            if applying.iter().any(|held| held.role.self_assign) {
                continue;
            }
            for held in after.applying_with_a_key(scope) {
                let lasts = |other: Option<_>| other.is_none_or(|end| held.until.is_some_and(|until| until <= end));
                let outright = |id| applying.iter().any(|other| other.role.gives(id) && lasts(other.until));
                for entry in product.conditionals(held.role) {
                    let mut given = entry.permissions.ones().filter_map(|index| product.catalogue.all().get(index));
                    let Some(permission) = given.find(|permission| !outright(permission.id)) else { continue };
                    let (when, mut changes) = (&entry.when, had.changes(has));
                    let Some(changed) = changes.find(|name| when.reads_field(Variable::Resource, name)) else {
                        continue;
                    };
                    let outcomes = [(&before, had), (&after, has)].map(|(standing, stored)| {
                        is_settled(when, stored).then(|| standing.evaluate(when, permission.id, scope) == Ok(true))
                    });
                    Rule::SelfEscalation.demands(matches!(outcomes, [Some(true), _] | [_, Some(false)]), || {
                        let [actor, permission, changed, id] = [actor, &permission.name, changed, id].map(Quoted);
                        format!("{actor} might gain {permission} by changing {changed} of {id}")
                    })?;
                }
            }
        }
        Ok(())
    }
}

/// Whether what is stored decides the condition, whatever a request may add.
fn is_settled(condition: &Condition, stored: &Attributes) -> bool {
    let is_stored = |name: &str| name == "id" || stored.get(name).is_some();
    condition.fields(Variable::Resource).all(|field| field.is_some_and(is_stored))
        && !condition.reads_field(Variable::Subject, "properties")
        && ![Variable::Action, Variable::Context, Variable::Now].into_iter().any(|variable| condition.reads(variable))
}
