//! The flags that say who may connect.

use std::path::PathBuf;

use anyhow::{Context, ensure};
use clap::builder::BoolishValueParser;

use crate::Diagnostic;
use crate::api::callers::Callers;
use crate::api::server::{Address, Tls};

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Security")]
pub(super) struct Security {
    /// The services that may call, with their products and rights
    #[arg(long, env = "ROLEGATE_CALLERS", value_name = "FILE")]
    callers: Option<PathBuf>,
    /// Listen beyond loopback with no --callers, so that anyone who can connect may ask
    #[arg(long, env = "ROLEGATE_ALLOW_ANONYMOUS", value_parser = BoolishValueParser::new())]
    allow_anonymous: bool,
    /// Serve TLS on every port but --metrics-addr with this PEM certificate chain
    #[arg(long, env = "ROLEGATE_TLS_CERT", requires = "tls_key", value_name = "FILE")]
    tls_cert: Option<PathBuf>,
    /// The PEM private key of --tls-cert
    #[arg(long, env = "ROLEGATE_TLS_KEY", requires = "tls_cert", value_name = "FILE")]
    tls_key: Option<PathBuf>,
    /// Verify client certificates against these PEM authorities
    #[arg(long, env = "ROLEGATE_TLS_CLIENT_CA", requires = "tls_cert", value_name = "FILE")]
    tls_client_ca: Option<PathBuf>,
    /// Whether every request but a probe needs a client certificate
    #[arg(
        long,
        env = "ROLEGATE_TLS_CLIENT_AUTH",
        default_value = "required",
        requires = "tls_client_ca",
        value_name = "MODE"
    )]
    tls_client_auth: ClientAuth,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum ClientAuth {
    Required,
    Optional,
}

impl Security {
    pub(super) async fn check_address(&self, address: &Address) -> anyhow::Result<()> {
        let listed = self.callers.is_some();
        ensure!(!(listed && self.allow_anonymous), "--callers and --allow-anonymous contradict each other");
        if address.is_local().await.with_context(|| format!("cannot resolve {address}"))? {
            return Ok(());
        }
        ensure!(
            listed || self.allow_anonymous,
            "{address} can be reached from other machines; pass --callers, or --allow-anonymous to let anyone there ask"
        );
        if !listed && (self.tls_client_ca.is_none() || self.tls_client_auth == ClientAuth::Optional) {
            tracing::warn!(%address, "anyone who can connect may ask for decisions and list members; probes need only --probe-addr");
        }
        if listed && self.tls_cert.is_none() {
            tracing::warn!(%address, "there is no --tls-cert, so callers' tokens cross the network in the clear");
        }
        Ok(())
    }

    /// It needs no callers, since each directory has its own secret.
    pub(super) async fn check_scim_address(&self, address: &Address) -> anyhow::Result<()> {
        if self.tls_cert.is_none() && !address.is_local().await.with_context(|| format!("cannot resolve {address}"))? {
            tracing::warn!(%address, "there is no --tls-cert, so a proxy in front of the SCIM port must end TLS");
        }
        Ok(())
    }

    pub(super) fn open(&self) -> Result<(Callers, Option<Tls>), Vec<Diagnostic>> {
        let mut callers = self.callers.as_deref().map(Callers::listed_in).transpose()?.unwrap_or_default();
        callers.need_certificate = self.tls_client_ca.is_some() && self.tls_client_auth == ClientAuth::Required;
        let pair = self.tls_cert.as_deref().zip(self.tls_key.as_deref());
        let tls =
            pair.map(|(certificate, key)| Tls::open(certificate, key, self.tls_client_ca.as_deref())).transpose()?;
        Ok((callers, tls))
    }
}
