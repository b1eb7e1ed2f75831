//! Puts the parser's errors in the terms of the slips that cause them.

use std::ops::Range;

use granit_parser::{ErrorKind, ScanError};

use crate::load::diagnostic::Fault;
use crate::model::lookalike::is_unseen;
use crate::model::text::Quoted;

pub(super) fn explain(text: &str, error: &ScanError) -> Fault {
    let marker = error.marker();
    let offset = marker.byte_offset().or_else(|| text.char_indices().nth(marker.index()).map(|(at, _)| at));
    let at = text.floor_char_boundary(offset.unwrap_or(text.len()));
    let (before, after) = text.split_at(at);
    let line_start = before.rfind('\n').map_or(0, |end| end + 1);
    let line = text.split_at(line_start).1.lines().next().unwrap_or_default();
    let here = |message: String| Fault::new(at..at + 1, message);

    if let Some(start) = text.find("<<<<<<< ").filter(|_| text.contains("\n>>>>>>> ")) {
        return Fault::new(start..start + 7, "this file has an unresolved merge conflict");
    }
    let indentation = line.split_at(line.len() - line.trim_start().len()).0;
    if let Some(tab) = indentation.find('\t').map(|tab| line_start + tab)
        && !text.trim_start().starts_with('{')
    {
        return Fault::new(tab..tab + 1, "this line is indented with a tab").with_hint("YAML is indented with spaces");
    }
    if let Some(unseen) = unseen_for_space(text.split_at(line_start + line.len()).0) {
        return Fault::new(unseen, "YAML needs a plain space here");
    }
    match error.kind() {
        ErrorKind::MissingAnchorOrAliasName | ErrorKind::UnknownAnchor if after.starts_with('*') => {
            let (message, hint) = unknown_alias(before, after);
            here(message).with_hint(hint)
        }
        ErrorKind::RecursionLimitExceeded => here("this is nested deeper than the limit of 32 levels".into()),
        ErrorKind::UnexpectedCharacter { .. } => {
            here(format!("not valid YAML: {}", error.info())).with_hint("quote text that starts with this character")
        }
        ErrorKind::MappingValueNotAllowed => here(format!("not valid YAML: {}", error.info()))
            .with_hint("check the indentation, and quote text that holds `: `"),
        _ => here(format!("not valid YAML: {}", error.info())),
    }
}

/// The message and hint for the alias that `after` starts with.
fn unknown_alias(before: &str, after: &str) -> (String, &'static str) {
    let ends_name = |c: char| c.is_whitespace() || ",[]{}".contains(c);
    let name = after.trim_start_matches('*').split(ends_name).next().unwrap_or_default();
    let has_anchor =
        |text: &str| !name.is_empty() && text.split(ends_name).any(|word| word.strip_prefix('&') == Some(name));
    if has_anchor(before) && before.contains("\n---") {
        let hint = "an anchor holds only up to the next `---`; write the value again in this document";
        (format!("the anchor {} is in another document", Quoted(name)), hint)
    } else if has_anchor(after) {
        let hint = "an alias must come after its anchor, in the same document";
        (format!("the anchor {} comes after this alias", Quoted(name)), hint)
    } else {
        let message = "YAML reads a leading `*` as an alias, and no anchor has this name";
        (message.into(), "quote the `*`, as in \"*\" or \"*:view\"")
    }
}

/// A look-alike in the indentation or after a `:` or `-`. The parser takes it for text and stumbles a line
/// later, so this searches the last two lines of `text` that have content.
fn unseen_for_space(text: &str) -> Option<Range<usize>> {
    let mut end = text.len();
    let lines = text.split_inclusive('\n').rev().map(|line| {
        end -= line.len();
        (end, line)
    });
    let has_content = |line: &str| !matches!(line.trim_ascii_start().chars().next(), None | Some('#'));
    lines.filter(|(_, line)| has_content(line)).take(2).find_map(|(start, line)| {
        let (at, c) = line.char_indices().find(|&(_, c)| is_unseen(c))?;
        let before = line.split_at(at).0;
        let needs_space = before.trim_start_matches([' ', '-']).is_empty() || before.find(':') == at.checked_sub(1);
        needs_space.then(|| start + at..start + at + c.len_utf8())
    })
}
