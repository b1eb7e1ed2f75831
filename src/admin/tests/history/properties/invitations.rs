//! An invitation gives what it promised and no more: once, in time, and never after its inviter
//! or the one who accepts it was removed.
//! The other properties check its acceptance as an `AddMember` by the inviter, or for a member as a `GrantRole`.

use std::collections::{BTreeMap, BTreeSet};

use jiff::Timestamp;

use super::{Verdict, Write, authority, exports, promises};
use crate::admin::tests::history::model::{DAY, Name, Role, Set, State};
use crate::admin::tests::history::step::Who;
use crate::admin::{AdminWrite, Assignment, Holder, NewInvitation};
use crate::model::Id;
use crate::model::tenant::record::{GrantRecord, MemberRecord};

/// The model's own record of those that are open, by id.
#[derive(Default, Clone)]
pub(crate) struct Invitations {
    open: BTreeMap<Id, Promise>,
    /// Those that were accepted or revoked. A restore brings none of them back.
    spent: BTreeSet<Id>,
}

#[derive(Clone)]
pub(crate) struct Promise {
    pub(crate) inviter: Who,
    /// Once it is accepted: the `AddMember` that it came to.
    pub(crate) write: AdminWrite,
    invitee: Id,
    people: Vec<Id>,
    grant: Option<GrantRecord>,
    role: Option<Role>,
    expires: i64,
    removed_since: BTreeSet<Id>,
    /// The old ids of those who were renamed since.
    renamed_since: BTreeSet<Id>,
    /// The gates that a second member approved it for.
    approved: BTreeSet<Name>,
    approvers: Vec<Id>,
}

/// The tenant with the invitee in it, if `act` makes an invitation.
pub(crate) fn as_if_accepted(act: &AdminWrite, after: &State) -> Option<State> {
    let AdminWrite::CreateInvitation(asked, generated) = act else { return None };
    let (stored, mut state) = (&after.invitations[&generated.id], after.clone());
    let grant = |role| GrantRecord { role, custom: stored.custom, scope: asked.scope.clone(), until: asked.until };
    let member = MemberRecord { grants: Vec::from_iter(stored.role.clone().map(grant)), ..MemberRecord::default() };
    state.members.insert(asked.invitee.clone(), member);
    Some(state)
}

/// Declining needs no authority, so it must end its invitation and change nothing else.
pub(crate) fn is_a_decline(act: &AdminWrite, before: &State, after: &State) -> Result<bool, String> {
    let AdminWrite::DeclineInvitation { id, .. } = act else { return Ok(false) };
    let mut expected = before.clone();
    expected.invitations.remove(id).ok_or(format!("{id} was declined, and was not open"))?;
    exports::same_records(&expected, after).map(|()| true)
}

fn guarded_gates(write: &Write<'_>) -> BTreeSet<Name> {
    let gates = authority::gates(write).into_iter().map(|(permission, _)| permission);
    gates.filter(|&permission| !write.people.is_empty() && write.before.under_dual_control().has(permission)).collect()
}

impl Invitations {
    /// The promise that `act` has used up, if it is an acceptance.
    pub(crate) fn accept(
        &mut self,
        who: &Who,
        act: &AdminWrite,
        [before, after]: [&State; 2],
        now: Timestamp,
    ) -> Result<Option<Promise>, String> {
        let AdminWrite::AcceptInvitation { id, .. } = act else { return Ok(None) };
        let Who::Person(newcomer, _) = who else { return Err("only a person accepts an invitation".into()) };
        let promise = self.open.remove(id).filter(|promise| now.as_second() < promise.expires);
        let promise = promise.ok_or(format!("{id} was accepted, and was not open"))?;
        self.spent.insert(id.clone());
        if promise.removed_since.contains(newcomer) {
            return Err(format!("{newcomer} was removed, and came back by the older invitation {id}"));
        }
        if promise.renamed_since.contains(newcomer) {
            return Err(format!("{newcomer} was renamed, and the old id accepted the older invitation {id}"));
        }
        let terms = |grant: &GrantRecord| (grant.custom, grant.scope.clone(), grant.until);
        let had = before.members.get(newcomer).map(|member| &member.grants);
        let is_new = |grant: &&GrantRecord| had.is_none_or(|had| !had.contains(grant));
        let given: Vec<_> = after.members[newcomer].grants.iter().filter(is_new).cloned().collect();
        if !given.iter().map(terms).eq(promise.grant.iter().map(terms)) {
            return Err(format!("{id} gave {given:?}, and promised {:?}", promise.grant));
        }
        let (scope, until) = given.first().map(|grant| (grant.scope.clone(), grant.until)).unwrap_or_default();
        let write = match (had, &promise.write) {
            (None, _) => AdminWrite::AddMember { member: newcomer.clone(), role: None, scope, until, renew: false },
            (Some(_), AdminWrite::CreateInvitation(NewInvitation { additional: true, .. }, _)) => {
                let assignment = Assignment { role: given[0].role.clone(), scope, until };
                AdminWrite::GrantRole(Holder::Member(newcomer.clone()), assignment)
            }
            (Some(_), _) => return Err(format!("the member {newcomer} accepted {id}, which is not `additional`")),
        };
        Ok(Some(Promise { write, ..promise }))
    }

    pub(crate) fn record(&mut self, write: &Write<'_>, after: &State, consumed: &[Id]) {
        match write.act {
            AdminWrite::CreateInvitation(asked, generated) => {
                let is_elsewhere = |earlier: &Promise| {
                    asked.additional && earlier.grant.as_ref().and_then(|it| it.scope.as_ref()) != asked.scope.as_ref()
                };
                self.open.retain(|_, earlier| earlier.invitee != asked.invitee || is_elsewhere(earlier));
                let held = write.after.held(&asked.invitee).pop();
                let promise = Promise {
                    inviter: write.who.clone(),
                    write: write.act.clone(),
                    invitee: asked.invitee.clone(),
                    people: write.people.to_vec(),
                    grant: held.map(|held| held.grant.clone()),
                    role: held.and_then(|held| held.role),
                    expires: write.before.time.as_second()
                        + asked.expires_in.map_or(7 * DAY, |life| life.as_secs().cast_signed()),
                    removed_since: BTreeSet::new(),
                    renamed_since: BTreeSet::new(),
                    approved: guarded_gates(write),
                    approvers: consumed.iter().filter_map(|id| after.approvals[id].decided_by.clone()).collect(),
                };
                self.open.insert(generated.id.clone(), promise);
            }
            AdminWrite::RevokeInvitation(id) | AdminWrite::DeclineInvitation { id, .. } => {
                self.open.remove(id);
                self.spent.insert(id.clone());
            }
            AdminWrite::RemoveMember(_)
            | AdminWrite::EraseMember(_)
            | AdminWrite::Leave
            | AdminWrite::DeleteScopeTree(_) => {
                let gone = write.before.state.members.keys().filter(|id| !after.members.contains_key(*id));
                for (id, promise) in &mut self.open {
                    // One that is for them outlasts a removal by someone who could not have revoked it.
                    let is_spared = |member: &&Id| {
                        **member == promise.invitee
                            && after.invitations.contains_key(id)
                            && !promises::may_revoke(write, id)
                    };
                    promise
                        .removed_since
                        .extend(gone.clone().filter(|member| !is_spared(member)).cloned().collect::<Vec<_>>());
                }
            }
            AdminWrite::DeleteTenant => self.open.clear(),
            _ => {}
        }
        self.open.retain(|_, promise| {
            promise.people.iter().chain(&promise.approvers).all(|person| after.members.contains_key(person))
        });
    }

    pub(crate) fn restore(&mut self, backup: &Self) {
        self.open = backup.open.clone();
        self.open.retain(|id, _| !self.spent.contains(id));
    }

    pub(crate) fn rename(&mut self, old: &Id, new: &Id) {
        for promise in self.open.values_mut() {
            // One that is for them may have outlasted their removal.
            promise.renamed_since.extend((promise.invitee != *old).then(|| old.clone()));
            if promise.removed_since.remove(old) {
                promise.removed_since.insert(new.clone());
            }
            let inviter = if let Who::Person(person, _) = &mut promise.inviter { Some(person) } else { None };
            promise
                .people
                .iter_mut()
                .chain(inviter)
                .chain(&mut promise.approvers)
                .filter(|person| *person == old)
                .for_each(|person| *person = new.clone());
        }
    }
}

impl Promise {
    /// Under dual control, a second member approved it when it was made, and it gives no more than it did then.
    pub(crate) fn check_dual_control(&self, write: &Write<'_>) -> Verdict {
        let (AdminWrite::AddMember { member, .. } | AdminWrite::GrantRole(Holder::Member(member), _)) = write.act
        else {
            return Ok(());
        };
        let needed = guarded_gates(write);
        let had = write.before.held(member);
        let new = write.after.held(member).into_iter().find(|held| had.iter().all(|old| old.grant != held.grant));
        let gives = |role: Option<Role>| role.map_or(Set::EMPTY, |role| role.permissions | role.assigns | role.manages);
        let more = gives(new.and_then(|held| held.role)) - gives(self.role);
        let place = self.grant.as_ref().and_then(|grant| grant.scope.as_deref());
        if let Some(approver) =
            self.approvers.iter().find(|it| !needed.is_empty() && !write.before.rights(it, place).approves)
        {
            return Err(format!("{approver} approved this invitation, and is no approver now"));
        }
        if needed.is_empty() || (needed.is_subset(&self.approved) && more.is_empty()) {
            return Ok(());
        }
        Err(format!(
            "this needs an approval of {needed:?}; it had one of {:?}, and now gives {more:?} too",
            self.approved
        ))
    }
}
