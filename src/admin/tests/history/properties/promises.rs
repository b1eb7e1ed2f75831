//! An open invitation counts as a holder of what it promises: nobody changes its role who could not have granted that,
//! and nobody ends it who could not have revoked it.
//!
//! Exempt: an invitation ends with its scope, its tenant, its inviter or its approver, and its invitee may turn it down
//! by leaving.

use super::{Verdict, Write};
use crate::admin::AdminWrite;
use crate::admin::tests::history::model::{Name, View};
use crate::admin::tests::history::step::Who;
use crate::model::Id;

/// `after` has the records as they are stored, with no invitee as a member.
pub(crate) fn check(write: &Write<'_>, after: View<'_>) -> Verdict {
    let [before_state, after_state] = [write.before, after].map(|view| view.state.with_invitees(view.time));
    let gives = |view: View<'_>, id: &Id| {
        let role = view.held(id).pop()?.role?;
        Some((role.permissions, role.if_owner, role.if_same_team))
    };
    for (id, invitation) in
        write.before.state.invitations.iter().filter(|(id, _)| before_state.members.contains_key(*id))
    {
        let place = invitation.scope.as_deref();
        if after_state.members.contains_key(id) {
            let is_changed = gives(View { state: &before_state, ..write.before }, id)
                != gives(View { state: &after_state, ..after }, id);
            let may_grant = |person: &Id| write.before.rights(person, place).with_a_key.has(Name::Grant);
            if is_changed && !write.people.iter().all(may_grant) {
                return Err(format!("what {id} promises was changed by someone who may not grant it"));
            }
            continue;
        }
        let mut makers = invitation.inviter.member().into_iter().chain(&invitation.approvers);
        let has_a_cause = matches!(write.act, AdminWrite::AddMember { .. } | AdminWrite::DeleteTenant)
            || matches!(write.act, AdminWrite::DeleteScope(_) | AdminWrite::DeleteScopeTree(_) if place.is_some())
            || makers.any(|maker| !after.state.members.contains_key(maker))
            || write.people.contains(&invitation.invitee);
        if !has_a_cause && !may_revoke(write, id) {
            return Err(format!("{id} was ended by someone who may not revoke it"));
        }
    }
    Ok(())
}

/// Whether all who may have sent the write could have revoked the invitation with this id.
pub(super) fn may_revoke(write: &Write<'_>, id: &Id) -> bool {
    let state = write.before.state.with_invitees(jiff::Timestamp::MIN);
    let Some(invitation) = state.invitations.get(id) else { return true };
    let role = state.members[id].grants.first().and_then(|grant| write.before.role(grant));
    let is_default = role.is_some_and(|role| role.name == Some(Name::Viewer));
    write.people.iter().all(|person| {
        let mut rights = write.before.rights(person, invitation.scope.as_deref());
        if let Who::Key(key) = write.who {
            rights.with_a_key = rights.with_a_key & write.before.key_permissions(key, invitation.scope.as_deref());
        }
        let has = |gate| if matches!(write.who, Who::Key(_)) { rights.with_a_key } else { rights.in_person }.has(gate);
        let passes_gates = match role.and_then(|role| role.granted_with) {
            Some(gate) => has(gate),
            None => has(Name::Invite) && (is_default || invitation.role.is_none() || has(Name::Grant)),
        };
        let is_inviter = matches!(write.who, Who::Person(..)) && invitation.inviter.member() == Some(person);
        is_inviter || (passes_gates && (is_default || role.is_none_or(|role| View::assigns(&rights, &role))))
    })
}
