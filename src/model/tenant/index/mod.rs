//! Questions that go against the direction of the records: who is in a group, what is below a scope, who holds a role.
//!
//! A large tenant keeps an index for them, and a small one goes through its records. The index only narrows the search.
//! Each answer is still tested against the record itself.

mod invitations;
mod upkeep;

use std::ops::{Deref, RangeInclusive};
use std::sync::Arc;

use itertools::{Either, Itertools};
use jiff::Timestamp;
use serde::Serialize;

use super::record::Kind;
use super::{Grant, Key, Member, Tenant};
use crate::model::lookalike::fold;
use crate::model::{Id, IdMap, Role, RoleId, Text, interrupt};

/// A change copies one chunk of this many entries, and the path to it.
const CHUNK: usize = 64;

/// What a role can be granted to.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub(crate) enum Holder {
    Member(Id),
    Group(Id),
}

/// A map that the index follows. Only the methods in [`upkeep`] change it.
#[derive(Debug, Clone)]
pub(crate) struct Indexed<V>(IdMap<V>);

impl<V> Default for Indexed<V> {
    fn default() -> Self {
        Self(IdMap::default())
    }
}

impl<V> Deref for Indexed<V> {
    type Target = IdMap<V>;

    #[inline]
    fn deref(&self) -> &IdMap<V> {
        &self.0
    }
}

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Question {
    MembersOf(Id),
    /// The empty id is the tenant.
    ChildrenOf(Id),
    ScopesWithAttributes,
    /// By the id as [`fold`] gives it.
    DeactivatedTwinsOf(Text),
    /// By the name of the role.
    FormerHoldersOf(Id),
    /// The ids of one kind that have this fold, and are not that themselves.
    Spellings(Kind, Text),
    /// The keys that are a member's, or that they made.
    KeysNaming(Id),
    /// By the fold of a scope that they list.
    KeysAt(Text),
    MembersGranted(Granted),
    GroupsGranted(Granted),
    /// By the invitee in lower case.
    InvitationsFor(Text),
    InvitationsCreated(Timestamp),
    InvitationsExpiring(Timestamp),
    /// By their `last_invitation`.
    RemovalsBarringUpTo(Timestamp),
}

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Granted {
    /// By the scope as [`fold`] gives it.
    At(Text),
    Role(RoleId),
}

/// Each question with each id that answers it.
pub(super) type Index = immutable_chunkmap::set::Set<(Question, Id), CHUNK>;

impl Tenant {
    /// In no order.
    pub(crate) fn members_of<'t>(&'t self, group: &Id) -> impl Iterator<Item = (&'t Id, &'t Member)> + use<'t> {
        let group = group.clone();
        let candidates = self.candidates(Some(Question::MembersOf(group.clone())), &self.members);
        candidates.filter(move |(_, member)| member.groups().contains(&group))
    }

    /// Their ids in order. The index has them so, and without one there are few.
    pub(crate) fn sorted_members_of<'t>(&'t self, group: &Id) -> impl Iterator<Item = &'t Id> + use<'t> {
        let ids = self.members_of(group).map(|(id, _)| id);
        if self.index.is_some() { Either::Left(ids) } else { Either::Right(ids.sorted_unstable()) }
    }

    /// The declared scopes directly below `parent`, in no order. `None` is the tenant.
    pub(crate) fn children_of<'t>(&'t self, parent: Option<&Id>) -> impl Iterator<Item = &'t Id> + use<'t> {
        let parent = parent.cloned();
        let candidates = self.candidates(Some(Question::ChildrenOf(parent.clone().unwrap_or_default())), &self.scopes);
        candidates.filter(move |(_, scope)| scope.parent == parent).map(|(id, _)| id)
    }

    /// In no order.
    pub(crate) fn scopes_with_attributes(&self) -> impl Iterator<Item = &Id> {
        let candidates = self.candidates(Some(Question::ScopesWithAttributes), &self.scopes);
        candidates.filter(|(_, scope)| !scope.attributes.is_empty()).map(|(id, _)| id)
    }

    /// `top` and all the scopes below it. Each comes after its parent.
    pub(crate) fn subtree<'t>(&'t self, top: &'t Id) -> Vec<&'t Id> {
        let mut scopes = vec![top];
        let mut next = 0;
        while let Some(&parent) = scopes.get(next) {
            scopes.extend(self.children_of(Some(parent)));
            next += 1;
        }
        scopes
    }

    /// Whether `id` is deactivated, or a person would take it for one that is.
    pub(crate) fn has_deactivated_twin_of(&self, id: &str) -> bool {
        let folded = fold(id);
        let mut members = self.candidates(Some(Question::DeactivatedTwinsOf(folded.as_ref().into())), &self.members);
        members.any(|(other, member)| !member.is_active() && fold(other) == folded)
            || self.deactivated_spellings_of(id).next().is_some()
            || self.deactivated_mask_of(id).is_some()
    }

    /// The deactivated ids that have `role` among their [former roles](Self::former_roles), in no order.
    pub(crate) fn former_holders_of<'t>(&'t self, role: &'t Id) -> impl Iterator<Item = &'t Id> {
        let question = || Some(Question::FormerHoldersOf(role.clone()));
        let members = self.candidates(question(), &self.members).map(|(id, _)| id);
        let others = self.candidates(question(), &self.deactivations).map(|(id, _)| id);
        members.chain(others).filter(move |id| self.former_roles(id).contains(role))
    }

    /// The keys that are this member's, or that they made, in no order.
    pub(crate) fn keys_naming<'t>(&'t self, member: &Id) -> impl Iterator<Item = (&'t Id, &'t Arc<Key>)> + use<'t> {
        let member = member.clone();
        let candidates = self.candidates(Some(Question::KeysNaming(member.clone())), &self.keys);
        candidates
            .filter(move |(_, key)| key.record.member == member || key.record.created_by.as_ref() == Some(&member))
    }

    /// Those of [`Self::ids`] that a person would take for `id`, which may be among them. One may come twice.
    pub(crate) fn spellings_of(&self, kind: Kind, id: &str) -> Vec<&Id> {
        let folded = Text::from(fold(id));
        let mut ids: Vec<&Id> = match kind {
            Kind::Member => self.keys_that_may_fold_to(kind, &folded, &self.members).collect(),
            Kind::Group => self.keys_that_may_fold_to(kind, &folded, &self.groups).collect(),
            Kind::Scope => {
                let declared = self.keys_that_may_fold_to(kind, &folded, &self.scopes);
                declared.chain(self.named_scopes_that_may_fold_to(&folded)).collect()
            }
            Kind::Role => self.custom_roles().map(|(_, role)| &role.name).collect(),
            _ => Vec::new(),
        };
        ids.retain(|other| fold(other) == *folded);
        ids
    }

    /// The same among the deactivated ids that are no member's.
    pub(crate) fn deactivated_spellings_of<'t>(&'t self, id: &str) -> impl Iterator<Item = &'t Id> + use<'t> {
        let folded = Text::from(fold(id));
        let candidates = self.candidates(Some(Question::DeactivatedTwinsOf(folded.clone())), &self.deactivations);
        candidates.map(|(id, _)| id).filter(move |other| fold(other) == *folded)
    }

    /// Whether `scope` is among [`Self::named_scopes`].
    pub(crate) fn names_scope(&self, scope: &Id) -> bool {
        self.named_scopes_that_may_fold_to(&fold(scope).into()).any(|named| named == scope)
    }

    fn keys_that_may_fold_to<'t, V>(
        &'t self,
        kind: Kind,
        folded: &Text,
        map: &'t IdMap<V>,
    ) -> impl Iterator<Item = &'t Id> + use<'t, V> {
        let question = self.indexes_spellings().then(|| Question::Spellings(kind, folded.clone()));
        map.entry(folded).map(|(id, _)| id).into_iter().chain(self.candidates(question, map).map(|(id, _)| id))
    }

    fn named_scopes_that_may_fold_to<'t>(&'t self, folded: &Text) -> impl Iterator<Item = &'t Id> + use<'t> {
        let granted = Granted::At(folded.clone());
        let members = self.candidates(Some(Question::MembersGranted(granted.clone())), &self.members);
        let groups = self.candidates(Some(Question::GroupsGranted(granted)), &self.groups);
        let keys = self.candidates(Some(Question::KeysAt(folded.clone())), &self.keys);
        let direct = members.flat_map(|(_, member)| member.listed_grants().iter());
        let grants = direct.chain(groups.flat_map(|(_, group)| group.grants.iter()));
        let of_invitations = self.invitations.values().filter_map(|invitation| invitation.scope.as_ref());
        let of_keys = keys.flat_map(|(_, key)| &key.record.scopes);
        grants.filter_map(|grant| grant.scope.as_ref()).chain(of_keys).chain(of_invitations)
    }

    /// Each holder of a grant at exactly `scope`, ended or not, with those grants.
    pub(crate) fn grants_at<'t>(&'t self, scope: &Id) -> impl Iterator<Item = (Holder, Vec<Grant>)> + use<'t> {
        let scope = scope.clone();
        self.grants_where(Some(Granted::At(fold(&scope).into())), move |grant| grant.scope.as_ref() == Some(&scope))
    }

    /// Each holder of a grant of `role`, ended or not, with those grants.
    pub(crate) fn grants_of_role(&self, role: RoleId) -> impl Iterator<Item = (Holder, Vec<Grant>)> {
        let granted = self.indexes_holders_of(role).then_some(Granted::Role(role));
        self.grants_where(granted, move |grant| grant.role == role)
    }

    fn grants_where<'t, F: Fn(&Grant) -> bool + Clone>(
        &'t self,
        granted: Option<Granted>,
        wanted: F,
    ) -> impl Iterator<Item = (Holder, Vec<Grant>)> + use<'t, F> {
        let members = self.candidates(granted.clone().map(Question::MembersGranted), &self.members);
        let groups = self.candidates(granted.map(Question::GroupsGranted), &self.groups);
        let also_wanted = wanted.clone();
        let of_members = members.filter_map(move |(id, member)| {
            let grants: Vec<_> = member.grants().filter(&wanted).collect();
            (!grants.is_empty()).then(|| (Holder::Member(id.clone()), grants))
        });
        let of_groups = groups.filter_map(move |(id, group)| {
            let grants: Vec<_> = group.grants.iter().filter(|grant| also_wanted(grant)).cloned().collect();
            (!grants.is_empty()).then(|| (Holder::Group(id.clone()), grants))
        });
        of_members.chain(of_groups)
    }

    /// The entries of `map` that may answer `question`. Without a question or an index, that is all of them.
    fn candidates<'t, V>(
        &'t self,
        question: Option<Question>,
        map: &'t IdMap<V>,
    ) -> impl Iterator<Item = (&'t Id, &'t V)> + use<'t, V> {
        self.candidates_among(question.map(|question| question.clone()..=question), map)
    }

    /// The same for each of `questions` in turn.
    fn candidates_among<'t, V>(
        &'t self,
        questions: Option<RangeInclusive<Question>>,
        map: &'t IdMap<V>,
    ) -> impl Iterator<Item = (&'t Id, &'t V)> + use<'t, V> {
        let Some((index, questions)) = self.index.as_deref().zip(questions) else { return Either::Left(map.iter()) };
        let (first, last) = questions.into_inner();
        // Its 2 kB would otherwise be copied with each iterator that is built on this one, also where there is no index.
        let from_the_first = Box::new(index.range((first, Id::default())..));
        let answers = from_the_first.take_while(move |(asked, _)| *asked <= last);
        Either::Right(answers.inspect(|_| interrupt::point()).filter_map(|(_, id)| Some((id, map.get(id)?))))
    }

    /// Only the roles whose holders a rule asks for. So a member with one ordinary role takes no room in the index.
    pub(crate) fn indexes_holders_of(&self, role: RoleId) -> bool {
        let is_one_of_few_seated = !self.product.plans.seatless_roles.is_clear() && !self.product.is_seatless(role);
        let has_rules = |role: &Role| role.holders.min > 0 || role.holders.max.is_some() || !role.manages.is_clear();
        is_one_of_few_seated || self.product.role(role).is_none_or(has_rules)
    }

    /// Only where a write asks for them.
    fn indexes_spellings(&self) -> bool {
        self.product.membership.refuse_lookalikes || self.product.membership.asserted_roles
    }
}
