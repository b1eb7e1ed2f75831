//! From a file's bytes to text, and from text to something safe to show.

use std::fmt::{self, Write};

/// Why bytes are not text.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct EncodingError {
    pub(crate) message: String,
    /// The text up to the fault, which gives its position.
    pub(crate) before: String,
}

/// Decodes UTF-8 or UTF-16, with or without a byte-order mark, and makes every line end `\n`.
pub(crate) fn decode(bytes: &[u8]) -> Result<String, EncodingError> {
    let text = match bytes {
        [0xFF, 0xFE, 0, 0, ..] | [0, 0, 0xFE, 0xFF, ..] | [1..=255, 0, 0, 0, ..] | [0, 0, 0, 1..=255, ..] => {
            return Err(EncodingError { message: "this file is UTF-32".into(), before: String::new() });
        }
        [0xFF, 0xFE, ..] | [1..=255, 0, ..] => utf16(bytes, u16::from_le_bytes)?,
        [0xFE, 0xFF, ..] | [0, 1..=255, ..] => utf16(bytes, u16::from_be_bytes)?,
        _ => utf8(bytes)?,
    };
    let text = normalize(text);
    // A YAML parser may take NUL for the end of the file, and drop the rest without a word.
    match text.split_once('\0') {
        Some((before, _)) => Err(EncodingError { message: "this file holds a NUL byte".into(), before: before.into() }),
        None => Ok(text),
    }
}

fn normalize(mut text: String) -> String {
    let marks = text.len() - text.trim_start_matches('\u{FEFF}').len();
    text.drain(..marks);
    if text.contains('\r') { text.replace("\r\n", "\n").replace('\r', "\n") } else { text }
}

fn utf8(bytes: &[u8]) -> Result<String, EncodingError> {
    let Some(chunk) = bytes.utf8_chunks().next() else { return Ok(String::new()) };
    match chunk.invalid().first() {
        None => Ok(chunk.valid().to_owned()),
        Some(byte) => Err(EncodingError {
            message: format!("this file is neither UTF-8 nor UTF-16: byte 0x{byte:02X} suggests a legacy code page"),
            before: normalize(chunk.valid().to_owned()),
        }),
    }
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String, EncodingError> {
    let (pairs, odd) = bytes.as_chunks();
    let mut text = String::with_capacity(pairs.len());
    let whole = char::decode_utf16(pairs.iter().copied().map(unit)).try_for_each(|c| c.map(|c| text.push(c)));
    if whole.is_ok() && odd.is_empty() {
        Ok(text)
    } else {
        Err(EncodingError { message: "this file starts as UTF-16, but breaks off".into(), before: normalize(text) })
    }
}

/// Someone's text inside a message: in backticks, cut if very long, control characters escaped.
pub(crate) struct Quoted<'a>(pub(crate) &'a str);

impl fmt::Display for Quoted<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const SHOWN: usize = 100;
        f.write_char('`')?;
        for (n, c) in without_secret(self.0).chars().enumerate() {
            match c {
                _ if n == SHOWN => return f.write_str("…`"),
                _ if c.is_control() => write!(f, "{}", c.escape_debug())?,
                _ => f.write_char(c)?,
            }
        }
        f.write_char('`')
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
    const SHOWN: usize = 16;
    let mut names = names.into_iter();
    let shown: Vec<_> = names.by_ref().take(SHOWN).map(|name| Quoted(name).to_string()).collect();
    match names.count() {
        0 => shown.join(", "),
        more => format!("{} and {more} more", shown.join(", ")),
    }
}
