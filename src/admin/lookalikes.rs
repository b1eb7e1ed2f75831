//! `refuse_lookalikes`: no new id may hide a character, or pass for another of its kind.

use std::collections::BTreeSet;

use super::{Refusal, Rule, WriteContext};
use crate::model::lookalike::{Lookalike, lookalikes};
use crate::model::tenant::record::Kind;
use crate::model::text::Quoted;
use crate::model::{Id, Tenant};

impl WriteContext<'_> {
    pub(super) fn refuse_lookalikes(&self) -> Result<(), Refusal> {
        let (product, after) = (&self.before.product, &self.after);
        if !product.membership.refuse_lookalikes {
            return Ok(());
        }
        for kind in [Kind::Member, Kind::Group, Kind::Scope, Kind::Role] {
            let new = if kind == Kind::Scope { self.new_scopes() } else { self.new_records(kind) };
            if new.is_empty() {
                continue;
            }
            let mut others = after.ids(kind);
            match kind {
                Kind::Member => others.extend(self.before.deactivations.keys().map(Id::as_str)),
                Kind::Role => others.extend(product.role_names()),
                _ => {}
            }
            if let Some((id, why)) = lookalikes(&new.iter().map(Id::as_str).collect::<Vec<_>>(), others).first() {
                let why = match why {
                    Lookalike::TwinOf(_) if !self.authority.sees_members() => "looks like another".to_owned(),
                    why => why.to_string(),
                };
                return Err(Rule::Lookalike.refusal(format!("the {} {} {why}", kind.as_str(), Quoted(id))));
            }
        }
        Ok(())
    }

    fn new_records(&self, wanted: Kind) -> BTreeSet<Id> {
        let ids = self.touched.iter().filter(|(kind, _)| *kind == wanted).map(|(_, id)| id);
        let exists = |tenant: &Tenant, id: &Id| match wanted {
            Kind::Member => tenant.members.contains(id),
            _ => tenant.record(wanted, id).is_some(),
        };
        ids.filter(|id| !exists(self.before, id) && exists(&self.after, id)).cloned().collect()
    }

    /// Those that the write declares or names, and that nothing did before.
    fn new_scopes(&self) -> BTreeSet<Id> {
        let (after, mut new) = (&self.after, self.new_records(Kind::Scope));
        for (kind, id) in &self.touched {
            match kind {
                Kind::Member => new.extend(
                    after.members.get(id).iter().flat_map(|member| member.grants()).filter_map(|grant| grant.scope),
                ),
                Kind::Group => new.extend(
                    after
                        .groups
                        .get(id)
                        .iter()
                        .flat_map(|group| group.grants.iter())
                        .filter_map(|grant| grant.scope.clone()),
                ),
                Kind::Key => new.extend(after.keys.get(id).iter().flat_map(|key| key.record.scopes.clone())),
                Kind::Invitation => {
                    new.extend(after.invitations.get(id).and_then(|invitation| invitation.scope.clone()))
                }
                _ => {}
            }
        }
        new.retain(|scope| !self.before.scopes.contains(scope));
        new.retain(|scope| !self.before.names_scope(scope));
        new
    }
}
