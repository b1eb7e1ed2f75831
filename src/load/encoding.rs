//! From a file's bytes to text, however it was saved.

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
