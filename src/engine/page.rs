//! One page of a list that is sorted by id.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::Reason;

#[derive(Debug, Clone, Copy)]
pub(crate) struct Page<'a> {
    /// The last id that the page before covered.
    pub(crate) after: &'a str,
    pub(crate) size: usize,
}

/// The request's budget ran out before a candidate was decided.
#[derive(Debug)]
pub(crate) struct BudgetExceeded;

impl BudgetExceeded {
    pub(crate) fn check(reason: Reason) -> Result<Reason, Self> {
        if reason == Reason::BudgetExceeded { Err(Self) } else { Ok(reason) }
    }
}

impl From<BudgetExceeded> for Reason {
    fn from(_: BudgetExceeded) -> Self {
        Self::BudgetExceeded
    }
}

pub(crate) struct FilledPage<'i, T> {
    /// Sorted by id.
    pub(crate) items: Vec<(&'i str, T)>,
    /// If another page follows, its `after`.
    pub(crate) next: Option<&'i str>,
    /// The budget ran out, so the page may be short.
    pub(crate) ended_early: bool,
}

impl Page<'_> {
    pub(crate) const ALL: Page<'static> = Page { after: "", size: usize::MAX };

    /// Fills the page with the `candidates`, which must be distinct, for which `decide` gives something.
    ///
    /// If conditions may run, candidates are decided in order, and only until the page is full or the
    /// budget runs out. The next page then goes on from there, so none is skipped.
    pub(crate) fn fill<'i, T>(
        self,
        candidates: impl Iterator<Item = &'i str>,
        has_conditions: bool,
        mut decide: impl FnMut(&'i str) -> Result<Option<T>, BudgetExceeded>,
    ) -> Result<FilledPage<'i, T>, BudgetExceeded> {
        let (candidates, mut items) = (candidates.filter(|&id| id > self.after), Vec::new());
        if has_conditions {
            let (mut waiting, mut decided) = (candidates.map(Reverse).collect::<BinaryHeap<_>>(), None);
            while let Some(Reverse(id)) = waiting.pop().filter(|_| items.len() <= self.size) {
                match decide(id) {
                    Ok(found) => items.extend(found.map(|item| (id, item))),
                    // With no progress, or no next page, the list could never be whole.
                    Err(exceeded) if decided.is_none() || self.size == Page::ALL.size => return Err(exceeded),
                    Err(_) => return Ok(FilledPage { items, next: decided, ended_early: true }),
                }
                decided = Some(id);
            }
        } else {
            for id in candidates {
                items.extend(decide(id)?.map(|item| (id, item)));
            }
        }
        let has_more = items.len() > self.size;
        if has_more {
            items.select_nth_unstable_by_key(self.size, |&(id, _)| id);
            items.truncate(self.size);
        }
        items.sort_unstable_by_key(|&(id, _)| id);
        Ok(FilledPage { next: items.last().filter(|_| has_more).map(|&(id, _)| id), items, ended_early: false })
    }
}

impl<T> FilledPage<'_, T> {
    /// The ids of the items that are `wanted`.
    pub(crate) fn ids(&self, wanted: impl Fn(&T) -> bool) -> Vec<String> {
        self.items.iter().filter(|(_, item)| wanted(item)).map(|&(id, _)| id.to_owned()).collect()
    }

    /// The reason of a list in which `any` candidate was allowed, or none.
    pub(crate) fn reason(&self, any: bool) -> Reason {
        match (any, self.ended_early) {
            (true, _) => Reason::Granted,
            (false, true) => Reason::BudgetExceeded,
            (false, false) => Reason::NoPermission,
        }
    }
}
