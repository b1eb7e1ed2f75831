//! Whom work is for, and how much of a shared resource each may have.

use std::hash::Hash;

use crate::model::{HashMap, Id};

/// Any part may be empty, as the tenant is in a call about a whole product.
#[derive(Debug, Clone, Default, PartialEq, Eq, Hash)]
pub(crate) struct Owner {
    pub(crate) caller: Id,
    /// The product, and the tenant.
    pub(crate) tenant: (Id, Id),
}

/// A caller may take three quarters, a tenant half, and one caller in one tenant a quarter. So something is always left
/// for another caller, for another tenant, and for another caller in the same tenant.
#[derive(Debug, Default)]
pub(super) struct Shares {
    capacity: usize,
    /// The part of the capacity that a tenant's shares are taken of.
    capacity_for_tenants: usize,
    total: usize,
    by_caller: HashMap<Id, usize>,
    by_tenant: HashMap<(Id, Id), usize>,
    by_owner: HashMap<Owner, usize>,
}

impl Shares {
    pub(super) fn new(capacity: usize) -> Self {
        Self { capacity, capacity_for_tenants: capacity, ..Self::default() }
    }

    /// There is room for `times` as many tenants, and none of them gets more than before.
    pub(super) fn widened(self, times: usize) -> Self {
        Self { capacity: self.capacity * times, ..self }
    }

    pub(super) fn capacity(&self) -> usize {
        self.capacity
    }

    /// How much is taken.
    pub(super) fn total(&self) -> usize {
        self.total
    }

    pub(super) fn has_room_for(&self, owner: &Owner) -> bool {
        self.is_within(owner, 2)
    }

    /// Whether an owner who has taken nothing may have a little, though other callers have used up the tenant's half.
    pub(super) fn has_spare_room_for(&self, owner: &Owner) -> bool {
        !self.by_owner.contains_key(owner) && self.is_within(owner, 3)
    }

    /// In any tenant.
    pub(super) fn has_room_for_caller(&self, caller: &Id) -> bool {
        self.total < self.capacity && is_below(self.by_caller.get(caller), 3, self.capacity)
    }

    fn is_within(&self, owner: &Owner, tenant_quarters: usize) -> bool {
        self.has_room_for_caller(&owner.caller)
            && is_below(self.by_tenant.get(&owner.tenant), tenant_quarters, self.capacity_for_tenants)
            && is_below(self.by_owner.get(owner), 1, self.capacity_for_tenants)
    }

    /// It may go past the owner's share.
    pub(super) fn take(&mut self, owner: &Owner, amount: usize) {
        self.total += amount;
        *self.by_caller.entry(owner.caller.clone()).or_default() += amount;
        *self.by_tenant.entry(owner.tenant.clone()).or_default() += amount;
        *self.by_owner.entry(owner.clone()).or_default() += amount;
    }

    pub(super) fn give_back(&mut self, owner: &Owner, amount: usize) {
        self.total -= amount;
        subtract(&mut self.by_caller, &owner.caller, amount);
        subtract(&mut self.by_tenant, &owner.tenant, amount);
        subtract(&mut self.by_owner, owner, amount);
    }
}

fn is_below(used: Option<&usize>, quarters: usize, capacity: usize) -> bool {
    used.copied().unwrap_or(0) < (capacity * quarters).div_ceil(4)
}

fn subtract<K: Eq + Hash>(used: &mut HashMap<K, usize>, key: &K, amount: usize) {
    match used.get_mut(key) {
        Some(left) if *left > amount => *left -= amount,
        _ => _ = used.remove(key),
    }
}
