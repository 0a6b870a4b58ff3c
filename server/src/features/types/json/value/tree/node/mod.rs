//! A value as it is stored, and the edits that all others are made of.

mod container;
mod starts;

use std::mem;
use std::ops::Range;
use std::sync::Arc;

pub use self::container::{Container, Piece};
use super::{Items, Value};
use crate::features::types::json::value::location::Location;
use crate::features::types::json::value::packed;

/// A value of up to this many bytes is one run, which an edit rewrites.
pub const LONGEST_PACKED: usize = 4096;

/// A clone shares all that is large, and an edit copies only the shared parts that it changes.
#[derive(Clone)]
pub enum Node {
    Packed(Vec<u8>),
    String(Arc<Vec<u8>>),
    Container(Arc<Container>),
}

impl Node {
    pub fn new(packed: Vec<u8>) -> Self {
        if packed.len() <= LONGEST_PACKED { Self::Packed(packed) } else { Self::copy_of(&packed) }
    }

    pub fn copy_of(packed: &[u8]) -> Self {
        match Value::unpack(packed) {
            _ if packed.len() <= LONGEST_PACKED => Self::Packed(packed.to_vec()),
            Value::String(text) => Self::String(Arc::new(text.to_vec())),
            value => match value.items() {
                Some(Items::Packed { is_object, entries, .. }) => {
                    Self::Container(Arc::new(Container::new(is_object, entries)))
                }
                _ => unreachable!("nothing else is long"),
            },
        }
    }

    #[inline]
    pub fn value(&self) -> Value<'_> {
        match self {
            Self::Packed(bytes) => Value::unpack(bytes),
            Self::String(text) => Value::String(text),
            Self::Container(container) => Value::of(Items::Large(container)),
        }
    }

    pub fn memory(&self) -> usize {
        /// An `Arc` with a `Vec` in it.
        const SHARED: usize = 48;
        match self {
            Self::Packed(bytes) => bytes.capacity(),
            Self::String(text) => SHARED + text.capacity(),
            Self::Container(container) => container.memory(),
        }
    }

    /// Has `edit` change the value at a place, if there is one.
    pub fn edit_at(&mut self, place: Location, edit: &mut dyn FnMut(&mut Self)) {
        let Some((step, rest)) = place.split_first() else { return edit(self) };
        if let Some((position, _)) = self.value().child(step) {
            self.edit_child(position, |child| child.edit_at(rest, edit));
        }
    }

    pub fn edit_child(&mut self, position: usize, edit: impl FnOnce(&mut Self)) {
        if let Self::Container(container) = self {
            Arc::make_mut(container).edit_child(position, edit);
            return self.settle();
        }
        let Some((name, child)) = self.value().items().and_then(|it| it.get(position)) else {
            return;
        };
        let (mut entry, mut child) = (self.start_entry(name), Self::Packed(child.packed()));
        edit(&mut child);
        child.value().pack(&mut entry);
        self.splice(position..position + 1, &entry, 1);
    }

    fn start_entry(&self, name: &[u8]) -> Vec<u8> {
        let mut entry = Vec::with_capacity(name.len() + 64);
        if let Value::Object(_) = self.value() {
            packed::put_name(name, &mut entry);
        }
        entry
    }

    /// For an array, or any packed container.
    pub fn splice(&mut self, removed: Range<usize>, entries: &[u8], added: usize) {
        match self {
            Self::Packed(bytes) => packed::splice(bytes, removed, entries, added),
            Self::Container(container) => Arc::make_mut(container).splice(removed, entries),
            Self::String(_) => {}
        }
        self.settle();
    }

    /// For an object that lacks the name.
    pub fn add_member(&mut self, name: &[u8], value: Value) {
        let (mut entry, len) = (self.start_entry(name), self.value().items().map_or(0, Items::len));
        value.pack(&mut entry);
        match self {
            Self::Container(container) => Arc::make_mut(container).add_member(name, &entry),
            _ => self.splice(len..len, &entry, 1),
        }
    }

    /// As in Redis, the last member takes its place.
    pub fn remove_member(&mut self, position: usize) {
        if let Self::Container(container) = self {
            Arc::make_mut(container).remove_member(position);
            return self.settle();
        }
        let Some(Items::Packed { len, mut entries, .. }) = self.value().items() else { return };
        let last = len as usize - 1;
        packed::take_entries(true, last, &mut entries);
        let moved = entries.to_vec();
        self.splice(last..last + 1, &[], 0);
        if position < last {
            self.splice(position..position + 1, &moved, 1);
        }
    }

    /// For a string.
    pub fn append(&mut self, more: &[u8]) {
        if let Self::String(text) = self {
            let text = Arc::make_mut(text);
            if text.capacity() - text.len() < more.len() {
                text.reserve_exact(more.len() + text.len() / 8);
            }
            text.extend_from_slice(more);
        } else if let Value::String(text) = self.value() {
            *self = Self::new(Value::String(&[text, more].concat()).packed());
        }
    }

    /// Applies a patch as RFC 7386 has it.
    pub fn merge(&mut self, patch: Value) {
        let Value::Object(members) = patch else { return *self = Self::new(patch.packed()) };
        let empty = Value::Object(Items::empty(true));
        if self.value().as_object().is_none() {
            *self = Self::Packed(empty.packed());
        }
        for (name, member) in members.iter() {
            let Some(items) = self.value().items() else { return };
            let (found, len) = (items.find(name).map(|(position, _)| position), items.len());
            match (found, member) {
                (Some(position), Value::Null) => self.remove_member(position),
                (None, Value::Null) => {}
                (Some(position), _) => self.edit_child(position, |child| child.merge(member)),
                (None, Value::Object(_)) => {
                    self.add_member(name, empty);
                    self.edit_child(len, |child| child.merge(member));
                }
                (None, _) => self.add_member(name, member),
            }
        }
    }

    /// Takes the form that suits its size. The gap keeps an edit and its undoing from changing it each time.
    fn settle(&mut self) {
        match self {
            Self::Packed(bytes) => *self = Self::new(mem::take(bytes)),
            Self::Container(container) if container.is_below(LONGEST_PACKED / 2) => {
                *self = Self::Packed(self.value().packed());
            }
            _ => {}
        }
    }
}
