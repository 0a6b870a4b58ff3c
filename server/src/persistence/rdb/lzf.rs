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
        match step {
            Step::Literal(bytes) => out.extend_from_slice(bytes),
            Step::Repeat { back, len } => {
                // A run may overlap its own source, which then doubles with each copy.
                let (start, end) = (out.len() - back, out.len() + len);
                while out.len() < end {
                    out.extend_from_within(start..out.len().min(start + end - out.len()));
                }
            }
        }
    }
    Ok(())
}

fn measure(mut compressed: &[u8]) -> Option<usize> {
    let mut total = 0;
    while !compressed.is_empty() {
        total += match next_step(&mut compressed)? {
            Step::Literal(bytes) => bytes.len(),
            Step::Repeat { back, len } => (back <= total).then_some(len)?,
        };
    }
    Some(total)
}

enum Step<'a> {
    Literal(&'a [u8]),
    Repeat { back: usize, len: usize },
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
