//! The codec of the generated servers. tonic's own calls a malformed request `INTERNAL`, as if the
//! server were at fault.

use std::marker::PhantomData;

use prost::Message;
use tonic::Status;
use tonic::codec::{BufferSettings, DecodeBuf};
use tonic_prost::ProstEncoder;

#[derive(Default)]
pub(super) struct Codec<Response, Request>(PhantomData<(Response, Request)>);

impl<Response: Message + 'static, Request: Message + Default + 'static> tonic::codec::Codec
    for Codec<Response, Request>
{
    type Encode = Response;
    type Decode = Request;
    type Encoder = ProstEncoder<Response>;
    type Decoder = Decoder<Request>;

    fn encoder(&mut self) -> Self::Encoder {
        ProstEncoder::new(BufferSettings::default())
    }

    fn decoder(&mut self) -> Self::Decoder {
        Decoder(PhantomData)
    }
}

pub(super) struct Decoder<Request>(PhantomData<Request>);

impl<Request: Message + Default> tonic::codec::Decoder for Decoder<Request> {
    type Item = Request;
    type Error = Status;

    fn decode(&mut self, bytes: &mut DecodeBuf<'_>) -> Result<Option<Request>, Status> {
        Request::decode(bytes).map(Some).map_err(|error| Status::invalid_argument(error.to_string()))
    }
}
