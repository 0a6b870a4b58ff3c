//! A compressed value: one block of Zstandard, without the frame around it.
//!
//! ```text
//!  | the dictionary's number: 1 | the plain length: varint | block |
//! ```

use std::cell::RefCell;

use zstd_safe::{CCtx, CDict, DCtx, DDict};

use crate::disk::Address;
use crate::types::varint;

pub const LEVEL: i32 = 3;
/// A longer value would take two blocks, and a worker over a millisecond.
pub const LENGTHS: std::ops::Range<usize> = 48..128 << 10;
/// It must save this share, to be worth its reads.
const LEAST_SAVED: usize = 8;

const MAGIC: [u8; 4] = 0xfd2f_b528_u32.to_le_bytes();
/// One segment, with a length of four bytes, and no dictionary named.
const DESCRIPTOR: u8 = 0b1010_0000;
/// The last block, and a compressed one. Its length is above these bits.
const BLOCK_KIND: u32 = 0b101;

thread_local! {
    static COMPRESSOR: RefCell<CCtx<'static>> = RefCell::new(CCtx::create());
    static DECOMPRESSOR: RefCell<DCtx<'static>> = RefCell::new(DCtx::create());
    static FRAME: RefCell<Vec<u8>> = const { RefCell::new(Vec::new()) };
}

/// Fills `out`, or returns false if it shrinks too little.
pub fn compress(plain: &[u8], dictionary: Option<(u8, &CDict)>, out: &mut Vec<u8>) -> bool {
    FRAME.with_borrow_mut(|frame| {
        frame.clear();
        frame.reserve(zstd_safe::compress_bound(plain.len()));
        let written = COMPRESSOR.with_borrow_mut(|context| match dictionary {
            Some((_, dictionary)) => context.compress_using_cdict(frame, plain, dictionary),
            None => context.compress(frame, plain, LEVEL),
        });
        let Some(block) = written.ok().and_then(|_| only_block(frame)) else { return false };
        out.clear();
        out.push(dictionary.map_or(0, |(number, _)| number));
        let start = out.len();
        varint::put(out, plain.len() as u64);
        // An item tells the two apart by their lengths, so the varint gets an empty last byte.
        if Address::is_length(out.len() + block.len()) {
            out[start + varint::width(plain.len() as u64) - 1] |= 0x80;
            out.push(0);
        }
        out.extend_from_slice(block);
        out.len() <= plain.len() - plain.len() / LEAST_SAVED
    })
}

fn only_block(frame: &[u8]) -> Option<&[u8]> {
    let descriptor = usize::from(*frame.get(MAGIC.len())?);
    let is_one_segment = descriptor >> 5 & 1;
    let fields = 1 - is_one_segment
        + [0, 1, 2, 4][descriptor & 3]
        + [is_one_segment, 2, 4, 8][descriptor >> 6];
    let (&[a, b, c], block) = frame.get(MAGIC.len() + 1 + fields..)?.split_first_chunk()?;
    (u32::from_le_bytes([a, b, c, 0]) == (block.len() as u32) << 3 | BLOCK_KIND).then_some(block)
}

/// 0 for none.
pub fn dictionary_of(compressed: &[u8]) -> usize {
    compressed[0].into()
}

pub fn plain_len(compressed: &[u8]) -> usize {
    parts(compressed).0
}

fn parts(compressed: &[u8]) -> (usize, &[u8]) {
    let mut rest = &compressed[1..];
    (varint::take(&mut rest).expect("it was compressed here") as usize, rest)
}

/// Fills `out`.
pub fn decompress(compressed: &[u8], dictionary: Option<&DDict>, out: &mut Vec<u8>) {
    let (len, block) = parts(compressed);
    out.clear();
    out.reserve(len);
    FRAME.with_borrow_mut(|frame| {
        frame.clear();
        frame.extend_from_slice(&MAGIC);
        frame.push(DESCRIPTOR);
        frame.extend_from_slice(&(len as u32).to_le_bytes());
        frame.extend_from_slice(&((block.len() as u32) << 3 | BLOCK_KIND).to_le_bytes()[..3]);
        frame.extend_from_slice(block);
        let written = DECOMPRESSOR.with_borrow_mut(|context| match dictionary {
            Some(dictionary) => context.decompress_using_ddict(out, frame, dictionary),
            None => context.decompress(out, frame),
        });
        assert_eq!(written, Ok(len), "it was compressed here, with this dictionary");
    });
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_value_of_any_length_comes_back_and_never_passes_for_an_address() {
        let (mut random, mut lengths) = (fastrand::Rng::with_seed(1), Vec::new());
        let (mut compressed, mut plain) = (Vec::new(), Vec::new());
        for len in [LENGTHS.start + 40, 127, 128, 255, 256, 65_791, 65_792, LENGTHS.end - 1] {
            for noise in 0..20 {
                let mut value = vec![b'v'; len];
                random.fill(&mut value[..noise]);
                assert!(compress(&value, None, &mut compressed), "{len}");
                decompress(&compressed, None, &mut plain);
                assert!(plain == value && plain_len(&compressed) == len);
                lengths.push(compressed.len());
            }
        }
        assert!(lengths.contains(&21) && !lengths.into_iter().any(Address::is_length));
        random.fill(&mut plain);
        assert!(!compress(&plain, None, &mut compressed));
    }
}
