//! `member import`: the memberships that a team already has, from a CSV file.
//!
//! ```text
//! file ─► records ─► sheet (rows) ─► plan (writes for each tenant) ─► PreviewWrites ─► BatchWrite
//! ```
//!
//! Nothing is written until every tenant's writes have passed their preview.

mod cells;
mod header;
mod plan;
mod records;
mod sheet;
#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;

use anyhow::{Context, anyhow, ensure};
use futures_util::{StreamExt, TryStreamExt, stream};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use serde_json::json;
use tonic::{Code, Status};

use self::header::Columns;
use self::plan::{Change, Existing, Plan};
use self::sheet::{Fault, Row};
use super::Session;
use crate::cli::Outcome;
use crate::cli::output::{ERROR, GOOD, STRONG, count, note, plain, print, print_json, shown};
use crate::cli::values::{Target, read_input};
use crate::model::text::Quoted;
use crate::proto::ListGrantsRequest;
use crate::proto::write::Request;

const TENANTS_AT_ONCE: usize = 16;
/// A dry run shows them all.
const CHANGES_SHOWN: usize = 50;

#[derive(Debug, clap::Args)]
pub(in crate::cli) struct Import {
    /// Its columns are member, and any of role, scope, until, group, active, tenant and product; - is standard input
    file: PathBuf,
    /// Where the rows go, unless they say so themselves
    #[arg(value_name = "PRODUCT[/TENANT]", value_parser = Target::or_product)]
    target: Option<Target>,
    /// Show what would change, and write nothing
    #[arg(long)]
    dry_run: bool,
    #[command(flatten)]
    columns: Columns,
}

type Plans = Vec<(Target, Plan)>;

impl Import {
    pub(super) async fn run(self, session: &Session) -> Outcome {
        let has_reason = session.flags.reason.as_ref().is_some_and(|reason| !reason.trim().is_empty());
        ensure!(self.dry_run || !session.flags.operator || has_reason, "an operator must give --reason");
        ensure!(session.flags.request_id.is_none(), "an import needs no --request-id: it is safe to run again");
        let sheet =
            sheet::read(&read_input(&self.file)?, &self.columns).with_context(|| self.file.display().to_string())?;
        sheet.notes.iter().for_each(|words| note(plain(words)));
        let (mut faults, bar) = (sheet.faults, progress_bar("checking", sheet.rows.len())?);
        let tenants = self.by_tenant(sheet.rows, &mut faults)?;
        let checked = stream::iter(tenants).map(async |(target, rows)| {
            let plan = check(session.clone(), &target, &rows, sheet.has_roles).await?;
            bar.inc(rows.len() as u64);
            anyhow::Ok((target, plan))
        });
        let plans: Plans = checked.buffered(TENANTS_AT_ONCE).try_collect().await?;
        drop(bar);
        faults.extend(plans.iter().flat_map(|(_, plan)| plan.faults.iter().cloned()));
        faults.sort_unstable();
        faults.dedup();

        let (as_json, writes) = (session.flags.format.json, faults.is_empty() && !self.dry_run);
        if !as_json && faults.is_empty() {
            show_changes(&plans, if self.dry_run { usize::MAX } else { CHANGES_SHOWN })?;
        }
        let revision = if writes { write_all(session, &plans).await? } else { 0 };
        report(&plans, &faults, writes.then_some(revision), as_json)?;
        Ok(faults.is_empty())
    }

    fn by_tenant(&self, rows: Vec<Row>, faults: &mut Vec<Fault>) -> anyhow::Result<Vec<(Target, Vec<Row>)>> {
        let given = self.target.clone().unwrap_or(Target { product: String::new(), tenant: String::new() });
        let is_named = |given: &str, cell: fn(&Row) -> &str| {
            !given.is_empty() || rows.is_empty() || rows.iter().any(|row| !cell(row).is_empty())
        };
        ensure!(
            is_named(&given.product, |row| &row.product),
            "the file names no product: give PRODUCT[/TENANT] after it"
        );
        ensure!(is_named(&given.tenant, |row| &row.tenant), "the file names no tenant: give PRODUCT/TENANT after it");

        let choose = |column: &str, cell: &str, given: &str| match (cell, given) {
            ("", "") => Err(format!("the row has no `{column}`")),
            ("", one) | (one, "") => Ok(one.to_owned()),
            _ if cell == given => Ok(given.to_owned()),
            _ => Err(format!("the row is for the {column} {}, and the command for {}", Quoted(cell), Quoted(given))),
        };
        let mut tenants = BTreeMap::<_, Vec<_>>::new();
        for row in rows {
            let product = choose("product", &row.product, &given.product);
            match product.and_then(|product| Ok((product, choose("tenant", &row.tenant, &given.tenant)?))) {
                Ok(key) => tenants.entry(key).or_default().push(row),
                Err(message) => faults.push(Fault { row: row.number, message }),
            }
        }
        // No one preview sees two tenants, and the second of these could not be made.
        let mut by_lower_case = BTreeMap::new();
        for ((product, tenant), rows) in &tenants {
            if let Some((twin, row)) = by_lower_case.insert((product, tenant.to_lowercase()), tenant).zip(rows.first())
            {
                let message = format!("the tenants {} and {} differ only in case", Quoted(twin), Quoted(tenant));
                faults.push(Fault { row: row.number, message });
            }
        }
        Ok(tenants.into_iter().map(|((product, tenant), rows)| (Target { product, tenant }, rows)).collect())
    }
}

/// It shows only on a terminal.
fn progress_bar(what: &'static str, length: usize) -> anyhow::Result<ProgressBar> {
    let style = ProgressStyle::with_template("{msg} {wide_bar} {human_pos}/{human_len}")?;
    Ok(ProgressBar::new(length as u64).with_style(style).with_message(what).with_finish(ProgressFinish::AndClear))
}

async fn existing(session: &mut Session, target: &Target, rows: &[Row]) -> Result<Existing, Status> {
    let members = list!(session.members, target, ListMembersRequest { ..Default::default() });
    let groups = list!(session.groups, target, ListGroupsRequest { ..Default::default() });
    let mut existing = Existing { members, groups, present_names: BTreeMap::new() };
    // A list of grants follows `renamed_from`, and gives the name that the role has now.
    for role in existing.roles_that_nobody_holds(rows) {
        let request = ListGrantsRequest {
            role: role.to_owned(),
            page_size: 1,
            ..request!(session, target, ListGrantsRequest { ..Default::default() })
        };
        let found = session.client.call(request).await?.grants.pop();
        existing.present_names.extend(found.map(|grant| (role.to_owned(), grant.role)));
    }
    Ok(existing)
}

/// Plans the writes for one tenant, and adds what the rules say against them to the plan's faults.
async fn check(mut session: Session, target: &Target, rows: &[Row], has_roles: bool) -> Result<Plan, Status> {
    let at_first_row = |message| Vec::from_iter(rows.first().map(|row| Fault { row: row.number, message }));
    let mut plan = match existing(&mut session, target, rows).await {
        Ok(existing) => Plan::new(rows, Some(existing), has_roles),
        Err(status) if status.code() == Code::NotFound && session.flags.operator => Plan::new(rows, None, has_roles),
        Err(status) if status.code() == Code::NotFound => {
            let faults = at_first_row(format!("{}; only an operator imports into a new tenant", status.message()));
            return Ok(Plan { faults, ..Plan::default() });
        }
        Err(status) => return Err(status),
    };
    let mut groups_not_made = BTreeSet::new();
    for (number, batch) in plan.batches.iter().enumerate() {
        let changes: Vec<_> = plan.setup.iter().chain(batch).collect();
        let writes = changes.iter().map(|change| change.write.clone()).collect();
        let request = request!(session, target, PreviewWritesRequest { writes, as_batch: true });
        let outcomes = session.client.call(request).await?.outcomes;
        let mut not_added = BTreeSet::new();
        let judged = changes.iter().zip(&outcomes).skip(if number == 0 { 0 } else { plan.setup.len() });
        for (change, outcome) in judged.filter(|(_, outcome)| !outcome.allowed) {
            let message = format!("{} ({})", outcome.message, outcome.rule);
            // What is wrong with the tenant is said once, and not at each of its rows.
            let is_creation = matches!(change.write.request, Some(Request::CreateTenant(_)));
            if outcome.rule == "FILE_TENANT" || (is_creation && outcome.rule != "HOLDERS_MIN") {
                return Ok(Plan { faults: at_first_row(message), ..Plan::default() });
            }
            // Nor is it said again and again that a member or a group that could not be made is not there.
            let is_said = match &change.write.request {
                Some(Request::AddGroupMember(request)) if groups_not_made.contains(&request.group) => true,
                _ => not_added.contains(&change.member) && outcome.message.starts_with("there is no member"),
            };
            if !is_said {
                plan.faults.push(Fault { row: change.row, message });
            }
            match &change.write.request {
                Some(Request::AddMember(_)) => _ = not_added.insert(&change.member),
                Some(Request::PutGroup(request)) => _ = groups_not_made.insert(request.group.clone()),
                _ => {}
            }
        }
    }
    Ok(plan)
}

/// Returns the last revision, or 0 if there was nothing to write.
async fn write_all(session: &Session, plans: &Plans) -> anyhow::Result<u64> {
    let bar = progress_bar("writing", plans.iter().map(|(_, plan)| plan.changes().count()).sum())?;
    let write_tenant = async |(target, plan): &(Target, Plan)| {
        let (mut session, mut revision) = (session.clone(), 0);
        for (number, batch) in plan.batches.iter().enumerate() {
            let setup = plan.setup.iter().filter(|_| number == 0);
            let writes: Vec<_> = setup.chain(batch).map(|change| change.write.clone()).collect();
            let (sent, reason) = (writes.len(), session.flags.reason.clone().unwrap_or_default());
            let request = request!(session, target, BatchWriteRequest { writes, reason, request_id: String::new() });
            let stopped = |status: Status| {
                let (tenant, why) = (shown(&target.tenant), status.message());
                anyhow!(
                    "the import stopped at {tenant}: {why}. What was written stays, so run it again to add the rest"
                )
            };
            revision = session.client.call(request).await.map_err(stopped)?.revision;
            bar.inc(sent as u64);
        }
        anyhow::Ok(revision)
    };
    let revisions: Vec<_> = stream::iter(plans).map(write_tenant).buffered(TENANTS_AT_ONCE).try_collect().await?;
    Ok(revisions.into_iter().max().unwrap_or_default())
}

fn show_changes(plans: &Plans, most: usize) -> std::io::Result<()> {
    let mut left = most;
    for (Target { product, tenant }, plan) in plans.iter().filter(|(_, plan)| plan.changes().next().is_some()) {
        let lines: Vec<_> = plan.changes().take(left).map(|change| format!("  {}", plain(&change.words))).collect();
        if !lines.is_empty() {
            print(format_args!("{STRONG}{}/{}{STRONG:#}\n{}", shown(product), shown(tenant), lines.join("\n")))?;
        }
        left -= lines.len();
    }
    match plans.iter().flat_map(|(_, plan)| plan.changes()).count().saturating_sub(most) {
        0 => Ok(()),
        more => print(format_args!("  and {more} more; --dry-run shows all")),
    }
}

/// `revision` is `None` if nothing was to be written.
fn report(plans: &Plans, faults: &[Fault], revision: Option<u64>, as_json: bool) -> anyhow::Result<()> {
    let changes = || plans.iter().flat_map(|(target, plan)| plan.changes().map(move |change| (target, change)));
    if as_json {
        let change = |(Target { product, tenant }, Change { row, words, .. }): (&Target, &Change)| json!({"row": row, "product": product, "tenant": tenant, "change": words});
        let (changes, revision) =
            (changes().map(change).collect::<Vec<_>>(), revision.map(|revision| revision.to_string()));
        return print_json(
            &json!({"changes": changes, "faults": faults, "written": revision.is_some(), "revision": revision}),
        );
    }
    faults
        .iter()
        .for_each(|Fault { row, message }| note(format_args!("{ERROR}row {row}{ERROR:#}: {}", plain(message))));
    let changed = plans.iter().filter(|(_, plan)| plan.changes().next().is_some()).count();
    let new = plans.iter().filter(|(_, plan)| plan.creates_tenant()).count();
    let summary = format!("{} in {} ({new} new)", count(changes().count(), "change"), count(changed, "tenant"));
    Ok(match revision {
        _ if !faults.is_empty() => {
            print(format_args!("{ERROR}nothing was written{ERROR:#}: {}", count(faults.len(), "fault")))
        }
        _ if changed == 0 => print("nothing to change"),
        Some(revision) => print(format_args!("{GOOD}done{GOOD:#}: {summary}, revision {revision}")),
        None => print(format_args!("would make {summary}")),
    }?)
}

/// The writes that an import of `csv` sends to a tenant that has these members and groups, or `None` if a row is at fault.
#[cfg(test)]
pub(crate) fn writes_of_import(
    csv: &str,
    members: Vec<crate::proto::Member>,
    groups: Vec<crate::proto::Group>,
    present_name: impl Fn(&str) -> Option<String>,
) -> Option<Vec<crate::proto::Write>> {
    let sheet = sheet::read(csv.as_bytes(), &Columns::default()).unwrap();
    let mut existing = Existing { members, groups, present_names: BTreeMap::new() };
    for role in existing.roles_that_nobody_holds(&sheet.rows) {
        existing.present_names.extend(present_name(role).map(|name| (role.to_owned(), name)));
    }
    let plan = Plan::new(&sheet.rows, Some(existing), sheet.has_roles);
    plan.faults.is_empty().then(|| plan.changes().map(|change| change.write.clone()).collect())
}
