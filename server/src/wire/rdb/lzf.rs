//! Expanding LZF.
//!
//! ```text
//!  000nnnnn                      n + 1 bytes follow as they are
//!  nnnddddd dddddddd             n + 2 bytes repeat, from d + 1 back
//!  111ddddd nnnnnnnn dddddddd    n + 9 bytes repeat
//! ```

use super::{Result, ensure};

const DAMAGED: &str = "a compressed string is damaged";

/// Three bytes stand for 264 at most.
const MOST_GROWTH: u64 = 88;

pub fn check_lengths(len: u64, expanded_len: u64) -> Result {
    ensure(expanded_len <= len.saturating_mul(MOST_GROWTH), DAMAGED)
}

/// Appends to `out`, which grows only once the bytes are known to make `expanded_len`.
pub fn expand(compressed: &[u8], expanded_len: u64, out: &mut Vec<u8>) -> Result {
    let len = measure(compressed).filter(|&len| len as u64 == expanded_len).ok_or(DAMAGED)?;
    out.reserve(len);
    let mut rest = compressed;
    while let Some(step) = next_step(&mut rest) {
        step.apply(out);
    }
    Ok(())
}

/// Expands a string whose bytes come in pieces.
#[derive(Default)]
pub struct Expansion {
    /// The start of a step that the last piece has cut.
    rest: Vec<u8>,
    out: Vec<u8>,
}

impl Expansion {
    pub fn add(&mut self, piece: &[u8], expanded_len: u64) -> Result {
        self.rest.extend_from_slice(piece);
        let (mut rest, mut left) = (&self.rest[..], self.rest.len());
        while let Some(step) = next_step(&mut rest) {
            let total = step.len_after(self.out.len());
            ensure(total.is_some_and(|total| total as u64 <= expanded_len), DAMAGED)?;
            step.apply(&mut self.out);
            left = rest.len();
        }
        self.rest.drain(..self.rest.len() - left);
        Ok(())
    }

    pub fn finish(self, expanded_len: u64) -> Result<Vec<u8>> {
        ensure(self.rest.is_empty() && self.out.len() as u64 == expanded_len, DAMAGED)?;
        Ok(self.out)
    }
}

fn measure(mut compressed: &[u8]) -> Option<usize> {
    let mut total = 0;
    while !compressed.is_empty() {
        total = next_step(&mut compressed)?.len_after(total)?;
    }
    Some(total)
}

enum Step<'a> {
    Literal(&'a [u8]),
    Repeat { back: usize, len: usize },
}

impl Step<'_> {
    /// The length that it leaves, unless it reaches back too far.
    #[inline]
    fn len_after(&self, before: usize) -> Option<usize> {
        match *self {
            Self::Literal(bytes) => Some(before + bytes.len()),
            Self::Repeat { back, len } => (back <= before).then_some(before + len),
        }
    }

    #[inline]
    fn apply(self, out: &mut Vec<u8>) {
        match self {
            Self::Literal(bytes) => out.extend_from_slice(bytes),
            Self::Repeat { back, len } => {
                // A run may overlap its own source, which then doubles with each copy.
                let (start, end) = (out.len() - back, out.len() + len);
                while out.len() < end {
                    out.extend_from_within(start..out.len().min(start + end - out.len()));
                }
            }
        }
    }
}

#[inline]
fn next_step<'a>(rest: &mut &'a [u8]) -> Option<Step<'a>> {
    let mut byte = || rest.split_off_first().map(|&byte| usize::from(byte));
    let first = byte()?;
    let len = match first >> 5 {
        0 => return rest.split_off(..first + 1).map(Step::Literal),
        7 => byte()? + 9,
        short => short + 2,
    };
    Some(Step::Repeat { back: ((first & 0x1F) << 8 | byte()?) + 1, len })
}
