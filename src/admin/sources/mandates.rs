//! How far a source reaches. Whoever made it can act through it, so it reaches no further than they do.

use std::sync::Arc;

use jiff::Timestamp;

use crate::admin::powers::Powers;
use crate::admin::principal::Principal;
use crate::admin::{Actor, Gate, Refusal, Rule, WriteContext};
use crate::engine::Query;
use crate::model::product::SourceRules;
use crate::model::tenant::record::{Change, Kind, Record};
use crate::model::tenant::{Access, Connection, ConnectionKey, Directory, Group, Held, ManagedBy, Mandate};
use crate::model::text::Quoted;
use crate::model::{HashMap, Id, Member, Role, RoleId, Tenant};

fn gate_of(source: &ManagedBy) -> Gate {
    match source {
        ManagedBy::Directory(_) => Gate::Directories,
        ManagedBy::Link => Gate::Links,
    }
}

fn rules_for<'t>(tenant: &'t Tenant, source: &ManagedBy) -> Result<&'t SourceRules, Refusal> {
    let section = <&str>::from(gate_of(source));
    tenant.product.sources.of(source).ok_or_else(|| Rule::Managed.refusal(format!("the product has no `{section}`")))
}

pub(super) fn need_tier(tenant: &Tenant, source: &ManagedBy) -> Result<(), Refusal> {
    let tier = tenant.product.plans.tier_name(tenant.settings.tier.as_deref());
    let tiers = rules_for(tenant, source)?.tiers.as_ref();
    let has_tier = tiers.is_none_or(|tiers| tiers.iter().any(|it| Some(it.as_str()) == tier));
    Rule::Tier.require(has_tier, || format!("the tenant's tier has no {}", <&str>::from(gate_of(source))))
}

/// What a member may do by the roles that no source gave them. Only those count for setting one up: a second source
/// would let access outlive the first, and a new secret would keep a provider from taking its holder away.
fn own_powers(principal: &Principal<'_>) -> Powers {
    Powers::of(principal.own_grants(None).iter().map(|held| held.role))
}

fn has_own_right(tenant: &Tenant, principal: &Principal<'_>, gate: Gate) -> bool {
    let is_own =
        |permission| principal.own_grants(None).iter().any(|held| tenant.product.may_give(held.role, permission));
    gate.permission(&tenant.product).is_some_and(|permission| principal.has(permission, None) && is_own(permission))
}

fn as_principal<'t>(tenant: &'t Tenant, maker: &'t Id, now: Timestamp) -> Option<Principal<'t>> {
    let query = Query::new(&tenant.product.name, &tenant.id).subject(maker).assurance(u32::MAX);
    Principal::new(tenant, maker, query, now).ok()
}

fn has_right(tenant: &Tenant, maker: &Id, gate: Gate, now: Timestamp) -> bool {
    as_principal(tenant, maker, now).is_some_and(|principal| has_own_right(tenant, &principal, gate))
}

/// Whether the maker may now grant one of these roles only because of a source.
fn leans_on_a_source(tenant: &Tenant, maker: &Id, roles: &[Id], now: Timestamp) -> bool {
    let Some(principal) = as_principal(tenant, maker, now) else { return false };
    let own = own_powers(&principal);
    let held = Access::of_id(tenant, maker, now).reaching(None);
    let all = Powers::of(held.iter().filter(|held| held.counts_for(false)).map(|held| held.role));
    let mut roles = roles.iter().filter_map(|name| tenant.product.role_id(name)).map(RoleId::index);
    roles.any(|role| all.assigns.contains(role) && !own.assigns.contains(role))
}

/// On whose authority the source gives access now.
pub(super) fn giver(tenant: &Tenant, key: &ConnectionKey, now: Timestamp) -> Result<Actor, Refusal> {
    let source = key.managed_by();
    need_tier(tenant, &source)?;
    let mandate = tenant.connection(key).and_then(Connection::mandate);
    let Some(Mandate { maker: Some(maker), has_lapsed, assigns, .. }) = mandate else {
        return Ok(Actor::Operator(None));
    };
    let is_in_force = !has_lapsed
        && has_right(tenant, maker, gate_of(&source), now)
        && !leans_on_a_source(tenant, maker, assigns, now);
    Rule::ActorNotPermitted.require(is_in_force, || {
        let cure = if source == ManagedBy::Link { "the group is linked again" } else { "it is rotated" };
        format!("{}, who set this source up, has lost the right to, so it gives no access until {cure}", Quoted(maker))
    })?;
    Ok(Actor::Member { id: maker.clone(), assurance: u32::MAX })
}

/// `None` if it can give access.
pub(crate) fn why_it_gives_nothing(tenant: &Tenant, key: &ConnectionKey, now: Timestamp) -> Option<String> {
    tenant.connection(key)?.mandate()?;
    giver(tenant, key, now).err().map(|refusal| refusal.message)
}

/// The group may have been given its roles under an earlier maker, who could grant more.
pub(super) fn need_mandate_for(
    tenant: &Tenant,
    key: &ConnectionKey,
    group: &Group,
    now: Timestamp,
) -> Result<(), Refusal> {
    let names =
        || tenant.connection(key).and_then(Connection::mandate).into_iter().flat_map(|mandate| &mandate.assigns);
    let roles = group.grants.iter().filter(|grant| !grant.has_ended(now)).map(|grant| grant.role);
    roles.filter(|&role| tenant.product.sources.may_give(&key.managed_by(), role)).try_for_each(|role| {
        Rule::RoleNotAssignable.require(names().any(|name| tenant.role_is_called(role, name)), || {
            format!(
                "the group holds {}, which whoever set this source up could not grant",
                Quoted(tenant.role_name(role))
            )
        })
    })
}

/// Refuses a member whom the directory may not take over, deactivate or remove. That reach outlasts its maker's right.
pub(super) fn need_reach(
    tenant: &Tenant,
    key: &ConnectionKey,
    (id, member): (&Id, &Member),
    now: Timestamp,
) -> Result<(), Refusal> {
    let product = &tenant.product;
    let names = tenant.connection(key).and_then(Connection::mandate).into_iter().flat_map(|mandate| &mandate.manages);
    let roles = names.filter_map(|name| product.role_id(name)).map(|role| role.index());
    // A policy that has lost its `directories` must not keep a leaver in.
    let rules = product.sources.directories.as_ref();
    let manages = roles.filter(|&role| rules.is_none_or(|rules| rules.manages.contains(role))).collect();
    let powers = Powers { manages, ..Powers::default() };
    let with_dormant_access = tenant.with_dormant_access();
    let held = Access::of(&with_dormant_access, member, now).grants();
    let is_its_own = |held: &&Held<'_>| {
        held.is_from_elsewhere && held.source.group().is_none_or(|it| tenant.source_of_group(it).as_ref() == Some(key))
    };
    let mut others = held.iter().filter(|held| !held.has_ended() && !is_its_own(held));
    let Some(beyond) = others.find(|held| !powers.manages(product, held.id, held.role)) else { return Ok(()) };
    let message = format!("{} holds {}, which is beyond this directory's reach", Quoted(id), Quoted(&beyond.role.name));
    Err(Rule::TargetNotManaged.refusal(message))
}

/// Why the directory cannot take this member away, if it cannot.
pub(crate) fn out_of_reach(tenant: &Tenant, directory: &Id, member: &Id, now: Timestamp) -> Option<Refusal> {
    need_reach(tenant, &ConnectionKey::Directory(directory.clone()), (member, tenant.members.get(member)?), now).err()
}

impl WriteContext<'_> {
    /// Passes the gate, and gives the mandate of a source that the actor makes now.
    pub(super) fn new_mandate(&self, source: &ManagedBy) -> Result<Mandate, Refusal> {
        self.authority.pass(gate_of(source), None)?;
        self.not_by_key("set up a directory or a link")?;
        let product = &self.before.product;
        let rules = rules_for(self.before, source)?;
        let principals = &self.authority.principals;
        Rule::Managed.require(principals.iter().all(|it| has_own_right(self.before, it, gate_of(source))), || {
            format!(
                "{} has this right only through a directory or a link, and so cannot set one up",
                self.authority.name()
            )
        })?;
        let own: Vec<_> = principals.iter().map(own_powers).collect();
        let name = |role: &Role| role.name.clone();
        let assigns = rules.assigns.iter().filter(|&&role| {
            self.authority.assigns(role, None).is_ok() && own.iter().all(|own| own.assigns.contains(role.index()))
        });
        let manages = rules.manages.ones().filter(|&role| own.iter().all(|own| own.manages.contains(role)));
        let manages = manages.map(RoleId::new).filter(|&role| self.authority.manages_role_at(role, None));
        Ok(Mandate {
            maker: self.authority.id().cloned(),
            has_lapsed: false,
            assigns: assigns.filter_map(|&role| product.role(role)).map(name).collect(),
            manages: manages.filter_map(|role| product.role(role)).map(name).collect(),
        })
    }

    /// A maker who loses the right by a write does not get their sources back with it.
    pub(in crate::admin) fn note_lapsed_mandates(&mut self) {
        if self.after.connections.len() == 0 {
            return;
        }
        let may_change_anyone = self.touched.iter().any(|(kind, _)| matches!(kind, Kind::Group | Kind::Role));
        let mut known = HashMap::default();
        let after = self.after.clone();
        for (key, connection) in after.all_connections() {
            let Some(mandate @ Mandate { maker: Some(maker), has_lapsed: false, .. }) = connection.mandate() else {
                continue;
            };
            let source = key.managed_by();
            let loses_it = || {
                let [had, has] = [self.before, &after].map(|it| has_right(it, maker, gate_of(&source), self.now));
                (had && !has) || !after.members.contains(maker)
            };
            let may_change = may_change_anyone || self.touched.contains(&(Kind::Member, maker.clone()));
            if may_change && *known.entry((maker, source == ManagedBy::Link)).or_insert_with(loses_it) {
                self.put_connection(&key, connection.with_mandate(Mandate { has_lapsed: true, ..mandate.clone() }));
            }
        }
    }

    /// Gives the makers who are `wanted` another id.
    pub(in crate::admin) fn change_makers(&mut self, wanted: impl Fn(&Id) -> bool, new: &Id, lapses: bool) {
        for (key, connection) in self.before.all_connections() {
            if let Some(mandate) = connection.mandate().filter(|it| it.maker.as_ref().is_some_and(&wanted))
                && (lapses || !mandate.has_lapsed)
            {
                let changed = Mandate { maker: Some(new.clone()), has_lapsed: lapses, ..mandate.clone() };
                self.put_connection(&key, connection.with_mandate(changed));
            }
        }
    }

    pub(in crate::admin) fn rename_in_sources(&mut self, old: &Id, new: &Id) {
        self.acts_for_source = true;
        self.change_makers(|maker| maker == old, new, false);
        self.outdate_directories();
    }

    /// For a write after which the store ties users to other members. No write that read them before may hold.
    pub(in crate::admin) fn outdate_directories(&mut self) {
        for (name, directory) in self.after.clone().directories() {
            let directory = Directory { version: directory.version + 1, ..directory.clone() };
            self.put_connection(&ConnectionKey::Directory(name), Connection::Directory(directory));
        }
    }

    pub(super) fn put_connection(&mut self, key: &ConnectionKey, connection: Connection) {
        self.apply(Change::Put(key.id().unwrap_or_default(), Record::Connection(Arc::new(connection))));
    }

    pub(in crate::admin) fn delete_connection(&mut self, key: &ConnectionKey) {
        if self.after.connection(key).is_some() {
            self.apply(Change::Delete(key.id().unwrap_or_default(), Kind::Connection));
        }
    }
}
