//! The floor: a stock tonic server that allows everything and looks at nothing.

use clap::ValueEnum;
use envoy_types::pb::envoy::config::core::v3::HeaderValueOption;
use envoy_types::pb::envoy::config::core::v3::header_value_option::HeaderAppendAction;
use envoy_types::pb::envoy::service::auth::v3 as auth;
use envoy_types::pb::envoy::service::auth::v3::check_response::HttpResponse;
use envoy_types::pb::google::protobuf::{Struct, Value, value};
use tonic::{Request, Response, Result};

use crate::pb::decision_service_server::{DecisionService, DecisionServiceServer};
use crate::pb::{CheckRequest, CheckResponse, Reason};
use crate::process::{Process, SERVER_CORE, free_port, on_core};
use crate::workload::{member_id, tenant_id};

/// What comes with an allow to Envoy. Each takes in the one before.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, ValueEnum)]
pub enum Extras {
    Nothing,
    Headers,
    Metadata,
}

impl Extras {
    fn allow(self) -> auth::CheckResponse {
        let mut response = auth::CheckResponse { status: Some(Default::default()), ..Default::default() };
        let (subject, tenant) = (member_id(5), tenant_id(5));
        if self >= Self::Headers {
            let headers =
                [("subject", &*subject), ("tenant", &tenant), ("roles", "member")].map(identity_header).into();
            response.http_response =
                Some(HttpResponse::OkResponse(auth::OkHttpResponse { headers, ..Default::default() }));
        }
        if self >= Self::Metadata {
            let facts = [("reason", "GRANTED"), ("permission", "view_data")];
            let field =
                |(name, text): (&str, &str)| (name.into(), Value { kind: Some(value::Kind::StringValue(text.into())) });
            response.dynamic_metadata = Some(Struct { fields: facts.map(field).into() });
        }
        response
    }
}

#[expect(deprecated, reason = "rolegate sends `append` too")]
fn identity_header((name, text): (&str, &str)) -> HeaderValueOption {
    let mut option = HeaderValueOption { append: Some(Default::default()), ..Default::default() };
    let header = option.header.insert(Default::default());
    (header.key, header.value) = (format!("x-rolegate-{name}"), text.into());
    option.set_append_action(HeaderAppendAction::OverwriteIfExistsOrAdd);
    option
}

struct Constant(auth::CheckResponse);

#[tonic::async_trait]
impl DecisionService for Constant {
    async fn check(&self, _: Request<CheckRequest>) -> Result<Response<CheckResponse>> {
        Ok(Response::new(CheckResponse { allowed: true, reason: Reason::Granted.into(), ..Default::default() }))
    }
}

#[tonic::async_trait]
impl auth::authorization_server::Authorization for Constant {
    async fn check(&self, _: Request<auth::CheckRequest>) -> Result<Response<auth::CheckResponse>> {
        Ok(Response::new(self.0.clone()))
    }
}

pub fn start(extras: Extras) -> anyhow::Result<(Process, u16)> {
    let port = free_port()?;
    let mut command = on_core(SERVER_CORE, std::env::current_exe()?);
    command.args([format!("--floor={port}"), format!("--extras={extras:?}").to_lowercase()]);
    Ok((Process::listening(&mut command, port)?, port))
}

#[tokio::main]
pub async fn serve(port: u16, extras: Extras) -> anyhow::Result<()> {
    let routes = tonic::transport::Server::builder()
        .add_service(DecisionServiceServer::new(Constant(extras.allow())))
        .add_service(auth::authorization_server::AuthorizationServer::new(Constant(extras.allow())));
    Ok(routes.serve(([127, 0, 0, 1], port).into()).await?)
}
