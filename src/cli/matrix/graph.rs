//! `graph`: a product's roles as a Mermaid flowchart.

use itertools::Itertools;
use serde_json::{Value, json};

use super::Selection;
use crate::analysis::roles::{Relation, RoleTable};
use crate::cli::Outcome;
use crate::cli::client::load;
use crate::cli::output::{print, print_json};

#[derive(Debug, clap::Args)]
pub(in crate::cli) struct Graph {
    #[command(flatten)]
    selection: Selection,
    /// Draw who assigns whom too
    #[arg(long)]
    assigns: bool,
    /// Draw whose holders each role may change too
    #[arg(long)]
    manages: bool,
}

impl Graph {
    pub(in crate::cli) fn run(self) -> Outcome {
        let loader = load(&self.selection.policies)?;
        let table = self.selection.table(&loader)?;
        if self.selection.json.json {
            print_json(&nodes(&table))?;
            return Ok(true);
        }
        // Nodes go by number, since a name such as `end` means something to Mermaid.
        let boxes = table.roles.iter().enumerate().map(|(at, role)| format!("  r{at}[\"{}\"]", label(&role.name)));
        let kinds = [
            (true, Relation::InheritsFrom, "-->|inherits from|"),
            (self.assigns, Relation::Assigns, "-.->|assigns|"),
            (self.manages, Relation::Manages, "-.->|manages|"),
        ];
        let wanted = kinds.into_iter().filter(|(is_wanted, ..)| *is_wanted);
        let arrows = wanted.flat_map(|(_, relation, line)| table.arrows(relation).map(move |arrow| (arrow, line)));
        let arrows =
            arrows.sorted_by_key(|((from, _), _)| *from).map(|((from, to), line)| format!("  r{from} {line} r{to}"));
        print(["flowchart TD".to_owned()].into_iter().chain(boxes).chain(arrows).join("\n"))?;
        Ok(true)
    }
}

fn nodes(table: &RoleTable<'_>) -> Vec<Value> {
    let targets = Relation::ALL.map(|relation| (relation.key(), table.arrows(relation).into_group_map()));
    let names = |places: &[usize]| Vec::from_iter(places.iter().filter_map(|&at| Some(&table.roles.get(at)?.name)));
    let nodes = table.roles.iter().enumerate().map(|(at, role)| {
        let lists =
            targets.iter().map(|(key, by_role)| (*key, json!(names(by_role.get(&at).map_or(&[], Vec::as_slice)))));
        [("role", json!(role.name))].into_iter().chain(lists).collect()
    });
    nodes.collect()
}

/// To Mermaid, `:` and some uses of `_` mean something even in a label.
fn label(name: &str) -> String {
    if !name.contains([':', '/', '.']) && name.split(['_', '-']).all(|part| !part.is_empty()) {
        return name.to_owned();
    }
    name.chars().map(|c| if c.is_alphanumeric() { c.to_string() } else { format!("#{};", u32::from(c)) }).collect()
}
