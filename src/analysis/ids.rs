//! Ids that are well formed, and probably not what was meant. `validate`, `status` and `review` warn of them.

use std::collections::BTreeSet;
use std::fmt;

use crate::load::document::Lint;
use crate::model::lookalike::{Hidden, hidden_part, twins};
use crate::model::text::Quoted;
use crate::model::{Id, Tenant};

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, strum::Display)]
#[strum(serialize_all = "lowercase")]
pub(crate) enum IdKind {
    Tenant,
    Member,
    Group,
    Scope,
    Role,
    Permission,
}

#[derive(Debug, Clone, Copy)]
pub(crate) enum Mistake<'i> {
    Hidden(Hidden),
    /// A `*`, which matches only itself.
    Wildcard,
    CaseTwinOf(&'i str),
    LooksLike(&'i str),
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct SuspectId<'i> {
    pub(crate) kind: IdKind,
    pub(crate) id: &'i str,
    pub(crate) mistake: Mistake<'i>,
}

impl<'i> SuspectId<'i> {
    pub(crate) fn lint(&self) -> Lint {
        match self.mistake {
            Mistake::Wildcard => Lint::Wildcard,
            Mistake::CaseTwinOf(_) => Lint::CaseTwins,
            Mistake::Hidden(_) | Mistake::LooksLike(_) => Lint::Lookalike,
        }
    }

    pub(crate) fn twin(&self) -> Option<&'i str> {
        match self.mistake {
            Mistake::CaseTwinOf(twin) | Mistake::LooksLike(twin) => Some(twin),
            Mistake::Hidden(_) | Mistake::Wildcard => None,
        }
    }
}

impl fmt::Display for SuspectId<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (kind, id) = (self.kind, Quoted(self.id));
        match self.mistake {
            Mistake::Hidden(part) => write!(f, "the {kind} {id} {part}"),
            Mistake::Wildcard => write!(f, "the {kind} {id} is no pattern: `*` in an id matches only itself"),
            Mistake::CaseTwinOf(twin) => write!(f, "{} and {id} differ only in case", Quoted(twin)),
            Mistake::LooksLike(twin) => write!(f, "{} and {id} look alike, but are different {kind}s", Quoted(twin)),
        }
    }
}

/// Among distinct ids of one kind, sorted by id. Of two twins, the later is the suspect: later in `ids`
/// for roles and permissions, which keep the order of their file, and otherwise in sorted order.
pub(crate) fn suspects<'i>(kind: IdKind, ids: impl IntoIterator<Item = &'i str>) -> Vec<SuspectId<'i>> {
    suspects_among(kind, &Vec::from_iter(ids))
}

/// It takes a slice, so that it is compiled once.
fn suspects_among<'i>(kind: IdKind, ids: &[&'i str]) -> Vec<SuspectId<'i>> {
    let mut found = Vec::new();
    let mut add = |id, mistake| found.push(SuspectId { kind, id, mistake });
    for &id in ids {
        hidden_part(id).into_iter().for_each(|part| add(id, Mistake::Hidden(part)));
        if id.contains('*') {
            add(id, Mistake::Wildcard);
        }
    }
    for mut set in twins(ids) {
        if !matches!(kind, IdKind::Role | IdKind::Permission) {
            set.sort_unstable();
        }
        let Some((&first, later)) = set.split_first() else { continue };
        for &id in later {
            let is_case = id.to_lowercase() == first.to_lowercase();
            add(id, if is_case { Mistake::CaseTwinOf(first) } else { Mistake::LooksLike(first) });
        }
    }
    found.sort_by_key(|suspect| suspect.id);
    found
}

/// Among the members, groups, scopes and custom roles of `tenant`.
pub(crate) fn suspects_in(tenant: &Tenant) -> Vec<SuspectId<'_>> {
    let undeclared: BTreeSet<_> = tenant.named_scopes().filter(|scope| !tenant.scopes.contains(scope)).collect();

    let mut found = suspects(IdKind::Member, tenant.members.keys().map(Id::as_str));
    found.extend(suspects(IdKind::Group, tenant.groups.keys().map(Id::as_str)));
    found.extend(suspects(IdKind::Scope, tenant.scopes.keys().chain(undeclared).map(Id::as_str)));
    if tenant.custom_roles().next().is_some() {
        let custom = tenant.custom_roles().map(|(_, role)| role.name.as_str());
        let names = tenant.product.role_names().chain(custom);
        found.extend(suspects(IdKind::Role, names).into_iter().filter(|role| tenant.custom_role_id(role.id).is_some()));
    }
    found
}
