//! What roles give, by name, so that it can be compared across versions of a product.

use std::collections::BTreeMap;

use jiff::Timestamp;

use crate::policy::{Product, Role};

/// Each thing that may be done, with what qualifies it (or nothing), and until when.
#[derive(Debug, Default, Clone, PartialEq, Eq)]
pub(super) struct Access(BTreeMap<(String, String), Timestamp>);

impl Access {
    pub(super) fn of(product: &Product, role: &Role) -> Self {
        let mut access = Self::default();
        access.add(product, role, None, &[]);
        access
    }

    /// Adds what a holder of `role` gets in a tenant.
    pub(super) fn add_held(&mut self, product: &Product, role: &Role, until: Option<Timestamp>, dual_control: bool) {
        let rules = product.dual_control.as_ref();
        let guarded = rules
            .filter(|_| dual_control)
            .map(|rules| product.catalogue.sorted_names(&rules.permissions))
            .unwrap_or_default();
        let mut own = Self::default();
        own.add(product, role, until, &guarded);
        if rules.is_some_and(|rules| {
            !role.is_custom() && product.role_id(&role.name).is_some_and(|id| rules.approvers.contains(id.index()))
        }) {
            own.0.insert(("approves changes".into(), String::new()), until.unwrap_or(Timestamp::MAX));
        }
        for ((name, qualifier), end) in own.0 {
            let qualifier = if role.keys_only { format!("{qualifier} through a key") } else { qualifier };
            let known = self.0.entry((name, qualifier)).or_insert(end);
            *known = end.max(*known);
        }
    }

    fn add(&mut self, product: &Product, role: &Role, until: Option<Timestamp>, guarded: &[&str]) {
        let approval = |name: &str| if guarded.contains(&name) { " with an approval" } else { "" };
        let permissions = product
            .catalogue
            .sorted_names(&role.permissions)
            .into_iter()
            .map(|name| (name.to_owned(), approval(name).to_owned()));
        let lists = [("assigns", &role.assigns), ("manages", &role.manages)].into_iter().flat_map(|(verb, set)| {
            set.ones().filter_map(|index| product.roles.get(index)).map(move |other| format!("{verb} {}", other.name))
        });
        let powers =
            lists.chain(role.self_assign.then(|| "assigns to themselves".into())).map(|name| (name, String::new()));
        self.0.extend(permissions.chain(powers).map(|item| (item, until.unwrap_or(Timestamp::MAX))));
    }

    /// What this has and `other` does not; and what both have, and this for longer. To have
    /// something outright is to have it under any qualification.
    pub(super) fn beyond(&self, other: &Self) -> (Vec<String>, Vec<String>) {
        let (mut more, mut longer) = (Vec::new(), Vec::new());
        for ((name, qualifier), end) in &self.0 {
            let theirs = [qualifier.clone(), String::new()].map(|qualifier| other.0.get(&(name.clone(), qualifier)));
            match theirs.into_iter().flatten().max() {
                None => more.push(format!("{name}{qualifier}")),
                Some(their_end) if their_end < end => longer.push(format!("{name}{qualifier}")),
                Some(_) => {}
            }
        }
        (more, longer)
    }
}
