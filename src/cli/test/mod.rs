//! `test`: finds the test files, reads each as a [`document`], has [`run`] take its steps, and reports on them.

pub(super) mod document;
mod run;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use annotate_snippets::{Level, Renderer};
use anyhow::{Context, anyhow, ensure};
use serde::Serialize;
use serde_json::json;

use self::run::Touched;
use super::Outcome;
use super::client::load;
use super::output::{ERROR, Format, GOOD, WARNING, count, markup, note_diagnostics, plain, print, print_json, some_of};
use crate::Diagnostic;
use crate::load::encoding;
use crate::load::files::source::{SourceText, read_one};
use crate::load::files::{is_test, read_all};
use crate::model::{Id, ProductSet};

const UNTOUCHED_SHOWN: usize = 12;

#[derive(Debug, clap::Args)]
pub(super) struct Test {
    /// A folder with *.test.yaml files, or one such file
    #[arg(env = "ROLEGATE_POLICIES", default_value = "policies")]
    path: PathBuf,
    /// The policies to test; the default is that folder, or the file's
    #[arg(long, value_name = "PATH")]
    policies: Option<PathBuf>,
    /// Write a JUnit report too
    #[arg(long, value_name = "FILE")]
    junit: Option<PathBuf>,
    #[command(flatten)]
    format: Format,
}

#[derive(Serialize)]
struct Case {
    file: String,
    name: String,
    failures: Vec<Diagnostic>,
}

#[derive(Serialize)]
struct Untouched {
    product: Id,
    roles: Vec<String>,
    permissions: Vec<String>,
}

impl Test {
    pub(super) fn run(self) -> Outcome {
        let drive = self.path.parent().filter(|folder| *folder != Path::new("")).unwrap_or(Path::new("."));
        let loader = load(self.policies.as_deref().unwrap_or(if self.path.is_file() { drive } else { &self.path }))?;
        let files =
            read_all(&self.path, is_test).map_err(|error| anyhow!("{}: {}", error.origin(), error.message()))?;
        ensure!(!files.is_empty(), "there is no *.test.yaml file in {}", self.path.display());

        let (mut cases, mut errors, mut touched) = (Vec::new(), Vec::new(), BTreeMap::new());
        for (path, bytes) in files {
            let ran =
                read_one(&path, &bytes, |file, problems| run::run(file, loader.products(), &mut touched, problems));
            let source = SourceText::new(&path, encoding::decode(&bytes).unwrap_or_default());
            for (name, failures) in ran.map_err(|found| errors.extend(found)).unwrap_or_default() {
                cases.push(Case {
                    file: path.display().to_string(),
                    name,
                    failures: source.locate(failures.iter().map(|failure| (0, failure))),
                });
            }
        }
        note_diagnostics(&errors);
        ensure!(errors.is_empty(), "the test files have {}", count(errors.len(), "error"));

        let in_view = loader.products().iter().filter(|(name, _)| self.path.is_dir() || touched.contains_key(*name));
        let untouched: Vec<_> = in_view
            .filter_map(|(name, set)| untouched(set, touched.get(name).unwrap_or(&Touched::default())))
            .collect();
        let failed = cases.iter().filter(|case| !case.failures.is_empty()).count();
        if let Some(path) = &self.junit {
            std::fs::write(path, junit(&cases)).with_context(|| format!("cannot write {}", path.display()))?;
        }
        if self.format.json {
            print_json(
                &json!({"passed": cases.len() - failed, "failed": failed, "tests": cases, "untouched": untouched}),
            )?;
        } else {
            show(&cases, &untouched, failed)?;
        }
        Ok(failed == 0)
    }
}

fn untouched(set: &ProductSet, touched: &Touched) -> Option<Untouched> {
    let roles: Vec<_> =
        set.product.role_names().filter(|name| !touched.roles.contains(*name)).map(str::to_owned).collect();
    let permissions: Vec<_> =
        set.product.catalogue.names().filter(|name| !touched.permissions.contains(*name)).map(str::to_owned).collect();
    (!roles.is_empty() || !permissions.is_empty()).then(|| Untouched {
        product: set.product.name.clone(),
        roles,
        permissions,
    })
}

fn show(cases: &[Case], untouched: &[Untouched], failed: usize) -> std::io::Result<()> {
    for case in cases {
        let (name, level) = (plain(&case.name), Level::ERROR.with_name("failed"));
        case.failures.iter().try_for_each(|failure| {
            print(format_args!("{}\n", failure.render_as(level.clone(), Some(&name), &Renderer::styled())))
        })?;
    }
    for Untouched { product, roles, permissions } in untouched {
        for (kind, names) in
            [("role", roles), ("permission", permissions)].into_iter().filter(|(_, names)| !names.is_empty())
        {
            print(format_args!(
                "{WARNING}untested{WARNING:#} in {product}: {}: {}",
                count(names.len(), kind),
                some_of(names, UNTOUCHED_SHOWN)
            ))?;
        }
    }
    match failed {
        0 => print(format_args!("{GOOD}passed{GOOD:#}: {}", count(cases.len(), "test"))),
        _ => print(format_args!("{ERROR}failed{ERROR:#}: {failed} of {}", count(cases.len(), "test"))),
    }
}

fn junit(cases: &[Case]) -> String {
    let totals = |cases: &[Case]| {
        format!(
            "tests=\"{}\" failures=\"{}\"",
            cases.len(),
            cases.iter().filter(|case| !case.failures.is_empty()).count()
        )
    };
    let mut xml =
        format!("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<testsuites name=\"rolegate\" {}>\n", totals(cases));
    for suite in cases.chunk_by(|a, b| a.file == b.file) {
        let file = markup(suite.first().map_or("", |case| &case.file));
        xml += &format!("  <testsuite name=\"{file}\" {}>\n", totals(suite));
        for case in suite {
            let details: Vec<_> = case.failures.iter().map(ToString::to_string).collect();
            let failure = case.failures.first().map(|first| {
                format!("<failure message=\"{}\">{}</failure>", markup(first.message()), markup(&details.join("\n\n")))
            });
            xml += &format!(
                "    <testcase classname=\"{file}\" name=\"{}\">{}</testcase>\n",
                markup(&case.name),
                failure.unwrap_or_default()
            );
        }
        xml += "  </testsuite>\n";
    }
    xml + "</testsuites>\n"
}
