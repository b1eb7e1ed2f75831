//! `schema`: JSON Schema for editors.

#[cfg(test)]
mod tests;

use super::Outcome;
use super::output::{Format, print};

#[derive(Debug, clap::Args)]
pub(super) struct SchemaCommand {
    #[arg(default_value = "policy")]
    of: Files,
    #[command(flatten)]
    _format: Format,
}

#[derive(Debug, Clone, Copy, clap::ValueEnum)]
pub(super) enum Files {
    /// Products and tenants
    Policy,
    /// *.test.yaml
    Test,
}

impl SchemaCommand {
    pub(super) fn run(self) -> Outcome {
        print(self.of.schema())?;
        Ok(true)
    }
}

impl Files {
    pub(super) fn schema(self) -> &'static str {
        match self {
            Self::Policy => include_str!("../../../schema/policy.json").trim_end(),
            Self::Test => include_str!("../../../schema/test.json").trim_end(),
        }
    }
}
