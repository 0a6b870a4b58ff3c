//! An index: segments of documents, of which only the last grows.
//!
//! A write marks the key's old document as removed, and appends the new one. A [`View`] shares the segments,
//! so a long query needs no lock. A write that finds the last segment shared begins another.

pub(crate) mod columns;
pub(crate) mod dictionary;
pub(crate) mod document;
mod expiring;
mod keys;
mod lists;
pub(crate) mod segment;
mod serials;
mod sizes;
mod stems;
mod upkeep;
pub(crate) mod vectors;
mod view;
pub(crate) mod words;

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use prefetch_index::prefetch_index;

use self::document::{Document, Parsed};
pub use self::document::{Raw, Source};
use self::expiring::Expiring;
use self::keys::{Hashed, Keys};
use self::segment::{Part, Segment};
pub use self::sizes::Sizes;
pub use self::upkeep::Task;
use self::vectors::{Slots, Vectors};
pub(crate) use self::view::Address;
pub use self::view::View;
use crate::error::{Error, Result};
use crate::expression::Expression;
use crate::schema::{Kind, Schema};

/// A document's number in its segment.
pub(crate) type Doc = u16;
/// A document's number in the index, from 1.
pub(crate) type Serial = u64;
pub type Millis = u64;

const MOST_DOCS: usize = 32_768;
const MOST_BYTES: usize = 32 << 20;
/// A last segment this small is copied if a query shares it.
const MOST_COPIED: usize = 16 << 10;
/// The last segment is sealed once half of it has been removed, if it has this size.
const CLEANED_FROM: usize = 256 << 10;

/// The documents that could not be indexed.
#[derive(Clone, Default)]
pub struct Failures {
    pub count: u64,
    /// With its key.
    pub last: Option<(Error, Vec<u8>)>,
}

pub struct Index {
    view: View,
    filter: Option<Expression>,
    keys: Keys,
    serial: Serial,
    /// The last segment takes more documents.
    is_open: bool,
    sealed_memory: usize,
    /// By attribute.
    slots: Vec<Slots>,
    pub failures: Vec<Failures>,
    pub last_failure: Option<usize>,
    expiring: Expiring,
    document: Document,
    has_work: bool,
    links_first: bool,
    is_searched: AtomicBool,
}

impl Index {
    pub fn new(schema: Arc<Schema>) -> Result<Self> {
        let filter = schema.filter.as_ref().map(|it| Expression::parse(it.as_bytes()));
        let (seed, parts, vectors) = (fastrand::u64(..), Vec::new(), Vec::new());
        let mut index = Self {
            view: View { schema: Arc::clone(&schema), parts, vectors, seed },
            filter: filter.transpose()?,
            keys: Keys::new(seed),
            serial: 0,
            is_open: false,
            sealed_memory: 0,
            slots: Vec::new(),
            failures: Vec::new(),
            last_failure: None,
            expiring: Expiring::default(),
            document: Document::default(),
            has_work: false,
            links_first: false,
            is_searched: false.into(),
        };
        index.alter(schema);
        Ok(index)
    }

    /// Takes a schema with more attributes. A document has those once it is put again.
    pub fn alter(&mut self, schema: Arc<Schema>) {
        self.seal();
        for attribute in &schema.attributes[self.slots.len()..] {
            let options = if let Kind::Vector(it) = &attribute.kind { Some(it) } else { None };
            self.view.vectors.push(options.map(Vectors::new));
            self.slots.push(Slots::default());
            self.failures.push(Failures::default());
        }
        self.view.schema = schema;
    }

    pub fn view(&self) -> &View {
        &self.view
    }

    /// Has it sort its segments at once from now on.
    pub fn note_search(&self) {
        if !self.is_searched() {
            self.is_searched.store(true, Relaxed);
        }
    }

    fn is_searched(&self) -> bool {
        self.is_searched.load(Relaxed)
    }

    /// It changes with each write to this key, and to some others.
    pub fn version(&self, key: &[u8]) -> u32 {
        self.keys.version(self.keys.hash(key))
    }

    /// Makes the index agree with a key's value. `deadline` is the last moment at which the key exists.
    pub fn put(&mut self, key: &[u8], source: &dyn Source, deadline: Millis) {
        let (hashed, schema) = (self.keys.begin_write(key), &*self.view.schema);
        if self.filter.as_ref().is_some_and(|it| !document::passes(it, schema, key, source)) {
            return self.replace((key, hashed), None);
        }
        let fingerprint = document::fingerprint(schema, source, self.view.seed);
        let first = self.keys.entries(hashed).next();
        if first.is_some_and(|it| it.fingerprint == fingerprint as u32)
            && let Some((_, (nth, doc))) = self.find(key, hashed)
            && self.view.parts[nth].segment.fingerprints[usize::from(doc)] == fingerprint
        {
            return self.view.parts[nth].set_deadline(doc, deadline);
        }
        // The old document arrives from memory while the new one is read and added.
        let old = first.and_then(|it| self.view.find(it.serial));
        old.inspect(|&(nth, doc)| self.view.parts[nth].prefetch(doc));
        self.document.fingerprint = fingerprint;
        let new = match self.document.read(schema, source) {
            Ok(()) => {
                old.inspect(|&(nth, doc)| {
                    prefetch_index(self.view.parts[nth].segment.keys.get(doc), 0)
                });
                Some((self.append(key, deadline), fingerprint))
            }
            Err((attribute, error)) => {
                let count = self.failures[attribute].count + 1;
                let key = key[..key.len().min(1024)].to_vec();
                self.failures[attribute] = Failures { count, last: Some((error, key)) };
                self.last_failure = Some(attribute);
                None
            }
        };
        self.document.clear();
        self.replace((key, hashed), new);
    }

    pub fn remove(&mut self, key: &[u8]) {
        let hashed = self.keys.begin_write(key);
        self.replace((key, hashed), None);
        self.set_field_deadline(key, None);
    }

    pub fn set_deadline(&mut self, key: &[u8], deadline: Millis) {
        let hashed = self.keys.begin_write(key);
        if let Some((_, (nth, doc))) = self.find(key, hashed) {
            self.view.parts[nth].set_deadline(doc, deadline);
        }
    }

    /// Notes the last moment at which all fields that were just [put](Self::put) exist.
    pub fn set_field_deadline(&mut self, key: &[u8], deadline: Option<Millis>) {
        self.expiring.set(key, deadline);
    }

    /// The keys that have lost fields since they were put.
    pub fn stale_keys(&self, now: Millis) -> impl Iterator<Item = &Arc<[u8]>> {
        self.expiring.before(now)
    }

    /// Whether [`next_task`](Self::next_task) may have one that it had not the last time.
    pub fn take_news(&mut self) -> bool {
        std::mem::take(&mut self.has_work)
    }

    /// How many documents have been added.
    pub fn serial(&self) -> u64 {
        self.serial
    }

    pub fn memory(&self) -> usize {
        let open = self.view.parts.last().filter(|_| self.is_open).map_or(0, |it| it.memory);
        let own = size_of::<Self>() + self.keys.memory() + self.expiring.memory();
        let own = own + self.document.tokens.stems.memory();
        own + self.sealed_memory + open + self.vector_memory()
    }

    fn vector_memory(&self) -> usize {
        let vectors = self.view.vectors.iter().zip(&self.slots);
        vectors.filter_map(|(it, slots)| Some(it.as_ref()?.memory() + slots.memory())).sum()
    }

    #[inline]
    fn find(&self, key: &[u8], hashed: Hashed) -> Option<(Serial, Address)> {
        let mut found = self
            .keys
            .entries(hashed)
            .filter_map(|it| Some((it.serial, self.view.find(it.serial)?)));
        found.find(|&(_, (nth, doc))| self.view.parts[nth].segment.keys.get(doc) == key)
    }

    pub fn has(&self, key: &[u8]) -> bool {
        self.find(key, self.keys.hash(key)).is_some()
    }

    /// Has a key stand for a new document, with its fingerprint, or for none.
    fn replace(&mut self, (key, hashed): (&[u8], Hashed), new: Option<(Serial, u64)>) {
        let old = self.find(key, hashed);
        self.keys.replace(hashed, old.map(|it| it.0), new);
        let View { schema, parts, vectors, .. } = &mut self.view;
        let Some((part, doc)) = old.map(|(_, (nth, doc))| (&mut parts[nth], doc)) else { return };
        part.remove(doc);
        for (nth, vectors) in vectors.iter_mut().enumerate().take(part.segment.columns.len()) {
            if let (Some(vectors), Kind::Vector(options)) = (vectors, &schema.attributes[nth].kind)
            {
                let slots = part.segment.columns[nth].slots.get(doc).iter();
                slots.for_each(|&slot| vectors.remove(&mut self.slots[nth], options, slot));
                self.has_work = true;
            }
        }
        let is_large = part.memory >= CLEANED_FROM;
        self.has_work |= is_large && (part.removed() % 1024 == 0 || part.removed() == part.live);
    }

    /// Adds the document that has been read.
    fn append(&mut self, key: &[u8], deadline: Millis) -> Serial {
        let is_done = |part: &Part| {
            usize::from(part.segment.len()) == MOST_DOCS
                || part.memory >= MOST_BYTES
                || part.memory >= CLEANED_FROM && part.removed() > part.live
                || part.memory > MOST_COPIED && Arc::strong_count(&part.segment) > 1
        };
        if self.view.parts.last().is_some_and(is_done) {
            self.seal();
        }
        let View { schema, parts, vectors, .. } = &mut self.view;
        if !std::mem::replace(&mut self.is_open, true) {
            let mut segment = Segment::new(schema);
            let full = parts.last().filter(|it| usize::from(it.segment.len()) == MOST_DOCS);
            segment.words.reserve(full.map_or(0, |it| it.segment.words.dictionary().entries.len()));
            parts.push(Part::new(Arc::new(segment)));
        }
        self.serial += 1;
        let part = parts.last_mut().expect("one is open");
        let (doc, segment) = (part.segment.len(), Arc::make_mut(&mut part.segment));
        segment.add(schema, self.serial, key, &mut self.document);
        for (nth, value) in &self.document.values {
            if let (Parsed::Vector(vector), Some(vectors)) = (value, &mut vectors[*nth]) {
                let slot = vectors.add(&mut self.slots[*nth], self.serial, vector.get());
                segment.columns[*nth].slots.add(doc, &[slot]);
                self.has_work = true;
            }
        }
        part.push(Some(deadline));
        if doc < 64 || doc % 16 == 0 || key.len() + self.document.size() > 1024 {
            part.measure();
        }
        self.serial
    }

    fn seal(&mut self) {
        if std::mem::take(&mut self.is_open) {
            self.view.parts.last_mut().into_iter().for_each(Part::measure);
            self.measure_sealed();
            self.has_work = true;
        }
    }

    fn sealed(&self) -> &[Part] {
        &self.view.parts[..self.view.parts.len() - usize::from(self.is_open)]
    }

    fn measure_sealed(&mut self) {
        self.sealed_memory = self.sealed().iter().map(|part| part.memory).sum();
    }
}
