//! From the `tls-*` settings to what a new connection needs. The driver does the rest.

mod chain;
mod files;
pub mod names;
mod sessions;
pub mod suites;
mod verifier;

use std::io;
use std::net::Ipv4Addr;
use std::sync::{Arc, Mutex};

use rustls::client::Resumption;
use rustls::crypto::{CryptoProvider, aws_lc_rs};
use rustls::pki_types::ServerName;
use rustls::server::NoServerSessionStorage;
use rustls::sign::SingleCertAndKey;
use rustls::{
    ClientConfig, ClientConnection, ServerConfig, ServerConnection, SupportedProtocolVersion,
};

use self::files::{Identity, Summary};
use self::sessions::Sessions;
use self::verifier::Verifier;
use crate::base::sync::lock;
use crate::wire::config::{ClientCertificates, Settings};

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
pub struct Tls {
    server: Option<Arc<ServerConfig>>,
    client: Option<Arc<ClientConfig>>,
    /// It insists on a certificate, whatever clients may do.
    bus: Option<Arc<ServerConfig>>,
    /// Of the server's certificate, of that which it shows as a client, and of an authority.
    pub certificates: Arc<[Option<Summary>; 3]>,
}

/// They are noted as the files are read, so that they are those in force.
#[derive(Default)]
struct Summaries {
    server: Option<Summary>,
    client: Option<Summary>,
    /// That which expires first.
    authority: Option<Summary>,
}

impl Tls {
    /// Reads and checks the files, if any port or link has TLS.
    pub fn load(settings: &Settings) -> Result<Self, Fault> {
        let (versions, cipher_suites) = suites::choose(settings)?;
        let provider = Arc::new(CryptoProvider { cipher_suites, ..aws_lc_rs::default_provider() });
        let listens = settings.tls_port != 0 || settings.memcache_tls_port != 0;
        let mut seen = Summaries::default();
        let server = listens
            .then(|| server_config(settings, &versions, &provider, &mut seen))
            .transpose()?;
        let connects = settings.tls_replication || settings.tls_cluster;
        let client = connects
            .then(|| client_config(settings, &versions, &provider, &mut seen))
            .transpose()?;
        let strict = || {
            let mut strict = settings.clone();
            (strict.tls_auth_clients, strict.tls_session_caching) =
                (ClientCertificates::Required, false);
            server_config(&strict, &versions, &provider, &mut seen)
        };
        let bus = (settings.tls_cluster && settings.is_clustered()).then(strict).transpose()?;
        Ok(Self {
            server,
            client,
            bus,
            certificates: [seen.server, seen.client, seen.authority].into(),
        })
    }

    /// Reads the files again. If they are bad, the old ones stay in force.
    pub fn reload(current: &Mutex<Self>, settings: &Settings) {
        match Self::load(settings) {
            Ok(Self { server: None, client: None, bus: None, .. }) => {}
            Ok(tls) => {
                *lock(current) = tls;
                tracing::info!("reloaded the TLS certificates");
            }
            Err(error) => tracing::warn!(%error, "keeping the TLS certificates in force"),
        }
    }

    pub fn accept(self) -> io::Result<ServerConnection> {
        let config = self.server.ok_or(io::ErrorKind::Unsupported)?;
        ServerConnection::new(config).map_err(io::Error::other)
    }

    #[cfg(feature = "cluster")]
    pub fn accept_node(self) -> io::Result<ServerConnection> {
        Self { server: self.bus.clone(), ..self }.accept()
    }

    /// Begins a handshake with a primary, or another node. The host is announced, and not checked.
    pub fn connect(self, host: &str) -> io::Result<ClientConnection> {
        let off = || io::Error::new(io::ErrorKind::Unsupported, "tls-replication is off");
        // An address is never announced, so one stands in for a name that TLS cannot carry.
        let name = ServerName::try_from(host.to_owned()).unwrap_or(Ipv4Addr::UNSPECIFIED.into());
        ClientConnection::new(self.client.ok_or_else(off)?, name).map_err(io::Error::other)
    }
}

fn server_config(
    settings: &Settings,
    versions: &[&'static SupportedProtocolVersion],
    provider: &Arc<CryptoProvider>,
    seen: &mut Summaries,
) -> Result<Arc<ServerConfig>, Fault> {
    let own = files::certified_key(Identity::Server, "a TLS port", settings, provider)?;
    seen.server = Summary::of_first(&own.cert);
    let builder = ServerConfig::builder_with_provider(Arc::clone(provider))
        .with_protocol_versions(versions)
        .map_err(|error| Fault::new("tls-protocols", error))?;
    let builder = match settings.tls_auth_clients {
        ClientCertificates::Ignored => builder.with_no_client_auth(),
        _ => builder.with_client_cert_verifier(verifier(
            "tls-auth-clients",
            "clients",
            settings,
            provider,
            seen,
        )?),
    };
    let mut config = builder.with_cert_resolver(Arc::new(SingleCertAndKey::from(own)));
    config.ignore_client_order = settings.tls_prefer_server_ciphers;
    if settings.tls_session_caching {
        config.session_storage = Arc::new(Sessions::new(settings));
    } else {
        (config.session_storage, config.send_tls13_tickets) =
            (Arc::new(NoServerSessionStorage {}), 0);
    }
    Ok(Arc::new(config))
}

fn client_config(
    settings: &Settings,
    versions: &[&'static SupportedProtocolVersion],
    provider: &Arc<CryptoProvider>,
    seen: &mut Summaries,
) -> Result<Arc<ClientConfig>, Fault> {
    let builder = ClientConfig::builder_with_provider(Arc::clone(provider))
        .with_protocol_versions(versions)
        .map_err(|error| Fault::new("tls-protocols", error))?
        .dangerous()
        .with_custom_certificate_verifier(verifier(
            if settings.tls_replication { "tls-replication" } else { "tls-cluster" },
            if settings.tls_replication { "a primary" } else { "other servers" },
            settings,
            provider,
            seen,
        )?);
    let mut config = match Identity::towards_primary(settings) {
        None => builder.with_no_client_auth(),
        Some(identity) => {
            let own =
                files::certified_key(identity, "a replica's certificate", settings, provider)?;
            seen.client = Summary::of_first(&own.cert);
            builder.with_client_cert_resolver(Arc::new(SingleCertAndKey::from(own)))
        }
    };
    // Links are rare, and a resumed one would skip the check of the primary's certificate.
    config.resumption = Resumption::disabled();
    Ok(Arc::new(config))
}

/// `setting` is the one that asks for `peers` to be checked.
fn verifier(
    setting: &'static str,
    peers: &str,
    settings: &Settings,
    provider: &Arc<CryptoProvider>,
    seen: &mut Summaries,
) -> Result<Arc<Verifier>, Fault> {
    let authorities = files::authorities(settings)?;
    if authorities.is_empty() {
        let advice = "needs tls-ca-cert-file or tls-ca-cert-dir; or set this to no";
        return Err(Fault::new(setting, format_args!("checking {peers} {advice}")));
    }
    seen.authority =
        authorities.iter().map(|(_, it)| Summary::of(it)).min_by_key(|it| it.expires_at);
    let optional = settings.tls_auth_clients == ClientCertificates::Optional;
    Verifier::new(authorities, optional, Arc::clone(provider)).map(Arc::new)
}
