//! An invitation works once, and only while its inviter could still make it.

use futures_util::future::join_all;
use serde_json::json;

use super::{POLICY, T, call, column, policies};
use crate::harness::reloading::Reloading;
use crate::harness::store::{Store, on_both_stores};
use crate::harness::{Server, eventually};

on_both_stores![it_is_accepted_once_in_a_race_across_replicas];

const TEAM: &str = "-: tenant create olga --tier gold \n olga: member add al admin";

fn refused(secret: &str) -> String {
    format!("new: invitation accept {secret} => INVITATION_NOT_VALID")
}

async fn it_is_accepted_once_in_a_race_across_replicas(store: Store) {
    let dir = policies();
    let replicas = [(); 2].map(|()| store.serve(&dir.root(), &[]));
    replicas[0].script(T, TEAM);
    for round in 0..5 {
        let secret = replicas[0].made(T, "al: invitation create someone", "secret");
        let accept = |n: usize| {
            call(
                &replicas[n % 2],
                "AcceptInvitation",
                json!({"secret": secret, "actor": {"id": format!("u{round}-{n}")}}),
            )
        };
        let answers = join_all((0..16).map(accept)).await;
        assert_eq!(answers.iter().filter(|answer| answer["tenant"] == "t").count(), 1);
        assert_eq!(answers.iter().filter(|answer| answer["rule"] == "INVITATION_NOT_VALID").count(), 15);
    }
    assert_eq!(replicas[1].act(T, "olga: member list").json().as_array().unwrap().len(), 7);
}

#[tokio::test]
async fn it_is_worthless_once_its_inviter_could_not_make_it() {
    let world = Reloading::start(POLICY);
    world.script(TEAM);
    for (change, undo) in [
        ("olga: role set al member", "olga: role set al admin"),
        ("olga: member deactivate al", "olga: member activate al"),
        ("olga: tenant update --min-assurance 2 --assurance 2", "op: tenant update --min-assurance 0"),
        ("olga: member remove al \n olga: member add al admin", ""),
        ("al: member leave \n olga: member add al admin", ""),
    ] {
        let secret = world.made("al: invitation create new admin", "secret");
        world.script(&format!("{change} \n {}", refused(&secret)));
        assert!(!world.server.act(T, "op: invitation list").out.contains(r#""valid": true"#), "{change}");
        world.script(undo);
    }

    let key = world.made("olga: key create al --permissions team:manage", "secret");
    let [early, late] =
        ["early", "new"].map(|label| world.made(&format!("{key}: invitation create {label}"), "secret"));
    world.script(&format!("early: invitation accept {early} \n olga: key revoke {key} \n {}", refused(&late)));

    world.script("olga: role put helper --permissions read");
    let secret = world.made("al: invitation create new helper", "secret");
    world.script(&format!("op: tenant update --tier free \n {} \n op: tenant update --tier gold", refused(&secret)));
    world.script(&format!("olga: role put helper --permissions pay \n {}", refused(&secret)));
    world.script(&format!(
        "olga: role delete helper \n olga: role put helper --permissions read \n {}",
        refused(&secret)
    ));

    let secret = world.made("al: invitation create new guest --scope project:x", "secret");
    world.load(&POLICY.replace("assigns: [guest, ", "assigns: [")).await;
    world.script(&refused(&secret));
}

#[tokio::test]
async fn every_bad_secret_gets_the_same_answer_and_uses_nothing_up() {
    let world = Reloading::start(POLICY);
    world.script(TEAM);
    let replaced = world.made("al: invitation create NEW@example.com admin", "secret");
    let secret = world.made("al: invitation create new@example.com", "secret");
    let (revoked, brief) = (
        world.made("al: invitation create b", "secret"),
        world.made("al: invitation create c --expires-in 1ms", "secret"),
    );
    world.script(&format!("olga: invitation revoke {revoked}"));
    eventually("it has expired", async || world.server.act(T, "al: invitation list").json()[1]["valid"] == false).await;

    let elsewhere = format!("{}75", secret.strip_suffix("74").unwrap());
    let forged = format!("{}{}74", secret.split_at(secret.len() - 66).0, "0".repeat(64));
    let mut messages = Vec::new();
    for fields in [
        json!({"secret": replaced}),
        json!({"secret": revoked}),
        json!({"secret": brief}),
        json!({"secret": elsewhere}),
        json!({"secret": forged}),
        json!({"secret": "nonsense"}),
        json!({"secret": secret, "tenant": "other"}),
        json!({"secret": secret, "invitee": "other@example.com"}),
    ] {
        let mut fields = fields;
        fields["actor"] = json!({"id": "new"});
        let answer = call(&world.server, "AcceptInvitation", fields).await;
        assert_eq!(answer["rule"], "INVITATION_NOT_VALID");
        messages.push(answer["message"].clone());
    }
    let for_kate = world.made("al: invitation create kate", "secret");
    for (invitee, named) in [("\u{212a}ate", "for someone else"), ("", "`invitee`")] {
        let fields = json!({"secret": for_kate, "invitee": invitee, "actor": {"id": "new"}});
        let answer = call(&world.server, "AcceptInvitation", fields).await;
        assert!(answer["message"].as_str().unwrap().contains(named), "{answer}");
    }
    messages.dedup();
    assert_eq!(messages.len(), 1);
    world.script(&format!(
        "al: invitation accept {secret} => ALREADY_EXISTS
         AL: invitation accept {secret} => LOOKALIKE
         new: invitation accept {secret} --request-id once
         new: invitation accept {secret} --request-id once
         ?: check new team:manage => NO_PERMISSION
         new: invitation create x => ACTOR_NOT_PERMITTED
         al: invitation create x owner => ROLE_NOT_ASSIGNABLE
         op: invitation create x owner => HOLDERS_MAX"
    ));
    let (trail, random) = (world.server.export(&["--full"]), secret.split_at(secret.len() - 66).1);
    assert!(
        trail.contains("invitee: new@example.com") && !trail.contains(random) && !world.server.log().contains(random)
    );
}

#[tokio::test]
async fn nobody_comes_back_by_one_that_is_older_than_their_removal() {
    let (dir, elsewhere) = (policies(), policies());
    let server = Server::start(&dir.root(), &[]);
    server.script(T, &format!("{TEAM} \n al: member add bob \n al: member add cy"));
    let spare = server.made(T, "al: invitation create bob@example.com admin", "secret");
    server.script(T, "olga: member remove bob \n olga: member deactivate cy \n cy: member leave");
    let fresh = server.made(T, "al: invitation create robert@example.com", "secret");

    let moved = Server::start(&elsewhere.root(), &[]);
    assert_eq!(moved.import(&server.export(&["--full"])).code, 0);
    let steps = format!(
        "bob: invitation accept {spare} => INVITATION_NOT_VALID
         cy: invitation accept {spare} => INVITATION_NOT_VALID
         bob: invitation accept {fresh}
         dee: invitation accept {spare}
         al: invitation create last"
    );
    for server in [server, moved] {
        server.script(T, &steps);
        assert!(!server.export(&["--full"]).contains("last_invitation"));
    }
}

#[tokio::test]
async fn a_new_id_does_not_lift_the_bar_on_a_former_member() {
    let dir = policies();
    let server = Server::start(&dir.root(), &[]);
    server.script(T, &format!("{TEAM} \n al: member add bob \n al: member add cy"));
    let spare = server.made(T, "al: invitation create someone admin", "secret");
    // Bob is gone when he is renamed. Cy is back, with less than the invitation gives.
    server.script(T, "olga: member remove bob \n olga: member remove cy \n olga: member add cy");
    let product = T.split('/').next().unwrap();
    server.script(product, "op: member rename bob robert --everywhere \n op: member rename cy cyrus --everywhere");
    server.script(product, "op: member rename bob rob --everywhere => NOT_FOUND");
    server.script(
        T,
        &format!(
            "robert: invitation accept {spare} => INVITATION_NOT_VALID
             cyrus: invitation accept {spare} => INVITATION_NOT_VALID
             bob: invitation accept {spare} => INVITATION_NOT_VALID
             cy: invitation accept {spare} => INVITATION_NOT_VALID
             dee: invitation accept {spare}"
        ),
    );
}

#[tokio::test]
async fn the_old_id_of_a_renamed_member_accepts_only_later_invitations() {
    let dir = policies();
    let server = Server::start(&dir.root(), &[]);
    server.script(T, &format!("{TEAM} \n al: member add bob"));
    let earlier = server.made(T, "al: invitation create someone admin", "secret");
    server.script(T, "op: member rename bob robert \n olga: member remove robert");
    let later = server.made(T, "al: invitation create another admin", "secret");
    server.script(
        T,
        &format!(
            "bob: invitation accept {earlier} => INVITATION_NOT_VALID
             bob: invitation accept {later}
             dee: invitation accept {earlier}"
        ),
    );
}

#[tokio::test]
async fn under_dual_control_it_gives_only_what_was_approved() {
    let world = Reloading::start(POLICY);
    world.script(TEAM);
    let unapproved = world.made("al: invitation create early", "secret");
    world.script(&format!("olga: tenant update --dual-control on \n {}", refused(&unapproved)));
    let approved = |label: &str| {
        let write = format!("al: invitation create {label}");
        let message = world.made(&write, "message");
        let id = world.made(&format!("al: approval request team:manage {}", message.rsplit('`').nth(1).unwrap()), "id");
        world.script(&format!("olga: approval approve {id}"));
        world.made(&write, "secret")
    };
    let [first, second] = ["a", "b"].map(approved);
    world.script(&format!("bob: invitation accept {first}"));
    world.load(&POLICY.replace("[read, team:view, project:create]", "[read, pay, team:view, project:create]")).await;
    world.script(&refused(&second));
}

#[tokio::test]
async fn a_backup_keeps_open_invitations_and_brings_back_no_used_one() {
    let (dir, elsewhere) = (policies(), policies());
    let server = Server::start(&dir.root(), &[]);
    server.script(T, TEAM);
    let [used, open] =
        ["used", "open"].map(|label| server.made(T, &format!("al: invitation create {label}"), "secret"));
    let backup = server.export(&["--full"]);
    server.script(T, &format!("bob: invitation accept {used} \n olga: tenant delete"));
    assert_eq!(server.import(&backup).code, 0);
    assert_eq!(column(&server.act(T, "al: invitation list").json(), "invitee"), json!(["open"]));

    let moved = Server::start(&elsewhere.root(), &[]);
    assert_eq!(moved.import(&server.export(&["--full"])).code, 0);
    moved.script(T, &format!("{} \n cy: invitation accept {open}", refused(&used)));
}

#[tokio::test]
async fn one_that_its_invitee_could_not_accept_is_not_made() {
    let world = Reloading::start(&POLICY.replace("refuse_lookalikes: true", "refuse_lookalikes: false"));
    world.script(
        "-: tenant create olga \n olga: member add pat@x.example
         olga: invitation create pat@x.example => ALREADY_EXISTS
         olga: invitation create Pat@x.example => ALREADY_EXISTS
         olga: invitation create Lee@x.example",
    );
    let ran = world.server.act(T, "olga: invitation create sam\u{200b}@x.example");
    assert!(ran.code != 0 && (ran.out + &ran.err).contains("holds U+200B, which cannot be seen"));
}
