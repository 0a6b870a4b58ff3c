//! Following a certificate to its authority, for two kinds that OpenSSL takes and webpki does not.
//!
//! `openssl x509 -req` makes certificates of version 1, and `openssl req -x509 -CA` marks its own CA:TRUE.

use rustls::pki_types::{
    CertificateDer, SignatureVerificationAlgorithm, SubjectPublicKeyInfoDer, UnixTime,
};
use webpki::RawPublicKeyEntity;
use x509_cert::der::oid::db::rfc5280::{ID_KP_CLIENT_AUTH, ID_KP_SERVER_AUTH};
use x509_cert::der::oid::{AssociatedOid, ObjectIdentifier};
use x509_cert::der::{Decode, Encode};
use x509_cert::ext::pkix::{
    BasicConstraints, ExtendedKeyUsage, KeyUsage, NameConstraints, SubjectAltName,
};
use x509_cert::{Certificate, Version};

/// As in webpki. Each costs one check of a signature at most.
const MOST_INTERMEDIATES: u8 = 6;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Peer {
    Client,
    Primary,
}

/// A cause, and its cure.
pub type Refusal = &'static str;

pub const OUT_OF_DATE: Refusal = "it has expired, or is not valid yet; issue a new one";
pub const UNKNOWN_ISSUER: Refusal = "no authority that is in date and may sign has signed it; add \
    its authority to tls-ca-cert-file, and any intermediate one to the peer's own file";
pub const WRONG_USAGE: Refusal = "its key usages rule this use out; issue one with \
    digitalSignature, and with clientAuth for a client or serverAuth for a primary";
const UNCHECKED: Refusal = "its chain has name constraints or an unknown critical extension, which \
    cannot be checked for a certificate of version 1 or with CA:TRUE; issue one with \
    basicConstraints=CA:FALSE";

pub struct Trust<'a> {
    pub authorities: &'a [Certificate],
    pub algorithms: &'a [&'a dyn SignatureVerificationAlgorithm],
    pub now: UnixTime,
}

/// Whether it is of one of the two kinds.
pub fn is_unusual(certificate: &Certificate) -> bool {
    certificate.tbs_certificate.version == Version::V1
        || constraints(certificate).is_some_and(|it| it.ca)
}

impl Trust<'_> {
    pub fn check(
        &self,
        own: &Certificate,
        sent: &[CertificateDer],
        peer: Peer,
    ) -> Result<(), Refusal> {
        let may_authenticate = match own.tbs_certificate.get::<KeyUsage>() {
            Ok(usage) => usage.is_none_or(|(_, usage)| usage.digital_signature()),
            Err(_) => false,
        };
        if !is_in_date(own, self.now) {
            return Err(OUT_OF_DATE);
        } else if !may_authenticate {
            return Err(WRONG_USAGE);
        }
        let sent = sent.iter().take(MOST_INTERMEDIATES.into());
        let sent: Vec<_> = sent.filter_map(|der| Certificate::from_der(der).ok()).collect();
        let mut current = own;
        for below in 0..=MOST_INTERMEDIATES {
            check_extensions(current, peer)?;
            let could_issue = |issuer: &&Certificate| {
                issuer.tbs_certificate.subject == current.tbs_certificate.issuer
                    && may_sign(issuer, self.now)
                    && constraints(issuer)
                        .and_then(|it| it.path_len_constraint)
                        .is_none_or(|most| below <= most)
            };
            let has_issued = |issuer: &&Certificate| self.has_issued(issuer, current);
            if let Some(authority) = self.authorities.iter().filter(could_issue).find(has_issued) {
                return if has_name_constraints(authority) { Err(UNCHECKED) } else { Ok(()) };
            }
            current = sent.iter().find(could_issue).filter(has_issued).ok_or(UNKNOWN_ISSUER)?;
        }
        Err(UNKNOWN_ISSUER)
    }

    fn has_issued(&self, issuer: &Certificate, certificate: &Certificate) -> bool {
        let signed =
            certificate.tbs_certificate.to_der().ok().zip(certificate.signature.as_bytes());
        signed
            .is_some_and(|(body, signature)| has_signed(issuer, self.algorithms, &body, signature))
    }
}

fn check_extensions(certificate: &Certificate, peer: Peer) -> Result<(), Refusal> {
    const UNDERSTOOD: [ObjectIdentifier; 4] =
        [BasicConstraints::OID, KeyUsage::OID, ExtendedKeyUsage::OID, SubjectAltName::OID];
    let body = &certificate.tbs_certificate;
    let mut critical = body.extensions.iter().flatten().filter(|extension| extension.critical);
    if has_name_constraints(certificate) || critical.any(|it| !UNDERSTOOD.contains(&it.extn_id)) {
        return Err(UNCHECKED);
    }
    let purpose = if peer == Peer::Client { ID_KP_CLIENT_AUTH } else { ID_KP_SERVER_AUTH };
    match body.get::<ExtendedKeyUsage>() {
        Ok(None) => Ok(()),
        Ok(Some((_, purposes))) if purposes.0.contains(&purpose) => Ok(()),
        _ => Err(WRONG_USAGE),
    }
}

fn constraints(certificate: &Certificate) -> Option<BasicConstraints> {
    Some(certificate.tbs_certificate.get().ok()??.1)
}

fn has_name_constraints(certificate: &Certificate) -> bool {
    let mut extensions = certificate.tbs_certificate.extensions.iter().flatten();
    extensions.any(|extension| extension.extn_id == NameConstraints::OID)
}

pub fn is_in_date(certificate: &Certificate, now: UnixTime) -> bool {
    let validity = certificate.tbs_certificate.validity;
    let [from, until] =
        [validity.not_before, validity.not_after].map(|it| it.to_unix_duration().as_secs());
    (from..=until).contains(&now.as_secs())
}

/// A bundle or a folder of authorities often holds servers' and clients' certificates too.
pub fn may_sign(authority: &Certificate, now: UnixTime) -> bool {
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

pub fn public_key(certificate: &Certificate) -> SubjectPublicKeyInfoDer<'static> {
    certificate.tbs_certificate.subject_public_key_info.to_der().unwrap_or_default().into()
}

pub fn has_signed(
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
