//! `init`.

use std::fs::{self, File};
use std::io::Write;
use std::path::PathBuf;

use anyhow::{Context, bail};

use super::Outcome;
use super::output::{Format, print, print_json};
use super::schema::Files;

#[derive(Debug, clap::Args)]
pub(super) struct Init {
    /// The folder to write to; it is made if need be
    #[arg(default_value = "policies")]
    dir: PathBuf,
    #[command(flatten)]
    format: Format,
}

impl Init {
    pub(super) fn run(self) -> Outcome {
        let files = [
            ("product.yaml", include_str!("starter/product.yaml")),
            ("tenant.yaml", include_str!("starter/tenant.yaml")),
            ("product.test.yaml", include_str!("starter/product.test.yaml")),
            // For editors. The loader passes over a folder whose name starts with a dot.
            (".schema/policy.json", Files::Policy.schema()),
            (".schema/test.json", Files::Test.schema()),
        ];
        let files = files.map(|(name, text)| (self.dir.join(name), text));
        if let Some((path, _)) = files.iter().find(|(path, _)| path.symlink_metadata().is_ok()) {
            bail!("{} exists already; nothing was written", path.display());
        }
        fs::create_dir_all(self.dir.join(".schema")).with_context(|| format!("cannot make {}", self.dir.display()))?;
        for (path, text) in &files {
            let written = File::create_new(path).and_then(|mut file| file.write_all(text.as_bytes()));
            written.with_context(|| format!("cannot write {}", path.display()))?;
        }

        let paths = files.map(|(path, _)| path.display().to_string());
        if self.format.json {
            print_json(&serde_json::json!({"written": paths}))?;
        } else {
            let dir = self.dir.display();
            print(format_args!("wrote {}\n\nNext:", paths.join("\n      ")))?;
            print(format_args!("  rolegate check notes/demo bob note:edit --explain --policies {dir}"))?;
            print(format_args!("  rolegate test {dir}"))?;
            print(format_args!("  rolegate serve --policies {dir}"))?;
        }
        Ok(true)
    }
}
