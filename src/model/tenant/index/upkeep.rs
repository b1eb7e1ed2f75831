//! The changes to a tenant's records, each of which changes the index too.

use std::sync::Arc;

use super::{Granted, Indexed, Question};
use crate::model::lookalike::fold;
use crate::model::tenant::packed::Packed;
use crate::model::tenant::record::Kind;
use crate::model::tenant::{
    Deactivation, Grant, Group, Invitation, Key, Member, Removal, Scope, Tenant, UNKNOWN_DEPTH, is_mask,
};
use crate::model::{Id, IdMap, only_in};

/// A tenant with no more records of the indexed kinds than this has no index.
const MAX_UNINDEXED: usize = 64;

impl Tenant {
    /// Replaces all three, and leaves the tenant with no index until [`Self::build_index`].
    pub(crate) fn fill(&mut self, members: IdMap<Member>, groups: IdMap<Group>, scopes: IdMap<Scope>) {
        self.members = Indexed(members);
        self.groups = Indexed(groups);
        self.scopes = Indexed(scopes);
        self.index = None;
        self.pack();
    }

    /// For the speed of checks, once a tenant has had its changes. See [`Packed`].
    pub(crate) fn pack(&mut self) {
        self.packed = Packed::of(&mut self.members.0);
        self.max_depth = match self.scopes.only_leaf() {
            Some(few) => few.iter().map(|(id, _)| self.lineage(id).count() as u8).max().unwrap_or(0),
            None => UNKNOWN_DEPTH,
        };
    }

    /// `None` deletes, here and for groups and scopes. Either way, the id has no deactivation of its own afterwards.
    pub(crate) fn put_member(&mut self, id: &Id, member: Option<Member>) {
        if self.deactivations.contains(id) {
            self.deactivated_masks -= u32::from(is_mask(id));
            self.put(id, None, |tenant| Arc::make_mut(&mut tenant.deactivations), Self::questions_of_deactivation);
        }
        self.put(id, member, |tenant| &mut tenant.members, Self::questions_of_member);
    }

    /// Takes the place of any member with this id.
    pub(crate) fn put_deactivation(&mut self, id: &Id, deactivation: Deactivation) {
        self.put_member(id, None);
        self.deactivated_masks += u32::from(is_mask(id));
        self.put(id, Some(deactivation), |it| Arc::make_mut(&mut it.deactivations), Self::questions_of_deactivation);
    }

    pub(crate) fn put_group(&mut self, id: &Id, group: Option<Group>) {
        self.put(id, group, |tenant| &mut tenant.groups, Self::questions_of_group);
    }

    pub(in crate::model::tenant) fn put_scope(&mut self, id: &Id, scope: Option<Scope>) {
        self.max_depth = UNKNOWN_DEPTH;
        self.put(id, scope, |tenant| &mut tenant.scopes, Self::questions_of_scope);
    }

    pub(crate) fn put_key(&mut self, id: &Id, key: Option<Arc<Key>>) {
        self.put(id, key, |tenant| Arc::make_mut(&mut tenant.keys), Self::questions_of_key);
    }

    pub(in crate::model::tenant) fn put_invitation(&mut self, id: &Id, invitation: Option<Arc<Invitation>>) {
        self.put(id, invitation, |tenant| Arc::make_mut(&mut tenant.invitations), Self::questions_of_invitation);
    }

    pub(in crate::model::tenant) fn put_removal(&mut self, id: &Id, removal: Option<Removal>) {
        self.put(id, removal, |tenant| Arc::make_mut(&mut tenant.removals), Self::questions_of_removal);
    }

    /// `change` must leave each key's member, maker and scopes as they are.
    pub(in crate::model::tenant) fn change_keys(&mut self, change: impl FnMut(&Arc<Key>) -> Arc<Key>) {
        if self.keys.len() > 0 {
            self.keys = Arc::new(Indexed(self.keys.map_values(change)));
        }
    }

    fn put<V: Clone>(
        &mut self,
        id: &Id,
        new: Option<V>,
        map: fn(&mut Self) -> &mut Indexed<V>,
        questions: fn(&Self, &Id, &V) -> Vec<Question>,
    ) {
        let old = map(self).get(id).cloned();
        match &new {
            Some(value) => map(self).0.insert(id.clone(), value.clone()),
            None => map(self).0.remove(id),
        }
        let Some(mut index) = self.index.take() else { return self.build_index() };
        let answered = |value: Option<V>| value.map(|it| questions(self, id, &it)).unwrap_or_default();
        let answered_before = answered(old);
        let answered_now = answered(new);
        for question in only_in(&answered_before, &answered_now) {
            Arc::make_mut(&mut index).remove_cow(&(question.clone(), id.clone()));
        }
        for question in only_in(&answered_now, &answered_before) {
            Arc::make_mut(&mut index).insert_cow((question.clone(), id.clone()));
        }
        self.index = Some(index);
    }

    pub(in crate::model::tenant) fn build_index(&mut self) {
        self.index = None;
        let sizes = [
            self.members.len(),
            self.groups.len(),
            self.scopes.len(),
            self.keys.len(),
            self.invitations.len(),
            self.removals.len(),
            self.deactivations.len(),
        ];
        if sizes.iter().sum::<usize>() <= MAX_UNINDEXED {
            return;
        }
        let mut entries = Vec::new();
        let mut add = |id: &Id, questions: Vec<Question>| {
            entries.extend(questions.into_iter().map(|question| (question, id.clone())));
        };
        self.members.iter().for_each(|(id, member)| add(id, self.questions_of_member(id, member)));
        self.groups.iter().for_each(|(id, group)| add(id, self.questions_of_group(id, group)));
        self.scopes.iter().for_each(|(id, scope)| add(id, self.questions_of_scope(id, scope)));
        self.keys.iter().for_each(|(id, key)| add(id, self.questions_of_key(id, key)));
        self.invitations.iter().for_each(|(id, it)| add(id, self.questions_of_invitation(id, it)));
        self.removals.iter().for_each(|(id, it)| add(id, self.questions_of_removal(id, it)));
        self.deactivations.iter().for_each(|(id, it)| add(id, self.questions_of_deactivation(id, it)));
        entries.sort_unstable();
        entries.dedup();
        self.index = Some(Arc::new(entries.into_iter().collect()));
    }

    fn questions_of_member(&self, id: &Id, member: &Member) -> Vec<Question> {
        let granted = member.grants().flat_map(|grant| self.granted(&grant)).map(Question::MembersGranted);
        let deactivated = (!member.is_active()).then(|| Question::DeactivatedTwinsOf(fold(id).into()));
        let groups = member.groups().iter().cloned().map(Question::MembersOf);
        let former = member.former_roles().iter().cloned().map(Question::FormerHoldersOf);
        granted.chain(groups).chain(deactivated).chain(former).chain(self.spelling(Kind::Member, id)).collect()
    }

    fn questions_of_deactivation(&self, id: &Id, deactivation: &Deactivation) -> Vec<Question> {
        let former = deactivation.former_roles.iter().cloned().map(Question::FormerHoldersOf);
        former.chain([Question::DeactivatedTwinsOf(fold(id).into())]).collect()
    }

    fn questions_of_group(&self, id: &Id, group: &Group) -> Vec<Question> {
        let granted = group.grants.iter().flat_map(|grant| self.granted(grant)).map(Question::GroupsGranted);
        granted.chain(self.spelling(Kind::Group, id)).collect()
    }

    fn questions_of_scope(&self, id: &Id, scope: &Scope) -> Vec<Question> {
        let place = Question::ChildrenOf(scope.parent.clone().unwrap_or_default());
        let with_attributes = (!scope.attributes.is_empty()).then_some(Question::ScopesWithAttributes);
        std::iter::once(place).chain(with_attributes).chain(self.spelling(Kind::Scope, id)).collect()
    }

    fn questions_of_key(&self, _id: &Id, key: &Arc<Key>) -> Vec<Question> {
        let people = key.record.created_by.iter().chain([&key.record.member]).cloned().map(Question::KeysNaming);
        people.chain(key.record.scopes.iter().map(|scope| Question::KeysAt(fold(scope).into()))).collect()
    }

    fn questions_of_invitation(&self, _id: &Id, invitation: &Arc<Invitation>) -> Vec<Question> {
        vec![
            Question::InvitationsFor(invitation.invitee.to_lowercase().into()),
            Question::InvitationsCreated(invitation.created),
            Question::InvitationsExpiring(invitation.expires),
        ]
    }

    fn questions_of_removal(&self, _id: &Id, removal: &Removal) -> Vec<Question> {
        vec![Question::RemovalsBarringUpTo(removal.last_invitation)]
    }

    fn spelling(&self, kind: Kind, id: &Id) -> Option<Question> {
        let folded = self.indexes_spellings().then(|| fold(id)).filter(|folded| folded != id.as_str())?;
        Some(Question::Spellings(kind, folded.into()))
    }

    fn granted(&self, grant: &Grant) -> impl Iterator<Item = Granted> + use<> {
        let role = self.indexes_holders_of(grant.role).then_some(Granted::Role(grant.role));
        role.into_iter().chain(grant.scope.as_ref().map(|scope| Granted::At(fold(scope).into())))
    }
}
