//! The inverted index of a segment's TEXT attributes.
//!
//! A word's postings have two varints for each place where it stands:
//!
//! ```text
//!  | the document, less the one before | position << shift | which TEXT attribute |
//! ```
//!
//! Only the words themselves have postings. A stem or a sound is an entry that lists its words.

use smallvec::SmallVec;

use super::Doc;
use super::dictionary::{Dictionary, Entry, Namespace};
use crate::schema::{Kind, Schema};
use crate::text::{self, Language};

/// Words are in the namespaces of their languages, which come before these.
const STEMS: Namespace = 254;
const SOUNDS: Namespace = 255;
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

#[derive(Clone)]
pub struct Words {
    dictionary: Dictionary<Word>,
    languages: SmallVec<[Language; 2]>,
    shift: u32,
    has_sounds: bool,
    spilled: usize,
    /// The pairs of a word and a document.
    pub records: usize,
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
        }
    }

    /// Returns the sum of the `weight`s that the word has had in this document.
    #[inline]
    pub fn add(&mut self, language: Language, text: &[u8], at: Occurrence, weight: u32) -> u32 {
        let id = self.find_or_add(language, text);
        self.append(id, at, weight)
    }

    #[inline]
    fn find_or_add(&mut self, language: Language, text: &[u8]) -> u32 {
        let known = self.dictionary.find(language as Namespace, text);
        known.unwrap_or_else(|| self.add_word(language, text))
    }

    #[inline(never)]
    fn add_word(&mut self, language: Language, text: &[u8]) -> u32 {
        if !self.languages.contains(&language) {
            self.languages.push(language);
        }
        let id = self.dictionary.add(language as Namespace, text);
        let is_stemmed = text.len() >= SHORTEST_STEMMED && !text[text.len() - 1].is_ascii_digit();
        if let Some(stem) = is_stemmed.then(|| language.stem(text)).filter(|stem| **stem != *text) {
            self.list(STEMS, &stem, id);
        }
        let is_sounded = self.has_sounds && text.len() >= SHORTEST_SOUNDED;
        if let Some(sound) = is_sounded.then(|| text::phonetic(text)).flatten() {
            self.list(SOUNDS, &sound, id);
        }
        id
    }

    fn list(&mut self, namespace: Namespace, text: &[u8], word: u32) {
        let id = self.dictionary.find_or_add(namespace, text);
        put(word.into(), &mut self.dictionary.value_mut(id).postings, &mut self.spilled);
    }

    #[inline]
    fn append(&mut self, id: u32, at: Occurrence, weight: u32) -> u32 {
        let word = self.dictionary.value_mut(id);
        if word.docs == 0 || word.last_doc != at.doc {
            (word.docs, word.last_frequency) = (word.docs + 1, 0);
            self.records += 1;
        }
        let place = u64::from(at.position) << self.shift | u64::from(at.ordinal);
        put((at.doc - word.last_doc).into(), &mut word.postings, &mut self.spilled);
        put(place, &mut word.postings, &mut self.spilled);
        (word.last_doc, word.last_frequency) = (at.doc, word.last_frequency.saturating_add(weight));
        word.last_frequency
    }

    /// Adds the postings of the documents that have a number here. Those come after all that it has.
    pub fn take_in(&mut self, other: &Self, numbers: &[Option<Doc>]) {
        for &language in &other.languages {
            let entries = other.dictionary.entries.iter();
            for entry in entries.filter(|it| it.namespace == language as Namespace) {
                let mut id = None;
                for at in other.occurrences(&entry.value) {
                    let Some(doc) = numbers[usize::from(at.doc)] else { continue };
                    let id = *id.get_or_insert_with(|| self.find_or_add(language, &entry.text));
                    self.append(id, Occurrence { doc, ..at }, 0);
                }
            }
        }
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
        let mut rest = id.map_or(&[][..], |id| &self.word(id).postings);
        std::iter::from_fn(move || take(&mut rest).map(|id| id as u32))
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

#[inline(always)]
fn put(mut number: u64, out: &mut SmallVec<[u8; 16]>, spilled: &mut usize) {
    if out.capacity() - out.len() < 10 {
        make_room(number, out, spilled);
    }
    while number >= 0x80 {
        out.push(number as u8 | 0x80);
        number >>= 7;
    }
    out.push(number as u8);
}

#[inline(never)]
fn make_room(number: u64, out: &mut SmallVec<[u8; 16]>, spilled: &mut usize) {
    if out.len() + (number.max(1).ilog2() / 7 + 1) as usize > out.capacity() {
        let before = if out.spilled() { out.capacity() } else { 0 };
        out.grow((out.capacity() * 3 / 2).max(48));
        *spilled += out.capacity() - before;
    }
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
