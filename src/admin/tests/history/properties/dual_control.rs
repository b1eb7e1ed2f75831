//! Nothing under dual control happens beyond what a second member approved: by the same requester, in
//! the same words, with no effect that it did not have then, in time, and once.
//!
//! Exempt:
//! - Operators, whom `administration` does not gate. They still cannot switch dual control off.
//! - A permission that the loaded policy does not put under dual control, whatever other versions do.

use std::collections::{BTreeMap, BTreeSet};

use super::{Verdict, Write, authority, new_roles};
use crate::admin::tests::history::model::{DAY, Design, Name, PEOPLE, PLACES, Place, Rights, Set, View};
use crate::admin::tests::history::step::{Who, words};
use crate::admin::{AdminWrite, Intent};
use crate::model::Id;

/// The model's own record of what was asked for and approved.
#[derive(Default, Clone)]
pub(crate) struct Ledger {
    /// By digest: the write that a refusal last gave it for.
    proposals: BTreeMap<String, Proposal>,
    /// By id, until they are rejected or used.
    requests: BTreeMap<Id, Request>,
    /// The ids of those that were used or rejected. A restore brings none of them back.
    spent: BTreeSet<Id>,
}

#[derive(Clone)]
struct Proposal {
    words: String,
    effect: BTreeSet<(Direction, Fact)>,
}

#[derive(Clone)]
struct Request {
    requester: Id,
    permission: Name,
    intent: Intent,
    /// `None` if the digest names a change in the product, and no write.
    proposal: Option<Proposal>,
    expires: i64,
    approver: Option<Id>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Direction {
    Gained,
    Lost,
}

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
enum Fact {
    /// What a member has by one grant, in one place.
    Grant { member: &'static str, grant: String, group: Option<Id>, at: Place<'static>, gives: Rights },
    /// What a new key has in one place, and how old it may get.
    NewKey { member: Id, max_age: Option<i64>, at: Place<'static>, gives: Set },
}

impl Ledger {
    /// Notes what the write that a refusal gave `digest` for would do.
    pub(crate) fn propose(&mut self, digest: &str, write: &Write<'_>) {
        self.proposals.insert(digest.to_owned(), Proposal { words: words(write.act), effect: effect(write) });
    }

    /// `consumed` are the approvals that the write marks as used.
    pub(crate) fn check(&mut self, write: &Write<'_>, consumed: &[Id]) -> Verdict {
        let (before, after) = (write.before.state, write.after.state);
        let mut needed = if write.people.is_empty() { Vec::new() } else { authority::gates(write) };
        needed.retain(|&(permission, _)| write.before.under_dual_control().has(permission));
        let is_deleted = matches!(write.act, AdminWrite::DeleteTenant);
        let switches_off = before.settings.dual_control && !after.settings.dual_control;
        // An operator may, while the product has no `dual_control` and so no approvers.
        let is_possible = !write.people.is_empty() || !write.before.policy.dual_control.is_empty();
        if switches_off && is_possible && !is_deleted && needed.is_empty() {
            needed.push((Name::Configure, None));
        }
        // Asserted roles go on working in a tenant that is gone, with no dual control.
        if switches_off && is_deleted && write.before.policy.asserted_roles && !write.people.is_empty() {
            needed.push((Name::Configure, None));
        }
        let mut used = Vec::new();
        for id in consumed {
            used.push(self.requests.remove(id).ok_or(format!("{id} was used, and was not open"))?);
            self.spent.insert(id.clone());
        }

        if let AdminWrite::ConsumeApproval(_, intent) = write.act {
            let permission = write.before.policy.permissions[intent.permission.as_str()];
            let request = approval_among(&used, write, permission, intent.scope.as_deref())?;
            if request.intent.digest != intent.digest {
                return Err(format!("{} was approved, and not {}", request.intent.digest, intent.digest));
            }
        }
        for (permission, place) in new_roles::approvals_needed(write) {
            let mut above = PLACES.into_iter().filter(|&above| after.covers(above, place));
            let approved = above.find(|&above| approval_among(&used, write, permission, above).is_ok());
            needed.push((
                permission,
                approved.ok_or(format!("someone got a role at {place:?} with no approval of {permission:?}"))?,
            ));
        }
        for (permission, place) in needed {
            let request = approval_among(&used, write, permission, place)?;
            // That lets its holder do alone whatever they have the permissions for.
            if switches_off && request.intent.digest.as_str() == "dual_control:off" {
                continue;
            }
            let approved = request.proposal.as_ref();
            let approved = approved.filter(|it| it.words == words(write.act)).ok_or("another write was approved")?;
            if let Some(more) = effect(write).difference(&approved.effect).next() {
                return Err(format!("this write does more than was approved: {more:?}"));
            }
        }
        self.record(write)
    }

    pub(crate) fn restore(&mut self, backup: &Self) {
        self.requests = backup.requests.clone();
        self.requests.retain(|id, _| !self.spent.contains(id));
    }

    pub(crate) fn rename(&mut self, old: &Id, new: &Id) {
        let people =
            self.requests.values_mut().flat_map(|request| request.approver.iter_mut().chain([&mut request.requester]));
        people.filter(|person| *person == old).for_each(|person| *person = new.clone());
    }

    fn record(&mut self, write: &Write<'_>) -> Verdict {
        let view = &write.before;
        match (write.who, write.act) {
            (Who::Person(person, _), AdminWrite::RequestApproval { id, intent, .. }) => {
                let request = Request {
                    requester: person.clone(),
                    permission: view.policy.permissions[intent.permission.as_str()],
                    intent: intent.clone(),
                    proposal: self.proposals.get(intent.digest.as_str()).cloned(),
                    expires: view.time.as_second() + Design::APPROVAL_DAYS * DAY,
                    approver: None,
                };
                self.requests.insert(id.clone(), request);
            }
            (Who::Person(person, _), AdminWrite::Approve(id)) => {
                let request = self.requests.get_mut(id).ok_or(format!("{id} was approved, and was not open"))?;
                if *person == request.requester || !view.rights(person, request.intent.scope.as_deref()).approves {
                    return Err(format!("{person} approved {id}, and is its requester or no approver"));
                }
                request.approver = Some(person.clone());
            }
            (_, AdminWrite::RequestApproval { .. } | AdminWrite::Approve(_)) => {
                return Err("this is for a member in person".into());
            }
            (_, AdminWrite::Reject(id)) => {
                self.requests.remove(id);
                self.spent.insert(id.clone());
            }
            _ => {}
        }
        let is_member = |person: &Id| write.after.state.members.contains_key(person);
        self.requests.retain(|_, request| is_member(&request.requester) && request.approver.iter().all(is_member));
        Ok(())
    }
}

/// The one of `used` that lets the writer use `permission` at `place`.
fn approval_among<'r>(
    used: &'r [Request],
    write: &Write<'_>,
    permission: Name,
    place: Place<'_>,
) -> Result<&'r Request, String> {
    let counts = |request: &&Request| {
        matches!(write.who, Who::Person(person, _) if *person == request.requester)
            && (request.permission, request.intent.scope.as_deref()) == (permission, place)
            && write.before.time.as_second() < request.expires
            && request.approver.as_ref().is_some_and(|approver| write.before.rights(approver, place).approves)
    };
    used.iter().find(counts).ok_or(format!("this write used {permission:?} at {place:?} with no valid approval"))
}

/// What the write changes, with custom roles on, since the tier may rise.
fn effect(write: &Write<'_>) -> BTreeSet<(Direction, Fact)> {
    let [had, has] = [write.before, write.after].map(|view| facts(&View { custom_roles_on: true, ..view }, write.act));
    let gained = has.difference(&had).map(|fact| (Direction::Gained, fact.clone()));
    gained.chain(had.difference(&has).map(|fact| (Direction::Lost, fact.clone()))).collect()
}

fn facts(view: &View<'_>, act: &AdminWrite) -> BTreeSet<Fact> {
    let mut facts = BTreeSet::new();
    for member in PEOPLE.into_iter().filter(|member| view.state.is_active(member)) {
        for held in view.held(member) {
            for at in PLACES {
                let grant = format!("{:?}", (&held.grant.role, &held.grant.scope, held.grant.until));
                let (group, gives) = (held.group.cloned(), view.rights_from(&held, member, at));
                facts.extend((gives != Rights::default()).then_some(Fact::Grant { member, grant, group, at, gives }));
            }
        }
    }
    if let Some((id, key)) = act.made().and_then(|id| view.state.keys.get_key_value(id)) {
        for at in PLACES {
            let (member, gives) = (key.member.clone(), view.key_permissions(id, at));
            facts.insert(Fact::NewKey { member, max_age: view.key_max_age(), at, gives });
        }
    }
    facts
}
