//! `review`: all the access in a tenant, for someone to sign off.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;

use jiff::Timestamp;
use serde_json::Value;

use super::{Flags, Session, shown_time};
use crate::analysis::ids::{IdKind, Mistake, SuspectId, suspects};
use crate::analysis::spreadsheet::csv;
use crate::cli::Outcome;
use crate::cli::client::in_process;
use crate::cli::connect::Server;
use crate::cli::output::{WARNING, id_list, note, plain, print, print_json, shown, table};
use crate::cli::values::Target;
use crate::proto::{ApiKey, Grant, Group, Member};

const COLUMNS: [&str; 9] =
    ["member", "state", "access", "scope", "source", "expires", "last_used", "created_by", "warning"];

type Row = [String; COLUMNS.len()];

#[derive(Debug, clap::Args)]
pub(in crate::cli) struct Review {
    #[arg(value_name = "PRODUCT/TENANT")]
    target: Target,
    /// Review a tenant in these policy files, with no server
    #[arg(long, value_name = "PATH")]
    policies: Option<PathBuf>,
    /// How to lay it out
    #[arg(long, default_value = "table", conflicts_with = "json")]
    format: Layout,
    #[command(flatten)]
    flags: Flags,
    #[command(flatten)]
    server: Server,
}

#[derive(Debug, Clone, Copy, clap::ValueEnum)]
enum Layout {
    Table,
    Csv,
}

impl Review {
    pub(in crate::cli) async fn run(mut self) -> Outcome {
        self.flags.operator |= self.flags.actor.is_none();
        let transport = match &self.policies {
            Some(path) => in_process(path)?,
            None => self.server.with_local_token().await?.connect().await?,
        };
        Session::run(transport, self.flags, async |session| {
            let members = list!(session.members, self.target, ListMembersRequest { ..Default::default() });
            let mut keys = list!(session.keys, self.target, ListApiKeysRequest { member: String::new() });
            keys.sort_by(|a, b| a.member.cmp(&b.member));
            let groups = list!(session.groups, self.target, ListGroupsRequest { ..Default::default() });
            let plan_warning = plan_warning(session, &self.target).await?;
            let suspects = suspect_ids(&members, &keys);
            suspects.iter().for_each(|suspect| note(format_args!("{WARNING}warning{WARNING:#}: {suspect}")));
            // A program gets each id as it is. A person must be able to tell twins apart.
            let for_people = matches!(self.format, Layout::Table) && !session.flags.format.json;
            let sheet = RowBuilder::new(&suspects, &groups, if for_people { shown } else { str::to_owned });
            let rows: Vec<_> = members.iter().flat_map(|member| sheet.rows(member, &keys)).collect();
            plan_warning
                .into_iter()
                .chain(groups.iter().filter_map(share_warning))
                .for_each(|warning| note(format_args!("{WARNING}warning{WARNING:#}: {warning}")));
            match self.format {
                _ if session.flags.format.json => print_json(
                    &rows.iter().map(|row| COLUMNS.into_iter().zip(row.clone()).collect()).collect::<Vec<Value>>(),
                )?,
                Layout::Csv => print(csv(std::iter::once(COLUMNS.map(String::from)).chain(rows))?)?,
                Layout::Table => {
                    let heading = COLUMNS.map(|column| column.to_uppercase().replace('_', " "));
                    print(table(
                        &heading.each_ref().map(String::as_str),
                        rows.iter().map(|row| row.iter().map(|cell| plain(cell)).collect()),
                    ))?;
                }
            }
            Ok(true)
        })
        .await
    }
}

/// The rows show what each role gives on any plan, since a plan can change with no review.
async fn plan_warning(session: &mut Session, target: &Target) -> anyhow::Result<Option<String>> {
    let response = match session.client.call(request!(session, target, GetTenantRequest {})).await {
        // An older server has no plans.
        Err(status) if status.code() == tonic::Code::Unimplemented => return Ok(None),
        response => response?,
    };
    let plan = response.plan.unwrap_or_default();
    let suspension = response.tenant.is_some_and(|it| it.suspended).then(|| "the tenant is suspended".to_owned());
    let tier = (!plan.not_in_tier.is_empty())
        .then(|| format!("the tier {} does not include {}", shown(&plan.tier), plan.not_in_tier.join(", ")));
    let causes = Vec::from_iter(suspension.into_iter().chain(tier)).join(", and ");
    Ok((!causes.is_empty()).then(|| format!("{causes}; that access is dormant, and comes back with a change of plan")))
}

/// No row shows it, and yet joining the group gives access.
fn share_warning(group: &Group) -> Option<String> {
    let tenants = id_list(&group.shared_with);
    (!tenants.is_empty()).then(|| format!("the members of the group {} may have access in {tenants}", shown(&group.id)))
}

fn suspect_ids<'a>(members: &'a [Member], keys: &'a [ApiKey]) -> Vec<SuspectId<'a>> {
    let grants = || members.iter().flat_map(|member| &member.grants);
    let scopes = grants().map(|grant| &grant.scope).chain(keys.iter().flat_map(|key| &key.scopes));
    let ids: [(_, BTreeSet<_>); 4] = [
        (IdKind::Member, members.iter().map(|member| &member.id).collect()),
        (IdKind::Group, members.iter().flat_map(|member| &member.groups).collect()),
        (IdKind::Scope, scopes.filter(|scope| !scope.is_empty()).collect()),
        (IdKind::Role, grants().map(|grant| &grant.role).collect()),
    ];
    ids.into_iter().flat_map(|(kind, ids)| suspects(kind, ids.into_iter().map(String::as_str))).collect()
}

/// Makes the rows of a review.
struct RowBuilder<'a> {
    /// A few words on each suspect id and on its twin.
    warnings: BTreeMap<(IdKind, &'a str), String>,
    /// By id.
    managed_groups: BTreeMap<&'a str, &'a Group>,
    show: fn(&str) -> String,
}

impl<'a> RowBuilder<'a> {
    fn new(suspects: &[SuspectId<'a>], groups: &'a [Group], show: fn(&str) -> String) -> Self {
        let mut warnings = BTreeMap::new();
        for suspect in suspects {
            let words = match suspect.mistake {
                Mistake::Wildcard => format!("literal * in {}", suspect.kind),
                _ => format!("look-alike {}", suspect.kind),
            };
            warnings
                .extend(suspect.twin().into_iter().chain([suspect.id]).map(|id| ((suspect.kind, id), words.clone())));
        }
        let managed_groups =
            groups.iter().filter(|it| !it.managed_by.is_empty()).map(|it| (it.id.as_str(), it)).collect();
        Self { warnings, managed_groups, show }
    }

    /// One for each grant and key, and one for a member who has neither. `keys` are sorted by member.
    fn rows(&self, member: &Member, keys: &[ApiKey]) -> Vec<Row> {
        let from_first = keys.iter().skip(keys.partition_point(|key| key.member < member.id));
        let keys = from_first.take_while(|key| key.member == member.id).map(|key| self.key(member, key));
        let mut rows: Vec<_> = member.grants.iter().map(|grant| self.grant(member, grant)).chain(keys).collect();
        if rows.is_empty() {
            let (id, warning) = ((self.show)(&member.id), self.warnings(member, []).join("; "));
            rows.push([&id, &state(member, "active"), "", "", "", "", "", "", &warning].map(str::to_owned));
        }
        rows
    }

    fn grant(&self, member: &Member, grant: &Grant) -> Row {
        let own_state = match grant {
            Grant { retired: true, .. } => "role is retired",
            Grant { missing: true, .. } => "role is gone",
            Grant { until: Some(until), .. } if until.seconds <= Timestamp::now().as_second() => "ended",
            Grant { dormant_because, .. } if !dormant_because.is_empty() => dormant_because,
            _ => "active",
        };
        let ids = [(IdKind::Role, &*grant.role), (IdKind::Scope, &grant.scope), (IdKind::Group, &grant.group)];
        [
            (self.show)(&member.id),
            state(member, own_state),
            (self.show)(&grant.role),
            self.place(std::slice::from_ref(&grant.scope)),
            self.source(member, grant),
            shown_time(grant.gives_until.or(grant.until)),
            String::new(),
            String::new(),
            self.warnings(member, ids).join("; "),
        ]
    }

    fn source(&self, member: &Member, grant: &Grant) -> String {
        let id = (self.show)(&grant.group);
        match self.managed_groups.get(grant.group.as_str()) {
            Some(group) if group.description.is_empty() => format!("group {id} from {}", group.managed_by),
            Some(group) => format!("group {id} ({}) from {}", group.description, group.managed_by),
            None if !grant.group.is_empty() => format!("group {id}"),
            None if member.managed_by.is_empty() => "direct".to_owned(),
            None => format!("direct, member from {}", member.managed_by),
        }
    }

    fn key(&self, member: &Member, key: &ApiKey) -> Row {
        let own_state = match key {
            ApiKey { expired: true, .. } => "ended",
            ApiKey { due: true, .. } => "due",
            _ => "active",
        };
        let mut warnings = self.warnings(member, key.scopes.iter().map(|scope| (IdKind::Scope, scope.as_str())));
        warnings.extend((key.maker_gone && !key.expired).then_some("maker gone"));
        [
            (self.show)(&member.id),
            state(member, own_state),
            key.permissions.join(", "),
            self.place(&key.scopes),
            format!("key {}", key.id),
            shown_time(key.expires),
            shown_time(key.last_used),
            (self.show)(&key.created_by),
            warnings.join("; "),
        ]
    }

    fn place(&self, scopes: &[String]) -> String {
        let listed = scopes.iter().map(|scope| (self.show)(scope)).collect::<Vec<_>>().join(", ");
        if listed.is_empty() { "tenant-wide".to_owned() } else { listed }
    }

    fn warnings<'s>(&'s self, member: &'s Member, others: impl IntoIterator<Item = (IdKind, &'s str)>) -> Vec<&'s str> {
        let ids = std::iter::once((IdKind::Member, member.id.as_str())).chain(others);
        let mut warnings: Vec<_> = ids.filter_map(|id| self.warnings.get(&id)).map(String::as_str).collect();
        warnings.dedup();
        warnings
    }
}

fn state(member: &Member, own_state: &str) -> String {
    match member {
        Member { deactivated_by_source: true, managed_by, .. } => format!("deactivated by {managed_by}"),
        Member { active: false, .. } => "deactivated".to_owned(),
        _ => own_state.to_owned(),
    }
}
