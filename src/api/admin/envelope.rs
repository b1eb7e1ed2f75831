//! The fields that all requests share, and who they say is asking.

use std::sync::Arc;

use jiff::Timestamp;
use prost::Message;
use tonic::Status;

use super::AdminCall;
use crate::admin::{Actor, Authority, Gate, OwnedSecret, not_found};
use crate::api::callers::Right;
use crate::api::proto::Subject;
use crate::engine::Query;
use crate::live::replica::{Author, Receipt};
use crate::model::tenant::Secret;
use crate::model::text::without_secret;
use crate::model::{Id, Tenant};
use crate::store::TenantKey;

const MAX_TEXT_BYTES: usize = 2_000;

/// Fields 1 to 6 of any request.
#[derive(Clone, Message)]
pub(super) struct Envelope {
    #[prost(string, tag = "1")]
    pub(super) product: String,
    #[prost(string, tag = "2")]
    pub(super) tenant: String,
    #[prost(message, optional, tag = "3")]
    pub(super) actor: Option<Subject>,
    #[prost(string, tag = "4")]
    pub(super) reason: String,
    #[prost(string, tag = "5")]
    pub(super) request_id: String,
    #[prost(bool, tag = "6")]
    pub(super) as_operator: bool,
}

/// The response of any write.
#[derive(Message)]
pub(super) struct Written {
    #[prost(uint64, tag = "1")]
    revision: u64,
    #[prost(string, tag = "2")]
    id: String,
    #[prost(string, tag = "3")]
    secret: String,
}

impl Written {
    /// `secret` is that of a key which this try would have made. If an earlier try made one, it is no good.
    pub(super) fn new(Receipt { revision, id }: Receipt, secret: String) -> Self {
        let id = id.unwrap_or_default().to_string();
        Self { revision, secret: if Secret(&secret).id() == Some(&id) { secret } else { String::new() }, id }
    }
}

/// What is written goes into the audit trail for good.
fn no_secret(field: &str, text: &str) -> Result<(), Status> {
    if without_secret(text) == text {
        Ok(())
    } else {
        Err(Status::invalid_argument(format!("`{field}` holds an API key")))
    }
}

pub(super) fn id(field: &str, text: &str) -> Result<Id, Status> {
    no_secret(field, text)?;
    Id::new(text).map_err(|error| Status::invalid_argument(format!("`{field}` {error}")))
}

/// Empty text is no id.
pub(super) fn maybe(field: &str, text: &str) -> Result<Option<Id>, Status> {
    (!text.is_empty()).then(|| id(field, text)).transpose()
}

pub(super) fn free_text(field: &str, text: String) -> Result<String, Status> {
    if text.len() > MAX_TEXT_BYTES {
        return Err(Status::invalid_argument(format!("`{field}` is longer than the limit of {MAX_TEXT_BYTES} bytes")));
    }
    no_secret(field, &text).map(|()| text)
}

pub(super) fn time(field: &str, time: Option<prost_types::Timestamp>) -> Result<Option<Timestamp>, Status> {
    let read = |time: prost_types::Timestamp| crate::model::time::from_unix(time.seconds, time.nanos);
    time.map(|time| {
        read(time).ok_or_else(|| Status::invalid_argument(format!("`{field}` is not a time from 1970 to 9999")))
    })
    .transpose()
}

impl AdminCall<'_> {
    /// `provisions` is for what needs no actor.
    pub(super) fn actor(&self, provisions: bool) -> Result<Actor, Status> {
        let subject = self.envelope.actor.clone().unwrap_or_default();
        let named = maybe("actor.id", &subject.id)?;
        let (right, actor) = match named {
            _ if self.envelope.as_operator => (Right::Operate, Actor::Operator(named)),
            _ if provisions => (Right::Provision, Actor::Provisioner(named)),
            id if !subject.api_key.is_empty() => {
                (Right::Administer, Actor::Key { secret: OwnedSecret(subject.api_key), id })
            }
            Some(id) => (Right::Administer, Actor::Member { id, assurance: subject.assurance }),
            None => return Err(Status::invalid_argument("this request needs an `actor`, or `as_operator`")),
        };
        self.caller.require(right)?;
        if let (Actor::Key { secret, .. }, true) = (&actor, self.caller.sees(&self.envelope.product)) {
            self.app.note_key(
                &self.app.live.snapshot(),
                &Query::new(&self.envelope.product, &self.envelope.tenant).api_key(&secret.0),
            );
        }
        Ok(actor)
    }

    pub(super) fn author(&self, provisions: bool) -> Result<Author, Status> {
        let (actor, envelope) = (self.actor(provisions)?, self.envelope);
        if envelope.as_operator && envelope.reason.trim().is_empty() {
            return Err(Status::invalid_argument("an operator must give a `reason`"));
        }
        let (reason, request_id) =
            (free_text("reason", envelope.reason.clone())?, maybe("request_id", &envelope.request_id)?);
        Ok(Author { caller: self.caller.name.clone(), actor, reason, request_id })
    }

    pub(super) fn product(&self) -> Result<Id, Status> {
        let product = id("product", &self.envelope.product)?;
        if self.caller.sees(&product) { Ok(product) } else { Err(not_found("product", &product).into()) }
    }

    pub(super) fn key(&self) -> Result<TenantKey, Status> {
        Ok(TenantKey { tenant: id("tenant", &self.envelope.tenant)?, product: self.product()? })
    }

    /// Makes the snapshot hold all that any replica has written.
    pub(super) async fn sync(&self) -> Result<(), Status> {
        let Some(replica) = self.app.replica.clone() else { return Ok(()) };
        // On a task of its own, so that a client that goes away cannot stop it half way.
        Ok(tokio::spawn(async move { replica.sync().await })
            .await
            .map_err(|_| Status::internal("the read could not be finished"))??)
    }

    /// The tenant as it is now, if the actor passes `gate` at `scope`.
    pub(super) async fn tenant(&self, gate: Gate, scope: Option<&str>) -> Result<Arc<Tenant>, Status> {
        let (actor, tenant) = self.actor_and_tenant().await?;
        Authority::of(&actor, &tenant, Timestamp::now())?.pass_outright(gate, scope)?;
        Ok(tenant)
    }

    pub(super) async fn actor_and_tenant(&self) -> Result<(Actor, Arc<Tenant>), Status> {
        let (actor, key) = (self.actor(false)?, self.key()?);
        if self
            .app
            .live
            .snapshot()
            .products
            .get(&key.product)
            .is_some_and(|set| set.in_files.get(&key.tenant).is_none())
        {
            self.sync().await?;
        }
        let snapshot = self.app.live.pinned();
        let set = snapshot.products.get(&key.product).ok_or_else(|| not_found("product", &key.product))?;
        let tenant = set
            .in_files
            .get(&key.tenant)
            .or(set.stored.get(&key.tenant))
            .ok_or_else(|| not_found("tenant", &key.tenant))?;
        Ok((actor, Arc::clone(tenant)))
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn every_message_numbers_the_shared_fields_alike() {
        let pool = crate::api::proto::pool();
        for method in pool.get_service_by_name(crate::api::admin::SERVICE).unwrap().methods() {
            for (number, name) in (1..).zip(["product", "tenant", "actor", "reason", "request_id", "as_operator"]) {
                let found = method.input().get_field(number);
                assert_eq!(found, method.input().get_field_by_name(name), "{}", method.name());
                assert!(found.is_some() || [4, 5].contains(&number));
            }
            if method.input().get_field(5).is_some() {
                assert_eq!(method.output().get_field(1).unwrap().name(), "revision");
            }
        }
    }
}
