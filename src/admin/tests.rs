//! Random acts by random actors, with the rules stated again in the plainest way.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use fastrand::Rng;

use super::*;
use crate::engine::{Query, Reason, admit_to};
use crate::policy::Loader;
use crate::policy::document::CustomRoleDocument;
use crate::policy::problem::Problems;
use crate::policy::tenant::record::Record;

const MEMBERS: &str = "a b c d e f";
const ROLES: &str = "reader writer spy guest lead lead admin admin owner x y";
const SCOPES: &str = "s1 s2 s3 s4";
const PERMISSIONS: &str = "read write secret people structure invite";

fn pick(random: &mut Rng, names: &str) -> Id {
    Id::new(random.choice(names.split(' ').collect::<Vec<_>>()).unwrap()).unwrap()
}

fn maybe(random: &mut Rng, names: &str) -> Option<Id> {
    random.bool().then(|| pick(random, names))
}

fn any_act(r: &mut Rng) -> Act {
    let (member, group, scope, custom) = (pick(r, MEMBERS), pick(r, "g h"), pick(r, SCOPES), pick(r, "x y reader"));
    let until = (r.u8(..4) == 0).then(|| Timestamp::from_second(4_000_000_000 + r.i64(0..2)).unwrap());
    let asked = Assignment { role: pick(r, ROLES), scope: maybe(r, SCOPES), until };
    let holder = if r.u8(..3) == 0 { Holder::Group(group.clone()) } else { Holder::Member(member.clone()) };
    match r.u8(..24) {
        0..2 => Act::AddMember { member, role: maybe(r, ROLES), scope: asked.scope, until },
        2 => Act::RemoveMember(member),
        3 => Act::DeactivateMember(member),
        4..6 => Act::ActivateMember(member),
        6..11 => Act::GrantRole(holder, asked),
        11..13 => Act::RevokeRole(holder, Assignment { until: None, ..asked }),
        13 => Act::SetRole(member, asked),
        14 => {
            Act::TransferRole { member, role: pick(r, "owner owner admin"), step_down_to: maybe(r, ROLES), from: None }
        }
        15 => Act::PutGroup { group, members: vec![member, pick(r, MEMBERS)], description: String::new() },
        16 => Act::AddGroupMember { group, member },
        17 => Act::RemoveGroupMember { group, member },
        18 => Act::DeleteGroup(group),
        19 | 20 => Act::PutScope { scope, parent: maybe(r, SCOPES) },
        21 if r.bool() => Act::DeleteScope(scope),
        21 => Act::DeleteCustomRole(custom),
        _ => {
            let (permissions, inherits_from) =
                (vec![(&pick(r, PERMISSIONS)).into()], maybe(r, ROLES).iter().map(Into::into).collect());
            Act::PutCustomRole(custom, CustomRoleDocument { permissions, inherits_from, ..Default::default() })
        }
    }
}

/// Each permission that `member` has, and where.
fn access(tenant: &Tenant, member: &str) -> BTreeSet<(&'static str, Option<&'static str>)> {
    let query = Query::new("p", "t").subject(member);
    let Ok(standing) = admit_to(&tenant.product, Some(tenant), &query) else {
        return BTreeSet::new();
    };
    let all = PERMISSIONS
        .split(' ')
        .flat_map(|name| SCOPES.split(' ').map(Some).chain([None]).map(move |scope| (name, scope)));
    all.filter(|&(name, scope)| standing.decide(tenant.product.catalogue.id(name).unwrap(), scope) == Reason::Granted)
        .collect()
}

fn records(tenant: &Tenant) -> BTreeMap<(Kind, Id), Record> {
    tenant.records().map(|(id, record)| ((record.kind(), id), record)).collect()
}

#[test]
fn the_rules_hold_whatever_anyone_asks() {
    let loader = Loader::open(Path::new("tests/fixtures/guarded.yaml")).unwrap();
    let product = &loader.products().values().next().unwrap().product;
    let id = |text| Id::new(text).unwrap();
    let (mut done, mut refused) = (BTreeSet::new(), BTreeSet::new());
    for seed in 0..40 {
        let (random, mut tenant) = (&mut Rng::with_seed(seed), Tenant::new(id("t"), product));
        tenant.apply(Change::Put(id("t"), Record::Tenant(Default::default())));
        for (member, role) in [("a", "owner"), ("b", "admin")] {
            let act = Act::AddMember { member: id(member), role: Some(id(role)), scope: None, until: None };
            judge(&tenant, &Actor::Operator(None), &act, Timestamp::now())
                .unwrap()
                .changes
                .into_iter()
                .for_each(|change| tenant.apply(change));
        }
        for _ in 0..600 {
            let (who, act, operator) = (pick(random, MEMBERS), any_act(random), random.u8(..6) == 0);
            let actor = if operator { Actor::Operator(None) } else { Actor::Member { id: who.clone(), assurance: 0 } };
            let Ok(Plan { changes, .. }) = judge(&tenant, &actor, &act, Timestamp::now())
                .map_err(|refusal| refused.insert(refusal.rule.to_string()))
            else {
                continue;
            };
            let mut after = tenant.clone();
            changes.into_iter().for_each(|change| after.apply(change));
            let (context, mut problems) = (format!("seed {seed}: {actor:?} {act:?}"), Problems::default());
            after.check_rules(&mut problems);
            assert!(problems.is_empty(), "{context}: {problems:?}");
            if !operator {
                let had = access(&tenant, &who);
                assert!(access(&after, &who).is_subset(&had), "{context}");
                assert!(after.members.get(&who).is_some_and(Member::is_active), "{context}");
                // Nobody's access changes at a place where the actor has no say.
                for member in MEMBERS.split(' ') {
                    for (_, scope) in access(&after, member).symmetric_difference(&access(&tenant, member)) {
                        assert!(
                            ["people", "structure", "invite", "write"].iter().any(|&say| had.contains(&(say, *scope))),
                            "{context}"
                        );
                    }
                }
            }
            tenant = after.clone();
            let rebuilt = Tenant::from_records(id("t"), product, after.records().collect());
            assert_eq!(records(&tenant), records(&rebuilt), "{context}");
            MEMBERS
                .split(' ')
                .for_each(|member| assert_eq!(access(&tenant, member), access(&rebuilt, member), "{context}"));
            done.insert(<&str>::from(&act));
        }
    }
    assert_eq!(done.len(), 16, "{done:?}");
    assert!(refused.len() >= 17, "{refused:?}");
}
