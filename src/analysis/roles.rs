//! A product's roles as a table and as graphs. The command line and the console draw both from here.

use indexmap::IndexMap;
use itertools::Either;

use crate::model::product::Permission;
use crate::model::{HashMap, PermissionId, Product, Role};

/// Some of a product's roles, and some of its permissions.
pub(crate) struct RoleTable<'a> {
    pub(crate) product: &'a Product,
    pub(crate) roles: Vec<&'a Role>,
    /// Those of one category are together.
    pub(crate) permissions: Vec<&'a Permission>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, serde::Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "lowercase")]
pub(crate) enum Cell {
    Yes,
    No,
    Conditional,
}

/// What an arrow between two roles means.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Relation {
    InheritsFrom,
    Assigns,
    Manages,
}

/// From one role to another, by their places in [`RoleTable::roles`].
pub(crate) type Arrow = (usize, usize);

impl Cell {
    pub(crate) fn of(product: &Product, role: &Role, permission: PermissionId) -> Self {
        match product.conditions_for(role, permission).next() {
            Some(_) => Self::Conditional,
            None if role.gives(permission) => Self::Yes,
            None => Self::No,
        }
    }

    pub(crate) fn word(self) -> &'static str {
        match self {
            Self::Yes => "yes",
            Self::No => "no",
            Self::Conditional => "conditional",
        }
    }
}

/// The text of each condition on which `role` gives `permission`. Any one of them is enough.
pub(crate) fn conditions<'p>(product: &'p Product, role: &'p Role, permission: PermissionId) -> Vec<&'p str> {
    product.conditions_for(role, permission).map(|entry| entry.when.text.as_str()).collect()
}

impl Relation {
    pub(crate) const ALL: [Self; 3] = [Self::InheritsFrom, Self::Assigns, Self::Manages];

    /// As in a policy file.
    pub(crate) fn key(self) -> &'static str {
        match self {
            Self::InheritsFrom => "inherits_from",
            Self::Assigns => "assigns",
            Self::Manages => "manages",
        }
    }

    /// The system roles that `role` points to, by their places in the product.
    fn targets(self, role: &Role) -> impl Iterator<Item = usize> {
        match self {
            Self::InheritsFrom => Either::Left(role.inherits_from.iter().map(|parent| parent.index())),
            Self::Assigns => Either::Right(role.assigns.ones()),
            Self::Manages => Either::Right(role.manages.ones()),
        }
    }
}

impl<'a> RoleTable<'a> {
    /// With every permission.
    pub(crate) fn new(product: &'a Product, roles: Vec<&'a Role>) -> Self {
        Self { product, roles, permissions: product.catalogue.by_category().into_values().flatten().collect() }
    }

    pub(crate) fn categories(&self) -> impl Iterator<Item = (&'a str, &[&'a Permission])> {
        let groups = self.permissions.chunk_by(|one, next| one.category == next.category);
        groups.filter_map(|permissions| Some((permissions.first()?.category.as_str(), permissions)))
    }

    pub(crate) fn cells(&self, permission: &Permission) -> impl Iterator<Item = Cell> {
        self.roles.iter().map(|role| Cell::of(self.product, role, permission.id))
    }

    /// What the conditional cells stand for: a permission, roles, and a condition on one line.
    pub(crate) fn legend(&self) -> Vec<[String; 3]> {
        let mut roles = IndexMap::<_, Vec<_>>::new();
        for permission in &self.permissions {
            for role in &self.roles {
                for entry in self.product.conditions_for(role, permission.id) {
                    roles.entry((&permission.name, entry.when.line())).or_default().push(role.name.as_str());
                }
            }
        }
        roles.into_iter().map(|((permission, when), roles)| [permission.to_string(), roles.join(", "), when]).collect()
    }

    /// Leaves out the permissions that none of its roles gives.
    pub(crate) fn drop_empty_rows(&mut self) {
        let given: Vec<_> = self.roles.iter().map(|role| self.product.reach(role)).collect();
        self.permissions.retain(|permission| given.iter().any(|set| set.contains(permission.id.index())));
    }

    /// Leaves out the roles that give none of its permissions.
    pub(crate) fn drop_empty_columns(&mut self) {
        let wanted = self.permissions.iter().map(|permission| permission.id.index()).collect();
        self.roles.retain(|role| !self.product.reach(role).is_disjoint(&wanted));
    }

    /// Those between its own roles, in the order of the roles that they start from.
    pub(crate) fn arrows(&self, relation: Relation) -> impl Iterator<Item = Arrow> {
        let system = self.roles.iter().enumerate().filter(|(_, role)| !role.is_custom());
        let places: HashMap<_, _> =
            system.filter_map(|(place, role)| Some((self.product.role_id(&role.name)?.index(), place))).collect();
        let all = self.roles.iter().enumerate();
        all.flat_map(move |(from, role)| relation.targets(role).map(move |target| (from, target)))
            .filter_map(move |(from, target)| Some((from, *places.get(&target)?)))
    }
}
