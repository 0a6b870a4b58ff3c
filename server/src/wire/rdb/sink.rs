//! Where encoded bytes go: all to one buffer, or away in pieces.

use std::io;

const PIECE: usize = 256 << 10;

pub trait Sink {
    fn put(&mut self, bytes: &[u8]);

    #[inline]
    fn byte(&mut self, byte: u8) {
        self.put(&[byte]);
    }

    /// All that was put, if it can still be corrected.
    fn whole(&mut self) -> Option<&mut Vec<u8>> {
        None
    }
}

impl Sink for Vec<u8> {
    #[inline]
    fn put(&mut self, bytes: &[u8]) {
        self.extend_from_slice(bytes);
    }

    #[inline]
    fn byte(&mut self, byte: u8) {
        self.push(byte);
    }

    fn whole(&mut self) -> Option<&mut Vec<u8>> {
        Some(self)
    }
}

/// For a pass that only counts.
impl Sink for () {
    fn put(&mut self, _: &[u8]) {}
}

/// Hands on a piece whenever it has one. After an error, it drops the rest.
pub struct Pieces<'a> {
    piece: Vec<u8>,
    take: &'a mut dyn FnMut(&[u8]) -> io::Result<()>,
    taken: io::Result<()>,
}

impl<'a> Pieces<'a> {
    pub fn new(take: &'a mut dyn FnMut(&[u8]) -> io::Result<()>) -> Self {
        Self { piece: Vec::with_capacity(PIECE), take, taken: Ok(()) }
    }

    pub fn finish(mut self) -> io::Result<()> {
        self.hand_on();
        self.taken
    }

    fn hand_on(&mut self) {
        if self.taken.is_ok() {
            self.taken = (self.take)(&self.piece);
        }
        self.piece.clear();
    }
}

impl Sink for Pieces<'_> {
    #[inline]
    fn put(&mut self, bytes: &[u8]) {
        for part in bytes.chunks(PIECE) {
            if self.piece.len() + part.len() > PIECE {
                self.hand_on();
            }
            self.piece.extend_from_slice(part);
        }
    }
}
