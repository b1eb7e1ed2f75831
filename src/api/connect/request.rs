//! From a request in JSON to protobuf. Whatever might not mean what its sender thinks is an error: a
//! misspelt `scope` must not widen a grant.

use prost::Message;
use prost_reflect::{DynamicMessage, MessageDescriptor};
use serde_json::Value;

use crate::api::json::Object;
use crate::load::encoding;
use crate::model::attributes::Fields;
use crate::model::text::{Quoted, suggest, without_secret};
use crate::service::Error;

/// Protobuf nests three levels for each of a free-form value's, and stops at 100.
const MAX_DEPTH: usize = 32;
/// A value takes hundreds of bytes once it is decoded.
const MAX_VALUES: usize = 200_000;
/// The library's errors repeat the value that was sent.
const MAX_MESSAGE_BYTES: usize = 300;

pub(crate) fn from_json(bytes: &[u8], kind: MessageDescriptor) -> Result<Vec<u8>, Error> {
    let unreadable =
        |why: &dyn std::fmt::Display| Error::invalid_argument(format!("the body cannot be read as JSON: {why}"));
    let text = encoding::decode(bytes).map_err(|_| unreadable(&"it is not UTF-8 text"))?;
    check_size(&text)?;
    let Object(fields) = serde_json::from_str(&text).map_err(|error| unreadable(&error))?;
    check_names(&fields, &kind, "")?;

    let mut track = serde_path_to_error::Track::new();
    match DynamicMessage::deserialize(kind, serde_path_to_error::Deserializer::new(Value::Object(fields), &mut track)) {
        Ok(message) => Ok(message.encode_to_vec()),
        Err(error) => {
            let why = error.to_string();
            let why = without_secret(why.split_at(why.floor_char_boundary(MAX_MESSAGE_BYTES)).0);
            let hint = if why.contains("duration") { r#"; write it in seconds, as "3600s""# } else { "" };
            Err(Error::invalid_argument(format!("{} is not valid: {why}{hint}", Quoted(&track.path().to_string()))))
        }
    }
}

/// Counts brackets and commas outside strings, so that nothing is built of a text that is too much.
fn check_size(text: &str) -> Result<(), Error> {
    let (mut depth, mut values, mut in_string, mut bytes) = (0_usize, 0, false, text.bytes());
    while let Some(byte) = bytes.next() {
        match (in_string, byte) {
            (_, b'"') => in_string = !in_string,
            (true, b'\\') => drop(bytes.next()),
            (false, b'[' | b'{') => (depth, values) = (depth + 1, values + 1),
            (false, b']' | b'}') => depth = depth.saturating_sub(1),
            (false, b',') => values += 1,
            _ => {}
        }
        if depth > MAX_DEPTH {
            return Err(Error::invalid_argument(format!("the body is nested deeper than the limit of {MAX_DEPTH}")));
        }
        if values > MAX_VALUES {
            return Err(Error::invalid_argument(format!("the body has more than the limit of {MAX_VALUES} values")));
        }
    }
    Ok(())
}

/// Each name must be a field, in either spelling but not in both. `path` leads to `fields`, and ends in a dot.
fn check_names(fields: &Fields, kind: &MessageDescriptor, path: &str) -> Result<(), Error> {
    for (name, value) in fields {
        let refuse = |why: String| Err(Error::invalid_argument(format!("{} {why}", Quoted(&format!("{path}{name}")))));
        let Some(field) = kind.get_field_by_json_name(name).or_else(|| kind.get_field_by_name(name)) else {
            let known = kind.descriptor_proto().field.iter().map(|field| field.name());
            let hint = suggest(name, known).map(|hint| format!("; {hint}")).unwrap_or_default();
            return refuse(format!("is no field of {}{hint}", kind.name()));
        };
        if name != field.json_name() && fields.contains_key(field.json_name()) {
            return refuse(format!("is also given as `{}`", field.json_name()));
        }
        // The well-known types have JSON forms of their own.
        let inner = field.kind().as_message().filter(|inner| inner.package_name() == kind.package_name()).cloned();
        let Some(inner) = inner.filter(|_| !field.is_map()) else { continue };
        match value {
            Value::Object(fields) => check_names(fields, &inner, &format!("{path}{name}."))?,
            Value::Array(items) => {
                for (index, fields) in
                    items.iter().enumerate().filter_map(|(index, item)| Some((index, item.as_object()?)))
                {
                    check_names(fields, &inner, &format!("{path}{name}[{index}]."))?;
                }
            }
            _ => {}
        }
    }
    Ok(())
}
