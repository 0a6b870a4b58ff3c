//! The keys that files are encrypted with.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use aws_lc_rs::aead::{AES_256_GCM, LessSafeKey, UnboundKey};
use aws_lc_rs::hkdf::{HKDF_SHA256, Salt};
use zeroize::Zeroizing;

use crate::wire::config::Settings;

const KEY_LEN: usize = 32;

/// What a key file holds. Boxed, so that a move leaves no copy behind.
pub struct MasterKey(Box<Zeroizing<[u8; KEY_LEN]>>);

#[derive(Default)]
pub struct Keys {
    /// New files are encrypted with it.
    pub current: Option<MasterKey>,
    pub old: Option<MasterKey>,
}

impl Keys {
    pub fn load(settings: &Settings) -> io::Result<Self> {
        let read = |path: &Option<_>| {
            path.as_ref().map(|path| MasterKey::read(&settings.dir.join(path))).transpose()
        };
        Ok(Self {
            current: read(&settings.encryption_key_file)?,
            old: read(&settings.encryption_old_key_file)?,
        })
    }
}

impl MasterKey {
    pub fn read(path: &Path) -> io::Result<Self> {
        // With all its room from the start, it never moves.
        let mut text = Zeroizing::new(Vec::with_capacity(512));
        let read = File::open(path).and_then(|file| file.take(256).read_to_end(&mut text));
        read.and_then(|_| Self::parse(&text)).map_err(|error| {
            io::Error::new(error.kind(), format!("cannot use the key file {path:?}: {error}"))
        })
    }

    pub fn parse(text: &[u8]) -> io::Result<Self> {
        let mut key = Box::new(Zeroizing::new([0; KEY_LEN]));
        let digits = text.strip_prefix("\u{feff}".as_bytes()).unwrap_or(text).trim_ascii();
        if text.len() == KEY_LEN {
            key.copy_from_slice(text);
        } else if digits.len() == 2 * KEY_LEN && digits.iter().all(u8::is_ascii_hexdigit) {
            let value = |digit: u8| char::from(digit).to_digit(16).unwrap_or_default() as u8;
            for (byte, pair) in key.iter_mut().zip(digits.chunks(2)) {
                *byte = value(pair[0]) << 4 | value(pair[1]);
            }
        } else {
            return Err(io::Error::other("it must hold 32 raw bytes or 64 hex digits"));
        }
        Ok(Self(key))
    }

    /// Each file has a key of its own, so that random nonces stay far from their limit.
    pub fn for_file(&self, salt: &[u8]) -> LessSafeKey {
        let secret = Salt::new(HKDF_SHA256, salt).extract(&**self.0);
        let key =
            secret.expand(&[b"gyre file"], &AES_256_GCM).expect("the length is one of HKDF's");
        LessSafeKey::new(UnboundKey::from(key))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_key_is_raw_or_in_hex() {
        let key = |text: &[u8]| MasterKey::parse(text).map(|key| **key.0).ok();
        assert_eq!(key(&[b'\n'; 32]), Some([b'\n'; 32]));
        assert_eq!(key(format!("\u{feff}{}\r\n", "aB".repeat(32)).as_bytes()), Some([0xab; 32]));
        for wrong in [String::new(), "a".repeat(33), "a".repeat(63), "g".repeat(64)] {
            assert_eq!(key(wrong.as_bytes()), None, "{wrong}");
        }
    }
}
