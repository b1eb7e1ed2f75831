//! From AuthZEN's subject, action and resource to a check. Evaluations and searches both ask here.

use std::borrow::Cow;

use serde_json::Value;

use super::DecisionPoint;
use super::request::Entity;
use crate::engine::{BudgetExceeded, Conditions, Properties, Query, Reason, SharedBudget};
use crate::gateway::{Denial, GatewayReason, template};
use crate::model::attributes::Fields;
use crate::model::text::Quoted;
use crate::service::Error;

/// The type of resource that stands for an HTTP route.
pub(super) const ROUTE: &str = "route";

/// All of a question but its three ids.
pub(super) struct QuestionTemplate<'a> {
    point: &'a DecisionPoint<'a>,
    pub(super) subject_type: &'a str,
    pub(super) resource_type: &'a str,
    assurance: u32,
    roles: Vec<String>,
    properties: Properties<'a>,
    resource: &'a Entity,
    context: Option<&'a Fields>,
    budget: &'a SharedBudget,
}

/// What an action on a resource comes to.
pub(super) enum Target<'a> {
    Needs { permission: Cow<'a, str>, scope: Option<String>, conditions: Conditions },
    Public,
    Refused(Denial),
}

impl<'a> QuestionTemplate<'a> {
    pub(super) fn new(
        point: &'a DecisionPoint<'a>,
        subject: &'a Entity,
        action: Option<&'a Entity>,
        resource: &'a Entity,
        context: Option<&'a Fields>,
        budget: &'a SharedBudget,
    ) -> Result<Self, Error> {
        let (subject_type, resource_type) = (subject.kind()?, resource.kind()?);
        let level = |value: &Value| match value {
            Value::String(text) => text.to_ascii_lowercase().trim_start_matches("aal").parse().ok(),
            other => other.as_u64()?.try_into().ok(),
        };
        let listed = subject.property("roles").and_then(Value::as_array).into_iter().flatten();
        let asserted = listed.filter(|_| point.set.product.membership.asserted_roles).filter_map(Value::as_str);
        Ok(Self {
            point,
            subject_type,
            resource_type,
            assurance: subject.property("assurance").and_then(level).unwrap_or(0),
            roles: asserted.map(str::to_owned).collect(),
            properties: Properties {
                subject: subject.properties.as_ref(),
                action: action.and_then(|action| action.properties.as_ref()),
                resource_type: Some(resource_type),
            },
            resource,
            context,
            budget,
        })
    }

    pub(super) fn target<'t>(&self, action: &'t str, resource: &str) -> Target<'t>
    where
        'a: 't,
    {
        let product = &self.point.set.product;
        if self.resource_type != ROUTE {
            let typed = format!("{}:{action}", self.resource_type);
            let permission = if product.catalogue.id(&typed).is_some() { typed.into() } else { action.into() };
            return Target::Needs {
                permission,
                scope: Some(format!("{}:{resource}", self.resource_type)),
                conditions: Conditions::All,
            };
        }
        let value = |name: &str| match self.resource.property("params")?.get(name)? {
            Value::String(text) => Some(text.clone()),
            Value::Number(number) if !number.is_f64() => Some(number.to_string()),
            _ => Some(String::new()),
        };
        match template::need(&product.http, self.point.tenant, action, resource, value) {
            Ok(Some(template::Need { permission, scope, everywhere })) => {
                let conditions = if everywhere { Conditions::Placeless } else { Conditions::All };
                Target::Needs { permission: permission.as_str().into(), scope, conditions }
            }
            Ok(None) => Target::Public,
            Err(denial) => Target::Refused(denial),
        }
    }

    pub(super) fn query<'q>(&'q self, subject: &'q str, target: &'q Target<'_>) -> Query<'q> {
        let query = Query { budget: Some(self.budget), ..Query::new(&self.point.set.product.name, self.point.tenant) };
        let query = query.subject(subject).assurance(self.assurance).asserted_roles(&self.roles);
        let Target::Needs { permission, scope, conditions } = target else { return query };
        let query = Query { scope: scope.as_deref(), conditions: *conditions, ..query.permission(permission) };
        // Envoy gives conditions nothing of a request, and a route must be answered as it is there.
        if self.resource_type == ROUTE {
            return query;
        }
        Query {
            resource: self.resource.properties.as_ref(),
            context: self.context,
            properties: Some(&self.properties),
            ..query
        }
    }

    /// What settles the question before it comes to a check.
    pub(super) fn settled(&self, target: &Target<'_>) -> Option<Denial> {
        let is_member = self.point.set.product.membership.subject_types.iter().any(|kind| kind == self.subject_type);
        match target {
            Target::Public => Some(Denial::new(GatewayReason::Public, "the route is public")),
            Target::Refused(denial) => Some(denial.clone()),
            Target::Needs { .. } if is_member => None,
            Target::Needs { .. } => {
                let why = format!("{} is not in `membership.subject_types`", Quoted(self.subject_type));
                Some(Denial::new(GatewayReason::Decided(Reason::NotAMember), why))
            }
        }
    }

    /// For a search. `assume_key` asks about a service account, whose key stands in for assurance too.
    pub(super) fn allows(&self, subject: &str, target: &Target<'_>, assume_key: bool) -> Result<bool, BudgetExceeded> {
        if let Some(settled) = self.settled(target) {
            return Ok(settled.reason.allows());
        }
        let assurance = if assume_key { u32::MAX } else { self.assurance };
        let query = Query { assume_key, assurance, ..self.query(subject, target) };
        Ok(BudgetExceeded::check(self.point.snapshot.check(&query))? == Reason::Granted)
    }
}
