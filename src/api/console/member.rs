//! One member: their grants, and all that they may do at one place.

use itertools::Itertools;
use serde_json::json;

use super::page::{Outcome, Params, ROWS, Reply, Visit, slice};
use super::product::is_found;
use crate::proto::{GetMemberRequest, to_json};
use crate::service::search::Term;

const PERMISSIONS_A_PAGE: usize = 100;

pub(super) async fn show(visit: Visit) -> Outcome {
    let service = visit.service();
    let query = &visit.query;
    let access =
        service.inspect_member(&visit.caller, [&query.product, &query.tenant], &query.member, &query.scope).await?;
    let Params { product, tenant, member, .. } = query.clone();
    let request = GetMemberRequest { product, tenant, member, as_operator: true, ..Default::default() };
    let mut member = service.get_member(&visit.caller, request).await?.member.unwrap_or_default();
    let all_grants = std::mem::take(&mut member.grants);
    let (grants, grant_place) = slice(&all_grants, &query.roles_after, ROWS as usize);

    let (mut permissions, obstacle) =
        access.permissions().map_or_else(|why| (Vec::new(), why), |all| (all, String::new()));
    let search = Term::new(&query.search);
    permissions.retain(|(permission, _)| is_found(permission, &search));
    let (shown, place) = slice(&permissions, &query.after, PERMISSIONS_A_PAGE);
    let sources = access.sources(&shown.iter().map(|(permission, _)| *permission).collect_vec());
    let rows = shown.iter().zip(sources).map(|((permission, standing), sources)| {
        json!({
            "name": permission.name,
            "description": permission.description,
            "category": permission.category.as_str(),
            "standing": standing,
            "sources": Vec::from_iter(sources.iter().map(|(grant, conditions)| (to_json(grant), conditions))),
        })
    });

    let attributes = access.tenant.members.get(&query.member).into_iter().flat_map(|member| member.attributes().iter());
    let product = &access.tenant.product;
    let role = |name: &str| product.role(product.role_id(name)?);
    let grants = grants.iter().map(|grant| {
        let role = role(&grant.role).filter(|_| !grant.custom);
        json!({
            "held": to_json(grant),
            "keys_only": role.is_some_and(|role| role.keys_only),
            "has_few_holders": role.is_some_and(|role| role.holders.max.is_some()),
        })
    });
    Ok(Reply::Show(json!({
        "member": to_json(&member),
        "attributes": Vec::from_iter(attributes.map(|(name, value)| (name, value.to_string()))),
        "min_assurance": access.assurance(),
        "grants": Vec::from_iter(grants),
        "grant_place": grant_place,
        "obstacle": obstacle,
        "rows": Vec::from_iter(rows),
        "place": place,
    })))
}
