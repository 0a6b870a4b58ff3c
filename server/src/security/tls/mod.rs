//! From the `tls-*` settings to what a new connection needs. The driver does the rest.

mod files;
mod sessions;
mod suites;
mod verifier;

use std::io;
use std::sync::Arc;

use rustls::crypto::{CryptoProvider, aws_lc_rs};
use rustls::server::NoServerSessionStorage;
use rustls::sign::SingleCertAndKey;
use rustls::{ServerConfig, ServerConnection};

use self::sessions::Sessions;
use self::verifier::Verifier;
use crate::config::{ClientCertificates, Settings};
use crate::server::{Server, lock};

/// Why TLS cannot be set up.
#[derive(Debug, thiserror::Error)]
#[error("{setting}: {cause}")]
pub struct Fault {
    pub setting: &'static str,
    pub cause: String,
}

impl Fault {
    fn new(setting: &'static str, cause: impl ToString) -> Self {
        Self { setting, cause: cause.to_string() }
    }
}

/// The certificates and options in force. A connection keeps those that it began with.
#[derive(Clone)]
pub struct Tls(Option<Arc<ServerConfig>>);

impl Tls {
    /// Reads and checks the files, if any port has TLS.
    pub fn load(settings: &Settings) -> Result<Self, Fault> {
        let (versions, cipher_suites) = suites::choose(settings)?;
        if settings.tls_port == 0 && settings.memcache_tls_port == 0 {
            return Ok(Self(None));
        }
        let provider = Arc::new(CryptoProvider { cipher_suites, ..aws_lc_rs::default_provider() });
        let identity = SingleCertAndKey::from(files::identity(settings, &provider)?);
        let builder = ServerConfig::builder_with_provider(Arc::clone(&provider))
            .with_protocol_versions(&versions)
            .map_err(|error| Fault::new("tls-protocols", error))?;
        let builder = match settings.tls_auth_clients {
            ClientCertificates::Ignored => builder.with_no_client_auth(),
            wanted => {
                let (authorities, optional) =
                    (files::authorities(settings)?, wanted == ClientCertificates::Optional);
                builder.with_client_cert_verifier(Arc::new(Verifier::new(
                    authorities,
                    optional,
                    provider,
                )?))
            }
        };
        let mut config = builder.with_cert_resolver(Arc::new(identity));
        config.ignore_client_order = settings.tls_prefer_server_ciphers;
        if settings.tls_session_caching {
            config.session_storage = Arc::new(Sessions::new(settings));
        } else {
            (config.session_storage, config.send_tls13_tickets) =
                (Arc::new(NoServerSessionStorage {}), 0);
        }
        Ok(Self(Some(Arc::new(config))))
    }

    /// Reads the files again. If they are bad, the old ones stay in force.
    pub fn reload(server: &Server) {
        match Self::load(&server.settings()) {
            Ok(Self(None)) => {}
            Ok(tls) => {
                *lock(&server.tls) = tls;
                tracing::info!("reloaded the TLS certificates");
            }
            Err(error) => tracing::warn!(%error, "keeping the TLS certificates in force"),
        }
    }

    pub fn accept(self) -> io::Result<ServerConnection> {
        let config = self.0.ok_or(io::ErrorKind::Unsupported)?;
        ServerConnection::new(config).map_err(io::Error::other)
    }
}
