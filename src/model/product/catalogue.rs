//! A product's permissions.

use fixedbitset::FixedBitSet;
use indexmap::IndexMap;

use crate::model::{Id, IdMap, Text};

/// A permission's place in its catalogue.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct PermissionId(u16);

impl PermissionId {
    pub(crate) fn new(index: usize) -> Self {
        Self(u16::try_from(index).unwrap_or(u16::MAX))
    }

    #[inline]
    pub(crate) fn index(self) -> usize {
        self.0.into()
    }
}

/// One bit for each permission of a catalogue. Bits past its end are clear.
pub(crate) type PermissionSet = FixedBitSet;

#[derive(Debug)]
pub(crate) struct Permission {
    pub(crate) id: PermissionId,
    pub(crate) name: Id,
    pub(crate) description: String,
    pub(crate) category: Text,
    pub(crate) audited: bool,
    pub(crate) renamed_from: Vec<Id>,
}

#[derive(Debug, Default)]
pub(crate) struct Catalogue {
    /// In the order of the file.
    permissions: Vec<Permission>,
    /// By their names, former ones too.
    ids: IdMap<PermissionId>,
}

impl Catalogue {
    /// `ids` has every name and former name of `permissions`.
    pub(crate) fn new(permissions: Vec<Permission>, ids: IdMap<PermissionId>) -> Self {
        Self { permissions, ids }
    }

    pub(super) fn has_former_names(&self) -> bool {
        self.ids.len() > self.permissions.len()
    }

    #[inline]
    pub(crate) fn id(&self, name: &str) -> Option<PermissionId> {
        self.ids.get(name).copied()
    }

    pub(crate) fn get(&self, id: PermissionId) -> Option<&Permission> {
        self.permissions.get(id.index())
    }

    pub(crate) fn all(&self) -> &[Permission] {
        &self.permissions
    }

    pub(crate) fn names(&self) -> impl Iterator<Item = &str> {
        self.permissions.iter().map(|permission| permission.name.as_str())
    }

    /// Both in the order of the file.
    pub(crate) fn by_category(&self) -> IndexMap<&str, Vec<&Permission>> {
        let mut categories = IndexMap::<_, Vec<_>>::new();
        self.permissions
            .iter()
            .for_each(|permission| categories.entry(permission.category.as_str()).or_default().push(permission));
        categories
    }

    pub(crate) fn sorted_names(&self, set: &PermissionSet) -> Vec<&str> {
        let named = set.ones().filter_map(|index| self.permissions.get(index));
        let mut names: Vec<_> = named.map(|permission| permission.name.as_str()).collect();
        names.sort_unstable();
        names
    }
}
