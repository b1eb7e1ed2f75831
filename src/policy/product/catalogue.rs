//! A product's permissions, and lists of names and patterns that select among them.

use std::collections::HashSet;

use fixedbitset::FixedBitSet;
use indexmap::IndexMap;

use super::{MAX_NAMES, former_names};
use crate::policy::document::{CatalogueForm, PermissionDocument, PermissionForm, Text};
use crate::policy::problem::{Place, Problems};
use crate::policy::text::Quoted;
use crate::policy::{HashMap, Id, IdMap};

/// A permission's place in its catalogue.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct PermissionId(u16);

impl PermissionId {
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
    pub(super) fn compile(form: CatalogueForm, problems: &mut Problems) -> Self {
        let place = Place::ROOT.key("permissions");
        let entries: Vec<_> = match form {
            CatalogueForm::List(names) => {
                names.into_iter().map(|name| (name, PermissionForm::Text(String::new()))).collect()
            }
            CatalogueForm::Map(entries) => entries.into_iter().collect(),
        };
        if entries.is_empty() {
            let hint = "list them under `permissions`; a document for a tenant needs `tenant`";
            problems.add_hinted(place, "this product has no permissions", hint.to_owned());
        }
        if entries.len() > MAX_NAMES {
            problems.add(place, format!("{} permissions are more than the limit of {MAX_NAMES}", entries.len()));
        }
        let (mut permissions, mut seen, mut renames) = (Vec::new(), HashSet::new(), Vec::new());
        for (index, (name, form)) in entries.into_iter().take(MAX_NAMES).enumerate() {
            let Some(name) = problems.id(place.key(&name), "permission name", &name, Id::name) else { continue };
            if !seen.insert(name.clone()) {
                problems.add(place.index(index), format!("the permission {} is repeated", Quoted(&name)));
                continue;
            }
            let PermissionDocument { description, category, audited, renamed_from } = match form {
                PermissionForm::Text(description) => PermissionDocument { description, ..Default::default() },
                PermissionForm::Map(details) => details,
            };
            let id = PermissionId(permissions.len() as u16);
            permissions.push(Permission { id, name, description, category, audited, renamed_from: Vec::new() });
            renames.push(renamed_from);
        }
        let mut ids = permissions.iter().map(|permission| (permission.name.clone(), permission.id)).collect();
        for (permission, names) in permissions.iter_mut().zip(renames) {
            let owner = place.key(&permission.name);
            permission.renamed_from = former_names::add(&mut ids, permission.id, &names, owner, problems);
        }
        Self { permissions, ids }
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

    /// The id of `name`, which is reported if it has none.
    pub(crate) fn resolve(&self, name: &str, place: Place<'_>, problems: &mut Problems) -> Option<PermissionId> {
        let id = self.id(name);
        if id.is_none() {
            problems.unknown(place, "permission", name, self.names());
        }
        id
    }
}

type Pattern = wildmatch::WildMatchPattern<'*', '\0'>;

/// Turns lists of names and patterns into sets. It expands each pattern once.
pub(crate) struct Selector<'c> {
    catalogue: &'c Catalogue,
    patterns: HashMap<Text, Vec<PermissionId>>,
}

impl<'c> Selector<'c> {
    pub(crate) fn new(catalogue: &'c Catalogue) -> Self {
        Self { catalogue, patterns: HashMap::default() }
    }

    /// What the `permissions` of the role at `place` select, less its `except`.
    pub(crate) fn own(
        &mut self,
        permissions: &[Text],
        except: &[Text],
        place: Place<'_>,
        problems: &mut Problems,
    ) -> PermissionSet {
        let listed = self.select(permissions, place.key("permissions"), problems);
        let mut kept = listed.clone();
        let place = place.key("except");
        for entry in except {
            let mut taken = self.formerly_matching(entry);
            if taken.is_clear() || !self.matching(entry).is_empty() {
                taken.union_with(&self.select(std::slice::from_ref(entry), place, problems));
            }
            if !taken.is_clear() && taken.is_disjoint(&listed) {
                let message = format!("{} takes nothing out of this role's own `permissions`", Quoted(entry));
                let hint = "`except` never removes what a role inherits";
                problems.add_hinted(place.value(entry), message, hint.to_owned());
            }
            kept.difference_with(&taken);
        }
        kept
    }

    pub(crate) fn select(&mut self, entries: &[Text], place: Place<'_>, problems: &mut Problems) -> PermissionSet {
        let mut set = PermissionSet::new();
        for entry in entries {
            if !entry.contains('*') {
                if let Some(id) = self.catalogue.resolve(entry, place, problems) {
                    set.grow_and_insert(id.index());
                }
                continue;
            }
            let matching = self.matching(entry);
            match matching.last() {
                Some(last) if Id::check(entry).is_ok() => {
                    set.grow(last.index() + 1);
                    set.extend(matching.iter().map(|id| id.index()));
                }
                _ => problems.add(place.value(entry), format!("the pattern {} matches no permission", Quoted(entry))),
            }
        }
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
            let (pattern, all) = (Pattern::new(pattern), self.catalogue.permissions.iter());
            all.filter(|permission| pattern.matches(&permission.name)).map(|permission| permission.id).collect()
        })
    }

    /// For `except`, which must go on keeping a permission out after it is renamed.
    fn formerly_matching(&self, entry: &str) -> PermissionSet {
        if self.catalogue.ids.len() == self.catalogue.permissions.len() {
            return PermissionSet::new();
        }
        let (pattern, all) = (Pattern::new(entry), self.catalogue.permissions.iter());
        let renamed = all.filter(|permission| permission.renamed_from.iter().any(|name| pattern.matches(name)));
        renamed.map(|permission| permission.id.index()).collect()
    }
}
