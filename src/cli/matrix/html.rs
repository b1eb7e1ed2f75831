//! The role table as one page that needs nothing else.

use super::mark;
use crate::analysis::roles::{Cell, RoleTable};
use crate::cli::output::{count, markup};

/// With more roles than this, their names stand upright.
const ROLES_ACROSS: usize = 6;

pub(super) fn page(table: &RoleTable<'_>) -> String {
    let (name, roles) = (markup(&table.product.name), &table.roles);
    let heads: String = roles
        .iter()
        .map(|role| {
            format!(
                "<th scope=\"col\" title=\"{}\"><span>{}</span></th>",
                markup(&role.description),
                markup(&role.name)
            )
        })
        .collect();
    let mut body = String::new();
    for (category, permissions) in table.categories() {
        body += "<tbody>\n";
        if !category.is_empty() {
            body +=
                &format!("<tr><th scope=\"rowgroup\" colspan=\"{}\">{}</th></tr>\n", roles.len() + 1, markup(category));
        }
        for permission in permissions {
            let cell = |cell: Cell| format!("<td class=\"{0}\" aria-label=\"{0}\">{1}</td>", cell.word(), mark(cell));
            let cells: String = table.cells(permission).map(cell).collect();
            body += &format!(
                "<tr><th scope=\"row\"><code>{}</code><small>{}</small></th>{cells}</tr>\n",
                markup(&permission.name),
                markup(&permission.description)
            );
        }
        body += "</tbody>\n";
    }
    let condition = |[permission, roles, when]: [String; 3]| {
        format!(
            "<li><code>{}</code> for {}, if <code>{}</code></li>\n",
            markup(&permission),
            markup(&roles),
            markup(&when)
        )
    };
    let mut conditions: String = table.legend().into_iter().map(condition).collect();
    if !conditions.is_empty() {
        conditions = format!("<h2>Conditions</h2>\n<ul>\n{conditions}</ul>\n");
    }
    format!(
        r#"<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="content-security-policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>Roles of {name}</title>
<style>
{style}</style>
<h1>Roles of {name}</h1>
<p>{description} {roles}, {permissions}.</p>
<table class="{class}">
<thead><tr><th scope="col">Permission</th>{heads}</tr></thead>
{body}</table>
{conditions}</html>"#,
        style = include_str!("page.css"),
        description = markup(&table.product.description),
        permissions = count(table.product.catalogue.all().len(), "permission"),
        class = if roles.len() > ROLES_ACROSS { "many" } else { "few" },
        roles = count(roles.len(), "role"),
    )
}
