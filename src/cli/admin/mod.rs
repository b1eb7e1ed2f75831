//! The commands for administration.
//!
//! Each turns its arguments into one request of `AdminService`. The [`Session`] here adds the actor, sends
//! it, and shows the answer or the refusal.

/// Makes a request of `$kind` with the shared fields filled in.
macro_rules! request {
    ($session:ident, $target:expr, $kind:ident { $($fields:tt)* }) => {{
        let $crate::cli::values::Target { product, tenant } = $target.clone();
        $crate::proto::$kind {
            product,
            tenant,
            actor: $session.actor(),
            as_operator: $session.flags.operator,
            operator_name: $session.operator_name(),
            $($fields)*
        }
    }};
}

/// Calls a write, and returns its answer.
macro_rules! send {
    ($session:ident, $target:expr, $kind:ident { $($fields:tt)* }) => {{
        let (reason, request_id) = ($session.flags.reason.clone().unwrap_or_default(), $session.flags.request_id.clone().unwrap_or_default());
        let request = request!($session, $target, $kind { reason, request_id, $($fields)* });
        $session.client.call(request).await?
    }};
}

/// The same, and shows its answer.
macro_rules! write {
    ($session:ident, $($call:tt)*) => {{
        let response = send!($session, $($call)*);
        $session.done(&response)
    }};
}

/// Calls a list until its last page, and returns all of `$items`.
macro_rules! list {
    ($session:ident.$items:ident, $target:expr, $kind:ident { $($fields:tt)* }) => {{
        let mut request = request!($session, $target, $kind { page_size: i32::MAX, page_token: String::new(), $($fields)* });
        let mut all = Vec::new();
        loop {
            let page = $session.client.call(request.clone()).await?;
            all.extend(page.$items);
            request.page_token = page.next_page_token;
            if request.page_token.is_empty() {
                break all;
            }
        }
    }};
}

mod approvals;
mod archive;
mod audit;
mod batch;
mod directories;
mod grants;
mod import;
mod invitations;
mod keys;
mod members;
mod review;
mod roles;
mod structure;
mod tenants;
mod watch;

use anyhow::bail;
use itertools::Itertools;
use jiff::Timestamp;
use serde_json::{Value, json};
use tonic::{Code, Status};
use tonic_types::StatusExt;

pub(super) use self::approvals::ApprovalCommand;
pub(super) use self::audit::AuditCommand;
pub(super) use self::batch::BatchCommand;
pub(super) use self::directories::DirectoryCommand;
#[cfg(test)]
pub(crate) use self::import::writes_of_import;
pub(super) use self::invitations::InvitationCommand;
pub(super) use self::keys::KeyCommand;
pub(super) use self::members::MemberCommand;
pub(super) use self::review::Review;
pub(super) use self::roles::RoleCommand;
pub(super) use self::structure::{GroupCommand, ScopeCommand};
pub(super) use self::tenants::TenantCommand;
pub(super) use self::watch::Watch;
use super::Outcome;
use super::connect::{Server, Transport};
use super::output::{ERROR, FAINT, Format, GOOD, note, plain, print, print_json, shown, table};
use super::rpc::Client;
use super::values::id_or_key;
use crate::api::grpc::status::effect_in;
use crate::model::time;
use crate::proto::{self, Effect, Subject, to_json};
use crate::service::admin::effect;

pub(super) trait AdminCommand: clap::Subcommand {
    async fn run(self, session: &mut Session) -> Outcome;

    /// `None` if it needs one.
    fn run_without_server(&self, _json: bool) -> Option<Outcome> {
        None
    }
}

#[derive(Debug, clap::Args)]
pub(super) struct Admin<C: AdminCommand> {
    #[command(subcommand)]
    command: C,
    #[command(flatten)]
    flags: Flags,
    #[command(flatten)]
    server: Server,
}

#[derive(Debug, Clone, clap::Args)]
#[command(next_help_heading = "Who asks")]
struct Flags {
    /// The member on whose behalf this is done, or one of their API keys
    #[arg(long, global = true, env = "ROLEGATE_ACTOR", hide_env_values = true, value_name = "MEMBER")]
    actor: Option<String>,
    /// How strongly the actor was authenticated; 2 is multi-factor
    #[arg(long, global = true, default_value_t = 0, value_name = "LEVEL")]
    assurance: u32,
    /// Ask as an operator, who needs no role in the tenant; a write then needs --reason
    #[arg(long, global = true, alias = "as-operator")]
    operator: bool,
    /// With --operator: which of your staff you are, for the audit trail
    #[arg(long, global = true, env = "ROLEGATE_OPERATOR_NAME", value_name = "NAME")]
    operator_name: Option<String>,
    /// Why, for the audit trail
    #[arg(long, global = true, allow_hyphen_values = true, value_name = "TEXT")]
    reason: Option<String>,
    /// Makes it safe to run the same write again
    #[arg(long, global = true, value_name = "ID")]
    request_id: Option<String>,
    #[command(flatten)]
    format: Format,
}

#[derive(Clone)]
pub(super) struct Session {
    client: Client,
    flags: Flags,
}

impl<C: AdminCommand> Admin<C> {
    pub(super) async fn run(self) -> Outcome {
        if let Some(outcome) = self.command.run_without_server(self.flags.format.json) {
            return outcome;
        }
        let transport = self.server.with_local_token().await?.connect().await?;
        Session::run(transport, self.flags, async |session| self.command.run(session).await).await
    }
}

impl Session {
    async fn run(transport: Transport, flags: Flags, command: impl AsyncFnOnce(&mut Self) -> Outcome) -> Outcome {
        let mut session = Self { client: Client(transport), flags };
        let status = match command(&mut session).await.map_err(anyhow::Error::downcast::<Status>) {
            Ok(yes) => return Ok(yes),
            Err(failure) => failure?,
        };
        // A refusal is a "no". Anything else is "could not tell".
        match status.get_details_error_info().filter(|_| status.code() != Code::InvalidArgument) {
            Some(info) if session.flags.format.json => {
                let mut refusal = json!({"refused_by": info.reason, "message": status.message()});
                if let Some(fields) = refusal.as_object_mut() {
                    fields.extend(info.metadata.into_iter().sorted().map(|(name, value)| (name, json!(value))));
                    fields.extend(effect_in(&status).map(|effect| ("effect".to_owned(), to_json(&effect))));
                }
                print_json(&refusal)?
            }
            Some(info) => {
                note(format_args!("{ERROR}refused{ERROR:#}: {} {FAINT}({}){FAINT:#}", status.message(), info.reason));
                effect_in(&status).iter().for_each(|effect| note(indented(effect)));
            }
            None => {
                let in_flags = [
                    ("an `actor`, or `as_operator`", "--actor MEMBER, or --operator"),
                    ("a `reason`", "--reason"),
                    ("<data-dir>/token", "the server's <data-dir>/token: pass --token-file"),
                ];
                bail!(
                    "{}",
                    in_flags.iter().fold(status.message().to_owned(), |text, (field, flag)| text.replace(field, flag))
                )
            }
        }
        Ok(false)
    }

    fn actor(&self) -> Option<Subject> {
        Some(Subject { assurance: self.flags.assurance, ..id_or_key(self.flags.actor.clone()?) })
    }

    /// The variable may be set for a whole shell, in which some commands have an actor.
    fn operator_name(&self) -> String {
        self.flags.operator_name.clone().filter(|_| self.flags.operator).unwrap_or_default()
    }

    /// What a write made goes to standard output alone, so that a script can take it.
    fn done(&self, response: &impl prost::Name) -> Outcome {
        self.show_done(&to_json(response))
    }

    /// It is not generic, so that it is compiled once.
    fn show_done(&self, fields: &Value) -> Outcome {
        let field = |name| fields.get(name).and_then(|value| value.as_str()).filter(|text| !text.is_empty());
        let items = |name| fields.get(name).and_then(|value| value.as_array()).into_iter().flatten();
        let tenants: Vec<_> =
            field("tenant").into_iter().chain(items("tenants").filter_map(|id| id.as_str())).map(shown).collect();
        let place = if tenants.is_empty() { String::new() } else { format!(", in {}", tenants.join(", ")) };
        let done = format!("{GOOD}done{GOOD:#}: revision {}{place}", field("revision").unwrap_or_default());
        if fields.get("secret").is_some_and(|secret| secret == "") {
            refuse_lost_secrets(field("id"))?;
        }
        match (field("id"), field("secret")) {
            _ if self.flags.format.json => print_json(fields)?,
            (None, _) if items("results").next().is_some() => {
                let cell =
                    |made: &Value, name| made.get(name).map(|it| it.as_str().map_or(it.to_string(), str::to_owned));
                let row = |made| ["index", "id", "secret"].map(|name| cell(made, name).unwrap_or_default()).to_vec();
                print(table(&["WRITE", "ID", "SECRET"], items("results").map(row))).inspect(|()| note(done))?
            }
            (None, _) => print(done)?,
            (Some(id), None) => print(id).inspect(|()| note(done))?,
            (Some(id), Some(secret)) => {
                print(secret).inspect(|()| note(format_args!("{done}; the secret of {id} is shown only this once")))?
            }
        }
        Ok(true)
    }

    /// In JSON it is an object, and no list.
    fn show_one<T: prost::Name, const N: usize>(
        &self,
        item: T,
        heading: [&str; N],
        row: impl Fn(&T) -> [String; N],
    ) -> Outcome {
        if !self.flags.format.json {
            return self.show(&[item], heading, row);
        }
        print_json(&to_json(&item))?;
        Ok(true)
    }

    fn show<T: prost::Name, const N: usize>(
        &self,
        items: &[T],
        heading: [&str; N],
        row: impl Fn(&T) -> [String; N],
    ) -> Outcome {
        match self.flags.format.json {
            true => print_json(&items.iter().map(to_json).collect::<Vec<_>>())?,
            false => {
                print(table(&heading, items.iter().map(|item| row(item).iter().map(|cell| plain(cell)).collect())))?
            }
        }
        Ok(true)
    }
}

/// The lines of an effect, to go below what they belong to.
fn indented(effect: &Effect) -> String {
    effect::lines(effect).iter().map(|line| format!("  {}", plain(line))).join("\n")
}

/// An instant, or a length of time from now.
fn parse_time(text: &str) -> Result<prost_types::Timestamp, String> {
    let from_now =
        || Timestamp::now().checked_add(humantime::parse_duration(text).ok()?).ok()?.round(jiff::Unit::Second).ok();
    let found = time::parse(text).or_else(from_now);
    found
        .map(proto::timestamp)
        .ok_or_else(|| "expected a time such as 2027-01-31T00:00:00Z, or a length such as 12h".into())
}

fn length(text: &str) -> Result<prost_types::Duration, String> {
    humantime::parse_duration(text)
        .ok()
        .and_then(|length| length.try_into().ok())
        .ok_or_else(|| "expected a length such as 12h or 30d".into())
}

fn shown_time(time: Option<prost_types::Timestamp>) -> String {
    time.and_then(|time| Timestamp::from_second(time.seconds).ok()).map(|time| time.to_string()).unwrap_or_default()
}

/// Text that may be left out. An empty flag is an error, since an unset shell variable in
/// `--scope "$SCOPE"` must not widen a grant.
fn given(text: &str) -> Result<String, &'static str> {
    if text.is_empty() { Err("it is empty; leave it out instead") } else { Ok(text.to_owned()) }
}

/// An instant, a date, or a length of time before now.
fn past(text: &str) -> Result<prost_types::Timestamp, &'static str> {
    let ago = || Timestamp::now().checked_sub(humantime::parse_duration(text).ok()?).ok();
    let found = time::parse(text).or_else(|| time::parse(&format!("{text}T00:00:00Z"))).or_else(ago);
    found
        .map(proto::timestamp)
        .ok_or("expected a time such as 2027-01-31T00:00:00Z, a date in UTC, or a length such as 30d")
}

/// The answer to a retry has no secret. A script must not take its id, or nothing, for one.
fn refuse_lost_secrets<'a>(ids: impl IntoIterator<Item = &'a str>) -> anyhow::Result<()> {
    let ids = Vec::from_iter(ids).join(", ");
    anyhow::ensure!(
        ids.is_empty(),
        "this was done before, and a secret is shown only once; if it is lost, revoke {ids} and make another"
    );
    Ok(())
}
