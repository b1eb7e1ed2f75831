//! Reads [RE2's syntax](https://github.com/google/re2/wiki/Syntax), all but `\C`.
//!
//! Rust's `regex` crate reads some of the same text differently: to it `[a&&b]` is an intersection,
//! `[[a]]` a nested class and `\<` the start of a word.

use regex_syntax::hir::{Class, ClassUnicode, Hir, Look, Repetition};

use super::classes::{self, between, single};

/// Nested counts are multiplied.
const MAX_REPEATS: u32 = 1_000;
const BAD_ESCAPE: &str = "it has an escape that RE2 does not know";
const BAD_GROUP: &str = "it has a flag or a kind of group that RE2 does not know";

type Parsed<T> = Result<T, &'static str>;

pub(super) fn parse(pattern: &str) -> Parsed<Hir> {
    let mut parser = Parser { rest: pattern, flags: Flags::default() };
    let whole = parser.alternatives()?;
    if parser.rest.is_empty() { Ok(whole.tree) } else { Err("unopened group") }
}

#[derive(Clone, Copy, Default)]
struct Flags {
    ignore_case: bool,
    multi_line: bool,
    dot_matches_newline: bool,
}

struct Piece {
    tree: Hir,
    /// The largest product of nested counts in it.
    repeats: u32,
}

impl Piece {
    fn once(tree: Hir) -> Self {
        Self { tree, repeats: 1 }
    }

    fn join(pieces: Vec<Self>, join: fn(Vec<Hir>) -> Hir) -> Self {
        let repeats = pieces.iter().map(|piece| piece.repeats).max().unwrap_or(1);
        Self { tree: join(pieces.into_iter().map(|piece| piece.tree).collect()), repeats }
    }

    fn repeated(self, min: u32, max: Option<u32>) -> Parsed<Self> {
        let repeats = self.repeats.saturating_mul(max.unwrap_or(min).max(1));
        if max.is_some_and(|max| max < min) {
            return Err("a repetition ends before it starts");
        }
        if repeats > MAX_REPEATS {
            return Err("its repetitions are past the size limit of 1000");
        }
        Ok(Self { tree: Hir::repetition(Repetition { min, max, greedy: true, sub: Box::new(self.tree) }), repeats })
    }
}

struct Parser<'p> {
    rest: &'p str,
    flags: Flags,
}

impl<'p> Parser<'p> {
    fn next(&mut self) -> Option<char> {
        let mut chars = self.rest.chars();
        let next = chars.next();
        self.rest = chars.as_str();
        next
    }

    fn eat(&mut self, start: &str) -> bool {
        self.rest.strip_prefix(start).map(|rest| self.rest = rest).is_some()
    }

    /// The text before `end`. Skips both.
    fn until(&mut self, end: &str) -> Option<&'p str> {
        let (before, rest) = self.rest.split_once(end)?;
        self.rest = rest;
        Some(before)
    }

    /// Up to a `)` or the end.
    fn alternatives(&mut self) -> Parsed<Piece> {
        let mut branches = vec![self.sequence()?];
        while self.eat("|") {
            branches.push(self.sequence()?);
        }
        Ok(Piece::join(branches, Hir::alternation))
    }

    fn sequence(&mut self) -> Parsed<Piece> {
        let (mut pieces, mut after_repetition) = (Vec::<Piece>::new(), false);
        while !self.rest.is_empty() && !self.rest.starts_with(['|', ')']) {
            let repetition = self.repetition();
            if let Some((min, max)) = repetition {
                let last = pieces.pop().filter(|_| !after_repetition).ok_or("a repetition has nothing to repeat")?;
                pieces.push(last.repeated(min, max)?);
                // Whether it is lazy makes no difference to whether there is a match.
                self.eat("?");
            } else if self.eat(r"\Q") {
                let quoted = self.until(r"\E").unwrap_or_else(|| std::mem::take(&mut self.rest));
                pieces.extend(quoted.chars().map(|c| Piece::once(class_tree(self.folded(single(c))))));
            } else if self.eat("(") {
                pieces.extend(self.group()?);
            } else {
                pieces.push(Piece::once(self.atom()?));
            }
            after_repetition = repetition.is_some();
        }
        Ok(Piece::join(pieces, Hir::concat))
    }

    /// A `{` that starts no well-formed count is an ordinary character.
    fn repetition(&mut self) -> Option<(u32, Option<u32>)> {
        let signs = [("*", (0, None)), ("+", (1, None)), ("?", (0, Some(1)))];
        if let Some((_, bounds)) = signs.into_iter().find(|(sign, _)| self.eat(sign)) {
            return Some(bounds);
        }
        let number = |text: &str| text.parse::<u32>().ok().filter(|n| n.to_string() == text && text.len() < 10);
        let (count, rest) = self.rest.strip_prefix('{')?.split_once('}')?;
        let bounds = match count.split_once(',') {
            None => (number(count)?, number(count)),
            Some((min, "")) => (number(min)?, None),
            Some((min, max)) => (number(min)?, Some(number(max)?)),
        };
        self.rest = rest;
        Some(bounds)
    }

    /// After a `(`. Gives nothing for `(?i)`, which sets flags until the group around it ends.
    fn group(&mut self) -> Parsed<Option<Piece>> {
        let outside = self.flags;
        if self.eat("?P<") || self.eat("?<") {
            let is_name = |name: &&str| !name.is_empty() && name.chars().all(|c| c.is_alphanumeric() || c == '_');
            self.until(">").filter(is_name).ok_or(BAD_GROUP)?;
        } else if self.eat("?") && self.set_flags()? == ')' {
            return Ok(None);
        }
        let inside = self.alternatives()?;
        self.flags = outside;
        if self.eat(")") { Ok(Some(inside)) } else { Err("unclosed group") }
    }

    /// Returns the `:` or `)` that ends them.
    fn set_flags(&mut self) -> Parsed<char> {
        let mut on = true;
        loop {
            match self.next().ok_or(BAD_GROUP)? {
                'i' => self.flags.ignore_case = on,
                'm' => self.flags.multi_line = on,
                's' => self.flags.dot_matches_newline = on,
                'U' => {}
                '-' if on && !self.rest.starts_with([':', ')']) => on = false,
                end @ (':' | ')') => return Ok(end),
                _ => return Err(BAD_GROUP),
            }
        }
    }

    fn atom(&mut self) -> Parsed<Hir> {
        let (start, end) = if self.flags.multi_line { (Look::StartLF, Look::EndLF) } else { (Look::Start, Look::End) };
        let assertions = [
            ("^", start),
            ("$", end),
            (r"\A", Look::Start),
            (r"\z", Look::End),
            (r"\b", Look::WordAscii),
            (r"\B", Look::WordAsciiNegate),
        ];
        if let Some((_, look)) = assertions.into_iter().find(|(text, _)| self.eat(text)) {
            return Ok(Hir::look(look));
        }
        let class = if self.eat(".") {
            negated(if self.flags.dot_matches_newline { ClassUnicode::empty() } else { single('\n') }, true)
        } else if self.eat("[") {
            self.bracketed()?
        } else if let Some(class) = self.escaped_class()? {
            class
        } else {
            let only = self.character()?;
            self.folded(single(only))
        };
        Ok(class_tree(class))
    }

    /// After a `[`. Inside, `[`, `&` and `~` are ordinary characters, and so is a `]` that comes first.
    fn bracketed(&mut self) -> Parsed<ClassUnicode> {
        let (is_negated, mut class) = (self.eat("^"), ClassUnicode::empty());
        loop {
            class.union(&self.bracketed_item()?);
            if self.eat("]") {
                return Ok(negated(class, is_negated));
            }
        }
    }

    fn bracketed_item(&mut self) -> Parsed<ClassUnicode> {
        if let Some((name, rest)) = self.rest.strip_prefix("[:").and_then(|rest| rest.split_once(":]")) {
            self.rest = rest;
            let class = classes::posix(name.strip_prefix('^').unwrap_or(name)).ok_or("unknown class of characters")?;
            return Ok(negated(self.folded(class), name.starts_with('^')));
        }
        if let Some(class) = self.escaped_class()? {
            return Ok(class);
        }
        let first = self.character()?;
        let last = if !self.rest.starts_with("-]") && self.eat("-") { self.character()? } else { first };
        if first <= last { Ok(self.folded(between(first, last))) } else { Err("a range ends before it starts") }
    }

    /// `\d`, `\pL` and their kind. A capital letter negates, and so does a `^` before the name.
    fn escaped_class(&mut self) -> Parsed<Option<ClassUnicode>> {
        let Some(letter) = self.rest.strip_prefix('\\').and_then(|rest| rest.chars().next()) else { return Ok(None) };
        let (class, mut is_negated) = (classes::perl(letter), letter.is_ascii_uppercase());
        if class.is_none() && !matches!(letter, 'p' | 'P') {
            return Ok(None);
        }
        self.eat(&format!(r"\{letter}"));
        let class = class.or_else(|| {
            let name = if self.eat("{") { self.until("}")?.to_owned() } else { self.next()?.to_string() };
            is_negated ^= name.starts_with('^');
            classes::unicode(name.strip_prefix('^').unwrap_or(&name))
        });
        Ok(Some(negated(self.folded(class.ok_or("it names a Unicode class that RE2 does not know")?), is_negated)))
    }

    /// One character, which may be escaped.
    fn character(&mut self) -> Parsed<char> {
        if !self.eat("\\") {
            return self.next().ok_or("unclosed character class");
        }
        let octal_digits = self.rest.bytes().take(3).take_while(|digit| (b'0'..=b'7').contains(digit)).count();
        // One digit alone, other than 0, would be a back-reference.
        if octal_digits > 1 || self.rest.starts_with('0') {
            let (digits, rest) = self.rest.split_at(octal_digits);
            self.rest = rest;
            return code_point(digits, 8);
        }
        Ok(match self.next().ok_or(BAD_ESCAPE)? {
            'a' => '\x07',
            'f' => '\x0C',
            'n' => '\n',
            'r' => '\r',
            't' => '\t',
            'v' => '\x0B',
            'x' if self.eat("{") => code_point(self.until("}").ok_or(BAD_ESCAPE)?, 16)?,
            'x' => {
                let (digits, rest) = self.rest.split_at_checked(2).ok_or(BAD_ESCAPE)?;
                self.rest = rest;
                code_point(digits, 16)?
            }
            sign if sign.is_ascii() && !sign.is_ascii_alphanumeric() => sign,
            _ => return Err(BAD_ESCAPE),
        })
    }

    /// With the other cases of its characters, under `(?i)`. This comes before any negation.
    fn folded(&self, mut class: ClassUnicode) -> ClassUnicode {
        if self.flags.ignore_case {
            class.case_fold_simple();
        }
        class
    }
}

fn code_point(digits: &str, radix: u32) -> Parsed<char> {
    let number = u32::from_str_radix(digits, radix).ok().filter(|_| !digits.starts_with('+'));
    number.and_then(char::from_u32).ok_or(BAD_ESCAPE)
}

fn negated(mut class: ClassUnicode, is_negated: bool) -> ClassUnicode {
    if is_negated {
        class.negate();
    }
    class
}

fn class_tree(class: ClassUnicode) -> Hir {
    Hir::class(Class::Unicode(class))
}
