//! The tenants of each member, so that finding them costs nothing for the other tenants.

use std::collections::hash_map::Entry;
use std::sync::Arc;

use super::{Member, Tenant};
use crate::model::yielder::yielding;
use crate::model::{HashMap, Id, IdMap};

#[derive(Debug, Clone, Default)]
pub(super) struct MemberIndex(IdMap<TenantIds>);

/// Most members are in one tenant, and share its id.
#[derive(Debug, Clone)]
enum TenantIds {
    One(Arc<Id>),
    Many(Arc<IdMap<()>>),
}

impl TenantIds {
    fn insert(&mut self, tenant: &Id) {
        match self {
            Self::One(first) => {
                *self = Self::Many(Arc::new([(Id::clone(first), ()), (tenant.clone(), ())].into_iter().collect()))
            }
            Self::Many(all) => Arc::make_mut(all).insert(tenant.clone(), ()),
        }
    }
}

impl MemberIndex {
    pub(super) fn of<'t>(tenants: impl Iterator<Item = &'t Arc<Tenant>>) -> Self {
        let mut found = HashMap::<&Id, TenantIds>::default();
        for tenant in tenants {
            let id = Arc::new(tenant.id.clone());
            for member in tenant.members.keys() {
                match found.entry(member) {
                    Entry::Occupied(known) => known.into_mut().insert(&id),
                    Entry::Vacant(new) => drop(new.insert(TenantIds::One(Arc::clone(&id)))),
                }
            }
        }
        Self(yielding(found).map(|(member, tenants)| (member.clone(), tenants)).collect())
    }

    /// In no order.
    pub(super) fn tenants_of(&self, member: &str) -> Vec<&Id> {
        match self.0.get(member) {
            None => Vec::new(),
            Some(TenantIds::One(id)) => vec![id],
            Some(TenantIds::Many(all)) => all.keys().collect(),
        }
    }

    /// Follows `tenant` from the members that it `had` to those that it `has`.
    pub(super) fn update(&mut self, tenant: &Id, had: &IdMap<Member>, has: &IdMap<Member>) {
        for member in had.ids_not_in(has) {
            match self.0.get(member).cloned() {
                Some(TenantIds::Many(mut all)) if all.len() > 1 => {
                    Arc::make_mut(&mut all).remove(tenant);
                    self.0.insert(member.clone(), TenantIds::Many(all));
                }
                _ => self.0.remove(member),
            }
        }
        let id = Arc::new(tenant.clone());
        for member in has.ids_not_in(had) {
            let mut known = self.0.get(member).cloned();
            known.iter_mut().for_each(|tenants| tenants.insert(tenant));
            self.0.insert(member.clone(), known.unwrap_or_else(|| TenantIds::One(Arc::clone(&id))));
        }
    }
}
