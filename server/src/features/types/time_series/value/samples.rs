//! All the samples of a series, in the order of their timestamps.

use std::borrow::Cow;
use std::ops::{ControlFlow, Range, RangeInclusive};
use std::sync::Arc;

use super::chunk::{Closed, Extent, Open};
use super::sample::{Sample, Visitor};
use crate::wire::config::time_series::ChunkEncoding;

/// A clone shares all but the open chunk. That is empty only if there are no others.
#[derive(Clone, Default)]
pub struct Samples {
    closed: Option<Arc<Vec<Arc<Closed>>>>,
    closed_count: u64,
    closed_memory: usize,
    open: Open,
    pub encoding: ChunkEncoding,
}

impl Samples {
    pub fn new(encoding: ChunkEncoding, closed: Vec<Arc<Closed>>, open: Open) -> Self {
        let mut samples = Self { encoding, open, ..Self::default() };
        samples.splice_closed(0..0, closed);
        samples
    }

    pub fn closed(&self) -> &[Arc<Closed>] {
        self.closed.as_deref().map_or(&[], |closed| closed)
    }

    pub fn open(&self) -> &Open {
        &self.open
    }

    pub fn len(&self) -> u64 {
        self.closed_count + u64::from(self.open.encoder.count)
    }

    #[inline]
    pub fn last(&self) -> Option<Sample> {
        (self.open.encoder.count > 0).then_some(self.open.encoder.state.last)
    }

    pub fn memory(&self) -> usize {
        self.closed_memory + 8 * self.open.encoder.bits.words.capacity()
    }

    /// What a clone copies.
    pub fn open_memory(&self) -> usize {
        size_of_val(&self.open.encoder.bits.words[..])
    }

    pub fn chunk_count(&self) -> usize {
        self.closed().len() + 1
    }

    pub fn extent(&self, nth: usize) -> Extent {
        self.closed().get(nth).map_or_else(|| self.open.extent(), |chunk| chunk.extent)
    }

    pub fn visit_chunk(&self, nth: usize, visit: Visitor) -> ControlFlow<()> {
        match self.closed().get(nth) {
            Some(chunk) => chunk.visit(visit),
            None => self.open.visit(visit),
        }
    }

    pub fn decoded(&self, nth: usize) -> Vec<Sample> {
        let mut all = Vec::with_capacity(self.extent(nth).count as usize + 1);
        _ = self.visit_chunk(nth, &mut |block| {
            all.extend_from_slice(block);
            ControlFlow::Continue(())
        });
        all
    }

    /// Every chunk in Gorilla's form.
    pub fn reopened(&self) -> impl Iterator<Item = Cow<'_, Open>> {
        let closed = self.closed().iter().map(|chunk| Cow::Owned(chunk.reopen()));
        closed.chain([Cow::Borrowed(&self.open)])
    }

    /// The last chunk that starts by this time, or else the first.
    pub fn chunk_for(&self, time: u64) -> usize {
        match self.closed() {
            closed if time >= self.open.encoder.first.time => closed.len(),
            closed => closed.partition_point(|it| it.extent.first <= time).saturating_sub(1),
        }
    }

    /// The chunks that may have samples of these times.
    pub fn chunks_for(&self, times: &RangeInclusive<u64>) -> Range<usize> {
        let (first, last) = (self.chunk_for(*times.start()), self.chunk_for(*times.end()));
        let first = first + usize::from(self.extent(first).last < *times.start());
        let is_none = times.is_empty() || self.extent(last).first > *times.end();
        if is_none { 0..0 } else { first..last + 1 }
    }

    /// Visits the samples of these times, in runs that are not empty.
    pub fn scan(&self, times: RangeInclusive<u64>, visit: Visitor) -> ControlFlow<()> {
        self.chunks_for(&times).try_for_each(|nth| self.scan_chunk(nth, &times, visit))
    }

    /// The same from the last to the first.
    pub fn scan_back(&self, times: RangeInclusive<u64>, visit: Visitor) -> ControlFlow<()> {
        let mut run = Vec::new();
        self.chunks_for(&times).rev().try_for_each(|nth| {
            run.clear();
            self.scan_chunk(nth, &times, &mut |part| {
                run.extend_from_slice(part);
                ControlFlow::Continue(())
            })?;
            run.reverse();
            if run.is_empty() { ControlFlow::Continue(()) } else { visit(&run) }
        })
    }

    fn scan_chunk(
        &self,
        nth: usize,
        times: &RangeInclusive<u64>,
        visit: Visitor,
    ) -> ControlFlow<()> {
        let mut outcome = ControlFlow::Continue(());
        _ = self.visit_chunk(nth, &mut |block| {
            let start = block.partition_point(|it| it.time < *times.start());
            let end = block.partition_point(|it| it.time <= *times.end());
            if start < end {
                outcome = visit(&block[start..end]);
            }
            if end < block.len() { ControlFlow::Break(()) } else { outcome }
        });
        outcome
    }

    pub fn first_in(&self, times: RangeInclusive<u64>) -> Option<Sample> {
        let mut found = None;
        _ = self.scan(times, &mut |run| {
            found = run.first().copied();
            ControlFlow::Break(())
        });
        found
    }

    pub fn last_in(&self, times: RangeInclusive<u64>) -> Option<Sample> {
        let mut found = None;
        _ = self.scan_back(times, &mut |run| {
            found = run.first().copied();
            ControlFlow::Break(())
        });
        found
    }

    pub fn count_before(&self, time: u64) -> u64 {
        let nth = self.chunk_for(time);
        let mut count = (0..nth).map(|nth| u64::from(self.extent(nth).count)).sum();
        if self.extent(nth).first < time {
            count += self.decoded(nth).partition_point(|it| it.time < time) as u64;
        }
        count
    }

    /// Adds a sample after the last. When it starts a chunk of `size`, those go that end before `oldest`.
    #[inline]
    pub fn append(&mut self, sample: Sample, size: u32, oldest: u64) {
        if !self.open.append(sample, self.encoding) {
            self.start_chunk(sample, size, oldest);
        }
    }

    #[cold]
    fn start_chunk(&mut self, sample: Sample, size: u32, oldest: u64) {
        let expired = self.closed().partition_point(|chunk| chunk.extent.last < oldest);
        let end = self.closed().len();
        self.splice_closed(end..end, vec![Arc::new(self.open.close(self.encoding))]);
        self.splice_closed(0..expired, Vec::new());
        self.open.encoder.clear();
        self.open.encoder.bits.words.shrink_to(size as usize / 8);
        self.open.size = size;
        self.open.append(sample, self.encoding);
    }

    /// Adds a sample to the chunk that its time belongs to, which is split first if it has outgrown
    /// `size`. If there is one of that time, `merge` gives the new value for the old.
    pub fn insert(&mut self, sample: Sample, size: u32, merge: impl FnOnce(f64) -> f64) {
        let (mut nth, encoding) = (self.chunk_for(sample.time), self.encoding);
        let extent = self.extent(nth);
        if f64::from(extent.size) > f64::from(size) * 1.2 && extent.count > 1 {
            let all = self.decoded(nth);
            let halves = all.chunks(all.len().div_ceil(2));
            self.splice(
                nth..nth + 1,
                halves.map(|it| Open::half(it, extent.size, encoding)).collect(),
            );
            nth = self.chunk_for(sample.time);
        }
        if let Some(last) = self.last().filter(|last| last.time == sample.time) {
            self.open.encoder.replace_last(merge(last.value));
            return self.open.stretch(encoding);
        }
        let mut all = self.decoded(nth);
        match all.binary_search_by_key(&sample.time, |it| it.time) {
            Ok(found) => all[found].value = merge(all[found].value),
            Err(place) => all.insert(place, sample),
        }
        self.splice(nth..nth + 1, vec![Open::of(&all, self.extent(nth).size, encoding)]);
    }

    /// Rewrites each chunk at most once, and splits none. Of samples with one time, the last stays.
    pub fn insert_all(&mut self, mut samples: Vec<Sample>) {
        samples.sort_by_key(|sample| sample.time);
        let mut rest = &samples[..];
        while let [next, ..] = rest {
            let nth = self.chunk_for(next.time);
            let (own, later) =
                rest.split_at(rest.partition_point(|it| self.chunk_for(it.time) == nth));
            rest = later;
            let mut all = [&self.decoded(nth), own].concat();
            all.reverse();
            all.sort_by_key(|sample| sample.time);
            all.dedup_by_key(|sample| sample.time);
            self.splice(nth..nth + 1, vec![Open::of(&all, self.extent(nth).size, self.encoding)]);
        }
    }

    pub fn remove(&mut self, times: RangeInclusive<u64>) {
        let (nths, mut rest) = (self.chunks_for(&times), Vec::new());
        for nth in nths.clone() {
            let Extent { first, last, size, .. } = self.extent(nth);
            if !(times.contains(&first) && times.contains(&last)) {
                let mut kept = self.decoded(nth);
                kept.retain(|sample| !times.contains(&sample.time));
                rest.push(Open::of(&kept, size, self.encoding));
            }
        }
        if !nths.is_empty() {
            self.splice(nths, rest);
        }
    }

    fn splice(&mut self, nths: Range<usize>, mut chunks: Vec<Open>) {
        let end = self.closed().len();
        let open = (nths.end > end).then(|| chunks.pop());
        let closed = chunks.iter().map(|chunk| Arc::new(chunk.close(self.encoding))).collect();
        self.splice_closed(nths.start..nths.end.min(end), closed);
        match (open, self.closed()) {
            (None, _) => {}
            (Some(Some(open)), _) => self.open = open,
            (Some(None), []) => self.open = Open::new(self.open.size),
            (Some(None), [before @ .., last]) => {
                let (open, nth) = (last.reopen(), before.len());
                self.open = open;
                self.splice_closed(nth..nth + 1, Vec::new());
            }
        }
    }

    fn splice_closed(&mut self, nths: Range<usize>, chunks: Vec<Arc<Closed>>) {
        if nths.is_empty() && chunks.is_empty() {
            return;
        }
        for chunk in &chunks {
            self.closed_count += u64::from(chunk.extent.count);
            self.closed_memory += chunk.memory();
        }
        let closed = Arc::make_mut(self.closed.get_or_insert_default());
        for chunk in closed.splice(nths, chunks) {
            self.closed_count -= u64::from(chunk.extent.count);
            self.closed_memory -= chunk.memory();
        }
        closed.shrink_to(2 * closed.len());
    }
}

/// The samples that retention has not passed. Older ones stay until their whole chunk goes.
#[derive(Clone, Copy)]
pub struct Retained<'a> {
    pub samples: &'a Samples,
    pub oldest: u64,
}

impl Retained<'_> {
    pub fn between(self, from: u64, to: u64) -> RangeInclusive<u64> {
        from.max(self.oldest)..=to
    }
}
