//! API keys. A key reads `rg_<id>_<secret>`, and only its SHA-256 is kept.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use super::{Member, Tenant};
use crate::model::product::{PermissionSet, Selector};
use crate::model::{Id, Product, Text, time};

/// A whole key, as it is presented. It does not show in debug output.
#[derive(Clone, Copy)]
pub(crate) struct Secret<'a>(pub(crate) &'a str);

impl<'a> Secret<'a> {
    pub(crate) fn id(self) -> Option<&'a str> {
        Some(self.0.strip_prefix("rg_")?.split_once('_')?.0)
    }

    pub(crate) fn hash(self) -> Sha256Hash {
        Sha256Hash(Sha256::digest(self.0).into())
    }
}

impl fmt::Debug for Secret<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Secret")
    }
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub(crate) struct Sha256Hash([u8; 32]);

impl TryFrom<String> for Sha256Hash {
    type Error = hex::FromHexError;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        hex::FromHex::from_hex(text).map(Self)
    }
}

impl From<Sha256Hash> for String {
    fn from(hash: Sha256Hash) -> Self {
        hex::encode(hash.0)
    }
}

#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct KeyRecord {
    pub(crate) member: Id,
    pub(crate) description: String,
    pub(crate) sha256: Sha256Hash,
    pub(crate) permissions: Vec<Text>,
    /// Empty is no limit.
    pub(crate) scopes: Vec<Id>,
    pub(crate) created: Timestamp,
    /// The end that was asked for, which a rotation keeps.
    pub(crate) until: Option<Timestamp>,
    /// An end that a `max_age` or a rotation has set. No later change moves it back.
    pub(crate) ends: Option<Timestamp>,
    pub(crate) rotated_to: Option<Id>,
    /// The member who made it, and so has seen its secret. A key from a file or an import has none.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) created_by: Option<Id>,
    /// That member was removed since. Whoever has their id now may be someone else.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) maker_removed: bool,
}

#[derive(Debug)]
pub(crate) struct Key {
    pub(crate) record: KeyRecord,
    pub(crate) permissions: PermissionSet,
}

impl Key {
    /// A permission that the catalogue does not have gives nothing.
    pub(crate) fn bound(record: KeyRecord, product: &Product) -> Arc<Self> {
        let permissions = Selector::new(&product.catalogue).select(&record.permissions);
        Arc::new(Self { record, permissions })
    }
}

impl Tenant {
    /// The first instant at which the key gives nothing.
    pub(crate) fn expiry(&self, key: &KeyRecord) -> Option<Timestamp> {
        let ages = [self.product.api_keys.max_age, self.settings.api_key_max_age.map(Duration::from_secs)];
        let by_age = ages.into_iter().flatten().min().and_then(|age| key.created.checked_add(age).ok());
        [by_age, key.until, key.ends].into_iter().flatten().min()
    }

    /// The key that `secret` is, unless it has expired.
    pub(crate) fn key(&self, secret: Secret<'_>) -> Option<(&Id, &Key)> {
        let (id, key) = self.keys.entry(secret.id()?)?;
        // The time that comparing hashes takes says nothing of a secret.
        let good = key.record.sha256 == secret.hash() && self.expiry(&key.record).is_none_or(|end| time::now() < end);
        good.then_some((id, key))
    }

    /// Whether whoever made the key was removed since, or is deactivated.
    pub(crate) fn maker_is_gone(&self, key: &KeyRecord) -> bool {
        let is_active = |maker: &Id| self.members.get(maker).is_some_and(Member::is_active);
        key.maker_removed || !key.created_by.as_ref().is_none_or(is_active)
    }
}
