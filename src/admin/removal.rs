//! Removing members, and leaving.

use std::collections::BTreeSet;

use super::{Gate, Refusal, Rule, WriteContext};
use crate::model::Id;
use crate::model::tenant::KeyRecord;
use crate::model::tenant::record::{Change, Kind};

impl WriteContext<'_> {
    pub(super) fn remove_member(&mut self, id: &Id) -> Result<(), Refusal> {
        self.authority.pass(Gate::Members, None)?;
        self.need_another(id)?;
        self.authority.manages(id, self.member(id)?, None)?;
        self.remove_members(&BTreeSet::from([id]));
        Ok(())
    }

    pub(super) fn leave(&mut self) -> Result<(), Refusal> {
        let (id, _) = self.actor.in_person("leave")?;
        self.may_leave()?;
        self.remove_members(&BTreeSet::from([id]));
        Ok(())
    }

    /// Removes those of `members` whom the write has left with no role, where they need one.
    pub(super) fn remove_members_without_role(&mut self, members: BTreeSet<&Id>) -> Result<(), Refusal> {
        let [mut before, mut after] = self.role_sets();
        let mut removed = BTreeSet::new();
        for id in members {
            let Some((had, has)) = before.of_id(id).zip(after.of_id(id)) else { continue };
            if self.is_left_without_needed_role(&had, &has) && !self.needs_no_role(id) {
                if self.authority.includes(id) {
                    self.may_leave()?;
                }
                // They may still hold roles that count only beside another.
                has.in_force.iter().try_for_each(|&role| self.authority.manages_role(id, role, None))?;
                removed.insert(id);
            }
        }
        self.remove_members(&removed);
        Ok(())
    }

    fn may_leave(&self) -> Result<(), Refusal> {
        Rule::SelfRemoval.require(self.before.product.membership.may_leave, || {
            "members of this product cannot leave by themselves: another member must remove them".into()
        })
    }

    pub(super) fn need_another(&self, id: &Id) -> Result<(), Refusal> {
        Rule::SelfRemoval
            .require(!self.authority.includes(id), || "nobody removes, deactivates or activates themselves".into())
    }

    /// Takes all that is theirs too, since someone else may be given one of these ids later.
    pub(super) fn remove_members(&mut self, ids: &BTreeSet<&Id>) {
        let tenant = self.before;
        for &id in ids {
            self.delete_member_record(id, tenant.is_deactivated(id) && self.removal_activates(id));
        }
        for (id, key) in ids.iter().flat_map(|id| tenant.keys_naming(id)).map(|(id, key)| (id, &key.record)) {
            if ids.contains(&key.member) {
                self.apply(Change::Delete(id.clone(), Kind::Key));
            } else if key.created_by.as_ref().is_some_and(|maker| ids.contains(maker)) && !key.maker_removed {
                self.put_key(id, KeyRecord { maker_removed: true, ..key.clone() });
            }
        }
        for (id, approval) in tenant.approvals.iter() {
            if approval.is_open(self.now) && approval.people().any(|person| ids.contains(person)) {
                self.apply(Change::Delete(id.clone(), Kind::Approval));
            }
        }
        self.withdraw_invitations_of(ids);
    }
}
