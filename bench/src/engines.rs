//! The in-process contenders. Each is given its requests ready made, and looks the roles up itself.

use std::collections::{HashMap, HashSet};
use std::iter::zip;
use std::path::Path;

use casbin::{CoreApi, DefaultModel, Enforcer, MemoryAdapter, MgmtApi};
use cedar_policy::{Context, Decision, Entities, Entity, EntityUid, PolicySet, Request, RestrictedExpression};
use rolegate::{Authorizer, Query};

use crate::workload::{Question, ROLES, TENANT_SIZE, Workload, member_id, role_of, tenant_id};

const BATCH: usize = 100;

/// Answers every question, and returns how many answers were wrong.
pub type Pass<'a> = Box<dyn Fn() -> usize + 'a>;

pub fn pass<'a, R: 'a>(
    questions: &'a [Question],
    build: impl Fn(&'a Question) -> R,
    ask: impl Fn(&R) -> bool + 'a,
) -> Pass<'a> {
    let requests: Vec<_> = questions.iter().map(|question| (build(question), question.allowed)).collect();
    Box::new(move || {
        requests.iter().filter(|(request, allowed)| ask(std::hint::black_box(request)) != *allowed).count()
    })
}

/// rolegate one by one, and in batches. Each has a copy of the policies, as every other contender has its own.
pub fn rolegate<'a>(
    policies: &Path,
    questions: &'a [Question],
    build: impl Fn(&'a Question) -> Query<'a>,
) -> anyhow::Result<[Pass<'a>; 2]> {
    let (single, batched) = (Authorizer::load(policies)?, Authorizer::load(policies)?);
    let queries = Vec::from_iter(questions.iter().map(&build));
    let expected = Vec::from_iter(questions.iter().map(|question| question.allowed));
    let in_batches = move || {
        let wrong = |(queries, expected): (_, &[bool])| {
            let decisions = batched.batch_check(std::hint::black_box(queries));
            expected.len() - zip(decisions, expected).filter(|(got, allowed)| got.is_allowed() == **allowed).count()
        };
        zip(queries.chunks(BATCH), expected.chunks(BATCH)).map(wrong).sum()
    };
    Ok([pass(questions, build, move |query| single.check(query).is_allowed()), Box::new(in_batches)])
}

pub fn uid(kind: &str, id: &str) -> EntityUid {
    EntityUid::from_type_name_and_id(kind.parse().expect("a type name"), cedar_policy::EntityId::new(id))
}

/// One policy a role, whatever the number of tenants. Actions are grouped by role, a workspace
/// names its four role groups, and a user is in one of them.
pub fn cedar<'a>(workload: &Workload, questions: &'a [Question]) -> anyhow::Result<Pass<'a>> {
    let policy = |role| {
        format!(r#"permit(principal, action in Action::"{role}", resource) when {{ principal in resource.{role} }};"#)
    };
    let policies: PolicySet = ROLES.map(policy).concat().parse()?;
    let group = |tenant: &str, role: &str| uid("Role", &format!("{tenant}/{role}"));
    let mut entities = Vec::new();
    for &(permission, lowest) in &workload.permissions {
        entities.push(Entity::new_no_attrs(uid("Action", permission), HashSet::from([uid("Action", ROLES[lowest])])));
    }
    for member in 0..workload.members {
        let tenant = tenant_id(member);
        if member % TENANT_SIZE == 0 {
            let groups =
                ROLES.map(|role| (role.to_owned(), RestrictedExpression::new_entity_uid(group(&tenant, role))));
            entities.push(Entity::new(uid("Workspace", &tenant), HashMap::from(groups), HashSet::new())?);
            for (rank, role) in ROLES.iter().enumerate() {
                let below = rank.checked_sub(1).map(|below| group(&tenant, ROLES[below]));
                entities.push(Entity::new_no_attrs(group(&tenant, role), below.into_iter().collect()));
            }
        }
        entities.push(Entity::new_no_attrs(
            uid("User", &member_id(member)),
            HashSet::from([group(&tenant, ROLES[role_of(member)])]),
        ));
    }
    let (entities, authorizer) = (Entities::from_entities(entities, None)?, cedar_policy::Authorizer::new());
    let build = |q: &Question| {
        let (user, action, workspace) =
            (uid("User", &q.member), uid("Action", &q.permission), uid("Workspace", &q.tenant));
        Request::new(user, action, workspace, Context::empty(), None).expect("there is no schema to break")
    };
    Ok(pass(questions, build, move |request| {
        authorizer.is_authorized(request, &policies, &entities).decision() == Decision::Allow
    }))
}

/// How Casbin's "RBAC with domains" is told what a role may do. All tenants share the rules.
#[derive(Clone, Copy)]
pub enum CasbinRules {
    /// A rule for each permission of each role, with the cheap comparison first.
    PerPermission,
    /// One rule a role, and a second role graph that groups the permissions.
    PerRole,
}

pub fn casbin<'a>(workload: &Workload, questions: &'a [Question], style: CasbinRules) -> anyhow::Result<Pass<'a>> {
    let row = |cells: &[&str]| cells.iter().map(ToString::to_string).collect::<Vec<_>>();
    let pairs = workload
        .permissions
        .iter()
        .flat_map(|&(permission, lowest)| ROLES[lowest..].iter().map(move |role| (*role, permission)));
    let (rule, matcher) = match style {
        CasbinRules::PerPermission => ("sub, act", "r.act == p.act && g(r.sub, p.sub, r.dom)"),
        CasbinRules::PerRole => ("sub", "g(r.sub, p.sub, r.dom) && g2(r.act, p.sub)"),
    };
    let model = format!(
        "[request_definition]\nr = sub, dom, act\n[policy_definition]\np = {rule}\n[role_definition]\ng = _, _, _\ng2 = _, _\n\
         [policy_effect]\ne = some(where (p.eft == allow))\n[matchers]\nm = {matcher}\n"
    );
    let enforcer = tokio::runtime::Builder::new_current_thread().build()?.block_on(async {
        let mut enforcer = Enforcer::new(DefaultModel::from_str(&model).await?, MemoryAdapter::default()).await?;
        match style {
            CasbinRules::PerPermission => {
                enforcer.add_policies(pairs.map(|(role, permission)| row(&[role, permission])).collect()).await?
            }
            CasbinRules::PerRole => {
                enforcer
                    .add_named_grouping_policies(
                        "g2",
                        pairs.map(|(role, permission)| row(&[permission, role])).collect(),
                    )
                    .await?;
                // The commonest role first, since the first rule that matches ends the search.
                enforcer.add_policies(["member", "viewer", "admin", "owner"].map(|role| row(&[role])).into()).await?
            }
        };
        let grant = |member| row(&[&member_id(member), ROLES[role_of(member)], &tenant_id(member)]);
        enforcer.add_grouping_policies((0..workload.members).map(grant).collect()).await?;
        anyhow::Ok(enforcer)
    })?;
    let build = |q: &'a Question| (q.member.as_str(), q.tenant.as_str(), q.permission.as_str());
    Ok(pass(questions, build, move |request| enforcer.enforce(*request).expect("the matcher is sound")))
}
