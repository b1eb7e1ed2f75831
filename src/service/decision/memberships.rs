//! `ListMemberships`: the tenants of one subject.

use std::collections::BTreeSet;

use crate::engine::Snapshot;
use crate::model::tenant::{Access, Held, Idle};
use crate::model::text::Quoted;
use crate::model::{Id, Member, Stale, Tenant, time};
use crate::proto::{ListMembershipsRequest, ListMembershipsResponse, Membership};
use crate::service::Error;
use crate::service::paging::Pager;

pub(super) fn list(snapshot: &Snapshot, request: &ListMembershipsRequest) -> Result<ListMembershipsResponse, Error> {
    let subject = request.subject.clone().unwrap_or_default();
    if !subject.api_key.is_empty() {
        return Err(Error::invalid_argument("an API key belongs to one tenant: name the subject by `id`"));
    }
    Id::check(&subject.id).map_err(|error| Error::invalid_argument(format!("`subject.id` {error}")))?;
    let pager = Pager::new(&["memberships", &request.product, &subject.id], request.page_size, &request.page_token)?;
    let set = snapshot.products.get(&request.product);
    let set = set.ok_or_else(|| Error::not_found(format!("there is no product {}", Quoted(&request.product))))?;
    if set.stale != Stale::Nothing {
        return Err(Error::unavailable("what is known of memberships is older than --max-staleness"));
    }
    let tenants = set.in_files.with_member(&subject.id).chain(set.stored.with_member(&subject.id));
    let found = tenants.filter_map(|tenant| Some((tenant.id.as_str(), (tenant, tenant.members.get(&subject.id)?))));
    let (memberships, next_page_token) = pager.select(found, |(tenant, member)| Membership {
        tenant: tenant.id.to_string(),
        active: member.is_active(),
        roles: tenant_wide_roles(tenant, member),
    });
    Ok(ListMembershipsResponse {
        memberships,
        next_page_token,
        revision: snapshot.revision,
        policy_version: set.version,
    })
}

/// The names of the roles that `member` has tenant-wide, or would have if they were active. Sorted.
fn tenant_wide_roles(tenant: &Tenant, member: &Member) -> Vec<String> {
    let is_listed = |held: &&Held<'_>| matches!(held.idle, None | Some(Idle::Deactivated)) && !held.role.keys_only;
    let held = Access::of(tenant, member, time::now()).reaching(None);
    let names: BTreeSet<_> = held.iter().filter(is_listed).map(|held| held.role.name.to_string()).collect();
    names.into_iter().collect()
}
