//! One member: their grants, and all that those let them do.

use serde_json::json;

use super::page::{Outcome, ROWS, Visit};
use super::product::{permission_matches, slice};
use crate::admin::not_found;
use crate::analysis::access::held_roles;
use crate::model::product::{Permission, PermissionSet};

const PERMISSIONS_A_PAGE: usize = 100;
const SOURCES_SHOWN: usize = 5;

pub(super) async fn show(visit: Visit) -> Outcome {
    let tenant = visit.tenant().await?;
    let set = visit.service().inspect_product(&visit.caller, &visit.query.product)?;
    let is_stale = set.is_stale(&tenant.id);
    visit
        .show(move |query| {
            let member = tenant.members.get(&query.member).ok_or_else(|| not_found("member", &query.member))?;
            let (product, grants) = (&tenant.product, held_roles(&tenant, member));
            let counting: Vec<_> = grants.iter().filter(|(_, shown)| shown.counts()).collect();
            let mut reach = PermissionSet::new();
            counting.iter().for_each(|(held, _)| reach.union_with(&product.reach(held.role)));

            let search = query.search.trim().to_lowercase();
            let mut permissions: Vec<_> = product.catalogue.by_category().into_values().flatten().collect();
            permissions
                .retain(|permission| reach.contains(permission.id.index()) && permission_matches(permission, &search));
            let row = |permission: &&Permission| {
                let mut sources = counting.iter().filter_map(|(held, shown)| {
                    let when = match held.role.gives(permission.id) {
                        true => None,
                        false => Some(&product.conditions_for(held.role, permission.id).next()?.when.text),
                    };
                    Some((shown, when))
                });
                json!({
                    "name": permission.name,
                    "description": permission.description,
                    "category": permission.category.as_str(),
                    "needs_approval": tenant.needs_approval(permission.id),
                    "sources": Vec::from_iter(sources.by_ref().take(SOURCES_SHOWN)),
                    "more_sources": sources.count(),
                })
            };
            let (rows, place) = slice(&permissions, &query.after, PERMISSIONS_A_PAGE);
            let (shown, grant_place) = slice(&grants, &query.roles_after, ROWS as usize);
            let attributes = member.attributes().fields().into_iter().flatten();
            Ok(json!({
                "is_active": member.is_active(),
                "is_stale": is_stale,
                "min_assurance": product.min_assurance(Some(&tenant)),
                "groups": Vec::from_iter(member.groups().iter().take(ROWS as usize)),
                "attributes": Vec::from_iter(attributes.map(|(name, value)| (name, value.to_string()))),
                "grants": Vec::from_iter(shown.iter().map(|(held, shown)| (shown, held.role.holders.max.is_some()))),
                "grant_place": grant_place,
                "rows": Vec::from_iter(rows.iter().map(row)),
                "place": place,
            }))
        })
        .await
}
