//! Lists of names and patterns that select among a product's permissions.

use super::{Catalogue, PermissionId, PermissionSet};
use crate::model::{HashMap, Id, Text};

type Pattern = wildmatch::WildMatchPattern<'*', '\0'>;

/// Turns lists of names and patterns into sets. It expands each pattern once. An entry that stands
/// for no permission selects nothing.
pub(crate) struct Selector<'c> {
    pub(crate) catalogue: &'c Catalogue,
    patterns: HashMap<Text, Vec<PermissionId>>,
}

impl<'c> Selector<'c> {
    pub(crate) fn new(catalogue: &'c Catalogue) -> Self {
        Self { catalogue, patterns: HashMap::default() }
    }

    pub(crate) fn select(&mut self, entries: &[Text]) -> PermissionSet {
        let mut set = PermissionSet::new();
        for entry in entries {
            self.add(entry, &mut set);
        }
        set
    }

    /// Adds what `entry` selects to `set`, and returns whether it selects anything.
    pub(crate) fn add(&mut self, entry: &Text, set: &mut PermissionSet) -> bool {
        if !entry.contains('*') {
            return self.catalogue.id(entry).inspect(|id| set.grow_and_insert(id.index())).is_some();
        }
        let matching = self.matching(entry);
        let Some(last) = matching.last().filter(|_| Id::check(entry).is_ok()) else { return false };
        set.grow(last.index() + 1);
        set.extend(matching.iter().map(|id| id.index()));
        true
    }

    /// What an entry of `except` takes out. It goes on keeping a permission out after that is renamed.
    pub(crate) fn excepted(&mut self, entry: &Text) -> PermissionSet {
        let mut set = self.formerly_matching(entry);
        self.add(entry, &mut set);
        set
    }

    /// Whether a name or a pattern stands for any permission, by a name that it has or had.
    pub(crate) fn knows(&mut self, entry: &Text) -> bool {
        if entry.contains('*') {
            !self.matching(entry).is_empty() || !self.formerly_matching(entry).is_clear()
        } else {
            self.catalogue.id(entry).is_some()
        }
    }

    /// In the order of the catalogue.
    fn matching(&mut self, pattern: &Text) -> &[PermissionId] {
        self.patterns.entry(pattern.clone()).or_insert_with(|| {
            let (pattern, all) = (Pattern::new(pattern), self.catalogue.all().iter());
            all.filter(|permission| pattern.matches(&permission.name)).map(|permission| permission.id).collect()
        })
    }

    fn formerly_matching(&self, entry: &str) -> PermissionSet {
        if !self.catalogue.has_former_names() {
            return PermissionSet::new();
        }
        let (pattern, all) = (Pattern::new(entry), self.catalogue.all().iter());
        let renamed = all.filter(|permission| permission.renamed_from.iter().any(|name| pattern.matches(name)));
        renamed.map(|permission| permission.id.index()).collect()
    }
}
