//! The values that several commands take as arguments.

use std::convert::Infallible;
use std::io::Read;
use std::path::Path;
use std::str::FromStr;

use anyhow::Context;

use crate::api::json::Object;
use crate::model::tenant::Secret;
use crate::proto::{Subject, to_struct};

/// `PRODUCT/TENANT`. A tenant's id may hold slashes; a product's name may not.
#[derive(Debug, Clone)]
pub(super) struct Target {
    pub(super) product: String,
    pub(super) tenant: String,
}

impl Target {
    /// `PRODUCT[/TENANT]`. Without a tenant, that is empty.
    pub(super) fn or_product(text: &str) -> Result<Self, Infallible> {
        Ok(text.parse().unwrap_or_else(|_| Self { product: text.to_owned(), tenant: String::new() }))
    }
}

impl FromStr for Target {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let (product, tenant) = text.split_once('/').ok_or("expected PRODUCT/TENANT, as in secportal/demo")?;
        Ok(Self { product: product.to_owned(), tenant: tenant.to_owned() })
    }
}

/// A subject from an id, from an API key, or with `-` from the key in the environment.
pub(super) fn id_or_key(text: String) -> Subject {
    match std::env::var("ROLEGATE_API_KEY").ok().filter(|_| text == "-") {
        Some(api_key) => Subject { api_key, ..Subject::default() },
        None if Secret(&text).id().is_some() => Subject { api_key: text, ..Subject::default() },
        None => Subject { id: text, ..Subject::default() },
    }
}

pub(super) fn json_object(text: &str) -> Result<prost_types::Struct, String> {
    let Object(fields) = serde_json::from_str(text)
        .map_err(|error| format!(r#"expected a JSON object, as in {{"owner": "ann"}}: {error}"#))?;
    Ok(to_struct(&fields))
}

/// The bytes of a file, or with `-` of standard input.
pub(super) fn read_input(path: &Path) -> anyhow::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let read = match path.to_str() {
        Some("-") => std::io::stdin().read_to_end(&mut bytes),
        _ => std::fs::File::open(path).and_then(|mut file| file.read_to_end(&mut bytes)),
    };
    read.map(|_| bytes).with_context(|| format!("cannot read {}", path.display()))
}
