//! What each new invitation asks about the others, and about those who are barred from them.

use std::ops::RangeInclusive;

use jiff::Timestamp;

use super::Question;
use crate::model::Id;
use crate::model::tenant::{Invitation, Removal, Tenant};

impl Tenant {
    /// Open or not, in no order.
    pub(crate) fn invitations_for<'t>(&'t self, invitee: &'t str) -> impl Iterator<Item = (&'t Id, &'t Invitation)> {
        let candidates =
            self.candidates(Some(Question::InvitationsFor(invitee.to_lowercase().into())), &self.invitations);
        candidates.map(|(id, invitation)| (id, &**invitation)).filter(|(_, invitation)| invitation.is_for(invitee))
    }

    /// Those that are no longer open at `time`, in no order.
    pub(crate) fn invitations_expired_at(&self, time: Timestamp) -> impl Iterator<Item = &Id> {
        let times = Question::InvitationsExpiring(Timestamp::MIN)..=Question::InvitationsExpiring(time);
        let candidates = self.candidates_among(Some(times), &self.invitations);
        candidates.filter(move |(_, invitation)| invitation.expires <= time).map(|(id, _)| id)
    }

    /// When the oldest invitation was made, open or not.
    pub(crate) fn first_invited(&self) -> Option<Timestamp> {
        let times = Question::InvitationsCreated(Timestamp::MIN)..=Question::InvitationsCreated(Timestamp::MAX);
        let mut created = self.candidates_among(Some(times), &self.invitations).map(|(_, it)| it.created);
        // The index has them in order, and without one there are few.
        if self.index.is_some() { created.next() } else { created.min() }
    }

    /// Those whose `last_invitation` is among `times`, in no order.
    pub(crate) fn removals_barring_up_to(
        &self,
        times: RangeInclusive<Timestamp>,
    ) -> impl Iterator<Item = (&Id, &Removal)> {
        let questions = Question::RemovalsBarringUpTo(*times.start())..=Question::RemovalsBarringUpTo(*times.end());
        let candidates = self.candidates_among(Some(questions), &self.removals);
        candidates.filter(move |(_, removal)| times.contains(&removal.last_invitation))
    }
}
