//! The work that an index leaves to a background thread: merging segments, sorting them, and linking vectors.

use std::ops::Range;
use std::sync::Arc;

use super::segment::{Part, Segment};
use super::vectors::Linking;
use super::{Index, MOST_BYTES, MOST_DOCS};
use crate::schema::{Kind, Schema};

/// A smaller segment is scanned as quickly.
const SORTED_FROM: usize = 512;
const MERGED_FROM: usize = 4;

/// It begins and ends under the index's lock, and runs without. An index has one at a time.
pub struct Task(Work);

enum Work {
    Merge { schema: Arc<Schema>, start: usize, parts: Vec<Part>, merged: Option<Arc<Segment>> },
    Sort(Arc<Segment>),
    Link(usize, Box<Linking>),
}

impl Task {
    pub fn run(&mut self) {
        match &mut self.0 {
            Work::Merge { schema, parts, merged, .. } => {
                let mut segment = Segment::new(schema);
                let terms = parts
                    .iter()
                    .map(|it| it.segment.words.dictionary().entries.len().min(4 * it.live));
                segment.words.reserve(terms.max().unwrap_or(0));
                parts.iter().filter(|part| part.live > 0).for_each(|part| segment.take_in(part));
                segment.serials.rank();
                *merged = Some(Arc::new(segment));
            }
            Work::Sort(segment) => segment.sort(),
            Work::Link(_, linking) => linking.run(),
        }
    }
}

impl Index {
    /// With `is_idle`, it also cleans up what is not worth it while writes go on.
    pub fn next_task(&mut self, is_idle: bool) -> Option<Task> {
        self.has_work = false;
        let last = self.view.parts.last().filter(|_| self.is_open && is_idle);
        if last.is_some_and(|it| 2 * it.removed() > it.live) {
            self.seal();
        }
        // Neither kind of work may keep the other waiting.
        self.links_first ^= true;
        let linking = if self.links_first { self.next_linking() } else { None };
        let work = linking.or_else(|| self.next_merge(is_idle)).or_else(|| self.next_linking());
        work.or_else(|| self.next_sort(is_idle)).map(Task)
    }

    /// The memory of removed documents that idle upkeep would free now.
    pub fn overdue_memory(&self) -> usize {
        let (mut empty, mut used, mut waste) = (0, 0, 0);
        for part in &self.view.parts {
            match part.live {
                0 => empty += part.memory,
                _ => (used, waste) = (used + part.memory, waste + wasted(part)),
            }
        }
        empty + waste.saturating_sub((used - waste) / 2)
    }

    /// Drop the task afterwards, with no lock held.
    pub fn end_task(&mut self, task: &mut Task) {
        match &mut task.0 {
            Work::Merge { start, parts, merged: Some(segment), .. } => {
                let range = *start..*start + parts.len();
                let mut merged = Part::new(Arc::clone(segment));
                for (then, now) in parts.iter().zip(&self.view.parts[range.clone()]) {
                    let taken = (0..then.segment.len()).filter(|&doc| then.has(doc, 0));
                    taken.for_each(|doc| merged.push(now.has(doc, 0).then(|| now.deadline(doc))));
                }
                merged.measure();
                let kept = (merged.live > 0).then_some(merged);
                parts.extend(self.view.parts.splice(range, kept));
                self.measure_sealed();
            }
            Work::Link(attribute, linking) => {
                if let Some(vectors) = &mut self.view.vectors[*attribute] {
                    vectors.end_linking(&mut self.slots[*attribute], linking);
                }
            }
            _ => {}
        }
    }

    fn next_linking(&mut self) -> Option<Work> {
        let attributes = self.view.schema.attributes.iter().zip(&self.view.vectors).enumerate();
        let due = attributes.filter_map(|(nth, (attribute, vectors))| match &attribute.kind {
            Kind::Vector(options) => {
                let vectors = vectors.as_ref().filter(|it| it.has_work(&self.slots[nth], options));
                Some((nth, vectors?, options))
            }
            _ => None,
        });
        let (nth, vectors, options) = fastrand::choice(due.collect::<Vec<_>>())?;
        Some(Work::Link(nth, Box::new(vectors.begin_linking(&mut self.slots[nth], options))))
    }

    fn next_merge(&self, is_idle: bool) -> Option<Work> {
        let range = choose(self.sealed(), is_idle)?;
        let (schema, start) = (Arc::clone(&self.view.schema), range.start);
        Some(Work::Merge { schema, start, parts: self.view.parts[range].to_vec(), merged: None })
    }

    /// While documents are being replaced, a segment is soon merged again.
    fn next_sort(&self, is_idle: bool) -> Option<Work> {
        let is_due = |it: &&Part| {
            it.live >= SORTED_FROM && !it.segment.is_sorted() && (is_idle || self.is_searched())
        };
        self.sealed().iter().find(is_due).map(|part| Work::Sort(Arc::clone(&part.segment)))
    }
}

fn wasted(part: &Part) -> usize {
    part.memory / (part.live + part.removed()) * part.removed()
}

/// The neighbours to merge next.
fn choose(parts: &[Part], is_idle: bool) -> Option<Range<usize>> {
    let fits = |range: &Range<usize>| {
        let parts = parts[range.clone()].iter();
        let bytes = |it: &Part| it.memory / (it.live + it.removed()) * it.live;
        parts.clone().map(|it| it.live).sum::<usize>() <= MOST_DOCS
            && parts.map(bytes).sum::<usize>() <= MOST_BYTES
    };
    if let Some(empty) = parts.iter().position(|part| part.live == 0) {
        return Some(empty..empty + 1);
    }
    // Once a third of the memory is for removed documents, the segment with the largest share is rewritten.
    // While writes go on it waits for half, which takes a third of the rewriting.
    let share = if is_idle { 3 } else { 2 };
    if share * parts.iter().map(wasted).sum::<usize>() > parts.iter().map(|it| it.memory).sum() {
        let share = |&nth: &usize| 1024 * parts[nth].removed() / parts[nth].live;
        let worst = (0..parts.len()).max_by_key(share)?;
        let is_worth = |nth: usize| share(&nth) >= 512 || 4 * parts[nth].live <= parts[worst].live;
        let pair = [worst.checked_sub(1), Some(worst + 1).filter(|&it| it < parts.len())];
        let pairs = pair.into_iter().flatten().filter(|&other| is_worth(other));
        let mut pairs = pairs.map(|other| worst.min(other)..worst.max(other) + 1);
        return Some(pairs.find(fits).unwrap_or(worst..worst + 1));
    }
    // Otherwise each segment must at least double, so that a document is rewritten only a few times.
    (0..parts.len()).find_map(|start| {
        let ranges = (start + MERGED_FROM..=parts.len().min(start + 64)).map(|end| start..end);
        let doubles = |range: &Range<usize>| {
            let sizes = parts[range.clone()].iter().map(|it| it.live);
            2 * sizes.clone().max().unwrap_or(0) <= sizes.sum()
        };
        ranges.take_while(fits).filter(doubles).last()
    })
}
