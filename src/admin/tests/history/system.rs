//! The real rules, engine, loader and exports, behind the few calls that a history makes.

use std::path::Path;
use std::sync::Arc;

use jiff::Timestamp;

use super::model::{Place, State};
use super::step::{Who, id, secret};
use crate::admin::{Actor, AdminWrite, OwnedSecret, Refusal, plan_write};
use crate::engine::{Query, Reason, admit_to};
use crate::load::files::read_tenants;
use crate::load::files::source::{Definition, Source};
use crate::model::tenant::record::{Change, Kind};
use crate::model::{Product, Tenant};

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

impl System {
    pub(super) fn new(product: &Arc<Product>) -> Self {
        Self { tenant: Tenant::new(id("t"), product) }
    }

    pub(super) fn state(&self) -> State {
        State::new(self.tenant.records())
    }

    pub(super) fn write(&mut self, who: &Who, act: &AdminWrite, now: Timestamp) -> Result<(), Refusal> {
        let actor = match who {
            Who::Operator => Actor::Operator(None),
            Who::Person(id, assurance) => Actor::Member { id: id.clone(), assurance: *assurance },
            Who::Key(key) => Actor::Key { secret: OwnedSecret(secret(key)), id: None },
        };
        for change in plan_write(&self.tenant, &actor, act, now)?.changes {
            match change {
                Change::Delete(_, Kind::Tenant) => *self = Self::new(&self.tenant.product),
                change => self.tenant.apply(change),
            }
        }
        Ok(())
    }

    /// What a write would leave if it needed no approval.
    pub(super) fn preview(&self, who: &Who, act: &AdminWrite, now: Timestamp) -> State {
        let mut copy = self.clone();
        copy.tenant.settings.dual_control = false;
        copy.write(who, act, now).expect("the write lacked only an approval");
        copy.state()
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
