//! What format 1 did not record, worked out from a tenant's audit trail: who made each key, and which
//! events belong to another tenant of the same id. It serves a database and a backup alike.

use std::collections::BTreeMap;

use sqlx::Row;

use super::records::{id, tenant_key};
use super::transaction::{about, number};
use super::{Hidden, StoreError, TenantKey, Transaction};
use crate::admin::audit::Event;
use crate::model::tenant::KeyRecord;
use crate::model::tenant::record::{Kind, Record};
use crate::model::{HashMap, Id};

/// The events of one trail that matter here. They may be added in any order.
#[derive(Debug, Default)]
pub(crate) struct Trail {
    /// By key: who made it, and in which event.
    makers: HashMap<String, (String, u64)>,
    /// By member: the last event that removed them.
    removals: HashMap<String, u64>,
    deletions: Vec<u64>,
    last_import: u64,
}

impl Trail {
    pub(crate) fn add(&mut self, event: &str) -> Result<(), serde_json::Error> {
        let Event { sequence, kind, actor, member, target, also, refused_by, .. } = serde_json::from_str(event)?;
        match kind.as_str() {
            _ if !refused_by.is_empty() => {}
            "CreateApiKey" => drop(self.makers.insert(target, (actor, sequence))),
            "RotateApiKey" => {
                let new = also.into_iter().find(|other| other.kind == Kind::Key.as_str() && other.old.is_empty());
                self.makers.extend(new.map(|key| (key.id, (actor, sequence))));
            }
            "RemoveMember" => {
                let last = self.removals.entry(member).or_default();
                *last = sequence.max(*last);
            }
            "DeleteTenant" => self.deletions.push(sequence),
            "ImportTenant" => self.last_import = sequence.max(self.last_import),
            _ => {}
        }
        Ok(())
    }

    /// A key that came in a tenant document has no event, and keeps no maker.
    pub(crate) fn fill_in_maker(&self, id: &str, key: &mut KeyRecord) {
        let Some((maker, made)) = self.makers.get(id) else { return };
        key.created_by = Id::new(maker).ok();
        key.maker_removed = *maker != *key.member && self.removals.get(maker).is_some_and(|removed| removed > made);
    }

    /// The trail does not say which tenant a restore brought back. So all is hidden from this tenant's
    /// first deletion up to its last restore.
    pub(crate) fn hidden(&self, opened: u64) -> Vec<Hidden> {
        let deleted = self.deletions.iter().filter(|&&sequence| sequence >= opened).min();
        deleted.and_then(|deleted| Hidden::between(*deleted, self.last_import)).into_iter().collect()
    }
}

impl Transaction {
    pub(super) async fn fill_in_from_trails(&mut self) -> Result<(), StoreError> {
        let trails = self.trails().await?;
        let mut keys = Vec::new();
        let sql = "SELECT product, tenant, id, CASE WHEN kind = 'key' THEN record ELSE '' END FROM rolegate_records";
        self.each(sqlx::query(sql), |row| {
            let text: &str = row.try_get(3)?;
            if !text.is_empty() {
                keys.push((tenant_key(&row)?, id(&row, 2)?, serde_json::from_str(text)?));
            }
            Ok(())
        })
        .await?;
        for (tenant, id, mut record) in keys {
            let (Some(trail), Record::Key(key)) = (trails.get(&tenant), &mut record) else { continue };
            trail.fill_in_maker(&id, key);
            let sql = "UPDATE rolegate_records SET record = $4 WHERE product = $1 AND tenant = $2 AND kind = 'key' AND id = $3";
            self.run(about(&tenant, sql).bind(id.to_string()).bind(serde_json::to_string(&record)?)).await?;
        }
        for (tenant, trail) in trails.iter().filter(|(_, trail)| !trail.deletions.is_empty()) {
            let opened = self.chain(tenant).await?.opened;
            self.set_hidden(tenant, &trail.hidden(opened)).await?;
        }
        Ok(())
    }

    /// Every row comes back, most of them empty, so that a long scan never looks like a database that hangs.
    async fn trails(&mut self) -> Result<BTreeMap<TenantKey, Trail>, StoreError> {
        let sql = "SELECT product, tenant, sequence, CASE WHEN event LIKE '%ApiKey\"%' OR event LIKE '%Tenant\"%' \
                   OR event LIKE '%RemoveMember\"%' THEN event ELSE '' END FROM rolegate_audit";
        let mut trails = BTreeMap::<_, Trail>::new();
        self.each(sqlx::query(sql), |row| {
            let event: &str = row.try_get(3)?;
            if !event.is_empty() {
                let (key, sequence) = (tenant_key(&row)?, number(&row, 2)?);
                // A damaged event is for `audit verify` to report. It must not keep the server from starting.
                if let Err(error) = trails.entry(key.clone()).or_default().add(event) {
                    tracing::warn!(product = %key.product, tenant = ?key.tenant.as_str(), sequence, %error, "cannot read an audit event");
                }
            }
            Ok(())
        })
        .await?;
        Ok(trails)
    }
}
