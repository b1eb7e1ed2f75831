//! Who may give a grant, and who may take one. Every write that does either asks here.

use std::collections::BTreeSet;

use super::{Refusal, Rule, WriteContext};
use crate::model::product::RoleKind;
use crate::model::text::Quoted;
use crate::model::{Grant, Id, Member};

impl WriteContext<'_> {
    /// Whether the actor may give each of `grants` to each of `members`.
    pub(super) fn may_give(&self, grants: &[Grant], members: &[(&Id, &Member)]) -> Result<(), Refusal> {
        self.may_take(grants, members)?;
        for grant in grants.iter().filter(|grant| !grant.has_ended(self.now)) {
            self.need_whole_role(grant.role)?;
            // A replica with the policy from before, or a rollback, would still honour it.
            Rule::RoleNotAssignable.require(!self.is_retired(grant) || self.authority.is_operator(), || {
                format!("{} is retired: revoke its grants first", Quoted(self.before.role_name(grant.role)))
            })?;
        }
        Ok(())
    }

    /// Whether the actor may take each of `grants` from each of `members`. One that has ended blocks nothing.
    pub(super) fn may_take(&self, grants: &[Grant], members: &[(&Id, &Member)]) -> Result<(), Refusal> {
        let mut scopes = BTreeSet::new();
        for grant in grants.iter().filter(|grant| !grant.has_ended(self.now)) {
            let scope = grant.scope.as_deref();
            self.authority.pass_for(Some(grant.role), scope)?;
            self.authority.assigns(grant.role, scope)?;
            scopes.extend((!self.is_retired(grant)).then_some(scope));
        }
        self.authority.manages_all(members.iter().copied(), &scopes)
    }

    /// A refusal over a grant that the request did not name must not show it to one who may not list members.
    pub(super) fn about_stored_grant(&self, refusal: Refusal) -> Refusal {
        if self.authority.sees_members() || refusal.rule == Rule::TargetNotManaged {
            return refusal;
        }
        refusal.rule.refusal(format!("{} may not change a grant that this would give or take", self.authority.name()))
    }

    pub(super) fn is_retired(&self, grant: &Grant) -> bool {
        self.before.role(grant.role).is_some_and(|role| role.kind == RoleKind::Retired)
    }
}
