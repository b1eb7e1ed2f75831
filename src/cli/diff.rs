//! `diff`.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::bail;
use indexmap::IndexMap;
use serde_json::json;

use super::Outcome;
use super::client::load;
use super::output::{
    ERROR, FAINT, Format, GOOD, STRONG, code, count, markdown_table, note_diagnostics, plain, print, print_json, shown,
    some_of,
};
use super::progress::while_doing;
use crate::Diagnostic;
use crate::analysis::diff::{Effect, ProductDiff, compare};
use crate::load::files::{is_policy, read_all, read_tenants};
use crate::model::{Id, ProductSet};

const EXAMPLES: usize = 3;
const ITEMS_SHOWN: usize = 8;
const GROUPS_SHOWN: usize = 40;

#[derive(Debug, clap::Args)]
pub(super) struct Diff {
    /// The policies before: a file or a folder
    old: PathBuf,
    /// The policies after
    new: PathBuf,
    /// Add these stored tenants, from `rolegate tenant export`, to both sides
    #[arg(long, value_name = "PATH")]
    tenants: Option<PathBuf>,
    /// Exit with 1 if anything is wider than it was
    #[arg(long)]
    fail_on_gain: bool,
    #[arg(long, default_value = "text", conflicts_with = "json")]
    format: Layout,
    #[command(flatten)]
    json: Format,
}

#[derive(Debug, Clone, Copy, clap::ValueEnum)]
enum Layout {
    Text,
    /// For a pull request
    Markdown,
}

type Side = BTreeMap<Id, ProductSet>;

/// What a line is about, its effect, and the rest of it.
type Line = (String, Effect, String);

impl Diff {
    pub(super) fn run(self) -> Outcome {
        let mut sides = [load(&self.old)?.products().clone(), load(&self.new)?.products().clone()];
        if let Some(Err(errors)) = self.tenants.as_deref().map(|path| add_stored(path, &mut sides)) {
            note_diagnostics(&errors);
            bail!("--tenants has {}", count(errors.len(), "error"));
        }
        let diffs = while_doing("comparing tenants", |progress| compare(&sides[0], &sides[1], progress));
        let widens = diffs.iter().any(ProductDiff::widens);
        match self.format {
            _ if self.json.json => print_json(&json!({"widens": widens, "products": diffs}))?,
            _ if diffs.is_empty() => print("no change in meaning")?,
            Layout::Text => {
                print(format_args!("{}{}", diffs.iter().map(text).collect::<String>(), verdict(&diffs, plain)))?
            }
            Layout::Markdown => {
                print(format_args!("**{}**{}", verdict(&diffs, code), diffs.iter().map(markdown).collect::<String>()))?
            }
        }
        Ok(!(self.fail_on_gain && widens))
    }
}

/// As in the store, a tenant is taken whether or not it is in step with its product.
fn add_stored(path: &Path, sides: &mut [Side; 2]) -> Result<(), Vec<Diagnostic>> {
    let files = read_all(path, is_policy).map_err(|error| vec![error])?;
    if files.is_empty() {
        return Err(vec![Diagnostic::of_file(path, "there is no .yaml, .yml or .json file here")]);
    }
    for (file, bytes) in files {
        let product = |name: &str| sides.iter().find_map(|side| Some(&side.get(name)?.product));
        for tenant in read_tenants(&file, &bytes, product, |_, _| ())? {
            for set in sides.iter_mut().filter_map(|side| side.get_mut(&tenant.product.name)) {
                if set.in_files.get(&tenant.id).is_none() {
                    set.stored.put(Arc::new(tenant.bound_to(&set.product)));
                }
            }
        }
    }
    Ok(())
}

/// Holders in the store are in no file, so the loss of a role is said here too, where no one can miss it.
fn verdict(diffs: &[ProductDiff], quote: fn(&str) -> String) -> String {
    let dropped: Vec<_> = diffs.iter().flat_map(|diff| &diff.dropped_roles).map(|role| quote(role)).collect();
    let width = if diffs.iter().any(ProductDiff::widens) { "This widens access." } else { "This widens nothing." };
    match dropped.len() {
        0 => width.to_owned(),
        1 => format!("{width} Holders of {} lose that role.", dropped.concat()),
        _ => format!("{width} Holders of {} lose those roles.", some_of(&dropped, ITEMS_SHOWN)),
    }
}

/// Members who fare alike make one line. `quote` wraps what comes from the files.
fn member_lines(diff: &ProductDiff, quote: fn(&str) -> String) -> Vec<Line> {
    let mut groups = IndexMap::<_, Vec<_>>::new();
    for change in &diff.members {
        let shift = &change.shift;
        let parts = [
            (Effect::Gain, "", &shift.gained),
            (Effect::Gain, " for longer", &shift.lengthened),
            (Effect::Loss, "", &shift.lost),
            (Effect::Loss, " sooner", &shift.shortened),
        ];
        parts
            .into_iter()
            .filter(|(.., items)| !items.is_empty())
            .for_each(|key| groups.entry(key).or_default().push(change));
    }
    groups.sort_by(|(a, ..), few, (b, ..), many| a.cmp(b).then(many.len().cmp(&few.len())));
    let lines = groups.iter().take(GROUPS_SHOWN).map(|(&(effect, when, items), changes)| {
        let people = changes.chunk_by(|a, b| (&a.tenant, &a.member) == (&b.tenant, &b.member)).count();
        let who = changes.iter().map(|change| {
            quote(&format!(
                "{}/{}{}",
                shown(&change.tenant),
                shown(&change.member),
                change.scope.as_ref().map(|scope| format!(" at {}", shown(scope))).unwrap_or_default()
            ))
        });
        let what = some_of(&items.iter().map(|item| quote(item)).collect::<Vec<_>>(), ITEMS_SHOWN);
        (count(people, "member"), effect, format!("{what}{when} ({})", some_of(&who.collect::<Vec<_>>(), EXAMPLES)))
    });
    let hidden = groups
        .len()
        .checked_sub(GROUPS_SHOWN + 1)
        .map(|more| ("…".to_owned(), Effect::Neutral, format!("{} more; --json lists all", more + 1)));
    lines.chain(hidden).collect()
}

fn text(diff: &ProductDiff) -> String {
    let rules = diff.changes.iter().map(|change| (plain(&change.of), change.effect, plain(&change.what)));
    let lines: Vec<Line> = rules.chain(member_lines(diff, plain)).collect();
    let width = lines.iter().map(|(of, ..)| of.chars().count()).max().unwrap_or(0);
    let mut text = format!("{STRONG}{}{STRONG:#}\n", diff.product);
    for (number, (of, effect, what)) in lines.iter().enumerate() {
        let repeated = number < diff.changes.len()
            && number.checked_sub(1).and_then(|above| lines.get(above)).is_some_and(|(above, ..)| above == of);
        let (style, sign) = match effect {
            Effect::Gain => (GOOD, '+'),
            Effect::Loss => (ERROR, '-'),
            Effect::Neutral => (FAINT, '~'),
        };
        text += &format!("  {:width$}  {style}{sign}{style:#} {what}\n", if repeated { "" } else { of });
    }
    text + "\n"
}

fn markdown(diff: &ProductDiff) -> String {
    let rules = diff.changes.chunk_by(|a, b| (&a.of, a.effect) == (&b.of, b.effect)).filter_map(|same| {
        Some((
            code(&same.first()?.of),
            same.first()?.effect,
            same.iter().map(|change| code(&change.what)).collect::<Vec<_>>().join(", "),
        ))
    });
    let rows = rules.chain(member_lines(diff, code)).map(|(of, effect, what)| {
        let effect = match effect {
            Effect::Gain => "**gain**",
            Effect::Loss => "loss",
            Effect::Neutral => "",
        };
        vec![of, effect.to_owned(), what]
    });
    format!("\n\n### {}\n\n{}", code(&diff.product), markdown_table(&["of", "effect", "what"].map(String::from), rows))
}
