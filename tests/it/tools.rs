//! The commands for people who edit policy.

use std::collections::BTreeMap;
use std::process::{Command, Stdio};

use crate::harness::{Dir, Server, golden, repo, rolegate, run};

#[test]
fn each_output_is_as_recorded() {
    let (folder, out) = (repo("tests/fixtures/tools"), Dir::new());
    let junit = format!("test failing.test.yaml --policies old.yaml --junit {}", out.arg("junit.xml"));
    for (name, code, command) in [
        ("lint.txt", 0, "validate lint.yaml"),
        ("lint-github.txt", 1, "validate lint.yaml --strict --format github"),
        ("diff.txt", 1, "diff old.yaml new.yaml --tenants stored --fail-on-gain"),
        ("diff.md", 0, "diff old.yaml new.yaml --format markdown"),
        ("diff-refactored.txt", 0, "diff old.yaml refactored.yaml --fail-on-gain"),
        ("test.txt", 1, &junit),
        ("test-broken.txt", 2, "test broken.test.yaml --policies old.yaml"),
        ("matrix.txt", 0, "matrix crm --policies old.yaml"),
        ("matrix.md", 0, "matrix crm --policies old.yaml --format markdown"),
        ("matrix.csv", 0, "matrix crm --policies old.yaml --format csv"),
        ("matrix.html", 0, "matrix crm --policies old.yaml --format html"),
        ("graph.mmd", 0, "graph crm --policies old.yaml --assigns"),
        ("review.txt", 0, "review crm/acme --policies old.yaml"),
        ("review.csv", 0, "review crm/acme --policies old.yaml --format csv"),
    ] {
        let ran = run(rolegate().current_dir(&folder).args(command.split(' ')));
        assert_eq!(ran.code, code, "{command}: {ran:?}");
        golden(&folder.join("expected").join(name), &(ran.err + &ran.out));
    }
    golden(&folder.join("expected/junit.xml"), &out.read("junit.xml"));
}

#[test]
fn the_command_prints_the_schemas() {
    for (arguments, file) in [(&["schema"][..], "schema/policy.json"), (&["schema", "test"], "schema/test.json")] {
        assert_eq!(run(rolegate().args(arguments)).out, std::fs::read_to_string(repo(file)).unwrap());
    }
}

#[test]
fn the_shipped_and_starter_policies_pass_their_tests_and_have_no_warnings() {
    let starter = Dir::new();
    starter.run(&["init", "."]);
    for dir in [starter, Dir::shipped_with(&[])] {
        assert_eq!(dir.run(&["validate", ".", "--strict"]).err, "");
        let report = dir.run(&["test", ".", "--json"]).json();
        assert!(
            report["failed"] == 0 && report["passed"] != 0 && report["untouched"] == serde_json::json!([]),
            "{report}"
        );
    }
    let warnings = Dir::shipped_with(&[]).run(&["validate", ".", "--all"]).err;
    assert!(warnings.contains("the default role `CustomerAuditor` is not the least privileged"));
}

#[test]
fn the_matrix_agrees_with_the_products_own_tables() {
    let cells = |text: &str| {
        let rows: Vec<Vec<_>> = text.lines().map(|line| line.split(',').map(str::to_owned).collect()).collect();
        let cells = rows[1..].iter().flat_map(|row| {
            (1..row.len()).map(|column| ((row[0].clone(), rows[0][column].clone()), row[column].clone()))
        });
        cells.collect::<BTreeMap<_, _>>()
    };
    let (dir, mut compared) = (Dir::shipped_with(&[]), 0);
    for product in ["secportal", "veriproof", "complyvigilance", "sovereign"] {
        let ours = cells(&dir.run(&["matrix", product, "--policies", ".", "--format", "csv"]).out);
        for (cell, expected) in
            cells(&std::fs::read_to_string(repo(&format!("tests/fixtures/matrices/{product}.csv"))).unwrap())
        {
            assert_eq!(ours[&cell], expected, "{cell:?}");
            compared += 1;
        }
    }
    assert_eq!(compared, 439);
}

#[test]
fn every_loosening_is_a_gain_and_its_reverse_is_none() {
    let shipped = std::fs::read_to_string(repo("policies/govbase/product.yaml")).unwrap()
        + "---\n{version: 1, product: govbase, tenant: t, dual_control: true, min_assurance: 2, members: {o: owner, v: []}}";
    for (old, new) in [
        ("holders: {min: 1}", "holders: {min: 0}"),
        ("exclusive: true", "exclusive: false"),
        ("assigns: [owner]", "assigns: [owner]\n    self_assign: true"),
        ("assigns: [viewer, developer,", "assigns: [owner, viewer, developer,"),
        ("  view: users:invite", "  view: users:invite\n  groups: users:invite"),
        ("  default_role: viewer", "  default_role: viewer\n  asserted_roles: true"),
        ("max_age: 90d", "max_age: 91d"),
        (r#"permissions: ["*:read"]}"#, r#"permissions: ["*"]}"#),
        ("approvers: [owner,", "approvers: [auditor, owner,"),
        ("audiences: [authenticated]", "audiences: [authenticated, anon]"),
        ("jwks_file: keys.jwks", "jwks_file: more.jwks"),
        ("billing\", permission: billing:manage", "billing\", public: true"),
        ("permission: policies:write}", "permission: policies:write, scope: 'policy:{id}'}"),
        ("dual_control: true", "dual_control: false"),
        ("min_assurance: 2", "min_assurance: 1"),
        ("v: []", "v: [service_account]"),
    ] {
        assert!(shipped.contains(old), "{old}");
        let dir = Dir::with(&[
            ("a", &shipped),
            ("b", &shipped.replace(old, new)),
            ("keys.jwks", r#"{"keys": []}"#),
            ("more.jwks", r#"{"keys": [{"kid": "x"}]}"#),
        ]);
        let codes = [["a", "b"], ["b", "a"]].map(|[from, to]| dir.run(&["diff", from, to, "--fail-on-gain"]).code);
        assert_eq!(codes, [1, 0], "{new}");
    }
}

#[tokio::test]
async fn a_review_covers_a_stored_tenant() {
    let server = Server::shipped();
    server.script("govbase/t", "-: tenant create owen \n owen: key create --permissions ci:run");
    let rows = server.run(&["review", "govbase/t", "--json"]).json();
    assert_eq!((&rows[0]["access"], &rows[1]["access"]), (&"owner".into(), &"ci:run".into()));
}

#[test]
fn a_closed_pipe_is_no_error() {
    for command in
        ["matrix secportal", "schema", "completions bash", "test", "diff policies/govbase policies/sovereign"]
    {
        let mut child = rolegate()
            .current_dir(repo(""))
            .args(command.split(' '))
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        drop(child.stdout.take());
        let output = child.wait_with_output().unwrap();
        assert!(output.status.success() && output.stderr.is_empty(), "{command}: {output:?}");
    }
}

/// The policies and tests in each page of the manual, in a folder for that page.
fn examples() -> Dir {
    let dir = Dir::new();
    for page in repo("docs").read_dir().unwrap().map(|entry| entry.unwrap().path()).chain([repo("README.md")]) {
        let text = std::fs::read_to_string(&page).unwrap_or_default();
        let blocks = text.split("```yaml\n").skip(1).map(|rest| rest.split("```").next().unwrap());
        for (number, block) in blocks.filter(|block| block.contains("\nproduct: ")).enumerate() {
            let kind = if block.contains("\ntests:") { "test.yaml" } else { "yaml" };
            dir.write(&format!("{}/{number}.{kind}", page.file_stem().unwrap().display()), block);
        }
    }
    dir
}

#[test]
fn every_example_in_the_manual_is_valid() {
    let dir = examples();
    let pages: Vec<_> =
        dir.root().read_dir().unwrap().map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
    assert!(pages.len() >= 5);
    for page in pages {
        assert_eq!(dir.run(&["validate", &page, "--strict"]).err, "", "{page}");
        let tested = dir.run(&["test", &page]);
        assert!(tested.code == 0 || tested.err.contains("there is no *.test.yaml"), "{tested:?}");
    }
}

#[test]
#[ignore = "needs check-jsonschema"]
fn the_shipped_policies_and_the_manual_fit_the_schema() {
    let dir = examples();
    dir.run(&["init", "starter"]);
    let (mut policies, mut tests) = (Vec::new(), Vec::new());
    let folders = [dir.root(), repo("policies")].into_iter().flat_map(|root| root.read_dir().unwrap());
    for file in folders
        .flat_map(|folder| folder.unwrap().path().read_dir().unwrap())
        .map(|file| file.unwrap().path().display().to_string())
    {
        // The checker takes one document a file.
        for document in file
            .ends_with(".yaml")
            .then(|| std::fs::read_to_string(&file).unwrap())
            .iter()
            .flat_map(|text| text.split("\n---\n"))
        {
            let name = format!("{}.yaml", policies.len() + tests.len());
            dir.write(&name, document);
            if file.ends_with(".test.yaml") { tests.push(name) } else { policies.push(name) }
        }
    }
    let check = |schema, files: &[String]| {
        run(Command::new("check-jsonschema").current_dir(dir.root()).arg("--schemafile").arg(repo(schema)).args(files))
    };
    for ran in [check("schema/policy.json", &policies), check("schema/test.json", &tests)] {
        assert_eq!(ran.code, 0, "{}", ran.out);
    }
    for wrong in ["permissions: [a], roles: {r: {permisions: [a]}}", "tenant: t, members: {a: [{role: r, scope: }]}"] {
        dir.write("wrong.yaml", format!("{{version: 1, product: p, {wrong}}}"));
        assert_eq!(check("schema/policy.json", &["wrong.yaml".into()]).code, 1, "{wrong}");
    }
}
