//! The engine against a separate, naive evaluator, on random models.

pub mod model;

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use rolegate::{Authorizer, Query};

use self::model::{MEMBERS, Model, PERMISSIONS, SCOPES};
use crate::harness::Dir;

pub fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(7411), failure_persistence: None, ..Config::default() }
}

fn query<'a>(subject: &'a str, permission: &'a str, scope: Option<&'a str>) -> Query<'a> {
    let query = Query::new("p", "t").subject(subject).permission(permission).assurance(3);
    scope.map_or(query, |scope| query.scope(scope))
}

pub fn places() -> impl Iterator<Item = Option<&'static str>> {
    SCOPES.into_iter().map(Some).chain([None])
}

fn load(model: &Model) -> (Dir, Authorizer) {
    let dir = Dir::new();
    model.write(&dir, "");
    let authorizer = Authorizer::load(dir.root()).unwrap_or_else(|error| panic!("{error}"));
    (dir, authorizer)
}

fn assert_checks_agree(model: &Model, authorizer: &Authorizer) {
    let [resource, context] = &model.facts();
    let asserted = ["r1".to_owned(), "custom".to_owned()];
    let mut batch = Vec::new();
    for (subject, permission) in
        MEMBERS.into_iter().flat_map(|subject| PERMISSIONS.map(|permission| (subject, permission)))
    {
        for (scope, assurance, roles) in
            places().flat_map(|scope| [(scope, 3, &[][..]), (scope, 1, &[]), (scope, 3, &asserted)])
        {
            let query = query(subject, permission, scope)
                .assurance(assurance)
                .asserted_roles(roles)
                .resource(resource)
                .context(context);
            assert_eq!(
                authorizer.check(&query).reason(),
                model.decide(subject, permission, scope, assurance, roles),
                "{query:?}"
            );
            batch.push(query);
        }
        // These are refused at other steps, between checks that are not.
        let refused = [Query::new("other", "t"), Query::new("p", "other"), query(subject, "", None).api_key("wrong")];
        batch.extend(refused.map(|query| query.subject(subject).permission(permission)));
        batch.extend([query("", permission, None), query(subject, "unknown", None)]);
    }
    assert_eq!(authorizer.batch_check(&batch), Vec::from_iter(batch.iter().map(|query| authorizer.check(query))));
}

proptest! {
    #![proptest_config(seeded(150))]

    #[test]
    fn check_agrees_with_the_naive_evaluator(model in prop_oneof![model::any(), model::with_conditions()]) {
        assert_checks_agree(&model, &load(&model).1);
    }

    #[test]
    fn the_three_lists_agree_with_check(model in prop_oneof![model::any(), model::with_conditions()]) {
        let ((_dir, authorizer), [resource, context]) = (load(&model), &model.facts());
        let query = |subject, permission, scope| query(subject, permission, scope).resource(resource).context(context);
        let allowed = |subject, permission, scope| authorizer.check(&query(subject, permission, scope)).is_allowed();
        for scope in places() {
            for subject in MEMBERS {
                let expected: Vec<_> = PERMISSIONS.into_iter().filter(|permission| allowed(subject, permission, scope)).collect();
                prop_assert_eq!(authorizer.list_permissions(&query(subject, "", scope)).permissions, expected);
            }
            for permission in PERMISSIONS {
                let expected: Vec<_> = MEMBERS.into_iter().filter(|subject| allowed(subject, permission, scope)).collect();
                prop_assert_eq!(authorizer.list_subjects(&query("", permission, scope)).subjects, expected);
                for subject in MEMBERS {
                    let list = authorizer.list_scopes(&query(subject, permission, None));
                    let listed = list.tenant_wide || list.scopes.iter().any(|listed| Some(listed.as_str()) == scope);
                    let unlisted = list.conditional && !listed && !SCOPES[..5].contains(&scope.unwrap_or_default());
                    prop_assert!(unlisted || listed == allowed(subject, permission, scope), "{list:?} {scope:?}");
                }
            }
        }
    }
}

proptest! {
    #![proptest_config(seeded(25))]

    #[test]
    fn a_tenant_follows_a_new_version_of_its_product(before in model::with_conditions(), other in model::with_conditions()) {
        let (dir, authorizer) = load(&before);
        let after = Model { product: other.product, ..before };
        after.write(&dir, "");
        authorizer.reload().unwrap();
        assert_checks_agree(&after, &authorizer);
    }
}

proptest! {
    #![proptest_config(seeded(80))]

    #[test]
    fn diff_misses_no_gain_by_a_condition(old in model::with_conditions(), other in model::with_conditions(), part in 0..15usize) {
        let new = old.with_one_part_of(&other, part);
        let dir = Dir::new();
        old.write(&dir, "old/");
        new.write(&dir, "new/");
        let gains = |member, permission, scope| {
            [&old, &new].map(|model| model.decide(member, permission, scope, 3, &[]) == rolegate::Reason::Granted) == [false, true]
        };
        let any_gain = MEMBERS.iter().any(|member| PERMISSIONS.iter().any(|permission| places().any(|scope| gains(member, permission, scope))));
        let code = dir.run(&["diff", "old", "new", "--fail-on-gain"]).code;
        prop_assert!(code == 1 || (code == 0 && !any_gain));
    }

    #[test]
    fn diff_reports_exactly_the_decisions_that_differ(old in model::any(), other in model::any(), kept in 0..3) {
        let new = match kept {
            0 => Model { product: old.product.clone(), ..other },
            1 => Model { tenant: old.tenant.clone(), ..other },
            _ => other,
        };
        let dir = Dir::new();
        old.write(&dir, "old/");
        new.write(&dir, "new/");
        let report = dir.run(&["diff", "old", "new", "--json"]).json();
        let changes = report["products"][0]["members"].as_array().cloned().unwrap_or_default();
        for (member, scope) in MEMBERS.into_iter().flat_map(|member| places().map(move |scope| (member, scope))) {
            let at = |scope| changes.iter().find(|change| change["member"] == member && change["scope"].as_str() == scope);
            let nearest = new.lineage(scope).into_iter().find_map(at);
            for permission in PERMISSIONS {
                let says = |list: &str| nearest.is_some_and(|change| change[list].as_array().unwrap().contains(&permission.into()));
                let [before, after] = [&old, &new].map(|model| model.decide(member, permission, scope, 3, &[]) == rolegate::Reason::Granted);
                prop_assert_eq!((says("gained"), says("lost")), (after && !before, before && !after), "{} {} {:?}", member, permission, scope);
                prop_assert!(!says("gained") || report["widens"] == true);
            }
        }
    }
}
