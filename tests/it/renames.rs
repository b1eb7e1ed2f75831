//! What `diff` and `validate` say of roles and permissions that are renamed, removed or retired.

use crate::harness::Dir;

/// `ROLE` and `PAY` stand wherever a policy can name a role or a permission.
const POLICY: &str = r#"
version: 1
product: p
permissions: {read: "", PAY: {PAY_WAS}}
roles:
  ROLE: {permissions: [PAY], granted_with: PAY, ROLE_WAS}
  clerk: {conditional: [{permissions: [PAY], when: "resource.amount < 10"}]}
  owner: {permissions: ["*"], assigns: [ROLE], manages: [ROLE]}
membership: {default_role: ROLE, custom_roles: true}
administration: {members: PAY, api_keys: PAY}
dual_control: {permissions: [PAY], approvers: [ROLE]}
http: {routes: [{match: "POST /pay", permission: PAY}]}
"#;
const STORED: &str = "{version: 1, product: p, tenant: t, dual_control: true, custom_roles: {payer: {permissions: [pay]}}, \
                      members: {olga: owner, fay: finance, pia: payer}}";

/// Each is a name, and then its former names.
fn policy(role: &[&str], permission: &[&str]) -> String {
    let was = |names: &[&str]| format!("renamed_from: {:?}", &names[1..]);
    let text = POLICY.replace("ROLE_WAS", &was(role)).replace("PAY_WAS", &was(permission));
    text.replace("ROLE", role[0]).replace("PAY", permission[0])
}

fn original() -> String {
    policy(&["finance"], &["pay"])
}

/// The lines between the product's name and the verdict, with single spaces, and then the verdict.
fn diff(old: &str, new: &str, flags: &[&str]) -> Vec<String> {
    let dir = Dir::with(&[("old.yaml", old), ("new.yaml", new), ("stored.yaml", STORED)]);
    let ran = dir.run(&[&["diff", "old.yaml", "new.yaml", "--fail-on-gain"], flags].concat());
    assert_eq!(ran.code, i32::from(ran.out.contains("This widens access.")), "{ran:?}");
    let lines = ran.out.lines().skip(1).filter(|line| !line.is_empty());
    lines.map(|line| line.split_whitespace().collect::<Vec<_>>().join(" ")).collect()
}

const WITH_TENANTS: &[&str] = &["--tenants", "stored.yaml"];

#[test]
fn a_role_renamed_without_renamed_from_is_lost_by_its_holders() {
    let new = policy(&["treasurer"], &["pay"]);
    assert_eq!(
        diff(&original(), &new, &[]),
        [
            "role finance - removed",
            "- its holders lose it; if it is now treasurer, give that `renamed_from: [finance]`",
            "role treasurer ~ added",
            "This widens nothing. Holders of finance lose that role.",
        ]
    );
    assert!(
        diff(&original(), &new, WITH_TENANTS)
            .iter()
            .any(|line| line.starts_with("1 member -") && line.ends_with("(t/fay)"))
    );

    for wider in
        [new.replace("[pay], granted", "[pay, read], granted"), new.replace("granted_with: pay", "self_assign: true")]
    {
        assert_eq!(
            diff(&original(), &wider, &[]).last().unwrap(),
            "This widens access. Holders of finance lose that role."
        );
    }
}

#[test]
fn a_rename_with_renamed_from_is_one_line_and_so_is_its_way_back() {
    let renamed = policy(&["treasurer", "finance"], &["spend", "pay"]);
    assert_eq!(
        diff(&original(), &renamed, WITH_TENANTS),
        ["permission spend ~ renamed from pay", "role treasurer ~ renamed from finance", "This widens nothing."]
    );
    assert_eq!(
        diff(&renamed, &policy(&["finance", "treasurer"], &["pay", "spend"]), WITH_TENANTS),
        ["permission pay ~ renamed from spend", "role finance ~ renamed from treasurer", "This widens nothing."]
    );
}

#[test]
fn a_rename_hides_no_gain() {
    let wider = policy(&["treasurer", "finance"], &["pay"]).replace("[pay], granted", "[pay, read], granted");
    assert_eq!(
        diff(&original(), &wider, WITH_TENANTS),
        ["role treasurer ~ renamed from finance", "+ read", "1 member + read (t/fay)", "This widens access."]
    );
}

#[test]
fn a_former_name_that_comes_is_a_gain_and_one_that_goes_is_a_loss() {
    let with_names = policy(&["finance", "old"], &["pay", "spend"]);
    assert_eq!(
        diff(&original(), &with_names, &[]),
        [
            "permission pay + now answers to spend: whatever is stored under that name gets it",
            "role finance + now answers to old: whatever is stored under that name gets it",
            "This widens access.",
        ]
    );
    assert_eq!(
        diff(&with_names, &original(), &[]),
        [
            "permission pay - no longer answers to spend: whatever is stored under that name loses it",
            "role finance - no longer answers to old: whatever is stored under that name loses it",
            "This widens nothing.",
        ]
    );
    let moved = original().replace("clerk: {", "clerk: {renamed_from: [old], ");
    assert!(
        diff(&policy(&["finance", "old"], &["pay"]), &moved, &[])[0].starts_with("role clerk + now answers to old")
    );
}

#[test]
fn a_merge_is_a_gain() {
    let roles = policy(&["finance", "clerk"], &["pay"]).replace("  clerk:", "  # clerk:");
    assert_eq!(
        diff(&original(), &roles, &[])[0],
        "role finance + clerk is merged into it: whoever had either has both"
    );
    let permissions = policy(&["finance"], &["pay", "read"]).replace("read: \"\", ", "");
    assert_eq!(
        diff(&original(), &permissions, &[])[0],
        "permission pay + read is merged into it: whoever had either has both"
    );
}

#[test]
fn a_removed_permission_is_lost_by_custom_roles_and_keys() {
    let lines = diff(&original(), &original().replace("read: \"\", ", ""), &[]);
    assert_eq!(lines[..2], ["catalogue ~ read removed", "- stored custom roles and keys lose read"]);
}

#[test]
fn retiring_a_role_and_bringing_it_back_both_show() {
    let removed = original().replace("  clerk:", "  # clerk:");
    let retired = removed.clone() + "retired_roles: [clerk]";
    assert_eq!(
        diff(&original(), &retired, &[]),
        ["role clerk - removed", "- retired: its holders lose it", "This widens nothing."]
    );
    assert_eq!(diff(&removed, &retired, &[]), ["role clerk ~ retired", "This widens nothing."]);
    assert_eq!(
        diff(&retired, &removed, &[])[0],
        "role clerk ~ no longer retired: stored grants of it count as missing"
    );
    assert_eq!(
        diff(&retired, &original(), &[])[0],
        "role clerk + no longer retired: stored grants of it give access again"
    );
}

#[test]
fn validate_warns_of_each_use_of_a_retired_role() {
    let tenant = "version: 1
product: p
tenant: t
members: {ann: intern, bob: [owner, {role: intern, scope: s}]}
groups: {g: {roles: [intern]}}
custom_roles: {own: {inherits_from: [intern]}}
";
    let dir = Dir::with(&[("p.yaml", &(original() + "retired_roles: [intern]")), ("t.yaml", tenant)]);
    let report = dir.run(&["validate", ".", "--json"]).json();
    let warnings = report["warnings"].as_array().unwrap().iter().filter(|it| it["warning"] == "retired_role");
    let found: Vec<_> =
        warnings.map(|it| format!("{}:{} {}", it["line"], it["column"], it["message"].as_str().unwrap())).collect();
    assert_eq!(
        found,
        [
            "4:16 `intern` is retired, so it gives `ann` nothing",
            "4:44 `intern` is retired, so it gives `bob` nothing",
            "5:22 `intern` is retired, so it gives `g` nothing",
            "6:38 `intern` is retired, so it gives `own` nothing",
        ]
    );
    assert_eq!(report["valid"], true);
}

#[test]
fn a_condition_that_reads_the_name_of_a_renamed_permission_does_not_load() {
    let with_name = |text: String| text.replace("resource.amount < 10", "action.name != 'pay' || resource.amount < 10");
    let validate = |text| Dir::with(&[("p.yaml", &with_name(text))]).run(&["validate", "."]);
    assert_eq!(validate(original()).code, 0);
    let ran = validate(policy(&["finance"], &["spend", "pay"]));
    assert!(ran.code == 1 && (ran.out + &ran.err).contains("`spend` has more than one name"));
}
