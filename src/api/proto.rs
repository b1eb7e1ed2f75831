//! The code generated from `proto/`, and conversions of the well-known types.

use std::sync::LazyLock;

use prost_reflect::{DescriptorPool, DynamicMessage, SerializeOptions};

pub(crate) use self::generated::*;

#[allow(clippy::all, reason = "generated")]
mod generated {
    tonic::include_proto!("rolegate.v1");
}

pub(crate) const DESCRIPTORS: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/descriptors.bin"));

pub(crate) fn timestamp(time: jiff::Timestamp) -> prost_types::Timestamp {
    prost_types::Timestamp { seconds: time.as_second(), nanos: time.subsec_nanosecond() }.normalized()
}

/// Protobuf's JSON form of a message, with the field names of the `.proto` and defaults written out.
pub(crate) fn to_json<M: prost::Name>(message: &M) -> serde_json::Value {
    let options = SerializeOptions::new().use_proto_field_name(true).skip_default_fields(false);
    let convert = || {
        let dynamic =
            DynamicMessage::decode(pool().get_message_by_name(&M::full_name())?, &*message.encode_to_vec()).ok()?;
        dynamic.serialize_with_options(serde_json::value::Serializer, &options).ok()
    };
    convert().unwrap_or_default()
}

pub(crate) fn pool() -> &'static DescriptorPool {
    static POOL: LazyLock<DescriptorPool> = LazyLock::new(|| DescriptorPool::decode(DESCRIPTORS).unwrap_or_default());
    &POOL
}
