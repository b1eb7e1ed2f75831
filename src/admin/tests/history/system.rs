//! The real rules and engine on a copy of the tenant, which is cheap to clone and to try things on.

use std::path::Path;
use std::sync::Arc;

use jiff::Timestamp;
use serde_json::json;

use super::model::{Place, State};
use super::step::{Who, id, secret};
use crate::admin::{
    ActionFinder, Actor, AdminWrite, Assignment, Invariants, NewInvitation, OwnedSecret, Refusal, Report, edit,
    invitable_roles, plan_write, preview_batch, preview_write, would_be_accepted,
};
use crate::cli::writes_of_import;
use crate::engine::{Query, Reason, admit_to};
use crate::load::files::source::{Definition, Source};
use crate::model::tenant::record::{Change, Kind, Record};
use crate::model::tenant::{ApprovalState, MemberDetails, exact_mask};
use crate::model::{Id, Product, Tenant};
use crate::proto::{BatchWriteRequest, to_json};
use crate::service::admin::team::{self, Reader};
use crate::service::admin::test_steps;

#[derive(Clone)]
pub(super) struct System {
    pub(super) tenant: Tenant,
}

pub(super) fn compile(yaml: &str) -> Arc<Product> {
    let document = Source::parse(Path::new("product.yaml"), Ok(yaml.as_bytes())).documents.remove(0);
    match document.definition {
        Definition::Product(product) if document.errors.is_empty() => product,
        _ => panic!("this does not load: {:?}\n{yaml}", document.errors),
    }
}

pub(super) fn actor(who: &Who) -> Actor {
    match who {
        Who::Operator => Actor::Operator(None),
        Who::Person(id, assurance) => Actor::Member { id: id.clone(), assurance: *assurance },
        Who::Key(key) => Actor::Key { secret: OwnedSecret(secret(key)), id: None },
    }
}

impl System {
    pub(super) fn new(product: &Arc<Product>) -> Self {
        Self { tenant: Tenant::new(id("t"), product) }
    }

    pub(super) fn state(&self) -> State {
        State::new(self.tenant.records())
    }

    /// Returns the approvals that it uses up, as the next one does.
    pub(super) fn write(&mut self, who: &Who, act: &AdminWrite, now: Timestamp) -> Result<Vec<Id>, Refusal> {
        plan_write(&self.tenant, &actor(who), act, now).map(|plan| self.apply(plan.changes))
    }

    /// One write as a batch makes it: by every rule but the invariants.
    pub(super) fn write_in_batch(&mut self, who: &Who, act: &AdminWrite, now: Timestamp) -> Result<Vec<Id>, Refusal> {
        edit(&self.tenant, &actor(who), act, Invariants::Skip, now).map(|edited| self.apply(edited.changes()))
    }

    fn apply(&mut self, changes: Vec<Change>) -> Vec<Id> {
        let mut consumed = Vec::new();
        for change in changes {
            if let Change::Put(id, Record::Approval(approval)) = &change
                && approval.state == ApprovalState::Consumed
                && self.tenant.approvals.get(id).is_some_and(|old| old.state != approval.state)
            {
                consumed.push(id.clone());
            }
            match change {
                Change::Delete(_, Kind::Tenant) => *self = Self::new(&self.tenant.product),
                change => self.tenant.apply(change),
            }
        }
        consumed
    }

    /// What a write would leave if it needed no approval.
    pub(super) fn without_approval(&self, who: &Who, act: &AdminWrite, now: Timestamp) -> State {
        let mut copy = self.clone();
        copy.tenant.settings.dual_control = false;
        copy.write_in_batch(who, act, now).expect("the write lacked only an approval");
        copy.state()
    }

    /// Whether `PreviewWrites` says yes to a batch, or `with_actions` offers a write. `None` if neither speaks of it.
    pub(super) fn foretells(&self, who: &Who, act: &AdminWrite, now: Timestamp) -> Option<bool> {
        let (tenant, actor) = (&self.tenant, actor(who));
        // It goes through the others first, as a list does, since it remembers what it has found.
        let actions = |member: &Id, keep_scoped| {
            let mut finder = ActionFinder::new(tenant, &actor, keep_scoped, now).ok()?;
            let details = tenant.members.get(member)?;
            tenant
                .members
                .iter()
                .filter(|(_, other)| other.grants().eq(details.grants()))
                .for_each(|(id, other)| drop(finder.on(id, other)));
            Some(finder.on(member, details))
        };
        let present_name = |role: &str| tenant.role_id(role).map(|role| id(tenant.role_name(role)));
        Some(match act {
            AdminWrite::BatchWrite(writes) => {
                preview_batch(tenant, &actor, writes, 0, now).unwrap().outcomes.iter().all(Result::is_ok)
            }
            AdminWrite::RemoveMember(member) => actions(member, false).is_some_and(|actions| actions.remove),
            AdminWrite::DeactivateMember(member) if tenant.members.contains(member) => {
                actions(member, false).is_some_and(|actions| actions.deactivate)
            }
            AdminWrite::SetRole(member, Assignment { role, scope: None, until: None })
            | AdminWrite::SetTenantWideRole(member, Assignment { role, scope: None, until: None }) => {
                let role = present_name(role).filter(|name| name == role)?;
                actions(member, matches!(act, AdminWrite::SetTenantWideRole(..)))
                    .is_some_and(|it| it.set_role.contains(&role))
            }
            // An approval is for one invitee, and so is an earlier invitation.
            AdminWrite::CreateInvitation(
                NewInvitation { invitee, role: Some(role), scope, until: None, additional, .. },
                _,
            ) if !additional
                && !tenant.members.contains(invitee)
                && tenant.invitations.len() == 0
                && tenant.approvals.len() == 0 =>
            {
                invitable_roles(tenant, &actor, scope.as_ref(), now).contains(&&present_name(role)?)
            }
            AdminWrite::AcceptInvitation { id, .. } if matches!(who, Who::Person(person, _) if is_a_stranger(tenant, person)) =>
            {
                let Some(invitation) = tenant.invitations.get(id) else { return Some(false) };
                if invitation.additional && tenant.members.contains(&invitation.invitee) {
                    return None;
                }
                would_be_accepted(tenant, invitation, now)
            }
            _ => return None,
        })
    }

    pub(super) fn reload(&mut self, product: &Arc<Product>) {
        self.tenant = self.tenant.bound_to(product);
    }

    pub(super) fn plain_export(&self) -> String {
        self.tenant.to_yaml().map(Result::unwrap).collect()
    }

    /// What `PreviewWrites` shows for a write that is allowed.
    pub(super) fn effect(&self, who: &Who, act: &AdminWrite, now: Timestamp) -> Option<Report> {
        match act {
            AdminWrite::BatchWrite(writes) => {
                Some(preview_batch(&self.tenant, &actor(who), writes, 0, now).ok()?.effect)
            }
            _ => preview_write(&self.tenant, &actor(who), act, now).ok(),
        }
    }

    /// The batch that `member import` makes of `csv`, unless it finds a fault or nothing to do.
    pub(super) fn import(&self, csv: &str) -> Option<AdminWrite> {
        let tenant = &self.tenant;
        let reader = Reader { tenant: Arc::new(tenant.clone()), actor: Actor::Operator(None), is_stored: true };
        let members = team::list_members(&reader, &Default::default()).unwrap().members;
        let groups = team::list_groups(&reader, &Default::default()).unwrap().groups;
        let present_name = |name: &str| Some(tenant.role_name(tenant.role_id(name)?).to_owned());
        let writes = writes_of_import(csv, members, groups, present_name)?;
        let request = to_json(&BatchWriteRequest { writes, ..Default::default() });
        Some(test_steps::write("BatchWrite", json!({"writes": request["writes"]}), true).ok()?.write)
    }

    /// This tenant with one more member, who is in `group` and has nothing else.
    pub(super) fn with_member_of(&self, group: &Id, member: &str) -> Self {
        let mut copy = self.clone();
        copy.tenant
            .put_member(&id(member), Some(MemberDetails { groups: vec![group.clone()], ..Default::default() }.into()));
        copy
    }

    /// The engine's answer to a check of each of `permissions`.
    pub(super) fn check(&self, who: &Who, permissions: &[&str], place: Place<'_>) -> Vec<Reason> {
        let query = Query::new("p", "t");
        match who {
            Who::Operator => self.answers(&query, permissions, place),
            Who::Person(id, assurance) => self.answers(&query.subject(id).assurance(*assurance), permissions, place),
            Who::Key(id) => self.answers(&query.api_key(&secret(id)), permissions, place),
        }
    }

    pub(super) fn answers(&self, query: &Query<'_>, permissions: &[&str], place: Place<'_>) -> Vec<Reason> {
        let product = &self.tenant.product;
        let admitted = admit_to(product, Some(&self.tenant), query);
        let answer = |name: &&str| match (&admitted, product.catalogue.id(name)) {
            (Ok(subject), Some(permission)) => subject.decide(permission, place),
            (Err(reason), _) => *reason,
            (_, None) => Reason::UnknownPermission,
        };
        permissions.iter().map(answer).collect()
    }
}

fn is_a_stranger(tenant: &Tenant, person: &Id) -> bool {
    let is_barred = tenant.removals.contains(person) || tenant.removals.contains(&exact_mask(person));
    !tenant.members.contains(person) && !is_barred && !tenant.is_deactivated(person)
}
