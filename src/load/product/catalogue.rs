//! Reads a product's permissions, and the lists that name them.

use std::collections::HashSet;

use super::former_names;
use crate::load::document::{CatalogueForm, PermissionDocument, PermissionForm};
use crate::load::problem::{Place, Problems};
use crate::model::product::{Catalogue, MAX_NAMES, Permission, PermissionId, PermissionSet, Selector};
use crate::model::text::Quoted;
use crate::model::{Id, Text};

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
            let id = PermissionId::new(permissions.len());
            permissions.push(Permission { id, name, description, category, audited, renamed_from: Vec::new() });
            renames.push(renamed_from);
        }
        let mut ids = permissions.iter().map(|permission| (permission.name.clone(), permission.id)).collect();
        for (permission, names) in permissions.iter_mut().zip(renames) {
            let owner = place.key(&permission.name);
            permission.renamed_from = former_names::add(&mut ids, permission.id, &names, owner, problems);
        }
        Self::new(permissions, ids)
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

impl Selector<'_> {
    /// As [`Self::select`], and reports each entry that selects nothing.
    pub(crate) fn resolve(&mut self, entries: &[Text], place: Place<'_>, problems: &mut Problems) -> PermissionSet {
        let mut set = PermissionSet::new();
        for entry in entries {
            if !self.add(entry, &mut set) {
                self.report_unknown(entry, place, problems);
            }
        }
        set
    }

    /// What the `permissions` of the role at `place` select, less its `except`.
    pub(in crate::load) fn resolve_role(
        &mut self,
        permissions: &[Text],
        except: &[Text],
        place: Place<'_>,
        problems: &mut Problems,
    ) -> PermissionSet {
        let listed = self.resolve(permissions, place.key("permissions"), problems);
        let mut kept = listed.clone();
        let place = place.key("except");
        for entry in except {
            let taken = self.excepted(entry);
            if taken.is_clear() {
                self.report_unknown(entry, place, problems);
            } else if taken.is_disjoint(&listed) {
                let message = format!("{} takes nothing out of this role's own `permissions`", Quoted(entry));
                let hint = "`except` never removes what a role inherits";
                problems.add_hinted(place.value(entry), message, hint.to_owned());
            }
            kept.difference_with(&taken);
        }
        kept
    }

    fn report_unknown(&self, entry: &str, place: Place<'_>, problems: &mut Problems) {
        if entry.contains('*') {
            problems.add(place.value(entry), format!("the pattern {} matches no permission", Quoted(entry)));
        } else {
            problems.unknown(place, "permission", entry, self.catalogue.names());
        }
    }
}
