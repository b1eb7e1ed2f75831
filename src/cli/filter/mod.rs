//! `filter`.

mod sql;

use anyhow::{Context, bail, ensure};
use tonic::Code;

use self::sql::{Dialect, Sql};
use super::Outcome;
use super::ask::{Subject, name};
use super::client::{Source, answer};
use super::output::{Format, note, plain, print, print_json};
use super::values::{Target, json_object};
use crate::model::filter::Filter;
use crate::proto::{PlanFilterRequest, to_json};

#[derive(Debug, clap::Args)]
pub(super) struct FilterCommand {
    /// With an API key, the tenant may be left out: PRODUCT/
    #[arg(value_name = "PRODUCT/TENANT")]
    target: Target,
    #[command(flatten)]
    subject: Subject,
    /// A name from the product's catalogue
    permission: String,
    /// What conditions see as `context`
    #[arg(long, value_parser = json_object, value_name = "JSON")]
    context: Option<prost_types::Struct>,
    /// Wait for the server to have this revision of the store
    #[arg(long, default_value_t = 0, value_name = "N", hide_default_value = true)]
    min_revision: u64,
    /// Print a condition for WHERE
    #[arg(long, value_name = "DATABASE", conflicts_with = "json")]
    sql: Option<Dialect>,
    /// The SQL for a variable, as in "scope='inbox:' || inbox_id"; the default is a column of the field's name; may be repeated
    #[arg(long, requires = "sql", value_name = "VARIABLE=SQL", value_parser = column)]
    column: Vec<(String, String)>,
    #[command(flatten)]
    format: Format,
    #[command(flatten)]
    source: Source,
}

fn column(text: &str) -> Result<(String, String), &'static str> {
    let (variable, sql) =
        text.split_once('=').ok_or("expected a variable and a column, as in resource.owner=owner_id")?;
    if variable != "scope" && !variable.starts_with("resource.") {
        return Err("a variable is `scope`, or `resource.` and the name of a field");
    }
    Ok((variable.to_owned(), sql.to_owned()))
}

impl FilterCommand {
    pub(super) async fn run(self) -> Outcome {
        let request = PlanFilterRequest {
            product: self.target.product,
            tenant: self.target.tenant,
            subject: Some(self.subject.into()),
            permission: self.permission,
            min_revision: self.min_revision,
            context: self.context,
        };
        let response = self.source.client().await?.call(request).await;
        if let Err(status) = &response {
            ensure!(status.code() != Code::Unimplemented, "this server is too old for filters: upgrade it");
            if let Some(rule) = status.metadata().get("rolegate-rule") {
                bail!("{} ({})", plain(status.message()), rule.to_str()?);
            }
        }
        let response = answer(response)?;
        let json = to_json(&response);
        let filter = json.get("filter").cloned().unwrap_or_default();
        let filter: Filter =
            serde_json::from_value(filter).context("this command is too old for the server's filter")?;
        match self.sql {
            _ if self.format.json => print_json(&json)?,
            Some(dialect) => print(Sql { dialect, columns: &self.column }.of(&filter)?)?,
            None => print(plain(&filter.to_string()))?,
        }
        if filter == Filter::AlwaysDenied && !self.format.json {
            note(format_args!("no row: {}", name(response.reason())));
        }
        Ok(filter != Filter::AlwaysDenied)
    }
}
