//! Adds the tenants of an export to the store: all of them, or none.

use std::collections::HashSet;
use std::path::Path;

use jiff::Timestamp;
use sha2::{Digest, Sha256};

use super::restore::ImportedTenant;
use super::write::must_be_new;
use super::{Author, Receipt, Replica, WriteError, backup};
use crate::admin::audit::{Event, Head};
use crate::admin::{Refusal, Rule};
use crate::engine::Snapshot;
use crate::load::encoding;
use crate::load::files::read_tenants;
use crate::model::Tenant;
use crate::model::tenant::record::{Change, Record};
use crate::model::text::Quoted;
use crate::store::{TenantKey, Transaction};

const ERRORS_SHOWN: usize = 5;

/// An export that has been read and found sound.
pub(crate) struct Import {
    tenants: Vec<ImportedTenant>,
    digest: String,
}

impl Import {
    /// Reads tenant documents or a backup. Only products that are `visible` exist.
    pub(crate) fn read(bytes: &[u8], snapshot: &Snapshot, visible: impl Fn(&str) -> bool) -> Result<Self, Refusal> {
        let invalid = |message| Rule::InvalidRequest.refusal(message);
        let tenants = match encoding::decode(bytes).ok().filter(|text| backup::is_backup(text)) {
            Some(text) => backup::read(&text).map_err(invalid)?,
            None => {
                let product =
                    |name: &str| snapshot.products.get(name).filter(|_| visible(name)).map(|set| &set.product);
                let tenants =
                    read_tenants(Path::new("input"), bytes, product, Tenant::check_rules).map_err(|errors| {
                        let shown = errors.iter().take(ERRORS_SHOWN).map(|error| {
                            format!(
                                "{}: {}{}",
                                error.origin(),
                                error.message(),
                                error.hint().map(|hint| format!(" ({hint})")).unwrap_or_default()
                            )
                        });
                        let more =
                            errors.len().checked_sub(ERRORS_SHOWN + 1).map(|more| format!("and {} more", more + 1));
                        invalid(shown.chain(more).collect::<Vec<_>>().join("\n"))
                    })?;
                let imported = |mut tenant: Tenant| {
                    tenant.spell_out_patterns();
                    let key = TenantKey { product: tenant.product.name.clone(), tenant: tenant.id.clone() };
                    ImportedTenant { key, records: tenant.records().collect(), history: None }
                };
                tenants.into_iter().map(imported).collect()
            }
        };
        let mut seen = HashSet::new();
        for ImportedTenant { key, records, .. } in &tenants {
            Rule::InvalidRequest
                .require(visible(&key.product), || format!("unknown product {}", Quoted(&key.product)))?;
            Rule::InvalidRequest
                .require(records.is_empty() || seen.insert((&key.product, key.tenant.to_lowercase())), || {
                    format!("the tenant {} is there twice", Quoted(&key.tenant))
                })?;
        }
        Rule::InvalidRequest.require(!tenants.is_empty(), || "there is no tenant in this".into())?;
        Ok(Self { tenants, digest: hex::encode(Sha256::digest(bytes)) })
    }

    pub(crate) fn keys(&self) -> impl Iterator<Item = &TenantKey> {
        self.tenants.iter().map(|imported| &imported.key)
    }
}

impl Replica {
    pub(crate) async fn import(&self, author: &Author, import: Import) -> Result<Receipt, WriteError> {
        let (mut transaction, _turn) = self.lock().await?;
        let (first, fingerprint) = (import.keys().next().cloned(), author.fingerprint(&import.digest));
        let Some(first) = first else { return Ok(Receipt::default()) };
        if let Some(receipt) = author.find_receipt(&mut transaction, &first, &fingerprint).await? {
            return Ok(receipt);
        }
        let (mut receipt, mut key_ids) = (Receipt::default(), HashSet::new());
        let stored = self.live.state.lock().await.stored.clone();
        let snapshot = self.live.pinned();
        for imported in import.tenants {
            let TenantKey { product, tenant } = &imported.key;
            if let Some(set) = snapshot.products.get(product).filter(|_| !imported.records.is_empty()) {
                must_be_new(set, tenant)?;
            }
            let known = stored.get(product);
            let twin = known.and_then(|known| {
                if imported.records.is_empty() { known.get(tenant) } else { known.ignoring_case(tenant) }
            });
            Rule::AlreadyExists
                .require(twin.is_none(), || format!("the store has a tenant {} already", Quoted(tenant)))?;
            for (id, _) in imported.records.iter().filter(|(_, record)| matches!(record, Record::Key(_))) {
                let is_new = known.is_none_or(|known| known.with_key(id).is_none())
                    && key_ids.insert((product.clone(), id.clone()));
                Rule::AlreadyExists.require(is_new, || format!("another tenant has a key {}", Quoted(id)))?;
            }
            receipt.revision = receipt.revision.max(add(&mut transaction, author, imported).await?);
        }
        author.save_receipt(&mut transaction, &first, fingerprint, &receipt).await?;
        transaction.commit().await?;
        self.sync().await?;
        Ok(receipt)
    }
}

/// Returns the revision, or 0 if there was only history.
async fn add(
    transaction: &mut Transaction,
    author: &Author,
    ImportedTenant { key, mut records, history }: ImportedTenant,
) -> Result<u64, WriteError> {
    let mut head = transaction.chain(&key).await?.head;
    let (mut links, opened) = match history {
        Some(history) => history.join(transaction, &key, &head, &mut records).await?,
        None => (Vec::new(), head.sequence + 1),
    };
    if let Some(last) = links.last() {
        head = Head { sequence: last.sequence, hash: last.hash.clone() };
    }

    let mut revision = 0;
    if !records.is_empty() {
        let new = vec![format!("records: {}", records.len())];
        let changes: Vec<_> = records.into_iter().map(|(id, record)| Change::Put(id, record)).collect();
        revision = transaction.change(&key, &changes).await?.revision;
        links.push(head.seal(Event {
            kind: "ImportTenant".into(),
            revision,
            new,
            ..author.event(&key, Timestamp::now())
        }));
    }
    transaction.append(&key, &links, opened).await?;
    Ok(revision)
}
