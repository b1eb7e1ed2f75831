//! Takes the steps of a source in turn, each as a write of its own.
//!
//! One person must not hold up the others. So a step that is refused because of who they are, such as an owner, is left
//! out and recorded. Any other refusal fails a directory's whole write, so that its sender tries again. A link has nobody
//! to try again, and another tenant's write must not fail for it, so it leaves out all that is refused.

use std::collections::BTreeSet;

use jiff::Timestamp;

use super::mandates::giver;
use crate::admin::audit::Event;
use crate::admin::{
    Actor, AdminWrite, Edited, Invariants, Plan, Refusal, Rule, SourceStep, SourceWrite, TimeLimit, WriteContext, edit,
};
use crate::model::tenant::record::Kind;
use crate::model::tenant::{Connection, ConnectionKey, Directory};
use crate::model::{Id, Member, Tenant};

fn outdated() -> Refusal {
    Rule::InvalidRequest.refusal("the directory has changed meanwhile")
}

/// Whether the write must be worked out again from what the directory has now.
pub(crate) fn is_outdated(refusal: &Refusal) -> bool {
    *refusal == outdated()
}

struct Progress<'w> {
    source: &'w ConnectionKey,
    now: Timestamp,
    tenant: Tenant,
    touched: BTreeSet<(Kind, Id)>,
    events: Vec<Event>,
    time: TimeLimit,
}

pub(in crate::admin) fn plan(
    before: &Tenant,
    actor: &Actor,
    write: &SourceWrite,
    now: Timestamp,
) -> Result<Plan, Refusal> {
    let SourceWrite { source, steps, as_of } = write;
    let operator = Actor::Operator(None);
    let mut context = WriteContext::new(before, &operator, now)?;
    match before.connection(source) {
        Some(Connection::Directory(directory)) if *as_of == Some((directory.sha256, directory.version)) => {
            let is_a_claim = matches!(actor, Actor::Member { .. });
            let last_sync = if is_a_claim { directory.last_sync } else { Some(now) };
            let directory = Directory { version: directory.version + 1, last_sync, ..directory.clone() };
            context.put_connection(source, Connection::Directory(directory));
        }
        Some(Connection::Link(_)) => {}
        _ => return Err(outdated()),
    }
    let Edited { tenant, touched, .. } = context.into_edited();
    let mut progress = Progress { source, now, tenant, touched, events: Vec::new(), time: TimeLimit::start() };
    steps.iter().try_for_each(|step| progress.take(step.clone()))?;
    let Progress { tenant, touched, events, .. } = progress;
    Ok(Plan { parts: events, ..Edited { tenant, touched, is_deleted: false, approved: None }.into_plan() })
}

impl Progress<'_> {
    fn take(&mut self, step: SourceStep) -> Result<(), Refusal> {
        let Some(step) = self.what_is_left_of(step) else { return Ok(()) };
        let write = AdminWrite::SourceWrite(SourceWrite {
            source: self.source.clone(),
            steps: vec![step.clone()],
            as_of: None,
        });
        let outcome = if self.gives(&step) { self.give(&write) } else { self.take_away(&write) };
        let mut event = Event::default();
        match (outcome, step) {
            (Ok(edited), _) => {
                let before = std::mem::replace(&mut self.tenant, edited.tenant.clone());
                self.touched.extend(edited.touched.iter().cloned());
                event.describe(&write, &before, Ok(&edited.into_plan()));
                self.events.push(event);
            }
            (Err(refusal), SourceStep::Join { group, mut members }) if is_personal(&refusal) && members.len() > 1 => {
                let second_half = members.split_off(members.len() / 2);
                self.take(SourceStep::Join { group: group.clone(), members })?;
                self.take(SourceStep::Join { group, members: second_half })?;
            }
            // They have risen beyond its reach since the request was worked out, so their user must not be deleted.
            (Err(refusal), SourceStep::RemoveMember(_)) if refusal.rule == Rule::TargetNotManaged => {
                return Err(outdated());
            }
            (Err(refusal), step) if self.may_leave_out(&step, &refusal) => {
                event.describe(&write, &self.tenant, Err(&refusal));
                self.events.push(event);
                if let SourceStep::DeactivateMember(id) = step {
                    self.take_what_it_gave(&id)?;
                }
            }
            (Err(refusal), _) => return Err(refusal),
        }
        Ok(())
    }

    fn give(&self, write: &AdminWrite) -> Result<Edited, Refusal> {
        self.time.check()?;
        edit(&self.tenant, &giver(&self.tenant, self.source, self.now)?, write, Invariants::Check, self.now)
    }

    /// It needs no approval, and may leave the tenant with no admin.
    fn take_away(&self, write: &AdminWrite) -> Result<Edited, Refusal> {
        let operator = Actor::Operator(None);
        let mut context = WriteContext::new(&self.tenant, &operator, self.now)?;
        context.perform(write)?;
        context.note_lapsed_mandates();
        Ok(context.into_edited())
    }

    /// From a member who has risen beyond its reach.
    fn take_what_it_gave(&mut self, id: &Id) -> Result<(), Refusal> {
        let groups = self.tenant.members.get(id).map(|member| member.groups().to_vec()).unwrap_or_default();
        groups.into_iter().try_for_each(|group| self.take(SourceStep::Leave { group, members: vec![id.clone()] }))
    }

    fn gives(&self, step: &SourceStep) -> bool {
        match step {
            SourceStep::AddMember(id) => !self.tenant.members.contains(id),
            SourceStep::ActivateMember(_) | SourceStep::Join { .. } => true,
            _ => false,
        }
    }

    fn may_leave_out(&self, step: &SourceStep, refusal: &Refusal) -> bool {
        match (self.source, step) {
            (ConnectionKey::Directory(_), SourceStep::Join { .. }) => is_personal(refusal),
            (ConnectionKey::Directory(_), _) => !self.gives(step) && refusal.rule == Rule::TargetNotManaged,
            _ => true,
        }
    }

    /// Without what is so already, and what is not this source's.
    fn what_is_left_of(&self, mut step: SourceStep) -> Option<SourceStep> {
        let tenant = &self.tenant;
        let is_its_own = |member: &Member| member.managed().is_some_and(|it| it.by == self.source.managed_by());
        let is_anothers = |member: &Member| member.managed().is_some() && !member.is_linked() && !is_its_own(member);
        let keeps = |group: &Id| tenant.source_of_group(group).as_ref() == Some(self.source);
        let is_in = |id: &Id, group: &Id| tenant.members.get(id).is_some_and(|member| member.groups().contains(group));
        let is_left = match &mut step {
            SourceStep::AddMember(id) => !tenant.members.get(id).is_some_and(is_its_own),
            SourceStep::ActivateMember(id) => {
                tenant.members.get(id).is_some_and(|member| is_its_own(member) && member.is_deactivated_by_source())
            }
            SourceStep::DeactivateMember(id) => {
                tenant.members.get(id).is_some_and(|member| !is_anothers(member) && !member.is_deactivated_by_source())
            }
            SourceStep::RemoveMember(id) => tenant.members.get(id).is_some_and(|member| !is_anothers(member)),
            SourceStep::PutGroup { group, description } => {
                tenant.groups.get(group).is_none_or(|known| keeps(group) && known.description != *description)
            }
            SourceStep::DeleteGroup(group) => keeps(group),
            SourceStep::Join { group, members } => {
                let is_a_link = matches!(self.source, ConnectionKey::Link(_));
                members.retain(|id| !is_in(id, group) && (is_a_link || tenant.members.get(id).is_some_and(is_its_own)));
                keeps(group) && !members.is_empty()
            }
            SourceStep::Leave { group, members } => {
                members.retain(|id| is_in(id, group));
                keeps(group) && !members.is_empty()
            }
        };
        is_left.then_some(step)
    }
}

/// Whether it is about who joins, and so may not hold for the others.
fn is_personal(refusal: &Refusal) -> bool {
    use Rule::{Exclusive, Lookalike, RolesPerMember, Scoped, SelfEscalation, TargetNotManaged};
    matches!(refusal.rule, TargetNotManaged | SelfEscalation | Exclusive | Scoped | RolesPerMember | Lookalike)
}
