//! The lists of a team page: members, groups, scopes and invitations.

use std::sync::Arc;

use jiff::Timestamp;

use super::call::{AdminCall, envelope};
use super::fields::{self, maybe};
use super::lists::{grant, text};
use crate::admin::sources::why_it_gives_nothing;
use crate::admin::{ActionFinder, Actor, Authority, Gate, invitable_roles, not_found, would_be_accepted};
use crate::model::tenant::{Access, GrantFinder, Held};
use crate::model::{self, Id, Tenant};
use crate::proto::{self, *};
use crate::service::paging::Pager;
use crate::service::search::MemberSearch;
use crate::service::{Caller, Error, Service};

/// Each action is found by trying it, for each role.
const MAX_WITH_ACTIONS: usize = 200;

/// Each row defines a method of [`Service`], which calls the function of its name with the tenant as it is now.
macro_rules! lists {
    ($($name:ident($request:ident) -> $response:ident;)*) => {
        impl Service {
            $(pub(crate) async fn $name(&self, caller: &Caller, request: $request) -> Result<$response, Error> {
                $name(&AdminCall::new(self, caller, envelope!(request))?.reader().await?, &request)
            })*
        }
    };
}

lists! {
    get_member(GetMemberRequest) -> GetMemberResponse;
    list_members(ListMembersRequest) -> ListMembersResponse;
    list_groups(ListGroupsRequest) -> ListGroupsResponse;
    list_declared_scopes(ListDeclaredScopesRequest) -> ListDeclaredScopesResponse;
    list_invitations(ListInvitationsRequest) -> ListInvitationsResponse;
}

impl Service {
    /// `ListMembers` of those that `search` finds, and how many it finds in all.
    pub(crate) async fn search_members(
        &self,
        caller: &Caller,
        request: ListMembersRequest,
        search: &MemberSearch,
    ) -> Result<(ListMembersResponse, usize), Error> {
        let reader = AdminCall::new(self, caller, envelope!(request))?.reader().await?;
        let tenant = &*reader.tenant;
        let mut with_grant = GrantFinder::new(tenant, Timestamp::now(), |held| {
            search.role.is_one_of([held.role.name.as_str()]) && search.scope.is_one_of(held.scope.map(Id::as_str))
        });
        let mut is_found = |id: &Id, member| {
            search.id.is_in(id)
                && search.group.is_one_of(model::Member::groups(member).iter().map(Id::as_str))
                && ((search.role.is_empty() && search.scope.is_empty()) || with_grant.finds_one_of(member))
        };
        let page = members_page(&reader, &request, &mut is_found)?;
        if search.is_empty() {
            return Ok((page, tenant.members.len()));
        }
        Ok((page, tenant.members.iter().filter(|(id, member)| is_found(id, member)).count()))
    }

    /// `ListGroups`, with a further test of each id.
    pub(crate) async fn search_groups(
        &self,
        caller: &Caller,
        request: ListGroupsRequest,
        is_found: impl Fn(&Tenant, &Id) -> bool,
    ) -> Result<ListGroupsResponse, Error> {
        let reader = AdminCall::new(self, caller, envelope!(request))?.reader().await?;
        groups_page(&reader, &request, |id| is_found(&reader.tenant, id))
    }
}

impl AdminCall<'_> {
    async fn reader(&self) -> Result<Reader, Error> {
        let (actor, tenant) = self.actor_and_tenant().await?;
        let snapshot = self.service.live.snapshot();
        let is_stored =
            snapshot.products.get(&tenant.product.name).is_some_and(|set| set.stored.get(&tenant.id).is_some());
        Ok(Reader { tenant, actor, is_stored })
    }
}

/// An actor, and the tenant that they read.
pub(crate) struct Reader {
    pub(crate) tenant: Arc<Tenant>,
    pub(crate) actor: Actor,
    /// No write changes a tenant in a file.
    pub(crate) is_stored: bool,
}

impl Reader {
    pub(super) fn pass(&self, gate: Gate, scope: Option<&str>) -> Result<(), Error> {
        Ok(Authority::of(&self.actor, &self.tenant, Timestamp::now())?.pass_outright(gate, scope)?)
    }

    /// Whether a list at `scope` shows this grant.
    fn shows(&self, held: &Held<'_>, scope: Option<&str>, with_inherited: bool) -> bool {
        let granted = held.scope.map(Id::as_str);
        self.tenant.covers(scope, granted)
            || (with_inherited && granted.is_some() && self.tenant.covers(granted, scope))
    }
}

fn member_message(
    tenant: &Tenant,
    id: &Id,
    member: &model::Member,
    grants: &[Held<'_>],
    shows_group: impl Fn(&&Id) -> bool,
) -> Member {
    Member {
        id: id.to_string(),
        active: member.is_active(),
        grants: grants.iter().map(|held| grant(Some(id), held)).collect(),
        groups: member.groups().iter().filter(shows_group).map(Id::to_string).collect(),
        attributes: member.attributes().to_fields().as_ref().map(to_struct),
        actions: None,
        managed_by: tenant.name_of_members_source(member).unwrap_or_default(),
        deactivated_by_source: member.is_deactivated_by_source(),
    }
}

/// A tenant in a file has no finder, since nothing can be done there.
fn actions_on(finder: Option<&mut ActionFinder<'_>>, id: &Id, member: &model::Member) -> MemberActions {
    let Some(actions) = finder.map(|finder| finder.on(id, member)) else { return MemberActions::default() };
    MemberActions {
        set_role: actions.set_role.iter().map(Id::to_string).collect(),
        remove: actions.remove,
        deactivate: actions.deactivate,
    }
}

pub(super) fn get_member(reader: &Reader, request: &GetMemberRequest) -> Result<GetMemberResponse, Error> {
    let Reader { tenant, actor, is_stored } = reader;
    let id = fields::id("member", &request.member)?;
    let now = Timestamp::now();
    reader.pass(Gate::View, None)?;
    let member = tenant.members.get(&id).ok_or_else(|| not_found("member", &id))?;
    let mut finder = None;
    if request.with_actions && *is_stored {
        finder = Some(ActionFinder::new(tenant, actor, request.keep_scoped, now)?);
    }
    let actions = request.with_actions.then(|| actions_on(finder.as_mut(), &id, member));
    let grants = Access::of(tenant, member, now).grants();
    Ok(GetMemberResponse { member: Some(Member { actions, ..member_message(tenant, &id, member, &grants, |_| true) }) })
}

pub(crate) fn list_members(reader: &Reader, request: &ListMembersRequest) -> Result<ListMembersResponse, Error> {
    members_page(reader, request, &mut |_, _| true)
}

fn members_page<'r>(
    reader: &'r Reader,
    request: &ListMembersRequest,
    is_found: &mut dyn FnMut(&Id, &'r model::Member) -> bool,
) -> Result<ListMembersResponse, Error> {
    let Reader { tenant, actor, is_stored } = reader;
    let scope = maybe("scope", &request.scope)?;
    let now = Timestamp::now();
    let name = ["members", &request.product, &request.tenant, &request.scope];
    let mut pager = Pager::new(&name, request.page_size, &request.page_token)?;
    reader.pass(Gate::View, scope.as_deref())?;
    let mut finder = None;
    let mut invitable = Vec::new();
    if request.with_actions && *is_stored {
        pager.size = pager.size.min(MAX_WITH_ACTIONS);
        finder = Some(ActionFinder::new(tenant, actor, request.keep_scoped, now)?);
        invitable = invitable_roles(tenant, actor, scope.as_ref(), now);
    }
    let within = |member| {
        let mut grants = Access::of(tenant, member, now).grants();
        grants.retain(|held| reader.shows(held, scope.as_deref(), request.with_inherited));
        grants
    };
    let later = tenant.members.after(&pager.after);
    let mut shown = GrantFinder::new(tenant, now, |held| reader.shows(held, scope.as_deref(), request.with_inherited));
    let wanted = later.filter(|(id, member)| is_found(id, member) && (scope.is_none() || shown.finds_one_of(member)));
    let (members, next_page_token) = pager.take(wanted.map(|entry| (entry.0.as_str(), entry)), |(id, member)| {
        let grants = within(member);
        let shown = |group: &&Id| scope.is_none() || grants.iter().any(|held| held.source.group() == Some(group));
        Member {
            actions: request.with_actions.then(|| actions_on(finder.as_mut(), id, member)),
            ..member_message(tenant, id, member, &grants, shown)
        }
    });
    Ok(ListMembersResponse {
        members,
        invitable_roles: invitable.into_iter().map(Id::to_string).collect(),
        next_page_token,
    })
}

pub(crate) fn list_groups(reader: &Reader, request: &ListGroupsRequest) -> Result<ListGroupsResponse, Error> {
    groups_page(reader, request, |_| true)
}

fn groups_page(
    reader: &Reader,
    request: &ListGroupsRequest,
    is_found: impl Fn(&Id) -> bool,
) -> Result<ListGroupsResponse, Error> {
    let tenant = &reader.tenant;
    let scope = maybe("scope", &request.scope)?;
    let pager = Pager::new(
        &["groups", &request.product, &request.tenant, &request.scope],
        request.page_size,
        &request.page_token,
    )?;
    reader.pass(Gate::View, scope.as_deref())?;
    let now = Timestamp::now();
    let within = |group: &Id| {
        let mut grants = Access::of_group(tenant, group, now).grants();
        grants.retain(|held| reader.shows(held, scope.as_deref(), request.with_inherited));
        grants
    };
    let wanted =
        tenant.groups.after(&pager.after).filter(|(id, _)| is_found(id) && (scope.is_none() || !within(id).is_empty()));
    let (groups, next_page_token) = pager.take(wanted.map(|entry| (entry.0.as_str(), entry)), |(id, group)| Group {
        id: id.to_string(),
        managed_by: tenant.source_of_group(id).map(|key| tenant.name_of_source(&key)).unwrap_or_default(),
        paused_because: tenant
            .source_of_group(id)
            .and_then(|key| why_it_gives_nothing(tenant, &key, now))
            .unwrap_or_default(),
        shared_with: tenant.shared_with(id).iter().map(Id::to_string).collect(),
        description: group.description.to_string(),
        members: tenant.sorted_members_of(id).map(Id::to_string).collect(),
        grants: within(id).iter().map(|held| grant(None, held)).collect(),
    });
    Ok(ListGroupsResponse { groups, next_page_token })
}

pub(super) fn list_declared_scopes(
    reader: &Reader,
    request: &ListDeclaredScopesRequest,
) -> Result<ListDeclaredScopesResponse, Error> {
    let tenant = &reader.tenant;
    let top = maybe("scope", &request.scope)?;
    let name = ["declared scopes", &request.product, &request.tenant, &request.scope];
    let pager = Pager::new(&name, request.page_size, &request.page_token)?;
    let has_own_gate = tenant.product.administration.view_scopes.is_some();
    reader.pass(if has_own_gate { Gate::ViewScopes } else { Gate::View }, top.as_deref())?;
    let wanted = tenant.scopes.after(&pager.after).filter(|(id, _)| tenant.covers(top.as_deref(), Some(id)));
    let (scopes, next_page_token) =
        pager.take(wanted.map(|entry| (entry.0.as_str(), entry)), |(id, scope)| DeclaredScope {
            id: id.to_string(),
            parent: text(scope.parent.as_ref()),
            attributes: scope.attributes.to_fields().as_ref().map(to_struct),
        });
    Ok(ListDeclaredScopesResponse { scopes, next_page_token })
}

pub(super) fn list_invitations(
    reader: &Reader,
    request: &ListInvitationsRequest,
) -> Result<ListInvitationsResponse, Error> {
    let tenant = &reader.tenant;
    let scope = maybe("scope", &request.scope)?;
    let now = Timestamp::now();
    let name = ["invitations", &request.product, &request.tenant, &request.scope];
    let pager = Pager::new(&name, request.page_size, &request.page_token)?;
    let authority = Authority::of(&reader.actor, tenant, now)?;
    let only_by = match (authority.pass_outright(Gate::View, scope.as_deref()), &reader.actor) {
        (Ok(()), _) => None,
        (Err(_), Actor::Member { id, .. }) => Some(id),
        (Err(refusal), _) => return Err(refusal.into()),
    };
    let wanted = tenant.invitations.iter().filter(|(_, invitation)| {
        tenant.covers(scope.as_deref(), invitation.scope.as_deref())
            && only_by.is_none_or(|id| invitation.inviter.member() == Some(id))
    });
    let by_age = wanted.map(|entry| (format!("{:020}{}", entry.1.created.as_microsecond(), entry.0), entry));
    let (invitations, next_page_token) = pager.select(by_age, |(id, invitation)| Invitation {
        id: id.to_string(),
        invitee: invitation.invitee.to_string(),
        role: text(invitation.role.as_ref()),
        scope: text(invitation.scope.as_ref()),
        until: invitation.until.map(proto::timestamp),
        invited_by: text(invitation.inviter.member()),
        created: Some(proto::timestamp(invitation.created)),
        expires: Some(proto::timestamp(invitation.expires)),
        additional: invitation.additional,
        valid: would_be_accepted(tenant, invitation, now),
    });
    Ok(ListInvitationsResponse { invitations, next_page_token })
}
