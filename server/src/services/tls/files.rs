//! Reading certificates and keys.

use std::fmt::Display;
use std::fs;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use pkcs8::EncryptedPrivateKeyInfo;
use pkcs8::der::{Decode, Document, Encode};
use rustls::crypto::CryptoProvider;
use rustls::pki_types::pem::{self, PemObject};
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::sign::CertifiedKey;
use x509_cert::Certificate;
use zeroize::Zeroizing;

use super::Fault;
use crate::wire::config::{self, Settings};

const ENCRYPTED_KEY: [&str; 2] =
    ["-----BEGIN ENCRYPTED PRIVATE KEY-----", "-----END ENCRYPTED PRIVATE KEY-----"];

/// A setting, and the file that it names.
type Named<'a> = (&'static str, &'a Option<PathBuf>);

/// A file, and the setting that names it.
struct File {
    setting: &'static str,
    path: PathBuf,
}

impl File {
    fn new(setting: &'static str, path: &Path, settings: &Settings) -> Self {
        Self { setting, path: settings.dir.join(path) }
    }

    fn required(
        (setting, path): Named,
        needed_by: &str,
        settings: &Settings,
    ) -> Result<Self, Fault> {
        let missing = || Fault::new(setting, format_args!("{needed_by} needs this file"));
        Ok(Self::new(setting, path.as_ref().ok_or_else(missing)?, settings))
    }

    fn fault(&self, cause: impl Display) -> Fault {
        Fault::new(self.setting, format_args!("{:?} {cause}", self.path))
    }

    fn read(&self) -> Result<Zeroizing<String>, Fault> {
        let text = config::read_text(&self.path).map(Zeroizing::new);
        text.map_err(|error| self.fault(format_args!("cannot be read as PEM text: {error}")))
    }

    /// Perhaps none.
    fn certificates(&self) -> Result<Vec<(CertificateDer<'static>, Certificate)>, Fault> {
        let bad =
            |error: &dyn Display| self.fault(format_args!("holds a bad certificate: {error}"));
        let parse = |der: Result<CertificateDer<'static>, pem::Error>| {
            let der = der.map_err(|error| bad(&error))?;
            Certificate::from_der(&der).map(|parsed| (der, parsed)).map_err(|error| bad(&error))
        };
        CertificateDer::pem_slice_iter(self.read()?.as_bytes()).map(parse).collect()
    }

    fn key(
        &self,
        identity: Identity,
        settings: &Settings,
    ) -> Result<PrivateKeyDer<'static>, Fault> {
        let text = self.read()?;
        if text.contains("Proc-Type: 4,ENCRYPTED") {
            return Err(
                self.fault("has OpenSSL's old encryption; convert it with openssl pkcs8 -topk8")
            );
        }
        let bad = |error: &dyn Display| self.fault(format_args!("holds a bad key: {error}"));
        let [Some(start), Some(end)] = ENCRYPTED_KEY.map(|line| text.find(line)) else {
            return PrivateKeyDer::from_pem_slice(text.as_bytes()).map_err(|error| match error {
                pem::Error::NoItemsFound => self.fault("holds no private key in PEM"),
                _ => bad(&"its PEM is malformed"),
            });
        };
        let section = text.get(start..end + ENCRYPTED_KEY[1].len()).unwrap_or_default();
        let (_, document) = Document::from_pem(section).map_err(|error| bad(&error))?;
        let sealed = EncryptedPrivateKeyInfo::from_der(document.as_bytes()).map_err(|e| bad(&e))?;
        let setting = identity.passphrase_setting();
        let passphrase = identity
            .passphrase(settings)?
            .ok_or_else(|| self.fault(format_args!("is encrypted, and {setting} is not set")))?;
        let key = sealed.decrypt(passphrase.as_bytes());
        let key =
            key.map_err(|_| self.fault(format_args!("cannot be decrypted with {setting}")))?;
        Ok(PrivateKeyDer::Pkcs8(key.as_bytes().to_vec().into()))
    }
}

/// The settings that name a certificate and its key.
#[derive(Clone, Copy)]
pub(super) enum Identity {
    Server,
    Replica,
}

impl Identity {
    /// What a replica shows to its primary, if anything.
    pub fn towards_primary(settings: &Settings) -> Option<Self> {
        let is_set = |it: &Self| it.files(settings).iter().any(|(_, path)| path.is_some());
        [Self::Replica, Self::Server].into_iter().find(is_set)
    }

    fn files(self, settings: &Settings) -> [Named<'_>; 2] {
        match self {
            Self::Server => [
                ("tls-cert-file", &settings.tls_cert_file),
                ("tls-key-file", &settings.tls_key_file),
            ],
            Self::Replica => [
                ("tls-client-cert-file", &settings.tls_client_cert_file),
                ("tls-client-key-file", &settings.tls_client_key_file),
            ],
        }
    }

    fn passphrase_setting(self) -> &'static str {
        match self {
            Self::Server => "tls-key-file-pass",
            Self::Replica => "tls-client-key-file-pass",
        }
    }

    fn passphrase(self, settings: &Settings) -> Result<Option<Zeroizing<String>>, Fault> {
        let given = match self {
            Self::Server => settings.tls_key_file_pass.expose(),
            Self::Replica => settings.tls_client_key_file_pass.expose(),
        };
        if let (Self::Server, None, Some(path)) = (self, given, &settings.tls_key_file_pass_file) {
            let text = File::new("tls-key-file-pass-file", path, settings).read()?;
            return Ok(text.lines().next().map(|line| line.to_owned().into()));
        }
        Ok(given.map(|text| text.to_owned().into()))
    }
}

/// A certificate and its key.
pub(super) fn certified_key(
    identity: Identity,
    needed_by: &str,
    settings: &Settings,
    provider: &CryptoProvider,
) -> Result<CertifiedKey, Fault> {
    let [chain_file, key_file] =
        identity.files(settings).map(|file| File::required(file, needed_by, settings));
    let (chain_file, key_file) = (chain_file?, key_file?);
    let (chain, parsed): (Vec<_>, Vec<_>) = chain_file.certificates()?.into_iter().unzip();
    let own = parsed.first().ok_or_else(|| chain_file.fault("holds no certificate in PEM"))?;
    let end = own.tbs_certificate.validity.not_after;
    if end.to_system_time() < SystemTime::now() {
        return Err(chain_file.fault(format_args!("holds a certificate that expired at {end}")));
    }
    let key = key_file.key(identity, settings)?;
    let key = provider.key_provider.load_private_key(key).map_err(|_| {
        key_file.fault("holds no key of RSA with 2048 to 8192 bits, P-256, P-384, P-521 or Ed25519")
    })?;
    // rustls would make this check itself, but only for certificates of version 3.
    let certified = own.tbs_certificate.subject_public_key_info.to_der().ok();
    if key.public_key().as_deref() != certified.as_deref() {
        let cause = format_args!("does not match the first certificate in {:?}", chain_file.path);
        return Err(key_file.fault(cause));
    }
    Ok(CertifiedKey::new(chain, key))
}

/// Those whose signature on a peer's certificate counts. Perhaps none.
pub(super) fn authorities(
    settings: &Settings,
) -> Result<Vec<(CertificateDer<'static>, Certificate)>, Fault> {
    let mut found = Vec::new();
    if let Some(path) = &settings.tls_ca_cert_file {
        let file = File::new("tls-ca-cert-file", path, settings);
        found = file.certificates()?;
        found.first().ok_or_else(|| file.fault("holds no certificate in PEM"))?;
    }
    if let Some(path) = &settings.tls_ca_cert_dir {
        let (folder, before) = (File::new("tls-ca-cert-dir", path, settings), found.len());
        let unreadable = |error| folder.fault(format_args!("cannot be read: {error}"));
        for entry in fs::read_dir(&folder.path).map_err(unreadable)? {
            let file = File { path: entry.map_err(unreadable)?.path(), ..folder };
            // Such folders hold other things too.
            if file.path.is_file() && file.read().is_ok() {
                found.extend(file.certificates()?);
            }
        }
        found.get(before).ok_or_else(|| folder.fault("holds no certificate in PEM"))?;
    }
    Ok(found)
}

/// What INFO tells of a certificate.
#[derive(Clone)]
pub struct Summary {
    /// In hexadecimal.
    pub serial: String,
    pub expires_at: SystemTime,
}

impl Summary {
    pub(super) fn of_first(chain: &[CertificateDer]) -> Option<Self> {
        Some(Self::of(&Certificate::from_der(chain.first()?).ok()?))
    }

    pub(super) fn of(certificate: &Certificate) -> Self {
        let certificate = &certificate.tbs_certificate;
        let bytes = certificate.serial_number.as_bytes();
        let digits = bytes.strip_prefix(&[0]).filter(|rest| !rest.is_empty()).unwrap_or(bytes);
        Self {
            serial: digits.iter().map(|byte| format!("{byte:02X}")).collect(),
            expires_at: certificate.validity.not_after.to_system_time(),
        }
    }
}
