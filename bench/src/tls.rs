//! The client's side of TLS.

use std::fs;
use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use rustls::crypto::aws_lc_rs;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName};
use rustls::{ClientConfig, ClientConnection, RootCertStore};

#[derive(Clone)]
pub struct Tls {
    config: Arc<ClientConfig>,
    server: ServerName<'static>,
}

impl Tls {
    /// Trusts the certificates in `authorities`, and shows the certificate and key in `identity`.
    pub fn new(server: &str, authorities: &Path, identity: Option<(&Path, &Path)>) -> Result<Self> {
        let mut roots = RootCertStore::empty();
        let added = certificates(authorities)?.into_iter().try_for_each(|root| roots.add(root));
        added.with_context(|| format!("{authorities:?} holds a bad certificate"))?;
        let builder = ClientConfig::builder_with_provider(Arc::new(aws_lc_rs::default_provider()))
            .with_safe_default_protocol_versions()?
            .with_root_certificates(roots);
        let config = match identity {
            None => builder.with_no_client_auth(),
            Some((chain, key)) => {
                let secret = PrivateKeyDer::from_pem_file(key)
                    .with_context(|| format!("cannot read a private key from {key:?}"))?;
                builder
                    .with_client_auth_cert(certificates(chain)?, secret)
                    .with_context(|| format!("cannot use {chain:?} with {key:?}"))?
            }
        };
        let name = ServerName::try_from(server.to_owned());
        let server = name.with_context(|| format!("{server:?} is no name for a certificate"))?;
        Ok(Self { config: Arc::new(config), server })
    }

    /// Writes a new certificate and its key for a server to use, and trusts that alone.
    pub fn self_signed(server: &str, certificate: &Path, key: &Path) -> Result<Self> {
        let made = rcgen::generate_simple_self_signed([server.to_owned()])?;
        fs::write(certificate, made.cert.pem())?;
        fs::write(key, made.signing_key.serialize_pem())?;
        Self::new(server, certificate, None)
    }

    pub fn connect(&self) -> Result<ClientConnection> {
        ClientConnection::new(Arc::clone(&self.config), self.server.clone())
            .context("cannot start TLS")
    }
}

fn certificates(path: &Path) -> Result<Vec<CertificateDer<'static>>> {
    let read = CertificateDer::pem_file_iter(path).and_then(Iterator::collect::<Result<Vec<_>, _>>);
    let found = read.with_context(|| format!("cannot read certificates from {path:?}"))?;
    ensure!(!found.is_empty(), "{path:?} holds no certificate in PEM");
    Ok(found)
}
