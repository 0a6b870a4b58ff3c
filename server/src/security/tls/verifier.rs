//! Checking the certificates of clients, and of a replica's primary.
//!
//! webpki judges them, but refuses two kinds that OpenSSL takes and that Redis setups often have: a
//! certificate of version 1, which `openssl x509 -req` makes, and an authority's own certificate.
//! These pass here if they are in date, and an authority has signed the one or is the other.
//!
//! It also trusts whatever it is given as an authority. As in OpenSSL, one counts here only if it is
//! in date and may sign certificates.

use std::sync::Arc;

use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::verify_server_cert_signed_by_trust_anchor;
use rustls::crypto::{self, CryptoProvider, WebPkiSupportedAlgorithms};
use rustls::pki_types::{
    CertificateDer, ServerName, SignatureVerificationAlgorithm, SubjectPublicKeyInfoDer, UnixTime,
};
use rustls::server::danger::{ClientCertVerified, ClientCertVerifier};
use rustls::server::{ParsedCertificate, WebPkiClientVerifier};
use rustls::{
    CertificateError, DigitallySignedStruct, DistinguishedName, Error, RootCertStore,
    SignatureScheme,
};
use webpki::{EndEntityCert, RawPublicKeyEntity, VerifiedPath};
use x509_cert::der::oid::AssociatedOid;
use x509_cert::der::{Decode, Encode};
use x509_cert::ext::pkix::{BasicConstraints, KeyUsage, NameConstraints};
use x509_cert::{Certificate, Version};

use super::Fault;

#[derive(Debug)]
pub(super) struct Verifier {
    strict: Arc<dyn ClientCertVerifier>,
    authorities: Vec<Certificate>,
    /// The same, as webpki reads them.
    roots: Arc<RootCertStore>,
    algorithms: WebPkiSupportedAlgorithms,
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
        })
    }

    fn trusts(
        &self,
        own: &CertificateDer,
        chain: &[CertificateDer],
        usage: webpki::KeyUsage,
        now: UnixTime,
    ) -> bool {
        self.is_well_rooted(own, chain, usage, now)
            || Certificate::from_der(own).is_ok_and(|own| self.is_vouched_for(&own, now))
    }

    /// Whether a chain leads to an authority that counts.
    fn is_well_rooted(
        &self,
        own: &CertificateDer,
        chain: &[CertificateDer],
        usage: webpki::KeyUsage,
        now: UnixTime,
    ) -> bool {
        let (algorithms, anchors) = (self.algorithms.all, &self.roots.roots);
        let counts = |path: &VerifiedPath| {
            let mut pairs = anchors.iter().zip(&self.authorities);
            pairs
                .any(|(anchor, authority)| anchor == path.anchor() && may_sign(authority, now))
                .then_some(())
                .ok_or(webpki::Error::UnknownIssuer)
        };
        EndEntityCert::try_from(own).is_ok_and(|own| {
            own.verify_for_usage(algorithms, anchors, chain, now, usage, None, Some(&counts))
                .is_ok()
        })
    }

    fn is_vouched_for(&self, certificate: &Certificate, now: UnixTime) -> bool {
        let body = &certificate.tbs_certificate;
        let is_signed_by = |authority: &Certificate| {
            let mut extensions = authority.tbs_certificate.extensions.iter().flatten();
            body.version == Version::V1
                && body.issuer == authority.tbs_certificate.subject
                && may_sign(authority, now)
                && extensions.all(|extension| extension.extn_id != NameConstraints::OID)
                && body.to_der().ok().zip(certificate.signature.as_bytes()).is_some_and(
                    |(body, signature)| {
                        has_signed(authority, self.algorithms.all, &body, signature)
                    },
                )
        };
        is_in_date(certificate, now)
            && self
                .authorities
                .iter()
                .any(|authority| authority == certificate || is_signed_by(authority))
    }
}

fn is_in_date(certificate: &Certificate, now: UnixTime) -> bool {
    let validity = certificate.tbs_certificate.validity;
    let [from, until] =
        [validity.not_before, validity.not_after].map(|it| it.to_unix_duration().as_secs());
    (from..=until).contains(&now.as_secs())
}

/// A bundle or a folder of authorities often holds servers' and clients' certificates too.
fn may_sign(authority: &Certificate, now: UnixTime) -> bool {
    let body = &authority.tbs_certificate;
    let is_authority = match (body.get::<BasicConstraints>(), body.get::<KeyUsage>()) {
        (Err(_), _) | (_, Err(_)) => false,
        (_, Ok(Some((_, usage)))) if !usage.key_cert_sign() => false,
        (Ok(Some((_, constraints))), _) => constraints.ca,
        (Ok(None), Ok(Some(_))) => true,
        (Ok(None), Ok(None)) => body.version == Version::V1 && body.issuer == body.subject,
    };
    is_authority && is_in_date(authority, now)
}

fn public_key(certificate: &Certificate) -> SubjectPublicKeyInfoDer<'static> {
    certificate.tbs_certificate.subject_public_key_info.to_der().unwrap_or_default().into()
}

fn has_signed(
    signer: &Certificate,
    algorithms: &[&dyn SignatureVerificationAlgorithm],
    message: &[u8],
    signature: &[u8],
) -> bool {
    RawPublicKeyEntity::try_from(&public_key(signer)).is_ok_and(|key| {
        algorithms
            .iter()
            .any(|&algorithm| key.verify_signature(algorithm, message, signature).is_ok())
    })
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
        if self.trusts(own, chain, webpki::KeyUsage::client_auth(), now) {
            return Ok(ClientCertVerified::assertion());
        }
        // rustls picks the alert that names the cause.
        self.strict
            .verify_client_cert(own, chain, now)
            .and(Err(CertificateError::UnknownIssuer.into()))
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
        if self.trusts(own, chain, webpki::KeyUsage::server_auth(), now) {
            return Ok(ServerCertVerified::assertion());
        }
        // rustls names the cause, but of version 1 it would blame only the version.
        if version_1(own).is_none() {
            let own = ParsedCertificate::try_from(own)?;
            verify_server_cert_signed_by_trust_anchor(
                &own,
                &self.roots,
                chain,
                now,
                self.algorithms.all,
            )?;
        }
        let is_stale = Certificate::from_der(own).is_ok_and(|own| !is_in_date(&own, now));
        Err(if is_stale { CertificateError::Expired } else { CertificateError::UnknownIssuer }
            .into())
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
