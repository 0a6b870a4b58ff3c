//! Encrypting the values in the file with AES-256-GCM.
//!
//! ```text
//!  | ciphertext | tag: 16 | serial number, which is the nonce: 8 |
//! ```
//!
//! The file is emptied at each start, so its key is drawn at random and never stored. A disk
//! pointer keeps the low half of the serial number in place of a checksum, which tells its value
//! from any other.

use std::io;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use aws_lc_rs::aead::{AES_256_GCM, Aad, LessSafeKey, NONCE_LEN, Nonce, UnboundKey};
use zeroize::Zeroizing;

pub(super) struct Cipher {
    key: LessSafeKey,
    serial: AtomicU64,
}

impl Cipher {
    pub fn new() -> io::Result<Self> {
        let mut bytes = Zeroizing::new([0; 32]);
        let key = aws_lc_rs::rand::fill(&mut *bytes)
            .and_then(|()| UnboundKey::new(&AES_256_GCM, &*bytes));
        let key = key.map_err(|_| io::Error::other("cannot make a key for the disk tier"))?;
        Ok(Self { key: LessSafeKey::new(key), serial: 0.into() })
    }

    pub fn seal(&self, value: &[u8]) -> Vec<u8> {
        let serial = self.serial.fetch_add(1, Relaxed).to_le_bytes();
        let mut sealed = Vec::with_capacity(value.len() + AES_256_GCM.tag_len() + serial.len());
        sealed.extend_from_slice(value);
        let done = self.key.seal_in_place_append_tag(nonce(serial), Aad::empty(), &mut sealed);
        done.expect("a value is far below GCM's limit");
        sealed.extend(serial);
        sealed
    }

    pub fn mark_of(sealed: &[u8]) -> Option<u32> {
        sealed.last_chunk().map(|&serial| u64::from_le_bytes(serial) as u32)
    }

    pub fn open(&self, mut sealed: Vec<u8>) -> Option<Vec<u8>> {
        let (text, &mut serial) = sealed.split_last_chunk_mut()?;
        let len = self.key.open_in_place(nonce(serial), Aad::empty(), text).ok()?.len();
        sealed.truncate(len);
        Some(sealed)
    }
}

fn nonce(serial: [u8; 8]) -> Nonce {
    let mut bytes = [0; NONCE_LEN];
    bytes[..serial.len()].copy_from_slice(&serial);
    Nonce::assume_unique_for_key(bytes)
}
