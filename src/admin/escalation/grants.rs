//! Gains that come with a role: permissions, `assigns`, `manages`, `self_assign`, and being an approver.

use fixedbitset::FixedBitSet;

use super::{AccessChange, Held, is_as_lasting};
use crate::model::Role;
use crate::model::text::{Quoted, place};

impl AccessChange<'_> {
    pub(super) fn gain_by_grants(&self, excused: impl Fn(Option<&str>) -> bool) -> Option<String> {
        self.gained.iter().find_map(|&(scope, new)| {
            let gain = self.gain(&new, &self.had.reaching(scope)).filter(|_| !excused(scope))?;
            Some(format!("{gain}, by {} {}", Quoted(&new.role.name), place(scope)))
        })
    }

    /// What `new` adds to the roles that the member `had` in the same place.
    fn gain(&self, new: &Held<'_>, had: &[Held<'_>]) -> Option<&'static str> {
        let is_same = |old: &Held<'_>| old.id == new.id && old.outlasts(new);
        if had.iter().any(is_same) && !self.is_redefined(new) {
            return None;
        }
        let product = &self.had.tenant.product;
        let lasting: Vec<_> = had.iter().filter(|old| is_as_lasting(old, new)).collect();
        let roles: Vec<_> = lasting.iter().map(|old| old.role).collect();
        let is_within = |part: fn(&Role) -> &FixedBitSet| {
            part(new.role).ones().all(|bit| roles.iter().any(|old| part(old).contains(bit)))
        };
        // What the policy lacks now may be anything when it comes back.
        let is_known = !new.role.is_absent()
            && !product.inherits_from_retired(new.role)
            && new.role.missing_parts.iter().all(|part| roles.iter().any(|old| old.missing_parts.contains(part)));
        let adds_nothing = is_known
            && product.beyond(new.role, &roles).is_clear()
            && is_within(|role| &role.assigns)
            && is_within(|role| &role.manages)
            && !new.role.self_assign;
        let approves = |held: &Held<'_>| {
            product.dual_control.as_ref().is_some_and(|rules| rules.approvers.contains(held.id.index()))
        };
        if !adds_nothing {
            Some("widen or lengthen their own access")
        } else if approves(new) && !lasting.into_iter().any(approves) {
            Some("become an approver, or stay one for longer")
        } else {
            None
        }
    }
}
