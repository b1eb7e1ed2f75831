//! An invitation is judged as what it promises.

use super::{POLICY, approve, team};
use crate::harness::{Server, repo};

#[tokio::test]
async fn it_ends_with_its_approvers_right_to_approve() {
    for (meanwhile, then) in [
        ("", ""),
        ("olga: member remove ann", " => INVITATION_NOT_VALID"),
        ("olga: member deactivate ann", " => INVITATION_NOT_VALID"),
        ("op: role set ann member", " => INVITATION_NOT_VALID"),
    ] {
        let (live, invite) = (team(POLICY), "amir: invitation create new admin");
        live.script("olga: tenant update --dual-control on");
        approve(&live, invite, "ann");
        let secret = live.made(invite, "secret");
        live.script(&format!("{meanwhile} \n new: invitation accept {secret}{then}"));
    }
}

#[tokio::test]
async fn it_counts_as_a_holder_of_its_custom_role() {
    let (live, widen) = (team(POLICY), "bob: role put reader --permissions read,pay");
    live.script("olga: role set bob author \n olga: role put reader --permissions read");
    let id = live.made("olga: invitation create new reader", "id");
    live.script(&format!("{widen} => ACTOR_NOT_PERMITTED \n olga: invitation revoke {id} \n {widen}"));
}

#[tokio::test]
async fn removing_a_namesake_does_not_revoke_what_the_remover_could_not() {
    let server = Server::start(&repo("policies"), &[]);
    server.script("govbase/t", "-: tenant create owen \n owen: member add amir administrator");
    let secret = server.made("govbase/t", "owen: invitation create heir@x owner", "secret");
    server.script(
        "govbase/t",
        &format!(
            "amir: member add heir@x
            amir: member remove heir@x
            heir@x: invitation accept {secret}
            ?: check heir@x tenant:delete"
        ),
    );
}
