//! For the console's operators: a whole tenant, and what writes would do to it.

use std::sync::Arc;

use jiff::Timestamp;

use super::batch::parse_batch;
use super::call::{AdminCall, Envelope, envelope};
use super::effect;
use super::fields::id;
use crate::admin::{Refusal, plan_write, preview_batch};
use crate::live::replica::tenant_to_change;
use crate::model::Tenant;
use crate::proto::{BatchWriteRequest, Effect};
use crate::service::{Caller, Error, Right, Service};

fn as_operator(product: &str, tenant: &str) -> Envelope {
    Envelope { product: product.to_owned(), tenant: tenant.to_owned(), as_operator: true, ..Envelope::default() }
}

impl Service {
    /// The tenant as it is now. It needs the right `operate`.
    pub(crate) async fn inspect_tenant(
        &self,
        caller: &Caller,
        product: &str,
        tenant: &str,
    ) -> Result<Arc<Tenant>, Error> {
        Ok(AdminCall::new(self, caller, as_operator(product, tenant))?.actor_and_tenant().await?.1)
    }

    /// Whether an operator's write with this `request_id` was stored lately. An empty `tenant` is every tenant.
    pub(crate) async fn was_stored(
        &self,
        caller: &Caller,
        [product, tenant]: [&str; 2],
        request_id: &str,
    ) -> Result<bool, Error> {
        let call = AdminCall::new(self, caller, as_operator(product, tenant))?;
        call.actor()?;
        let key = call.key_or_everywhere(tenant.is_empty())?;
        let Some(replica) = &self.replica else { return Ok(false) };
        let mut transaction = replica.store.read_for_caller().await?;
        let was_stored = transaction.has_receipt(&key, &id("request_id", request_id)?).await?;
        transaction.commit().await?;
        Ok(was_stored)
    }

    /// What a batch would give and take away, or why the rules would refuse it. It stores nothing.
    pub(crate) async fn preview_effect(
        &self,
        caller: &Caller,
        request: BatchWriteRequest,
    ) -> Result<Result<Effect, Refusal>, Error> {
        let call = AdminCall::new(self, caller, envelope!(request))?;
        caller.require(Right::Operate)?;
        let (actor, key) = (call.actor()?, call.key()?);
        call.sync().await?;
        let snapshot = self.live.pinned();
        let outer = call.envelope;
        let (batch, _) = parse_batch(request.writes, &outer)?;
        let now = Timestamp::now();
        Ok(tenant_to_change(&snapshot, &key, false).and_then(|before| {
            plan_write(&before, &actor, &batch, now)?;
            Ok(effect::message(preview_batch(&before, &actor, batch.parts(), 0, now)?.effect))
        }))
    }
}
