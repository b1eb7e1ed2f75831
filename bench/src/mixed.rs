//! A workload with groups, scopes and a condition, for rolegate and for Cedar.
//!
//! A tenant has 20 members and 4 projects of 2 folders each. One member is an admin. Seven view everything, and edit one
//! project through its group. Twelve edit one project by a grant of their own. An editor may delete a folder that they own.

use std::collections::{HashMap, HashSet};
use std::path::Path;

use cedar_policy::{Authorizer, Context, Decision, Entities, Entity, PolicySet, Request, RestrictedExpression};
use serde_json::{Map, json};

use crate::engines::{Pass, pass, uid};
use crate::workload::{Question, TENANT_SIZE, member_id, tenant_id};

const PROJECTS: usize = 4;
const FOLDERS: usize = 2 * PROJECTS;

const PRODUCT: &str = "
version: 1
product: files
permissions: [view, edit, delete]
roles:
  admin: {permissions: [view, edit, delete]}
  viewer: {permissions: [view]}
  editor:
    permissions: [view, edit]
    conditional: [{permissions: [delete], when: resource.owner == subject.id}]
";

const CEDAR: &str = r#"
permit(principal, action, resource) when { principal in resource.admins };
permit(principal, action == Action::"view", resource) when { principal in resource.viewers };
permit(principal, action in [Action::"view", Action::"edit"], resource) when { principal in resource.editors };
permit(principal, action == Action::"delete", resource) when { resource.owner == principal && principal in resource.editors };
"#;

#[derive(PartialEq)]
enum Kind {
    Admin,
    InGroup,
    Editor,
}

fn kind_of(member: usize) -> Kind {
    match member % TENANT_SIZE {
        0 => Kind::Admin,
        1..=7 => Kind::InGroup,
        _ => Kind::Editor,
    }
}

/// The project that a member edits, or that a folder is in.
fn project_of(number: usize) -> usize {
    number % PROJECTS
}

/// `first` is the first member of the folder's tenant.
fn owner_of(first: usize, folder: usize) -> usize {
    first + PROJECTS + folder
}

pub fn questions(members: usize, count: usize) -> Vec<Question> {
    let mut random = fastrand::Rng::with_seed(7411);
    let question = |_| {
        let member = random.usize(..members);
        // Half of them are about the member's own project.
        let project = project_of(if random.bool() { member } else { member + random.usize(1..PROJECTS) });
        let (folder, permission) =
            (project + PROJECTS * random.usize(..2), ["view", "edit", "delete"][random.usize(..3)]);
        let edits = project == project_of(member);
        let allowed = kind_of(member) == Kind::Admin
            || match permission {
                "view" => edits || kind_of(member) == Kind::InGroup,
                "edit" => edits,
                _ => edits && owner_of(member - member % TENANT_SIZE, folder) == member,
            };
        let (permission, scope) = (permission.to_owned(), format!("folder:{folder}"));
        Question { tenant: tenant_id(member), member: member_id(member), role: "", permission, scope, allowed }
    };
    (0..count).map(question).collect()
}

pub fn write_policies(members: usize, folder: &Path) -> anyhow::Result<()> {
    std::fs::write(folder.join("product.yaml"), PRODUCT)?;
    let editor = |number: usize| json!([{"role": "editor", "scope": format!("project:{}", project_of(number))}]);
    for first in (0..members).step_by(TENANT_SIZE) {
        let (own, mut scopes, mut groups) = (first..first + TENANT_SIZE, Map::new(), Map::new());
        for project in 0..PROJECTS {
            let joined =
                own.clone().filter(|&member| kind_of(member) == Kind::InGroup && project_of(member) == project);
            let group = json!({"members": Vec::from_iter(joined.map(member_id)), "roles": editor(project)});
            groups.insert(format!("team-{project}"), group);
            scopes.insert(format!("project:{project}"), json!({}));
        }
        for number in 0..FOLDERS {
            let (parent, owner) = (format!("project:{}", project_of(number)), member_id(owner_of(first, number)));
            scopes.insert(format!("folder:{number}"), json!({"parent": parent, "attributes": {"owner": owner}}));
        }
        let roles = |member| match kind_of(member) {
            Kind::Admin => json!("admin"),
            Kind::InGroup => json!("viewer"),
            Kind::Editor => json!({"roles": editor(member)}),
        };
        let (tenant, members) =
            (tenant_id(first), Map::from_iter(own.map(|member| (member_id(member), roles(member)))));
        let document = json!({"version": 1, "product": "files", "tenant": tenant, "scopes": scopes, "groups": groups, "members": members});
        std::fs::write(folder.join(format!("{tenant}.yaml")), document.to_string())?;
    }
    Ok(())
}

/// A folder names the three roles that reach it, so Cedar has no tree of scopes to walk.
pub fn cedar(members: usize, questions: &[Question]) -> anyhow::Result<Pass<'_>> {
    let (policies, mut entities): (PolicySet, _) = (CEDAR.parse()?, Vec::new());
    for first in (0..members).step_by(TENANT_SIZE) {
        let tenant = tenant_id(first);
        let role = |name: &str| uid("Role", &format!("{tenant}/{name}"));
        let editors = |number| role(&format!("editors-{}", project_of(number)));
        let team = |number| uid("Group", &format!("{tenant}/team-{}", project_of(number)));
        entities.extend((0..PROJECTS).map(|project| Entity::new_no_attrs(team(project), [editors(project)].into())));
        for folder in 0..FOLDERS {
            let owner = uid("User", &member_id(owner_of(first, folder)));
            let attributes = [
                ("admins", role("admins")),
                ("viewers", role("viewers")),
                ("editors", editors(folder)),
                ("owner", owner),
            ];
            let attributes = attributes.map(|(name, id)| (name.to_owned(), RestrictedExpression::new_entity_uid(id)));
            let id = uid("Folder", &format!("{tenant}/folder:{folder}"));
            entities.push(Entity::new(id, HashMap::from(attributes), HashSet::new())?);
        }
        for member in first..first + TENANT_SIZE {
            let parents = match kind_of(member) {
                Kind::Admin => [role("admins")].into(),
                Kind::InGroup => [role("viewers"), team(member)].into(),
                Kind::Editor => [editors(member)].into(),
            };
            entities.push(Entity::new_no_attrs(uid("User", &member_id(member)), parents));
        }
    }
    let (entities, authorizer) = (Entities::from_entities(entities, None)?, Authorizer::new());
    let build = |q: &Question| {
        let folder = uid("Folder", &format!("{}/{}", q.tenant, q.scope));
        Request::new(uid("User", &q.member), uid("Action", &q.permission), folder, Context::empty(), None)
            .expect("there is no schema to break")
    };
    Ok(pass(questions, build, move |request| {
        authorizer.is_authorized(request, &policies, &entities).decision() == Decision::Allow
    }))
}
