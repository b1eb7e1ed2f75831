//! Makes any call from its fields in JSON. It decodes only small answers, so that it leaves its core to the checks.

use std::sync::LazyLock;

use anyhow::{Context, ensure};
use bytes::{Buf, BufMut, Bytes};
use futures_util::stream;
use prost::Message;
use prost_reflect::{DescriptorPool, DynamicMessage, MethodDescriptor};
use serde_json::{Value, json};
use tonic::codec::{Codec, DecodeBuf, Decoder, EncodeBuf, Encoder};
use tonic::transport::{Channel, Endpoint};
use tonic::{Status, Streaming};

const SMALL_ANSWER_BYTES: usize = 4 << 10;
/// As the command line sends an import.
const PIECE_BYTES: usize = 1 << 20;

static DESCRIPTORS: LazyLock<DescriptorPool> = LazyLock::new(|| {
    DescriptorPool::decode(&include_bytes!(concat!(env!("OUT_DIR"), "/descriptors.bin"))[..])
        .expect("they were compiled")
});

pub fn methods() -> impl Iterator<Item = MethodDescriptor> {
    DESCRIPTORS.services().flat_map(|service| Vec::from_iter(service.methods()))
}

/// A call that is ready to be sent.
#[derive(Clone)]
pub struct Call {
    method: MethodDescriptor,
    messages: Vec<Bytes>,
}

impl Call {
    /// Unless `fields` say otherwise, the owner of the tenant `large` makes it.
    pub fn new(method: &str, fields: &Value) -> anyhow::Result<Self> {
        let method = methods().find(|known| known.name() == method).context("no such method")?;
        let mut all = json!({"product": "p", "tenant": "large", "actor": {"id": "olga"}, "reason": "benchmark"});
        let map = all.as_object_mut().context("no object")?;
        map.retain(|name, _| method.input().get_field_by_name(name).is_some());
        map.extend(fields.as_object().cloned().unwrap_or_default());
        let text = map.remove("text");
        let mut messages = vec![DynamicMessage::deserialize(method.input(), all)?.encode_to_vec().into()];
        // The text of an import follows in pieces.
        for piece in text.as_ref().and_then(Value::as_str).unwrap_or_default().as_bytes().chunks(PIECE_BYTES) {
            messages.push(
                crate::pb::ImportTenantRequest { data: piece.into(), ..Default::default() }.encode_to_vec().into(),
            );
        }
        Ok(Self { method, messages })
    }
}

/// One connection of one caller.
#[derive(Clone)]
pub struct Client {
    channel: Channel,
    caller: usize,
}

impl Client {
    /// With `window`, it takes no more than that many bytes of an answer until it reads them.
    pub async fn connect(port: u16, caller: usize, window: Option<u32>) -> anyhow::Result<Self> {
        let endpoint = Endpoint::from_shared(format!("http://127.0.0.1:{port}"))?.initial_stream_window_size(window);
        Ok(Self { channel: endpoint.connect().await?, caller })
    }

    /// Reads nothing of the answer.
    pub async fn send(&self, call: &Call) -> anyhow::Result<Streaming<Bytes>> {
        let mut request = tonic::Request::new(stream::iter(call.messages.clone()));
        request.metadata_mut().insert("authorization", format!("Bearer {}", super::token(self.caller)).parse()?);
        let path = format!("/{}/{}", call.method.parent_service().full_name(), call.method.name());
        let mut grpc = tonic::client::Grpc::new(self.channel.clone()).max_decoding_message_size(usize::MAX);
        grpc.ready().await?;
        Ok(grpc.streaming(request, path.parse()?, Unchanged).await?.into_inner())
    }

    /// The call must succeed. Returns its answer if that is small or has the ids that a batch made, and the answer's size.
    pub async fn call(&self, call: &Call) -> anyhow::Result<(Value, usize)> {
        let read = async {
            let mut messages = self.send(call).await?;
            let mut answer = Value::Null;
            let mut size = 0;
            // A watch never ends. Its first message is only a revision, and its second is a write.
            let mut wanted = if call.method.name() == "WatchChanges" { 2 } else { usize::MAX };
            while wanted > 0
                && let Some(message) = messages.message().await?
            {
                wanted -= 1;
                size += message.len();
                if size < SMALL_ANSWER_BYTES || call.method.name() == "BatchWrite" {
                    answer = serde_json::to_value(DynamicMessage::decode(call.method.output(), message)?)?;
                }
            }
            anyhow::Ok((answer, size))
        };
        read.await.with_context(|| format!("{} failed", call.method.name()))
    }

    /// Even numbers are allowed, and odd ones are not.
    pub async fn check(&self, checks: &[Call; 2], number: usize) -> anyhow::Result<()> {
        let (answer, _) = self.call(&checks[number % 2]).await?;
        ensure!((answer["allowed"] == true) == number.is_multiple_of(2), "a wrong answer");
        Ok(())
    }
}

/// Passes the bytes of messages through.
#[derive(Clone, Copy)]
struct Unchanged;

impl Codec for Unchanged {
    type Encode = Bytes;
    type Decode = Bytes;
    type Encoder = Self;
    type Decoder = Self;

    fn encoder(&mut self) -> Self {
        *self
    }

    fn decoder(&mut self) -> Self {
        *self
    }
}

impl Encoder for Unchanged {
    type Item = Bytes;
    type Error = Status;

    fn encode(&mut self, message: Bytes, buffer: &mut EncodeBuf<'_>) -> Result<(), Status> {
        buffer.put(message);
        Ok(())
    }
}

impl Decoder for Unchanged {
    type Item = Bytes;
    type Error = Status;

    fn decode(&mut self, buffer: &mut DecodeBuf<'_>) -> Result<Option<Bytes>, Status> {
        Ok(Some(buffer.copy_to_bytes(buffer.remaining())))
    }
}
