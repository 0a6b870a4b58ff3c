//! An array as a ring, whose newest element is just before the cursor.

use super::array::Array;

impl Array {
    /// What is at each index from the newest back, round and round.
    pub fn newest_first(&self) -> impl Iterator<Item = Option<&[u8]>> {
        let end = self.end();
        let newest = self.cursor().checked_sub(1);
        let first_round = newest.into_iter().flat_map(|newest| self.slots(newest, 0));
        let rounds = std::iter::from_fn(move || Some(self.slots(end.checked_sub(1)?, 0)));
        first_round.chain(rounds.flatten())
    }

    /// What is at each index from one to another, in either direction.
    pub fn slots(&self, from: u64, to: u64) -> impl Iterator<Item = Option<&[u8]>> {
        let mut elements = self.between(from, to).peekable();
        (0..=from.abs_diff(to)).map(move |step| {
            let index = if from <= to { from + step } else { from - step };
            elements.next_if(|element| element.0 == index).map(|(_, value)| value)
        })
    }

    /// The same without the gaps.
    pub fn between(&self, from: u64, to: u64) -> impl Iterator<Item = (u64, &[u8])> {
        let mut elements = self.range(from.min(to)..=from.max(to));
        std::iter::from_fn(move || if from <= to { elements.next() } else { elements.next_back() })
    }

    /// Inserts at the cursor, which wraps round at `size`.
    pub fn push_round<'v>(&mut self, size: u64, values: impl Iterator<Item = &'v [u8]>) {
        let (end, cursor) = (self.end(), self.cursor());
        let has_wrapped = (1..end).contains(&cursor);
        if end > size || end < size && has_wrapped {
            self.unroll(size);
        }
        for value in values {
            let index = self.cursor() % size;
            self.set(index, value);
            self.seek(index + 1);
        }
    }

    /// Keeps up to `size` of the newest elements, back to the first gap, and puts the oldest at 0.
    fn unroll(&mut self, size: u64) {
        let end = self.end();
        let newest = self.cursor().checked_sub(1).map_or(end - 1, |newest| newest % end);
        let slots = self.slots(newest, 0).chain(self.slots(end - 1, 0));
        let kept = slots.take(size.min(end) as usize).map_while(|slot| slot).count() as u64;
        let wrapped = kept.saturating_sub(newest + 1);
        let indexes = (end - wrapped..end).chain(newest + 1 - (kept - wrapped)..=newest);
        let mut unrolled = Self::default();
        for (index, old) in (0..).zip(indexes) {
            unrolled.set(index, self.get(old).unwrap_or_default());
            // So that no element is held twice for long.
            self.remove(old..=old);
        }
        unrolled.seek(kept);
        *self = unrolled;
    }
}
