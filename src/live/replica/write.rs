//! One write: lock the store, catch up with it, check, record, commit, publish.
//!
//! While the lock is held nothing else can be written, so the tenant in memory, once it has caught
//! up, *is* the stored tenant. A write is checked against that without reading the tenant back.

use std::time::Duration;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use tokio::sync::MutexGuard;
use tokio::time::Instant;

use super::Replica;
use crate::admin::audit::Event;
use crate::admin::{Actor, AdminWrite, Refusal, Rule, not_found, plan_write};
use crate::engine::Snapshot;
use crate::model::tenant::Secret;
use crate::model::text::Quoted;
use crate::model::{Id, ProductSet, Tenant};
use crate::store::{StoreError, TenantKey, Transaction};

const QUEUE_TIMEOUT: Duration = Duration::from_secs(10);

#[derive(Debug, thiserror::Error)]
pub(crate) enum WriteError {
    #[error(transparent)]
    Refused(#[from] Refusal),
    #[error(transparent)]
    Store(#[from] StoreError),
}

/// Who writes, and why.
#[derive(Debug)]
pub(crate) struct Author {
    pub(crate) caller: Id,
    pub(crate) actor: Actor,
    pub(crate) reason: String,
    pub(crate) request_id: Option<Id>,
}

/// What a write answers, and a retry of it too.
#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Receipt {
    pub(crate) revision: u64,
    /// Of the key or approval that was made.
    pub(crate) id: Option<Id>,
}

impl Author {
    pub(super) fn event(&self, key: &TenantKey, time: Timestamp) -> Event {
        let actor = match &self.actor {
            Actor::Member { id, .. } => Some(id),
            Actor::Operator(id) | Actor::Provisioner(id) => id.as_ref(),
            Actor::Key { .. } => None,
        };
        Event {
            product: key.product.to_string(),
            tenant: key.tenant.to_string(),
            time,
            caller: self.caller.to_string(),
            actor: actor.map(Id::to_string).unwrap_or_default(),
            as_operator: matches!(self.actor, Actor::Operator(_)),
            reason: self.reason.clone(),
            request_id: self.request_id.as_ref().map(Id::to_string).unwrap_or_default(),
            ..Event::default()
        }
    }

    pub(super) fn fingerprint(&self, asked: &impl Serialize) -> String {
        hex::encode(Sha256::digest(serde_json::to_vec(&(&self.actor, asked)).unwrap_or_default()))
    }

    /// The receipt of an earlier try of this request.
    pub(super) async fn find_receipt(
        &self,
        transaction: &mut Transaction,
        key: &TenantKey,
        fingerprint: &str,
    ) -> Result<Option<Receipt>, WriteError> {
        let Some(id) = &self.request_id else { return Ok(None) };
        let Some((known, receipt)) = transaction.find_receipt(key, id).await? else { return Ok(None) };
        Rule::InvalidRequest
            .require(known == fingerprint, || "this `request_id` was used for another request".into())?;
        Ok(Some(serde_json::from_str(&receipt).map_err(StoreError::from)?))
    }

    pub(super) async fn save_receipt(
        &self,
        transaction: &mut Transaction,
        key: &TenantKey,
        fingerprint: String,
        receipt: &Receipt,
    ) -> Result<(), StoreError> {
        let Some(id) = &self.request_id else { return Ok(()) };
        transaction.save_receipt(key, id, fingerprint, serde_json::to_string(receipt)?).await
    }
}

impl Replica {
    /// Takes the store's lock, and brings the snapshot up to what is stored.
    pub(super) async fn lock(&self) -> Result<(Transaction, MutexGuard<'_, ()>), StoreError> {
        let turn = tokio::time::timeout(QUEUE_TIMEOUT, self.writing.lock()).await.map_err(|_| StoreError::Timeout)?;
        let mut transaction = self.store.write().await?;
        self.catch_up(&mut transaction, &mut *self.cursor.lock().await, Instant::now()).await?;
        Ok((transaction, turn))
    }

    pub(crate) async fn write(
        &self,
        key: &TenantKey,
        author: &Author,
        write: &AdminWrite,
    ) -> Result<Receipt, WriteError> {
        let (mut transaction, _turn) = self.lock().await?;
        let (snapshot, now, fingerprint) = (self.live.pinned(), Timestamp::now(), author.fingerprint(write));
        if let Some(receipt) = author.find_receipt(&mut transaction, key, &fingerprint).await? {
            transaction.commit().await?;
            return Ok(receipt);
        }
        let creates = matches!(write, AdminWrite::CreateTenant { .. });
        let checked = subject_of(&snapshot, key, creates).and_then(|before| {
            match plan_write(&before, &author.actor, write, now) {
                // With no tenant there is no chain to record this in.
                Err(refusal) if creates || refusal.rule == Rule::InvalidRequest => Err(refusal),
                outcome => Ok((before, outcome)),
            }
        });
        let (before, outcome) = match checked {
            Ok(checked) => checked,
            Err(refusal) => return Err(transaction.commit().await.map_or_else(Into::into, |()| refusal.into())),
        };

        let mut event = author.event(key, now);
        if let Actor::Key { secret, .. } = &author.actor
            && let Some((id, key)) = before.key(Secret(&secret.0))
        {
            (event.actor, event.actor_key) = (key.record.member.to_string(), id.to_string());
            let maker = key.record.created_by.as_ref().filter(|maker| **maker != key.record.member);
            event.actor_key_created_by = maker.map(Id::to_string).unwrap_or_default();
        }
        event.describe(write, &before, &outcome);
        let done = match outcome {
            Ok(plan) => {
                let cursor = transaction.change(key, &plan.changes).await?;
                let receipt = Receipt { revision: cursor.revision, id: write.made().cloned() };
                author.save_receipt(&mut transaction, key, fingerprint, &receipt).await?;
                event.revision = cursor.revision;
                Ok((plan.changes, cursor, receipt))
            }
            Err(refusal) => Err(refusal),
        };
        let chain = transaction.chain(key).await?;
        let link = chain.head.seal(event);
        let opened = if creates { link.sequence } else { chain.opened };
        transaction.append(key, &[link], opened).await?;
        transaction.commit().await.inspect_err(|_| self.wake.notify_one())?;

        let (changes, written, receipt) = done?;
        let mut cursor = self.cursor.lock().await;
        // Otherwise the follower has seen it already.
        if cursor.as_ref().is_some_and(|cursor| cursor.revision + 1 == written.revision) {
            self.live
                .update(|state| {
                    let started = Instant::now();
                    state.apply(key, changes);
                    state.snapshot.revision = written.revision;
                    metrics::histogram!("rolegate_publish_duration_seconds").record(started.elapsed());
                })
                .await;
            *cursor = Some(written);
        }
        Ok(receipt)
    }
}

/// The stored tenant that a write is about, or the empty one that it starts from.
fn subject_of(snapshot: &Snapshot, key: &TenantKey, creates: bool) -> Result<Tenant, Refusal> {
    let set = snapshot.products.get(&key.product).ok_or_else(|| not_found("product", &key.product))?;
    if creates {
        return must_be_new(set, &key.tenant).map(|()| Tenant::new(key.tenant.clone(), &set.product));
    }
    Rule::FileTenant.require(set.in_files.get(&key.tenant).is_none(), || {
        format!("{} is defined in a policy file: edit that", Quoted(&key.tenant))
    })?;
    set.tenant(&key.tenant).cloned().ok_or_else(|| not_found("tenant", &key.tenant))
}

pub(super) fn must_be_new(set: &ProductSet, id: &Id) -> Result<(), Refusal> {
    let Some(twin) = set.tenant_ignoring_case(id) else { return Ok(()) };
    let place = if set.stored.get(&twin.id).is_some() { "the store" } else { "a policy file" };
    Err(Rule::AlreadyExists.refusal(format!("{place} has a tenant {} already", Quoted(&twin.id))))
}
