//! Keeps the details of a small tenant's members in one block, in the order of their slots in the map.
//!
//! A check can then tell from a member's id where their details are, and fetch them together with their entry and not after
//! it. That is only a hint. Each entry still names its own details, so a change need not keep the order.

use super::member::{Block, Member, prefetch_details};
use crate::model::IdMap;

#[derive(Debug, Clone, Default)]
pub(crate) struct Packed {
    block: Option<Block>,
    /// A bit for each slot whose member is in the block. A plain member is not.
    slots: u32,
}

impl Packed {
    /// Moves the details of `members` into one block, if the map is small.
    pub(super) fn of(members: &mut IdMap<Member>) -> Self {
        let Some(entries) = members.only_leaf() else { return Self::default() };
        let with_details =
            || (0..u32::BITS).zip(entries).filter_map(|(slot, (_, member))| Some((slot, member.full()?)));
        let slots = with_details().fold(0, |slots, (slot, _)| slots | 1 << slot);
        if slots == 0 {
            return Self::default();
        }
        let details: Vec<_> = with_details().map(|(_, full)| full.clone()).collect();
        let block = Block::from_header_and_iter((), details.into_iter());
        let mut positions = 0..=u8::MAX;
        *members = members.map_values(|member| match member.full().and_then(|_| positions.next()) {
            Some(position) => Member::in_block(block.clone(), position),
            None => member.clone(),
        });
        Self { block: Some(block), slots }
    }

    /// Starts to fetch the details of the member in `slot`. Returns false if nothing is packed.
    #[inline(always)]
    pub(crate) fn prefetch(&self, slot: u32) -> bool {
        let Some(block) = &self.block else { return false };
        let position = (self.slots & !u32::MAX.unbounded_shl(slot)).count_ones();
        prefetch_details(block, position as usize);
        true
    }
}
