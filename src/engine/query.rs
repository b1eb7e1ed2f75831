//! What is asked.

use super::SharedBudget;
use crate::model::attributes::Fields;
use crate::model::tenant::Secret;
use crate::model::{Id, IdError};

/// A question about one tenant of one product. It borrows its text and allocates nothing.
///
/// A check needs a subject and a permission. Each list leaves out the part that it lists.
#[derive(Debug, Clone, Copy)]
#[must_use]
pub struct Query<'a> {
    pub(crate) product: &'a str,
    pub(crate) tenant: &'a str,
    pub(crate) subject: &'a str,
    pub(crate) permission: &'a str,
    pub(crate) scope: Option<&'a str>,
    pub(crate) assurance: u32,
    pub(crate) roles: &'a [String],
    pub(crate) api_key: Option<Secret<'a>>,
    pub(crate) approval: Option<&'a Claim<'a>>,
    pub(crate) resource: Option<&'a Fields>,
    pub(crate) context: Option<&'a Fields>,
    pub(crate) properties: Option<&'a Properties<'a>>,
    pub(crate) conditions: Conditions,
    /// Without one, this query is the whole request, and has a budget of its own.
    pub(crate) budget: Option<&'a SharedBudget>,
    /// Counts `keys_only` roles, as if the subject had shown a key that allows everything. Only for lists.
    pub(crate) assume_key: bool,
}

/// What an AuthZEN request says of its subject, its action and its resource.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Properties<'a> {
    pub(crate) subject: Option<&'a Fields>,
    pub(crate) action: Option<&'a Fields>,
    /// It may hold colons, so the scope alone does not show where the resource's id starts.
    pub(crate) resource_type: Option<&'a str>,
}

/// Which conditions may give a permission.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Conditions {
    All,
    /// All, for a question that no application asked. A condition that fails in it is not counted as failing.
    AllUncounted,
    /// Those that do not read `resource`, and so hold in every place or in none.
    Placeless,
    None,
}

/// An approval, and the change that it is claimed for.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Claim<'a> {
    pub(crate) id: &'a str,
    pub(crate) digest: &'a str,
}

/// The part of a query that a list leaves open.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Part {
    Subject,
    Permission,
    Scope,
}

/// A part of a query that could name nothing.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[error("`{field}` {error}")]
pub(crate) struct Malformed {
    field: &'static str,
    error: IdError,
}

impl<'a> Query<'a> {
    /// Starts a question about `tenant` of `product`.
    #[inline]
    pub fn new(product: &'a str, tenant: &'a str) -> Self {
        Self {
            product,
            tenant,
            subject: "",
            permission: "",
            scope: None,
            assurance: 0,
            roles: &[],
            api_key: None,
            approval: None,
            resource: None,
            context: None,
            properties: None,
            conditions: Conditions::All,
            budget: None,
            assume_key: false,
        }
    }

    /// Who asks.
    #[inline]
    pub fn subject(self, id: &'a str) -> Self {
        Self { subject: id, ..self }
    }

    /// An API key, which stands for its member. The tenant may then be empty.
    #[inline]
    pub fn api_key(self, key: &'a str) -> Self {
        Self { api_key: Some(Secret(key)), ..self }
    }

    /// What they ask to do.
    #[inline]
    pub fn permission(self, name: &'a str) -> Self {
        Self { permission: name, ..self }
    }

    /// Where. Without a scope, only tenant-wide grants count.
    #[inline]
    pub fn scope(self, id: &'a str) -> Self {
        Self { scope: Some(id), ..self }
    }

    /// How strongly the subject was authenticated. 2 is multi-factor; the default is 0.
    #[inline]
    pub fn assurance(self, level: u32) -> Self {
        Self { assurance: level, ..self }
    }

    /// Roles that the caller vouches for. They count only if the product sets `asserted_roles`.
    #[inline]
    pub fn asserted_roles(self, roles: &'a [String]) -> Self {
        Self { roles, ..self }
    }

    /// Attributes that conditions see as `resource`. Those that the scope has itself win over them.
    #[inline]
    pub fn resource(self, attributes: &'a serde_json::Map<String, serde_json::Value>) -> Self {
        Self { resource: Some(attributes), ..self }
    }

    /// What conditions see as `context`.
    #[inline]
    pub fn context(self, context: &'a serde_json::Map<String, serde_json::Value>) -> Self {
        Self { context: Some(context), ..self }
    }

    /// Checks each part but the `open` one.
    pub(crate) fn validate(&self, open: Option<Part>) -> Result<(), Malformed> {
        let unless = |part, value| (open != Some(part)).then_some(value);
        let unless_a_key_says = |value: &&str| !value.is_empty() || self.api_key.is_none();
        let fields = [
            ("product", Some(self.product)),
            ("tenant", Some(self.tenant).filter(unless_a_key_says)),
            ("subject.id", unless(Part::Subject, self.subject).filter(unless_a_key_says)),
            ("permission", unless(Part::Permission, self.permission)),
            ("scope", self.scope),
        ];
        let given = fields.into_iter().filter_map(|(field, value)| Some((field, value?)));
        let roles = self.roles.iter().map(|role| ("subject.roles", role.as_str()));
        given.chain(roles).try_for_each(|(field, value)| Id::check(value).map_err(|error| Malformed { field, error }))
    }
}
