//! A run of documents in the order of their arrival, with all that is indexed of them.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use gyre_hnsw::Rows;
use prefetch_index::prefetch_index;

use super::columns::Columns;
use super::document::{Document, Parsed};
use super::lists::Lists;
use super::serials::Serials;
use super::words::{Occurrence, Tokens, Words};
use super::{Doc, Millis, Serial};
use crate::schema::{Kind, Schema};
use crate::text;

/// No exact phrase spans two values of a document, but as in Redis one with a slop may.
const GAP_BETWEEN_VALUES: u32 = 99;
const GAP_BETWEEN_ATTRIBUTES: u32 = 1;
/// In the place of a deadline.
const REMOVED: Millis = 0;

/// What scores need of a document.
#[derive(Clone, Copy)]
pub struct Norms {
    /// Its words, each counted by its attribute's weight.
    pub length: u32,
    pub top_frequency: u32,
    pub score: f32,
}

/// Documents are only ever added to it.
#[derive(Clone)]
pub struct Segment {
    pub serials: Serials,
    pub fingerprints: Vec<u64>,
    pub norms: Vec<Norms>,
    pub keys: Lists<u8>,
    pub payloads: Lists<u8>,
    pub words: Words,
    /// For the attributes that the schema had at the time.
    pub columns: Vec<Columns>,
    is_sorted: Arc<AtomicBool>,
}

impl Segment {
    pub fn new(schema: &Schema) -> Self {
        let (serials, fingerprints, norms, keys, payloads, is_sorted) = Default::default();
        let (words, columns) =
            (Words::new(schema), vec![Columns::default(); schema.attributes.len()]);
        Self { serials, fingerprints, norms, keys, payloads, words, columns, is_sorted }
    }

    pub fn len(&self) -> Doc {
        self.serials.len()
    }

    /// Adds all but the vectors.
    pub fn add(&mut self, schema: &Schema, serial: Serial, key: &[u8], document: &mut Document) {
        let doc = self.len();
        let mut norms = Norms { length: 0, top_frequency: 0, score: document.score };
        let (mut position, mut ordinal, mut values) = (0_u32, 0, &document.values[..]);
        for (nth, attribute) in schema.attributes.iter().enumerate() {
            let own;
            (own, values) = values.split_at(values.iter().take_while(|it| it.0 == nth).count());
            let columns = &mut self.columns[nth];
            if attribute.indexes_missing && !own.is_empty() {
                columns.present.insert(doc.into());
            }
            for (before, (_, value)) in own.iter().enumerate() {
                let text = match value {
                    Parsed::Text(range) => &document.texts[range.clone()],
                    Parsed::Number(number) => {
                        columns.numbers.add(doc, &[*number]);
                        continue;
                    }
                    Parsed::Place(place) => {
                        columns.places.add(doc, &[*place]);
                        continue;
                    }
                    Parsed::Shape(shape) => {
                        columns.add_shape(doc, shape);
                        continue;
                    }
                    Parsed::Vector(_) | Parsed::Nothing => continue,
                };
                if attribute.is_sortable && columns.sort_key(doc).is_none() {
                    match attribute.is_unnormalized {
                        true => columns.set_sort_key(doc, text),
                        false => columns.set_sort_key(doc, &text::lower(text)),
                    }
                }
                match attribute.kind {
                    _ if attribute.no_index => {}
                    Kind::Tag { separator, is_case_sensitive, .. } => {
                        let keeps_empty = attribute.indexes_empty;
                        text::split_tags(text, separator, is_case_sensitive, keeps_empty, |tag| {
                            columns.add_tag(doc, tag)
                        });
                    }
                    Kind::Text { weight, .. } => {
                        let (weight, language) = (frequency_of(weight), document.language);
                        let Document { scratch, tokens, .. } = document;
                        let mut add = |words: &mut Words, tokens: &mut Tokens| {
                            let at = Occurrence { doc, position, ordinal };
                            let count = tokens.len() as u32;
                            let top = words.add(language, tokens, at, weight);
                            position = position.saturating_add(count);
                            norms.top_frequency = norms.top_frequency.max(top);
                            norms.length =
                                norms.length.saturating_add(weight.saturating_mul(count));
                        };
                        if text.is_empty() && attribute.indexes_empty {
                            tokens.push(&self.words, text);
                        }
                        text::tokenize(text, language, &schema.stop_words, scratch, |word, _| {
                            if tokens.push(&self.words, word) {
                                add(&mut self.words, tokens);
                            }
                        });
                        add(&mut self.words, tokens);
                        let is_last = before + 1 == own.len();
                        let gap = if is_last { GAP_BETWEEN_ATTRIBUTES } else { GAP_BETWEEN_VALUES };
                        position = position.saturating_add(gap);
                    }
                    _ => {}
                }
            }
            ordinal += u8::from(matches!(attribute.kind, Kind::Text { .. }));
        }
        self.serials.push(serial);
        self.fingerprints.push(document.fingerprint);
        self.norms.push(norms);
        self.keys.add(doc, key);
        self.payloads.add(doc, &document.payload);
    }

    /// Adds the documents of a later segment that have not been removed.
    pub fn take_in(&mut self, part: &Part) {
        let other = &*part.segment;
        let number = |old: Doc| {
            let (new, nth) = (self.len(), usize::from(old));
            (part.deadline(old) != REMOVED).then(|| {
                self.serials.push(other.serials.get(old));
                self.fingerprints.push(other.fingerprints[nth]);
                self.norms.push(other.norms[nth]);
                self.keys.add(new, other.keys.get(old));
                self.payloads.add(new, other.payloads.get(old));
                new
            })
        };
        let numbers: Vec<_> = (0..other.len()).map(number).collect();
        self.words.take_in(&other.words, &numbers);
        self.columns.iter_mut().zip(&other.columns).for_each(|(to, it)| to.take_in(it, &numbers));
    }

    /// Speeds up prefixes and ranges. No document may be added afterwards.
    pub fn sort(&self) {
        self.words.dictionary().sort();
        self.columns.iter().for_each(|columns| columns.sort(self.len()));
        self.is_sorted.store(true, Relaxed);
    }

    pub fn is_sorted(&self) -> bool {
        self.is_sorted.load(Relaxed)
    }

    pub fn table_memory(&self) -> usize {
        let rows = self.serials.memory() + self.norms.capacity() * (8 + size_of::<Norms>());
        size_of::<Self>() + rows + self.keys.memory() + self.payloads.memory()
    }

    pub fn memory(&self) -> usize {
        let columns: usize = self.columns.iter().map(Columns::memory).sum();
        self.table_memory() + self.words.memory() + columns
    }
}

/// What one occurrence counts for, as in Redis.
pub fn frequency_of(weight: f64) -> u32 {
    (weight as u32).max(1)
}

/// A segment, and which of its documents exist. A clone is cheap, and later changes leave it as it is.
#[derive(Clone)]
pub struct Part {
    pub segment: Arc<Segment>,
    deadlines: Rows<Millis>,
    /// No document's deadline is earlier.
    first_deadline: Millis,
    /// The documents that have not been removed, and the sum of their lengths.
    pub live: usize,
    pub length: u64,
    pub memory: usize,
}

impl Part {
    pub fn new(segment: Arc<Segment>) -> Self {
        let memory = segment.memory();
        let (deadlines, first_deadline) = (Rows::new(1, 4096), Millis::MAX);
        Self { segment, deadlines, first_deadline, live: 0, length: 0, memory }
    }

    pub fn removed(&self) -> usize {
        self.deadlines.len() - self.live
    }

    #[inline]
    pub fn deadline(&self, doc: Doc) -> Millis {
        self.deadlines.get(doc.into())[0]
    }

    #[inline]
    pub fn has(&self, doc: Doc, now: Millis) -> bool {
        self.deadline(doc) >= now.max(REMOVED + 1)
    }

    /// Whether it has all documents of its segment.
    pub fn is_whole(&self, now: Millis) -> bool {
        self.removed() == 0 && self.first_deadline >= now
    }

    /// Asks for what a write to a document reads, so that the waits for memory overlap.
    #[inline]
    pub fn prefetch(&self, doc: Doc) {
        self.segment.keys.prefetch(doc);
        prefetch_index(&self.segment.norms, doc.into());
        prefetch_index(self.deadlines.get(doc.into()), 0);
    }

    /// For the segment's next document. `None` stands for one that has been removed.
    pub fn push(&mut self, deadline: Option<Millis>) {
        let norms = self.segment.norms[self.deadlines.len()];
        self.deadlines.push()[0] = deadline.map_or(REMOVED, |it| it.max(REMOVED + 1));
        if let Some(deadline) = deadline {
            self.first_deadline = self.first_deadline.min(deadline);
            (self.live, self.length) = (self.live + 1, self.length + u64::from(norms.length));
        }
    }

    pub fn set_deadline(&mut self, doc: Doc, deadline: Millis) {
        if self.deadline(doc) != deadline {
            self.first_deadline = self.first_deadline.min(deadline);
            self.deadlines.get_mut(doc.into())[0] = deadline.max(REMOVED + 1);
        }
    }

    pub fn remove(&mut self, doc: Doc) {
        self.deadlines.get_mut(doc.into())[0] = REMOVED;
        self.live -= 1;
        self.length -= u64::from(self.segment.norms[usize::from(doc)].length);
    }

    pub fn measure(&mut self) {
        self.memory = self.segment.memory() + self.deadlines.memory();
    }
}
