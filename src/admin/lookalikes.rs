//! `refuse_lookalikes`: no new id may hide a character, or pass for another of its kind.

use std::collections::BTreeSet;

use super::{Refusal, Rule, WriteContext};
use crate::model::Id;
use crate::model::lookalike::{Lookalike, lookalikes};
use crate::model::tenant::record::Kind;
use crate::model::text::Quoted;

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
            let others = after.ids(kind).into_iter().chain(product.role_names().filter(|_| kind == Kind::Role));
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
        ids.filter(|id| self.before.record(wanted, id).is_none() && self.after.record(wanted, id).is_some())
            .cloned()
            .collect()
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
        if !new.is_empty() {
            for known in self.before.named_scopes() {
                new.remove(known);
            }
        }
        new
    }
}
