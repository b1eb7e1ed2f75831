//! The patterns of `matches`. [`re2`] reads one in RE2's dialect, as CEL requires, and `regex-automata` runs it.

mod alphabet;
mod classes;
mod re2;

use regex_automata::meta::Regex;
use regex_syntax::hir::{Hir, HirKind};

use self::alphabet::Alphabet;
use super::Failure;
use super::budget::Meter;

const MAX_COMPILED_BYTES: usize = 1 << 20;
/// At worst, each byte of text is tried at each position of the pattern. So many tries make a step.
const TRIES_PER_STEP: usize = 8;

#[derive(Debug)]
pub(super) struct Pattern {
    regex: Regex,
    alphabet: Alphabet,
    positions: usize,
}

/// Why a pattern cannot be used.
pub(super) enum Unusable {
    /// It is valid in the dialect of Rust's `regex` crate. A policy with one loads, with a warning.
    OtherDialect(&'static str),
    Invalid(&'static str),
}

impl Pattern {
    pub(super) fn compile(pattern: &str) -> Result<Self, Unusable> {
        let refuse = |why| if is_rust_pattern(pattern) { Unusable::OtherDialect(why) } else { Unusable::Invalid(why) };
        let tree = re2::parse(pattern).map_err(refuse)?;
        let alphabet = Alphabet::of(&tree);
        // RE2 finds an empty match, such as that of `\B`, inside a character too.
        let config = Regex::config().nfa_size_limit(Some(MAX_COMPILED_BYTES)).utf8_empty(false);
        let built = Regex::builder().configure(config).build_from_hir(&alphabet.shrink_pattern(&tree));
        let regex = built.map_err(|_| refuse("it is past the size limit"))?;
        Ok(Self { regex, alphabet, positions: positions(&tree) })
    }

    pub(super) fn is_match(&self, text: &str, meter: &mut Meter) -> Result<bool, Failure> {
        meter.charge(1 + text.len().saturating_mul(self.positions + 2) / TRIES_PER_STEP)?;
        Ok(self.regex.is_match(&*self.alphabet.shrink_text(text)))
    }
}

/// How many characters and assertions the pattern has once its repetitions are written out.
fn positions(tree: &Hir) -> usize {
    match tree.kind() {
        HirKind::Literal(literal) => literal.0.len(),
        HirKind::Repetition(repeat) => positions(&repeat.sub) * repeat.max.unwrap_or(repeat.min).max(1) as usize,
        other => other.subs().iter().map(positions).sum::<usize>().max(1),
    }
}

/// With `\d` and its kind read as ASCII classes.
fn is_rust_pattern(pattern: &str) -> bool {
    let (mut ascii, mut rest) = (String::new(), pattern.chars());
    while let Some(next) = rest.next() {
        match (next, (next == '\\').then(|| rest.next()).flatten()) {
            (_, Some('d' | 'w' | 's')) => ascii.push_str("[0-9]"),
            (_, Some('D' | 'W' | 'S')) => ascii.push_str("[^0-9]"),
            (_, escaped) => ascii.extend([next].into_iter().chain(escaped)),
        }
    }
    regex::RegexBuilder::new(&ascii).size_limit(256 << 10).build().is_ok()
}
