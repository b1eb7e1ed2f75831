//! Reads an entry of a tenant's `api_keys`.

use std::sync::Arc;

use crate::load::document::KeyDocument;
use crate::load::problem::{Place, Problems};
use crate::load::values::instant;
use crate::model::tenant::{Key, KeyRecord, Sha256Hash};
use crate::model::text::Quoted;
use crate::model::{Id, Tenant};

impl Tenant {
    pub(super) fn build_key(&self, id: &str, key: KeyDocument, problems: &mut Problems) -> Option<(Id, Arc<Key>)> {
        let keys = Place::ROOT.key("api_keys");
        let place = keys.key(id);
        if !id.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'-') {
            problems.add(place, "a key's id may hold only letters, digits and `-`");
        }
        let (Some(member), Some(hash), Some(created)) = (key.member, key.sha256, key.created) else {
            problems.add(place, "a key needs `member`, `sha256` and `created`");
            return None;
        };
        let sha256 = Sha256Hash::try_from(hash.to_string())
            .map_err(|_| problems.add(place.key("sha256"), "expected the key's SHA-256, as 64 hex digits"));
        if !self.members.contains(&member) {
            problems.unknown(place, "member", &member, self.members.keys().map(Id::as_str));
        }
        if key.permissions.is_empty() {
            problems.add(place, format!("the key {} has no `permissions`", Quoted(id)));
        }
        if key.scopes.as_ref().is_some_and(Vec::is_empty) {
            problems.add_hinted(
                place.key("scopes"),
                "`scopes` is empty",
                "for a key that is not limited, remove it".to_owned(),
            );
        }
        let scopes = key
            .scopes
            .iter()
            .flatten()
            .filter_map(|scope| problems.id(place.value(scope), "scope id", scope, Id::new))
            .collect();
        let record = KeyRecord {
            member: Id::new(&member).ok()?,
            description: key.description,
            sha256: sha256.ok()?,
            permissions: key.permissions,
            scopes,
            created: instant(&created, place.key("created"), problems)?,
            until: key.until.and_then(|until| instant(&until, place.key("until"), problems)),
            ..KeyRecord::default()
        };
        Some((problems.id(place, "key id", id, Id::new)?, Key::bound(record, &self.product)))
    }
}
