//! The rule that no write widens or lengthens the actor's own access.
//!
//! It compares the tenant before and after, so it needs to know nothing of the act.

use fixedbitset::FixedBitSet;
use jiff::Timestamp;

use super::{Case, Refusal, Rule};
use crate::policy::tenant::record::Kind;
use crate::policy::text::Quoted;
use crate::policy::text::place;
use crate::policy::{Grant, Id, Product, Role, Tenant};

impl Case<'_> {
    pub(super) fn forbid_escalation(&self) -> Result<(), Refusal> {
        let Some(actor) = self.authority.id() else { return Ok(()) };
        let (had, has) = (held(self.before, actor, self.now), held(&self.after, actor, self.now));
        let reshaped = self.touched.iter().any(|(kind, _)| matches!(kind, Kind::Scope | Kind::Role));
        if !reshaped && has.iter().map(|(grant, _)| grant).eq(had.iter().map(|(grant, _)| grant)) {
            return Ok(());
        }

        // Access can grow only where a grant starts to apply: at its own scope, or at one that moved.
        let moved = self.touched.iter().filter(|(kind, _)| *kind == Kind::Scope).map(|(_, id)| Some(id.as_str()));
        for scope in has.iter().map(|(grant, _)| grant.scope.as_deref()).chain(moved) {
            let had: Vec<_> =
                had.iter().filter(|(grant, _)| self.before.covers(grant.scope.as_deref(), scope)).collect();
            if had.iter().any(|(_, role)| role.self_assign && !role.keys_only) {
                continue;
            }
            for (grant, role) in has.iter().filter(|(grant, _)| self.after.covers(grant.scope.as_deref(), scope)) {
                let end = |grant: &Grant| grant.until.unwrap_or(Timestamp::MAX);
                let as_good: Vec<_> = had
                    .iter()
                    .filter(|(old, old_role)| end(old) >= end(grant) && (role.keys_only || !old_role.keys_only))
                    .map(|(_, role)| *role)
                    .collect();
                Rule::SelfEscalation.demands(adds_nothing(&self.before.product, role, &as_good), || {
                    format!(
                        "{} would widen or lengthen their own access, by {} {}",
                        Quoted(actor),
                        Quoted(&role.name),
                        place(scope)
                    )
                })?;
            }
        }
        Ok(())
    }
}

fn held<'t>(tenant: &'t Tenant, member: &Id, now: Timestamp) -> Vec<(Grant, &'t Role)> {
    let grants = tenant.members.get(member).into_iter().flat_map(|member| tenant.grants_of(member));
    let counts =
        |(grant, role): &(Grant, &Role)| !grant.has_ended(now) && (grant.scope.is_some() || role.scoped != Some(true));
    grants.filter_map(|(_, grant)| Some((grant.clone(), tenant.role(grant.role)?))).filter(counts).collect()
}

fn adds_nothing(product: &Product, role: &Role, others: &[&Role]) -> bool {
    let within = |part: fn(&Role) -> &FixedBitSet| {
        part(role).ones().all(|bit| others.iter().any(|other| part(other).contains(bit)))
    };
    product.beyond(role, others).is_clear()
        && within(|role| &role.assigns)
        && within(|role| &role.manages)
        && !role.self_assign
}
