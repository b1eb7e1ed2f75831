//! The tenants of one product that come from one place: its files, or the store.

use std::sync::{Arc, OnceLock};

use itertools::Itertools;

use super::Tenant;
use super::member_index::MemberIndex;
use crate::model::lookalike::fold;
use crate::model::{HashMap, Id, IdMap, Product, interrupt};

#[derive(Debug, Clone, Default)]
pub(crate) struct Tenants {
    by_id: IdMap<Arc<Tenant>>,
    /// The ids that are not in lower case, by their lower case.
    cased: IdMap<Id>,
    /// How many of the ids that are not their own [`fold`] have each fold.
    folded: IdMap<u32>,
    /// The tenant of each API key, by the key's id.
    by_key: IdMap<Id>,
    /// Built when first needed, since tenants in files are collected anew at each edit. From then on it follows each change.
    by_member: Arc<OnceLock<MemberIndexes>>,
    record_count: u64,
    /// How many are [beyond the first vocabulary](Tenant::is_beyond_first_vocabulary).
    beyond_first_vocabulary: usize,
}

#[derive(Debug, Clone)]
struct MemberIndexes {
    members: MemberIndex,
    removals: MemberIndex,
    deactivations: MemberIndex,
}

impl Tenants {
    #[inline(always)]
    pub(crate) fn get(&self, id: &str) -> Option<&Arc<Tenant>> {
        self.by_id.get(id)
    }

    /// The tenant whose id differs from `id` in case at most.
    pub(crate) fn ignoring_case(&self, id: &str) -> Option<&Arc<Tenant>> {
        let lower = id.to_lowercase();
        self.get(self.cased.get(&lower).map_or(&lower, Id::as_str)).or_else(|| self.get(id))
    }

    /// Whether a person would take `id` for that of one of these tenants.
    pub(crate) fn has_twin_of(&self, id: &str) -> bool {
        let folded = fold(id);
        self.by_id.contains(&folded) || self.folded.contains(&Id::new(&folded).unwrap_or_default())
    }

    pub(crate) fn with_key(&self, key_id: &str) -> Option<&Arc<Tenant>> {
        self.get(self.by_key.get(key_id)?)
    }

    pub(crate) fn len(&self) -> usize {
        self.by_id.len()
    }

    pub(crate) fn record_count(&self) -> u64 {
        self.record_count
    }

    pub(crate) fn any_is_beyond_first_vocabulary(&self) -> bool {
        self.beyond_first_vocabulary > 0
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = &Arc<Tenant>> {
        self.by_id.values()
    }

    /// The ids that sort after `start`, in order.
    pub(crate) fn ids_after<'t>(&'t self, start: &str) -> impl Iterator<Item = &'t Id> + use<'t> {
        self.by_id.ids_after(start)
    }

    /// Those that have this member, in no order.
    pub(crate) fn with_member(&self, member: &str) -> impl Iterator<Item = &Arc<Tenant>> {
        self.member_indexes().members.tenants_of(member).into_iter().filter_map(|id| self.get(id))
    }

    /// Those that keep this former member deactivated, or bar them from older invitations. One may come twice.
    pub(crate) fn with_former_member(&self, member: &str) -> impl Iterator<Item = &Arc<Tenant>> {
        let MemberIndexes { removals, deactivations, .. } = self.member_indexes();
        removals.tenants_of(member).into_iter().chain(deactivations.tenants_of(member)).filter_map(|id| self.get(id))
    }

    /// Builds now what [`Self::with_member`] and the first change would have to.
    pub(crate) fn indexed(self) -> Self {
        self.member_indexes();
        self
    }

    fn member_indexes(&self) -> &MemberIndexes {
        let build = || MemberIndexes {
            members: MemberIndex::of(self.iter(), |tenant| &tenant.members),
            removals: MemberIndex::of(self.iter(), |tenant| &**tenant.removals),
            deactivations: MemberIndex::of(self.iter(), |tenant| &**tenant.deactivations),
        };
        self.by_member.get_or_init(|| interrupt::without(build))
    }

    pub(crate) fn put(&mut self, tenant: Arc<Tenant>) {
        let before = self.by_id.get(&tenant.id).cloned();
        if before.is_none() {
            lower_case(&tenant.id).into_iter().for_each(|lower| self.cased.insert(lower, tenant.id.clone()));
            self.count_fold(&tenant.id, 1);
        }
        self.record_count += tenant.record_count();
        self.record_count -= before.as_deref().map_or(0, Tenant::record_count);
        self.reindex(&tenant.id, &before.unwrap_or_default(), &tenant);
        self.by_id.insert(tenant.id.clone(), tenant);
    }

    pub(crate) fn remove(&mut self, id: &Id) {
        let Some(before) = self.by_id.get(id).cloned() else { return };
        self.record_count -= before.record_count();
        self.reindex(id, &before, &Tenant::default());
        self.by_id.remove(id);
        lower_case(id).into_iter().for_each(|lower| self.cased.remove(&lower));
        self.count_fold(id, -1);
    }

    fn count_fold(&mut self, id: &Id, more: i32) {
        let Some(folded) = other_fold(id) else { return };
        match self.folded.get(&folded).unwrap_or(&0).saturating_add_signed(more) {
            0 => self.folded.remove(&folded),
            count => self.folded.insert(folded, count),
        }
    }

    /// It must come before `by_id` changes.
    fn reindex(&mut self, id: &Id, before: &Tenant, after: &Tenant) {
        before.keys.ids_not_in(&after.keys).into_iter().for_each(|key| self.by_key.remove(key));
        after.keys.ids_not_in(&before.keys).into_iter().for_each(|key| self.by_key.insert(key.clone(), id.clone()));
        self.beyond_first_vocabulary += usize::from(after.is_beyond_first_vocabulary());
        self.beyond_first_vocabulary -= usize::from(before.is_beyond_first_vocabulary());
        let mut indexes = self.member_indexes().clone();
        indexes.members.update(id, &before.members, &after.members);
        indexes.removals.update(id, &before.removals, &after.removals);
        indexes.deactivations.update(id, &before.deactivations, &after.deactivations);
        self.by_member = Arc::new(indexes.into());
    }

    pub(crate) fn bound_to(&self, product: &Arc<Product>) -> Self {
        let by_id = self.by_id.map_values(|tenant| Arc::new(tenant.bound_to(product)));
        Self { beyond_first_vocabulary: count_beyond_first_vocabulary(&by_id), by_id, ..self.clone() }
    }
}

fn count_beyond_first_vocabulary(tenants: &IdMap<Arc<Tenant>>) -> usize {
    tenants.values().filter(|tenant| tenant.is_beyond_first_vocabulary()).count()
}

fn lower_case(id: &Id) -> Option<Id> {
    Id::new(&id.to_lowercase()).ok().filter(|lower| lower != id)
}

/// `None` if `id` is its own fold. A fold that is too long or too short for an id is the empty one.
fn other_fold(id: &Id) -> Option<Id> {
    Some(Id::new(&fold(id)).unwrap_or_default()).filter(|folded| folded != id)
}

/// The ids must differ in more than case.
impl FromIterator<Arc<Tenant>> for Tenants {
    fn from_iter<I: IntoIterator<Item = Arc<Tenant>>>(tenants: I) -> Self {
        let by_id: IdMap<_> = tenants.into_iter().map(|tenant| (tenant.id.clone(), tenant)).collect();
        let keys = by_id.values().flat_map(|tenant| tenant.keys.keys().map(|key| (key.clone(), tenant.id.clone())));
        let by_key = keys.collect::<HashMap<_, _>>().into_iter().collect();
        let cased = by_id.keys().filter_map(|id| Some((lower_case(id)?, id.clone()))).collect();
        let record_count = by_id.values().map(|tenant| tenant.record_count()).sum();
        let folded =
            by_id.keys().filter_map(other_fold).counts().into_iter().map(|(id, count)| (id, count as u32)).collect();
        let beyond_first_vocabulary = count_beyond_first_vocabulary(&by_id);
        Self { by_id, cased, folded, by_key, by_member: Arc::default(), record_count, beyond_first_vocabulary }
    }
}
