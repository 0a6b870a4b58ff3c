//! Suggestions in the order of their lower case, in blocks that know how well they can score.

use std::ops::Range;

use gyre_search::text::lower;

use super::entry::{Add, Entry, is_too_long};

const BLOCK_LEN: usize = 128;
/// About what the highest scores of a block take.
const BEST_SIZE: usize = 256;

#[derive(Clone, Default)]
pub struct Dictionary {
    /// None is empty.
    blocks: Vec<Block>,
    len: usize,
    entries_size: usize,
}

#[derive(Clone)]
pub struct Block {
    /// It has no spare capacity.
    pub entries: Vec<Entry>,
    /// For each number of characters that its entries have, their highest score.
    pub best: Vec<(u8, f32)>,
}

/// A block and an entry in it. The end is the first entry of the block after the last.
pub type Place = (usize, usize);

impl Block {
    fn new(mut entries: Vec<Entry>) -> Self {
        entries.shrink_to_fit();
        let mut best = Vec::new();
        entries.iter().for_each(|entry| note(&mut best, entry));
        Self { entries, best }
    }
}

fn note(best: &mut Vec<(u8, f32)>, entry: &Entry) {
    match best.binary_search_by_key(&entry.characters, |&(characters, _)| characters) {
        Ok(nth) => best[nth].1 = best[nth].1.max(entry.score),
        Err(nth) => best.insert(nth, (entry.characters, entry.score)),
    }
}

impl Dictionary {
    pub fn len(&self) -> usize {
        self.len
    }

    pub fn heap_size(&self) -> usize {
        self.entries_size
            + self.blocks.capacity() * size_of::<Block>()
            + self.blocks.len() * BEST_SIZE
    }

    pub fn blocks(&self) -> &[Block] {
        &self.blocks
    }

    pub fn all(&self) -> Range<Place> {
        (0, 0)..(self.blocks.len(), 0)
    }

    pub fn at(&self, (block, nth): Place) -> &Entry {
        &self.blocks[block].entries[nth]
    }

    /// The first place in a range whose entry is not before some point.
    pub fn seek(&self, range: &Range<Place>, is_before: impl Fn(&Entry) -> bool) -> Place {
        let Range { start, end } = *range;
        let is_passed = |block: &Block| block.entries.last().is_some_and(&is_before);
        let block = start.0 + self.blocks[start.0..end.0].partition_point(is_passed);
        let Some(Block { entries, .. }) = self.blocks.get(block) else { return end };
        let from = if block == start.0 { start.1 } else { 0 };
        let to = if block == end.0 { end.1 } else { entries.len() };
        (block, from + entries[from..to].partition_point(is_before))
    }

    /// The place of a string, or else where it would go.
    pub fn find(&self, text: &[u8]) -> Result<Place, Place> {
        let (lower, all) = (lower(text), self.all());
        let place = self.seek(&all, |entry| (entry.lower(), entry.text()) < (&lower, text));
        if place < all.end && self.at(place).text() == text { Ok(place) } else { Err(place) }
    }

    pub fn contains(&self, text: &[u8]) -> bool {
        !is_too_long(text) && self.find(text).is_ok()
    }

    /// An entry keeps its payload unless it gets another.
    pub fn add(&mut self, add: &Add) {
        match self.find(add.text) {
            Ok(place) => self.update(place, add),
            Err(place) => self.insert(place, Entry::new(add.text, add.score, add.payload)),
        }
    }

    fn update(&mut self, (block, nth): Place, add: &Add) {
        let Block { entries, best } = &mut self.blocks[block];
        let (old, entry) = (entries[nth].score, &mut entries[nth]);
        if !add.payload.is_empty() {
            self.entries_size -= entry.size();
            *entry = Entry::new(add.text, old, add.payload);
            self.entries_size += entry.size();
        }
        entry.score =
            if add.is_increment { Add::score_of((old + add.score).into()) } else { add.score };
        note(best, entry);
        if entry.score < old {
            self.rebuild(block);
        }
    }

    fn insert(&mut self, place: Place, entry: Entry) {
        if self.blocks.is_empty() {
            self.blocks = vec![Block::new(Vec::new())];
        }
        let (block, nth) = place.min((self.blocks.len() - 1, usize::MAX));
        let Block { entries, best } = &mut self.blocks[block];
        self.len += 1;
        self.entries_size += entry.size();
        note(best, &entry);
        entries.reserve_exact(1);
        entries.insert(nth.min(entries.len()), entry);
        if entries.len() > BLOCK_LEN {
            self.rebuild(block);
        }
    }

    pub fn remove(&mut self, text: &[u8]) -> Option<()> {
        let (block, nth) = self.find(text).ok()?;
        self.len -= 1;
        self.entries_size -= self.blocks[block].entries.remove(nth).size();
        self.rebuild(block);
        Some(())
    }

    /// Works out a block's highest scores again. It goes if it is empty, and is split if it is too long.
    fn rebuild(&mut self, nth: usize) {
        let mut entries = std::mem::take(&mut self.blocks[nth].entries);
        let upper = entries.split_off(if entries.len() > BLOCK_LEN {
            BLOCK_LEN / 2
        } else {
            entries.len()
        });
        let blocks = [entries, upper].into_iter().filter(|it| !it.is_empty());
        self.blocks.splice(nth..=nth, blocks.map(Block::new));
        if self.blocks.len() <= self.blocks.capacity() / 4 {
            self.blocks.shrink_to(2 * self.blocks.len());
        }
    }
}
