//! A file as a [`Source`], with the offset and the checksum of what has been read.

use std::borrow::Cow;
use std::io::{BufRead, ErrorKind};

use crc_fast::Digest;

use super::frame::CRC;
use super::source::{Source, Spelling, Strings, TRUNCATED, check_string_len};
use super::{Result, ensure, lzf};

pub struct Input<R> {
    file: R,
    /// How much of the file's buffer has been read. It is summed and consumed in one piece.
    used: usize,
    consumed: u64,
    digest: Digest,
    /// Reading fails within a buffer's length past this offset.
    pub fence: u64,
}

impl<R: BufRead> Input<R> {
    pub fn new(file: R) -> Self {
        Self { file, used: 0, consumed: 0, digest: Digest::new(CRC), fence: u64::MAX }
    }

    #[inline]
    pub fn offset(&self) -> u64 {
        self.consumed + self.used as u64
    }

    pub fn checksum(&mut self) -> u64 {
        self.consume();
        self.digest.finalize()
    }

    pub fn into_inner(mut self) -> R {
        self.file.consume(self.used);
        self.file
    }

    /// Appends a string, expanded.
    #[inline]
    pub fn string(&mut self, out: &mut Vec<u8>) -> Result {
        match self.spelling()? {
            Spelling::Plain { len } => check_string_len(len).and_then(|()| self.copy(len, out)),
            Spelling::Integer(number) => {
                out.extend_from_slice(itoa::Buffer::new().format(number).as_bytes());
                Ok(())
            }
            Spelling::Compressed { len, expanded_len } => {
                check_string_len(expanded_len)?;
                let mut compressed = Vec::new();
                self.copy(len, &mut compressed)?;
                lzf::expand(&compressed, expanded_len, out)
            }
        }
    }

    #[inline]
    fn copy(&mut self, len: u64, out: &mut Vec<u8>) -> Result {
        self.pass(len, |piece| out.extend_from_slice(piece))
    }

    /// The next `len` bytes, if the buffer has them all.
    #[inline]
    fn at_hand(&mut self, len: usize) -> Option<&[u8]> {
        // With nothing used, a look at the buffer may be a read, whose error must not be lost.
        let start = Some(self.used).filter(|&used| used > 0)?;
        let bytes = self.file.fill_buf().ok()?.get(start..)?.get(..len)?;
        self.used += len;
        Some(bytes)
    }

    #[inline]
    fn pass(&mut self, len: u64, mut take: impl FnMut(&[u8])) -> Result {
        match usize::try_from(len).ok().and_then(|len| self.at_hand(len)).map(&mut take) {
            Some(()) => Ok(()),
            None => self.pass_in_pieces(len, &mut take),
        }
    }

    #[cold]
    fn pass_in_pieces(&mut self, mut len: u64, take: &mut dyn FnMut(&[u8])) -> Result {
        while len > 0 {
            self.consume();
            ensure(self.consumed <= self.fence, "a key is too large for maxmemory")?;
            let buffer = match self.file.fill_buf() {
                Ok([]) => return Err(TRUNCATED.to_owned()),
                Ok(buffer) => buffer,
                Err(error) if error.kind() == ErrorKind::Interrupted => continue,
                Err(error) => return Err(error.to_string()),
            };
            self.used = len.min(buffer.len() as u64) as usize;
            take(&buffer[..self.used]);
            len -= self.used as u64;
        }
        Ok(())
    }

    fn consume(&mut self) {
        if self.used > 0 {
            // The buffer is not empty, so this reads nothing.
            let used = self.file.fill_buf().ok().and_then(|buffer| buffer.get(..self.used));
            self.digest.update(used.unwrap_or_default());
            self.file.consume(self.used);
            self.consumed += std::mem::take(&mut self.used) as u64;
        }
    }
}

impl<R: BufRead> Source for Input<R> {
    #[inline]
    fn array<const N: usize>(&mut self) -> Result<[u8; N]> {
        if let Some(array) = self.at_hand(N).and_then(<[u8]>::first_chunk) {
            return Ok(*array);
        }
        let (mut array, mut filled) = ([0; N], 0);
        self.pass_in_pieces(N as u64, &mut |piece| {
            array[filled..][..piece.len()].copy_from_slice(piece);
            filled += piece.len();
        })?;
        Ok(array)
    }

    #[inline]
    fn skip(&mut self, len: u64) -> Result {
        self.pass(len, |_| {})
    }
}

/// Appends all that is read or skipped to `out`, and fails rather than append more than `room`.
pub struct Copying<'a, R> {
    pub input: &'a mut Input<R>,
    pub out: &'a mut Vec<u8>,
    /// `None` once it has.
    pub room: Option<u64>,
}

impl<R> Copying<'_, R> {
    #[inline]
    fn use_room(&mut self, len: u64) -> Result {
        self.room = self.room.and_then(|room| room.checked_sub(len));
        ensure(self.room.is_some(), "")
    }
}

impl<R: BufRead> Source for Copying<'_, R> {
    #[inline]
    fn array<const N: usize>(&mut self) -> Result<[u8; N]> {
        self.use_room(N as u64)?;
        self.input.array().inspect(|array| self.out.extend_from_slice(array))
    }

    #[inline]
    fn skip(&mut self, len: u64) -> Result {
        self.use_room(len)?;
        self.input.copy(len, self.out)
    }
}

/// What was copied of a value, and then the rest of it.
pub struct Resumed<'a, R> {
    pub copied: &'a [u8],
    pub input: &'a mut Input<R>,
}

impl<R: BufRead> Resumed<'_, R> {
    #[inline]
    fn pass(&mut self, len: u64, mut take: impl FnMut(&[u8])) -> Result {
        let (early, later) = self.copied.split_at(len.min(self.copied.len() as u64) as usize);
        self.copied = later;
        take(early);
        self.input.pass(len - early.len() as u64, take)
    }
}

impl<R: BufRead> Source for Resumed<'_, R> {
    #[inline]
    fn array<const N: usize>(&mut self) -> Result<[u8; N]> {
        if self.copied.is_empty() {
            return self.input.array();
        }
        Ok((*self.bytes(N as u64)?).try_into().expect("it has that length"))
    }

    fn skip(&mut self, len: u64) -> Result {
        self.pass(len, |_| {})
    }
}

impl<R: BufRead> Strings<'static> for Resumed<'_, R> {
    #[inline]
    fn bytes(&mut self, len: u64) -> Result<Cow<'static, [u8]>> {
        let mut bytes = Vec::new();
        self.append(len, &mut bytes).map(|()| bytes.into())
    }

    /// The buffer grows as the bytes arrive, since the length may be a lie.
    #[inline]
    fn append(&mut self, len: u64, out: &mut Vec<u8>) -> Result {
        self.pass(len, |piece| out.extend_from_slice(piece))
    }

    fn expand(&mut self, len: u64, expanded_len: u64) -> Result<Vec<u8>> {
        let (mut expansion, mut added) = (lzf::Expansion::default(), Ok(()));
        self.pass(len, |piece| {
            if added.is_ok() {
                added = expansion.add(piece, expanded_len);
            }
        })?;
        added.and_then(|()| expansion.finish(expanded_len))
    }
}
