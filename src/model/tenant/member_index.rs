//! The tenants of each member, so that finding them costs nothing for the other tenants.

use std::collections::hash_map::Entry;
use std::sync::Arc;

use super::{Member, Tenant};
use crate::model::yielder::yielding;
use crate::model::{HashMap, Id, IdMap};

/// Most members are in one tenant, and share one value with its other members. So each costs an id and a pointer.
#[derive(Debug, Clone, Default)]
pub(super) struct MemberIndex(IdMap<Arc<TenantIds>>);

type TenantIds = IdMap<()>;

fn only(tenant: &Id) -> Arc<TenantIds> {
    Arc::new([(tenant.clone(), ())].into_iter().collect())
}

impl MemberIndex {
    pub(super) fn of<'t>(tenants: impl Iterator<Item = &'t Arc<Tenant>>) -> Self {
        let mut found = HashMap::<&Id, Arc<TenantIds>>::default();
        for tenant in tenants {
            let shared = only(&tenant.id);
            for member in tenant.members.keys() {
                match found.entry(member) {
                    Entry::Occupied(known) => Arc::make_mut(known.into_mut()).insert(tenant.id.clone(), ()),
                    Entry::Vacant(new) => drop(new.insert(Arc::clone(&shared))),
                }
            }
        }
        Self(yielding(found).map(|(member, tenants)| (member.clone(), tenants)).collect())
    }

    /// In no order.
    pub(super) fn tenants_of(&self, member: &str) -> Vec<&Id> {
        self.0.get(member).map(|tenants| tenants.keys().collect()).unwrap_or_default()
    }

    /// Follows `tenant` from the members that it `had` to those that it `has`.
    pub(super) fn update(&mut self, tenant: &Id, had: &IdMap<Member>, has: &IdMap<Member>) {
        for member in had.ids_not_in(has) {
            match self.0.get(member).filter(|tenants| tenants.len() > 1).cloned() {
                Some(mut tenants) => {
                    Arc::make_mut(&mut tenants).remove(tenant);
                    self.0.insert(member.clone(), tenants);
                }
                None => self.0.remove(member),
            }
        }
        let shared = only(tenant);
        for member in has.ids_not_in(had) {
            let mut known = self.0.get(member).cloned();
            known.iter_mut().for_each(|tenants| Arc::make_mut(tenants).insert(tenant.clone(), ()));
            self.0.insert(member.clone(), known.unwrap_or_else(|| Arc::clone(&shared)));
        }
    }
}
