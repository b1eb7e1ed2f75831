//! `request`: what the gateway makes of an HTTP request.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use anyhow::{Context, bail, ensure};
use prost_types::value::Kind;

use super::Outcome;
use super::client::{Source, answer};
use super::output::{ERROR, FAINT, Format, GOOD, note, plain, print, print_json};
use crate::api::envoy::{self, AttributeContext, CheckRequest, CheckResponse, HeaderMap, HeaderValue, HttpRequest};
use crate::gateway::forwarded::{Unwanted, unwanted};
use crate::gateway::{KEYS_ON_THEIR_WAY, path};

/// Discovery takes two fetches, each of which may take five seconds.
const KEYS_PATIENCE: Duration = Duration::from_secs(11);
/// In the order in which the gateway learns them.
const SHOWN: [&str; 9] =
    ["product", "route", "issuer", "subject", "assurance", "token_roles", "tenant", "permission", "scope"];

#[derive(Debug, clap::Args)]
pub(super) struct Request {
    /// Such as GET
    method: String,
    /// Such as https://acme.crm.example/clients/17. Nothing is sent there
    url: String,
    /// A header of the request, as "NAME: VALUE", or @FILE with one on each line; may be repeated
    #[arg(long = "header", short = 'H', value_name = "HEADER")]
    headers: Vec<String>,
    /// The rest of a header that was not quoted. clap's own error would print it, and it may be a token
    #[arg(hide = true)]
    stray: Vec<String>,
    #[command(flatten)]
    format: Format,
    #[command(flatten)]
    source: Source,
}

impl Request {
    pub(super) async fn run(self) -> Outcome {
        let (request, started) = (self.message()?, Instant::now());
        let mut client = self.source.client().await?;
        let (allowed, facts) = loop {
            let (allowed, facts) = read(answer(client.call(request.clone()).await)?);
            if facts.get("detail").is_none_or(|detail| detail != KEYS_ON_THEIR_WAY) || started.elapsed() > KEYS_PATIENCE
            {
                break (allowed, facts);
            }
            tokio::time::sleep(Duration::from_millis(50)).await;
        };
        let fact = |name: &str| facts.get(name).map_or_else(String::new, |text| plain(text));
        if fact("reason") == "INVALID_REQUEST" && fact("product").is_empty() {
            bail!("{}", fact("detail"));
        }
        if self.format.json {
            let mut json = serde_json::Map::from_iter([("allowed".to_owned(), allowed.into())]);
            json.extend(facts.into_iter().map(|(name, text)| (name, text.into())));
            return print_json(&json).map(|()| allowed);
        }
        if allowed {
            print(format_args!("{GOOD}allowed{GOOD:#}: {}", fact("reason")))?;
        } else {
            let step = facts.get("step").map(|step| format!(" at the {step}")).unwrap_or_default();
            print(format_args!(
                "{ERROR}denied{ERROR:#}{step}: {}; the client gets {}",
                fact("reason"),
                fact("status")
            ))?;
        }
        facts.get("detail").map(|detail| print(format_args!("  {}", plain(detail)))).transpose()?;
        for name in SHOWN.into_iter().filter(|name| facts.contains_key(*name)) {
            print(format_args!("  {FAINT}{:12}{FAINT:#} {}", name.replace('_', " "), fact(name)))?;
        }
        Ok(allowed)
    }

    /// No error here quotes an argument, since any may hold a token.
    fn message(&self) -> anyhow::Result<CheckRequest> {
        ensure!(self.stray.is_empty(), "there are too many arguments; put each header in quotes, as -H 'NAME: VALUE'");
        let (host, path) = path::split_url(&self.url);
        ensure!(!host.is_empty(), "the URL has no host, which is what picks the product");
        let mut headers = Vec::new();
        for (number, argument) in (1..).zip(&self.headers) {
            let lines = match argument.strip_prefix('@') {
                Some(file) => {
                    let bytes =
                        std::fs::read(file).with_context(|| format!("cannot read the file of --header {number}"))?;
                    crate::load::encoding::decode(&bytes)
                        .map_err(|error| anyhow::anyhow!("--header {number}: {}", error.message))?
                }
                None => argument.clone(),
            };
            for line in lines.lines().filter(|line| !line.trim().is_empty()) {
                let (name, value) =
                    line.split_once(':').with_context(|| format!("--header {number} must be 'NAME: VALUE'"))?;
                if unwanted(name.trim()) == Some(Unwanted::Misleading) {
                    note(format_args!(
                        "note: --header {number} has a header that Envoy removes, and that /forward-auth refuses"
                    ));
                }
                headers.push(HeaderValue {
                    key: name.trim().to_ascii_lowercase(),
                    value: value.trim().into(),
                    ..HeaderValue::default()
                });
            }
        }
        let (method, header_map) = (self.method.to_ascii_uppercase(), Some(HeaderMap { headers }));
        let http =
            Some(HttpRequest { method, host: host.into(), path: path.into(), header_map, ..HttpRequest::default() });
        let attributes = AttributeContext {
            request: Some(envoy::Request { http }),
            context_extensions: [("explain".to_owned(), "true".to_owned())].into(),
        };
        Ok(CheckRequest { attributes: Some(attributes) })
    }
}

/// Whether it is allowed, and all that the gateway says of it.
fn read(response: CheckResponse) -> (bool, BTreeMap<String, String>) {
    let fields = response.dynamic_metadata.into_iter().flat_map(|metadata| metadata.fields);
    let mut facts: BTreeMap<_, _> = fields
        .filter_map(|(name, value)| if let Kind::StringValue(text) = value.kind? { Some((name, text)) } else { None })
        .collect();
    if let Some(denied) = response.denied_response {
        facts.extend(denied.status.map(|status| ("status".to_owned(), status.code.to_string())));
    }
    (response.status.is_some_and(|status| status.code == 0), facts)
}
