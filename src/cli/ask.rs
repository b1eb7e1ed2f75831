//! `check`, `permissions`, `who-can` and `memberships`.

use super::Outcome;
use super::client::{Source, answer};
use super::output::{ERROR, FAINT, Format, GOOD, id_list, note, print, print_json, shown, table};
use super::values::{Target, id_or_key, json_object};
use crate::model::text::quoted_list;
use crate::proto::{
    self, CheckRequest, ListMembershipsRequest, ListPermissionsRequest, ListSubjectsRequest, Membership, Reason,
    to_json,
};

#[derive(Debug, clap::Args)]
pub(super) struct Subject {
    /// The subject's id, or an API key; - reads a key from ROLEGATE_API_KEY
    subject: String,
    /// How strongly the subject was authenticated; 2 is multi-factor
    #[arg(long, default_value_t = 0, value_name = "LEVEL")]
    assurance: u32,
    /// A role to assert, for a product that sets `asserted_roles`; may be repeated
    #[arg(long = "role", value_name = "ROLE")]
    roles: Vec<String>,
}

impl From<Subject> for proto::Subject {
    fn from(Subject { subject, assurance, roles }: Subject) -> Self {
        Self { roles, assurance, ..id_or_key(subject) }
    }
}

#[derive(Debug, clap::Args)]
struct Common {
    /// Where in the tenant; without it, only tenant-wide grants count
    #[arg(long)]
    scope: Option<String>,
    /// What conditions see as `resource`, under the scope's own attributes
    #[arg(long, value_parser = json_object, value_name = "JSON")]
    resource: Option<prost_types::Struct>,
    /// What conditions see as `context`
    #[arg(long, value_parser = json_object, value_name = "JSON")]
    context: Option<prost_types::Struct>,
    /// Wait for the server to have this revision of the store
    #[arg(long, default_value_t = 0, value_name = "N", hide_default_value = true)]
    min_revision: u64,
    #[command(flatten)]
    format: Format,
    #[command(flatten)]
    source: Source,
}

pub(super) fn name(reason: Reason) -> &'static str {
    reason.as_str_name().trim_start_matches("REASON_")
}

#[derive(Debug, clap::Args)]
pub(super) struct Check {
    /// With an API key, the tenant may be left out: PRODUCT/
    #[arg(value_name = "PRODUCT/TENANT")]
    target: Target,
    #[command(flatten)]
    subject: Subject,
    /// A name from the product's catalogue
    permission: String,
    /// Say which grant allows it, or which roles would
    #[arg(long)]
    explain: bool,
    /// Preview with this approval
    #[arg(long, requires = "digest", value_name = "ID")]
    approval: Option<String>,
    /// The change that --approval is for
    #[arg(long, requires = "approval")]
    digest: Option<String>,
    #[command(flatten)]
    common: Common,
}

impl Check {
    pub(super) async fn run(self) -> Outcome {
        let request = CheckRequest {
            product: self.target.product,
            tenant: self.target.tenant,
            subject: Some(self.subject.into()),
            permission: self.permission,
            scope: self.common.scope.unwrap_or_default(),
            min_revision: self.common.min_revision,
            resource: self.common.resource,
            context: self.common.context,
            explain: self.explain,
            approval: self.approval.zip(self.digest).map(|(id, digest)| proto::ApprovalClaim { id, digest }),
        };
        let response = answer(self.common.source.client().await?.call(request).await)?;
        if self.common.format.json {
            print_json(&to_json(&response))?;
            return Ok(response.allowed);
        }
        match response.allowed {
            true => print(format_args!("{GOOD}allowed{GOOD:#}"))?,
            false => print(format_args!("{ERROR}denied{ERROR:#}: {}", name(response.reason())))?,
        }
        if let Some(explanation) = &response.explanation {
            print(format_args!("  {}", explanation.summary))?;
            let (tenant_wide, here): (Vec<_>, Vec<_>) =
                explanation.sufficient_roles.iter().partition(|role| explanation.tenant_wide_roles.contains(role));
            for (label, roles) in
                [("roles that would do", here), ("roles that would do if granted tenant-wide", tenant_wide)]
            {
                if !roles.is_empty() {
                    print(format_args!("  {label}: {}", quoted_list(roles.into_iter().map(String::as_str))))?;
                }
            }
        }
        Ok(response.allowed)
    }
}

#[derive(Debug, clap::Args)]
pub(super) struct Permissions {
    #[arg(value_name = "PRODUCT/TENANT")]
    target: Target,
    #[command(flatten)]
    subject: Subject,
    #[command(flatten)]
    common: Common,
}

impl Permissions {
    pub(super) async fn run(self) -> Outcome {
        let request = ListPermissionsRequest {
            product: self.target.product,
            tenant: self.target.tenant,
            subject: Some(self.subject.into()),
            scope: self.common.scope.unwrap_or_default(),
            min_revision: self.common.min_revision,
            resource: self.common.resource,
            context: self.common.context,
        };
        let response = answer(self.common.source.client().await?.call(request).await)?;
        let notes = [
            ("roles", &response.roles),
            ("only with an approval", &response.approval_required),
            ("only if a condition holds", &response.conditional),
        ];
        show_notes(self.common.format, notes);
        show_list(self.common.format, &response, &response.permissions, response.reason())
    }
}

#[derive(Debug, clap::Args)]
pub(super) struct WhoCan {
    #[arg(value_name = "PRODUCT/TENANT")]
    target: Target,
    /// A name from the product's catalogue
    permission: String,
    #[command(flatten)]
    common: Common,
}

impl WhoCan {
    pub(super) async fn run(self) -> Outcome {
        let mut client = self.common.source.client().await?;
        let mut request = ListSubjectsRequest {
            product: self.target.product,
            tenant: self.target.tenant,
            permission: self.permission,
            scope: self.common.scope.unwrap_or_default(),
            min_revision: self.common.min_revision,
            resource: self.common.resource,
            context: self.common.context,
            page_size: i32::MAX,
            ..ListSubjectsRequest::default()
        };
        let mut all = answer(client.call(request.clone()).await)?;
        while !all.next_page_token.is_empty() {
            request.page_token = all.next_page_token;
            let page = answer(client.call(request.clone()).await)?;
            all.subjects.extend(page.subjects);
            all.service_accounts.extend(page.service_accounts);
            all.approval_required.extend(page.approval_required);
            all.next_page_token = page.next_page_token;
            if all.reason() != Reason::Granted {
                all.reason = page.reason;
            }
        }
        let notes =
            [("only through an API key", &all.service_accounts), ("only with an approval", &all.approval_required)];
        show_notes(self.common.format, notes);
        show_list(self.common.format, &all, &all.subjects, all.reason())
    }
}

#[derive(Debug, clap::Args)]
pub(super) struct Memberships {
    /// The product's name
    product: String,
    /// The subject's id
    subject: String,
    #[command(flatten)]
    format: Format,
    #[command(flatten)]
    source: Source,
}

impl Memberships {
    pub(super) async fn run(self) -> Outcome {
        let mut client = self.source.client().await?;
        let subject = Some(proto::Subject { id: self.subject, ..proto::Subject::default() });
        let mut request =
            ListMembershipsRequest { product: self.product, subject, page_size: i32::MAX, ..Default::default() };
        let mut all = answer(client.call(request.clone()).await)?;
        while !all.next_page_token.is_empty() {
            request.page_token = all.next_page_token;
            let page = answer(client.call(request.clone()).await)?;
            all.memberships.extend(page.memberships);
            all.next_page_token = page.next_page_token;
        }
        let row = |membership: &Membership| {
            let state = if membership.active { "active" } else { "deactivated" };
            vec![shown(&membership.tenant), state.to_owned(), id_list(&membership.roles)]
        };
        match self.format.json {
            true => print_json(&to_json(&all))?,
            false => print(table(&["TENANT", "STATE", "ROLES"], all.memberships.iter().map(row)))?,
        }
        Ok(!all.memberships.is_empty())
    }
}

/// The lists that go with the main one. They stay out of standard output.
fn show_notes<'a>(format: Format, notes: impl IntoIterator<Item = (&'a str, &'a Vec<String>)>) {
    for (what, names) in notes.into_iter().filter(|(_, names)| !format.json && !names.is_empty()) {
        note(format_args!("{FAINT}{what}: {}{FAINT:#}", names.join(", ")));
    }
}

/// One item a line, so that the output can be piped. An empty list is a "no", with its reason.
fn show_list(format: Format, response: &impl prost::Name, items: &[String], reason: Reason) -> Outcome {
    match (format.json, items) {
        (true, _) => print_json(&to_json(response))?,
        (false, []) => note(format_args!("none: {}", name(reason))),
        (false, _) => print(items.iter().map(|item| shown(item)).collect::<Vec<_>>().join("\n"))?,
    }
    Ok(!items.is_empty())
}
