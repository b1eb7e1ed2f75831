//! The floor: a stock tonic server that allows everything and looks at nothing.

use envoy_types::pb::envoy::service::auth::v3 as auth;
use tonic::{Request, Response, Result};

use crate::pb::decision_service_server::{DecisionService, DecisionServiceServer};
use crate::pb::{CheckRequest, CheckResponse, Reason};
use crate::process::{Process, SERVER_CORE, free_port, on_core};

struct Constant;

#[tonic::async_trait]
impl DecisionService for Constant {
    async fn check(&self, _: Request<CheckRequest>) -> Result<Response<CheckResponse>> {
        Ok(Response::new(CheckResponse { allowed: true, reason: Reason::Granted.into(), ..Default::default() }))
    }
}

#[tonic::async_trait]
impl auth::authorization_server::Authorization for Constant {
    async fn check(&self, _: Request<auth::CheckRequest>) -> Result<Response<auth::CheckResponse>> {
        Ok(Response::new(auth::CheckResponse { status: Some(Default::default()), ..Default::default() }))
    }
}

pub fn start() -> anyhow::Result<(Process, u16)> {
    let port = free_port()?;
    Ok((Process::listening(on_core(SERVER_CORE, std::env::current_exe()?).arg(format!("--floor={port}")), port)?, port))
}

#[tokio::main]
pub async fn serve(port: u16) -> anyhow::Result<()> {
    let routes = tonic::transport::Server::builder()
        .add_service(DecisionServiceServer::new(Constant))
        .add_service(auth::authorization_server::AuthorizationServer::new(Constant));
    Ok(routes.serve(([127, 0, 0, 1], port).into()).await?)
}
