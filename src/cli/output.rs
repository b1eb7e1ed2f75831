//! Writing to a terminal, a file or a pipe. Colour reaches only a terminal.

use std::fmt::Display;
use std::io::{self, Write};

use annotate_snippets::Renderer;
use anstyle::{AnsiColor, Style};
use unicode_width::UnicodeWidthStr;

use crate::Diagnostic;
pub(super) use crate::model::lookalike::shown;

pub(super) const GOOD: Style = AnsiColor::Green.on_default().bold();
pub(super) const ERROR: Style = AnsiColor::Red.on_default().bold();
pub(super) const WARNING: Style = AnsiColor::Yellow.on_default().bold();
pub(super) const STRONG: Style = Style::new().bold();
pub(super) const FAINT: Style = Style::new().dimmed();

#[derive(Debug, Clone, Copy, clap::Args)]
pub(super) struct Format {
    /// Print JSON
    #[arg(long, global = true)]
    pub(super) json: bool,
}

/// Prints a result. A reader that has gone away is no error, and does not change the exit code.
pub(super) fn print(text: impl Display) -> io::Result<()> {
    match writeln!(anstream::stdout().lock(), "{text}") {
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
        other => other,
    }
}

pub(super) fn print_json(value: &impl serde::Serialize) -> anyhow::Result<()> {
    Ok(print(serde_json::to_string_pretty(value)?)?)
}

/// Tells the person something that is not part of the result.
pub(super) fn note(text: impl Display) {
    let _ = writeln!(anstream::stderr().lock(), "{text}");
}

pub(super) fn note_diagnostics(diagnostics: &[Diagnostic]) {
    for diagnostic in diagnostics {
        note(format_args!("{}\n", diagnostic.render(&Renderer::styled())));
    }
}

/// "1 role", "2 roles".
pub(super) fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

/// Lines up rows under a bold heading.
pub(super) fn table(heading: &[&str], rows: impl IntoIterator<Item = Vec<String>>) -> String {
    let heading = heading.iter().map(|title| format!("{STRONG}{title}{STRONG:#}")).collect();
    line_up(&Vec::from_iter(std::iter::once(heading).chain(rows)))
}

/// It is not generic, so that it is compiled once.
fn line_up(rows: &[Vec<String>]) -> String {
    let width = |cell: &str| anstream::adapter::strip_str(cell).map(UnicodeWidthStr::width).sum::<usize>();
    let mut widths = Vec::new();
    for row in rows {
        widths.resize(widths.len().max(row.len()), 0);
        widths.iter_mut().zip(row).for_each(|(widest, cell)| *widest = width(cell).max(*widest));
    }
    let line = |row: &Vec<String>| {
        let cells =
            row.iter().zip(&widths).map(|(cell, widest)| format!("{cell}{}", " ".repeat(widest - width(cell) + 2)));
        cells.collect::<String>().trim_end().to_owned()
    };
    rows.iter().map(line).collect::<Vec<_>>().join("\n")
}

/// Someone's text, safe to send to a terminal.
pub(super) fn plain(text: &str) -> String {
    let turns = |c| matches!(c, '\u{202A}'..='\u{202E}' | '\u{2066}'..='\u{2069}');
    text.chars()
        .map(|c| if c.is_control() || turns(c) { c.escape_debug().to_string() } else { c.to_string() })
        .collect()
}

/// Ids with commas between, each shown so that it cannot pass for another.
pub(super) fn id_list(ids: &[String]) -> String {
    ids.iter().map(|id| shown(id)).collect::<Vec<_>>().join(", ")
}

/// Someone's text inside HTML or XML.
pub(super) fn markup(text: &str) -> String {
    let escape = |c: char| match c {
        '&' | '<' | '>' | '"' | '\'' => format!("&#{};", u32::from(c)),
        '\n' => c.to_string(),
        '\u{FFFE}' | '\u{FFFF}' => c.escape_unicode().to_string(),
        _ => plain(&c.to_string()),
    };
    text.chars().map(escape).collect()
}

/// Someone's text inside Markdown: a code span, in which nothing is a link, a mention or an emoji.
pub(super) fn code(text: &str) -> String {
    let fence = "`".repeat(1 + text.split(|c| c != '`').map(str::len).max().unwrap_or(0));
    let padding = if text.contains('`') { " " } else { "" };
    // In a table, a backslash in front would undo the escape of a bar.
    format!("{fence}{padding}{}{padding}{fence}", plain(text).replace("\\|", "\\ |").replace('|', "\\|"))
}

pub(super) fn markdown_table(heading: &[String], rows: impl IntoIterator<Item = Vec<String>>) -> String {
    let rows = [heading.to_vec(), vec!["---".to_owned(); heading.len()]].into_iter().chain(rows);
    rows.map(|cells| format!("| {} |", cells.join(" | "))).collect::<Vec<_>>().join("\n")
}

/// "a, b, c and 4 more".
pub(super) fn some_of(items: &[String], shown: usize) -> String {
    match items.split_at_checked(shown).filter(|(_, rest)| rest.len() > 1) {
        Some((first, rest)) => format!("{} and {} more", first.join(", "), rest.len()),
        None => items.join(", "),
    }
}
