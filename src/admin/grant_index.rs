//! One member's grants by scope, so that asking about many scopes does not go through them all each time.

use jiff::Timestamp;

use crate::model::{HashMap, Id, Member, Role, RoleId, Tenant};

/// A role that the member holds in one place, directly or through groups.
#[derive(Debug, Clone, Copy)]
pub(super) struct HeldRole<'t> {
    pub(super) id: RoleId,
    pub(super) role: &'t Role,
    /// When the last such grant ends.
    pub(super) end: Timestamp,
    /// When it stops giving anything. That is sooner than `end` if the roles that it `requires` end first.
    pub(super) gives_until: Timestamp,
    /// False for a `scoped` role that is held tenant-wide, which a reload can bring about and undo, and for
    /// one that lacks a role that it requires.
    pub(super) counts: bool,
}

impl HeldRole<'_> {
    /// Whether it gives all that its role says without the help of an API key.
    pub(super) fn counts_in_person(&self) -> bool {
        self.counts && !self.role.keys_only
    }

    pub(super) fn may_self_assign(&self) -> bool {
        self.role.self_assign && self.counts_in_person()
    }
}

/// Holds the grants that have not ended.
pub(super) struct GrantIndex<'t> {
    pub(super) tenant: &'t Tenant,
    tenant_wide: Vec<HeldRole<'t>>,
    by_scope: HashMap<Id, Vec<HeldRole<'t>>>,
}

impl<'t> GrantIndex<'t> {
    pub(super) fn new(tenant: &'t Tenant, member: Option<&Member>, now: Timestamp) -> Self {
        let mut index = Self { tenant, tenant_wide: Vec::new(), by_scope: HashMap::default() };
        for (_, grant) in member.into_iter().flat_map(|member| tenant.grants_of(member)) {
            let Some(role) = tenant.role(grant.role).filter(|_| !grant.has_ended(now)) else { continue };
            let counts = grant.scope.is_some() || role.scoped != Some(true);
            let end = grant.until.unwrap_or(Timestamp::MAX);
            let here = match grant.scope {
                Some(scope) => index.by_scope.entry(scope).or_default(),
                None => &mut index.tenant_wide,
            };
            match here.iter_mut().find(|held| held.id == grant.role) {
                Some(held) => (held.end, held.gives_until) = (held.end.max(end), held.end.max(end)),
                None => here.push(HeldRole { id: grant.role, role, end, gives_until: end, counts }),
            }
        }
        index.apply_requirements();
        index
    }

    fn apply_requirements(&mut self) {
        let needy = |held: &HeldRole<'_>| !held.role.requires.is_empty();
        let scopes =
            self.by_scope.iter().filter(|(_, roles)| roles.iter().any(needy)).map(|(scope, _)| Some(scope.clone()));
        let places: Vec<_> = scopes.chain(self.tenant_wide.iter().any(needy).then_some(None)).collect();
        for place in places {
            let reaching = self.reaching(place.as_deref());
            let here = match place {
                Some(scope) => self.by_scope.entry(scope).or_default(),
                None => &mut self.tenant_wide,
            };
            for held in here.iter_mut().filter(|held| needy(held)) {
                let required = reaching.iter().filter(|other| other.counts && held.role.requires.contains(&other.id));
                let end = required.map(|other| other.end).max();
                held.counts &= end.is_some();
                held.gives_until = end.map_or(Timestamp::MIN, |end| end.min(held.end));
            }
        }
    }

    /// The roles granted at exactly `scope`.
    pub(super) fn at(&self, scope: Option<&str>) -> &[HeldRole<'t>] {
        scope.map_or(&self.tenant_wide, |scope| self.by_scope.get(scope).map_or(&[], Vec::as_slice))
    }

    /// The roles granted at `scope` or above it.
    pub(super) fn reaching(&self, scope: Option<&str>) -> Vec<HeldRole<'t>> {
        self.tenant.places_above(scope).flat_map(|place| self.at(place)).copied().collect()
    }

    /// Every role with the scope that it is granted at, in the order of the scopes.
    pub(super) fn all(&self) -> Vec<(Option<&str>, HeldRole<'t>)> {
        let mut places: Vec<_> = self.by_scope.keys().map(|scope| Some(scope.as_str())).chain([None]).collect();
        places.sort_unstable();
        places.into_iter().flat_map(|scope| self.at(scope).iter().map(move |&held| (scope, held))).collect()
    }
}
