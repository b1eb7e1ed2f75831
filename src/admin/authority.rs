//! What an actor may do in a tenant: the rules on permission, and on `assigns` and `manages`.

use std::cell::RefCell;
use std::collections::BTreeSet;

use jiff::Timestamp;

use super::{Actor, Refusal, Rule};
use crate::engine::{Conditions, Query, Reason, Standing, admit_to};
use crate::policy::product::{PermissionSet, RoleKind};
use crate::policy::tenant::Secret;
use crate::policy::text::{Quoted, place};
use crate::policy::{Id, Member, PermissionId, Role, RoleId, Tenant};

/// A kind of act, as `administration` names it.
#[derive(Debug, Clone, Copy, strum::IntoStaticStr)]
#[strum(serialize_all = "snake_case")]
pub(crate) enum Gate {
    Members,
    Roles,
    Deactivate,
    Groups,
    Scopes,
    Attributes,
    CustomRoles,
    ApiKeys,
    Settings,
    View,
    Audit,
}

pub(crate) struct Authority<'a> {
    tenant: &'a Tenant,
    /// `None` for one who is no member, and whom these rules do not bind.
    member: Option<(&'a Id, Query<'a>)>,
    /// The permissions, with their scopes, that the act was let through on for now, and that
    /// need an approval.
    pub(super) unapproved: RefCell<BTreeSet<(PermissionId, Option<String>)>>,
    now: Timestamp,
}

impl<'a> Authority<'a> {
    /// Refuses an actor whom a check would refuse whatever the permission.
    pub(crate) fn of(actor: &'a Actor, tenant: &'a Tenant, now: Timestamp) -> Result<Self, Refusal> {
        let refused = |reason| Rule::ActorNotPermitted.refuses(format!("the actor is refused: {reason}"));
        let query = Query::new(&tenant.product.name, &tenant.id);
        let member = match actor {
            Actor::Member { id, assurance } => Some((id, query.subject(id).assurance(*assurance))),
            Actor::Key { secret, id } => {
                let (_, key) = tenant.key(Secret(&secret.0)).ok_or_else(|| refused(Reason::InvalidKey))?;
                Some((&key.record.member, query.subject(id.as_deref().unwrap_or_default()).api_key(&secret.0)))
            }
            Actor::Operator(_) | Actor::Provisioner(_) => None,
        };
        if let Some((_, query)) = &member {
            admit_to(&tenant.product, Some(tenant), query).map_err(refused)?;
        }
        Ok(Self { tenant, member, unapproved: RefCell::default(), now })
    }

    /// The member who acts.
    pub(crate) fn id(&self) -> Option<&'a Id> {
        self.member.as_ref().map(|&(id, _)| id)
    }

    /// `None` for an operator, and for a key that has expired meanwhile.
    pub(super) fn standing(&self) -> Option<Standing<'_>> {
        admit_to(&self.tenant.product, Some(self.tenant), &self.member.as_ref()?.1).ok()
    }

    /// For a read, which no approval can be asked for.
    pub(crate) fn pass_outright(&self, gate: Gate, scope: Option<&str>) -> Result<(), Refusal> {
        self.pass(gate, scope)?;
        Rule::ApprovalRequired
            .demands(self.unapproved.take().is_empty(), || "this needs a permission that is under dual control".into())
    }

    pub(super) fn pass(&self, gate: Gate, scope: Option<&str>) -> Result<(), Refusal> {
        let gates = &self.tenant.product.administration;
        let needed = match gate {
            Gate::Members => gates.members,
            Gate::Roles => gates.roles,
            Gate::Deactivate => gates.deactivate,
            Gate::Groups => gates.groups,
            Gate::Scopes => gates.scopes,
            Gate::Attributes => gates.attributes,
            Gate::CustomRoles => gates.custom_roles,
            Gate::ApiKeys => gates.api_keys,
            Gate::Settings => gates.settings,
            Gate::View => gates.view,
            Gate::Audit => gates.audit,
        };
        match needed {
            Some(permission) => self.has(permission, scope),
            None => Rule::ActorNotPermitted.demands(self.member.is_none(), || {
                format!("no member may do this: the product does not set `administration.{}`", <&str>::from(gate))
            }),
        }
    }

    pub(super) fn has(&self, permission: PermissionId, scope: Option<&str>) -> Result<(), Refusal> {
        let Some(id) = self.id() else { return Ok(()) };
        // An act reaches all that is below its scope, where a condition on the resource may not hold.
        let is_leaf = |scope| self.tenant.scopes.values().all(|other| other.parent.as_deref() != Some(scope));
        let reason = match self.decide(permission, scope, Conditions::Placeless) {
            Some(Reason::NoPermission)
                if self.tenant.product.conditional.contains(permission.index()) && scope.is_some_and(is_leaf) =>
            {
                self.decide(permission, scope, Conditions::All)
            }
            reason => reason,
        };
        if reason == Some(Reason::ApprovalRequired) {
            self.unapproved.borrow_mut().insert((permission, scope.map(str::to_owned)));
            return Ok(());
        }
        Rule::ActorNotPermitted.demands(reason == Some(Reason::Granted), || {
            let name = self.tenant.product.catalogue.get(permission).map_or("", |permission| &permission.name);
            format!("{} lacks {} {}", Quoted(id), Quoted(name), place(scope))
        })
    }

    fn decide(&self, permission: PermissionId, scope: Option<&str>, conditions: Conditions) -> Option<Reason> {
        let query = Query { conditions, ..self.member?.1 };
        Some(admit_to(&self.tenant.product, Some(self.tenant), &query).ok()?.decide(permission, scope))
    }

    /// Passes the gate for granting or revoking `role`, which may be unknown.
    pub(super) fn pass_for(&self, role: Option<RoleId>, scope: Option<&str>) -> Result<(), Refusal> {
        match role.and_then(|role| self.tenant.role(role)?.granted_with) {
            Some(permission) => self.has(permission, scope),
            None => self.pass(Gate::Roles, scope),
        }
    }

    pub(super) fn assigns(&self, role: RoleId, scope: Option<&str>) -> Result<(), Refusal> {
        Rule::RoleNotAssignable.demands(self.lists(role, scope, |own| own.assigns.contains(role.index())), || {
            format!("{} may not grant or revoke {} {}", self.name(), Quoted(self.tenant.role_name(role)), place(scope))
        })
    }

    /// Whether each role that `member` holds at or below `scope` is the actor's to manage.
    pub(super) fn manages(&self, id: &Id, member: &Member, scope: Option<&str>) -> Result<(), Refusal> {
        let grants = self.tenant.grants_of(member).map(|(_, grant)| grant);
        let mut roles: Vec<_> = grants
            .filter(|grant| !grant.has_ended(self.now) && self.tenant.covers(scope, grant.scope.as_deref()))
            .map(|grant| grant.role)
            .collect();
        roles.sort_unstable();
        roles.dedup();
        roles.into_iter().try_for_each(|role| {
            Rule::TargetNotManaged.demands(self.lists(role, scope, |own| own.manages.contains(role.index())), || {
                format!(
                    "{} may not act on {}, who holds {}",
                    self.name(),
                    Quoted(id),
                    Quoted(self.tenant.role_name(role))
                )
            })
        })
    }

    fn lists(&self, id: RoleId, scope: Option<&str>, listed: impl Fn(&Role) -> bool) -> bool {
        let Some(standing) = self.standing() else { return self.member.is_none() };
        self.tenant.role(id).is_some_and(|role| match role.kind {
            RoleKind::System => standing.applying(scope).iter().any(|held| listed(held.role)),
            RoleKind::Custom(_) => self.lacks(&potential(self.tenant, role), scope).is_none(),
            // No list can name it any more, and its grants must be possible to clear away.
            RoleKind::Missing | RoleKind::Retired => true,
        })
    }

    /// One of `permissions` that the actor does not have outright at `scope`. An operator has none.
    pub(super) fn lacks(&self, permissions: &PermissionSet, scope: Option<&str>) -> Option<&'a Id> {
        let has =
            |id| matches!(self.decide(id, scope, Conditions::None), Some(Reason::Granted | Reason::ApprovalRequired));
        let mut wanted = permissions.ones().filter_map(|index| self.tenant.product.catalogue.all().get(index));
        wanted.find(|permission| !has(permission.id)).map(|permission| &permission.name)
    }

    pub(super) fn name(&self) -> String {
        self.id().map_or("an operator".to_owned(), |id| Quoted(id).to_string())
    }
}

/// What a custom role can give whenever the tenant's tier lets it.
fn potential(tenant: &Tenant, role: &Role) -> PermissionSet {
    let mut all = role.own_permissions.clone();
    role.inherits_from
        .iter()
        .filter_map(|&id| tenant.role(id))
        .for_each(|parent| all.union_with(&tenant.product.reach(parent)));
    all
}
