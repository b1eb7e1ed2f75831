//! Keeps compiled patterns small. `\p{L}` has hundreds of ranges, and `{1,255}` would copy them all
//! 255 times. But a pattern can tell only a few groups of characters apart. So each group outside
//! ASCII gets one character to stand for it, in the pattern and in the text.

use std::borrow::Cow;

use regex_syntax::hir::{Class, ClassUnicode, Hir, HirKind, Repetition};

use super::classes::{between, single};

const FIRST_STAND_IN: char = '\u{80}';

#[derive(Debug)]
pub(super) struct Alphabet {
    /// The first character of each range, sorted, with the one that stands for that range.
    ranges: Vec<(char, char)>,
    /// One character of each group, with the one that stands for that group.
    samples: Vec<(char, char)>,
}

impl Alphabet {
    pub(super) fn of(tree: &Hir) -> Self {
        let mut groups = vec![between(FIRST_STAND_IN, char::MAX)];
        split_by(tree, &mut groups);
        let (mut ranges, mut samples) = (Vec::new(), Vec::new());
        for (group, stand_in) in groups.iter().zip(FIRST_STAND_IN..=char::MAX) {
            ranges.extend(group.iter().map(|range| (range.start(), stand_in)));
            samples.extend(group.iter().next().map(|range| (range.start(), stand_in)));
        }
        ranges.sort_unstable();
        Self { ranges, samples }
    }

    pub(super) fn shrink_text<'t>(&self, text: &'t str) -> Cow<'t, str> {
        if text.is_ascii() {
            return text.into();
        }
        let stand_in = |c: char| {
            let range = self.ranges.partition_point(|&(start, _)| start <= c).checked_sub(1);
            range.and_then(|range| self.ranges.get(range)).map_or(c, |&(_, stand_in)| stand_in)
        };
        text.chars().map(stand_in).collect()
    }

    pub(super) fn shrink_pattern(&self, tree: &Hir) -> Hir {
        let all = |parts: &[Hir]| parts.iter().map(|part| self.shrink_pattern(part)).collect();
        match tree.kind() {
            HirKind::Literal(literal) => {
                Hir::literal(self.shrink_text(&String::from_utf8_lossy(&literal.0)).as_bytes())
            }
            HirKind::Class(Class::Unicode(class)) => {
                let mut shrunk = between('\0', '\x7F');
                shrunk.intersect(class);
                let holds = |c: char| class.iter().any(|range| (range.start()..=range.end()).contains(&c));
                let held = self.samples.iter().filter(|&&(sample, _)| holds(sample));
                held.for_each(|&(_, stand_in)| shrunk.union(&single(stand_in)));
                Hir::class(Class::Unicode(shrunk))
            }
            HirKind::Repetition(repeat) => {
                Hir::repetition(Repetition { sub: Box::new(self.shrink_pattern(&repeat.sub)), ..*repeat })
            }
            HirKind::Concat(parts) => Hir::concat(all(parts)),
            HirKind::Alternation(parts) => Hir::alternation(all(parts)),
            HirKind::Capture(group) => self.shrink_pattern(&group.sub),
            HirKind::Empty | HirKind::Look(_) | HirKind::Class(Class::Bytes(_)) => tree.clone(),
        }
    }
}

/// Splits the groups until each class in `tree` holds all of a group or none of it.
fn split_by(tree: &Hir, groups: &mut Vec<ClassUnicode>) {
    let mut split = |class: &ClassUnicode| {
        for mut outside in std::mem::take(groups) {
            let mut inside = outside.clone();
            inside.intersect(class);
            outside.difference(&inside);
            groups.extend([inside, outside].into_iter().filter(|group| !group.ranges().is_empty()));
        }
    };
    match tree.kind() {
        HirKind::Literal(literal) => String::from_utf8_lossy(&literal.0).chars().for_each(|c| split(&single(c))),
        HirKind::Class(Class::Unicode(class)) => split(class),
        other => other.subs().iter().for_each(|part| split_by(part, groups)),
    }
}
