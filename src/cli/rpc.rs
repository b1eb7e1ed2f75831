//! Makes unary calls. All of them go through tonic as bytes, so that its code is there once and not for each RPC.

use bytes::{Buf, BufMut, Bytes};
use http::uri::PathAndQuery;
use prost::Message;
use tonic::codec::{Codec, DecodeBuf, Decoder, EncodeBuf, Encoder};
use tonic::{Request, Status};

use super::connect::Transport;
use crate::proto::UnaryRequest;
use crate::proto::admin_service_client::AdminServiceClient;

#[derive(Clone)]
pub(super) struct Client(pub(super) Transport);

impl Client {
    pub(super) async fn call<R: UnaryRequest>(&mut self, request: R) -> Result<R::Response, Status> {
        let response = Box::pin(self.send(R::PATH, request.encode_to_vec())).await?;
        R::Response::decode(response).map_err(|error| Status::internal(error.to_string()))
    }

    async fn send(&mut self, path: &'static str, request: Vec<u8>) -> Result<Bytes, Status> {
        let mut grpc = tonic::client::Grpc::new(self.0.clone()).max_decoding_message_size(usize::MAX);
        grpc.ready().await?;
        Ok(grpc.unary(Request::new(request), PathAndQuery::from_static(path), AsBytes).await?.into_inner())
    }

    /// For the streaming RPCs.
    pub(super) fn streams(&self) -> AdminServiceClient<Transport> {
        AdminServiceClient::new(self.0.clone()).max_decoding_message_size(usize::MAX)
    }
}

struct AsBytes;

impl Codec for AsBytes {
    type Encode = Vec<u8>;
    type Decode = Bytes;
    type Encoder = Self;
    type Decoder = Self;

    fn encoder(&mut self) -> Self {
        Self
    }

    fn decoder(&mut self) -> Self {
        Self
    }
}

impl Encoder for AsBytes {
    type Item = Vec<u8>;
    type Error = Status;

    fn encode(&mut self, message: Vec<u8>, buffer: &mut EncodeBuf<'_>) -> Result<(), Status> {
        buffer.put_slice(&message);
        Ok(())
    }
}

impl Decoder for AsBytes {
    type Item = Bytes;
    type Error = Status;

    fn decode(&mut self, buffer: &mut DecodeBuf<'_>) -> Result<Option<Bytes>, Status> {
        Ok(Some(buffer.copy_to_bytes(buffer.remaining())))
    }
}
