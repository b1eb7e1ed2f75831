//! Takes one step in the real system, and keeps the books.

use std::collections::{BTreeMap, BTreeSet};

use super::TENANTS;
use super::books::{Books, Link, Maker};
use super::product::{Design, ROLES, assigned_by, own_roles_of};
use super::properties::Change;
use super::step::{Step, Sync, Tenant};
use crate::admin::tests::history::model::PEOPLE;
use crate::admin::tests::history::properties::Verdict;
use crate::admin::tests::history::step::{Who, id};
use crate::admin::tests::history::stored::Stored;
use crate::admin::tests::history::system::System;
use crate::admin::{AdminWrite, GeneratedKey};
use crate::engine::Reason;
use crate::model::Id;
use crate::model::tenant::Directory;
use crate::model::time::TestClock;
use crate::service::{Code, Error};

pub(super) struct World {
    pub(super) design: Design,
    stored: Stored,
    pub(super) tenants: BTreeMap<&'static str, Tenant>,
    pub(super) books: Books,
    /// The kinds of thing that have happened.
    pub(super) seen: BTreeSet<&'static str>,
}

pub(super) fn secret_of(key: &Id, tenant: &str) -> String {
    Directory::secret(key, &"0".repeat(64), "p", tenant)
}

impl World {
    pub(super) fn new(design: Design) -> Self {
        let clock = TestClock::default();
        clock.install();
        clock.set("2030-01-01T00:00:00Z".parse().unwrap());
        let tenants = TENANTS.map(|name| (name, Tenant::default())).into();
        Self {
            design,
            stored: Stored::new(&design.yaml(), &clock),
            tenants,
            books: Books::default(),
            seen: BTreeSet::new(),
        }
    }

    pub(super) fn take(&mut self, step: &Step) -> (Option<Error>, Verdict) {
        let books_before = self.books.clone();
        let refusal = match step {
            Step::Write(tenant, who, act) => self.write(tenant, who, act),
            Step::Scim(tenant, secret, sync) => self.sync(tenant, secret, sync),
        };
        let after = TENANTS.map(|name| (name, self.read(name))).into();
        let before = std::mem::replace(&mut self.tenants, after);
        for (tenant, maker) in self.books.makers() {
            let has_right = |id: &Id| !assigned_by(&own_roles_of(&self.tenants[tenant].state, id)).is_empty();
            maker.has_lost_the_right |= maker.id.as_ref().is_some_and(|id| !has_right(id));
        }
        for (tenant, directory) in &mut self.books.directories {
            // An operator may remove a leaver, after which people decide about them.
            directory.leavers.retain(|person| self.tenants[tenant].state.members.contains_key(*person));
        }
        let change = Change {
            design: self.design,
            step,
            refusal: refusal.as_ref(),
            before: &before,
            after: &self.tenants,
            books_before: &books_before,
            books: &self.books,
        };
        let verdict = change.check(&mut self.seen);
        (refusal, verdict)
    }

    fn read(&self, name: &str) -> Tenant {
        let system =
            self.stored.snapshot().products.get("p").unwrap().tenant(name).cloned().map(|tenant| System { tenant });
        let permissions = ROLES.map(|role| format!("is_{role}"));
        let allowed = |person: &'static str| {
            let check = |system: &System| {
                system.check(&Who::Person(id(person), 2), &permissions.each_ref().map(String::as_str), None)
            };
            let reasons = system.as_ref().map(check).unwrap_or_default();
            (
                person,
                ROLES.into_iter().zip(reasons).filter(|(_, it)| *it == Reason::Granted).map(|(role, _)| role).collect(),
            )
        };
        Tenant {
            exists: system.is_some(),
            state: system.as_ref().map(System::state).unwrap_or_default(),
            events: self.stored.events_in(name),
            allowed: PEOPLE.map(allowed).into(),
        }
    }

    fn write(&mut self, tenant: &'static str, who: &Who, act: &AdminWrite) -> Option<Error> {
        if let Some(refusal) = self.stored.write_in(tenant, who, act, None) {
            return Some(refusal.into());
        }
        let maker = match who {
            Who::Person(id, _) => {
                let assigns = assigned_by(&own_roles_of(&self.tenants[tenant].state, id));
                Maker { id: Some(id.clone()), assigns, has_lost_the_right: false }
            }
            _ => Maker { assigns: ROLES.into(), ..Maker::default() },
        };
        let named = |other: &Id| TENANTS.into_iter().find(|name| *name == other.as_str()).unwrap();
        let books = &mut self.books;
        let directory_groups =
            Vec::from_iter(books.directories.get(tenant).into_iter().flat_map(|it| it.groups.keys().cloned()));
        match act {
            AdminWrite::CreateDirectory { generated: GeneratedKey { id, .. }, .. }
            | AdminWrite::RotateDirectory(_, GeneratedKey { id, .. }) => {
                let directory = books.directories.entry(tenant).or_default();
                directory.maker = maker;
                directory.secret = secret_of(id, tenant);
            }
            AdminWrite::DeleteDirectory(_) => {
                directory_groups.iter().for_each(|group| books.delete_group(tenant, group));
                books.directories.remove(tenant);
            }
            AdminWrite::ShareGroup { group, with_tenant } => {
                _ = books.shares.insert((tenant, group.clone(), named(with_tenant)))
            }
            AdminWrite::UnshareGroup { group, with_tenant } => {
                books.unshare(|from, shared, with| from == tenant && shared == group && with == with_tenant.as_str());
            }
            AdminWrite::LinkGroup { group, from_tenant, from_group } => {
                let link = Link { maker, from_tenant: named(from_tenant), from_group: from_group.clone() };
                books.links.insert((tenant, group.clone()), link);
            }
            AdminWrite::DeleteGroup(group) => books.delete_group(tenant, group),
            AdminWrite::DeleteTenant => {
                self.tenants[tenant].state.groups.keys().for_each(|group| books.delete_group(tenant, group));
                books.directories.remove(tenant);
            }
            _ => {}
        }
        None
    }

    fn sync(&mut self, tenant: &'static str, secret: &str, sync: &Sync) -> Option<Error> {
        let users = self.books.directories.get(tenant).map(|it| it.users.clone()).unwrap_or_default();
        let answer =
            self.stored.scim(secret, sync.request(|person| users.get(person).cloned().unwrap_or("nobody".into())));
        let Some(directory) = self.books.directories.get_mut(tenant).filter(|it| it.secret == secret) else {
            return answer.err();
        };
        let is_member = |person: &str| self.tenants[tenant].state.members.contains_key(person);
        let known =
            |people: &[&'static str]| BTreeSet::from_iter(people.iter().copied().filter(|it| users.contains_key(it)));
        match sync {
            Sync::SetActive(person, false) | Sync::DeleteUser(person) if users.contains_key(person) => {
                directory.inactive.insert(person);
            }
            Sync::SetActive(person, true) | Sync::CreateUser(person) if answer.is_ok() => {
                directory.inactive.remove(person);
            }
            _ => {}
        }
        match (sync, &answer) {
            (Sync::CreateUser(person), Ok(Some(id))) => _ = directory.users.insert(person, id.clone()),
            (Sync::SetActive(person, false), Ok(_)) if is_member(person) => _ = directory.leavers.insert(person),
            (Sync::SetActive(person, true), Ok(_)) => _ = directory.leavers.remove(person),
            (Sync::DeleteUser(person), Ok(_)) => {
                directory.users.remove(person);
                directory.groups.values_mut().for_each(|members| _ = members.remove(person));
            }
            (Sync::CreateGroup(_, people), Ok(Some(group))) => _ = directory.groups.insert(id(group), known(people)),
            (Sync::ChangeMembers(group, op, people), _) => {
                if let Some(members) = directory.groups.get_mut(group) {
                    *members = match *op {
                        "add" => &*members | &known(people),
                        "remove" => &*members - &known(people),
                        _ => known(people),
                    };
                }
            }
            (Sync::DeleteGroup(group), Ok(_)) => self.books.delete_group(tenant, group),
            (_, Err(error)) => assert!(![Code::Internal, Code::Unavailable].contains(&error.code), "{error}"),
            _ => {}
        }
        answer.err()
    }
}
