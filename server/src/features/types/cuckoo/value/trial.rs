//! Adding items to copies of the buckets that they touch.
//!
//! Only adding shows whether a filter must grow, and a command must know that before its first change.

use std::cell::Cell;
use std::collections::HashMap;
use std::ops::Range;

use super::buckets::{Buckets, Entry, VACANT};
use super::filter::Cuckoo;
use super::header::{Header, MOST_BUCKET_SIZE};

/// What any trial may take, and what each of its items adds to that.
const MOST_STEPS: [usize; 2] = [1 << 25, 128];
const MOST_MEMORY: [usize; 2] = [32 << 20, 512];
/// That of an entry of the map, with its room to grow.
const MEMORY_OF_COPY: usize = 32;

#[derive(Clone, Copy, PartialEq)]
pub enum Outcome {
    Added,
    /// In a new sub-filter.
    AddedAfterGrowth,
    Known,
    IsFull,
    CannotGrow,
}

pub struct Trial<'a> {
    stored: &'a [u8],
    header: Header,
    /// For the place of a bucket, that of its copy.
    places: HashMap<usize, usize>,
    copies: Vec<u8>,
    steps: Cell<usize>,
}

impl<'a> Trial<'a> {
    /// The filter may be yet to be made, with this header.
    pub fn new(filter: &'a Cuckoo, header: Header) -> Self {
        let (places, copies) = (HashMap::new(), Vec::new());
        Self { stored: &filter.0, header, places, copies, steps: Cell::new(0) }
    }

    pub fn try_item(&mut self, entry: Entry, only_if_new: bool) -> Outcome {
        let header = self.header;
        if only_if_new && self.has(&header, entry) {
            return Outcome::Known;
        } else if self.add(&header, entry) {
            return Outcome::Added;
        }
        let Some(grown) = header.grown() else {
            return if header.expansion == 0 { Outcome::IsFull } else { Outcome::CannotGrow };
        };
        self.header = grown;
        self.add(&grown, entry);
        Outcome::AddedAfterGrowth
    }

    /// The bytes that the items so far would add to the filter.
    pub fn growth(&self) -> usize {
        self.header.size() - self.stored.len()
    }

    /// Whether it has taken more time or memory than a command with this many items may.
    pub fn is_over_budget(&self, items: usize) -> bool {
        let memory = self.copies.len() + self.places.len() * MEMORY_OF_COPY;
        let most = |[base, each]: [usize; 2]| base + each * items;
        self.steps.get() > most(MOST_STEPS) || memory > most(MOST_MEMORY)
    }

    fn original(&self, span: Range<usize>) -> &'a [u8] {
        let vacant = &[VACANT; MOST_BUCKET_SIZE as usize];
        self.stored.get(span.clone()).unwrap_or(&vacant[..span.len()])
    }
}

impl Buckets for Trial<'_> {
    fn bucket(&self, span: Range<usize>) -> &[u8] {
        self.steps.set(self.steps.get() + span.len().div_ceil(32));
        match self.places.get(&span.start) {
            Some(&at) => &self.copies[at..at + span.len()],
            None => self.original(span),
        }
    }

    fn bucket_mut(&mut self, span: Range<usize>) -> &mut [u8] {
        *self.steps.get_mut() += 1;
        let original = self.original(span.clone());
        let at = *self.places.entry(span.start).or_insert_with(|| {
            self.copies.extend_from_slice(original);
            self.copies.len() - original.len()
        });
        &mut self.copies[at..at + original.len()]
    }
}
