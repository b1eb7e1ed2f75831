//! How an API key narrows what its member may do.

use super::subject::SubjectContext;
use super::{Query, Reason, Snapshot};
use crate::model::product::PermissionSet;
use crate::model::tenant::Key;
use crate::model::{Id, PermissionId};

impl<'a> SubjectContext<'a> {
    /// Returns the key's member, who is the subject. What else the query says must agree.
    pub(super) fn present_key(&mut self) -> Result<&'a str, Reason> {
        let query = self.query;
        let tenant = self.tenant.ok_or(Reason::InvalidKey)?;
        let (_, key) = query.api_key.and_then(|secret| tenant.key(secret)).ok_or(Reason::InvalidKey)?;
        let agrees = |given: &str, own: &str| given.is_empty() || given == own;
        if !agrees(query.tenant, &tenant.id) || !agrees(query.subject, &key.record.member) {
            return Err(Reason::KeyNotPermitted);
        }
        self.key = Some(key);
        Ok(&key.record.member)
    }

    /// Takes out of `permissions` what the subject's key, if they present one, does not allow at `scope`.
    pub(crate) fn keep_what_the_key_allows(&self, permissions: &mut PermissionSet, scope: Option<&str>) {
        let Some(key) = self.key else { return };
        let held = permissions.ones().filter_map(|index| self.product.catalogue.all().get(index));
        *permissions = held.filter(|held| self.key_reaches(key, held.id, scope)).map(|held| held.id.index()).collect();
    }

    pub(super) fn key_reaches(&self, key: &Key, permission: PermissionId, scope: Option<&str>) -> bool {
        let (allowlist, beyond) = (&key.record.scopes, self.product.api_keys.beyond_allowlist.as_ref());
        key.permissions.contains(permission.index())
            && (allowlist.is_empty()
                || allowlist.iter().any(|listed| self.tenant.is_some_and(|tenant| tenant.covers(Some(listed), scope)))
                || beyond.is_some_and(|(needs, permissions)| {
                    permissions.contains(permission.index()) && self.holds(*needs, scope)
                }))
    }
}

impl Snapshot {
    /// The id of the query's key, if that is good, and the query with the key's tenant and member filled in.
    pub(crate) fn resolve_key<'a>(&'a self, query: &Query<'a>) -> Option<(&'a Id, Query<'a>)> {
        let secret = query.api_key?;
        let (tenant, id, key) = self.products.get(query.product)?.key(secret)?;
        let tenant = if query.tenant.is_empty() { &tenant.id } else { query.tenant };
        Some((id, Query { tenant, subject: &key.record.member, ..*query }))
    }
}
