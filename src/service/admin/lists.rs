//! Listing tenants and grants.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;

use super::call::{AdminCall, envelope};
use super::fields::maybe;
use crate::admin::{Assignment, Gate, not_found};
use crate::model::product::RoleKind;
use crate::model::{self, Id};
use crate::proto::{self, *};
use crate::service::paging::Pager;
use crate::service::run_blocking;
use crate::service::{Caller, Error, Service};

impl Service {
    pub(crate) async fn list_tenants(
        &self,
        caller: &Caller,
        request: ListTenantsRequest,
    ) -> Result<ListTenantsResponse, Error> {
        let only = request.tenant.clone();
        self.search_tenants(caller, request, move |id| only.is_empty() || only == id).await
    }

    /// `ListTenants`, with a test of each id in place of the request's `tenant`.
    pub(crate) async fn search_tenants(
        &self,
        caller: &Caller,
        request: ListTenantsRequest,
        is_wanted: impl Fn(&str) -> bool + Send + 'static,
    ) -> Result<ListTenantsResponse, Error> {
        let call = AdminCall::new(self, caller, envelope!(request))?;
        call.actor(true)?;
        let (product, pager) =
            (call.product()?, Pager::new(&["tenants", &request.product], request.page_size, &request.page_token)?);
        call.sync().await?;
        let set = self.live.snapshot().products.get(&product).cloned().ok_or_else(|| not_found("product", &product))?;
        run_blocking(move || {
            let wanted = set.tenants().filter(|tenant| is_wanted(&tenant.id));
            let (tenants, next_page_token) =
                pager.select(wanted.map(|tenant| (tenant.id.as_str(), tenant)), |tenant| Tenant {
                    id: tenant.id.to_string(),
                    tier: text(tenant.settings.tier.as_ref()),
                    min_assurance: tenant.settings.min_assurance,
                    dual_control: tenant.settings.dual_control,
                    api_key_max_age: tenant
                        .settings
                        .api_key_max_age
                        .map(|seconds| prost_types::Duration { seconds: seconds.cast_signed(), nanos: 0 }),
                    members: tenant.members.len() as u64,
                    in_file: set.in_files.get(&tenant.id).is_some(),
                });
            Ok(ListTenantsResponse { tenants, next_page_token })
        })
        .await
    }

    pub(crate) async fn list_grants(
        &self,
        caller: &Caller,
        request: ListGrantsRequest,
    ) -> Result<ListGrantsResponse, Error> {
        let call = AdminCall::new(self, caller, envelope!(request))?;
        let (member, group, scope) =
            (maybe("member", &request.member)?, maybe("group", &request.group)?, maybe("scope", &request.scope)?);
        let name = [
            "grants",
            &request.product,
            &request.tenant,
            &request.member,
            &request.group,
            &request.role,
            &request.scope,
        ];
        let pager = Pager::new(&name, request.page_size, &request.page_token)?;
        let tenant = call.tenant(Gate::View, scope.as_deref()).await?;
        // One who sees only a scope must not learn who is in the rest of the tenant.
        if let Some(member) = member.as_ref().filter(|member| scope.is_none() && !tenant.members.contains(member)) {
            return Err(not_found("member", member).into());
        }
        run_blocking(move || {
            let all = member.is_none() && group.is_none();
            let members = tenant.members.iter().filter(|(id, _)| all || member.as_ref() == Some(id));
            let groups = tenant.groups.iter().filter(|(id, _)| all || group.as_ref() == Some(id));
            let direct = members.flat_map(|(id, member)| member.grants().map(move |held| (Some(id), None, held)));
            let shared =
                groups.flat_map(|(id, group)| group.grants.iter().map(move |held| (None, Some(id), held.clone())));
            let wanted = direct.chain(shared).filter(|(.., held)| {
                tenant.covers(scope.as_deref(), held.scope.as_deref())
                    && (request.role.is_empty() || tenant.role_is_called(held.role, &request.role))
            });
            // NUL is in no id, and sorts first.
            let place = |(member, group, held): &(Option<&Id>, Option<&Id>, model::Grant)| {
                let holder = member.or(*group).map_or("", Id::as_str);
                format!(
                    "{}{holder}\0{}\0{}\0{:?}",
                    u8::from(group.is_some()),
                    tenant.role_name(held.role),
                    text(held.scope.as_ref()),
                    held.until
                )
            };
            let (grants, next_page_token) = pager
                .select(wanted.map(|item| (place(&item), item)), |(member, group, held)| {
                    grant(&tenant, member, group, &held)
                });
            Ok(ListGrantsResponse { grants, next_page_token })
        })
        .await
    }
}

pub(super) fn text(id: Option<&Id>) -> String {
    id.map(Id::to_string).unwrap_or_default()
}

pub(crate) fn grant(tenant: &model::Tenant, member: Option<&Id>, group: Option<&Id>, held: &model::Grant) -> Grant {
    let (role, kind) = (tenant.role_name(held.role), tenant.role(held.role).map(|role| &role.kind));
    Grant {
        id: grant_id(role, held.scope.as_deref()),
        member: text(member),
        group: text(group),
        role: role.to_owned(),
        scope: text(held.scope.as_ref()),
        until: held.until.map(proto::timestamp),
        custom: matches!(kind, Some(RoleKind::Custom(_))),
        missing: matches!(kind, Some(RoleKind::Missing | RoleKind::Retired)),
        retired: matches!(kind, Some(RoleKind::Retired)),
    }
}

/// A role's name holds no space.
pub(crate) fn grant_id(role: &str, scope: Option<&str>) -> String {
    URL_SAFE_NO_PAD.encode(scope.map_or(role.to_owned(), |scope| format!("{role} {scope}")))
}

pub(crate) fn from_grant_id(id: &str) -> Option<Assignment> {
    let text = String::from_utf8(URL_SAFE_NO_PAD.decode(id).ok()?).ok()?;
    let (role, scope) = text.split_once(' ').map_or((&*text, None), |(role, scope)| (role, Some(scope)));
    Some(Assignment { role: Id::name(role).ok()?, scope: scope.map(Id::new).transpose().ok()?, until: None })
}
