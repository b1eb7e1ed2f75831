//! What the model remembers, from the requests and their answers alone.

use std::collections::{BTreeMap, BTreeSet};

use super::product::Roles;
use crate::model::Id;

#[derive(Default, Clone)]
pub(super) struct Books {
    /// By tenant. Each has one at most.
    pub(super) directories: BTreeMap<&'static str, Directory>,
    /// By tenant and group.
    pub(super) links: BTreeMap<(&'static str, Id), Link>,
    /// The tenant, its group, and the tenant that may link that.
    pub(super) shares: BTreeSet<(&'static str, Id, &'static str)>,
}

#[derive(Clone, Default)]
pub(super) struct Maker {
    /// `None` for an operator.
    pub(super) id: Option<Id>,
    /// What they could grant when they set the source up.
    pub(super) assigns: Roles,
    pub(super) has_lost_the_right: bool,
}

#[derive(Clone, Default)]
pub(super) struct Directory {
    pub(super) maker: Maker,
    pub(super) secret: String,
    /// The ids of its users, by the person that each is.
    pub(super) users: BTreeMap<&'static str, String>,
    /// Members whom the provider was told are deactivated.
    pub(super) leavers: BTreeSet<&'static str>,
    /// Users whom the provider has asked to deactivate or delete, whatever it was told.
    pub(super) inactive: BTreeSet<&'static str>,
    /// The provider's own view of each group, whatever it was told of its requests.
    pub(super) groups: BTreeMap<Id, BTreeSet<&'static str>>,
}

#[derive(Clone)]
pub(super) struct Link {
    pub(super) maker: Maker,
    pub(super) from_tenant: &'static str,
    pub(super) from_group: Id,
}

impl Books {
    /// Ends the shares that `ends` picks, with their links.
    pub(super) fn unshare(&mut self, ends: impl Fn(&str, &Id, &str) -> bool) {
        self.shares.retain(|(from, group, with)| !ends(from, group, with));
        self.links.retain(|(tenant, _), link| !ends(link.from_tenant, &link.from_group, tenant));
    }

    pub(super) fn delete_group(&mut self, tenant: &'static str, group: &Id) {
        if let Some(link) = self.links.remove(&(tenant, group.clone())) {
            self.shares.remove(&(link.from_tenant, link.from_group, tenant));
        }
        self.unshare(|from, shared, _| from == tenant && shared == group);
        self.directories.get_mut(tenant).map(|directory| directory.groups.remove(group));
    }

    /// The maker of the source that keeps this group, if one does.
    pub(super) fn maker_of(&self, tenant: &'static str, group: &Id) -> Option<&Maker> {
        let directory = self.directories.get(tenant).filter(|directory| directory.groups.contains_key(group));
        directory.map(|it| &it.maker).or(self.links.get(&(tenant, group.clone())).map(|it| &it.maker))
    }

    pub(super) fn makers(&mut self) -> impl Iterator<Item = (&'static str, &mut Maker)> {
        let of_links = self.links.iter_mut().map(|((tenant, _), link)| (*tenant, &mut link.maker));
        self.directories.iter_mut().map(|(tenant, directory)| (*tenant, &mut directory.maker)).chain(of_links)
    }

    pub(super) fn are_linked(&self, one: &str, other: &str) -> bool {
        self.links.iter().any(|((tenant, _), link)| [[one, other], [other, one]].contains(&[tenant, link.from_tenant]))
    }
}
