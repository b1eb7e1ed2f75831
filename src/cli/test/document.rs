//! A `*.test.yaml` file as it is written.

use serde::Deserialize;

use crate::admin::Rule;
use crate::analysis::roles::Cell;
use crate::load::document::{Entries, TenantDocument, ValueForm};
use crate::model::Text;

/// Tests of one product.
#[derive(Debug, Default, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(default)]
pub(in crate::cli) struct TestFile {
    pub(super) version: Option<u32>,
    pub(super) product: Option<Text>,
    /// Tenants for these tests only, by id. Those in the policy files can be used too.
    pub(super) tenants: Entries<TenantDocument>,
    pub(super) tests: Vec<Test>,
}

/// Either `steps` or a `table`.
#[derive(Debug, Default, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(default)]
pub(super) struct Test {
    pub(super) name: String,
    /// The default is the first of `tenants`. Each test starts from a fresh copy.
    pub(super) tenant: Option<Text>,
    pub(super) steps: Vec<Step>,
    pub(super) table: Option<RoleTable>,
}

#[derive(Debug, Default, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(default)]
pub(super) struct RoleTable {
    pub(super) roles: Vec<Text>,
    /// One cell for each role. None of the roles may give a permission that is not here.
    pub(super) permissions: Entries<Vec<Cell>>,
}

/// A row of the app's table.
#[derive(Debug, Default, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(default)]
pub(super) struct Row {
    pub(super) scope: Option<Text>,
    /// Its fields. One that is left out is NULL.
    pub(super) resource: Entries<ValueForm>,
}

/// Checks (`subject` or `claims`, with `can` or `cannot`), a `filter`, or an `act`.
#[derive(Debug, Default, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(default)]
pub(super) struct Step {
    /// A member's id, or an API key.
    pub(super) subject: Option<Text>,
    /// In place of `subject`: the claims of a token, which counts as well signed and unexpired. `can` and `cannot` are then requests.
    pub(super) claims: Option<Entries<ValueForm>>,
    /// Permissions, or requests such as "GET /clients/17", which go by the product's routes.
    pub(super) can: Vec<Text>,
    pub(super) cannot: Vec<Text>,
    /// Why `cannot`. The default is NO_PERMISSION, so that a misspelt name fails the test.
    pub(super) reason: Option<Text>,
    pub(super) scope: Option<Text>,
    /// Of the subject or the actor.
    pub(super) assurance: u32,
    /// Asserted roles.
    pub(super) roles: Vec<String>,
    /// What conditions see as `resource`, under the scope's own attributes.
    pub(super) resource: Entries<ValueForm>,
    /// What conditions see as `context`.
    pub(super) context: Entries<ValueForm>,

    /// A permission, whose filter for `subject` is tried on `rows`. `lists` names those that must pass.
    pub(super) filter: Option<Text>,
    /// By a name of your choice.
    pub(super) rows: Entries<Row>,

    /// A write of AdminService such as SetRole, which holds for the steps after it, or a list such as ListMembers.
    pub(super) act: Option<Text>,
    /// A member's id, or an API key.
    pub(super) actor: Option<Text>,
    pub(super) as_operator: bool,
    /// The other fields of the request.
    pub(super) with: Entries<ValueForm>,
    /// The rule that must refuse the act or the filter. Without it, that must succeed.
    pub(super) refused: Option<Rule>,
    /// For a list: the ids, invitees or kinds of event that it must give, in order. For a filter: the rows that pass.
    pub(super) lists: Option<Vec<Text>>,
    /// A name for the key, invitation or approval that the act makes. Later steps write it as $name.
    pub(super) save_as: Option<Text>,
}
