//! A product's role table, routes and tenants.

use serde_json::{Value, json};

use super::page::{Outcome, Reply, Visit, list_request, slice};
use crate::analysis::roles::{RoleTable, conditions};
use crate::model::http::{Access, Route};
use crate::model::product::Permission;
use crate::proto::{ListTenantsRequest, to_json};
use crate::service::Right;
use crate::service::search::Term;

const PERMISSIONS_A_PAGE: usize = 100;
const ROLES_A_PAGE: usize = 12;

pub(super) fn is_found(permission: &Permission, search: &Term) -> bool {
    [permission.name.as_str(), &permission.description, &permission.category].iter().any(|text| search.is_in(text))
}

/// If one of `items` has just the name that was typed, keeps only that one. Returns how many others it takes out.
fn keep_exact<T>(items: &mut Vec<T>, typed: &str, name: impl Fn(&T) -> &str) -> usize {
    let count = items.len();
    if items.iter().any(|item| name(item) == typed.trim()) {
        items.retain(|item| name(item) == typed.trim());
    }
    count - items.len()
}

pub(super) async fn roles(visit: Visit) -> Outcome {
    let product = visit.service().inspect_product(&visit.caller, &visit.query.product)?.product;
    let query = &visit.query;
    let search = Term::new(&query.search);
    let role_search = Term::new(&query.role);
    let mut table =
        RoleTable::new(&product, product.roles.iter().filter(|role| role_search.is_in(&role.name)).collect());
    table.permissions.retain(|permission| is_found(permission, &search));
    let mut similar = 0;
    if query.all.is_empty() {
        similar += keep_exact(&mut table.roles, &query.role, |role| &role.name);
        similar += keep_exact(&mut table.permissions, &query.search, |permission| &permission.name);
    }
    // Where a table has many pages, most cells are empty. So each filter leaves out what it makes blank.
    if !search.is_empty() && table.roles.len() > ROLES_A_PAGE {
        table.drop_empty_columns();
    }
    let (columns, column_place) = slice(&table.roles, &query.roles_after, ROLES_A_PAGE);
    table.roles = columns.to_vec();
    let is_narrowed = table.permissions.len() > PERMISSIONS_A_PAGE && table.roles.len() < product.roles.len();
    if is_narrowed {
        table.drop_empty_rows();
    }
    let (rows, row_place) = slice(&table.permissions, &query.after, PERMISSIONS_A_PAGE);
    Ok(Reply::Show(json!({
        "description": product.description,
        "roles": Vec::from_iter(table.roles.iter().map(|role| &role.name)),
        "rows": Vec::from_iter(rows.iter().map(|permission| row(&table, permission))),
        "row_place": row_place,
        "column_place": column_place,
        "is_narrowed": is_narrowed,
        "similar": similar,
    })))
}

fn row(table: &RoleTable<'_>, permission: &Permission) -> Value {
    let when = table.roles.iter().map(|role| conditions(table.product, role, permission.id));
    json!({
        "name": permission.name,
        "description": permission.description,
        "category": permission.category.as_str(),
        "cells": Vec::from_iter(table.cells(permission).map(|cell| cell.word()).zip(when)),
    })
}

pub(super) async fn routes(visit: Visit) -> Outcome {
    let product = visit.service().inspect_product(&visit.caller, &visit.query.product)?.product;
    let row = |route: &Route| {
        let (method, path) = route.text.trim().split_once(' ').unwrap_or_default();
        let (access, permission) = match &route.access {
            Access::Public => ("public", ""),
            Access::Authenticated => ("authenticated", ""),
            Access::Needs { permission, .. } => ("permission", permission.as_str()),
        };
        let forms = [("encoded_slash", route.allow.encoded_slash), ("semicolon", route.allow.semicolon)];
        json!({
            "method": method,
            "path": path,
            "access": access,
            "permission": permission,
            "scope": route.scope_template(),
            "allow": Vec::from_iter(forms.into_iter().filter(|(_, is_allowed)| *is_allowed).map(|(form, _)| form)),
        })
    };
    let query = &visit.query;
    let http = &product.http;
    let search = Term::new(&query.search);
    let is_wanted = |route: &&Route| {
        search.is_in(&route.text)
            || matches!(&route.access, Access::Needs { permission, .. } if search.is_in(permission))
    };
    let routes: Vec<_> = http.routes.all().iter().filter(is_wanted).collect();
    let (shown, place) = slice(&routes, &query.after, PERMISSIONS_A_PAGE);
    Ok(Reply::Show(json!({
        "hosts": Vec::from_iter(http.hosts.iter().map(|host| host.written.as_str())),
        "issuers": Vec::from_iter(http.jwt.iter().map(|jwt| jwt.name())),
        "tenant_source": http.tenant.as_ref().map(ToString::to_string),
        "cors_preflight": http.cors_preflight,
        "routes": Vec::from_iter(shown.iter().copied().map(row)),
        "place": place,
    })))
}

pub(super) async fn tenants(visit: Visit) -> Outcome {
    let query = &visit.query;
    let as_operator = visit.caller.require(Right::Operate).is_ok();
    if !as_operator {
        visit.caller.require(Right::Provision)?;
    }
    let request = ListTenantsRequest { as_operator, tenant: String::new(), ..list_request!(ListTenantsRequest, query) };
    let search = Term::new(&query.search);
    let found = visit.service().search_tenants(&visit.caller, request, move |id| search.is_in(id)).await?;
    Ok(Reply::Show(to_json(&found)))
}
