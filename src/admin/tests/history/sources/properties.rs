//! What must hold after each step.

use std::collections::{BTreeMap, BTreeSet};

use super::TENANTS;
use super::books::{Books, Maker};
use super::product::{
    DEFAULT_ROLE, Design, Roles, active_roles_of, assigned_by, own_roles_of, roles_in, roles_of, sources_may_give,
};
use super::step::{Step, Sync, Tenant};
use crate::admin::AdminWrite;
use crate::admin::tests::history::model::{PEOPLE, State};
use crate::admin::tests::history::properties::Verdict;
use crate::admin::tests::history::step::Who;
use crate::model::Id;
use crate::model::tenant::{Approval, ApprovalState, ManagedBy};
use crate::service::{Code, Error};

pub(super) struct Change<'a> {
    pub(super) design: Design,
    pub(super) step: &'a Step,
    pub(super) refusal: Option<&'a Error>,
    pub(super) before: &'a BTreeMap<&'static str, Tenant>,
    pub(super) after: &'a BTreeMap<&'static str, Tenant>,
    pub(super) books_before: &'a Books,
    pub(super) books: &'a Books,
}

fn need(holds: bool, otherwise: impl FnOnce() -> String) -> Verdict {
    if holds { Ok(()) } else { Err(otherwise()) }
}

fn members_of<'s>(state: &'s State, group: &'s Id) -> impl Iterator<Item = &'s Id> {
    state.members.iter().filter(|(_, member)| member.groups.contains(group)).map(|(id, _)| id)
}

impl Change<'_> {
    pub(super) fn check(&self, seen: &mut BTreeSet<&'static str>) -> Verdict {
        self.only_the_current_secret_counts()?;
        self.a_leaver_is_gone()?;
        for tenant in TENANTS {
            let mut check = || {
                self.checks_follow_the_records(tenant)?;
                self.only_those_who_agreed_are_touched(tenant)?;
                self.access_ends_with_its_source(tenant)?;
                self.groups_get_only_what_the_maker_assigns(tenant)?;
                self.seats_hold(tenant)?;
                self.no_source_makes_an_approver(tenant)?;
                if self.is_by_a_source_in(tenant) {
                    self.no_owner_is_displaced(tenant)?;
                    PEOPLE
                        .into_iter()
                        .try_for_each(|person| self.gains_are_the_makers_to_give(tenant, person, seen))?;
                }
                Ok(())
            };
            check().map_err(|why: String| format!("in {tenant}, {why}"))?;
        }
        Ok(())
    }

    fn is_by_a_source_in(&self, tenant: &str) -> bool {
        match self.step {
            Step::Write(own, _, act) => *own != tenant || matches!(**act, AdminWrite::LinkGroup { .. }),
            Step::Scim(..) => true,
        }
    }

    fn only_the_current_secret_counts(&self) -> Verdict {
        let Step::Scim(tenant, secret, _) = self.step else { return Ok(()) };
        let is_current = self.books.directories.get(tenant).is_some_and(|directory| directory.secret == *secret);
        let is_admitted = self.refusal.is_none_or(|error| error.code != Code::Unauthenticated);
        need(is_current == is_admitted, || format!("the secret is current: {is_current}, and admitted: {is_admitted}"))
    }

    /// And within the directory's reach, nothing stops that.
    fn a_leaver_is_gone(&self) -> Verdict {
        let Step::Scim(tenant, secret, sync @ (Sync::SetActive(person, false) | Sync::DeleteUser(person))) = self.step
        else {
            return Ok(());
        };
        let Some(directory) = self.books_before.directories.get(tenant) else { return Ok(()) };
        let state = &self.after[tenant].state;
        if self.refusal.is_none() {
            let is_gone = !state.is_active(person)
                && (matches!(sync, Sync::SetActive(..)) || !state.members.contains_key(*person));
            // Exempt: a key that someone has made for them since they first left.
            let had_left = directory.leavers.contains(person);
            let has_key = state.keys.values().any(|key| key.member.as_str() == *person);
            return need(is_gone && (had_left || !has_key), || format!("{person} is still there"));
        }
        let roles = roles_of(&self.before[tenant].state, person, |_| true);
        let is_within_reach =
            roles.is_subset(&directory.maker.assigns) && (self.design.reaches_owners || !roles.contains("owner"));
        let is_known = directory.secret == *secret && directory.users.contains_key(person);
        need(!(is_known && is_within_reach), || format!("{person} is within the directory's reach, and it was refused"))
    }

    fn checks_follow_the_records(&self, tenant: &str) -> Verdict {
        let Tenant { state, allowed, .. } = &self.after[tenant];
        allowed.iter().try_for_each(|(person, allowed)| {
            let held = active_roles_of(state, person);
            let is_right = match self.design.one_role_each {
                true => allowed.is_subset(&held) && allowed.is_empty() == held.is_empty(),
                false => *allowed == held,
            };
            need(is_right, || format!("{person} holds {held:?}, and checks show {allowed:?}"))
        })
    }

    fn only_those_who_agreed_are_touched(&self, tenant: &str) -> Verdict {
        let own = self.step.tenant();
        let [before, after] = [&self.before[tenant], &self.after[tenant]];
        let is_same = before.state == after.state && before.events == after.events;
        need(is_same || own == tenant || self.books_before.are_linked(own, tenant), || {
            format!("a write in {own} has changed something")
        })
    }

    fn access_ends_with_its_source(&self, tenant: &'static str) -> Verdict {
        let state = &self.after[tenant].state;
        let directory = self.books.directories.get(tenant);
        let link_of = |group: &Id| self.books.links.get(&(tenant, group.clone()));
        for (id, group) in &state.groups {
            need(group.managed_by.is_some() == self.books.maker_of(tenant, id).is_some(), || {
                format!("{id} has the wrong source")
            })?;
            for member in members_of(state, id) {
                let of_provider = directory.and_then(|it| it.groups.get(id));
                need(of_provider.is_none_or(|it| it.contains(member.as_str())), || {
                    format!("the provider does not have {member} in {id}")
                })?;
                let has_left = of_provider.and(directory).is_some_and(|it| it.inactive.contains(member.as_str()));
                need(!has_left || !state.is_active(member), || format!("{member} has left, and is active in {id}"))?;
                let Some(link) = link_of(id) else { continue };
                let from = &self.after[link.from_tenant].state;
                let is_offered = self.books.shares.contains(&(link.from_tenant, link.from_group.clone(), tenant))
                    && from.is_active(member)
                    && from.members[member].groups.contains(&link.from_group)
                    && from.members[member].managed.as_ref().is_none_or(|it| it.by != ManagedBy::Link);
                need(is_offered, || format!("{member} is in {id}, and not in the group that it links"))?;
            }
        }
        for (id, member) in &state.members {
            let has_its_source = match member.managed.as_ref().map(|it| &it.by) {
                Some(ManagedBy::Link) => member.groups.iter().any(|group| link_of(group).is_some()),
                Some(ManagedBy::Directory(_)) => directory.is_some_and(|it| it.users.contains_key(id.as_str())),
                None => true,
            };
            let is_leaver = directory.is_some_and(|it| it.leavers.contains(id.as_str()));
            need(has_its_source && (member.deactivated || !is_leaver), || format!("{id} has outlived their source"))?;
        }
        need(state.keys.values().all(|key| state.members.contains_key(&key.member)), || {
            "a key has outlived its member".into()
        })
    }

    fn groups_get_only_what_the_maker_assigns(&self, tenant: &'static str) -> Verdict {
        self.after[tenant].state.groups.iter().try_for_each(|(id, group)| {
            let had = self.before[tenant].state.groups.get(id).map(|it| roles_in(&it.grants)).unwrap_or_default();
            let gained = &roles_in(&group.grants) - &had;
            let allows = |maker: &Maker| gained.is_subset(&(&maker.assigns & &sources_may_give()));
            need(self.books.maker_of(tenant, id).is_none_or(allows), || {
                format!("the managed group {id} was given {gained:?}")
            })
        })
    }

    fn seats_hold(&self, tenant: &str) -> Verdict {
        let used =
            |state: &State| PEOPLE.into_iter().filter(|person| !active_roles_of(state, person).is_empty()).count();
        let [had, has] = [&self.before[tenant].state, &self.after[tenant].state].map(used);
        let limit = self.after[tenant].state.settings.seats.map_or(usize::MAX, |seats| seats as usize);
        need(has <= limit.max(had), || format!("the seats went from {had} to {has}, and there are {limit}"))
    }

    fn no_source_makes_an_approver(&self, tenant: &str) -> Verdict {
        let Step::Write(own, Who::Person(person, _), act) = self.step else { return Ok(()) };
        let has_approved = *own == tenant && self.refusal.is_none() && matches!(**act, AdminWrite::Approve(_));
        let own_roles = own_roles_of(&self.before[tenant].state, person);
        need(!has_approved || own_roles.contains("admin") || own_roles.contains("owner"), || {
            format!("{person} has approved")
        })
    }

    /// Exempt: a leaver, where the product lets a directory reach owners, and an owner who is there only by a link.
    fn no_owner_is_displaced(&self, tenant: &str) -> Verdict {
        let before = &self.before[tenant];
        for (person, _) in before.allowed.iter().filter(|(_, roles)| roles.contains("owner")) {
            let is_leaver = matches!(self.step, Step::Scim(_, _, Sync::SetActive(it, false) | Sync::DeleteUser(it)) if it == person);
            let is_linked = before.state.members[*person].managed.as_ref().is_some_and(|it| it.by == ManagedBy::Link);
            let is_exempt = (is_leaver && self.design.reaches_owners) || is_linked;
            need(is_exempt || self.after[tenant].allowed[person].contains("owner"), || {
                format!("{person} is no owner any more")
            })?;
        }
        Ok(())
    }

    fn gains_are_the_makers_to_give(
        &self,
        tenant: &'static str,
        person: &str,
        seen: &mut BTreeSet<&'static str>,
    ) -> Verdict {
        let [before, after] = [&self.before[tenant].state, &self.after[tenant].state];
        let [had, has] = [before, after].map(|state| active_roles_of(state, person));
        let is_directory = matches!(self.step, Step::Scim(own, ..) if *own == tenant);
        seen.extend((!had.is_subset(&has)).then_some(if is_directory { "a directory took" } else { "a link took" }));
        let gained = &has - &had;
        if gained.is_empty() {
            return Ok(());
        }
        seen.insert(if is_directory { "a directory gave" } else { "a link gave" });
        let groups = &after.members[person].groups;
        let was_in = |group: &Id| before.is_active(person) && before.members[person].groups.contains(group);
        // A member who is activated gets back what people gave them, too.
        let dormant = if before.is_active(person) { Roles::new() } else { roles_of(before, person, |_| true) };
        let giving = &(&sources_may_give() | &dormant) | &Roles::from([DEFAULT_ROLE]);
        for role in gained {
            let through = groups.iter().filter(|it| !was_in(it) && roles_in(&after.groups[*it].grants).contains(role));
            let makers = match is_directory {
                true => vec![&self.books.directories[tenant].maker],
                false => through.filter_map(|group| self.books.maker_of(tenant, group)).collect(),
            };
            let is_given = giving.contains(role)
                && makers.into_iter().any(|maker| self.could_give(tenant, maker, person, role, seen));
            need(is_given, || format!("{person} gained {role}, which no maker could have given"))?;
        }
        Ok(())
    }

    fn could_give(
        &self,
        tenant: &str,
        maker: &Maker,
        person: &str,
        role: &str,
        seen: &mut BTreeSet<&'static str>,
    ) -> bool {
        let Some(id) = &maker.id else { return true };
        let [before, after] = [&self.before[tenant], &self.after[tenant]];
        let was_lapsed = self.books_before.directories.get(tenant).is_some_and(|it| it.maker.has_lost_the_right);
        let has_lapsed = if matches!(self.step, Step::Scim(own, ..) if *own == tenant) {
            was_lapsed
        } else {
            self.link_had_lapsed(tenant, id)
        };
        let is_used = |(id, approval): (&Id, &Approval)| {
            approval.state == ApprovalState::Consumed
                && before.state.approvals.get(id).is_some_and(|it| it.state == ApprovalState::Approved)
        };
        let has_approval = after.state.approvals.iter().any(is_used);
        seen.extend(has_approval.then_some("a source used an approval"));
        !has_lapsed
            && id.as_str() != person
            && assigned_by(&own_roles_of(&before.state, id)).contains(role)
            && (has_approval || !before.state.settings.dual_control)
    }

    /// Whether all of this maker's links had. One that the step makes has not.
    fn link_had_lapsed(&self, tenant: &str, maker: &Id) -> bool {
        let mut links = self
            .books_before
            .links
            .iter()
            .filter(|((own, _), link)| *own == tenant && link.maker.id.as_ref() == Some(maker));
        self.step.tenant() != tenant && links.all(|(_, link)| link.maker.has_lost_the_right)
    }
}
