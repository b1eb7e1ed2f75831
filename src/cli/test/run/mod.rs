//! Runs the tests of one file, with the engine and the rules that the server uses.
//!
//! Tables and checks are here. A step that writes or lists goes to [`acts`], and may change the test's tenant.
//! One with `claims` goes to [`tokens`], and one with a `filter` to [`filters`].

mod acts;
mod filters;
mod tokens;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use crate::admin::audit::Event;
use crate::analysis::roles::Cell;
use crate::cli::test::document::{RoleTable, Step, Test, TestFile};
use crate::engine::{Query, Reason, Snapshot};
use crate::gateway::template;
use crate::load::document::ValueForm;
use crate::load::files::source::header;
use crate::load::problem::{Place, Problem, Problems};
use crate::model::tenant::Secret;
use crate::model::text::{Quoted, place, quoted_list};
use crate::model::{HashMap, Id, ProductSet, Tenant, Tenants};

/// The roles and permissions of one product that tests have had to do with.
#[derive(Debug, Default)]
pub(super) struct Touched {
    pub(super) roles: BTreeSet<String>,
    pub(super) permissions: BTreeSet<String>,
}

/// A test's name, and each way in which it failed.
pub(super) type Ran = (String, Vec<Problem>);

/// What is wrong with the file itself goes to `problems`.
pub(super) fn run(
    file: TestFile,
    products: &BTreeMap<Id, ProductSet>,
    touched: &mut BTreeMap<Id, Touched>,
    problems: &mut Problems,
) -> Vec<Ran> {
    let name = header(file.version, file.product.as_deref(), problems);
    let Some(mut set) = products.get(&name).cloned() else {
        problems.unknown(Place::ROOT.key("product"), "product", &name, products.keys().map(Id::as_str));
        return Vec::new();
    };
    let first = file.tenants.keys().next().cloned();
    for (id, document) in file.tenants {
        let (tenants, mut found) = (Place::ROOT.key("tenants"), Problems::default());
        let own = problems.id(tenants.key(&id), "tenant id", &id, Id::new).unwrap_or_default();
        let tenant = Tenant::build(own, document, &mut found).bound_to(&set.product);
        tenant.check_rules(&mut found);
        problems.add_under(tenants.key(&id), found);
        set.in_files.put(Arc::new(tenant));
    }

    let (tests, touched) = (Place::ROOT.key("tests"), touched.entry(name).or_default());
    if file.tests.is_empty() {
        problems.add(tests, "this file has no `tests`");
    }
    let run = |(index, test): (usize, Test)| {
        let id = test.tenant.as_ref().or(first.as_ref()).and_then(|id| Id::new(id).ok()).unwrap_or_default();
        let tenant = set.tenant(&id).cloned();
        let mut trial = TestRun {
            set: &set,
            id,
            tenant,
            saved: HashMap::default(),
            events: Vec::new(),
            touched,
            problems,
            failures: Vec::new(),
        };
        trial.test(&test, tests.index(index));
        (if test.name.is_empty() { format!("test {}", index + 1) } else { test.name }, trial.failures)
    };
    file.tests.into_iter().enumerate().map(run).collect()
}

struct TestRun<'a> {
    set: &'a ProductSet,
    id: Id,
    tenant: Option<Tenant>,
    saved: HashMap<String, String>,
    /// The audit trail of this test.
    events: Vec<Event>,
    touched: &'a mut Touched,
    problems: &'a mut Problems,
    failures: Vec<Problem>,
}

impl TestRun<'_> {
    fn test(&mut self, test: &Test, place: Place<'_>) {
        match (&test.table, test.steps.is_empty()) {
            (Some(table), true) => self.table(table, place.key("table")),
            (None, false) if self.id.is_empty() => self.problems.add(place, "this test needs a `tenant`"),
            (None, false) => {
                test.steps.iter().enumerate().for_each(|(index, step)| self.step(step, place.key("steps").index(index)))
            }
            _ => self.problems.add(place, "a test has either `steps` or a `table`"),
        }
    }

    fn table(&mut self, table: &RoleTable, place: Place<'_>) {
        let (product, rows) = (&self.set.product, place.key("permissions"));
        if table.roles.is_empty() {
            self.problems.add(place, "this table has no `roles`");
        }
        for (name, cells) in &table.permissions {
            product.catalogue.resolve(name, rows.key(name), self.problems);
            self.touched.permissions.insert(name.to_string());
            if cells.len() != table.roles.len() {
                self.problems.add(
                    rows.key(name),
                    format!("this row needs one cell for each of the {} roles", table.roles.len()),
                );
            }
        }
        for (column, name) in table.roles.iter().enumerate() {
            let custom = || self.tenant.as_ref().and_then(|tenant| tenant.role(tenant.custom_role_id(name)?));
            let Some(role) = product.role_named(name).or_else(custom) else {
                self.problems.unknown(place.key("roles"), "role", name, product.role_names());
                continue;
            };
            self.touched.roles.insert(name.to_string());
            for permission in product.catalogue.all() {
                let expected =
                    table.permissions.get(permission.name.as_str()).and_then(|cells| cells.get(column).copied());
                let (found, row) = (Cell::of(product, role, permission.id), rows.key(&permission.name));
                if found != expected.unwrap_or(Cell::No) {
                    let said = expected.map_or("has no row for it".to_owned(), |cell| format!("says {}", cell.word()));
                    let message = format!(
                        "for {} and {} the policy says {}, and the table {said}",
                        Quoted(name),
                        Quoted(&permission.name),
                        found.word()
                    );
                    self.failures.push(Problem::new(row.index(column), message, None));
                }
            }
        }
    }

    fn step(&mut self, step: &Step, place: Place<'_>) {
        if step.filter.is_some() || !step.rows.is_empty() {
            return self.filter(step, place);
        }
        let checks = !step.can.is_empty() || !step.cannot.is_empty();
        let for_checks = checks
            || step.scope.is_some()
            || !step.roles.is_empty()
            || !step.resource.is_empty()
            || !step.context.is_empty();
        let for_acts = step.actor.is_some()
            || step.as_operator
            || step.refused.is_some()
            || !step.with.is_empty()
            || step.lists.is_some()
            || step.save_as.is_some();
        match (&step.subject, &step.act) {
            _ if step.reason.is_some() && step.cannot.is_empty() => {
                self.problems.add(place.key("reason"), "`reason` goes with `cannot`")
            }
            (None, None) if step.claims.is_some() && checks && !for_acts => self.requests(step, place),
            _ if step.claims.is_some() => {
                self.problems.add(place.key("claims"), "`claims` goes with `can` or `cannot`, in place of `subject`")
            }
            (Some(subject), None) if checks && !for_acts => self.checks(&self.fill(subject), step, place),
            (None, Some(act)) if !for_checks => self.act(act, step, place),
            _ => self.problems.add(
                place,
                "a step has either a `subject` with `can` or `cannot`, or an `act` whose fields are under `with`",
            ),
        }
    }

    /// The key, the text and the reason of each thing that the step says one can or cannot do.
    fn expectations<'s>(&mut self, step: &'s Step, at: Place<'_>) -> Vec<(&'static str, &'s str, &'s str)> {
        let denial =
            step.reason.as_deref().map_or(Reason::NoPermission.as_str(), |reason| reason.trim_start_matches("REASON_"));
        if denial == Reason::Granted.as_str() {
            self.problems.add(at.key("reason"), "GRANTED is no reason for `cannot`");
        }
        let can = step.can.iter().map(|name| ("can", name.as_str(), Reason::Granted.as_str()));
        can.chain(step.cannot.iter().map(|name| ("cannot", name.as_str(), denial))).collect()
    }

    fn checks(&mut self, subject: &str, step: &Step, at: Place<'_>) {
        let (snapshot, id) = (self.snapshot(), self.id.clone());
        let [resource, context] = [&step.resource, &step.context].map(ValueForm::fields);
        let query = Query { scope: step.scope.as_deref(), ..query(self.set, &id, subject) }
            .assurance(step.assurance)
            .asserted_roles(&step.roles)
            .resource(&resource)
            .context(&context);
        let expected = self.expectations(step, at);
        let mut failures = Vec::new();
        for (key, permission, expected) in expected {
            let need = match permission.split_once(' ') {
                Some((method, path)) => {
                    match template::need(&self.set.product.http, &id, method, path.trim(), |_| None) {
                        Ok(Some(need)) => Some(need),
                        outcome => {
                            let found =
                                outcome.map_or_else(|denial| denial.reason.as_str(), |_| Reason::Granted.as_str());
                            let message = format!(
                                "{} {}: expected {expected}, found {found}",
                                Quoted(subject),
                                Quoted(permission)
                            );
                            failures.extend(
                                (found != expected).then(|| Problem::new(at.key(key).value(permission), message, None)),
                            );
                            continue;
                        }
                    }
                }
                None => None,
            };
            let query = match &need {
                Some(need) => Query { scope: need.scope.as_deref(), ..query.permission(need.permission) },
                None => query.permission(permission),
            };
            let (reason, explanation) = snapshot.explain(&query);
            if reason.as_str() != expected {
                let message = format!(
                    "{} {} {}: expected {expected}, found {reason}",
                    Quoted(subject),
                    Quoted(permission),
                    place(query.scope)
                );
                let would_do = Some(&explanation.sufficient_roles).filter(|roles| !roles.is_empty());
                let would_do =
                    would_do.map(|roles| format!("; {} would do", quoted_list(roles.iter().map(String::as_str))));
                failures.push(Problem::new(
                    at.key(key).value(permission),
                    message,
                    Some(explanation.summary + &would_do.unwrap_or_default()),
                ));
            }
        }
        let roles: Vec<_> = snapshot.roles(&query).into_iter().map(str::to_owned).collect();
        self.failures.extend(failures);
        self.touched.roles.extend(roles);
        self.touched.permissions.extend(step.can.iter().chain(&step.cannot).map(ToString::to_string));
    }

    fn fill(&self, text: &str) -> String {
        self.saved.get(text).map_or(text, String::as_str).to_owned()
    }

    fn snapshot(&self) -> Snapshot {
        let in_files: Tenants = self.tenant.iter().cloned().map(Arc::new).collect();
        Snapshot::new([(&self.set.product.name, &ProductSet { in_files, ..self.set.clone() })])
    }
}

fn query<'q>(set: &'q ProductSet, tenant: &'q str, subject: &'q str) -> Query<'q> {
    let query = Query::new(&set.product.name, tenant);
    if Secret(subject).id().is_some() { query.api_key(subject) } else { query.subject(subject) }
}
