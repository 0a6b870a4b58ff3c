//! The bytes of a HyperLogLog.
//!
//! ```text
//!  | "HYLL" | 0: dense, 1: sparse | 0 0 0 | cached count: 8, stale if its top bit is set | body |
//!
//!  dense     six bits for each register, lowest first
//!  sparse    runs:   00llllll   01llllll llllllll    l + 1 registers of 0
//!                    1rrrrrll                        l + 1 registers of r + 1
//! ```

use gyre_storage::Edit;
use gyre_storage::types::Text;

use super::estimate::REGISTERS;
use crate::wire::protocol::{Error, Result};

const HEADER: usize = 16;
const ENCODING: usize = 4;
const DENSE: u8 = 0;
const SPARSE: u8 = 1;
const STALE: u8 = 0x80;
const DENSE_LEN: usize = HEADER + REGISTERS * 6 / 8;
/// One run of 16,384 zeroes.
const EMPTY: &[u8] = b"HYLL\x01\0\0\0\0\0\0\0\0\0\0\0\x7f\xff";

const MOST_SPARSE_RANK: u8 = 32;
const LONGEST_RANK_RUN: usize = 4;
const LONGEST_SHORT_RUN: usize = 64;
/// After a change, this many runs are looked at to be joined. Redis's bytes depend on the number.
const RUNS_TO_TIDY: usize = 5;

const NOT_A_SKETCH: Error = Error::fixed("WRONGTYPE Key is not a valid HyperLogLog string value.");
const CORRUPT: Error = Error::fixed("INVALIDOBJ Corrupted HLL object detected");

/// A string with a sound header.
pub struct Sketch<'a>(&'a [u8]);

impl<'a> Sketch<'a> {
    pub fn parse(bytes: &'a [u8]) -> Result<Self> {
        match (bytes.strip_prefix(b"HYLL").and_then(<[u8]>::first), bytes.len()) {
            (Some(&DENSE), DENSE_LEN) | (Some(&SPARSE), HEADER..) => Ok(Self(bytes)),
            _ => Err(NOT_A_SKETCH),
        }
    }

    pub fn is_dense(&self) -> bool {
        self.0[ENCODING] == DENSE
    }

    pub fn cached_count(&self) -> Option<i64> {
        self.0[..HEADER]
            .last_chunk()
            .map(|count| i64::from_le_bytes(*count))
            .filter(|count| *count >= 0)
    }

    pub fn merge_into(&self, registers: &mut [u8; REGISTERS]) -> Result {
        if self.is_dense() {
            let ranks = self.0[HEADER..].as_chunks().0.iter().flat_map(|&[a, b, c]| {
                [0, 6, 12, 18].map(|shift| (u32::from_le_bytes([a, b, c, 0]) >> shift) as u8 & 63)
            });
            registers.iter_mut().zip(ranks).for_each(|(own, rank)| *own = rank.max(*own));
            return Ok(());
        }
        let mut rest = &mut registers[..];
        for run in runs(self.0) {
            let covered = rest.split_off_mut(..run.len).ok_or(CORRUPT)?;
            covered.iter_mut().for_each(|own| *own = run.rank.max(*own));
        }
        if rest.is_empty() { Ok(()) } else { Err(CORRUPT) }
    }
}

pub fn cache_count(text: &mut Text, count: i64) {
    text.write(HEADER - 8, &count.to_le_bytes());
}

/// Raises registers to these ranks, and tells whether that has changed anything.
pub fn raise(
    text: &mut Edit<Text>,
    most_sparse: usize,
    ranks: impl Iterator<Item = (usize, u8)>,
) -> Result<bool> {
    let sketch = Sketch::parse(if text.is_new() { EMPTY } else { text })?;
    let mut changed = text.is_new();
    if sketch.is_dense() {
        for (index, rank) in ranks {
            if rank > dense_rank(text, index) {
                let (at, group) = with_dense_rank(text, index, rank);
                text.write(at, &group);
                changed = true;
            }
        }
    } else {
        // On a copy, since a fault in the runs may show only halfway.
        let mut bytes = sketch.0.to_vec();
        for (index, rank) in ranks {
            changed |= raise_one(&mut bytes, index, rank, most_sparse)?;
        }
        if changed {
            store(text, &bytes)?;
        }
    }
    if changed {
        drop_count(text);
    }
    Ok(changed)
}

/// It writes the flag even if that is set, since a Redis replica caches counts of its own.
fn drop_count(text: &mut Text) {
    let flagged = text[HEADER - 1] | STALE;
    text.write(HEADER - 1, &[flagged]);
}

/// Raises all registers to these. Without `most_sparse`, the result is dense.
pub fn merge(
    text: &mut Edit<Text>,
    most_sparse: Option<usize>,
    registers: &[u8; REGISTERS],
) -> Result {
    let mut bytes = if text.is_new() { EMPTY.to_vec() } else { text.to_vec() };
    if most_sparse.is_none() {
        bytes = to_dense(&bytes)?;
    }
    for (index, &rank) in registers.iter().enumerate().filter(|(_, rank)| **rank > 0) {
        raise_one(&mut bytes, index, rank, most_sparse.unwrap_or(0))?;
    }
    store(text, &bytes).map(|()| drop_count(text))
}

fn store(text: &mut Edit<Text>, bytes: &[u8]) -> Result {
    text.reserve(text.growth(bytes.len()))?;
    text.replace(bytes);
    Ok(())
}

fn raise_one(bytes: &mut Vec<u8>, index: usize, rank: u8, most_sparse: usize) -> Result<bool> {
    if bytes[ENCODING] == SPARSE {
        match raise_sparse(bytes, index, rank, most_sparse)? {
            Some(changed) => return Ok(changed),
            None => *bytes = to_dense(bytes)?,
        }
    }
    let is_higher = rank > dense_rank(bytes, index);
    if is_higher {
        set_dense_rank(bytes, index, rank);
    }
    Ok(is_higher)
}

fn to_dense(bytes: &[u8]) -> Result<Vec<u8>> {
    let (mut registers, mut dense) = ([0; REGISTERS], bytes[..HEADER].to_vec());
    Sketch(bytes).merge_into(&mut registers)?;
    dense[ENCODING] = DENSE;
    dense.resize(DENSE_LEN, 0);
    (0..REGISTERS).for_each(|index| set_dense_rank(&mut dense, index, registers[index]));
    Ok(dense)
}

/// Four registers share three bytes. Returns where those start, their value, and the register's shift.
fn dense_group(bytes: &[u8], index: usize) -> (usize, u32, usize) {
    let at = HEADER + index / 4 * 3;
    (at, u32::from_le_bytes([bytes[at], bytes[at + 1], bytes[at + 2], 0]), index % 4 * 6)
}

fn dense_rank(bytes: &[u8], index: usize) -> u8 {
    let (_, group, shift) = dense_group(bytes, index);
    (group >> shift) as u8 & 63
}

/// Where a register's group starts, and its bytes once the register has this rank.
fn with_dense_rank(bytes: &[u8], index: usize, rank: u8) -> (usize, [u8; 3]) {
    let (at, group, shift) = dense_group(bytes, index);
    let [group @ .., _] = (group & !(63 << shift) | u32::from(rank) << shift).to_le_bytes();
    (at, group)
}

fn set_dense_rank(bytes: &mut [u8], index: usize, rank: u8) {
    let (at, group) = with_dense_rank(bytes, index, rank);
    bytes[at..at + 3].copy_from_slice(&group);
}

#[derive(Clone, Copy)]
struct Run {
    /// Where its bytes start and end.
    at: usize,
    end: usize,
    rank: u8,
    len: usize,
}

fn run_at(bytes: &[u8], at: usize) -> Option<Run> {
    let (first, low_bits) = bytes.get(at).map(|&first| (first, usize::from(first & 63)))?;
    let (size, rank, len) = match first >> 6 {
        0 => (1, 0, low_bits),
        1 => (2, 0, low_bits << 8 | usize::from(*bytes.get(at + 1).unwrap_or(&0))),
        _ => (1, (first >> 2 & 31) + 1, low_bits & 3),
    };
    Some(Run { at, end: bytes.len().min(at + size), rank, len: len + 1 })
}

fn runs(bytes: &[u8]) -> impl Iterator<Item = Run> {
    std::iter::successors(run_at(bytes, HEADER), |run| run_at(bytes, run.end))
}

fn encode((rank, len): (u8, usize)) -> impl Iterator<Item = u8> {
    let (bytes, size) = match len.saturating_sub(1) {
        _ if len == 0 => ([0, 0], 0),
        more if rank > 0 => ([0x80 | (rank - 1) << 2 | more as u8, 0], 1),
        more @ ..LONGEST_SHORT_RUN => ([more as u8, 0], 1),
        more => ([0x40 | (more >> 8) as u8, more as u8], 2),
    };
    bytes.into_iter().take(size)
}

/// `None` means that it takes the dense form.
fn raise_sparse(bytes: &mut Vec<u8>, index: usize, rank: u8, most: usize) -> Result<Option<bool>> {
    if rank > MOST_SPARSE_RANK {
        return Ok(None);
    }
    let (mut first, mut previous) = (0, HEADER);
    let covers = |run: &Run| {
        index < first + run.len || {
            (first, previous) = (first + run.len, run.at);
            false
        }
    };
    let run = runs(bytes).find(covers).ok_or(CORRUPT)?;
    if run.rank >= rank {
        return Ok(Some(false));
    }
    let parts = [(run.rank, index - first), (rank, 1), (run.rank, first + run.len - index - 1)];
    let growth = parts.into_iter().flat_map(encode).count().saturating_sub(run.end - run.at);
    if growth > 0 && bytes.len() + growth > most {
        return Ok(None);
    }
    bytes.splice(run.at..run.end, parts.into_iter().flat_map(encode));
    join_runs(bytes, previous);
    Ok(Some(true))
}

fn join_runs(bytes: &mut Vec<u8>, mut at: usize) {
    for _ in 0..RUNS_TO_TIDY {
        let Some(run) = run_at(bytes, at) else { return };
        let joins = |next: &Run| {
            run.rank > 0 && next.rank == run.rank && run.len + next.len <= LONGEST_RANK_RUN
        };
        match run_at(bytes, run.end).filter(joins) {
            Some(next) => drop(bytes.splice(at..next.end, encode((run.rank, run.len + next.len)))),
            None => at = run.end,
        }
    }
}
