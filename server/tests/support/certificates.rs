//! Certificates that are made for one test.

use std::fs;
use std::sync::Arc;

use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair};
use rustls::crypto::aws_lc_rs;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::{ClientConfig, RootCertStore, SupportedProtocolVersion};
use tempfile::TempDir;

/// A folder with `ca.crt`, and `NAME.crt` and `NAME.key` for `server` and `client`.
pub struct Authority {
    issuer: CertifiedIssuer<'static, KeyPair>,
    folder: TempDir,
}

impl Authority {
    pub fn new() -> Self {
        Self::with(|_| {})
    }

    pub fn with(adjust: impl FnOnce(&mut CertificateParams)) -> Self {
        let mut params = CertificateParams::default();
        params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
        params.distinguished_name.push(DnType::CommonName, "authority");
        adjust(&mut params);
        let issuer = CertifiedIssuer::self_signed(params, KeyPair::generate().unwrap()).unwrap();
        let authority = Self { issuer, folder: tempfile::tempdir().unwrap() };
        authority.write("ca.crt", authority.issuer.pem());
        authority.write("ca.key", authority.issuer.key().serialize_pem());
        authority.issue("server", |_| {});
        authority.issue("client", |_| {});
        authority
    }

    pub fn issue(&self, name: &str, adjust: impl FnOnce(&mut CertificateParams)) {
        let mut params = CertificateParams::new(["localhost".to_owned()]).unwrap();
        adjust(&mut params);
        let key = KeyPair::generate().unwrap();
        self.write(&format!("{name}.crt"), params.signed_by(&key, &self.issuer).unwrap().pem());
        self.write(&format!("{name}.key"), key.serialize_pem());
    }

    pub fn path(&self, file: &str) -> String {
        self.folder.path().join(file).to_str().unwrap().to_owned()
    }

    pub fn write(&self, file: &str, contents: impl AsRef<[u8]>) {
        fs::write(self.path(file), contents).unwrap();
    }

    pub fn read(&self, file: &str) -> String {
        fs::read_to_string(self.path(file)).unwrap()
    }

    /// The flags for a TLS port with the server's certificate.
    pub fn flags(&self) -> String {
        let [cert, key, ca] = ["server.crt", "server.key", "ca.crt"].map(|file| self.path(file));
        format!(
            "--tls-port {{port}} --tls-cert-file {cert} --tls-key-file {key} --tls-ca-cert-file {ca}"
        )
    }

    /// For a client that trusts this authority, and shows its `client` certificate.
    pub fn client(&self) -> Arc<ClientConfig> {
        self.client_with(Some((self, "client")), rustls::ALL_VERSIONS)
    }

    pub fn client_with(
        &self,
        identity: Option<(&Self, &str)>,
        versions: &[&'static SupportedProtocolVersion],
    ) -> Arc<ClientConfig> {
        let mut roots = RootCertStore::empty();
        roots.add(self.issuer.der().clone()).unwrap();
        let builder = ClientConfig::builder_with_provider(Arc::new(aws_lc_rs::default_provider()));
        let builder =
            builder.with_protocol_versions(versions).unwrap().with_root_certificates(roots);
        let Some((issuer, name)) = identity else { return Arc::new(builder.with_no_client_auth()) };
        let chain =
            vec![CertificateDer::from_pem_file(issuer.path(&format!("{name}.crt"))).unwrap()];
        let key = PrivateKeyDer::from_pem_file(issuer.path(&format!("{name}.key"))).unwrap();
        Arc::new(builder.with_client_auth_cert(chain, key).unwrap())
    }
}
