//! A workload of one tenant with many projects, in which a member edits some by a grant at each.

use std::path::Path;

use serde_json::{Map, Value, json};

use crate::workload::Question;

/// How many grants each member has.
pub const SIZES: [usize; 2] = [10, 10_000];
const PROJECTS: usize = 20_000;

const PRODUCT: &str = "
version: 1
product: projects
permissions: [edit]
roles: {editor: {permissions: [edit]}}
";

fn project(number: usize) -> String {
    format!("project:{number}")
}

fn member_with(grants: usize) -> String {
    format!("has-{grants}")
}

/// Half of them are about a project that the member edits.
pub fn questions(grants: usize, count: usize) -> Vec<Question> {
    let mut random = fastrand::Rng::with_seed(7411);
    let question = |_| {
        let allowed = random.bool();
        let scope = project(random.usize(if allowed { 0..grants } else { grants..PROJECTS }));
        Question {
            tenant: "t".into(),
            member: member_with(grants),
            role: "",
            permission: "edit".into(),
            scope,
            allowed,
        }
    };
    (0..count).map(question).collect()
}

pub fn write_policies(folder: &Path) -> anyhow::Result<()> {
    let roles =
        |grants| Value::from_iter((0..grants).map(|number| json!({"role": "editor", "scope": project(number)})));
    let members = Map::from_iter(SIZES.map(|grants| (member_with(grants), json!({"roles": roles(grants)}))));
    let scopes = Map::from_iter((0..PROJECTS).map(|number| (project(number), json!({}))));
    let tenant = json!({"version": 1, "product": "projects", "tenant": "t", "scopes": scopes, "members": members});
    std::fs::write(folder.join("product.yaml"), PRODUCT)?;
    Ok(std::fs::write(folder.join("tenant.yaml"), tenant.to_string())?)
}
