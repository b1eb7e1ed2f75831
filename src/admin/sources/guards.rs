//! What people may not do to what a source manages. These judge the difference, whatever the write was.

use super::mandates::out_of_reach;
use crate::admin::effect::{Effect, Whom};
use crate::admin::powers::Powers;
use crate::admin::{Refusal, Rule, WriteContext};
use crate::model::tenant::record::Kind;
use crate::model::tenant::{Access, Connection, Held, ManagedBy};
use crate::model::text::{Quoted, quoted_list};
use crate::model::{Id, Member, PermissionId, only_in};

impl WriteContext<'_> {
    pub(in crate::admin) fn keep_what_sources_manage(&self) -> Result<(), Refusal> {
        if self.acts_for_source || self.before.connections.len() == 0 {
            return Ok(());
        }
        self.touched.iter().try_for_each(|(kind, id)| match kind {
            Kind::Member => self.before.members.get(id).map_or(Ok(()), |member| self.keep_member(id, member)),
            Kind::Group => self.keep_group(id),
            _ => Ok(()),
        })
    }

    fn keep_member(&self, id: &Id, was: &Member) -> Result<(), Refusal> {
        let source = || self.before.name_of_members_source(was).unwrap_or_default();
        let Some(is) = self.after.members.get(id) else {
            return Rule::Managed.require(was.managed().is_none() || self.authority.is_operator(), || {
                format!("{} comes from {}: remove them there, or deactivate them here", Quoted(id), Quoted(&source()))
            });
        };
        Rule::Managed.require(!(was.is_deactivated_by_source() && is.is_active()), || {
            format!("{} has deactivated {}, and only it can undo that", Quoted(&source()), Quoted(id))
        })?;
        let mut moves = only_in(was.groups(), is.groups()).into_iter().chain(only_in(is.groups(), was.groups()));
        match moves.find_map(|group| Some((group, self.before.source_of_group(group)?))) {
            Some((group, key)) => {
                let source = self.before.name_of_source(&key);
                Err(Rule::Managed.refusal(format!("only {} changes who is in {}", Quoted(&source), Quoted(group))))
            }
            None => Ok(()),
        }
    }

    fn keep_group(&self, id: &Id) -> Result<(), Refusal> {
        let tenant = self.before;
        let Some(key) = tenant.source_of_group(id) else { return Ok(()) };
        let source = tenant.name_of_source(&key);
        Rule::Managed
            .require(self.after.groups.contains(id), || format!("only {} deletes {}", Quoted(&source), Quoted(id)))?;
        let names = tenant.connection(&key).and_then(Connection::mandate).into_iter().flat_map(|it| &it.assigns);
        let mut allowed: Vec<_> = names.filter_map(|name| tenant.product.role_id(name)).collect();
        allowed.retain(|&role| tenant.product.sources.may_give(&key.managed_by(), role));
        let [had, has] = self.grants_before_and_after(Kind::Group, id);
        Rule::Managed.require(only_in(&has, &had).iter().all(|grant| allowed.contains(&grant.role)), || {
            match quoted_list(allowed.iter().map(|&role| tenant.role_name(role))) {
                names if names.is_empty() => format!("a group of {} may hold no role", Quoted(&source)),
                names => format!("a group of {} may hold only {names}", Quoted(&source)),
            }
        })
    }

    /// Those who may grant a role only by way of a source cannot make it last for each other. For oneself, the rule on
    /// escalation sees to that.
    pub(in crate::admin) fn forbid_making_it_last(&self, effect: &Effect<'_>) -> Result<(), Refusal> {
        let tenant = self.before;
        if self.acts_for_source || self.authority.is_operator() || tenant.connections.len() == 0 {
            return Ok(());
        }
        let assigns_it_anyway = |held: &Held<'_>, place: Option<&str>| {
            self.authority.principals.iter().all(|principal| {
                let own = principal.own_grants(place);
                Powers::of(own.iter().map(|it| it.role)).assigns(&tenant.product, held.id, held.role)
            })
        };
        for change in effect.changes() {
            for (place, new) in change.gained.iter().filter(|(_, new)| !new.is_from_elsewhere) {
                let is_kept = |old: &Held<'_>| {
                    let is_as_wide = || tenant.product.reach(new.role).is_subset(&tenant.product.reach(old.role));
                    old.id == new.id && !old.is_from_elsewhere && old.end() >= new.end() && is_as_wide()
                };
                if self.new_scope.is_some()
                    || change.had.reaching(*place).iter().any(is_kept)
                    || assigns_it_anyway(new, *place)
                {
                    continue;
                }
                let outlives = |id: &Id| self.repeats_a_source(id, *place, new) || self.escapes_its_directory(id);
                let makes_it_last = change.everyone().any(|whom| match whom {
                    Whom::Member(id) => outlives(id),
                    Whom::Group(id) => self.after.members_of(id).any(|(member, _)| outlives(member)),
                    Whom::Invitee(_) => false,
                });
                Rule::Managed.require(!makes_it_last, || {
                    format!(
                        "{} may grant {} only through a directory or a link, and so cannot use it to make such access last",
                        self.authority.name(),
                        Quoted(&new.role.name)
                    )
                })?;
            }
        }
        Ok(())
    }

    /// Whether a managed group gives the member this role, or a part of this custom role that they have in no other way.
    fn repeats_a_source(&self, member: &Id, place: Option<&str>, new: &Held<'_>) -> bool {
        let product = &self.before.product;
        let held = Access::of_id(self.before, member, self.now).reaching(place);
        let (of_sources, others): (Vec<&Held<'_>>, Vec<&Held<'_>>) =
            held.iter().filter(|held| !held.has_ended()).partition(|held| held.is_of_a_managed_group());
        let mut gained = product.reach(new.role);
        others.iter().for_each(|held| gained.difference_with(&held.role.permissions));
        let overlaps = |held: &Held<'_>| new.role.is_custom() && !gained.is_disjoint(&product.reach(held.role));
        of_sources.into_iter().any(|held| held.id == new.id || overlaps(held))
    }

    /// Whether their directory could deactivate the member before the write, and no longer can.
    fn escapes_its_directory(&self, member: &Id) -> bool {
        let source = self.before.members.get(member).and_then(Member::managed).map(|managed| &managed.by);
        let Some(ManagedBy::Directory(name)) = source else { return false };
        let is_beyond = |tenant| out_of_reach(tenant, name, member, self.now).is_some();
        is_beyond(&self.after) && !is_beyond(self.before)
    }

    /// Whether the actor has `permission` only through a link, and would stay a member once that has ended.
    pub(in crate::admin) fn would_outlive_a_link(&self, permission: PermissionId, scope: Option<&str>) -> bool {
        let tenant = self.before;
        let gives_it = |held: &Held<'_>| tenant.product.may_give(held.role, permission);
        self.authority.principals.iter().any(|principal| {
            let stays = tenant.members.get(principal.id).is_some_and(|member| member.managed().is_none());
            stays && !principal.own_grants(scope).iter().any(gives_it)
        })
    }
}
