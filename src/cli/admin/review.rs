//! `review`: all the access in a tenant, for someone to sign off.

use std::path::PathBuf;

use jiff::Timestamp;
use serde_json::Value;

use super::{Flags, Session, shown_time};
use crate::api::proto::{ApiKey, Grant, Member};
use crate::cli::Outcome;
use crate::cli::client::in_process;
use crate::cli::connect::Server;
use crate::cli::output::{csv, plain, print, print_json, table};
use crate::cli::values::Target;

const COLUMNS: [&str; 7] = ["member", "state", "access", "scope", "source", "expires", "last_used"];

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
            Some(path) => in_process(path).await?,
            None => self.server.with_local_token().await?.connect().await?,
        };
        Session::run(transport, self.flags, async |session| {
            let members = list!(session.list_members.members, self.target, ListMembersRequest { scope: String::new() });
            let mut keys = list!(session.list_api_keys.keys, self.target, ListApiKeysRequest { member: String::new() });
            keys.sort_by(|a, b| a.member.cmp(&b.member));
            let rows: Vec<_> = members.iter().flat_map(|member| rows(member, &keys)).collect();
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

/// One for each grant and key, and one for a member who has neither. `keys` are sorted by member.
fn rows(member: &Member, keys: &[ApiKey]) -> Vec<[String; COLUMNS.len()]> {
    let state = |own: &str| if member.active { own } else { "deactivated" }.to_owned();
    let place = |scope: String| if scope.is_empty() { "tenant-wide".to_owned() } else { scope };
    let grant = |grant: &Grant| {
        let ended = grant.until.is_some_and(|until| until.seconds <= Timestamp::now().as_second());
        let own = if grant.missing {
            "role is gone"
        } else if ended {
            "ended"
        } else {
            "active"
        };
        let source = if grant.group.is_empty() { "direct".to_owned() } else { format!("group {}", grant.group) };
        [
            member.id.clone(),
            state(own),
            grant.role.clone(),
            place(grant.scope.clone()),
            source,
            shown_time(grant.until),
            String::new(),
        ]
    };
    let key = |key: &ApiKey| {
        let own = if key.expired {
            "ended"
        } else if key.due {
            "due"
        } else {
            "active"
        };
        let (access, scopes) = (key.permissions.join(", "), place(key.scopes.join(", ")));
        [
            member.id.clone(),
            state(own),
            access,
            scopes,
            format!("key {}", key.id),
            shown_time(key.expires),
            shown_time(key.last_used),
        ]
    };
    let own_keys =
        keys.iter().skip(keys.partition_point(|key| key.member < member.id)).take_while(|key| key.member == member.id);
    let mut rows: Vec<_> = member.grants.iter().map(grant).chain(own_keys.map(key)).collect();
    if rows.is_empty() {
        rows.push([&member.id, &state("active"), "", "", "", "", ""].map(str::to_owned));
    }
    rows
}
