//! A small set of integers, ascending, each in as many bytes as the widest needs.
//!
//! ```text
//!  | width | 0x80 | integer | integer | ...
//! ```
//!
//! No [`Pack`] has that second byte. No bytes at all are an empty set.

use std::sync::OnceLock;

use crate::types::length::resize_range;
use crate::types::pack::Pack;

/// As in Redis. At the greatest width, an edit copies 4 KB.
const MAX_MEMBERS: usize = 512;
const HEADER: usize = 2;
const MARK: u8 = 0x80;
/// So many members are written out as text together.
const RUN: usize = 16;

#[derive(Clone, Default)]
pub struct Integers {
    bytes: Vec<u8>,
    /// For readers to borrow. It lasts one command at most, since a packed value is a copy.
    texts: OnceLock<Box<[OnceLock<Pack>]>>,
}

/// The number, if this is the one way to write a signed one of 64 bits.
#[inline]
pub fn parse(text: &[u8]) -> Option<i64> {
    matches!(text, [b'0'] | [b'1'..=b'9', ..] | [b'-', b'1'..=b'9', ..])
        .then(|| str::from_utf8(text).ok()?.parse().ok())?
}

impl Integers {
    pub fn are_in(bytes: &[u8]) -> bool {
        bytes.get(1).is_none_or(|&mark| mark == MARK)
    }

    pub fn from_bytes(bytes: Vec<u8>) -> Self {
        Self { bytes, texts: OnceLock::new() }
    }

    pub fn as_vec(&self) -> &Vec<u8> {
        &self.bytes
    }

    pub fn into_bytes(self) -> Vec<u8> {
        self.bytes
    }

    #[inline]
    fn width(&self) -> usize {
        self.bytes.first().map_or(1, |&width| width.into())
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.bytes.len().saturating_sub(HEADER) / self.width()
    }

    #[inline]
    fn get(&self, position: usize) -> i64 {
        let bytes = &self.bytes[HEADER + position * self.width()..][..self.width()];
        let unused = 64 - 8 * bytes.len();
        bytes.iter().rfold(0, |number, &byte| number << 8 | i64::from(byte)) << unused >> unused
    }

    /// Where a number is, or else where it would go.
    #[inline]
    pub fn search(&self, number: i64) -> Result<usize, usize> {
        let (mut low, mut high) = (0, self.len());
        while low < high {
            let middle = low.midpoint(high);
            match self.get(middle).cmp(&number) {
                std::cmp::Ordering::Less => low = middle + 1,
                std::cmp::Ordering::Equal => return Ok(middle),
                std::cmp::Ordering::Greater => high = middle,
            }
        }
        Err(low)
    }

    pub fn text(&self, position: usize) -> &[u8] {
        let texts = self.run(position / RUN).entries().nth(position % RUN);
        texts.expect("the position is in range").string
    }

    pub fn texts(&self) -> impl Iterator<Item = &[u8]> {
        (0..self.len().div_ceil(RUN)).flat_map(|run| self.run(run).entries()).map(|it| it.string)
    }

    fn run(&self, run: usize) -> &Pack {
        let runs =
            self.texts.get_or_init(|| vec![OnceLock::new(); self.len().div_ceil(RUN)].into());
        runs[run].get_or_init(|| {
            let mut pack = Pack::from_bytes(Vec::with_capacity(RUN * (3 * self.width() + 2) + 2));
            for position in RUN * run..self.len().min(RUN * (run + 1)) {
                pack.push(itoa::Buffer::new().format(self.get(position)).as_bytes());
            }
            pack
        })
    }

    /// Adds a number where [`search`](Self::search) said, unless the set is full.
    pub fn try_insert(&mut self, position: usize, number: i64) -> bool {
        if self.len() == MAX_MEMBERS {
            return false;
        }
        let width = (64 - (number ^ number >> 63).leading_zeros() as usize) / 8 + 1;
        if width > self.width() || self.bytes.is_empty() {
            let numbers: Vec<_> = (0..self.len()).map(|position| self.get(position)).collect();
            self.bytes.clear();
            self.bytes.extend([width as u8, MARK]);
            numbers.iter().for_each(|it| self.bytes.extend_from_slice(&it.to_le_bytes()[..width]));
        }
        let width = self.width();
        self.splice(position, 0, &number.to_le_bytes()[..width]);
        true
    }

    pub fn remove(&mut self, position: usize) {
        self.splice(position, self.width(), &[]);
    }

    fn splice(&mut self, position: usize, removed: usize, added: &[u8]) {
        let start = HEADER + position * self.width();
        resize_range(&mut self.bytes, start..start + removed, added.len()).copy_from_slice(added);
        self.texts.take();
    }
}
