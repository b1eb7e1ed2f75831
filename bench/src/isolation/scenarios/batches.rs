//! A batch of each kind, as large as the limits on its size and its time allow.

use serde_json::{Value, json};

use super::{Scenario, Step, as_operator, by, step, step_from_answers, unmeasured, writes};
use crate::isolation::tenant::{member, scope};

const FULL_BATCH: usize = 10_000;
/// The limit on a member's keys and approvals, on a group's links, and on a batch of checks.
const THOUSAND: usize = 1_000;

/// It leaves out the writes that one batch cannot repeat: `create_tenant`, `delete_tenant`, `leave` and `transfer_role`.
pub fn full_batches() -> Vec<Scenario> {
    [of_members(), of_the_tenant(), of_things_with_ids(), of_checks()].into_iter().flatten().collect()
}

fn by_operator(count: usize, kind: &str, fields: impl Fn(usize) -> Value) -> Step {
    step(&format!("BatchWrite, of {count} {kind}"), as_operator(writes(count, kind, fields)))
}

fn full(kind: &str, fields: impl Fn(usize) -> Value) -> Step {
    by_operator(FULL_BATCH, kind, fields)
}

fn by_member(actor: &str, count: usize, kind: &str, fields: impl Fn(usize) -> Value, note: &str) -> Step {
    step(&format!("BatchWrite, of {count} {kind}{note}"), by(actor, writes(count, kind, fields)))
}

/// One write for each of the first `count` things that the last batch to make any has made.
fn for_what_was_made(actor: &'static str, count: usize, kind: &'static str, more: Value) -> Step {
    step_from_answers(&format!("BatchWrite, of {count} {kind}"), move |answers| {
        let fields = |number: usize| with(json!({"id": answers["results"][number]["id"]}), more.clone());
        by(actor, writes(count, kind, fields))
    })
}

fn with(mut fields: Value, more: Value) -> Value {
    for (name, value) in more.as_object().into_iter().flatten() {
        fields[name] = value.clone();
    }
    fields
}

fn of_members() -> Vec<Scenario> {
    let new = |number| json!({"member": format!("n{number}")});
    let grant = |number| with(new(number), json!({"role": "lead", "scope": scope(number % 400)}));
    let in_staff = |number| with(new(number), json!({"group": "staff"}));
    let to_one = |number| json!({"member": "one", "role": "lead", "scope": scope(number)});
    let to_staff = |number| json!({"group": "staff", "role": "editor", "scope": scope(10 * number + 1)});
    vec![
        vec![
            full("add_member", new),
            full("set_role", |number| with(new(number), json!({"role": "editor"}))),
            full("grant_role", grant),
            full("revoke_role", grant),
            full("set_attributes", |number| with(new(number), json!({"attributes": {"level": 1}}))),
            full("deactivate_member", new),
            full("activate_member", new),
            full("add_group_member", in_staff),
            full("remove_group_member", in_staff),
            full("rename_member", |number| with(new(number), json!({"new_id": format!("r{number}")}))),
            full("remove_member", |number| json!({"member": format!("r{number}")})),
        ],
        vec![
            unmeasured("AddMember", json!({"member": "one"})),
            by_member("olga", THOUSAND, "grant_role", to_one, ", to one member"),
            unmeasured("RemoveMember", json!({"member": "one"})),
            by_member("olga", 100, "grant_role", to_staff, ", to the group"),
            by_member("olga", 100, "revoke_role", to_staff, ", from the group"),
        ],
    ]
}

fn of_the_tenant() -> Vec<Scenario> {
    let group = |number| json!({"group": format!("g{number}")});
    let folder = |number| json!({"scope": format!("folder:{number}")});
    let role = |number| json!({"name": format!("r{number}")});
    let reader = |number| with(role(number), json!({"permissions": ["read"]}));
    let shared = |number| json!({"group": "staff", "with_tenant": format!("t{number}")});
    vec![
        vec![full("put_group", group), full("delete_group", group)],
        vec![full("create_scope", folder), full("put_scope", folder), full("delete_scope", folder)],
        // The tenant has one custom role already.
        vec![
            by_member("olga", 999, "put_custom_role", reader, ""),
            by_member("olga", 999, "delete_custom_role", role, ""),
        ],
        vec![by_operator(THOUSAND, "share_group", shared), by_operator(THOUSAND, "unshare_group", shared)],
        vec![full("update_tenant", |_| json!({"min_assurance": 0})), full("set_plan", |_| json!({"seats": 0}))],
    ]
}

fn of_things_with_ids() -> Vec<Scenario> {
    const MAKER: &str = "maker";
    let intent = || json!({"permission": "sign", "digest": "d"});
    let invitee = |number| json!({"invitee": format!("i{number}")});
    let invite = || by_member(MAKER, FULL_BATCH, "create_invitation", invitee, "");
    let make_keys = |count| by_member(MAKER, count, "create_api_key", |_| json!({"permissions": ["read"]}), "");
    let request_approvals = || by_member(MAKER, THOUSAND, "request_approval", |_| intent(), "");
    let again = |step| Step { label: String::new(), ..step };
    let join = || unmeasured("AddMember", json!({"member": MAKER, "role": "admin"}));
    let leave = || unmeasured("RemoveMember", json!({"member": MAKER}));
    vec![
        vec![
            join(),
            invite(),
            make_keys(THOUSAND),
            request_approvals(),
            step("RemoveMember, with all of those", json!({"member": MAKER})),
        ],
        vec![join(), again(invite()), for_what_was_made(MAKER, FULL_BATCH, "revoke_invitation", json!({})), leave()],
        vec![
            join(),
            again(make_keys(THOUSAND)),
            for_what_was_made(MAKER, THOUSAND, "revoke_api_key", json!({})),
            // A rotated key counts toward the limit beside its successor.
            again(make_keys(THOUSAND / 2)),
            for_what_was_made(MAKER, THOUSAND / 2, "rotate_api_key", json!({})),
            leave(),
        ],
        vec![
            join(),
            again(request_approvals()),
            for_what_was_made("adam", THOUSAND, "approve", json!({})),
            for_what_was_made(MAKER, THOUSAND, "consume_approval", intent()),
            again(request_approvals()),
            for_what_was_made("adam", THOUSAND, "reject", json!({})),
            leave(),
        ],
    ]
}

/// Each is denied, for another member of the group.
fn of_checks() -> Vec<Scenario> {
    let checks = |explain: bool| {
        let check = |number: usize| {
            let subject = json!({"id": member(2 * number)});
            json!({"product": "p", "tenant": "large", "subject": subject, "permission": "sign", "scope": scope(number), "explain": explain})
        };
        json!({"checks": Vec::from_iter((0..THOUSAND).map(check))})
    };
    vec![
        vec![step("BatchCheck, of 1000", checks(false))],
        vec![step("BatchCheck, of 1000 with explanations", checks(true))],
    ]
}
