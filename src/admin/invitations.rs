//! Invitations. One is checked twice as the `AddMember` that it promises: when it is made, and when it is
//! accepted, as its inviter's write at that moment. An `additional` one is checked as a `GrantRole` too.

use std::borrow::Cow;
use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use itertools::Itertools;
use jiff::Timestamp;

use super::effect::{Edit, digest_of_promise};
use super::{
    Actor, AdminWrite, Assignment, Edited, Gate, GeneratedKey, Holder, NewInvitation, OwnedSecret, Refusal, Rule,
    WriteContext, not_found,
};
use crate::engine::may_approve;
use crate::model::lookalike::hidden_part;
use crate::model::tenant::record::{Change, Kind, Record};
use crate::model::tenant::{Invitation, Inviter, Key, KeyRecord, Removal, Secret, exact_mask, is_same_label};
use crate::model::text::Quoted;
use crate::model::{Grant, Id, RoleId, Tenant};

const DAY: Duration = Duration::from_secs(24 * 60 * 60);
const DEFAULT_LIFE: Duration = DAY.saturating_mul(7);
const MAX_LIFE: Duration = DAY.saturating_mul(365);
/// How long one stays in lists once it has expired.
const KEPT: Duration = DAY.saturating_mul(30);
/// The least by which two times differ.
const INSTANT: Duration = Duration::from_nanos(1);
const MAX_OPEN: usize = 10_000;

/// The one refusal for every bad secret, so that none says more than another.
pub(crate) fn invalid_invitation() -> Refusal {
    Rule::InvitationNotValid.refusal("this invitation is unknown, used, revoked or expired, or is for someone else")
}

impl WriteContext<'_> {
    pub(super) fn create_invitation(&mut self, asked: &NewInvitation, generated: &GeneratedKey) -> Result<(), Refusal> {
        let NewInvitation { invitee, scope, until, expires_in, additional, .. } = asked.clone();
        let (grant, approved) = self.add_invitee(namesake(self.before, &invitee).unwrap_or(&invitee), asked)?;
        if let Some(hidden) = hidden_part(&invitee) {
            let message = format!("the invitee {} {hidden}, so the true address would not match", Quoted(&invitee));
            return Err(Rule::InvalidRequest.refusal(message));
        }
        self.after = self.before.clone();
        self.touched.clear();
        let life = expires_in.unwrap_or(DEFAULT_LIFE);
        Rule::InvalidRequest
            .require(!life.is_zero() && life <= MAX_LIFE, || "`expires_in` is above 0, and 365 days at most".into())?;

        let tenant = self.before;
        let now = self.now;
        for (id, old) in tenant.invitations_for(&invitee).filter(|(_, old)| !additional || old.scope == scope) {
            if now < old.expires {
                self.may_revoke_invitation(old).map_err(|refusal| self.about_stored_grant(refusal))?;
            }
            self.apply(Change::Delete(id.clone(), Kind::Invitation));
        }
        self.forget_long_expired_invitations();
        self.need_room_for_an_invitation()?;
        self.forget_removals_that_bar_nothing();

        let role = grant.and_then(|grant| tenant.role(grant.role));
        let invitation = Invitation {
            invitee,
            sha256: generated.sha256,
            role: role.map(|role| role.name.clone()),
            custom: role.is_some_and(|role| role.is_custom()),
            scope,
            until,
            inviter: self.inviter()?,
            created: self.time_after_removals(),
            expires: now.checked_add(life).unwrap_or(now),
            approved,
            approvers: Vec::new(),
            outlasts_removal: false,
            additional,
        };
        self.put_invitation(&generated.id, invitation);
        Ok(())
    }

    fn forget_long_expired_invitations(&mut self) {
        let Ok(long_ago) = self.now.checked_sub(KEPT + INSTANT) else { return };
        for id in self.after.invitations_expired_at(long_ago).cloned().collect_vec() {
            self.apply(Change::Delete(id, Kind::Invitation));
        }
    }

    fn need_room_for_an_invitation(&self) -> Result<(), Refusal> {
        // Only open ones count, so each one beyond the limit must have expired.
        let excess = (self.after.invitations.len() + 1).saturating_sub(MAX_OPEN);
        let expired = self.after.invitations_expired_at(self.now).take(excess).count();
        Rule::Limit.require(expired == excess, || format!("the tenant has the limit of {MAX_OPEN} open invitations"))
    }

    /// For members who go. They may know the secret of any invitation, so they cannot come back by one that is open now.
    pub(super) fn withdraw_invitations_of(&mut self, members: &BTreeSet<&Id>) {
        let tenant = self.before;
        // Each invitation is compared only with the members whom it may be for.
        let by_lower_case = members.iter().copied().into_group_map_by(|member| member.to_lowercase());
        for (id, invitation) in
            tenant.invitations.iter().filter(|(id, _)| self.after.invitations.contains(id)).collect_vec()
        {
            let mut makers = tenant.approvers_of(invitation).into_iter().chain(invitation.inviter.member());
            let namesakes = by_lower_case.get(&invitation.invitee.to_lowercase());
            let invitee = namesakes.into_iter().flatten().find(|member| invitation.is_for(member));
            let may_revoke = |invitee: &Id| {
                self.authority.includes(invitee)
                    || invitation.expires <= self.now
                    || self.authority.would_pass(|| self.may_revoke_invitation(invitation))
            };
            if makers.any(|maker| members.contains(maker)) || invitee.is_some_and(|invitee| may_revoke(invitee)) {
                self.apply(Change::Delete(id.clone(), Kind::Invitation));
            } else if invitee.is_some() {
                self.put_invitation(id, Invitation { outlasts_removal: true, ..Invitation::clone(invitation) });
            }
        }
        self.bar_from_open_invitations(members.iter().copied().cloned());
    }

    fn bar_from_open_invitations(&mut self, ids: impl IntoIterator<Item = Id>) {
        let open = self.after.invitations.values().filter(|invitation| self.now < invitation.expires);
        let Some(last_invitation) = open.map(|invitation| invitation.created).max() else { return };
        for id in ids {
            self.apply(Change::Put(id, Record::Removal(Removal { last_invitation })));
        }
    }

    /// Once the approvals of `write` are used up.
    pub(super) fn note_approvers_of_invitation(&mut self, write: &AdminWrite) {
        let Some((id, invitation)) = write.made().and_then(|id| Some((id, self.after.invitations.get(id)?))) else {
            return;
        };
        let used = self.touched.iter().filter(|(kind, _)| *kind == Kind::Approval);
        let approvers = used.filter_map(|(_, id)| self.after.approvals.get(id)?.decided_by.clone()).unique().collect();
        self.put_invitation(id, Invitation { approvers, ..Invitation::clone(invitation) });
    }

    pub(super) fn put_invitation(&mut self, id: &Id, invitation: Invitation) {
        self.apply(Change::Put(id.clone(), Record::Invitation(Arc::new(invitation))));
    }

    /// The open invitations that promise `role`, each with its grant.
    pub(super) fn promises_of(&self, role: RoleId) -> impl Iterator<Item = (&Invitation, Grant)> {
        let open = self.before.invitations.values().filter(|invitation| self.now < invitation.expires);
        let promising = open.filter(move |invitation| self.before.promised_role(invitation) == Some(role));
        promising.map(move |invitation| (&**invitation, Grant::new(role, invitation.scope.clone(), invitation.until)))
    }

    /// For an id that is erased or renamed. Whoever had it here may know the secret of any open invitation, so it stays
    /// barred from those, under its mask.
    pub(super) fn mask_removal(&mut self, id: &Id) {
        let was_here = self.before.members.contains(id) || self.before.deactivations.contains(id);
        if was_here || self.before.removals.contains(id) {
            self.apply(Change::Delete(id.clone(), Kind::Removal));
            self.bar_from_open_invitations([exact_mask(id)]);
        }
    }

    /// Gives a member's new id what barred the old one, which may still be in a token. Returns whether anything did.
    pub(super) fn move_removal(&mut self, old: &Id, new: &Id) -> bool {
        self.mask_removal(old);
        let Some(&removal) = self.before.removals.get(old) else { return false };
        if self.after.removals.get(new).is_none_or(|other| other.last_invitation < removal.last_invitation) {
            self.apply(Change::Put(new.clone(), Record::Removal(removal)));
        }
        true
    }

    pub(super) fn delete_invitations(&mut self, which: impl Fn(&Invitation) -> bool) {
        for (id, _) in self.before.invitations.iter().filter(|(_, invitation)| which(invitation)) {
            self.apply(Change::Delete(id.clone(), Kind::Invitation));
        }
    }

    fn forget_removals_that_bar_nothing(&mut self) {
        let oldest = self.after.first_invited().unwrap_or(Timestamp::MAX);
        let Ok(before_the_oldest) = oldest.checked_sub(INSTANT) else { return };
        for (id, _) in self.before.removals_barring_up_to(Timestamp::MIN..=before_the_oldest) {
            self.apply(Change::Delete(id.clone(), Kind::Removal));
        }
    }

    /// Now, or just after: the writes of a batch share one time, and the clocks of replicas differ.
    fn time_after_removals(&self) -> Timestamp {
        let in_the_way = self.after.removals_barring_up_to(self.now..=Timestamp::MAX);
        let just_after = in_the_way.filter_map(|(_, removal)| removal.last_invitation.checked_add(INSTANT).ok());
        just_after.max().unwrap_or(self.now)
    }

    pub(super) fn revoke_invitation(&mut self, id: &Id) -> Result<(), Refusal> {
        let Some(invitation) = self.before.invitations.get(id) else {
            return self.authority.pass(Gate::Members, None).and(Err(not_found("invitation", id)));
        };
        self.may_revoke_invitation(invitation).map_err(|refusal| self.about_stored_grant(refusal))?;
        self.apply(Change::Delete(id.clone(), Kind::Invitation));
        Ok(())
    }

    /// Its inviter may, in person, and so may whoever could invite with that role.
    pub(super) fn may_revoke_invitation(&self, invitation: &Invitation) -> Result<(), Refusal> {
        if matches!(self.actor, Actor::Member { id, .. } if invitation.inviter.member() == Some(id)) {
            return Ok(());
        }
        let at = invitation.scope.as_deref();
        let (role, is_default) = self.pass_to_add(invitation.role.as_ref(), at)?;
        let role = role.filter(|_| !is_default).and_then(|_| self.before.promised_role(invitation));
        role.map_or(Ok(()), |role| self.authority.assigns(role, at))
    }

    /// Adds the member, or their grant. Returns that grant, and under dual control a hash of what must have been approved.
    fn add_invitee(&mut self, id: &Id, terms: &NewInvitation) -> Result<(Option<Grant>, Option<String>), Refusal> {
        let as_grant = terms.additional.then(|| self.may_add_and_grant(terms)).transpose()?;
        let grant = match as_grant.filter(|_| self.before.members.contains(id)) {
            Some(assignment) => Some(self.grant_to_invitee(id, &assignment)?),
            None => {
                self.add_member(id, terms.role.as_ref(), terms.scope.as_ref(), terms.until, false)?;
                self.after.members.get(id).and_then(|member| member.grants().next())
            }
        };
        self.keep_invariants()?;
        let catalogue = &self.before.product.catalogue;
        let needed = self.authority.unapproved.borrow();
        let needed: BTreeSet<_> =
            needed.iter().map(|(permission, scope)| (catalogue.get(*permission).map(|it| &it.name), scope)).collect();
        let digest = || digest_of_promise(&self.authority.with_dormant_access, grant.clone(), &needed);
        Ok((grant.clone(), (!needed.is_empty()).then(digest)))
    }

    /// Nobody knows yet whether a member or a newcomer will accept, so the inviter needs the authority for both.
    fn may_add_and_grant(&self, terms: &NewInvitation) -> Result<Assignment, Refusal> {
        let (role, _) = self.pass_to_add(terms.role.as_ref(), terms.scope.as_deref())?;
        let role = role.ok_or_else(|| Rule::InvalidRequest.refusal("`additional` needs a `role`"))?;
        let assignment = Assignment { role, scope: terms.scope.clone(), until: terms.until };
        self.pass_for(&assignment)?;
        self.may_give(&[self.new_grant(&assignment)?], &[])?;
        Ok(assignment)
    }

    /// By the rules that a newcomer cannot meet, since those are about what a member holds already.
    fn grant_to_invitee(&mut self, id: &Id, assignment: &Assignment) -> Result<Grant, Refusal> {
        let grant = self.new_grant(assignment)?;
        self.grant_role(&Holder::Member(id.clone()), assignment)?;
        let edit = Edit::new(self.before, &self.after, &self.touched, false, self.now);
        let effect = edit.effect();
        self.leave_holders_of_missing_roles()?;
        self.forbid_escalation(&effect)?;
        self.keep_final_roles()?;
        self.forbid_making_it_last(&effect)?;
        let gives_more = || effect.changes().any(|change| change.new_roles().any(|(_, held)| held.id != grant.role));
        let is_controlled = self.before.settings.dual_control && !self.authority.is_operator();
        Rule::ApprovalRequired.require(!(is_controlled && gives_more()), || {
            "this would make another of the member's roles work, which no invitation may under dual control".into()
        })?;
        Ok(grant)
    }

    fn inviter(&self) -> Result<Inviter, Refusal> {
        Ok(match self.actor {
            Actor::Operator(_) | Actor::Provisioner(_) => Inviter::Operator,
            Actor::Member { id, assurance } => Inviter::Member { id: id.clone(), assurance: *assurance },
            Actor::Key { secret, .. } => {
                let expired = || Rule::ActorNotPermitted.refusal("the key has expired");
                let (id, key) = self.before.key(Secret(&secret.0)).ok_or_else(expired)?;
                Inviter::Key { id: id.clone(), member: key.record.member.clone() }
            }
        })
    }
}

/// The invitation that has this secret, until it expires.
pub(crate) fn open_invitation<'t>(
    tenant: &'t Tenant,
    id: &Id,
    secret: &OwnedSecret,
    now: Timestamp,
) -> Result<&'t Invitation, Refusal> {
    let is_good = |invitation: &&Invitation| invitation.sha256 == Secret(&secret.0).hash() && now < invitation.expires;
    tenant.invitations.get(id).map(Arc::as_ref).filter(is_good).ok_or_else(invalid_invitation)
}

/// The secret is all the authority that this needs. It gives nobody anything.
pub(super) fn decline(tenant: &Tenant, id: &Id, secret: &OwnedSecret, now: Timestamp) -> Result<Edited, Refusal> {
    open_invitation(tenant, id, secret, now)?;
    let mut context = WriteContext::new(tenant, &Actor::Operator(None), now)?;
    context.apply(Change::Delete(id.clone(), Kind::Invitation));
    Ok(context.into_edited())
}

pub(super) fn accept(
    tenant: &Tenant,
    actor: &Actor,
    id: &Id,
    secret: &OwnedSecret,
    invitee: Option<&Id>,
    now: Timestamp,
) -> Result<Edited, Refusal> {
    let (newcomer, _) = actor.in_person("accept an invitation")?;
    let invitation = open_invitation(tenant, id, secret, now)?;
    let was_removed_since = |removal: &Removal| invitation.created <= removal.last_invitation;
    let mut removals = [newcomer, &exact_mask(newcomer)].map(|id| tenant.removals.get(id)).into_iter().flatten();
    let is_barred = removals.any(was_removed_since) && !(invitation.outlasts_removal && invitation.is_for(newcomer));
    let is_for_another = invitee.is_some_and(|sent| !invitation.is_for(sent));
    let member = tenant.members.get(newcomer);
    let is_deactivated = tenant.is_deactivated(newcomer) && (member.is_none() || invitation.additional);
    if is_for_another || is_barred || is_deactivated {
        return Err(invalid_invitation());
    }
    if let Some(member) = member {
        Rule::AlreadyExists.require(invitation.additional, || format!("{} is a member already", Quoted(newcomer)))?;
        // Accepting would replace that grant, and so might shorten it.
        let is_as_good = |grant: Grant| {
            (Some(grant.role), &grant.scope) == (tenant.promised_role(invitation), &invitation.scope)
                && grant.until.is_none_or(|until| invitation.until.is_some_and(|promised| promised <= until))
        };
        Rule::AlreadyExists
            .require(!member.grants().any(is_as_good), || format!("{} has this grant already", Quoted(newcomer)))?;
    }
    let edited = keep_promise(tenant, invitation, newcomer, now).ok_or_else(invalid_invitation)?;

    // An operator's refusals name other members, and the newcomer is nobody here yet.
    let operator = Actor::Operator(None);
    let mut context =
        WriteContext { after: edited.tenant, touched: edited.touched, ..WriteContext::new(tenant, &operator, now)? };
    context.refuse_lookalikes().map_err(|refusal| {
        refusal.rule.refusal(format!("{} hides a character, or looks like a member's id", Quoted(newcomer)))
    })?;
    context.apply(Change::Delete(id.clone(), Kind::Invitation));
    Ok(context.into_edited())
}

/// Whether someone new could accept it now, or else the member whom an `additional` one names.
pub(crate) fn would_be_accepted(tenant: &Tenant, invitation: &Invitation, now: Timestamp) -> bool {
    let someone_new = Id::default();
    let member = invitation.additional.then(|| namesake(tenant, &invitation.invitee)).flatten();
    let mut people = [&someone_new].into_iter().chain(member);
    now < invitation.expires && people.any(|id| keep_promise(tenant, invitation, id, now).is_some())
}

/// The member whose id is this label.
fn namesake<'t>(tenant: &'t Tenant, label: &Id) -> Option<&'t Id> {
    tenant.spellings_of(Kind::Member, label).into_iter().find(|id| is_same_label(id, label))
}

/// The tenant with the newcomer in it, if the inviter could add them now.
fn keep_promise(tenant: &Tenant, invitation: &Invitation, newcomer: &Id, now: Timestamp) -> Option<Edited> {
    let (as_inviter_sees_it, inviter) = as_actor(tenant, &invitation.inviter)?;
    let mut context = WriteContext::new(&as_inviter_sees_it, &inviter, now).ok()?;
    let Invitation { invitee, role, scope, until, additional, .. } = invitation.clone();
    let terms = NewInvitation { invitee, role, scope, until, expires_in: None, additional };
    let (grant, to_approve) = context.add_invitee(newcomer, &terms).ok()?;
    let is_custom = grant.and_then(|grant| tenant.role(grant.role)).map(|role| role.is_custom());
    let is_as_promised = is_custom == terms.role.as_ref().map(|_| invitation.custom)
        && (to_approve.is_none() || (to_approve == invitation.approved && is_still_approved(tenant, invitation)));
    let edited = context.into_edited();
    let mut with_newcomer = tenant.clone();
    with_newcomer.put_member(newcomer, edited.tenant.members.get(newcomer).cloned());
    is_as_promised.then_some(Edited { tenant: with_newcomer, ..edited })
}

/// An approval counts only while its approver is one.
fn is_still_approved(tenant: &Tenant, invitation: &Invitation) -> bool {
    let approvers = tenant.approvers_of(invitation);
    !approvers.is_empty() && approvers.iter().all(|approver| may_approve(tenant, approver, invitation.scope.as_deref()))
}

/// The rules know a key by its secret, which is not kept. So a copy of the tenant gives the key another.
fn as_actor<'t>(tenant: &'t Tenant, inviter: &Inviter) -> Option<(Cow<'t, Tenant>, Actor)> {
    Some(match inviter {
        Inviter::Operator => (Cow::Borrowed(tenant), Actor::Operator(None)),
        Inviter::Member { id, assurance } => {
            (Cow::Borrowed(tenant), Actor::Member { id: id.clone(), assurance: *assurance })
        }
        Inviter::Key { id, member } => {
            let (mut copy, secret) = (tenant.clone(), format!("rg_{id}_"));
            let record = KeyRecord { sha256: Secret(&secret).hash(), ..tenant.keys.get(id)?.record.clone() };
            copy.put_key(id, Some(Key::bound(record, &tenant.product)));
            (Cow::Owned(copy), Actor::Key { secret: OwnedSecret(secret), id: Some(member.clone()) })
        }
    })
}
