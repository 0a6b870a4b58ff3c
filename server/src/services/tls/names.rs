//! The names in a client's certificate, by which it may log in.

use x509_cert::Certificate;
use x509_cert::der::Decode;
use x509_cert::der::oid::db::rfc4519::COMMON_NAME;
use x509_cert::ext::pkix::SubjectAltName;
use x509_cert::ext::pkix::name::GeneralName;

use crate::wire::config::CertificateUser;

/// The handshake has checked the certificate already.
pub fn user_names(der: &[u8], field: CertificateUser) -> Vec<Vec<u8>> {
    let Ok(Certificate { tbs_certificate: own, .. }) = Certificate::from_der(der) else {
        return Vec::new();
    };
    match field {
        CertificateUser::Off => Vec::new(),
        CertificateUser::CommonName => {
            let mut attributes = own.subject.0.iter().flat_map(|name| name.0.iter());
            let name = attributes.find(|it| it.oid == COMMON_NAME);
            name.map(|it| it.value.value().to_vec()).into_iter().collect()
        }
        CertificateUser::Uri => {
            let names = own.get::<SubjectAltName>().ok().flatten().into_iter();
            let uri = |name| match name {
                GeneralName::UniformResourceIdentifier(uri) => Some(uri.as_bytes().to_vec()),
                _ => None,
            };
            names.flat_map(|(_, names)| names.0).filter_map(uri).collect()
        }
    }
}
