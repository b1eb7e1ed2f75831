//! What each new invitation asks about the others.

use itertools::Either;
use jiff::Timestamp;

use super::Question;
use crate::model::tenant::{Invitation, Tenant};
use crate::model::{Id, interrupt};

impl Tenant {
    /// Open or not, in no order.
    pub(crate) fn invitations_for<'t>(&'t self, invitee: &'t str) -> impl Iterator<Item = (&'t Id, &'t Invitation)> {
        let candidates =
            self.candidates(Some(Question::InvitationsFor(invitee.to_lowercase().into())), &self.invitations);
        candidates.map(|(id, invitation)| (id, &**invitation)).filter(|(_, invitation)| invitation.is_for(invitee))
    }

    /// Those that are no longer open at `time`, in no order.
    pub(crate) fn invitations_expired_at(&self, time: Timestamp) -> impl Iterator<Item = &Id> {
        let Some(index) = self.index.as_deref() else {
            let expired = self.invitations.iter().filter(move |(_, invitation)| invitation.expires <= time);
            return Either::Left(expired.map(|(id, _)| id));
        };
        let by_expiry = index.range((Question::InvitationsExpiring(Timestamp::MIN), Id::default())..);
        let expired = by_expiry.take_while(move |(question, _)| *question <= Question::InvitationsExpiring(time));
        Either::Right(expired.inspect(|_| interrupt::point()).map(|(_, id)| id))
    }

    /// When the oldest invitation was made, open or not.
    pub(crate) fn first_invited(&self) -> Option<Timestamp> {
        let Some(index) = self.index.as_deref() else {
            return self.invitations.values().map(|invitation| invitation.created).min();
        };
        match index.range((Question::InvitationsCreated(Timestamp::MIN), Id::default())..).next()? {
            (Question::InvitationsCreated(created), _) => Some(*created),
            _ => None,
        }
    }
}
