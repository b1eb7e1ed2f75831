//! Puts the parser's errors in the terms of the slips that cause them.

use granit_parser::{ErrorKind, ScanError};

use crate::policy::diagnostic::Fault;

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
    match error.kind() {
        ErrorKind::MissingAnchorOrAliasName | ErrorKind::UnknownAnchor if after.starts_with('*') => {
            here("YAML reads a leading `*` as an alias, and no anchor has this name".into())
                .with_hint("quote the `*`, as in \"*\" or \"*:view\"")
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
