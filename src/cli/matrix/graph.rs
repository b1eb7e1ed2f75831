//! `graph`: a product's roles as a Mermaid flowchart.

use serde_json::json;

use super::{Selection, Table};
use crate::cli::Outcome;
use crate::cli::client::load;
use crate::cli::output::{print, print_json};
use crate::model::Role;

#[derive(Debug, clap::Args)]
pub(in crate::cli) struct Graph {
    #[command(flatten)]
    selection: Selection,
    /// Draw who assigns whom too
    #[arg(long)]
    assigns: bool,
}

impl Graph {
    pub(in crate::cli) fn run(self) -> Outcome {
        let loader = load(&self.selection.policies)?;
        let Table { product, roles, .. } = self.selection.table(&loader)?;
        let place = |index: usize| {
            roles.iter().position(|role| product.roles.get(index).is_some_and(|system| std::ptr::eq(*role, system)))
        };
        let parents = |role: &Role| role.inherits_from.iter().filter_map(|id| place(id.index())).collect::<Vec<_>>();
        let assigned = |role: &Role| role.assigns.ones().filter_map(place).collect::<Vec<_>>();
        if self.selection.json.json {
            let names =
                |places: Vec<usize>| places.into_iter().filter_map(|at| Some(&roles.get(at)?.name)).collect::<Vec<_>>();
            let node = |role: &&Role| json!({"role": role.name, "inherits_from": names(parents(role)), "assigns": names(assigned(role))});
            print_json(&roles.iter().map(node).collect::<Vec<_>>())?;
            return Ok(true);
        }
        // Nodes go by number, since a name such as `end` means something to Mermaid. So do `_` and `:` in a label.
        let label = |role: &Role| {
            role.name
                .chars()
                .map(|c| if c.is_alphanumeric() { c.to_string() } else { format!("#{};", u32::from(c)) })
                .collect::<String>()
        };
        let is_harmless =
            |name: &str| !name.contains([':', '/', '.']) && name.split(['_', '-']).all(|part| !part.is_empty());
        let mut lines = vec!["flowchart TD".to_owned()];
        for (at, role) in roles.iter().enumerate() {
            lines.push(format!(
                "  r{at}[\"{}\"]",
                if is_harmless(&role.name) { role.name.to_string() } else { label(role) }
            ));
        }
        for (at, role) in roles.iter().enumerate() {
            lines.extend(parents(role).iter().map(|parent| format!("  r{at} -->|inherits from| r{parent}")));
            lines.extend(
                assigned(role).iter().filter(|_| self.assigns).map(|other| format!("  r{at} -.->|assigns| r{other}")),
            );
        }
        print(lines.join("\n"))?;
        Ok(true)
    }
}
