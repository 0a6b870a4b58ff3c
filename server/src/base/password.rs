//! Passwords, as the server keeps them.

use std::fmt;

use argon2::{Argon2, Params, PasswordVerifier};
use sha2::{Digest, Sha256};
use subtle::ConstantTimeEq;

/// One check may take this many KiB, and pass over them this often.
const MOST_MEMORY: u32 = 256 << 10;
const MOST_PASSES: u32 = 16;
const MOST_LANES: u32 = 16;

const BAD_SHA256: &str = "The password hash must be exactly 64 characters and contain only \
    lowercase hexadecimal characters";
const BAD_ARGON2: &str = "An Argon2 hash must have the form \
    $argon2id$v=19$m=<KiB>,t=<passes>,p=<lanes>$<salt>$<hash>";
const COSTLY_ARGON2: &str = "An Argon2 hash may have at most m=262144, t=16 and p=16";

#[derive(Clone, PartialEq)]
pub enum PasswordHash {
    Sha256([u8; 32]),
    /// A PHC string, and the KiB that a check of it goes through.
    Argon2 {
        text: Box<str>,
        cost: u32,
    },
}

impl PasswordHash {
    pub fn of(password: &[u8]) -> Self {
        Self::Sha256(Sha256::digest(password).into())
    }

    /// Reads what `Display` writes.
    pub fn parse(text: &[u8]) -> Result<Self, &'static str> {
        match text {
            [b'$', ..] => parse_argon2(text),
            _ => parse_hex(text).map(Self::Sha256).ok_or(BAD_SHA256),
        }
    }

    /// `requirepass` holds a password, or an Argon2 hash with or without a rule's `#`.
    pub fn of_setting(text: &str) -> Result<Self, &'static str> {
        match text.strip_prefix('#').unwrap_or(text) {
            hash if hash.starts_with("$argon2") => parse_argon2(hash.as_bytes()),
            _ => Ok(Self::of(text.as_bytes())),
        }
    }

    /// Zero if it can be checked on a worker.
    pub fn cost(&self) -> u32 {
        match self {
            Self::Sha256(_) => 0,
            Self::Argon2 { cost, .. } => *cost,
        }
    }

    /// Compares two SHA-256 hashes in constant time.
    pub fn is_same_digest(&self, other: &Self) -> bool {
        matches!((self, other), (Self::Sha256(own), Self::Sha256(other)) if own.ct_eq(other).into())
    }

    /// Takes as long as its [`cost`](Self::cost) says.
    pub fn verifies(&self, password: &[u8]) -> bool {
        match self {
            Self::Sha256(_) => self.is_same_digest(&Self::of(password)),
            Self::Argon2 { text, .. } => argon2::PasswordHash::new(text)
                .is_ok_and(|hash| Argon2::default().verify_password(password, &hash).is_ok()),
        }
    }
}

impl fmt::Display for PasswordHash {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Sha256(digest) => digest.iter().try_for_each(|byte| write!(f, "{byte:02x}")),
            Self::Argon2 { text, .. } => f.write_str(text),
        }
    }
}

fn parse_hex(text: &[u8]) -> Option<[u8; 32]> {
    let digit = |letter: u8| b"0123456789abcdef".iter().position(|&digit| digit == letter);
    let (pairs, []) = text.as_chunks() else { return None };
    let bytes = pairs.iter().map(|&[high, low]| Some((digit(high)? << 4 | digit(low)?) as u8));
    bytes.collect::<Option<Vec<_>>>()?.try_into().ok()
}

fn parse_argon2(text: &[u8]) -> Result<PasswordHash, &'static str> {
    let text = str::from_utf8(text).map_err(|_| BAD_ARGON2)?;
    let hash = argon2::PasswordHash::new(text).map_err(|_| BAD_ARGON2)?;
    let [Some(memory), Some(passes), Some(lanes)] =
        ["m", "t", "p"].map(|name| hash.params.get_decimal(name))
    else {
        return Err(BAD_ARGON2);
    };
    if memory > MOST_MEMORY || passes > MOST_PASSES || lanes > MOST_LANES {
        return Err(COSTLY_ARGON2);
    }
    let salt_len = hash.salt.and_then(|salt| Some(salt.decode_b64(&mut [0; 64]).ok()?.len()));
    let is_whole = text.starts_with("$argon2id$v=19$")
        && hash.params.iter().count() == 3
        && salt_len.is_some_and(|len| len >= argon2::MIN_SALT_LEN)
        && hash.hash.is_some()
        && Params::try_from(&hash).is_ok();
    let parsed = PasswordHash::Argon2 { text: text.into(), cost: memory * passes };
    is_whole.then_some(parsed).ok_or(BAD_ARGON2)
}
