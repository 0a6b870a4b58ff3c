//! Files of checked and perhaps encrypted frames: journals, and snapshots under a key.
//! docs/persistence.md has the layout.

mod reader;
#[cfg(test)]
mod tests;

use std::io;

use aws_lc_rs::aead::{Aad, LessSafeKey, NONCE_LEN, Nonce};

pub use self::reader::{End, FrameReader};
use crate::base::spliced::{Splice, Spliced};
use crate::wire::encryption::{Keys, MasterKey};

pub const MAGIC: &[u8] = b"GYRE";
const VERSION: u16 = 1;
const IS_ENCRYPTED: u16 = 1;

pub const HEADER_LEN: usize = 64;
const SALT_AT: usize = 28;
const KEY_CHECK_AT: usize = 44;
const CHECKSUM_AT: usize = 60;

/// What goes before a frame's payload.
pub const HEAD_LEN: usize = 16;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Header {
    Snapshot,
    /// If it `follows` the journal before it, that has this length.
    Journal {
        number: u64,
        follows: Option<u64>,
    },
}

/// What a file is encrypted with.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Secrecy {
    None,
    CurrentKey,
    OldKey,
}

impl Secrecy {
    /// Whether a new file would be the same.
    pub fn is_current(self, keys: &Keys) -> bool {
        self == if keys.current.is_some() { Self::CurrentKey } else { Self::None }
    }
}

/// Makes and opens the frames of one file.
pub struct Framer(Option<LessSafeKey>);

impl Framer {
    /// Also returns the start of the new file.
    pub fn new(header: Header, key: Option<&MasterKey>) -> io::Result<(Self, Vec<u8>)> {
        let (kind, number, follows) = match header {
            Header::Snapshot => (b"SNAP", 0, 0),
            Header::Journal { number, follows } => (b"JRNL", number, follows.unwrap_or(0)),
        };
        let (flags, salt) = if key.is_some() { (IS_ENCRYPTED, random()?) } else { (0, [0; 16]) };
        let mut bytes = [MAGIC, kind, &VERSION.to_le_bytes(), &flags.to_le_bytes()].concat();
        bytes.extend([number.to_le_bytes(), follows.to_le_bytes()].as_flattened());
        bytes.extend(salt);
        let key = key.map(|key| key.for_file(&salt));
        bytes.extend(key.as_ref().map_or([0; 16], |key| key_check(key, &bytes)));
        bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
        Ok((Self(key), bytes))
    }

    fn of_file(bytes: &[u8; HEADER_LEN], keys: &Keys) -> Result<(Self, Header, Secrecy), String> {
        let [version, flags] = [8, 10].map(|at| u16::from_le_bytes(field(bytes, at)));
        let [number, follows] = [12, 20].map(|at| u64::from_le_bytes(field(bytes, at)));
        let header = match &bytes[..8] {
            b"GYRESNAP" => Header::Snapshot,
            b"GYREJRNL" => Header::Journal { number, follows: (follows > 0).then_some(follows) },
            _ => return Err("it is not a file of Gyre's".to_owned()),
        };
        if version > VERSION {
            return Err(format!(
                "its format version {version} is newer than {VERSION}, the last that this Gyre reads"
            ));
        } else if crc32fast::hash(&bytes[..CHECKSUM_AT]).to_le_bytes() != bytes[CHECKSUM_AT..] {
            return Err("its header fails its checksum".to_owned());
        } else if flags & IS_ENCRYPTED == 0 {
            return Ok((Self(None), header, Secrecy::None));
        } else if keys.current.is_none() && keys.old.is_none() {
            return Err("it is encrypted, and no encryption-key-file is given".to_owned());
        }
        let candidates = [(&keys.current, Secrecy::CurrentKey), (&keys.old, Secrecy::OldKey)];
        let opened = candidates.into_iter().find_map(|(key, secrecy)| {
            let key = key.as_ref()?.for_file(&bytes[SALT_AT..KEY_CHECK_AT]);
            let fits = key_check(&key, &bytes[..KEY_CHECK_AT]) == bytes[KEY_CHECK_AT..CHECKSUM_AT];
            fits.then_some((Self(Some(key)), header, secrecy))
        });
        opened.ok_or_else(|| {
            "wrong key: it was encrypted with another, or its header was altered".to_owned()
        })
    }

    /// Turns [`HEAD_LEN`] spare bytes and a payload into the frame that belongs at `offset`.
    pub fn seal(&self, frame: &mut Vec<u8>, offset: u64) -> io::Result<()> {
        if let Some(key) = &self.0 {
            // Not a counter, since a tail that was cut is written again.
            let nonce = random::<NONCE_LEN>()?;
            let (unique, place) =
                (Nonce::assume_unique_for_key(nonce), Aad::from(offset.to_le_bytes()));
            let tag = key.seal_in_place_separate_tag(unique, place, &mut frame[HEAD_LEN..]);
            frame.extend(
                tag.map_err(|_| io::Error::other("a frame is too large to encrypt"))?.as_ref(),
            );
            frame.extend(nonce);
        }
        let (head, payload) = frame.split_at_mut(HEAD_LEN);
        head.copy_from_slice(&head_of(payload.len() as u64, crc32fast::hash(payload), offset));
        Ok(())
    }

    /// The same for a frame that lacks these strings. To be encrypted, it takes them in.
    pub fn seal_spliced(
        &self,
        frame: &mut Vec<u8>,
        strings: &mut Vec<Splice>,
        offset: u64,
    ) -> io::Result<()> {
        let whole = Spliced { bytes: frame, strings };
        if strings.is_empty() {
            return self.seal(frame, offset);
        } else if self.0.is_some() {
            *frame = whole.slices().collect::<Vec<_>>().concat();
            strings.clear();
            return self.seal(frame, offset);
        }
        let mut checksum = crc32fast::Hasher::new();
        for (nth, slice) in whole.slices().enumerate() {
            checksum.update(&slice[if nth == 0 { HEAD_LEN } else { 0 }..]);
        }
        let head = head_of((whole.len() - HEAD_LEN) as u64, checksum.finalize(), offset);
        frame[..HEAD_LEN].copy_from_slice(&head);
        Ok(())
    }

    fn decrypt(&self, payload: &mut Vec<u8>, offset: u64) -> Option<()> {
        let Some(key) = &self.0 else { return Some(()) };
        let (text, &mut nonce) = payload.split_last_chunk_mut()?;
        let (nonce, place) = (Nonce::assume_unique_for_key(nonce), Aad::from(offset.to_le_bytes()));
        let len = key.open_in_place(nonce, place, text).ok()?.len();
        payload.truncate(len);
        Some(())
    }
}

/// The head's own checksum covers its offset too, so a frame is valid in one place only.
fn head_of(len: u64, checksum: u32, offset: u64) -> [u8; HEAD_LEN] {
    let mut bytes = [0; 20];
    bytes[..8].copy_from_slice(&len.to_le_bytes());
    bytes[8..12].copy_from_slice(&checksum.to_le_bytes());
    bytes[12..].copy_from_slice(&offset.to_le_bytes());
    let own = crc32fast::hash(&bytes);
    bytes[12..HEAD_LEN].copy_from_slice(&own.to_le_bytes());
    field(&bytes, 0)
}

/// It tells a wrong key from damage, and vouches for the header.
fn key_check(key: &LessSafeKey, header: &[u8]) -> [u8; 16] {
    let nonce = Nonce::assume_unique_for_key([0; NONCE_LEN]);
    let tag = key.seal_in_place_separate_tag(nonce, Aad::from(header), &mut []);
    field(tag.expect("there is nothing to encrypt").as_ref(), 0)
}

fn field<const N: usize>(bytes: &[u8], at: usize) -> [u8; N] {
    std::array::from_fn(|nth| bytes[at + nth])
}

fn random<const N: usize>() -> io::Result<[u8; N]> {
    let mut bytes = [0; N];
    aws_lc_rs::rand::fill(&mut bytes)
        .map_err(|_| io::Error::other("there are no random numbers"))?;
    Ok(bytes)
}
