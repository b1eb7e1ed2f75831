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
        self.remove_members(&BTreeSet::from([id]));
        Ok(())
    }

    pub(super) fn need_another(&self, id: &Id) -> Result<(), Refusal> {
        Rule::SelfRemoval
            .require(!self.authority.includes(id), || "nobody removes, deactivates or activates themselves".into())
    }

    /// Takes all that is theirs too, since someone else may be given one of these ids later.
    pub(super) fn remove_members(&mut self, ids: &BTreeSet<&Id>) {
        let tenant = self.before;
        for &id in ids {
            self.delete_member_record(id, self.removal_activates(id));
        }
        for (id, key) in tenant.keys.iter().map(|(id, key)| (id, &key.record)) {
            if ids.contains(&key.member) {
                self.apply(Change::Delete(id.clone(), Kind::Key));
            } else if key.created_by.as_ref().is_some_and(|maker| ids.contains(maker)) && !key.maker_removed {
                self.put_key(id, KeyRecord { maker_removed: true, ..key.clone() });
            }
        }
        for (id, approval) in tenant.approvals.iter() {
            let mut people = approval.decided_by.iter().chain([&approval.requester]);
            if approval.is_open(self.now) && people.any(|person| ids.contains(person)) {
                self.apply(Change::Delete(id.clone(), Kind::Approval));
            }
        }
        self.withdraw_invitations_of(ids);
    }
}
