//! The lists of a tenant, and its plan.

use itertools::Itertools;
use serde_json::{Value, json};

use super::page::{Outcome, Params, Reply, Visit, list_request, slice};
use super::templates::merge;
use crate::analysis::roles::{Cell, RoleTable, conditions};
use crate::model::product::RoleKind;
use crate::model::{Id, Product, Role, Tenant};
use crate::proto::{GetTenantRequest, Group, ListApiKeysRequest, ListDirectoriesRequest, Member, to_json};
use crate::service::Error;
use crate::service::search::{MemberSearch, Term};

/// A member's own page has the rest.
const GRANTS_SHOWN: usize = 6;
/// Each has all its permissions.
const CUSTOM_ROLES_A_PAGE: usize = 20;

pub(super) async fn members(visit: Visit) -> Outcome {
    let query = &visit.query;
    let search = MemberSearch {
        id: Term::new(&query.search),
        role: Term::new(&query.role),
        scope: Term::new(&query.scope),
        group: Term::new(&query.group),
    };
    let request = list_request!(ListMembersRequest, query);
    let (list, total) = visit.service().search_members(&visit.caller, request, &search).await?;
    let row = |mut member: Member| {
        let more_grants = member.grants.len().saturating_sub(GRANTS_SHOWN);
        member.grants.truncate(GRANTS_SHOWN);
        (to_json(&member), more_grants)
    };
    Ok(Reply::Show(json!({
        "members": Vec::from_iter(list.members.into_iter().map(row)),
        "next_page_token": list.next_page_token,
        "total": total,
        "settings": visit.tenant().await?.settings,
    })))
}

async fn page_of_groups(visit: &Visit, is_found: impl Fn(&Tenant, &Id) -> bool) -> Result<Value, Error> {
    let request = list_request!(ListGroupsRequest, visit.query);
    let list = visit.service().search_groups(&visit.caller, request, is_found).await?;
    let row = |mut group: Group| {
        let size = std::mem::take(&mut group.members).len();
        (to_json(&group), size)
    };
    Ok(json!({"groups": Vec::from_iter(list.groups.into_iter().map(row)), "next_page_token": list.next_page_token}))
}

pub(super) async fn groups(visit: Visit) -> Outcome {
    let query = &visit.query;
    let search = Term::new(&query.search);
    // A directory's group has its name as its description.
    let is_found = |tenant: &Tenant, id: &Id| {
        let is_described = tenant.groups.get(id).is_some_and(|group| search.is_in(&group.description));
        (query.group.is_empty() || **id == query.group) && (search.is_in(id) || is_described)
    };
    Ok(Reply::Show(page_of_groups(&visit, is_found).await?))
}

/// Its directories, and the groups that it links or shares.
pub(super) async fn sources(visit: Visit) -> Outcome {
    let Params { product, tenant, .. } = visit.query.clone();
    let request = ListDirectoriesRequest { product, tenant, as_operator: true, ..Default::default() };
    let mut values = to_json(&visit.service().list_directories(&visit.caller, request).await?);
    let is_connected = |tenant: &Tenant, id: &Id| tenant.link(id).is_some() || !tenant.shared_with(id).is_empty();
    merge(&mut values, page_of_groups(&visit, is_connected).await?);
    Ok(Reply::Show(values))
}

pub(super) async fn plan(visit: Visit) -> Outcome {
    let Params { product, tenant, .. } = visit.query.clone();
    let request = GetTenantRequest { product, tenant, as_operator: true, ..Default::default() };
    let mut values = to_json(&visit.service().get_tenant(&visit.caller, request).await?);
    merge(&mut values, json!({"offer": offer(&*visit.tenant().await?, "")}));
    Ok(Reply::Show(values))
}

/// What the product sells, and what its tier of this name has.
pub(super) fn offer(tenant: &Tenant, tier: &str) -> Value {
    let Product { plans, catalogue, .. } = &*tenant.product;
    let tier = plans.tier(Some(tier));
    json!({
        "tiers": Vec::from_iter(plans.tier_names()),
        "while_suspended": plans.while_suspended.as_ref().map(|left| catalogue.sorted_names(left)),
        "not_in_tier": tier.map(|tier| catalogue.sorted_names(&tier.withheld)),
        "seats": tier.and_then(|tier| tier.seats),
        "own_seats": tenant.settings.seats,
    })
}

pub(super) async fn custom_roles(visit: Visit) -> Outcome {
    let tenant = visit.tenant().await?;
    // What each would give, even where the tier keeps it from giving anything.
    let with_dormant_access = tenant.with_dormant_access();
    let roles = with_dormant_access.custom_roles().map(|(_, role)| role).sorted_by_key(|role| &role.name).collect_vec();
    let (shown, place) = slice(&roles, &visit.query.after, CUSTOM_ROLES_A_PAGE);
    let rows = Vec::from_iter(shown.iter().map(|role| custom_role(&tenant.product, role)));
    Ok(Reply::Show(json!({"roles": rows, "place": place, "are_on": tenant.has_custom_roles()})))
}

fn custom_role(product: &Product, role: &Role) -> Value {
    let table = RoleTable::new(product, vec![role]);
    let with = |cell| table.permissions.iter().filter(move |permission| Cell::of(product, role, permission.id) == cell);
    let conditional =
        with(Cell::Conditional).map(|permission| (&permission.name, conditions(product, role, permission.id)));
    let mut row = json!({
        "name": role.name,
        "description": role.description,
        "permissions": Vec::from_iter(with(Cell::Yes).map(|permission| &permission.name)),
        "conditional": Vec::from_iter(conditional),
        "missing": Vec::from_iter(role.missing_parts.iter().map(|part| part.as_str())),
    });
    if let RoleKind::Custom(definition) = &role.kind {
        merge(&mut row, json!({"title": definition.title, "inherits_from": definition.inherits_from}));
    }
    row
}

pub(super) async fn keys(visit: Visit) -> Outcome {
    let request =
        ListApiKeysRequest { member: visit.query.member.clone(), ..list_request!(ListApiKeysRequest, visit.query) };
    let list = visit.service().list_api_keys(&visit.caller, request).await?;
    let tenant = visit.tenant().await?;
    let deactivated: Vec<_> = list.keys.iter().map(|key| &key.member).filter(|id| tenant.is_deactivated(id)).collect();
    let mut values = to_json(&list);
    merge(&mut values, json!({"deactivated": deactivated}));
    Ok(Reply::Show(values))
}

pub(super) async fn invitations(visit: Visit) -> Outcome {
    let request = list_request!(ListInvitationsRequest, visit.query);
    Ok(Reply::Show(to_json(&visit.service().list_invitations(&visit.caller, request).await?)))
}

pub(super) async fn approvals(visit: Visit) -> Outcome {
    let request = list_request!(ListApprovalsRequest, visit.query);
    Ok(Reply::Show(to_json(&visit.service().list_approvals(&visit.caller, request).await?)))
}
