//! People's text inside messages: quoted, cut, free of secrets, and with suggestions.

use std::fmt;

use super::lookalike::escaped;

/// Someone's text inside a message: in backticks, cut if very long, with what cannot be seen escaped.
pub(crate) struct Quoted<'a>(pub(crate) &'a str);

impl fmt::Display for Quoted<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const SHOWN: usize = 100;
        let text = without_secret(self.0);
        match text.char_indices().nth(SHOWN) {
            Some((cut, _)) => write!(f, "`{}…`", escaped(text.split_at(cut).0)),
            None => write!(f, "`{}`", escaped(text)),
        }
    }
}

/// Cuts text short before the secret of an API key, which may have been put into any field by mistake.
pub(crate) fn without_secret(text: &str) -> &str {
    const LONGEST_ID: usize = 257;
    const SHORTEST_SECRET: usize = 32;
    let secret = text.match_indices("rg_").find_map(|(at, _)| {
        let tail = text.get(at + 3..)?;
        let rest = tail.get(tail.bytes().take(LONGEST_ID).position(|byte| byte == b'_')? + 1..)?;
        (rest.bytes().take(SHORTEST_SECRET).take_while(u8::is_ascii_hexdigit).count() == SHORTEST_SECRET)
            .then_some(rest)
    });
    secret.and_then(|rest| text.strip_suffix(rest)).unwrap_or(text)
}

/// "tenant-wide", or "at `scope`".
pub(crate) fn place(scope: Option<&str>) -> String {
    scope.map_or("tenant-wide".to_owned(), |scope| format!("at {}", Quoted(scope)))
}

/// The candidate that `typed` most likely is a slip for.
pub(crate) fn nearest<'c>(typed: &str, candidates: impl IntoIterator<Item = &'c str>) -> Option<&'c str> {
    let typed = typed.to_lowercase();
    let tolerance = (typed.chars().count() / 3).clamp(1, 4);
    candidates
        .into_iter()
        .filter(|candidate| candidate.len().abs_diff(typed.len()) <= tolerance)
        .map(|candidate| (strsim::osa_distance(&typed, &candidate.to_lowercase()), candidate))
        .filter(|&(distance, _)| distance <= tolerance)
        .min()
        .map(|(_, candidate)| candidate)
}

/// A "did you mean" hint, if a candidate is near enough.
pub(crate) fn suggest<'c>(typed: &str, candidates: impl IntoIterator<Item = &'c str>) -> Option<String> {
    nearest(typed, candidates).map(|name| format!("did you mean {}?", Quoted(name)))
}

/// "`a`, `b`, `c`", with a count in place of the tail of a long list.
pub(crate) fn quoted_list<'n>(names: impl IntoIterator<Item = &'n str>) -> String {
    const SHOWN: usize = 20;
    let mut names = names.into_iter();
    let shown: Vec<_> = names.by_ref().take(SHOWN).map(|name| Quoted(name).to_string()).collect();
    match names.count() {
        0 => shown.join(", "),
        more => format!("{} and {more} more", shown.join(", ")),
    }
}
