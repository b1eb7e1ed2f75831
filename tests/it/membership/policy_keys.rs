//! `scope_types`, `requires`, `refuse_lookalikes`, and the powers of custom roles.

use super::{POLICY, T};
use crate::harness::Dir;
use crate::harness::reloading::Reloading;

#[tokio::test]
async fn a_creator_owns_a_new_scope_for_no_longer_than_they_could_create() {
    let world = Reloading::start(POLICY);
    world.script(
        "-: tenant create olga
         olga: member add bob --until 2999-01-01T00:00:00Z
         olga: member add gus guest --scope project:granted
         olga: key create --permissions read --scope project:keyed
         bob: scope create project:granted => ALREADY_EXISTS
         bob: scope create project:keyed => ALREADY_EXISTS
         bob: scope create region:x => ACTOR_NOT_PERMITTED
         gus: scope create project:x => ACTOR_NOT_PERMITTED
         bob: scope create project:x
         bob: scope create project:x => ALREADY_EXISTS
         bob: scope create project:y --parent project:x
         bob: scope delete project:granted => ACTOR_NOT_PERMITTED
         bob: scope delete project:y",
    );
    let grants = world.server.act(T, "bob: role list --role project_admin").json();
    assert_eq!((grants.as_array().unwrap().len(), grants[0]["until"].as_str()), (1, Some("2999-01-01T00:00:00Z")));
    assert_eq!(world.server.act(T, "bob: scope list").json()[0]["id"], "project:x");
}

#[tokio::test]
async fn a_role_counts_only_beside_one_that_it_requires_and_nobody_wakes_their_own() {
    let world = Reloading::start(POLICY);
    world.script(
        "-: tenant create olga
         olga: member add al admin
         olga: role grant al payer
         ?: check al pay => NO_PERMISSION
         al: role grant al member => SELF_ESCALATION
         olga: role grant al member --scope x
         ?: check al pay --scope x => NO_PERMISSION",
    );
    assert!(
        world.server.run(&["check", T, "al", "pay", "--explain"]).out.contains("counts only beside one of `member`")
    );
    world.script(
        "olga: role grant al member --until 1h \n ?: check al pay \n al: role grant al member => SELF_ESCALATION",
    );
}

#[tokio::test]
async fn a_custom_role_has_the_powers_that_are_offered_as_far_as_its_author_has_them() {
    let world = Reloading::start(POLICY);
    let powers = "hal: member deactivate bob \n hal: member deactivate olga => TARGET_NOT_MANAGED \n hal: member remove al => TARGET_NOT_MANAGED";
    world.script(&format!(
        "-: tenant create olga --tier gold
         olga: member add al admin
         olga: member add bob
         al: role put helper --permissions team:manage --title Helper
         al: member add hal helper
         {powers}"
    ));
    let exported = world.server.export(&[T]);
    world.script("olga: tenant delete");
    assert_eq!(world.server.import(&exported).code, 0);
    assert!(exported.contains("title: Helper"));
    world.script(powers);
    world.load(&POLICY.replace(", assigns: [member, owner]}", "}")).await;
    world.script("hal: member activate bob => TARGET_NOT_MANAGED");
}

#[tokio::test]
async fn no_new_id_looks_like_another_of_its_kind() {
    let world = Reloading::start(POLICY);
    world.script(
        "-: tenant create Jos\u{e9} --tier gold
         Jos\u{e9}: member add Jose\u{301} => LOOKALIKE
         Jos\u{e9}: member add bo\u{200b}b => LOOKALIKE
         Jos\u{e9}: member add bob guest --scope project:x
         op: member rename bob JOS\u{c9} => LOOKALIKE
         Jos\u{e9}: scope create project:X => LOOKALIKE
         Jos\u{e9}: role grant bob guest --scope Project:x => LOOKALIKE
         Jos\u{e9}: role put Admin --permissions read => LOOKALIKE
         Jos\u{e9}: group put g
         Jos\u{e9}: group put G => LOOKALIKE",
    );
    world.server.script("p/\u{ff54}", "-: tenant create a => LOOKALIKE");
    let ran = world.server.import("{version: 1, product: p, tenant: u, members: {a: owner, A: member}}");
    assert!(ran.err.contains("`a` looks like `A`"), "{ran:?}");
}

#[test]
fn a_mistake_in_the_new_keys_is_named_and_a_loosening_is_a_gain() {
    for (from, to, named) in [
        ("requires: [member]", "requires: [payer]", "no role can require it"),
        ("creator_role: project_admin", "creator_role: projectadmin", "did you mean `project_admin`"),
        ("  project: {create", "  \"project:x\": {create", "scope type"),
        ("{tiers: [gold], assigns: [member, owner]}", "{}", "`custom_roles` is"),
        ("[guest, member, payer, project_admin, admin]", "[member]", "leaves the reach of `admin`"),
        ("assigns: [member, owner]}", "manages: [member]}", "leaves the reach of a custom role"),
    ] {
        let ran = Dir::with(&[("p.yaml", &POLICY.replace(from, to))]).run(&["validate", "."]);
        assert!(format!("{}{}", ran.out, ran.err).contains(named), "{named}: {ran:?}");
    }
    for (from, to) in [
        (", requires: [member]", ""),
        (", final: true", ""),
        ("[member, owner]}", "[member, owner, admin]}"),
        ("{create: project:create", "{create: read"),
    ] {
        let dir = Dir::with(&[("old/p.yaml", POLICY), ("new/p.yaml", &POLICY.replace(from, to))]);
        assert_eq!(dir.run(&["diff", "old", "new", "--fail-on-gain"]).code, 1, "{from}");
    }
}

#[tokio::test]
async fn a_rename_does_not_wake_the_key_of_a_removed_maker() {
    let world = Reloading::start(POLICY);
    world.script("-: tenant create olga \n olga: member add al admin \n olga: member add cy admin");
    let key = world.made("al: key create cy --permissions team:manage", "secret");
    world.script(&format!(
        "{key}: member add bob
         olga: member remove al
         op: member rename cy al
         {key}: member add eve => ACTOR_NOT_PERMITTED"
    ));
}

#[tokio::test]
async fn a_final_role_freezes_nobody_who_holds_another() {
    let world = Reloading::start(&POLICY.replace(", exclusive: true, final: true", ""));
    world.script("-: tenant create olga \n olga: member add al admin \n olga: member add bob");
    world.script("olga: role grant bob guest --scope project:x");
    world.load(&POLICY.replace(", exclusive: true", "")).await;
    world.script(
        "olga: role grant al guest --scope project:x => EXCLUSIVE
         olga: role revoke bob guest --scope project:x => EXCLUSIVE
         op: role revoke bob guest --scope project:x",
    );
}

#[tokio::test]
async fn a_refusal_names_who_is_in_the_way() {
    let policy = POLICY.replace("default_role: member", "default_role: member\n  roles_per_member: at_least_one");
    let world = Reloading::start(&policy);
    world.script("-: tenant create olga \n olga: member add pat project_admin --scope project:x");
    assert!(world.made("olga: scope delete project:x", "message").starts_with("`pat` would be left with no role"));
    world.load(&policy.replace("project_admin", "lead")).await;
    assert!(world.made("pat: member leave", "message").contains("`project_admin`, a role that the policy lacks"));
}
