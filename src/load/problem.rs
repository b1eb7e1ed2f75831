//! What is wrong with a document, and under which keys.
//!
//! The model keeps no positions. A problem names a [`Place`], which is looked up in the text only
//! when there is something to report.

use smol_str::SmolStr;

use crate::model::text::{Quoted, suggest};
use crate::model::{Id, IdError};

/// Past this many problems in one file, more would only cost time and memory.
pub(crate) const MAX_PROBLEMS: usize = 1_000;
/// A suggestion scans a whole catalogue, so only the first problems get one.
const MAX_SUGGESTIONS: usize = 100;

/// One step from a node of a document to a node inside it.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Step<'a> {
    /// The entry of a map with this key, or the item of a list with this text.
    Key(&'a str),
    Index(usize),
    /// The first value with this text, however deep.
    Value(&'a str),
}

/// A path through a document. It borrows its parent, so it costs nothing until it is reported.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Place<'a>(Option<(&'a Place<'a>, Step<'a>)>);

impl Place<'_> {
    pub(crate) const ROOT: Place<'static> = Place(None);

    pub(crate) fn key<'b>(&'b self, key: &'b str) -> Place<'b> {
        Place(Some((self, Step::Key(key))))
    }

    pub(crate) fn index(&self, index: usize) -> Place<'_> {
        Place(Some((self, Step::Index(index))))
    }

    pub(crate) fn value<'b>(&'b self, text: &'b str) -> Place<'b> {
        Place(Some((self, Step::Value(text))))
    }

    fn steps(&self) -> Vec<OwnedStep> {
        let Some((parent, step)) = self.0 else { return Vec::new() };
        let mut steps = parent.steps();
        steps.push(match step {
            Step::Key(key) => OwnedStep::Key(key.into()),
            Step::Index(index) => OwnedStep::Index(index),
            Step::Value(text) => OwnedStep::Value(text.into()),
        });
        steps
    }
}

/// A [`Step`] that outlives its document.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) enum OwnedStep {
    Key(SmolStr),
    Index(usize),
    Value(SmolStr),
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Problem {
    pub(crate) path: Vec<OwnedStep>,
    pub(crate) message: String,
    pub(crate) hint: Option<String>,
}

impl Problem {
    pub(crate) fn new(place: Place<'_>, message: String, hint: Option<String>) -> Self {
        Self { path: place.steps(), message, hint }
    }
}

/// The problems of one document.
#[derive(Debug, Default, Clone)]
pub(crate) struct Problems(Vec<Problem>);

impl Problems {
    pub(crate) fn add(&mut self, place: Place<'_>, message: impl Into<String>) {
        self.add_hinted(place, message, None);
    }

    pub(crate) fn add_hinted(&mut self, place: Place<'_>, message: impl Into<String>, hint: impl Into<Option<String>>) {
        if self.0.len() <= MAX_PROBLEMS {
            self.0.push(Problem::new(place, message.into(), hint.into()));
        }
    }

    /// Adds the problems of a document that lies at `place` inside this one.
    pub(crate) fn add_under(&mut self, place: Place<'_>, inner: Self) {
        self.0.extend(
            inner.0.into_iter().map(|problem| Problem { path: [place.steps(), problem.path].concat(), ..problem }),
        );
    }

    /// Reports that `name`, found somewhere under `place`, is no known `kind` of thing.
    pub(crate) fn unknown<'c>(
        &mut self,
        place: Place<'_>,
        kind: &str,
        name: &str,
        known: impl IntoIterator<Item = &'c str>,
    ) {
        let hint = (self.0.len() < MAX_SUGGESTIONS).then(|| suggest(name, known)).flatten();
        self.add_hinted(place.value(name), format!("unknown {kind} {}", Quoted(name)), hint);
    }

    /// Makes an id of `text` with `parse`, or reports why it is none.
    pub(crate) fn id(
        &mut self,
        place: Place<'_>,
        what: &str,
        text: &str,
        parse: fn(&str) -> Result<Id, IdError>,
    ) -> Option<Id> {
        let shown = || if text.is_empty() { String::new() } else { format!(" {}", Quoted(text)) };
        parse(text).map_err(|error| self.add(place, format!("the {what}{} {error}", shown()))).ok()
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = &Problem> {
        self.0.iter()
    }
}
