//! What format 1 did not record, worked out from a tenant's audit trail: who made each key, and which
//! events belong to another tenant of the same id. It serves a database and a backup alike.

use std::collections::BTreeMap;

use super::audit::replace_hidden;
use super::sql::values;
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

// Both scans go in pages, since the migration holds a lock.
impl Transaction {
    pub(super) async fn fill_in_from_trails(&mut self) -> Result<(), StoreError> {
        let trails = self.trails().await?;
        let select = "SELECT product, tenant, id, record FROM rolegate_records WHERE kind = 'key' \
                      AND (product, tenant, kind, id) > (?, ?, 'key', ?) ORDER BY product, tenant, kind, id LIMIT ?";
        let (mut tenant, mut id) = (TenantKey::default(), Id::default());
        loop {
            let rows = self.query(select, values![&tenant.product, &tenant.tenant, &id, self.page_rows]).await?;
            let mut sql = self.sql();
            for row in &rows {
                (tenant, id) = (row.tenant_key()?, row.id(2)?);
                let mut record = serde_json::from_str(row.text(3)?)?;
                let (Some(trail), Record::Key(key)) = (trails.get(&tenant), &mut record) else { continue };
                trail.fill_in_maker(&id, key);
                sql.statement(
                    "UPDATE rolegate_records SET record = ? WHERE product = ? AND tenant = ? AND kind = 'key' AND id = ?",
                    values![&serde_json::to_string(&record)?, &tenant.product, &tenant.tenant, &id],
                );
            }
            self.run(sql).await?;
            if rows.is_empty() {
                break;
            }
        }
        let mut sql = self.sql();
        for (tenant, trail) in trails.iter().filter(|(_, trail)| !trail.deletions.is_empty()) {
            replace_hidden(&mut sql, tenant, &trail.hidden(self.chain(tenant).await?.opened));
        }
        self.run(sql).await
    }

    async fn trails(&mut self) -> Result<BTreeMap<TenantKey, Trail>, StoreError> {
        let select = r#"SELECT product, tenant, sequence, event FROM rolegate_audit WHERE (product, tenant, sequence) > (?, ?, ?)
            AND (event LIKE '%ApiKey"%' OR event LIKE '%Tenant"%' OR event LIKE '%RemoveMember"%')
            ORDER BY product, tenant, sequence LIMIT ?"#;
        let (mut trails, mut key, mut sequence) = (BTreeMap::<_, Trail>::new(), TenantKey::default(), 0);
        loop {
            let rows = self.query(select, values![&key.product, &key.tenant, sequence, self.page_rows]).await?;
            if rows.is_empty() {
                return Ok(trails);
            }
            for row in rows {
                (key, sequence) = (row.tenant_key()?, row.number(2)?);
                // A damaged event is for `audit verify` to report. It must not keep the server from starting.
                if let Err(error) = trails.entry(key.clone()).or_default().add(row.text(3)?) {
                    tracing::warn!(product = %key.product, tenant = ?key.tenant.as_str(), sequence, %error, "cannot read an audit event");
                }
            }
        }
    }
}
