//! A value as it is read, whatever form it is stored in.

mod node;

use std::slice;

pub use self::node::Node;
use self::node::{Container, Piece};
use super::location::Step;
use super::number::{Number, Precision};
use super::packed::{self, ARRAY, FALSE, NULL, OBJECT, SHORT_STRING, STRING, TRUE};

/// Text is UTF-8.
#[derive(Clone, Copy)]
pub enum Value<'a> {
    Null,
    Bool(bool),
    Number(Number),
    String(&'a [u8]),
    Array(Items<'a>),
    Object(Items<'a>),
}

/// The entries of an array or an object. Those of an array have empty names.
#[derive(Clone, Copy)]
pub enum Items<'a> {
    Packed { is_object: bool, len: u32, entries: &'a [u8] },
    Large(&'a Container),
}

impl<'a> Value<'a> {
    #[inline]
    pub fn unpack(mut bytes: &'a [u8]) -> Self {
        let rest = &mut bytes;
        match packed::take(1, rest)[0] {
            SHORT_STRING.. => Self::String(rest),
            NULL => Self::Null,
            FALSE => Self::Bool(false),
            TRUE => Self::Bool(true),
            STRING => Self::String(packed::take_name(rest)),
            tag @ (ARRAY | OBJECT) => {
                let (_, len) = (packed::take_len(rest), packed::take_len(rest) as u32);
                Self::of(Items::Packed { is_object: tag == OBJECT, len, entries: rest })
            }
            tag => Self::Number(packed::take_number(tag, rest)),
        }
    }

    pub fn of(items: Items<'a>) -> Self {
        if items.is_object() { Self::Object(items) } else { Self::Array(items) }
    }

    pub fn pack(self, out: &mut Vec<u8>) {
        match self {
            Self::Null => out.push(NULL),
            Self::Bool(yes) => out.push(if yes { TRUE } else { FALSE }),
            Self::Number(number) => packed::put_number(number, out),
            Self::String(text) => packed::put_string(text, out),
            Self::Array(items) | Self::Object(items) => {
                let opened = packed::open(items.is_object(), out);
                match items {
                    Items::Packed { entries, .. } => out.extend_from_slice(entries),
                    Items::Large(container) => container.pack_entries(out),
                }
                packed::close(opened, items.len(), out);
            }
        }
    }

    pub fn packed(self) -> Vec<u8> {
        let mut bytes = Vec::new();
        self.pack(&mut bytes);
        bytes
    }

    pub fn items(self) -> Option<Items<'a>> {
        if let Self::Array(items) | Self::Object(items) = self { Some(items) } else { None }
    }

    pub fn as_array(self) -> Option<Items<'a>> {
        self.items().filter(|items| !items.is_object())
    }

    pub fn as_object(self) -> Option<Items<'a>> {
        self.items().filter(|items| items.is_object())
    }

    pub fn as_string(self) -> Option<&'a [u8]> {
        if let Self::String(text) = self { Some(text) } else { None }
    }

    pub fn as_number(self) -> Option<Number> {
        if let Self::Number(number) = self { Some(number) } else { None }
    }

    /// A child, with its position among its siblings.
    #[inline]
    pub fn child(self, step: Step) -> Option<(usize, Self)> {
        match (self, step) {
            (Self::Object(items), Step::Name(name)) => items.find(name),
            (Self::Array(items), Step::Index(index)) => Some((index, items.get(index)?.1)),
            _ => None,
        }
    }

    /// The containers within one another that it is.
    pub fn depth(self) -> usize {
        let below = |items: Items| items.iter().map(|(_, child)| child.depth()).max().unwrap_or(0);
        self.items().map_or(0, |items| 1 + below(items))
    }

    /// About the bytes that it takes.
    pub fn size(self) -> usize {
        match self {
            Self::Null | Self::Bool(_) => 1,
            Self::Number(_) => self.packed().len(),
            Self::String(text) => 1 + text.len(),
            Self::Array(items) | Self::Object(items) => match items {
                Items::Packed { entries, .. } => 3 + entries.len(),
                Items::Large(container) => container.memory(),
            },
        }
    }
}

impl<'a> Items<'a> {
    pub const fn empty(is_object: bool) -> Self {
        Self::Packed { is_object, len: 0, entries: &[] }
    }

    #[inline]
    pub fn is_object(self) -> bool {
        match self {
            Self::Packed { is_object, .. } => is_object,
            Self::Large(container) => container.is_object,
        }
    }

    #[inline]
    pub fn len(self) -> usize {
        match self {
            Self::Packed { len, .. } => len as usize,
            Self::Large(container) => container.len(),
        }
    }

    /// The most entries that a look-up passes.
    pub fn longest_search(self) -> usize {
        match self {
            Self::Packed { len, .. } => len as usize,
            Self::Large(_) => Container::MOST_IN_A_RUN,
        }
    }

    #[inline]
    pub fn iter(self) -> Entries<'a> {
        self.iter_from(0)
    }

    #[inline]
    pub fn iter_from(self, position: usize) -> Entries<'a> {
        let (mut run, pieces, skipped) = match self {
            _ if position >= self.len() => (&[][..], &[][..], 0),
            Self::Packed { entries, .. } => (entries, &[][..], position),
            Self::Large(container) => container.seek(position),
        };
        packed::take_entries(self.is_object(), skipped, &mut run);
        Entries { is_object: self.is_object(), run, pieces: pieces.iter() }
    }

    pub fn get(self, position: usize) -> Option<(&'a [u8], Value<'a>)> {
        self.iter_from(position).next()
    }

    /// A member of an object, with its position.
    #[inline]
    pub fn find(self, wanted: &[u8]) -> Option<(usize, Value<'a>)> {
        match self {
            Self::Packed { len, mut entries, .. } => (0..len as usize).find_map(|position| {
                let (name, value) = packed::take_entry(true, &mut entries);
                (name == wanted).then(|| (position, Value::unpack(value)))
            }),
            Self::Large(container) => container.find(wanted),
        }
    }

    /// That of an array whose elements are rounded.
    pub fn precision(self) -> Option<Precision> {
        match self.get(0)?.1 {
            Value::Number(Number::Rounded(precision, _)) => Some(precision),
            _ => None,
        }
    }
}

#[derive(Clone)]
pub struct Entries<'a> {
    is_object: bool,
    run: &'a [u8],
    pieces: slice::Iter<'a, Piece>,
}

impl<'a> Iterator for Entries<'a> {
    type Item = (&'a [u8], Value<'a>);

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        if self.run.is_empty() {
            match self.pieces.next()? {
                Piece::Run(run) => self.run = run,
                Piece::Large(entry) => return Some((&entry.name, entry.node.value())),
            }
        }
        let (name, value) = packed::take_entry(self.is_object, &mut self.run);
        Some((name, Value::unpack(value)))
    }
}
