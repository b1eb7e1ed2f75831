//! TLS for both ports, from files that may be replaced while the server runs.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::server::WebPkiClientVerifier;
use rustls::{RootCertStore, ServerConfig};
use tokio_rustls::TlsAcceptor;

use super::address::Stream;
use crate::Diagnostic;
use crate::api::callers::Peer;
use crate::api::watched::Watched;

#[derive(Clone)]
pub(crate) struct Tls(Arc<Watched<ServerConfig>>);

impl Tls {
    pub(crate) fn open(certificate: &Path, key: &Path, client_ca: Option<&Path>) -> Result<Self, Vec<Diagnostic>> {
        let paths: Vec<_> = [certificate, key].into_iter().chain(client_ca).map(Path::to_owned).collect();
        Watched::open("certificates", paths.clone(), move |contents| configure(&paths, contents)).map(Self)
    }

    pub(crate) fn errors(&self) -> Vec<Diagnostic> {
        self.0.errors()
    }

    pub(super) async fn accept(&self, stream: Stream) -> io::Result<(Stream, Peer)> {
        let acceptor = TlsAcceptor::from(Arc::clone(&self.0.get()));
        let stream = acceptor.accept(stream).await?;
        let names = stream.get_ref().1.peer_certificates().and_then(|chain| {
            let leaf = webpki::EndEntityCert::try_from(chain.first()?).ok()?;
            Some(leaf.valid_dns_names().chain(leaf.valid_uri_names()).map(str::to_owned).collect())
        });
        Ok((Box::new(stream), Peer { names }))
    }
}

/// The files are the certificate, its key, and perhaps the authority for clients.
fn configure(paths: &[PathBuf], contents: &[Vec<u8>]) -> Result<ServerConfig, Vec<Diagnostic>> {
    let file = |number: usize| contents.get(number).map_or(&[][..], Vec::as_slice);
    let blame = |number: usize| {
        move |error: anyhow::Error| {
            paths
                .get(number)
                .map(|path| Diagnostic::of_file(path, format!("{error:#}")))
                .into_iter()
                .collect::<Vec<_>>()
        }
    };
    // The handshake lets in a client with no certificate, since probes have none. Whether its
    // requests are answered is for `Callers` to say.
    let verifier = |pem| {
        anyhow::Ok(
            WebPkiClientVerifier::builder_with_provider(Arc::new(roots(pem)?), provider())
                .allow_unauthenticated()
                .build()?,
        )
    };
    let verifier =
        contents.get(2).map_or(Ok(WebPkiClientVerifier::no_client_auth()), |pem| verifier(pem)).map_err(blame(2))?;
    let (chain, key) = (certificates(file(0)).map_err(blame(0))?, private_key(file(1)).map_err(blame(1))?);
    let builder = ServerConfig::builder_with_provider(provider()).with_safe_default_protocol_versions();
    let config = builder
        .map_err(|error| blame(0)(error.into()))?
        .with_client_cert_verifier(verifier)
        .with_single_cert(chain, key);
    let mut config =
        config.map_err(|error| blame(1)(anyhow::anyhow!("this key does not go with the certificate: {error}")))?;
    config.alpn_protocols = vec![b"h2".to_vec(), b"http/1.1".to_vec()];
    Ok(config)
}

pub(crate) fn provider() -> Arc<rustls::crypto::CryptoProvider> {
    Arc::new(rustls::crypto::aws_lc_rs::default_provider())
}

pub(crate) fn certificates(pem: &[u8]) -> anyhow::Result<Vec<CertificateDer<'static>>> {
    let found = CertificateDer::pem_slice_iter(without_mark(pem)).collect::<Result<Vec<_>, _>>();
    found
        .ok()
        .filter(|found| !found.is_empty())
        .ok_or_else(|| anyhow::anyhow!("this file holds no whole PEM certificate"))
}

pub(crate) fn private_key(pem: &[u8]) -> anyhow::Result<PrivateKeyDer<'static>> {
    PrivateKeyDer::from_pem_slice(without_mark(pem))
        .map_err(|_| anyhow::anyhow!("this file holds no unencrypted PEM private key"))
}

pub(crate) fn roots(pem: &[u8]) -> anyhow::Result<RootCertStore> {
    let mut roots = RootCertStore::empty();
    certificates(pem)?.into_iter().try_for_each(|certificate| roots.add(certificate))?;
    Ok(roots)
}

fn without_mark(pem: &[u8]) -> &[u8] {
    pem.strip_prefix("\u{FEFF}".as_bytes()).unwrap_or(pem)
}
