//! `validate`.

use std::path::{Path, PathBuf};

use anyhow::Context;
use serde_json::json;

use super::Outcome;
use super::output::{ERROR, Format, GOOD, count, note, note_diagnostics, print, print_json};
use crate::policy::Loader;
use crate::{Diagnostic, gateway};

#[derive(Debug, clap::Args)]
pub(super) struct Validate {
    /// A policy file or folder
    #[arg(env = "ROLEGATE_POLICIES", default_value = "policies")]
    path: PathBuf,
    #[command(flatten)]
    format: Format,
}

impl Validate {
    pub(super) fn run(self) -> Outcome {
        std::fs::metadata(&self.path).with_context(|| format!("cannot read {}", self.path.display()))?;
        let loaded = open_policies(&self.path);
        let errors = loaded.as_ref().err().map(Vec::as_slice).unwrap_or_default();
        let sets = || loaded.iter().flat_map(|loader| loader.products().values());
        let tenants = sets().map(|set| set.in_files.len()).sum();
        if self.format.json {
            let products: Vec<_> = sets().map(|set| &set.product.name).collect();
            print_json(
                &json!({"valid": errors.is_empty(), "products": products, "tenants": tenants, "errors": errors}),
            )?;
        } else if errors.is_empty() {
            print(format_args!(
                "{GOOD}valid{GOOD:#}: {}, {}",
                count(sets().count(), "product"),
                count(tenants, "tenant")
            ))?;
        } else {
            note_diagnostics(errors);
            note(format_args!("{ERROR}invalid{ERROR:#}: {}", count(errors.len(), "error")));
        }
        Ok(errors.is_empty())
    }
}

/// Loads policies as the server does at its start: with the key files that they name.
pub(super) fn open_policies(path: &Path) -> Result<Loader, Vec<Diagnostic>> {
    let loader = Loader::open(path)?;
    let errors = gateway::key_file_errors(loader.products().values().map(|set| &*set.product));
    if errors.is_empty() { Ok(loader) } else { Err(errors) }
}
