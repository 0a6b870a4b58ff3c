//! Checking the certificates of clients, and of a replica's primary.
//!
//! webpki judges them, but refuses some that OpenSSL takes and that Redis setups often have. An
//! authority's own certificate passes here if it is in date, and [`chain`] judges the others.
//!
//! It also trusts whatever it is given as an authority. As in OpenSSL, one counts here only if it is
//! in date and may sign certificates.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::crypto::{self, CryptoProvider, WebPkiSupportedAlgorithms};
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::server::WebPkiClientVerifier;
use rustls::server::danger::{ClientCertVerified, ClientCertVerifier};
use rustls::{
    CertificateError, DigitallySignedStruct, DistinguishedName, Error, RootCertStore,
    SignatureScheme,
};
use webpki::{EndEntityCert, VerifiedPath};
use x509_cert::der::Decode;
use x509_cert::{Certificate, Version};

use super::Fault;
use super::chain::{self, Peer, Trust, has_signed, is_in_date, may_sign, public_key};
use crate::base::clock;

/// Anybody who can connect can be refused, and must not fill the log.
const LOG_EVERY_MILLIS: u64 = 1000;
const LONGEST_QUOTED_SUBJECT: usize = 256;

#[derive(Debug)]
pub(super) struct Verifier {
    strict: Arc<dyn ClientCertVerifier>,
    authorities: Vec<Certificate>,
    /// The same, as webpki reads them.
    roots: Arc<RootCertStore>,
    algorithms: WebPkiSupportedAlgorithms,
    /// In milliseconds of uptime.
    next_log_at: AtomicU64,
}

impl Verifier {
    pub fn new(
        authorities: Vec<(CertificateDer<'static>, Certificate)>,
        optional: bool,
        provider: Arc<CryptoProvider>,
    ) -> Result<Self, Fault> {
        let fault = |cause: String| Fault::new("tls-ca-cert-file", cause);
        let (encoded, authorities): (Vec<_>, _) = authorities.into_iter().unzip();
        let mut roots = RootCertStore::empty();
        encoded.into_iter().try_for_each(|der| roots.add(der)).map_err(|e| fault(e.to_string()))?;
        let algorithms = provider.signature_verification_algorithms;
        let roots = Arc::new(roots);
        let builder = WebPkiClientVerifier::builder_with_provider(Arc::clone(&roots), provider);
        let strict = if optional { builder.allow_unauthenticated() } else { builder }.build();
        Ok(Self {
            strict: strict.map_err(|e| fault(e.to_string()))?,
            authorities,
            roots,
            algorithms,
            next_log_at: 0.into(),
        })
    }

    /// The error picks the alert, and the log has the cause and the cure.
    fn verify(
        &self,
        own: &CertificateDer,
        sent: &[CertificateDer],
        peer: Peer,
        now: UnixTime,
    ) -> Result<(), Error> {
        let Err(error) = self.follow_strictly(own, sent, peer, now) else { return Ok(()) };
        let parsed = Certificate::from_der(own).ok();
        let cause = match (&parsed, error) {
            (Some(own), _) if !is_in_date(own, now) => chain::OUT_OF_DATE,
            (Some(own), _) if self.authorities.contains(own) => return Ok(()),
            (Some(own), _) if chain::is_unusual(own) => {
                let (authorities, algorithms) = (&self.authorities, self.algorithms.all);
                match (Trust { authorities, algorithms, now }).check(own, sent, peer) {
                    Ok(()) => return Ok(()),
                    Err(cause) => cause,
                }
            }
            (_, webpki::Error::UnknownIssuer) => chain::UNKNOWN_ISSUER,
            (_, webpki::Error::RequiredEkuNotFoundContext(_)) => chain::WRONG_USAGE,
            (_, error) => &format!(
                "its chain is refused as {error:?}; issue one from a trusted authority, with SHA-256 \
                 or better, and a key of RSA from 2048 bits, P-256, P-384, P-521 or Ed25519"
            ),
        };
        self.log_refusal(parsed.as_ref(), cause);
        Err(Error::InvalidCertificate(match cause {
            chain::OUT_OF_DATE => CertificateError::Expired,
            chain::WRONG_USAGE => CertificateError::InvalidPurpose,
            _ => CertificateError::UnknownIssuer,
        }))
    }

    /// Has webpki look for a chain to an authority that counts.
    fn follow_strictly(
        &self,
        own: &CertificateDer,
        sent: &[CertificateDer],
        peer: Peer,
        now: UnixTime,
    ) -> Result<(), webpki::Error> {
        let (algorithms, anchors) = (self.algorithms.all, &self.roots.roots);
        let counts = |path: &VerifiedPath| {
            let mut pairs = anchors.iter().zip(&self.authorities);
            pairs
                .any(|(anchor, authority)| anchor == path.anchor() && may_sign(authority, now))
                .then_some(())
                .ok_or(webpki::Error::UnknownIssuer)
        };
        let usage = match peer {
            Peer::Client => webpki::KeyUsage::client_auth(),
            Peer::Primary => webpki::KeyUsage::server_auth(),
        };
        let own = EndEntityCert::try_from(own)?;
        own.verify_for_usage(algorithms, anchors, sent, now, usage, None, Some(&counts)).map(drop)
    }

    fn log_refusal(&self, certificate: Option<&Certificate>, cause: &str) {
        let now = clock::millis(clock::uptime());
        let next = |at| (at <= now).then_some(now + LOG_EVERY_MILLIS);
        if self.next_log_at.fetch_update(Relaxed, Relaxed, next).is_ok() {
            let subject = certificate.map(|it| it.tbs_certificate.subject.to_string());
            let subject: String =
                subject.unwrap_or_default().chars().take(LONGEST_QUOTED_SUBJECT).collect();
            tracing::warn!(?subject, cause, "refusing a peer's certificate");
        }
    }
}

fn version_1(certificate: &CertificateDer) -> Option<Certificate> {
    Certificate::from_der(certificate).ok().filter(|it| it.tbs_certificate.version == Version::V1)
}

impl ClientCertVerifier for Verifier {
    fn client_auth_mandatory(&self) -> bool {
        self.strict.client_auth_mandatory()
    }

    fn root_hint_subjects(&self) -> &[DistinguishedName] {
        self.strict.root_hint_subjects()
    }

    fn verify_client_cert(
        &self,
        own: &CertificateDer,
        chain: &[CertificateDer],
        now: UnixTime,
    ) -> Result<ClientCertVerified, Error> {
        self.verify(own, chain, Peer::Client, now).map(|()| ClientCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        let Some(signer) = version_1(certificate) else {
            return self.strict.verify_tls12_signature(message, certificate, signed);
        };
        let mut schemes =
            self.algorithms.mapping.iter().filter(|(scheme, _)| *scheme == signed.scheme);
        match schemes
            .any(|(_, algorithms)| has_signed(&signer, algorithms, message, signed.signature()))
        {
            true => Ok(HandshakeSignatureValid::assertion()),
            false => Err(CertificateError::BadSignature.into()),
        }
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        let Some(key) = version_1(certificate).as_ref().map(public_key) else {
            return self.strict.verify_tls13_signature(message, certificate, signed);
        };
        crypto::verify_tls13_signature_with_raw_key(message, &key, signed, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.strict.supported_verify_schemes()
    }
}

/// As in Redis, the name is not checked: Sentinel hands out addresses, which few certificates hold.
impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        own: &CertificateDer,
        chain: &[CertificateDer],
        _name: &ServerName,
        _ocsp: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        self.verify(own, chain, Peer::Primary, now).map(|()| ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        ClientCertVerifier::verify_tls12_signature(self, message, certificate, signed)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        ClientCertVerifier::verify_tls13_signature(self, message, certificate, signed)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        ClientCertVerifier::supported_verify_schemes(self)
    }
}
