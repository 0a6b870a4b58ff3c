//! The inverted index of a segment's TEXT attributes.
//!
//! A word's postings have two varints for each place where it stands:
//!
//! ```text
//!  | the document, less the one before | position << shift | which TEXT attribute |
//! ```
//!
//! Only the words themselves have postings. A stem or a sound is an entry that lists its words.

use prefetch_index::prefetch_index;
use smallvec::SmallVec;

use super::Doc;
use super::dictionary::{Dictionary, Entry, Namespace};
use super::stems::Stems;
use crate::schema::{Kind, Schema};
use crate::text::{self, Language};

/// Words are in the namespaces of their languages, which come before these.
const STEMS: Namespace = 254;
const SOUNDS: Namespace = 255;
const MOST_TOKENS: usize = 16;
const SHORTEST_STEMMED: usize = 4;
const SHORTEST_SOUNDED: usize = 3;

/// A bit for each TEXT attribute.
pub type Mask = u128;

#[derive(Clone, Default)]
pub struct Word {
    postings: SmallVec<[u8; 16]>,
    /// With those that have been removed.
    pub docs: u16,
    last_doc: Doc,
    last_frequency: u32,
}

#[derive(Clone, Copy)]
pub struct Occurrence {
    pub doc: Doc,
    pub position: u32,
    /// Among the TEXT attributes.
    pub ordinal: u8,
}

/// Some words that follow each other. They are looked up together, so that the waits for memory overlap.
#[derive(Default)]
pub struct Tokens {
    bytes: Vec<u8>,
    /// The hash of each, and its end.
    words: Vec<(u64, usize)>,
    pub stems: Stems,
}

impl Tokens {
    pub fn len(&self) -> usize {
        self.words.len()
    }

    /// Tells whether it is full.
    #[inline]
    pub fn push(&mut self, words: &Words, text: &[u8]) -> bool {
        self.bytes.extend_from_slice(text);
        self.words.push((words.dictionary.hash(text), self.bytes.len()));
        self.words.len() == MOST_TOKENS
    }
}

#[derive(Clone)]
pub struct Words {
    dictionary: Dictionary<Word>,
    languages: SmallVec<[Language; 2]>,
    shift: u32,
    has_sounds: bool,
    spilled: usize,
    /// The pairs of a word and a document.
    pub records: usize,
    pub positions: usize,
    pub position_bytes: usize,
}

impl Words {
    pub fn new(schema: &Schema) -> Self {
        let kinds = || schema.attributes.iter().map(|it| &it.kind);
        let texts = kinds().filter(|it| matches!(it, Kind::Text { .. })).count();
        Self {
            dictionary: Dictionary::default(),
            languages: SmallVec::new(),
            shift: texts.next_power_of_two().ilog2(),
            has_sounds: kinds().any(|it| matches!(it, Kind::Text { is_phonetic: true, .. })),
            spilled: 0,
            records: 0,
            positions: 0,
            position_bytes: 0,
        }
    }

    /// It must be empty.
    pub fn reserve(&mut self, terms: usize) {
        self.dictionary.reserve(terms);
    }

    /// Takes the tokens, of which the first is at this place. Returns the highest sum of `weight`s that one
    /// of them has had in this document.
    #[inline]
    pub fn add(
        &mut self,
        language: Language,
        tokens: &mut Tokens,
        mut at: Occurrence,
        weight: u32,
    ) -> u32 {
        tokens.words.iter().for_each(|&(hash, _)| self.dictionary.prefetch(hash));
        let (mut ids, mut start, mut top) = ([0; MOST_TOKENS], 0, 0);
        for (id, &(hash, end)) in ids.iter_mut().zip(&tokens.words) {
            let text = &tokens.bytes[std::mem::replace(&mut start, end)..end];
            let known = self.dictionary.find_hashed(language as Namespace, text, hash);
            *id = known.unwrap_or_else(|| self.add_word(language, text, &mut tokens.stems));
            let postings = &self.word(*id).postings;
            prefetch_index(postings, postings.len().saturating_sub(1));
        }
        for &id in &ids[..tokens.len()] {
            top = top.max(self.append(id, at, weight));
            at.position = at.position.saturating_add(1);
        }
        tokens.words.clear();
        tokens.bytes.clear();
        (tokens.bytes.capacity() > 4096).then(|| tokens.bytes.shrink_to_fit());
        top
    }

    #[inline(never)]
    fn add_word(&mut self, language: Language, text: &[u8], stems: &mut Stems) -> u32 {
        if !self.languages.contains(&language) {
            self.languages.push(language);
        }
        let id = self.dictionary.add(language as Namespace, text);
        let is_stemmed = text.len() >= SHORTEST_STEMMED && !text[text.len() - 1].is_ascii_digit();
        if let Some(stem) =
            is_stemmed.then(|| stems.of(language, text)).filter(|stem| **stem != *text)
        {
            self.list(STEMS, &stem, id);
        }
        self.add_sound(text, id);
        id
    }

    fn add_sound(&mut self, text: &[u8], id: u32) {
        let is_sounded = self.has_sounds && text.len() >= SHORTEST_SOUNDED;
        if let Some(sound) = is_sounded.then(|| text::phonetic(text)).flatten() {
            self.list(SOUNDS, &sound, id);
        }
    }

    fn list(&mut self, namespace: Namespace, text: &[u8], word: u32) {
        let id = self.dictionary.find_or_add(namespace, text);
        put(word.into(), &mut self.dictionary.value_mut(id).postings, &mut self.spilled);
    }

    #[inline(always)]
    fn append(&mut self, id: u32, at: Occurrence, weight: u32) -> u32 {
        let word = self.dictionary.value_mut(id);
        if word.docs == 0 || word.last_doc != at.doc {
            (word.docs, word.last_frequency) = (word.docs + 1, 0);
            self.records += 1;
        }
        let place = u64::from(at.position) << self.shift | u64::from(at.ordinal);
        put((at.doc - word.last_doc).into(), &mut word.postings, &mut self.spilled);
        let before = word.postings.len();
        put(place, &mut word.postings, &mut self.spilled);
        self.positions += 1;
        self.position_bytes += word.postings.len() - before;
        (word.last_doc, word.last_frequency) = (at.doc, word.last_frequency.saturating_add(weight));
        word.last_frequency
    }

    /// Adds the postings of the documents that have a number here. Those come after all that it has.
    pub fn take_in(&mut self, other: &Self, numbers: &[Option<Doc>]) {
        // The words that are new here get their stems and sounds from there.
        let mut added = vec![None; other.dictionary.entries.len()];
        let (entries, was_empty) = (&other.dictionary.entries, self.dictionary.entries.is_empty());
        for (nth, (added, entry)) in
            added.iter_mut().zip(entries).enumerate().filter(|it| it.1.1.is_word())
        {
            entries.get(nth + 4).inspect(|ahead| prefetch_index(&ahead.value.postings, 0));
            let mut id = None;
            for at in other.occurrences(&entry.value) {
                let Some(doc) = numbers[usize::from(at.doc)] else { continue };
                let id = *id.get_or_insert_with(|| {
                    let known = (!was_empty)
                        .then(|| self.dictionary.find(entry.namespace, &entry.text))
                        .flatten();
                    known.unwrap_or_else(|| {
                        *added.insert(self.dictionary.add(entry.namespace, &entry.text))
                    })
                });
                self.append(id, Occurrence { doc, ..at }, 0);
            }
        }
        for entry in other.dictionary.entries.iter().filter(|it| !it.is_word()) {
            let words = ids_in(&entry.value.postings).filter_map(|id| added[id as usize]);
            words.for_each(|word| self.list(entry.namespace, &entry.text, word));
        }
        // A PHONETIC attribute may have been added since.
        for (id, entry) in added.iter().zip(&other.dictionary.entries).filter(|_| !other.has_sounds)
        {
            id.inspect(|&id| self.add_sound(&entry.text, id));
        }
        let languages = other.languages.iter().filter(|it| !self.languages.contains(it));
        self.languages.extend(languages.copied().collect::<Vec<_>>());
    }

    /// The word in each language that has it.
    pub fn spelled(&self, text: &[u8]) -> impl Iterator<Item = u32> {
        self.languages.iter().filter_map(|&it| self.dictionary.find(it as Namespace, text))
    }

    /// Without the word that is the stem itself.
    pub fn with_stem(&self, stem: &[u8]) -> impl Iterator<Item = u32> {
        self.listed(STEMS, stem)
    }

    pub fn with_sound(&self, sound: &[u8]) -> impl Iterator<Item = u32> {
        self.listed(SOUNDS, sound)
    }

    fn listed(&self, namespace: Namespace, text: &[u8]) -> impl Iterator<Item = u32> + use<'_> {
        let id = self.dictionary.find(namespace, text);
        ids_in(id.map_or(&[], |id| &self.word(id).postings))
    }

    pub fn word(&self, id: u32) -> &Word {
        self.dictionary.value(id)
    }

    #[inline]
    pub fn occurrences<'a>(&self, word: &'a Word) -> impl Iterator<Item = Occurrence> + use<'a> {
        let (mut rest, mut doc, shift) = (&word.postings[..], 0, self.shift);
        std::iter::from_fn(move || {
            doc += take(&mut rest)? as Doc;
            let place = take(&mut rest)?;
            let ordinal = (place & ((1 << shift) - 1)) as u8;
            Some(Occurrence { doc, position: (place >> shift) as u32, ordinal })
        })
    }

    pub fn dictionary(&self) -> &Dictionary<Word> {
        &self.dictionary
    }

    pub fn memory(&self) -> usize {
        self.dictionary.memory() + self.spilled
    }
}

impl Word {
    pub fn size(&self) -> usize {
        self.postings.len()
    }
}

impl Entry<Word> {
    pub fn is_word(&self) -> bool {
        self.namespace < STEMS
    }
}

fn ids_in(mut list: &[u8]) -> impl Iterator<Item = u32> {
    std::iter::from_fn(move || take(&mut list).map(|id| id as u32))
}

#[inline(always)]
fn put(mut number: u64, out: &mut SmallVec<[u8; 16]>, spilled: &mut usize) {
    if out.capacity() - out.len() < 10 && out.len() + len_of(number) > out.capacity() {
        make_room(out, spilled);
    }
    while number >= 0x80 {
        out.push(number as u8 | 0x80);
        number >>= 7;
    }
    out.push(number as u8);
}

fn len_of(number: u64) -> usize {
    (number | 1).ilog2() as usize / 7 + 1
}

#[inline(never)]
fn make_room(out: &mut SmallVec<[u8; 16]>, spilled: &mut usize) {
    let before = if out.spilled() { out.capacity() } else { 0 };
    out.grow(if before < 512 { 2 * before + 56 } else { before * 3 / 2 });
    *spilled += out.capacity() - before;
}

#[inline(always)]
fn take(rest: &mut &[u8]) -> Option<u64> {
    let (mut number, mut shift) = (0, 0);
    loop {
        let byte = *rest.split_off_first()?;
        number |= u64::from(byte & 0x7f) << shift;
        if byte < 0x80 {
            return Some(number);
        }
        shift += 7;
    }
}
