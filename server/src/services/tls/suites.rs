//! Protocol versions and cipher suites, as Redis's settings name them.

use rustls::crypto::aws_lc_rs::cipher_suite as suite;
use rustls::version::{TLS12, TLS13};
use rustls::{SupportedCipherSuite, SupportedProtocolVersion};

use super::Fault;
use crate::wire::config::Settings;

type Named = (&'static str, SupportedCipherSuite);

fn tls13_suites() -> [Named; 3] {
    [
        ("TLS_AES_256_GCM_SHA384", suite::TLS13_AES_256_GCM_SHA384),
        ("TLS_AES_128_GCM_SHA256", suite::TLS13_AES_128_GCM_SHA256),
        ("TLS_CHACHA20_POLY1305_SHA256", suite::TLS13_CHACHA20_POLY1305_SHA256),
    ]
}

fn tls12_suites() -> [Named; 6] {
    [
        ("ECDHE-ECDSA-AES256-GCM-SHA384", suite::TLS_ECDHE_ECDSA_WITH_AES_256_GCM_SHA384),
        ("ECDHE-RSA-AES256-GCM-SHA384", suite::TLS_ECDHE_RSA_WITH_AES_256_GCM_SHA384),
        ("ECDHE-ECDSA-AES128-GCM-SHA256", suite::TLS_ECDHE_ECDSA_WITH_AES_128_GCM_SHA256),
        ("ECDHE-RSA-AES128-GCM-SHA256", suite::TLS_ECDHE_RSA_WITH_AES_128_GCM_SHA256),
        ("ECDHE-ECDSA-CHACHA20-POLY1305", suite::TLS_ECDHE_ECDSA_WITH_CHACHA20_POLY1305_SHA256),
        ("ECDHE-RSA-CHACHA20-POLY1305", suite::TLS_ECDHE_RSA_WITH_CHACHA20_POLY1305_SHA256),
    ]
}

pub(super) fn choose(
    settings: &Settings,
) -> Result<(Vec<&'static SupportedProtocolVersion>, Vec<SupportedCipherSuite>), Fault> {
    let (versions, mut suites) = (versions(&settings.tls_protocols)?, Vec::new());
    for (version, setting, list, known) in [
        (&TLS13, "tls-ciphersuites", &settings.tls_ciphersuites, &tls13_suites()[..]),
        (&TLS12, "tls-ciphers", &settings.tls_ciphers, &tls12_suites()[..]),
    ] {
        let names: Vec<_> = known.iter().map(|(name, _)| *name).collect();
        let chosen = select(list, &names);
        if chosen.is_empty() && versions.contains(&version) {
            let cure = "add one of them, or leave that version out of tls-protocols";
            let cause = format_args!("{list:?} leaves none of {}; {cure}", names.join(", "));
            return Err(Fault::new(setting, cause));
        }
        suites.extend(chosen.into_iter().map(|nth| known[nth].1));
    }
    if let Some(level @ 3..) = security_level(&settings.tls_ciphers) {
        tracing::warn!(
            "tls-ciphers: Gyre keeps to SECLEVEL=2 and not {level}, so it takes RSA keys from 2048 \
             bits and ciphers from 128; have the authority sign only stronger keys, and name the ciphers"
        );
    }
    Ok((versions, suites))
}

fn versions(list: &str) -> Result<Vec<&'static SupportedProtocolVersion>, Fault> {
    let fault = |name: &str| {
        Fault::new("tls-protocols", format_args!("{name:?} is not TLSv1.2 or TLSv1.3"))
    };
    let (mut versions, mut obsolete) = (Vec::new(), None);
    for name in list.split_whitespace() {
        match name.to_ascii_lowercase().as_str() {
            "tlsv1.2" => versions.push(&TLS12),
            "tlsv1.3" => versions.push(&TLS13),
            "tlsv1" | "tlsv1.1" => obsolete = Some(name),
            _ => return Err(fault(name)),
        }
    }
    match obsolete {
        Some(name) if versions.is_empty() => return Err(fault(name)),
        Some(_) => tracing::warn!(
            "tls-protocols: versions before TLSv1.2 are unsafe and not offered; upgrade the clients \
             that need one"
        ),
        None if versions.is_empty() => versions = vec![&TLS13, &TLS12],
        None => {}
    }
    Ok(versions)
}

fn security_level(list: &str) -> Option<u32> {
    list.rsplit_once("@SECLEVEL=")?.1.chars().next()?.to_digit(10)
}

/// Follows an OpenSSL cipher list. As there, a word that names no suite at hand changes nothing.
pub fn select(list: &str, names: &[&str]) -> Vec<usize> {
    let list = if list.trim().is_empty() { "ALL" } else { list };
    let (mut chosen, mut banned) = (Vec::new(), Vec::new());
    for word in list.split([':', ',', ';', ' ']) {
        // A command may follow a word without a separator.
        let (word, commands) = word.split_once('@').unwrap_or((word, ""));
        let groups = word.trim_start_matches(['!', '-', '+']);
        let is_meant = |nth: &usize| groups.split('+').all(|group| is_in(names[*nth], group));
        let meant = (0..names.len()).filter(is_meant);
        match word.as_bytes().first() {
            Some(b'!') => banned.extend(meant),
            Some(b'-') => chosen.retain(|nth| !is_meant(nth)),
            Some(b'+') => chosen.sort_by_key(is_meant),
            _ => chosen.extend(meant.filter(|nth| !chosen.contains(nth)).collect::<Vec<_>>()),
        }
        if commands.split('@').any(|command| command == "STRENGTH") {
            chosen.sort_by_key(|&nth| names[nth].contains("AES128"));
        }
    }
    chosen.retain(|nth| !banned.contains(nth));
    chosen
}

fn is_in(name: &str, group: &str) -> bool {
    let group = group.to_ascii_uppercase();
    name.contains(match group.as_str() {
        "ALL" | "DEFAULT" | "HIGH" | "TLSV1.2" => "",
        "ECDHE" | "EECDH" | "ECDH" | "KECDHE" | "KEECDH" => "ECDHE",
        "AES" | "AESGCM" => "AES",
        "ARSA" => "-RSA-",
        "ECDSA" | "AECDSA" => "ECDSA",
        part @ ("AES128" | "AES256" | "CHACHA20") => part,
        whole => return name == whole,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn cipher_lists_read_as_in_openssl() {
        let names = tls12_suites().map(|(name, _)| name);
        for (list, expected) in [
            ("", &[0, 1, 2, 3, 4, 5][..]),
            ("DEFAULT:!MEDIUM", &[0, 1, 2, 3, 4, 5]),
            ("HIGH:!aNULL:!MD5:!RSA:!ECDSA", &[1, 3, 5]),
            ("ECDHE-RSA-AES128-GCM-SHA256:ECDHE+CHACHA20:RC4", &[3, 4, 5]),
            ("ALL:-AES:AES256", &[4, 5, 0, 1]),
            ("!AES256,ALL,+AES128", &[4, 5, 2, 3]),
            ("DEFAULT@SECLEVEL=2", &[0, 1, 2, 3, 4, 5]),
            ("AES128:!ECDSA@SECLEVEL=1:@SECLEVEL=2", &[3]),
            ("aRSA@STRENGTH", &[1, 5, 3]),
            ("DES-CBC3-SHA", &[]),
        ] {
            assert_eq!(select(list, &names), expected, "{list}");
        }
    }
}
