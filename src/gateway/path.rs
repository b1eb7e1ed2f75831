//! Reads a request's path, and refuses one that a back end might read in another way.

use std::borrow::Cow;

use percent_encoding::percent_decode_str;

use crate::model::http::MAX_SEGMENTS;

/// The decoded segments of `target`, which may have a query. A trailing slash is a last, empty one.
pub(crate) fn segments(target: &str) -> Result<Vec<Cow<'_, str>>, &'static str> {
    let mut segments = Vec::new();
    for raw in raw_segments(target).ok_or("the path does not start with `/`")? {
        if segments.last().is_some_and(|last: &Cow<'_, str>| last.is_empty()) {
            return Err("the path has an empty segment");
        }
        if segments.len() == MAX_SEGMENTS {
            return Err("the path has too many segments");
        }
        segments.push(decode(raw)?);
    }
    Ok(segments)
}

fn raw_segments(target: &str) -> Option<impl Iterator<Item = &str>> {
    Some(without_query(target).strip_prefix('/')?.split('/'))
}

pub(crate) fn without_query(target: &str) -> &str {
    target.split_once('?').map_or(target, |(path, _)| path)
}

fn decode(raw: &str) -> Result<Cow<'_, str>, &'static str> {
    if !raw.bytes().all(|byte| byte.is_ascii_graphic() && byte != b'#') {
        return Err("the path has a character that should have been escaped");
    }
    if escapes(raw).any(|escape| escape.is_none()) {
        return Err("the path has a bad escape");
    }
    let segment = percent_decode_str(raw).decode_utf8().map_err(|_| "the path is not UTF-8")?;
    if segment.contains(|c: char| c.is_control() || matches!(c, '/' | '\\' | ';')) {
        Err("the path has an encoded slash, a backslash, a `;` or a control character")
    } else if !segment.is_empty() && segment.chars().all(|c| c == '.' || c == ' ') {
        // Some servers trim spaces first.
        Err("the path has a dot segment")
    } else if escapes(&segment).any(|escape| escape.is_some()) {
        Err("the path is encoded twice")
    } else {
        Ok(segment)
    }
}

/// For each `%`, the byte that it stands for, if two hex digits follow.
fn escapes(text: &str) -> impl Iterator<Item = Option<u8>> {
    text.split('%').skip(1).map(|rest| {
        let digits = rest.get(..2).filter(|digits| digits.bytes().all(|byte| byte.is_ascii_hexdigit()))?;
        u8::from_str_radix(digits, 16).ok()
    })
}

/// The segments as a router sees them that matches before it decodes, if that could differ: those
/// that escape a character for no reason are left as they are.
pub(super) fn undecoded<'t>(target: &'t str, decoded: &[Cow<'t, str>]) -> Option<Vec<Cow<'t, str>>> {
    let needless = |raw: &str| escapes(raw).flatten().any(|byte| byte.is_ascii_graphic() && !b"%?#".contains(&byte));
    if !needless(without_query(target)) {
        return None;
    }
    let pick =
        |(raw, decoded): (&'t str, &Cow<'t, str>)| if needless(raw) { Cow::Borrowed(raw) } else { decoded.clone() };
    Some(raw_segments(target)?.zip(decoded).map(pick).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    /// What a forgiving back end does: decodes until nothing changes, takes `\` for `/`, drops
    /// `;parameters`, stops at NUL, merges slashes and resolves dots.
    fn forgiving(target: &str) -> Vec<String> {
        let mut path = target.split(['?', '#']).next().unwrap().to_owned();
        for _ in 0..4 {
            path = percent_decode_str(&path).decode_utf8_lossy().into_owned();
        }
        let mut kept = Vec::new();
        for segment in path.split('\0').next().unwrap().split(['/', '\\']) {
            let segment = segment.split(';').next().unwrap();
            match segment.trim_matches(' ') {
                "" | "." => {}
                ".." => drop(kept.pop()),
                _ => kept.push(segment.to_owned()),
            }
        }
        kept
    }

    #[test]
    fn an_accepted_path_has_one_reading() {
        let pieces = [
            "/", "/", "/", "a", "b", "ab", ".", "..", "%", "%2", "%2e", "%2E", "%2f", "%5c", "%25", "2f", "2e", "%00",
            "%20", "%3b", ";", "\\", "?", "#", "é", "%C3%A9", "%C0%AF", "%ff", " ", "%41", "+", "\t", "%3F",
        ];
        let (mut random, mut accepted) = (fastrand::Rng::with_seed(3), 0);
        for _ in 0..100_000 {
            let tail: String = (0..random.usize(..7)).map(|_| random.choice(pieces).unwrap()).collect();
            let target = format!("/{tail}");
            if let Ok(mut segments) = segments(&target) {
                segments.pop_if(|last| last.is_empty());
                assert_eq!(segments, forgiving(&target), "{target}");
                accepted += 1;
            }
        }
        assert!(accepted > 10_000);
    }

    #[test]
    fn the_root_and_a_trailing_slash_are_paths() {
        assert_eq!(segments("/").unwrap(), [""]);
        assert_eq!(segments("/Jos%C3%A9/100%25/?a=/../").unwrap(), ["José", "100%", ""]);
    }
}
