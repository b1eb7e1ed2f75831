//! `matrix` and `graph`: a product's roles as a table or a drawing.
//!
//! The product becomes rows of cells here, which are then printed as text, Markdown, CSV or [`html`].

mod graph;
mod html;

use std::path::PathBuf;

use anyhow::Context;
use indexmap::IndexMap;
use serde_json::{Value, json};

pub(super) use self::graph::Graph;
use super::Outcome;
use super::client::load;
use super::output::{FAINT, Format, GOOD, STRONG, code, markdown_table, plain, print, print_json, table};
use crate::analysis::spreadsheet::csv;
use crate::load::Loader;
use crate::model::product::Permission;
use crate::model::text::{Quoted, quoted_list};
use crate::model::{PermissionId, Product, Role};

const CONDITIONS: [&str; 3] = ["permission", "roles", "if"];

#[derive(Debug, clap::Args)]
struct Selection {
    /// With a tenant, its custom roles too
    #[arg(value_name = "PRODUCT[/TENANT]")]
    target: String,
    /// A policy file or folder
    #[arg(long, env = "ROLEGATE_POLICIES", default_value = "policies", value_name = "PATH")]
    policies: PathBuf,
    /// Only these roles, in this order
    #[arg(long, value_delimiter = ',')]
    roles: Vec<String>,
    #[command(flatten)]
    json: Format,
}

struct Table<'a> {
    product: &'a Product,
    roles: Vec<&'a Role>,
    categories: IndexMap<&'a str, Vec<&'a Permission>>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, serde::Deserialize, schemars::JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(super) enum Cell {
    Yes,
    No,
    Conditional,
}

impl Cell {
    pub(super) fn of(product: &Product, role: &Role, permission: PermissionId) -> Self {
        match product.conditions_for(role, permission).next() {
            Some(_) => Self::Conditional,
            None if role.gives(permission) => Self::Yes,
            None => Self::No,
        }
    }

    pub(super) fn word(self) -> &'static str {
        match self {
            Self::Yes => "yes",
            Self::No => "no",
            Self::Conditional => "conditional",
        }
    }

    fn mark(self) -> &'static str {
        match self {
            Self::Yes => "✓",
            Self::No => "·",
            Self::Conditional => "if",
        }
    }
}

impl Selection {
    fn table<'a>(&self, loader: &'a Loader) -> anyhow::Result<Table<'a>> {
        let (name, tenant) =
            self.target.split_once('/').map_or((&*self.target, None), |(name, tenant)| (name, Some(tenant)));
        let known = || quoted_list(loader.products().keys().map(|name| name.as_str()));
        let set = loader
            .products()
            .get(name)
            .with_context(|| format!("there is no product {}, only {}", Quoted(name), known()))?;
        let tenant = tenant
            .map(|id| set.tenant(id).with_context(|| format!("the files have no tenant {}", Quoted(id))))
            .transpose()?;
        let mut roles: Vec<_> = set
            .product
            .roles
            .iter()
            .chain(tenant.into_iter().flat_map(|tenant| tenant.custom_roles().map(|(_, role)| role)))
            .collect();
        if !self.roles.is_empty() {
            let named = |name: &String| {
                roles
                    .iter()
                    .copied()
                    .find(|role| *role.name == **name)
                    .with_context(|| format!("there is no role {}", Quoted(name)))
            };
            roles = self.roles.iter().map(named).collect::<Result<_, _>>()?;
        }
        Ok(Table { product: &set.product, roles, categories: set.product.catalogue.by_category() })
    }
}

impl Table<'_> {
    fn cells(&self, permission: &Permission) -> impl Iterator<Item = Cell> {
        self.roles.iter().map(|role| Cell::of(self.product, role, permission.id))
    }

    /// What each cell that says "if" stands for: a permission, roles, and a condition.
    fn conditions(&self) -> Vec<[String; 3]> {
        let mut roles = IndexMap::<_, Vec<_>>::new();
        for (permission, role) in self
            .categories
            .values()
            .flatten()
            .flat_map(|permission| self.roles.iter().map(move |role| (permission, role)))
        {
            for entry in self.product.conditions_for(role, permission.id) {
                roles.entry((&permission.name, entry.when.line())).or_default().push(role.name.as_str());
            }
        }
        roles.into_iter().map(|((permission, when), roles)| [permission.to_string(), roles.join(", "), when]).collect()
    }

    /// The rows, with one made by `heading` above each category that has a name.
    fn rows(
        &self,
        heading: impl Fn(&str) -> Option<String>,
        name: impl Fn(&str) -> String,
        cell: impl Fn(Cell) -> String,
    ) -> Vec<Vec<String>> {
        let mut rows = Vec::new();
        for (category, permissions) in &self.categories {
            rows.extend(
                Some(category)
                    .filter(|category| !category.is_empty())
                    .and_then(|category| heading(category))
                    .map(|heading| vec![heading]),
            );
            rows.extend(permissions.iter().map(|permission| {
                std::iter::once(name(&permission.name)).chain(self.cells(permission).map(&cell)).collect()
            }));
        }
        rows
    }

    fn heading(&self, name: impl Fn(&str) -> String) -> Vec<String> {
        std::iter::once("permission".to_owned()).chain(self.roles.iter().map(|role| name(&role.name))).collect()
    }
}

#[derive(Debug, clap::Args)]
pub(super) struct Matrix {
    #[command(flatten)]
    selection: Selection,
    #[arg(long, default_value = "table", conflicts_with = "json")]
    format: Layout,
}

#[derive(Debug, Clone, Copy, clap::ValueEnum)]
enum Layout {
    Table,
    Markdown,
    Csv,
    Html,
}

impl Matrix {
    pub(super) fn run(self) -> Outcome {
        let loader = load(&self.selection.policies)?;
        let matrix = self.selection.table(&loader)?;
        let conditions = matrix.conditions();
        match self.format {
            _ if self.selection.json.json => {
                let row = |permission: &&Permission| {
                    let cells: Value = matrix
                        .roles
                        .iter()
                        .zip(matrix.cells(permission))
                        .map(|(role, cell)| (role.name.as_str(), cell.word()))
                        .collect();
                    let when = |role: &&Role| {
                        let texts: Vec<_> =
                            matrix.product.conditions_for(role, permission.id).map(|entry| &entry.when.text).collect();
                        (!texts.is_empty()).then(|| (role.name.to_string(), json!(texts)))
                    };
                    let conditions = Value::Object(matrix.roles.iter().filter_map(when).collect());
                    json!({"permission": permission.name, "category": permission.category, "roles": cells, "conditions": conditions})
                };
                print_json(&matrix.categories.values().flatten().map(row).collect::<Vec<_>>())?;
            }
            Layout::Table => {
                let style = |cell| if cell == Cell::No { FAINT } else { GOOD };
                let indent = if matrix.categories.keys().all(|category| category.is_empty()) { "" } else { "  " };
                let rows = matrix.rows(
                    |category| Some(format!("{STRONG}{}{STRONG:#}", plain(category))),
                    |name| format!("{indent}{name}"),
                    |cell| format!("{0}{1}{0:#}", style(cell), cell.mark()),
                );
                print(table(&matrix.heading(str::to_owned).iter().map(String::as_str).collect::<Vec<_>>(), rows))?;
                if !conditions.is_empty() {
                    let rows = conditions.iter().map(|row| row.iter().map(|cell| plain(cell)).collect());
                    print(format_args!("\n{}", table(&CONDITIONS, rows)))?;
                }
            }
            Layout::Markdown => {
                let rows = matrix.rows(
                    |category| Some(format!("**{}**", code(category))),
                    code,
                    |cell| cell.mark().replace('·', ""),
                );
                print(markdown_table(&matrix.heading(code), rows))?;
                if !conditions.is_empty() {
                    let rows = conditions.iter().map(|row| row.iter().map(|cell| code(cell)).collect());
                    print(format_args!("\n{}", markdown_table(&CONDITIONS.map(str::to_owned), rows)))?;
                }
            }
            Layout::Csv => print(csv(std::iter::once(matrix.heading(str::to_owned)).chain(matrix.rows(
                |_| None,
                str::to_owned,
                |cell| cell.word().to_owned(),
            )))?)?,
            Layout::Html => print(html::page(&matrix))?,
        }
        Ok(true)
    }
}
