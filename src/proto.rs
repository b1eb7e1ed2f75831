//! The messages and clients that are generated from `proto/`, and conversions of the well-known types.

use std::sync::LazyLock;

use prost_reflect::{DescriptorPool, DynamicMessage, SerializeOptions};
use prost_types::value::Kind;
use prost_types::{ListValue, Struct};
use serde_json::Value;

pub(crate) use self::generated::*;
use crate::model::attributes::Fields;

#[allow(clippy::all, reason = "generated")]
mod generated {
    tonic::include_proto!("rolegate.v1");
}

/// The request of an RPC that has one request and one response.
pub(crate) trait UnaryRequest: prost::Message + Default {
    type Response: prost::Message + Default;
    const PATH: &str;
}

include!(concat!(env!("OUT_DIR"), "/unary.rs"));

const DESCRIPTORS: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/descriptors.bin"));
/// Once decoded, the comments take megabytes. So only reflection and OpenAPI read these.
pub(crate) const COMMENTED_DESCRIPTORS: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/commented_descriptors.bin"));

pub(crate) fn timestamp(time: jiff::Timestamp) -> prost_types::Timestamp {
    prost_types::Timestamp { seconds: time.as_second(), nanos: time.subsec_nanosecond() }.normalized()
}

pub(crate) fn from_struct(message: &Struct) -> Fields {
    fn convert(value: &prost_types::Value) -> Value {
        match &value.kind {
            None | Some(Kind::NullValue(_)) => Value::Null,
            Some(Kind::BoolValue(on)) => (*on).into(),
            // JSON has no NaN or infinity. As a null it would count as left out; as this it is unreadable.
            Some(Kind::NumberValue(number)) if !number.is_finite() => f64::MAX.into(),
            Some(Kind::NumberValue(number)) => (*number).into(),
            Some(Kind::StringValue(text)) => text.as_str().into(),
            Some(Kind::ListValue(list)) => list.values.iter().map(convert).collect(),
            Some(Kind::StructValue(inner)) => from_struct(inner).into(),
        }
    }
    message.fields.iter().map(|(name, value)| (name.clone(), convert(value))).collect()
}

pub(crate) fn to_struct(fields: &Fields) -> Struct {
    Struct { fields: fields.iter().map(|(name, value)| (name.clone(), to_value(value.clone()))).collect() }
}

pub(crate) fn to_value(value: Value) -> prost_types::Value {
    prost_types::Value::from(match value {
        Value::Null => Kind::NullValue(0),
        Value::Bool(on) => Kind::BoolValue(on),
        Value::Number(number) => Kind::NumberValue(number.as_f64().unwrap_or(f64::NAN)),
        Value::String(text) => Kind::StringValue(text),
        Value::Array(items) => Kind::ListValue(ListValue { values: items.into_iter().map(to_value).collect() }),
        Value::Object(inner) => Kind::StructValue(to_struct(&inner)),
    })
}

/// Protobuf's JSON form of a message, with the field names of the `.proto` and defaults written out.
pub(crate) fn to_json<M: prost::Name>(message: &M) -> Value {
    json_with(&M::full_name(), &message.encode_to_vec(), SerializeOptions::new().use_proto_field_name(true))
}

/// The same with names in camel case, as Connect has them.
pub(crate) fn to_connect_json<M: prost::Name>(message: &M) -> Value {
    json_with(&M::full_name(), &message.encode_to_vec(), SerializeOptions::new())
}

fn json_with(type_name: &str, message: &[u8], options: SerializeOptions) -> Value {
    let options = options.skip_default_fields(false);
    let convert = || {
        let dynamic = DynamicMessage::decode(pool().get_message_by_name(type_name)?, message).ok()?;
        dynamic.serialize_with_options(serde_json::value::Serializer, &options).ok()
    };
    convert().unwrap_or_default()
}

pub(crate) fn pool() -> &'static DescriptorPool {
    static POOL: LazyLock<DescriptorPool> = LazyLock::new(|| DescriptorPool::decode(DESCRIPTORS).unwrap_or_default());
    &POOL
}
