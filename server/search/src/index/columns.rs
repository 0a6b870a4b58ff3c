//! What a segment keeps of one attribute, apart from the words of a text.

use std::ops::{Bound, RangeBounds};
use std::sync::{Arc, OnceLock};

use roaring::RoaringBitmap;

use super::Doc;
use super::dictionary::Dictionary;
use super::lists::Lists;
use crate::geometry::Shape;

/// An attribute uses those that its kind needs, and the others take no memory.
#[derive(Clone, Default)]
pub struct Columns {
    pub tags: Dictionary<Tagged>,
    pub numbers: Lists<f64>,
    /// Longitudes and latitudes.
    pub places: Lists<(f64, f64)>,
    pub shapes: Lists<Arc<Shape>>,
    /// Those of its [vectors](super::vectors).
    pub slots: Lists<u32>,
    /// A byte that tells it from a missing one, and the text to sort by.
    sort_keys: Lists<u8>,
    /// Only with INDEXMISSING.
    pub present: RoaringBitmap,
    /// The documents in the order of their numbers, once no more are added and if none has several.
    by_number: OnceLock<Vec<Doc>>,
    pointed_to: usize,
}

/// The documents that have a tag. Most tags that are not common belong to one.
#[derive(Clone, Default)]
pub enum Tagged {
    #[default]
    None,
    One(Doc),
    Many(Box<RoaringBitmap>),
}

impl Tagged {
    pub fn len(&self) -> usize {
        match self {
            Self::None => 0,
            Self::One(_) => 1,
            Self::Many(docs) => docs.len() as usize,
        }
    }

    pub fn contains(&self, doc: Doc) -> bool {
        match self {
            Self::None => false,
            Self::One(only) => *only == doc,
            Self::Many(docs) => docs.contains(doc.into()),
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = Doc> {
        let (one, many) = match self {
            Self::None => (None, None),
            Self::One(doc) => (Some(*doc), None),
            Self::Many(docs) => (None, Some(docs.iter())),
        };
        one.into_iter().chain(many.into_iter().flatten().map(|doc| doc as Doc))
    }
}

impl Columns {
    #[inline]
    pub fn add_tag(&mut self, doc: Doc, tag: &[u8]) {
        let id = self.tags.find_or_add(0, tag);
        self.tag(doc, id);
    }

    #[inline]
    fn tag(&mut self, doc: Doc, id: u32) {
        let tagged = self.tags.value_mut(id);
        match tagged {
            Tagged::None => *tagged = Tagged::One(doc),
            Tagged::One(only) if *only == doc => {}
            Tagged::One(first) => {
                *tagged = Tagged::Many(Box::new([u32::from(*first), doc.into()].into()));
                self.pointed_to += 192;
            }
            // An array of up to 4,096 grows by doubling, and then becomes a bitmap of that size.
            Tagged::Many(docs) => {
                let is_new = docs.try_push(doc.into()).is_ok();
                self.pointed_to += if is_new && docs.len() <= 2730 { 3 } else { 0 };
            }
        }
    }

    pub fn add_shape(&mut self, doc: Doc, shape: &Arc<Shape>) {
        self.pointed_to += size_of::<Shape>() + 32 + shape.memory();
        self.shapes.add(doc, std::slice::from_ref(shape));
    }

    pub fn set_sort_key(&mut self, doc: Doc, text: &[u8]) {
        self.sort_keys.add(doc, &[0]);
        self.sort_keys.add(doc, text);
    }

    #[inline]
    pub fn sort_key(&self, doc: Doc) -> Option<&[u8]> {
        self.sort_keys.get(doc).get(1..)
    }

    /// As [`Words::take_in`](super::words::Words::take_in).
    pub fn take_in(&mut self, other: &Self, numbers: &[Option<Doc>]) {
        for entry in &other.tags.entries {
            let mut id = None;
            for doc in entry.value.iter().filter_map(|doc| numbers[usize::from(doc)]) {
                let id = *id.get_or_insert_with(|| self.tags.find_or_add(0, &entry.text));
                self.tag(doc, id);
            }
        }
        for (old, new) in (0..).zip(numbers).filter_map(|(old, new)| Some((old, (*new)?))) {
            self.numbers.add(new, other.numbers.get(old));
            self.places.add(new, other.places.get(old));
            self.slots.add(new, other.slots.get(old));
            self.sort_keys.add(new, other.sort_keys.get(old));
            other.shapes.get(old).iter().for_each(|shape| self.add_shape(new, shape));
            if other.present.contains(old.into()) {
                self.present.insert(new.into());
            }
        }
    }

    pub fn sort(&self, len: Doc) {
        self.tags.sort();
        let first = |doc| Some((*self.numbers.get(doc).first()?, doc));
        let mut pairs: Vec<_> = (0..len).filter_map(first).collect();
        if !pairs.is_empty() && pairs.len() == self.numbers.len() {
            pairs.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
            self.by_number.get_or_init(|| pairs.iter().map(|pair| pair.1).collect());
        }
    }

    /// The documents with a number in the range, in no order, if they are known without a scan.
    pub fn between(&self, min: Bound<f64>, max: Bound<f64>) -> Option<&[Doc]> {
        let (docs, number) = (self.by_number.get()?, |&doc: &Doc| self.numbers.get(doc)[0]);
        let start = docs.partition_point(|doc| !(min, Bound::Unbounded).contains(&number(doc)));
        let docs = &docs[start..];
        Some(&docs[..docs.partition_point(|doc| (Bound::Unbounded, max).contains(&number(doc)))])
    }

    pub fn memory(&self) -> usize {
        let lists = self.numbers.memory() + self.places.memory() + self.shapes.memory();
        let others = self.slots.memory() + self.sort_keys.memory() + 2 * self.numbers.len();
        let present = (3 * self.present.len() as usize).min(8192);
        size_of::<Self>() + self.tags.memory() + lists + others + present + self.pointed_to
    }
}
