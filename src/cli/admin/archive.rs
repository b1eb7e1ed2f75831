//! `audit archive`, and `audit verify --file`.

use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, anyhow, ensure};
use serde_json::json;

use super::{Session, past};
use crate::admin::audit::Head;
use crate::cli::Outcome;
use crate::cli::output::{ERROR, GOOD, count, plain, print, print_json, shown, table};
use crate::cli::values::Target;
use crate::live::replica::archive::{self, Section};
use crate::load::encoding;

#[derive(Debug, clap::Args)]
pub(in crate::cli) struct Archive {
    /// Without it, every product
    #[arg(value_name = "PRODUCT[/TENANT]")]
    what: Option<String>,
    /// Events before this time, or this long ago, such as 365d
    #[arg(long, value_parser = past, value_name = "TIME")]
    before: prost_types::Timestamp,
    /// The archive to make. It must not exist
    #[arg(long, value_name = "FILE")]
    output: PathBuf,
}

impl Archive {
    /// Nothing is pruned until the file is on disk, and has been read back and verified.
    pub(super) async fn run(self, session: &mut Session) -> Outcome {
        let reason = session.flags.reason.clone().unwrap_or_default();
        ensure!(!session.flags.operator || !reason.trim().is_empty(), "an operator must give --reason");
        let path = self.output.display();
        let file = File::create_new(&self.output).with_context(|| format!("cannot make {path}"))?;
        let sections = match self.download(session, file).await {
            Ok(sections) => sections,
            Err(error) => {
                let _ = std::fs::remove_file(&self.output);
                return Err(error);
            }
        };
        for Section { key, head, .. } in &sections {
            let target = Target { product: key.product.to_string(), tenant: key.tenant.to_string() };
            let (head, reason) = (head.to_string(), reason.clone());
            let request = request!(session, target, PruneAuditRequest { head, reason, request_id: String::new() });
            let pruned = session.client.call(request).await;
            pruned.map_err(|status| {
                anyhow!("{path} is whole, so keep it, but not all of it was pruned: {}", status.message())
            })?;
        }
        show("archived and pruned", &sections, session.flags.format.json)
    }

    async fn download(&self, session: &mut Session, mut file: File) -> anyhow::Result<Vec<Section>> {
        let Ok(target) = Target::or_product(self.what.as_deref().unwrap_or_default());
        let request = request!(session, target, ExportAuditRequest { before: Some(self.before) });
        let mut pieces = session.client.streams().export_audit(request).await?.into_inner();
        let cannot_write = || format!("cannot write {}", self.output.display());
        while let Some(piece) = pieces.message().await? {
            file.write_all(&piece.data).with_context(cannot_write)?;
        }
        let folder = self.output.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
        file.sync_all().and_then(|()| File::open(folder)?.sync_all()).with_context(cannot_write)?;
        read(&self.output, None)?
            .map_err(|problem| anyhow!("nothing was archived, since the trail is broken: {problem}"))
    }
}

/// The sections of a file, or what is wrong with it.
fn read(path: &Path, kept: Option<&Head>) -> anyhow::Result<Result<Vec<Section>, String>> {
    let bytes = std::fs::read(path).with_context(|| format!("cannot read {}", path.display()))?;
    Ok(encoding::decode(&bytes).map_err(|error| error.message).and_then(|text| archive::verify(&text, kept)))
}

pub(super) fn verify(path: &Path, kept: Option<&str>, as_json: bool) -> Outcome {
    let kept = kept.map(str::parse).transpose().map_err(anyhow::Error::msg)?;
    match read(path, kept.as_ref())? {
        Ok(sections) => return show("intact", &sections, as_json),
        Err(problem) if as_json => print_json(&json!({"valid": false, "problem": problem}))?,
        Err(problem) => print(format_args!("{ERROR}broken{ERROR:#}: {}", plain(&problem)))?,
    }
    Ok(false)
}

pub(super) fn counted(events: u64, redacted: u64) -> String {
    let redacted = if redacted > 0 { format!(", {redacted} of them redacted by erasures") } else { String::new() };
    format!("{}{redacted}", count(events as usize, "event"))
}

fn show(verdict: &str, sections: &[Section], as_json: bool) -> Outcome {
    let events: u64 = sections.iter().map(|section| section.head.sequence - section.after.sequence).sum();
    let redacted: u64 = sections.iter().map(|section| section.redacted).sum();
    if as_json {
        let tenant = |Section { key, after, head, .. }: &Section| json!({"product": key.product, "tenant": key.tenant, "after": after.to_string(), "head": head.to_string()});
        print_json(
            &json!({"valid": true, "events": events, "redacted_events": redacted, "tenants": sections.iter().map(tenant).collect::<Vec<_>>()}),
        )?;
        return Ok(true);
    }
    print(format_args!("{GOOD}{verdict}{GOOD:#}: {}", counted(events, redacted)))?;
    let row = |Section { key, after, head, .. }: &Section| {
        vec![
            format!("{}/{}", key.product, shown(&key.tenant)),
            (after.sequence + 1).to_string(),
            plain(&head.to_string()).to_string(),
        ]
    };
    if !sections.is_empty() {
        print(table(&["TENANT", "FIRST", "HEAD"], sections.iter().map(row)))?;
    }
    Ok(true)
}
