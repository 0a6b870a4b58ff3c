//! Writing lengths and strings: all to one buffer, or away in pieces.

use std::io;

use gyre_storage::Millis;

use super::code;

const PIECE: usize = 256 << 10;

/// Eight bytes of a length follow it.
pub const LONGEST_LENGTH: u8 = 0x81;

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

#[inline]
pub fn length(len: u64, out: &mut impl Sink) {
    match len {
        ..0x40 => out.byte(len as u8),
        0x40..0x4000 => out.put(&(len as u16 | 0x4000).to_be_bytes()),
        0x4000..=0xFFFF_FFFF => {
            out.byte(0x80);
            out.put(&(len as u32).to_be_bytes());
        }
        _ => {
            out.byte(LONGEST_LENGTH);
            out.put(&len.to_be_bytes());
        }
    }
}

#[inline]
pub fn string(bytes: &[u8], out: &mut impl Sink) {
    length(bytes.len() as u64, out);
    out.put(bytes);
}

/// Zeros fill it up to `len` bytes. A long run of them is written in LZF, as repeats of the first.
pub fn padded_string(bytes: &[u8], len: usize, out: &mut impl Sink) {
    const COMPRESSED: u8 = 0xC3;
    const REPEATS: std::ops::RangeInclusive<usize> = 9..=264;
    let zeros = len - bytes.len();
    if zeros < 64 + bytes.len() / 16 {
        length(len as u64, out);
        out.put(bytes);
        return out.put(&vec![0; zeros]);
    }
    let mut steps = Vec::new();
    let add_literal = |literal: &[u8], steps: &mut Vec<u8>| {
        steps.push(literal.len() as u8 - 1);
        steps.extend_from_slice(literal);
    };
    bytes.chunks(32).chain([&[0][..]]).for_each(|literal| add_literal(literal, &mut steps));
    for start in (1..zeros).step_by(*REPEATS.end()) {
        match (zeros - start).min(*REPEATS.end()) {
            run if REPEATS.contains(&run) => steps.extend([0xE0, (run - REPEATS.start()) as u8, 0]),
            run => add_literal(&[0; 8][..run], &mut steps),
        }
    }
    out.byte(COMPRESSED);
    [steps.len(), len].into_iter().for_each(|len| length(len as u64, out));
    out.put(&steps);
}

#[inline]
pub fn time(time: Millis, out: &mut impl Sink) {
    out.put(&i64::try_from(time).unwrap_or(i64::MAX).to_le_bytes());
}

pub fn write_aux(name: &str, value: &[u8], out: &mut impl Sink) {
    out.byte(code::AUX);
    string(name.as_bytes(), out);
    string(value, out);
}
