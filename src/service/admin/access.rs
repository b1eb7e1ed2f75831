//! For the console: all that one member may do at one place, and by which grants.

use std::sync::Arc;

use serde::Serialize;

use super::fields::maybe;
use super::lists::grant;
use crate::admin::not_found;
use crate::analysis::roles::{Cell, RoleTable, conditions};
use crate::engine::{Conditions, Query, Reason, Snapshot};
use crate::model::product::Permission;
use crate::model::tenant::{Access, Held};
use crate::model::{Id, Tenant, time};
use crate::proto::Grant;
use crate::service::{Caller, Error, Service};

pub(crate) struct MemberAccess {
    snapshot: Arc<Snapshot>,
    pub(crate) tenant: Arc<Tenant>,
    member: Id,
    scope: Option<Id>,
}

/// What a check of one permission comes to. The first three are the lists of `ListPermissions`.
#[derive(Debug, Serialize)]
#[serde(rename_all = "snake_case", tag = "kind", content = "why")]
pub(crate) enum Standing {
    Allowed,
    ApprovalRequired,
    Conditional,
    /// A role gives it, and the plan takes it away.
    Withheld(String),
}

impl Service {
    /// It needs the right `operate`.
    pub(crate) async fn inspect_member(
        &self,
        caller: &Caller,
        [product, tenant]: [&str; 2],
        member: &str,
        scope: &str,
    ) -> Result<MemberAccess, Error> {
        self.inspect_tenant(caller, product, tenant).await?;
        let snapshot = self.live.pinned();
        let set = snapshot.products.get(product);
        let found = set.and_then(|set| set.in_files.get(tenant).or(set.stored.get(tenant)));
        let tenant = Arc::clone(found.ok_or_else(|| not_found("tenant", tenant))?);
        let Some((member, _)) = tenant.members.entry(member) else {
            return Err(Error::not_found_among("member", member, tenant.members.keys().map(Id::as_str)));
        };
        Ok(MemberAccess { member: member.clone(), scope: maybe("scope", scope)?, tenant, snapshot })
    }
}

impl MemberAccess {
    /// How strongly the member must sign in. All else here assumes that they do.
    pub(crate) fn assurance(&self) -> u32 {
        self.tenant.product.min_assurance(Some(&self.tenant))
    }

    fn query(&self) -> Query<'_> {
        let query =
            Query::new(&self.tenant.product.name, &self.tenant.id).subject(&self.member).assurance(self.assurance());
        Query { scope: self.scope.as_deref(), conditions: Conditions::AllUncounted, ..query }
    }

    /// At this place, and with no API key.
    fn grants_that_count(&self) -> Vec<Held<'_>> {
        let mut held = Access::of_id(&self.tenant, &self.member, time::now()).reaching(self.scope.as_deref());
        held.retain(|held| held.counts_for(false));
        held
    }

    /// By category. It fails with the explanation if the member would be refused whatever they asked.
    pub(crate) fn permissions(&self) -> Result<Vec<(&Permission, Standing)>, String> {
        let product = &*self.tenant.product;
        let list = self.snapshot.list_permissions(&self.query());
        let mut table = RoleTable::new(product, Vec::new());
        if !matches!(list.reason, Reason::Granted | Reason::NoPermission | Reason::NotInTier | Reason::Suspended) {
            let any = table.permissions.first().map_or("", |permission| &permission.name);
            let (reason, explanation) = self.snapshot.explain(&self.query().permission(any));
            return Err(if reason == list.reason { explanation.summary } else { list.reason.as_str().to_owned() });
        }
        table.roles = self.grants_that_count().iter().map(|held| held.role).collect();
        table.drop_empty_rows();
        let standing = |permission: &Permission| {
            let is_in = |names: &[String]| names.binary_search_by(|name| name.as_str().cmp(&permission.name)).is_ok();
            let lists = [
                (&list.permissions, Standing::Allowed),
                (&list.approval_required, Standing::ApprovalRequired),
                (&list.conditional, Standing::Conditional),
            ];
            let listed = lists.into_iter().find_map(|(names, standing)| is_in(names).then_some(standing));
            listed.or_else(|| product.why_withheld(Some(&self.tenant), permission.id).map(Standing::Withheld))
        };
        Ok(table.permissions.into_iter().filter_map(|permission| Some((permission, standing(permission)?))).collect())
    }

    /// For each permission, the grants that give it here. Each has the conditions on which it does, if there are any.
    pub(crate) fn sources(&self, permissions: &[&Permission]) -> Vec<Vec<(Grant, Vec<&str>)>> {
        let product = &*self.tenant.product;
        let held = self.grants_that_count();
        let sources = permissions.iter().map(|permission| {
            let giving = held.iter().filter(|held| Cell::of(product, held.role, permission.id) != Cell::No);
            giving.map(|held| (grant(None, held), conditions(product, held.role, permission.id))).collect()
        });
        sources.collect()
    }
}
