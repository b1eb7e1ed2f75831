//! Holds the short paths and the indexes to a plain definition, on tenants that are made and changed at random.

use std::collections::BTreeSet;
use std::path::Path;
use std::sync::Arc;

use fastrand::Rng;
use jiff::{SignedDuration, Timestamp};

use super::Access;
use crate::engine::{Query, Reason, admit_to};
use crate::load::files::source::{Definition, Source as File};
use crate::model::lookalike::fold;
use crate::model::product::CustomRoleDocument;
use crate::model::tenant::record::{Change, GrantRecord, GroupRecord, Kind, MemberRecord, Record};
use crate::model::tenant::{Deactivation, Holder, KeyRecord, Removal, RoleSets, Scope, Settings};
use crate::model::time::TestClock;
use crate::model::{Grant, Id, Product, Tenant};

const ROLES: [&str; 9] = ["viewer", "editor", "signer", "guest", "robot", "owner", "gone", "missing", "custom"];
const PERMISSIONS: [&str; 4] = ["read", "edit", "sign", "run"];
const POLICIES: [&str; 2] = [
    "viewer: {permissions: [read]}, editor: {permissions: [edit]}, signer: {permissions: [sign], requires: [viewer, guest]},
     guest: {permissions: [read], scoped: true}, robot: {permissions: [run], keys_only: true},
     owner: {permissions: ['*'], holders: {max: 3}}",
    // Other numbers, and other roles whose holders are indexed.
    "owner: {permissions: ['*']}, robot: {permissions: [run], keys_only: true}, viewer: {permissions: [read], holders: {min: 1}},
     missing: {permissions: [edit], scoped: true}, signer: {permissions: [sign], requires: [viewer]}",
];

fn product(roles: &str) -> Arc<Product> {
    let yaml = format!(
        "{{version: 1, product: p, permissions: [read, edit, sign, run], retired_roles: [gone], roles: {{{roles}}},
        membership: {{custom_roles: {{tiers: [gold]}}, refuse_lookalikes: {}}}}}",
        roles == POLICIES[0]
    );
    let document = File::parse(Path::new("p.yaml"), Ok(yaml.as_bytes())).documents.remove(0);
    match document.definition {
        Definition::Product(product) if document.errors.is_empty() => product,
        _ => panic!("{:?}", document.errors),
    }
}

fn id(text: &str) -> Id {
    Id::new(text).unwrap()
}

fn day(number: i64) -> Timestamp {
    Timestamp::UNIX_EPOCH + SignedDuration::from_hours(24 * number)
}

fn ids(prefix: &str, count: usize) -> Vec<Id> {
    (0..count).map(|number| id(&format!("{prefix}{number}"))).collect()
}

struct Generator {
    random: Rng,
    members: Vec<Id>,
    groups: Vec<Id>,
    scopes: Vec<Id>,
}

impl Generator {
    fn grants(&mut self) -> Vec<GrantRecord> {
        // A long list is indexed by scope.
        let count = self.random.choice([0, 1, 1, 1, 2, 3, 30]).unwrap();
        let mut grant = || {
            let role = self.random.choice(ROLES).unwrap();
            let is_plain = count == 1 && self.random.bool();
            GrantRecord {
                role: id(role),
                custom: role == "custom",
                scope: self.random.choice(&self.scopes).cloned().filter(|_| !is_plain && self.random.u8(..5) > 0),
                until: (!is_plain && self.random.bool()).then(|| day(self.random.i64(1..5))),
            }
        };
        (0..count).map(|_| grant()).collect()
    }

    fn change(&mut self) -> Change {
        let member = self.random.choice(&self.members).unwrap().clone();
        let group = self.random.choice(&self.groups).unwrap().clone();
        let scope = self.random.usize(..self.scopes.len());
        match self.random.u8(..22) {
            20 => Change::Delete(group, Kind::Key),
            21 => {
                let created_by = self.random.choice(&self.members).cloned();
                let key = KeyRecord { member, created_by, scopes: vec![self.scopes[scope].clone()], ..<_>::default() };
                Change::Put(group, Record::Key(Box::new(key)))
            }
            0 => Change::Delete(member, Kind::Member),
            1 => Change::Delete(group, Kind::Group),
            2 => Change::Delete(self.scopes[scope].clone(), Kind::Scope),
            3 => Change::Put(member, Record::Member(MemberRecord { removed: true, ..MemberRecord::default() })),
            4 => {
                let tier = self.random.bool().then(|| id("gold"));
                Change::Put(id("t"), Record::Tenant(Settings { tier, ..Settings::default() }))
            }
            5 | 6 => Change::Put(group, Record::Group(GroupRecord { grants: self.grants(), ..GroupRecord::default() })),
            7..=10 => {
                // A parent has a lower number, so there is no cycle.
                let parent = self.random.choice(&self.scopes[..scope]).cloned();
                Change::Put(self.scopes[scope].clone(), Record::Scope(Scope { parent, ..Scope::default() }))
            }
            _ => {
                let groups = self.groups.iter().filter(|_| self.random.u8(..8) == 0).cloned().collect();
                let deactivated = self.random.u8(..8) == 0;
                let former_roles = Vec::from_iter(self.random.choice(ROLES).map(|role| Id::new(role).unwrap()));
                let record = match deactivated && self.random.bool() {
                    true => Deactivation { former_roles }.into(),
                    false => {
                        MemberRecord { deactivated, groups, grants: self.grants(), former_roles, ..<_>::default() }
                    }
                };
                Change::Put(member, Record::Member(record))
            }
        }
    }
}

/// Calls `check` on small tenants and large ones, as they change and as their product does.
fn for_many_tenants(check: impl Fn(&Tenant, &Generator)) {
    let products = POLICIES.map(product);
    let mut indexed = 0;
    for seed in 0..6 {
        let members = ids("Member", if seed % 2 == 0 { 8 } else { 90 });
        let mut generator = Generator {
            random: Rng::with_seed(seed),
            members,
            groups: ids("G", 4),
            scopes: ids(["s", "S", "s"][seed as usize % 3], 10),
        };
        let mut tenant = Tenant::new(id("t"), &products[0]);
        let custom = CustomRoleDocument { permissions: vec!["edit".into()], ..CustomRoleDocument::default() };
        tenant.apply(Change::Put(id("custom"), Record::Role(custom)));
        for round in 0..8 {
            (0..100).for_each(|_| tenant.apply(generator.change()));
            check(&tenant, &generator);
            indexed += usize::from(tenant.index.is_some());
            match round % 4 {
                1 => tenant = tenant.bound_to(&products[generator.random.usize(..2)]),
                3 => tenant = Tenant::from_records(id("t"), &tenant.product, tenant.records().collect()),
                _ => {
                    let records =
                        |tenant: &Tenant| Vec::from_iter(tenant.members.sorted().iter().map(|(_, it)| it.details()));
                    let before = records(&tenant);
                    tenant.pack();
                    assert_eq!(records(&tenant), before);
                }
            }
        }
    }
    assert!((10..38).contains(&indexed), "{indexed} of 48 had an index");
}

fn all_grants(tenant: &Tenant, member: &Id) -> Vec<Grant> {
    let Some(member) = tenant.members.get(member) else { return Vec::new() };
    let groups = member.groups().iter().filter_map(|group| tenant.groups.get(group));
    member.grants().chain(groups.flat_map(|group| group.grants.to_vec())).collect()
}

/// The plain definition: whether one grant gives its role at `place` and at `time`.
fn gives(tenant: &Tenant, member: &Id, grant: &Grant, place: Option<&str>, time: Timestamp) -> bool {
    let role = tenant.role(grant.role).unwrap();
    let is_required = |other: &Grant| {
        role.requires.contains(&other.role) && gives(tenant, member, other, grant.scope.as_deref(), time)
    };
    tenant.members.get(member).unwrap().is_active()
        && !grant.has_ended(time)
        && tenant.covers(grant.scope.as_deref(), place)
        && !role.is_absent()
        && (!role.is_custom() || tenant.settings.tier.is_some())
        && (grant.scope.is_some() || role.scoped != Some(true))
        && (role.requires.is_empty() || all_grants(tenant, member).iter().any(is_required))
}

#[test]
fn a_check_and_its_short_paths_agree_with_the_plain_definition() {
    let clock = TestClock::default();
    clock.install();
    clock.set(day(2));
    for_many_tenants(|tenant, generator| {
        let places = generator.scopes.iter().step_by(3).map(|scope| Some(scope.as_str())).chain([None]);
        for (member, place) in places.flat_map(|place| generator.members.iter().map(move |member| (member, place))) {
            let mut giving = all_grants(tenant, member);
            giving.retain(|grant| gives(tenant, member, grant, place, day(2)));
            for assume_key in [false, true] {
                let query = Query { assume_key, ..Query::new("p", "t").subject(member) };
                let subject = admit_to(&tenant.product, Some(tenant), &query).ok();
                for permission in PERMISSIONS.map(|name| tenant.product.catalogue.id(name).unwrap()) {
                    let mut roles = giving.iter().map(|grant| tenant.role(grant.role).unwrap());
                    let expected = roles.any(|role| role.gives(permission) && (assume_key || !role.keys_only));
                    let answer = subject.as_ref().map(|subject| subject.decide(permission, place));
                    assert_eq!(answer == Some(Reason::Granted), expected, "{member} at {place:?}: {giving:?}");
                }
            }
        }
    });
}

#[test]
fn a_grant_gives_until_the_time_that_its_access_says() {
    for_many_tenants(|tenant, generator| {
        let mut role_sets = RoleSets::new(tenant, day(1));
        for member in &generator.members {
            let grants = all_grants(tenant, member);
            let access = Access::of_id(tenant, member, day(1)).grants();
            assert_eq!(access.len(), grants.len());
            for (held, grant) in access.iter().zip(&grants) {
                for time in (1..6).map(day) {
                    let expected = gives(tenant, member, grant, grant.scope.as_deref(), time);
                    assert_eq!(held.counts() && time < held.gives_until, expected, "{member} at {time}: {grant:?}");
                }
            }
            let roles = role_sets.of_id(member).unwrap_or_default();
            assert_eq!(roles.all, grants.iter().map(|grant| grant.role).collect());
        }
    });
}

#[test]
fn the_index_finds_the_invitations_and_removals_that_going_through_all_finds() {
    // U+212A is the Kelvin sign, whose lower case is a `k`.
    const INVITEES: [&str; 6] = ["ann", "ANN", "\u{212a}im", "kim", "Émile", "éMILE"];
    let mut random = Rng::with_seed(1);
    for count in [3, 200] {
        let invitations = ids("i", count);
        let mut tenant = Tenant::new(id("t"), &product(POLICIES[0]));
        for _ in 0..400 {
            let changed = random.choice(&invitations).unwrap().clone();
            let invitation = serde_json::json!({
                "invitee": random.choice(INVITEES), "sha256": "0".repeat(64), "custom": false, "inviter": "operator",
                "created": day(random.i64(-1_000..1)), "expires": day(random.i64(1..5)),
            });
            let put = Change::Put(changed.clone(), Record::Invitation(serde_json::from_value(invitation).unwrap()));
            tenant.apply(if random.u8(..4) == 0 { Change::Delete(changed, Kind::Invitation) } else { put });

            let invitee = random.choice(INVITEES).unwrap();
            let expected = tenant.invitations.iter().filter(|(_, it)| it.is_for(invitee)).map(|(id, _)| id);
            assert_eq!(BTreeSet::from_iter(tenant.invitations_for(invitee).map(|(id, _)| id)), expected.collect());
            let time = day(random.i64(0..6));
            let expected = tenant.invitations.iter().filter(|(_, it)| it.expires <= time).map(|(id, _)| id);
            assert_eq!(BTreeSet::from_iter(tenant.invitations_expired_at(time)), expected.collect());
            assert_eq!(tenant.first_invited(), tenant.invitations.values().map(|it| it.created).min());

            let removed = random.choice(&invitations).unwrap().clone();
            let removal = Record::Removal(Removal { last_invitation: day(random.i64(0..6)) });
            let put = Change::Put(removed.clone(), removal);
            tenant.apply(if random.u8(..4) == 0 { Change::Delete(removed, Kind::Removal) } else { put });
            let times = day(random.i64(0..4))..=time;
            let expected = tenant.removals.iter().filter(|(_, it)| times.contains(&it.last_invitation));
            let found = BTreeSet::from_iter(tenant.removals_barring_up_to(times.clone()).map(|(id, _)| id));
            assert_eq!(found, expected.map(|(id, _)| id).collect());
        }
        assert_eq!(tenant.index.is_some(), count == 200);
        let reloaded = tenant.bound_to(&product(POLICIES[0]));
        assert_eq!(reloaded.first_invited(), tenant.first_invited());
        assert_eq!(reloaded.removals_barring_up_to(Timestamp::MIN..=Timestamp::MAX).count(), tenant.removals.len());
    }
}

#[test]
fn the_index_finds_what_going_through_every_record_finds() {
    for_many_tenants(|tenant, generator| {
        let holders = |wanted: &dyn Fn(&Grant) -> bool| {
            let members = tenant.members.iter().filter(|(_, member)| member.grants().any(|grant| wanted(&grant)));
            let groups = tenant.groups.iter().filter(|(_, group)| group.grants.iter().any(wanted));
            let members = members.map(|(id, _)| Holder::Member(id.clone()));
            BTreeSet::from_iter(members.chain(groups.map(|(id, _)| Holder::Group(id.clone()))))
        };
        for group in &generator.groups {
            let expected = tenant.members.iter().filter(|(_, member)| member.groups().contains(group));
            let found = tenant.members_of(group).map(|(id, _)| id);
            assert_eq!(BTreeSet::from_iter(found), expected.map(|(id, _)| id).collect());
        }
        for parent in generator.scopes.iter().map(Some).chain([None]) {
            let expected = tenant.scopes.iter().filter(|(_, scope)| scope.parent.as_ref() == parent);
            assert_eq!(BTreeSet::from_iter(tenant.children_of(parent)), expected.map(|(id, _)| id).collect());
        }
        for scope in &generator.scopes {
            let found = tenant.grants_at(scope).map(|(holder, _)| holder);
            assert_eq!(BTreeSet::from_iter(found), holders(&|grant| grant.scope.as_ref() == Some(scope)));
        }
        for (role, _) in tenant.roles() {
            let found = tenant.grants_of_role(role).map(|(holder, _)| holder);
            assert_eq!(BTreeSet::from_iter(found), holders(&|grant| grant.role == role));
        }
        for role in ROLES.map(|role| Id::new(role).unwrap()) {
            let expected = generator.members.iter().filter(|id| tenant.former_roles(id).contains(&role));
            assert_eq!(BTreeSet::from_iter(tenant.former_holders_of(&role)), expected.collect());
        }
        for member in &generator.members {
            let twin = format!(" {}", fold(member));
            assert_eq!(tenant.has_deactivated_twin_of(&twin), tenant.is_deactivated(member), "{member}");
            let names = |key: &KeyRecord| key.member == *member || key.created_by.as_ref() == Some(member);
            let expected = tenant.keys.iter().filter(|(_, key)| names(&key.record)).map(|(id, _)| id);
            assert_eq!(BTreeSet::from_iter(tenant.keys_naming(member).map(|(id, _)| id)), expected.collect());
        }
        let kinds =
            [(Kind::Member, &generator.members), (Kind::Group, &generator.groups), (Kind::Scope, &generator.scopes)];
        for (kind, ids) in kinds {
            let all = tenant.ids(kind);
            for id in ids {
                let found = tenant.spellings_of(kind, &format!("{} ", id.to_uppercase()));
                let expected = all.iter().copied().filter(|other| fold(other) == fold(id));
                assert_eq!(BTreeSet::from_iter(found.into_iter().map(Id::as_str)), expected.collect());
            }
        }
        for scope in &generator.scopes {
            assert_eq!(tenant.names_scope(scope), tenant.named_scopes().any(|named| named == scope));
        }
    });
}
