//! `matrix` and `graph`: a product's roles as a table or a drawing.
//!
//! A [`RoleTable`] is printed as text, Markdown, CSV or [`html`].

mod graph;
mod html;

use std::iter::once;
use std::path::PathBuf;

use anyhow::Context;
use serde_json::{Value, json};

pub(super) use self::graph::Graph;
use super::Outcome;
use super::client::load;
use super::output::{FAINT, Format, GOOD, STRONG, code, markdown_table, plain, print, print_json, table};
use crate::analysis::roles::{Cell, RoleTable, conditions};
use crate::analysis::spreadsheet::csv;
use crate::load::Loader;
use crate::model::product::Permission;
use crate::model::text::{Quoted, quoted_list};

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

fn mark(cell: Cell) -> &'static str {
    match cell {
        Cell::Yes => "✓",
        Cell::No => "·",
        Cell::Conditional => "if",
    }
}

impl Selection {
    fn table<'a>(&self, loader: &'a Loader) -> anyhow::Result<RoleTable<'a>> {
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
        Ok(RoleTable::new(&set.product, roles))
    }
}

/// The rows, with one made by `heading` above each category that has a name.
fn rows(
    table: &RoleTable<'_>,
    heading: impl Fn(&str) -> Option<String>,
    name: impl Fn(&str) -> String,
    cell: impl Fn(Cell) -> String,
) -> Vec<Vec<String>> {
    let mut rows = Vec::new();
    for (category, permissions) in table.categories() {
        if !category.is_empty() {
            rows.extend(heading(category).map(|heading| vec![heading]));
        }
        for permission in permissions {
            rows.push(once(name(&permission.name)).chain(table.cells(permission).map(&cell)).collect());
        }
    }
    rows
}

fn heading(table: &RoleTable<'_>, name: impl Fn(&str) -> String) -> Vec<String> {
    once("permission".to_owned()).chain(table.roles.iter().map(|role| name(&role.name))).collect()
}

fn json_row(table: &RoleTable<'_>, permission: &Permission) -> Value {
    let names = || table.roles.iter().map(|role| role.name.as_str());
    let cells: Value = names().zip(table.cells(permission).map(Cell::word)).collect();
    let when = names().zip(table.roles.iter().map(|role| conditions(table.product, role, permission.id)));
    let conditions: Value = when.filter(|(_, texts)| !texts.is_empty()).collect();
    json!({"permission": permission.name, "category": permission.category, "roles": cells, "conditions": conditions})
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
        let conditions = matrix.legend();
        match self.format {
            _ if self.selection.json.json => {
                print_json(&Vec::from_iter(matrix.permissions.iter().map(|permission| json_row(&matrix, permission))))?;
            }
            Layout::Table => {
                let style = |cell| if cell == Cell::No { FAINT } else { GOOD };
                let indent = if matrix.categories().all(|(category, _)| category.is_empty()) { "" } else { "  " };
                let rows = rows(
                    &matrix,
                    |category| Some(format!("{STRONG}{}{STRONG:#}", plain(category))),
                    |name| format!("{indent}{name}"),
                    |cell| format!("{0}{1}{0:#}", style(cell), mark(cell)),
                );
                print(table(&heading(&matrix, str::to_owned).iter().map(String::as_str).collect::<Vec<_>>(), rows))?;
                if !conditions.is_empty() {
                    let rows = conditions.iter().map(|row| row.iter().map(|cell| plain(cell)).collect());
                    print(format_args!("\n{}", table(&CONDITIONS, rows)))?;
                }
            }
            Layout::Markdown => {
                let rows = rows(
                    &matrix,
                    |category| Some(format!("**{}**", code(category))),
                    code,
                    |cell| mark(cell).replace('·', ""),
                );
                print(markdown_table(&heading(&matrix, code), rows))?;
                if !conditions.is_empty() {
                    let rows = conditions.iter().map(|row| row.iter().map(|cell| code(cell)).collect());
                    print(format_args!("\n{}", markdown_table(&CONDITIONS.map(str::to_owned), rows)))?;
                }
            }
            Layout::Csv => print(csv(once(heading(&matrix, str::to_owned)).chain(rows(
                &matrix,
                |_| None,
                str::to_owned,
                |cell| cell.word().to_owned(),
            )))?)?,
            Layout::Html => print(html::page(&matrix))?,
        }
        Ok(true)
    }
}
