//! What a subject's conditional permissions come to.

use super::query::Conditions;
use super::standing::{Held, Standing};
use crate::policy::PermissionId;
use crate::policy::condition::{Condition, Entity, Inputs, Variable};
use crate::policy::product::Conditional;

impl<'a> Standing<'a> {
    /// The first grant that gives `permission` at `scope` by a condition that holds.
    #[inline(never)]
    pub(super) fn giving_by_condition(
        &self,
        permission: PermissionId,
        scope: Option<&str>,
    ) -> Option<(Held<'a>, &'a Conditional)> {
        self.offers(permission, scope).find(|(_, entry)| self.evaluate(&entry.when, permission, scope) == Ok(true))
    }

    /// The conditions on which the grants that apply would give `permission`, each once.
    pub(super) fn offers(
        &self,
        permission: PermissionId,
        scope: Option<&str>,
    ) -> impl Iterator<Item = (Held<'a>, &'a Conditional)> + use<'a> {
        let (product, counting, mut seen) = (self.product, self.query.conditions, Vec::<&Conditional>::new());
        let entries =
            move |held: Held<'a>| product.conditions_for(held.role, permission).map(move |entry| (held, entry));
        self.applying(scope).into_iter().flat_map(entries).filter(move |&(_, entry)| {
            let counts = match counting {
                Conditions::All => true,
                Conditions::Placeless => !entry.when.reads(Variable::Resource),
                Conditions::None => false,
            };
            let is_new = !seen.iter().any(|&other| std::ptr::eq(other, entry));
            seen.extend(is_new.then_some(entry));
            counts && is_new
        })
    }

    pub(crate) fn evaluate(
        &self,
        condition: &Condition,
        permission: PermissionId,
        scope: Option<&str>,
    ) -> Result<bool, String> {
        let (query, properties) = (self.query, self.query.properties.copied().unwrap_or_default());
        let subject = self.key.map_or(query.subject, |key| &key.record.member);
        let action = self.product.catalogue.get(permission).map(|permission| ("name", permission.name.as_str()));
        condition.evaluate(&Inputs {
            // What a caller says of a subject is kept apart, so that it never stands in for what is stored.
            subject: Entity {
                own: Some(("id", subject)),
                properties: properties.subject,
                stored: self.member.and_then(|member| member.attributes().fields()),
                sent: None,
            },
            resource: Entity {
                own: scope.map(|scope| ("id", scope.split_once(':').map_or(scope, |(_, id)| id))),
                properties: None,
                stored: self.tenant.zip(scope).and_then(|(tenant, scope)| tenant.attributes_of(scope).fields()),
                sent: query.resource,
            },
            action: Entity { own: action, sent: properties.action, ..Entity::default() },
            context: Entity { sent: query.context, ..Entity::default() },
            now: &|| self.now(),
        })
    }
}
