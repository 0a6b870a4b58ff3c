//! Small hashes: fields and values in turn, in the order of insertion.
//!
//! One that has a common [shape](shapes) holds only its values, and the shape's number in the place of
//! their count. It takes its names back when it gains or loses a field.

use either::Either::{Left, Right};

use super::shapes::{self, MOST_NAMES, Shape};
use crate::types::MAX_PACKED;
use crate::types::pack::{Entry, MAX_MEMBERS, Pack};

/// Above any count.
const FIRST_SHAPE: usize = 1 << 15;

#[derive(Clone)]
pub struct PackedHash {
    pack: Pack,
    has_new_names: bool,
}

impl PackedHash {
    #[inline]
    pub fn from_bytes(bytes: Vec<u8>) -> Self {
        Self { pack: Pack::from_bytes(bytes), has_new_names: false }
    }

    #[inline]
    pub fn as_item(&self) -> Option<&[u8]> {
        self.pack.as_item()
    }

    #[inline]
    pub fn into_bytes(self) -> Vec<u8> {
        self.pack.into_bytes()
    }

    pub fn memory(&self) -> usize {
        self.pack.memory()
    }

    pub fn shrink(&mut self) {
        self.pack.shrink();
    }

    #[inline]
    fn shape(&self) -> Option<&'static Shape> {
        self.pack.len().checked_sub(FIRST_SHAPE).map(shapes::numbered)
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.shape().map_or(self.pack.len() / 2, |shape| shape.names.len())
    }

    /// A field's value.
    #[inline]
    pub fn find(&self, field: &[u8]) -> Option<Entry<'_>> {
        let Some(shape) = self.shape() else {
            return self.pack.pairs().find(|(name, _)| name.is(field)).map(|(_, value)| value);
        };
        let is_it = |name: &[u8]| name.last() == field.last() && name == field;
        self.pack.entries().nth(shape.names.iter().position(|name| is_it(name))?)
    }

    pub fn iter(&self) -> impl Iterator<Item = (&[u8], &[u8])> {
        match self.shape() {
            None => Left(self.pack.pairs().map(|(name, value)| (name.string, value.string))),
            Some(shape) => {
                let pairs = shape.names.iter().zip(self.pack.entries());
                Right(pairs.map(|(name, value)| (&**name, value.string)))
            }
        }
    }

    /// Tells whether the field is new, unless there is no room for it.
    #[inline]
    pub fn try_insert(&mut self, field: &[u8], value: &[u8]) -> Option<bool> {
        if let Some(Entry { span, .. }) = self.find(field) {
            let room = MAX_PACKED - self.shape().map_or(0, |shape| shape.size);
            return self.pack.try_replace(span, &[value], room).then_some(false);
        }
        self.take_names_back();
        let has_room = self.len() < MAX_MEMBERS;
        (has_room && self.pack.try_replace(self.pack.end(), &[field, value], MAX_PACKED))
            .then_some(true)
    }

    /// Returns whether it was there.
    pub fn remove(&mut self, field: &[u8]) -> bool {
        self.find(field).is_some().then(|| self.take_names_back());
        let pair =
            self.shape().is_none().then(|| self.pack.pairs().find(|it| it.0.is(field))).flatten();
        let span = pair.map(|(name, value)| name.span.join(value.span));
        span.map(|span| self.pack.remove(span)).is_some()
    }

    #[inline]
    fn take_names_back(&mut self) {
        self.has_new_names = true;
        if let Some(shape) = self.shape() {
            self.pack.interleave(&shape.names, shape.size);
        }
    }

    /// Goes before it is stored.
    #[inline]
    pub fn share_names(&mut self) {
        if std::mem::take(&mut self.has_new_names) && self.len() <= MOST_NAMES {
            self.find_shape();
        }
    }

    fn find_shape(&mut self) {
        let names = self.pack.pairs().map(|(name, _)| name);
        let size = names.clone().map(|name| name.span.size()).sum();
        if let Some(number) = shapes::number_of(names.map(|name| name.string), size) {
            self.pack.keep_every_second((FIRST_SHAPE + number) as u16);
        }
    }
}
