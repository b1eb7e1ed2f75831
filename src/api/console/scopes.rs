//! A tenant's scopes as a tree.

use itertools::Itertools;
use serde_json::{Value, json};

use super::page::{Outcome, ROWS, Reply, Visit, slice};
use crate::model::{Id, Tenant};
use crate::service::search::Term;

/// How many scopes one page of the tree has at most.
const TREE_ROWS: usize = 500;

/// The declared scopes, as far down as one page has room for.
struct Tree<'t> {
    tenant: &'t Tenant,
    rows_left: usize,
}

impl<'t> Tree<'t> {
    /// The scopes that only grants name. They are directly under the tenant.
    fn undeclared(&self) -> impl Iterator<Item = &'t Id> {
        self.tenant.granted_scopes().filter(|scope| !self.tenant.scopes.contains(scope)).unique()
    }

    fn node(&mut self, id: &'t Id) -> Value {
        let children: Vec<_> = self.tenant.children_of(Some(id)).sorted_unstable().collect();
        let fits = children.len() <= self.rows_left.min(ROWS as usize);
        self.rows_left -= if fits { children.len() } else { 0 };
        json!({
            "id": id,
            "is_declared": self.tenant.scopes.contains(id),
            "grant_count": self.tenant.grants_at(id).map(|(_, grants)| grants.len()).sum::<usize>(),
            "attributes": self.tenant.attributes_of(id).to_fields().map(|fields| json!(fields).to_string()),
            "child_count": children.len(),
            "children": Vec::from_iter(children.iter().filter(|_| fits).map(|child| self.node(child))),
        })
    }
}

pub(super) async fn show(visit: Visit) -> Outcome {
    let tenant = visit.tenant().await?;
    let query = &visit.query;
    let mut tree = Tree { tenant: &tenant, rows_left: TREE_ROWS };
    let top = Id::new(&query.scope).ok();
    let search = Term::new(&query.search);
    let mut roots: Vec<&Id> = match (search.is_empty(), &top) {
        (true, Some(top)) => tenant.children_of(Some(top)).collect(),
        (true, None) => tenant.children_of(None).chain(tree.undeclared()).collect(),
        _ => tenant.scopes.keys().chain(tree.undeclared()).filter(|id| search.is_in(id)).collect(),
    };
    roots.sort_unstable();
    let (shown, place) = slice(&roots, &query.after, ROWS as usize);
    Ok(Reply::Show(json!({
        "above": Vec::from_iter(top.iter().flat_map(|top| tenant.lineage(top))),
        "scopes": Vec::from_iter(shown.iter().map(|id| tree.node(id))),
        "place": place,
    })))
}
