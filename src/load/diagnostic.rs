//! A problem with its position, ready to be shown to a person.

use std::cmp::Ordering;
use std::fmt;
use std::ops::Range;
use std::path::{Path, PathBuf};

use annotate_snippets::{AnnotationKind, Group, Level, Origin, Renderer, Snippet};
use serde::Serialize;

use crate::model::lookalike::is_unseen;

/// How many characters of a long line are kept on each side of the fault.
const CONTEXT: usize = 200;

/// One thing that is wrong in a policy file. `Display` shows it with its source line.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
pub struct Diagnostic {
    #[serde(serialize_with = "lossy")]
    file: PathBuf,
    #[serde(flatten)]
    position: Option<Box<Position>>,
    message: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    hint: Option<String>,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
struct Position {
    line: usize,
    column: usize,
    source_line: String,
    /// The bytes of `source_line` at fault.
    #[serde(skip)]
    fault: Range<usize>,
}

fn lossy<S: serde::Serializer>(path: &Path, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_str(&path.display())
}

impl Diagnostic {
    /// The file, or the folder that could not be read.
    pub fn file(&self) -> &Path {
        &self.file
    }

    /// The line, from 1, unless the fault is in the file as a whole.
    pub fn line(&self) -> Option<usize> {
        self.position.as_ref().map(|position| position.line)
    }

    /// The column in characters, from 1.
    pub fn column(&self) -> Option<usize> {
        self.position.as_ref().map(|position| position.column)
    }

    /// What is wrong.
    pub fn message(&self) -> &str {
        &self.message
    }

    /// How to mend it.
    pub fn hint(&self) -> Option<&str> {
        self.hint.as_deref()
    }

    pub(crate) fn of_file(file: &Path, message: impl Into<String>) -> Self {
        Self { file: file.to_owned(), position: None, message: message.into(), hint: None }
    }

    pub(crate) fn with_hint(mut self, hint: impl Into<Option<String>>) -> Self {
        self.hint = hint.into();
        self
    }

    /// The line in three parts: before the fault, the fault, and after it.
    pub(crate) fn source_line(&self) -> Option<[&str; 3]> {
        let Position { source_line: line, fault, .. } = self.position.as_deref()?;
        Some([line.get(..fault.start)?, line.get(fault.clone())?, line.get(fault.end..)?])
    }

    /// `file:line:column`, as far as they are known.
    pub(crate) fn origin(&self) -> String {
        match self.position.as_deref() {
            Some(Position { line, column, .. }) => format!("{}:{line}:{column}", self.file.display()),
            None => self.file.display().to_string(),
        }
    }

    /// By file, then by position.
    pub(crate) fn order(&self, other: &Self) -> Ordering {
        let key = |of: &Self| (of.line(), of.column());
        (&self.file, key(self), &self.message).cmp(&(&other.file, key(other), &other.message))
    }

    pub(crate) fn render(&self, renderer: &Renderer) -> String {
        self.render_as(Level::ERROR, None, renderer)
    }

    pub(crate) fn render_as(&self, level: Level<'_>, code: Option<&str>, renderer: &Renderer) -> String {
        let path = self.file.display().to_string();
        let title = level.primary_title(&self.message);
        let mut group = Group::with_title(if let Some(code) = code { title.id(code) } else { title });
        group = match &self.position {
            None => group.element(Origin::path(&path)),
            Some(at) => {
                let fault = AnnotationKind::Primary.span(at.fault.clone());
                let snippet = Snippet::source(&at.source_line).line_start(at.line).annotation(fault);
                if at.column <= CONTEXT {
                    group.element(snippet.path(&path))
                } else {
                    // The line was cut, so the renderer would count the column wrongly.
                    group.element(Origin::path(&path).line(at.line).char_column(at.column)).element(snippet)
                }
            }
        };
        if let Some(hint) = &self.hint {
            group = group.element(Level::HELP.with_name("hint").message(hint));
        }
        renderer.render(&[group])
    }
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.render(&Renderer::plain()))
    }
}

/// A problem at a range of bytes in a text.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Fault {
    pub(crate) span: Range<usize>,
    pub(crate) message: String,
    pub(crate) hint: Option<String>,
}

impl Fault {
    pub(crate) fn new(span: Range<usize>, message: impl Into<String>) -> Self {
        Self { span, message: message.into(), hint: None }
    }

    pub(crate) fn with_hint(mut self, hint: impl Into<String>) -> Self {
        self.hint = Some(hint.into());
        self
    }
}

fn name_unseen(line: &str) -> Option<String> {
    let c = line.chars().find(|&c| is_unseen(c))?;
    let what = if c.is_whitespace() { "only looks like a space" } else { "cannot be seen" };
    Some(format!("this line holds U+{:04X}, which {what}", u32::from(c)))
}

/// Gives each fault its line and column, in one pass over `text`.
pub(crate) fn position(file: &Path, text: &str, mut faults: Vec<Fault>) -> Vec<Diagnostic> {
    faults.sort_by_key(|fault| fault.span.start);
    let (mut offset, mut line, mut column) = (0, 1, 1);
    let place = |fault: Fault| {
        let start = text.floor_char_boundary(fault.span.start);
        for c in text.get(offset..start).unwrap_or_default().chars() {
            (line, column) = if c == '\n' { (line + 1, 1) } else { (line, column + 1) };
        }
        offset = start;
        let (before, after) = text.split_at(start);
        let on_this_line = |&c: &char| c != '\n';
        let lead: usize = before.chars().rev().take_while(on_this_line).take(CONTEXT).map(char::len_utf8).sum();
        let tail: usize = after.chars().take_while(on_this_line).take(CONTEXT).map(char::len_utf8).sum();
        let source_line = text.get(start - lead..start + tail).unwrap_or_default().to_owned();
        let end = source_line.floor_char_boundary(lead + fault.span.len());
        let hint = match (fault.hint, name_unseen(&source_line)) {
            (Some(hint), Some(unseen)) => Some(format!("{unseen}; {hint}")),
            (hint, unseen) => hint.or(unseen),
        };
        let position = Some(Box::new(Position { line, column, source_line, fault: lead..end }));
        Diagnostic { file: file.to_owned(), position, message: fault.message, hint }
    };
    faults.into_iter().map(place).collect()
}
