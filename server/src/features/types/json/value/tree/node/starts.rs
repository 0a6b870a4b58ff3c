//! Where each piece of a container begins.

use std::ops::Range;

/// The position of the first entry of each piece, and then the count of all.
///
/// An edit moves all later positions. That is put off, so that it costs only its distance from the last edit.
#[derive(Clone)]
pub struct Starts {
    stored: Vec<u32>,
    /// From this one on, `shift` has yet to be added.
    shifted_from: usize,
    shift: u32,
}

impl Default for Starts {
    fn default() -> Self {
        Self { stored: vec![0], shifted_from: 0, shift: 0 }
    }
}

impl Starts {
    pub fn get(&self, nth: usize) -> usize {
        self.stored[nth].wrapping_add(if nth < self.shifted_from { 0 } else { self.shift }) as usize
    }

    /// How many are below a position.
    pub fn count_below(&self, position: usize) -> usize {
        let (exact, shifted) = self.stored.split_at(self.shifted_from);
        let count = |starts: &[u32], shift| {
            starts.partition_point(|it| (it.wrapping_add(shift) as usize) < position)
        };
        count(exact, 0) + count(shifted, self.shift)
    }

    /// The new ones count from the first that they replace, and their pieces hold this many entries.
    pub fn splice(&mut self, old: Range<usize>, new: &[u32], entries: u32) {
        let (first, next) = (self.get(old.start) as u32, self.get(old.end) as u32);
        let (between, step) = match self.shifted_from < old.end {
            true => (self.shifted_from..old.end, self.shift),
            false => (old.end..self.shifted_from, self.shift.wrapping_neg()),
        };
        if step != 0 {
            self.stored[between].iter_mut().for_each(|start| *start = start.wrapping_add(step));
        }
        self.shift = self.shift.wrapping_add(first + entries).wrapping_sub(next);
        self.shifted_from = old.start + new.len();
        self.stored.splice(old, new.iter().map(|start| first + start));
    }

    pub fn memory(&self) -> usize {
        self.stored.capacity() * size_of::<u32>()
    }

    pub fn shrink_to(&mut self, capacity: usize) {
        self.stored.shrink_to(capacity);
    }
}
