//! Roles and permissions that come, go and change their names.
//!
//! Stored grants, custom roles and keys hold names, so a change in what a name stands for changes
//! access that is in no file.

use std::collections::{BTreeMap, BTreeSet};

use super::{Effect, ProductDiff};
use crate::model::{Id, Product, Role};

/// Each name that works, former ones too, with the current name that it stands for.
type Meanings<'p> = BTreeMap<&'p str, &'p str>;

fn meanings<'p>(items: impl Iterator<Item = (&'p Id, &'p Vec<Id>)>) -> Meanings<'p> {
    items.flat_map(|(name, former)| former.iter().chain([name]).map(move |any| (any.as_str(), name.as_str()))).collect()
}

/// The names of the roles, or of the permissions, in two versions of a product.
pub(super) struct Names<'p> {
    old: Meanings<'p>,
    new: Meanings<'p>,
    /// From the old name to the new, for each that is the same thing on both sides. A merge of two is not.
    renames: BTreeMap<&'p str, &'p str>,
}

impl<'p> Names<'p> {
    fn new(old: Meanings<'p>, new: Meanings<'p>) -> Self {
        let mut sources = BTreeMap::<_, Vec<_>>::new();
        for name in current(&old) {
            new.get(name).into_iter().for_each(|&target| sources.entry(target).or_default().push(name));
        }
        let renames = sources.into_iter().filter_map(|(target, sources)| match *sources {
            [source] if source != target => Some((source, target)),
            _ => None,
        });
        Self { renames: renames.collect(), old, new }
    }

    /// The one name under which something of either version is compared.
    pub(super) fn common<'n>(&'n self, name: &'n str) -> &'n str {
        self.renames.get(name).copied().unwrap_or(name)
    }

    /// What has become of something in the old version.
    pub(super) fn successor(&self, name: &str) -> Option<&'p str> {
        self.new.get(name).or_else(|| self.renames.get(name)).copied()
    }

    /// Those that come from nothing in the old version.
    pub(super) fn added(&self) -> BTreeSet<&'p str> {
        let kept: BTreeSet<_> = current(&self.old).filter_map(|name| self.successor(name)).collect();
        current(&self.new).filter(|name| !kept.contains(name)).collect()
    }

    fn removed(&self) -> BTreeSet<&'p str> {
        current(&self.old).filter(|name| !self.new.contains_key(name)).collect()
    }
}

fn current<'p>(meanings: &Meanings<'p>) -> impl Iterator<Item = &'p str> {
    meanings.iter().filter(|(name, meaning)| name == meaning).map(|(&name, _)| name)
}

pub(super) struct Renames<'p> {
    pub(super) roles: Names<'p>,
    pub(super) permissions: Names<'p>,
}

impl<'p> Renames<'p> {
    pub(super) fn between(old: &'p Product, new: &'p Product) -> Self {
        let [had, has] =
            [old, new].map(|of| meanings(of.catalogue.all().iter().map(|it| (&it.name, &it.renamed_from))));
        let permissions = Names::new(had, has);
        let [had, has] = [old, new].map(|of| meanings(of.roles.iter().map(|it| (&it.name, &it.renamed_from))));
        let mut roles = Names::new(had, has);

        // A role that goes while another with the same permissions comes was renamed without `renamed_from`.
        // Pairing them only keeps "assigns the new one" from reading as a gain: the two are still compared.
        let gives = |product: &'p Product, role: &Role| -> BTreeSet<_> {
            product
                .catalogue
                .sorted_names(&product.reach(role))
                .into_iter()
                .map(|name| permissions.common(name))
                .collect()
        };
        let (added, removed) = (roles.added(), roles.removed());
        let mut candidates = BTreeMap::<_, Vec<_>>::new();
        for role in new.roles.iter().rev().filter(|role| added.contains(role.name.as_str())) {
            candidates.entry(gives(new, role)).or_default().push(role.name.as_str());
        }
        for role in old.roles.iter().filter(|role| removed.contains(role.name.as_str())) {
            let twin = candidates.get_mut(&gives(old, role)).filter(|_| !new.retired_roles.contains(&role.name));
            roles.renames.extend(twin.and_then(Vec::pop).map(|twin| (role.name.as_str(), twin)));
        }
        Self { roles, permissions }
    }
}

impl ProductDiff {
    pub(super) fn permission_names(&mut self, old: &Product, names: &Names<'_>) {
        names.added().into_iter().for_each(|name| self.add("catalogue", Effect::Neutral, format!("{name} added")));
        let can_be_stored = old.administration.api_keys.is_some() || old.membership.custom_roles.are_possible();
        for name in names.removed() {
            self.add("catalogue", Effect::Neutral, format!("{name} removed"));
            if can_be_stored {
                self.add("catalogue", Effect::Loss, format!("stored custom roles and keys lose {name}"));
            }
        }
        for (name, effect, what) in former_names(names) {
            self.add(&format!("permission {name}"), effect, what);
        }
    }

    pub(super) fn role_names(&mut self, old: &Product, new: &Product, names: &Names<'_>) {
        for (name, effect, what) in former_names(names) {
            self.add(&format!("role {name}"), effect, what);
        }
        for name in names.removed() {
            let of = format!("role {name}");
            self.add(&of, Effect::Loss, "removed".into());
            if new.retired_roles.contains(name) {
                self.add(&of, Effect::Loss, "retired: its holders lose it".into());
                continue;
            }
            let advice = match names.successor(name) {
                Some(twin) => format!("if it is now {twin}, give that `renamed_from: [{name}]`"),
                None => "if that is meant, list it in `retired_roles`".to_owned(),
            };
            self.add(&of, Effect::Loss, format!("its holders lose it; {advice}"));
            self.dropped_roles.push(name.to_owned());
        }
        for name in new.retired_roles.difference(&old.retired_roles).filter(|name| old.role_id(name).is_none()) {
            self.add(&format!("role {name}"), Effect::Neutral, "retired".into());
        }
        for name in old.retired_roles.difference(&new.retired_roles) {
            let (effect, what) = match new.role_id(name) {
                Some(_) => (Effect::Gain, "no longer retired: stored grants of it give access again"),
                None => (Effect::Neutral, "no longer retired: stored grants of it count as missing"),
            };
            self.add(&format!("role {name}"), effect, what.into());
        }
    }
}

/// Each name that stands for something else than it did, under the name of the thing that it concerns.
fn former_names<'p>(names: &Names<'p>) -> Vec<(&'p str, Effect, String)> {
    let all: BTreeSet<_> = names.old.keys().chain(names.new.keys()).copied().collect();
    let change = |name: &'p str| match (names.old.get(name).copied(), names.new.get(name).copied()) {
        (Some(was), Some(is)) if was == name && is != name && names.common(was) == is => {
            Some((is, Effect::Neutral, format!("renamed from {name}")))
        }
        (Some(was), Some(is)) if was == is || names.common(was) == is => None,
        (Some(was), Some(is)) if was == name => {
            Some((is, Effect::Gain, format!("{name} is merged into it: whoever had either has both")))
        }
        (None, Some(is)) if is == name => None,
        (_, Some(is)) => {
            Some((is, Effect::Gain, format!("now answers to {name}: whatever is stored under that name gets it")))
        }
        (Some(was), None) if was != name => {
            let what = format!("no longer answers to {name}: whatever is stored under that name loses it");
            Some((names.successor(was).unwrap_or(was), Effect::Loss, what))
        }
        (_, None) => None,
    };
    all.into_iter().filter_map(change).collect()
}
