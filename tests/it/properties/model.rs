//! Random models, and the obvious way to decide on them. It shares no code with the engine.

use proptest::collection::vec;
use proptest::option;
use proptest::prelude::*;
use proptest::sample::{select, subsequence};
use rolegate::Reason;
use serde_json::{Map, Value, json};

use crate::harness::Dir;

pub const PERMISSIONS: [&str; 6] = ["a:read", "a:write", "ab:read", "b:read", "b:write", "c"];
/// The last is never a member.
pub const MEMBERS: [&str; 6] = ["m0", "m1", "m2", "m3", "m4", "stranger"];
/// The first five are declared, the next may be granted at, and nothing names the last.
pub const SCOPES: [&str; 7] = ["s0", "s1", "s2", "s3", "s4", "undeclared", "unheard"];
/// The last is the tenant's own.
const ROLES: [&str; 6] = ["r0", "r1", "r2", "r3", "r4", "custom"];
const PATTERNS: [&str; 5] = ["*", "a*", "a:*", "*:read", "*b*"];
/// [`Model::holds`] says what each means.
const CONDITIONS: [&str; 6] = [
    "resource.team == subject.team",
    "resource.team != subject.team",
    "subject.team == 'red' || resource.id in ['s1', 'unheard']",
    "!has(resource.team)",
    "context.level > 1 && action.name.endsWith('read')",
    "subject.id == 'm1' && now > timestamp('2001-01-01T00:00:00Z')",
];
const TEAMS: [&str; 2] = ["red", "blue"];
const PAST: &str = "2001-01-01T00:00:00Z";
const FUTURE: &str = "2999-01-01T00:00:00+02:00";

#[derive(Debug, Clone)]
pub struct Model {
    pub product: Product,
    pub tenant: Tenant,
    /// What every question sends as `resource.team` and `context.level`.
    pub sent: (Option<&'static str>, Option<u8>),
}

#[derive(Debug, Clone)]
pub struct Product {
    roles: Vec<Role>,
    /// The order in which the roles are written.
    order: Vec<usize>,
    asserted_roles: bool,
    min_assurance: u32,
}

#[derive(Debug, Clone)]
pub struct Tenant {
    parents: Vec<Option<usize>>,
    custom: Role,
    groups: Vec<(Vec<&'static str>, Vec<Grant>)>,
    members: Vec<(bool, Vec<Grant>)>,
    /// Of the members, then of the declared scopes.
    teams: Vec<Option<&'static str>>,
    min_assurance: u32,
}

#[derive(Debug, Clone)]
struct Role {
    parents: Vec<&'static str>,
    permissions: Vec<&'static str>,
    except: Vec<&'static str>,
    keys_only: bool,
    conditional: Vec<(&'static str, usize)>,
}

#[derive(Debug, Clone)]
struct Grant {
    role: &'static str,
    scope: Option<&'static str>,
    until: Option<&'static str>,
}

fn matches(pattern: &str, name: &str) -> bool {
    match pattern.split_once('*') {
        None => pattern == name,
        Some((head, tail)) => {
            name.strip_prefix(head).is_some_and(|rest| (0..=rest.len()).any(|n| matches(tail, rest.split_at(n).1)))
        }
    }
}

/// A role that inherits from some of the first `earlier` roles, so that there is no cycle.
fn role(earlier: usize, keys_only: f64) -> impl Strategy<Value = Role> {
    let entries = || vec(prop_oneof![3 => select(&PERMISSIONS[..]), 1 => select(&PATTERNS[..])], 0..3);
    let parents = subsequence(&ROLES[..earlier], 0..=earlier.min(2));
    (parents, entries(), entries(), prop::bool::weighted(keys_only)).prop_map(
        |(parents, permissions, mut except, keys_only)| {
            let listed = |name: &str| permissions.iter().any(|entry| matches(entry, name));
            except.retain(|entry| PERMISSIONS.iter().any(|name| matches(entry, name) && listed(name)));
            Role { parents, permissions, except, keys_only, conditional: Vec::new() }
        },
    )
}

fn grants() -> impl Strategy<Value = Vec<Grant>> {
    let parts =
        (select(&ROLES[..]), option::of(select(&SCOPES[..6])), option::weighted(0.3, select(&[PAST, FUTURE][..])));
    vec(parts.prop_map(|(role, scope, until)| Grant { role, scope, until }), 0..3)
}

pub fn any() -> impl Strategy<Value = Model> {
    // A custom role cannot inherit from one that is `keys_only`, so only later roles may be.
    let roles: Vec<_> = (0..5).map(|n| role(n, if n < 3 { 0.0 } else { 0.2 })).collect();
    let product = (roles, Just(vec![0, 1, 2, 3, 4]).prop_shuffle(), prop::bool::ANY, 0..3u32).prop_map(
        |(roles, order, asserted_roles, min_assurance)| Product { roles, order, asserted_roles, min_assurance },
    );
    let parents: Vec<_> = (0..5usize).map(|n| (0..=n).prop_map(move |parent| (parent < n).then_some(parent))).collect();
    let groups = vec((subsequence(&MEMBERS[..5], 0..4), grants()), 0..3);
    let tenant = (parents, role(3, 0.0), groups, vec((prop::bool::weighted(0.85), grants()), 5), 0..3u32).prop_map(
        |(parents, custom, groups, members, min_assurance)| Tenant {
            parents,
            custom,
            groups,
            members,
            min_assurance,
            teams: vec![None; 10],
        },
    );
    (product, tenant).prop_map(|(product, tenant)| Model { product, tenant, sent: (None, None) })
}

pub fn with_conditions() -> impl Strategy<Value = Model> {
    let entry = (prop_oneof![select(&PERMISSIONS[..]), select(&PATTERNS[..])], 0..CONDITIONS.len());
    let team = || option::weighted(0.7, select(&TEAMS[..]));
    (any(), vec(vec(entry, 0..3), 5), vec(team(), 10), (team(), option::of(0..4u8))).prop_map(
        |(mut model, entries, teams, sent)| {
            model.product.roles.iter_mut().zip(entries).for_each(|(role, entries)| role.conditional = entries);
            (model.tenant.teams, model.sent) = (teams, sent);
            model
        },
    )
}

impl Model {
    pub fn decide(
        &self,
        subject: &str,
        permission: &str,
        scope: Option<&str>,
        assurance: u32,
        asserted: &[String],
    ) -> Reason {
        let asserted = if self.product.asserted_roles { asserted } else { &[] };
        let member = MEMBERS.iter().zip(&self.tenant.members).find(|(id, _)| **id == subject).map(|(_, member)| member);
        match member {
            None if asserted.is_empty() => return Reason::NotAMember,
            Some((false, _)) => return Reason::Deactivated,
            _ if assurance < self.product.min_assurance || assurance < self.tenant.min_assurance => {
                return Reason::AssuranceTooLow;
            }
            _ => {}
        }
        let groups = self.tenant.groups.iter().filter(|(members, _)| members.contains(&subject));
        let grants = member.into_iter().flat_map(|(_, grants)| grants).chain(groups.flat_map(|(_, grants)| grants));
        let applying = grants
            .filter(|grant| grant.until != Some(PAST) && grant.scope.is_none_or(|outer| self.within(scope, outer)));
        let mut roles = applying.map(|grant| grant.role).chain(asserted.iter().map(String::as_str));
        if roles.any(|role| {
            !self.role(role).keys_only
                && self.gives(role, permission, &|number| self.holds(number, subject, permission, scope))
        }) {
            Reason::Granted
        } else {
            Reason::NoPermission
        }
    }

    /// This model with one attribute, or one role's conditions, taken from `other`.
    pub fn with_one_part_of(&self, other: &Self, part: usize) -> Self {
        let mut model = self.clone();
        match part.checked_sub(10) {
            None => model.tenant.teams[part] = other.tenant.teams[part],
            Some(role) => model.product.roles[role].conditional.clone_from(&other.product.roles[role].conditional),
        }
        model
    }

    fn role(&self, name: &str) -> &Role {
        let index = ROLES.iter().position(|&role| role == name).unwrap();
        self.product.roles.get(index).unwrap_or(&self.tenant.custom)
    }

    fn holds(&self, condition: usize, subject: &str, permission: &str, scope: Option<&str>) -> bool {
        let (of_members, of_scopes) = self.tenant.teams.split_at(5);
        let own = MEMBERS.iter().zip(of_members).find(|(id, _)| **id == subject).and_then(|(_, team)| *team);
        let stored = SCOPES.iter().zip(of_scopes).find(|(id, _)| Some(**id) == scope).and_then(|(_, team)| *team);
        let theirs = stored.or(self.sent.0);
        match condition {
            0 => own.is_some() && own == theirs,
            1 => own.is_some() && theirs.is_some() && own != theirs,
            2 => own == Some("red") || matches!(scope, Some("s1" | "unheard")),
            3 => theirs.is_none(),
            4 => self.sent.1 > Some(1) && permission.ends_with("read"),
            _ => subject == "m1",
        }
    }

    /// The resource and the context of every question.
    pub fn facts(&self) -> [Map<String, Value>; 2] {
        [json!({"team": self.sent.0}), json!({"level": self.sent.1})].map(|fields| fields.as_object().unwrap().clone())
    }

    fn gives(&self, role: &str, permission: &str, holds: &dyn Fn(usize) -> bool) -> bool {
        let role = self.role(role);
        let any = |entries: &[&str]| entries.iter().any(|entry| matches(entry, permission));
        (any(&role.permissions) && !any(&role.except))
            || role.conditional.iter().any(|&(entry, condition)| any(&[entry]) && holds(condition))
            || role.parents.iter().any(|parent| self.gives(parent, permission, holds))
    }

    /// `scope`, then each scope above it.
    pub fn lineage(&self, scope: Option<&'static str>) -> Vec<Option<&'static str>> {
        let mut above: Vec<_> = SCOPES.into_iter().rev().filter(|outer| self.within(scope, outer)).map(Some).collect();
        above.push(None);
        above
    }

    fn within(&self, scope: Option<&str>, outer: &str) -> bool {
        let Some(scope) = scope else { return false };
        let parent =
            SCOPES.iter().zip(&self.tenant.parents).find(|(id, _)| **id == scope).and_then(|(_, parent)| *parent);
        scope == outer || self.within(parent.map(|parent| SCOPES[parent]), outer)
    }

    /// Writes the product `p` and its tenant `t` into `folder`.
    pub fn write(&self, dir: &Dir, folder: &str) {
        let (product, tenant) = (&self.product, &self.tenant);
        let role = |role: &Role| json!({"inherits_from": role.parents, "permissions": role.permissions, "except": role.except});
        let system = product.order.iter().map(|&n| {
            let mut written = role(&product.roles[n]);
            let entry =
                |&(entry, condition): &(&str, usize)| json!({"permissions": [entry], "when": CONDITIONS[condition]});
            written["conditional"] = product.roles[n].conditional.iter().map(entry).collect();
            written["keys_only"] = product.roles[n].keys_only.into();
            (ROLES[n], written)
        });
        let membership = json!({"asserted_roles": product.asserted_roles, "min_assurance": product.min_assurance, "custom_roles": true});
        let text = json!({"version": 1, "product": "p", "permissions": PERMISSIONS, "roles": map(system), "membership": membership});
        dir.write(&format!("{folder}p.json"), text.to_string());

        let grant = |grant: &Grant| {
            map([("role", json!(grant.role)), ("scope", json!(grant.scope)), ("until", json!(grant.until))])
        };
        let grants = |grants: &[Grant]| grants.iter().map(grant).collect::<Vec<_>>();
        let attributes = |n: usize| map([("team", json!(tenant.teams[n]))]);
        let scopes = tenant.parents.iter().enumerate().map(|(n, parent)| {
            map([("parent", json!(parent.map(|parent| SCOPES[parent]))), ("attributes", attributes(5 + n))])
        });
        let groups = tenant.groups.iter().map(|(members, held)| json!({"members": members, "roles": grants(held)}));
        let members =
            tenant.members.iter().enumerate().map(
                |(n, (active, held))| json!({"active": active, "roles": grants(held), "attributes": attributes(n)}),
            );
        let text = json!({
            "version": 1, "product": "p", "tenant": "t", "min_assurance": tenant.min_assurance,
            "scopes": map(SCOPES.into_iter().zip(scopes)),
            "custom_roles": {"custom": role(&tenant.custom)},
            "groups": map(["g0", "g1", "g2"].into_iter().zip(groups)),
            "members": map(MEMBERS.into_iter().zip(members)),
        });
        dir.write(&format!("{folder}t.json"), text.to_string());
    }
}

/// A map of the entries that have a value.
fn map<'a>(entries: impl IntoIterator<Item = (&'a str, Value)>) -> Value {
    entries
        .into_iter()
        .filter(|(_, value)| !value.is_null())
        .map(|(key, value)| (key.to_owned(), value))
        .collect::<Map<_, _>>()
        .into()
}
