//! The one evaluator: which of a subject's grants apply. Checks, lists and explanations all ask it.

use std::cell::{Cell, OnceCell};
use std::collections::BTreeSet;

use jiff::Timestamp;

use super::Query;
use crate::model::condition::Budget;
use crate::model::tenant::Key;
use crate::model::{Grant, Id, Member, PermissionId, Product, Role, Tenant, time};

/// A subject who has been let into a tenant.
pub(crate) struct SubjectContext<'a> {
    pub(super) product: &'a Product,
    pub(super) tenant: Option<&'a Tenant>,
    pub(super) query: &'a Query<'a>,
    pub(super) member: Option<&'a Member>,
    pub(super) asserted: &'a [String],
    pub(super) key: Option<&'a Key>,
    /// Read when first needed, so that one answer sees one time.
    now: OnceCell<Timestamp>,
    /// Used if the query shares none.
    pub(super) own_budget: Budget,
    /// The budget stopped a condition of the current decision.
    pub(super) over_budget: Cell<bool>,
}

/// A role that a subject holds, and how they came by it.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Held<'a> {
    pub(crate) role: &'a Role,
    pub(crate) scope: Option<&'a Id>,
    pub(crate) until: Option<Timestamp>,
    pub(crate) group: Option<&'a Id>,
    pub(crate) asserted: bool,
}

/// Why a role that is held does not count.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum InactiveReason {
    KeysOnly,
    /// The role is `scoped`, and is held tenant-wide.
    NeedsScope,
    Elsewhere,
    Ended,
    /// None of the roles that it `requires` is held there.
    LacksRequiredRole,
}

impl<'a> Held<'a> {
    #[inline]
    fn tenant_wide(role: &'a Role) -> Self {
        Self { role, scope: None, until: None, group: None, asserted: false }
    }
}

impl<'a> SubjectContext<'a> {
    /// With no grants yet.
    #[inline]
    pub(super) fn new(product: &'a Product, tenant: Option<&'a Tenant>, query: &'a Query<'a>) -> Self {
        Self {
            product,
            tenant,
            query,
            member: None,
            asserted: &[],
            key: None,
            now: OnceCell::new(),
            own_budget: Budget::new(),
            over_budget: Cell::new(false),
        }
    }

    /// For showing a member's grants. It skips admission, so no decision may use it.
    fn of_member(tenant: &'a Tenant, member: &'a Member, query: &'a Query<'a>) -> Self {
        Self { member: Some(member), ..Self::new(&tenant.product, Some(tenant), query) }
    }

    /// The names of the roles that `member` has tenant-wide, or would have if they were active. Sorted.
    pub(crate) fn tenant_wide_roles(tenant: &Tenant, member: &Member) -> Vec<String> {
        let query = Query::new("", "");
        let subject_context = SubjectContext::of_member(tenant, member, &query);
        let held = subject_context.applying(None).into_iter().filter(|held| !held.role.is_absent());
        let names: BTreeSet<_> = held.map(|held| held.role.name.to_string()).collect();
        names.into_iter().collect()
    }

    /// Each grant of `member`, and why it does not count at its own scope, if it does not.
    pub(crate) fn grants_of(tenant: &'a Tenant, member: &'a Member) -> Vec<(Held<'a>, Option<InactiveReason>)> {
        let query = Query::new("", "");
        let subject_context = SubjectContext::of_member(tenant, member, &query);
        let with_reason = |held: Held<'a>| (held, subject_context.inactive_reason(&held, held.scope.map(Id::as_str)));
        Self::held_by(tenant, member).map(with_reason).collect()
    }

    /// The direct grants, then those of groups.
    #[inline]
    fn held_by(tenant: &'a Tenant, member: &'a Member) -> impl Iterator<Item = Held<'a>> {
        let held = move |group, grant: &'a Grant| {
            let role = tenant.role(grant.role)?;
            Some(Held { role, scope: grant.scope.as_ref(), until: grant.until, group, asserted: false })
        };
        let plain = member.plain_role().and_then(|role| tenant.role(role)).map(Held::tenant_wide);
        let direct = member.listed_grants().iter().filter_map(move |grant| held(None, grant));
        let groups = member.groups().iter().filter_map(|id| tenant.groups.entry(id));
        let shared =
            groups.flat_map(move |(id, group)| group.grants.iter().filter_map(move |grant| held(Some(id), grant)));
        plain.into_iter().chain(direct).chain(shared)
    }

    #[inline]
    pub(super) fn holds(&self, permission: PermissionId, scope: Option<&str>) -> bool {
        self.giving(permission, scope).is_some()
            || (self.product.conditional.contains(permission.index())
                && self.giving_by_condition(permission, scope).is_some())
    }

    /// The first grant that gives `permission` at `scope` outright.
    #[inline]
    pub(super) fn giving(&self, permission: PermissionId, scope: Option<&str>) -> Option<Held<'a>> {
        self.find(|held| held.role.gives(permission) && self.inactive_reason(held, scope).is_none())
    }

    pub(super) fn now(&self) -> Timestamp {
        *self.now.get_or_init(time::now)
    }

    /// The grants that count at `scope`.
    pub(crate) fn applying(&self, scope: Option<&str>) -> Vec<Held<'a>> {
        let mut all = self.all();
        all.retain(|held| self.inactive_reason(held, scope).is_none());
        all
    }

    /// The same, and those that would count through a key.
    pub(crate) fn applying_with_a_key(&self, scope: Option<&str>) -> Vec<Held<'a>> {
        let mut all = self.all();
        all.retain(|held| matches!(self.inactive_reason(held, scope), None | Some(InactiveReason::KeysOnly)));
        all
    }

    /// Every grant, whether or not it counts.
    pub(super) fn all(&self) -> Vec<Held<'a>> {
        let mut all = Vec::new();
        self.find(|held| {
            all.push(*held);
            false
        });
        all
    }

    #[inline(always)]
    pub(super) fn inactive_reason(&self, held: &Held<'_>, scope: Option<&str>) -> Option<InactiveReason> {
        let reaches = |granted: &Id| self.tenant.is_some_and(|tenant| tenant.covers(Some(granted), scope));
        if held.scope.is_none() && held.role.scoped == Some(true) {
            Some(InactiveReason::NeedsScope)
        } else if !held.scope.is_none_or(reaches) {
            Some(InactiveReason::Elsewhere)
        } else if held.until.is_some_and(|until| until <= self.now()) {
            Some(InactiveReason::Ended)
        } else if !held.role.requires.is_empty() && !self.has_required_role(held) {
            Some(InactiveReason::LacksRequiredRole)
        } else if held.role.keys_only && self.key.is_none() && !self.query.assume_key {
            Some(InactiveReason::KeysOnly)
        } else {
            None
        }
    }

    /// A required role requires none itself, so this goes one level deep.
    #[inline(never)]
    fn has_required_role(&self, held: &Held<'_>) -> bool {
        let is_required = |role: &Role| {
            held.role
                .requires
                .iter()
                .filter_map(|&id| self.product.role(id))
                .any(|required| std::ptr::eq(required, role))
        };
        let scope = held.scope.map(Id::as_str);
        self.find(|other| is_required(other.role) && self.inactive_reason(other, scope).is_none()).is_some()
    }

    /// Offers each grant to `wanted`: direct ones, then those of groups, then asserted roles.
    #[inline]
    fn find(&self, wanted: impl FnMut(&Held<'a>) -> bool) -> Option<Held<'a>> {
        match self.plain_grant() {
            Some(held) => Some(held).filter(wanted),
            None => self.find_among_many(wanted),
        }
    }

    /// The subject's only grant, if that is tenant-wide and without end.
    #[inline(always)]
    pub(super) fn plain_grant(&self) -> Option<Held<'a>> {
        self.tenant?.role(self.member?.plain_role()?).filter(|_| self.asserted.is_empty()).map(Held::tenant_wide)
    }

    #[inline(never)]
    fn find_among_many(&self, mut wanted: impl FnMut(&Held<'a>) -> bool) -> Option<Held<'a>> {
        if let (Some(tenant), Some(member)) = (self.tenant, self.member)
            && let Some(found) = Self::held_by(tenant, member).find(&mut wanted)
        {
            return Some(found);
        }
        let roles = self.asserted.iter().filter_map(|name| self.role_named(name));
        roles.map(|role| Held { asserted: true, ..Held::tenant_wide(role) }).find(wanted)
    }

    pub(super) fn role_named(&self, name: &str) -> Option<&'a Role> {
        match self.tenant {
            Some(tenant) => tenant.role(tenant.role_id(name)?),
            None => self.product.role_named(name),
        }
    }
}
