//! Nobody slips out of a superior's reach, locks the tenant out, or learns from a refusal who holds what.

use crate::harness::Server;
use crate::harness::reloading::Reloading;

const POLICY: &str = "
version: 1
product: p
permissions: [read, team, sign]
roles:
  viewer: {permissions: [read]}
  guest: {permissions: [read], exclusive: true}
  signer: {permissions: [sign]}
  hermit: {permissions: [read]}
  chair: {permissions: [read], holders: {max: 1}}
  admin: {permissions: [read, team], assigns: [viewer, guest, hermit, chair], manages: [viewer, guest, hermit, chair, admin, signer]}
  owner: {permissions: [read, team], assigns: [viewer, signer, admin], holders: {min: 1}}
membership: {custom_roles: true}
administration: {members: team, roles: team, deactivate: team, groups: team, scopes: team, custom_roles: team}
";

fn firm(members: &str) -> Reloading {
    let live = Reloading::start(POLICY);
    let tenant = "version: 1, product: p, tenant: t, custom_roles: {temp: {permissions: [read]}}";
    let ran = live.server.import(&format!("{{{tenant}, members: {{olga: owner, al: [admin, signer], {members}}}}}"));
    assert_eq!(ran.code, 0, "{ran:?}");
    live
}

#[tokio::test]
async fn a_custom_role_is_no_shield() {
    for writes in ["olga: member deactivate al \n olga: role revoke al admin", "olga: member remove al"] {
        let live = firm("");
        live.script("al: role put shield --permissions sign");
        // Taking it would leave the owner unable to demote al, since she cannot revoke it.
        live.script("al: role grant al shield => SELF_ESCALATION \n op: role grant al shield");
        live.script(writes);
    }
}

#[tokio::test]
async fn taking_a_role_that_a_superior_does_not_manage_is_self_escalation() {
    firm("").script(
        "al: role grant al hermit => SELF_ESCALATION
        al: role grant al hermit --scope s => SELF_ESCALATION
        al: group put cave
        al: role grant cave hermit --group
        al: group add cave al => SELF_ESCALATION
        al: role grant al viewer
        olga: role set al viewer",
    );
}

#[tokio::test]
async fn moving_ones_grant_away_from_a_scoped_superior_is_self_escalation() {
    firm("sam: [{role: admin, scope: north}]").script(
        "al: scope put north
        al: scope put mine --parent north
        al: scope put other --parent north
        op: role grant al viewer --scope mine
        al: scope put mine => SELF_ESCALATION
        al: scope put other
        olga: scope put mine",
    );
}

#[tokio::test]
async fn nobody_raises_min_assurance_above_their_own() {
    Server::shipped().script(
        "secportal/t",
        "-: tenant create olga
        olga: tenant update --min-assurance 3 --assurance 2 => ASSURANCE_TOO_LOW
        olga: tenant update --min-assurance 2 --assurance 2
        ?: check olga billing --assurance 2
        op: tenant update --min-assurance 3",
    );
}

#[tokio::test]
async fn a_grant_that_has_ended_blocks_nothing() {
    let ended = |role| format!("[{{role: {role}, until: 2001-01-01T00:00:00Z}}]");
    let [chair, guest, temp, owner] = ["chair", "guest", "temp", "owner"].map(ended);
    firm(&format!("ex: {chair}, gil: {guest}, tom: {temp}, old: {owner}, vi: viewer")).script(
        "al: role grant vi chair
        al: role grant ex chair => HOLDERS_MAX
        al: role grant gil viewer
        al: role delete temp
        al: member remove old",
    );
}

#[tokio::test]
async fn a_refusal_names_no_role_to_one_who_may_not_list_members() {
    let server = Server::shipped();
    server.script("secportal/t", "-: tenant create olga \n olga: member add mia \n olga: member add adam admin");
    server.script("secportal/t", "mia: member list => ACTOR_NOT_PERMITTED");
    let refusal =
        |actor| server.made("secportal/t", &format!("{actor}: role grant olga client --scope client:1"), "message");
    assert!(!refusal("mia").contains("owner"), "{}", refusal("mia"));
    assert!(refusal("adam").contains("`owner`"), "{}", refusal("adam"));
}

#[tokio::test]
async fn an_operator_may_remove_the_member_whose_id_they_give() {
    let live = firm("");
    live.script("al: member remove al => SELF_REMOVAL \n op: member remove al --actor al");
}

#[tokio::test]
async fn a_temporary_admin_of_complyvigilance_stays_temporary() {
    Server::shipped().script(
        "complyvigilance/t",
        "-: tenant create ada
        ada: member add tim admin --until 1h
        tim: role grant tim admin => SELF_ESCALATION",
    );
}

#[tokio::test]
async fn nobody_takes_a_role_whose_gate_their_superior_cannot_pass() {
    let policy = "version: 1
product: p
permissions: [read, invite_guest, team]
roles:
  guest: {permissions: [read], granted_with: invite_guest}
  admin: {permissions: [read, invite_guest, team], assigns: [guest, admin]}
  owner: {permissions: [read, team], assigns: [guest, admin], holders: {min: 1}}
administration: {members: team, roles: team}
";
    crate::harness::reloading::Reloading::start(policy)
        .script("-: tenant create olga \n olga: member add al admin \n al: role set al guest => SELF_ESCALATION");
}
