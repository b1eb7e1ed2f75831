//! `matrix`: a product's roles as a table.

mod graph;
mod html;

use std::path::PathBuf;

use anyhow::Context;
use indexmap::IndexMap;
use serde_json::{Value, json};

pub(super) use self::graph::Graph;
use super::Outcome;
use super::client::load;
use super::output::{FAINT, Format, GOOD, STRONG, code, csv, markdown_table, plain, print, print_json, table};
use crate::policy::product::Permission;
use crate::policy::text::{Quoted, quoted_list};
use crate::policy::{Loader, PermissionId, Product, Role};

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
}

impl Cell {
    pub(super) fn of(role: &Role, permission: PermissionId) -> Self {
        if role.gives(permission) { Self::Yes } else { Self::No }
    }

    pub(super) fn word(self) -> &'static str {
        match self {
            Self::Yes => "yes",
            Self::No => "no",
        }
    }

    fn mark(self) -> &'static str {
        match self {
            Self::Yes => "✓",
            Self::No => "·",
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
        self.roles.iter().map(|role| Cell::of(role, permission.id))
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
        match self.format {
            _ if self.selection.json.json => {
                let row = |permission: &&Permission| {
                    let cells: Value = matrix
                        .roles
                        .iter()
                        .zip(matrix.cells(permission))
                        .map(|(role, cell)| (role.name.as_str(), cell.word()))
                        .collect();
                    json!({"permission": permission.name, "category": permission.category, "roles": cells})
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
            }
            Layout::Markdown => {
                let rows = matrix.rows(
                    |category| Some(format!("**{}**", code(category))),
                    code,
                    |cell| cell.mark().replace('·', ""),
                );
                print(markdown_table(&matrix.heading(code), rows))?;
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
