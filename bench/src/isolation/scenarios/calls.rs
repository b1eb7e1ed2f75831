//! Each RPC by itself.

use serde_json::{Value, json};

use super::{Scenario, as_operator, by, step, step_from_answers, unmeasured, writes};
use crate::isolation::tenant::{document, member, scope};
use crate::isolation::{DIRECTORY, DIRECTORY_USER};

/// Calls whose job is the same in a tenant of any size.
pub fn of_fixed_size() -> Vec<Scenario> {
    let (new, in_staff, outside) = ("newcomer", member(2), member(3));
    let grant = json!({"member": in_staff, "role": "editor", "scope": scope(1)});
    let intent = json!({"permission": "sign", "digest": "d"});
    let page = json!({"page_size": 20});
    let transfer = |from, to| by(from, json!({"member": to, "role": "owner", "step_down_to": "admin"}));
    let other = json!({"tenant": "other", "member": "ann", "actor": {}});
    let hundred = |field| by("eddy", writes(100, field, |number| json!({"scope": format!("project:new{number}")})));
    let directory = json!({"directory": "second"});
    let mut link_a_pair = vec![unmeasured("PutGroup", json!({"group": "pair", "members": [in_staff, outside]}))];
    link_a_pair.extend(linking("pair", "of two"));
    link_a_pair.push(unmeasured("DeleteGroup", json!({"group": "pair"})));
    vec![
        vec![step("CreateTenant", other), step("DeleteTenant, of one member", as_operator(json!({"tenant": "other"})))],
        vec![
            step("UpdateTenant", json!({"min_assurance": 0})),
            step("SetPlan", as_operator(json!({"seats": 0}))),
            step("ListTenants", as_operator(json!({"tenant": ""}))),
        ],
        vec![
            step("AddMember", json!({"member": new})),
            step("GetMember", json!({"member": new})),
            step("SetRole", json!({"member": new, "role": "editor"})),
            step("SetAttributes", json!({"member": new, "attributes": {"level": 1}})),
            step("DeactivateMember", json!({"member": new})),
            step("ActivateMember", json!({"member": new})),
            step("RenameMember", as_operator(json!({"member": new, "new_id": "renamed"}))),
            step("RemoveMember", json!({"member": "renamed"})),
        ],
        vec![
            step("CreateInvitation", json!({"invitee": "a@example.com"})),
            step("ListInvitations", page.clone()),
            step("RevokeInvitation", json!({"id": "$id"})),
            unmeasured("CreateInvitation", json!({"invitee": "a@example.com"})),
            step("DeclineInvitation", json!({"secret": "$secret"})),
            unmeasured("CreateInvitation", json!({"invitee": "a@example.com"})),
            step("DescribeInvitation", json!({"secret": "$secret"})),
            step("AcceptInvitation", by(new, json!({"secret": "$secret"}))),
            step("Leave", by(new, json!({}))),
        ],
        vec![step("GrantRole, to a member of the group", grant.clone()), step("RevokeRole, from that member", grant)],
        vec![step("TransferRole", transfer("olga", "adam")), unmeasured("TransferRole", transfer("adam", "olga"))],
        vec![
            step("PutGroup, of two", json!({"group": "pair", "members": [in_staff, outside]})),
            step("AddGroupMember", json!({"group": "pair", "member": member(5)})),
            step("RemoveGroupMember", json!({"group": "pair", "member": member(5)})),
            step("DeleteGroup, of two", json!({"group": "pair"})),
        ],
        link_a_pair,
        vec![
            step("CreateDirectory", json!({"directory": "second", "member_id_from": "MEMBER_ID_FROM_USER_NAME"})),
            step("ListDirectories", json!({})),
            step("RotateDirectory", directory.clone()),
            unmeasured("DeleteDirectory", directory),
            step("ClaimDirectoryUser", by("claimant", json!({"directory": DIRECTORY, "user_name": DIRECTORY_USER}))),
        ],
        vec![
            step("CreateScope", json!({"scope": "folder:new"})),
            step("DeleteScope", json!({"scope": "folder:new"})),
            step("PutScope, a new one", json!({"scope": "spare"})),
            unmeasured("DeleteScope", json!({"scope": "spare"})),
            step("BatchWrite, of 100 CreateScope", hundred("create_scope")),
            step("BatchWrite, of 100 DeleteScope, by an editor", hundred("delete_scope")),
        ],
        vec![
            step("PutCustomRole, a new one", json!({"name": "new", "permissions": ["read"]})),
            step("DeleteCustomRole", json!({"name": "new"})),
        ],
        vec![
            step("CreateApiKey", json!({"permissions": ["read"]})),
            step("ListApiKeys", page.clone()),
            step("RotateApiKey", json!({"id": "$id", "overlap": "0s"})),
            step("RevokeApiKey", json!({"id": "$id"})),
        ],
        vec![
            step("RequestApproval", intent.clone()),
            step("Approve", by("adam", json!({"id": "$id"}))),
            step("ConsumeApproval", json!({"id": "$id", "permission": "sign", "digest": "d"})),
            unmeasured("RequestApproval", intent),
            step("Reject", json!({"id": "$id"})),
            step("ListApprovals", page.clone()),
        ],
        vec![
            step("ListGrants", page.clone()),
            step("ListDeclaredScopes", page.clone()),
            step("PreviewWrites", writes(1, "add_member", |_| json!({"member": new}))),
            step("ListSubjects", json!({"permission": "read", "page_size": 20})),
            step("ListMemberships", json!({"subject": {"id": in_staff}})),
            step("Describe", json!({})),
        ],
        vec![
            unmeasured("BatchWrite", writes(20, "set_attributes", |_| json!({"member": outside}))),
            step_from_answers("WatchChanges, up to its first write", before_the_last_write),
            step("ListAuditEvents", json!({"page_size": 20, "newest_first": true})),
            step("ExportAudit", as_operator(json!({"before": "2999-01-01T00:00:00Z"}))),
            step("VerifyAudit", json!({})),
            step("PruneAudit", as_operator(json!({"head": "$head"}))),
        ],
    ]
}

/// Calls that read or write what grows with the tenant: its members, or the grants of its group.
pub fn growing(members: usize) -> Vec<Scenario> {
    let to_staff = |role| json!({"group": "staff", "role": role, "scope": scope(1)});
    let in_staff = json!({"group": "staff", "member": member(3)});
    let everyone = Vec::from_iter((0..members).step_by(2).map(member));
    let copy = as_operator(json!({"tenant": "copy", "text": document("copy", members)}));
    let reviewer = |permissions| json!({"name": "reviewer", "permissions": permissions});
    vec![
        vec![
            step("ListMembers, a page of 20", json!({"page_size": 20})),
            step("ListMembers, the same with actions", json!({"page_size": 20, "with_actions": true})),
            step("PlanFilter", json!({"subject": {"id": member(2)}, "permission": "write"})),
            step("ListScopes", json!({"subject": {"id": member(2)}, "permission": "write", "page_size": 20})),
            step("ListPermissions", json!({"subject": {"id": member(2)}, "scope": scope(1)})),
            step(
                "Check, with its denial explained",
                json!({"subject": {"id": member(2)}, "permission": "sign", "explain": true}),
            ),
        ],
        vec![
            step("GrantRole, to the group", to_staff("editor")),
            step("RevokeRole, from the group", to_staff("editor")),
            step("AddGroupMember, to the group", in_staff.clone()),
            step("RemoveGroupMember, from the group", in_staff),
            step("PutScope, away from the group's grant", json!({"scope": scope(1)})),
            unmeasured("PutScope", json!({"scope": scope(1), "parent": scope(0)})),
        ],
        vec![
            step("GrantRole, of a role that is new to the group", to_staff("lead")),
            unmeasured("RevokeRole", to_staff("lead")),
            step("PutCustomRole, which the group holds", reviewer(json!(["read", "write"]))),
            unmeasured("PutCustomRole", reviewer(json!(["read"]))),
        ],
        vec![
            step("ListMembers, at a scope where nobody is", json!({"scope": scope(1), "page_size": 20})),
            step("ListGrants, of the owner's role", json!({"role": "owner"})),
            step("ListSubjects, trying every member", json!({"permission": "billing"})),
            step("ListGroups", json!({})),
            step("GetTenant, which counts the seats", json!({})),
            step("PreviewWrites, of deleting the group", writes(1, "delete_group", |_| json!({"group": "staff"}))),
        ],
        vec![
            unmeasured("AddMember", json!({"member": "gone"})),
            step("EraseMember", as_operator(json!({"member": "gone"}))),
        ],
        vec![
            unmeasured("CreateDirectory", json!({"directory": "second", "member_id_from": "MEMBER_ID_FROM_USER_NAME"})),
            step("DeleteDirectory, trying every member", json!({"directory": "second"})),
        ],
        linking("staff", "of half the members"),
        vec![
            step("PutGroup, of half the members", json!({"group": "half", "members": everyone})),
            step("DeleteGroup, of half the members", json!({"group": "half"})),
        ],
        vec![
            step("ImportTenant", copy),
            step("ExportTenant", json!({"tenant": "copy"})),
            step("ExportTenant, in full", as_operator(json!({"tenant": "copy", "full": true}))),
            step("DeleteTenant", as_operator(json!({"tenant": "copy"}))),
        ],
    ]
}

/// For a watch that starts with the latest write.
fn before_the_last_write(answers: &Value) -> Value {
    let revision = answers["revision"].as_str().and_then(|text| text.parse::<u64>().ok());
    json!({"after_revision": revision.map(|revision| revision - 1)})
}

/// The group is shared with a tenant of one member.
fn linking(group: &str, note: &str) -> Scenario {
    let shared = json!({"group": group, "with_tenant": "branch"});
    let link = json!({"tenant": "branch", "group": "hq", "from_tenant": "large", "from_group": group});
    vec![
        unmeasured("CreateTenant", json!({"tenant": "branch", "member": "olga"})),
        step(&format!("ShareGroup, {note}"), shared.clone()),
        step(&format!("LinkGroup, {note}"), link),
        step(&format!("UnshareGroup, {note}"), shared),
        unmeasured("DeleteTenant", as_operator(json!({"tenant": "branch"}))),
    ]
}
