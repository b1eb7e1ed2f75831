//! The real rules, engine, loader and exports, behind the few calls that a history makes.

use std::path::Path;
use std::sync::Arc;

use jiff::Timestamp;

use super::model::{Place, State};
use super::step::{Who, id, secret};
use crate::admin::{
    ActionFinder, Actor, AdminWrite, Assignment, Invariants, NewInvitation, OwnedSecret, Refusal, edit,
    invitable_roles, plan_write, preview_batch, would_be_accepted,
};
use crate::engine::{Query, Reason, admit_to};
use crate::load::files::read_tenants;
use crate::load::files::source::{Definition, Source};
use crate::model::tenant::record::{Change, Kind};
use crate::model::{Id, Product, Tenant};

#[derive(Clone)]
pub(super) struct System {
    tenant: Tenant,
}

pub(super) fn compile(yaml: &str) -> Arc<Product> {
    let document = Source::parse(Path::new("product.yaml"), Ok(yaml.as_bytes())).documents.remove(0);
    match document.definition {
        Definition::Product(product) if document.errors.is_empty() => product,
        _ => panic!("this does not load: {:?}\n{yaml}", document.errors),
    }
}

fn actor(who: &Who) -> Actor {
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

    pub(super) fn write(&mut self, who: &Who, act: &AdminWrite, now: Timestamp) -> Result<(), Refusal> {
        plan_write(&self.tenant, &actor(who), act, now).map(|plan| self.apply(plan.changes))
    }

    /// One write as a batch makes it: by every rule but the invariants.
    pub(super) fn write_in_batch(&mut self, who: &Who, act: &AdminWrite, now: Timestamp) -> Result<(), Refusal> {
        edit(&self.tenant, &actor(who), act, Invariants::Skip, now).map(|edited| self.apply(edited.changes()))
    }

    fn apply(&mut self, changes: Vec<Change>) {
        for change in changes {
            match change {
                Change::Delete(_, Kind::Tenant) => *self = Self::new(&self.tenant.product),
                change => self.tenant.apply(change),
            }
        }
    }

    /// What a write would leave if it needed no approval.
    pub(super) fn without_approval(&self, who: &Who, act: &AdminWrite, now: Timestamp) -> State {
        let mut copy = self.clone();
        copy.tenant.settings.dual_control = false;
        let done = if matches!(act, AdminWrite::DeleteTenant) { Self::write } else { Self::write_in_batch };
        done(&mut copy, who, act, now).expect("the write lacked only an approval");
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
            AdminWrite::DeactivateMember(member) => actions(member, false).is_some_and(|actions| actions.deactivate),
            AdminWrite::SetRole(member, Assignment { role, scope: None, until: None })
            | AdminWrite::SetTenantWideRole(member, Assignment { role, scope: None, until: None }) => {
                let role = present_name(role).filter(|name| name == role)?;
                actions(member, matches!(act, AdminWrite::SetTenantWideRole(..)))
                    .is_some_and(|it| it.set_role.contains(&role))
            }
            // An approval is for one invitee, and so is an earlier invitation.
            AdminWrite::CreateInvitation(NewInvitation { invitee, role: Some(role), scope, until: None, .. }, _)
                if !tenant.members.contains(invitee)
                    && tenant.invitations.len() == 0
                    && tenant.approvals.len() == 0 =>
            {
                invitable_roles(tenant, &actor, scope.as_ref(), now).contains(&&present_name(role)?)
            }
            AdminWrite::AcceptInvitation { id, .. } if matches!(who, Who::Person(person, _) if !tenant.members.contains(person) && !tenant.removals.contains(person)) => {
                tenant.invitations.get(id).is_some_and(|invitation| would_be_accepted(tenant, invitation, now))
            }
            _ => return None,
        })
    }

    pub(super) fn reload(&mut self, product: &Arc<Product>) {
        self.tenant = self.tenant.bound_to(product);
    }

    pub(super) fn export_and_import(&mut self) -> Result<(), String> {
        let (text, product) = (serde_saphyr::to_string(&self.tenant.to_document()).unwrap(), &self.tenant.product);
        let read = read_tenants(Path::new("export.yaml"), text.as_bytes(), |_| Some(product), Tenant::check_rules);
        let mut tenant =
            read.map_err(|errors| format!("the export does not import: {}", errors[0].message()))?.remove(0);
        tenant.spell_out_patterns();
        self.tenant = Tenant::from_records(tenant.id.clone(), product, tenant.records().collect());
        Ok(())
    }

    pub(super) fn back_up_and_restore(&mut self) {
        let text = serde_json::to_string(&self.tenant.records().collect::<Vec<_>>()).unwrap();
        self.tenant = Tenant::from_records(id("t"), &self.tenant.product, serde_json::from_str(&text).unwrap());
    }

    /// The engine's answer to a check of each of `permissions`.
    pub(super) fn check(&self, who: &Who, permissions: &[&str], place: Place<'_>) -> Vec<Reason> {
        let (product, query) = (&self.tenant.product, Query::new("p", "t"));
        let key;
        let query = match who {
            Who::Operator => query,
            Who::Person(id, assurance) => query.subject(id).assurance(*assurance),
            Who::Key(id) => {
                key = secret(id);
                query.api_key(&key)
            }
        };
        let admitted = admit_to(product, Some(&self.tenant), &query);
        let answer = |name: &&str| match (&admitted, product.catalogue.id(name)) {
            (Ok(subject), Some(permission)) => subject.decide(permission, place),
            (Err(reason), _) => *reason,
            (_, None) => Reason::UnknownPermission,
        };
        permissions.iter().map(answer).collect()
    }
}
