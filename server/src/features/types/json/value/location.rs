//! The place of one value in a document. Deltas hold these bytes, so they are a stored format.
//!
//! Each step is a varint: twice an index, or one more than twice the length of the name that follows.

use std::cmp::Ordering;

use super::packed::{put_varint, try_take_varint};

#[derive(Clone, Copy, PartialEq)]
pub enum Step<'a> {
    Name(&'a [u8]),
    Index(usize),
}

impl<'a> Step<'a> {
    pub fn encode(self, out: &mut Vec<u8>) {
        match self {
            Self::Index(index) => put_varint(2 * index as u64, out),
            Self::Name(name) => {
                put_varint(2 * name.len() as u64 + 1, out);
                out.extend_from_slice(name);
            }
        }
    }

    fn take(rest: &mut &'a [u8]) -> Option<Self> {
        let number = usize::try_from(try_take_varint(rest)?).ok()?;
        Some(match number % 2 {
            0 => Self::Index(number / 2),
            _ => Self::Name(rest.split_off(..number / 2)?),
        })
    }

    /// Redis takes a name that reads as a number for one.
    fn rank(self) -> (Option<std::cmp::Reverse<usize>>, &'a [u8]) {
        let (number, name) = match self {
            Self::Index(index) => (Some(index), &[][..]),
            Self::Name(name) => (str::from_utf8(name).ok().and_then(|it| it.parse().ok()), name),
        };
        (number.map(std::cmp::Reverse), name)
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Location<'a>(pub &'a [u8]);

impl<'a> Location<'a> {
    pub const ROOT: Self = Self(&[]);

    /// For bytes from a file.
    pub fn checked(bytes: &'a [u8]) -> Option<Self> {
        let mut rest = bytes;
        while !rest.is_empty() {
            if let Step::Name(name) = Step::take(&mut rest)? {
                str::from_utf8(name).ok()?;
            }
        }
        Some(Self(bytes))
    }

    pub fn steps(self) -> impl Iterator<Item = Step<'a>> {
        let mut rest = self.0;
        std::iter::from_fn(move || Step::take(&mut rest))
    }

    /// The bytes of a child's.
    pub fn join(self, step: Step) -> Vec<u8> {
        let mut child = self.0.to_vec();
        step.encode(&mut child);
        child
    }

    pub fn split_first(mut self) -> Option<(Step<'a>, Self)> {
        Some((Step::take(&mut self.0)?, self))
    }

    /// That of its parent, and the step from there.
    pub fn split_last(self) -> Option<(Self, Step<'a>)> {
        let mut rest = self.0;
        loop {
            let (parent, step) = (&self.0[..self.0.len() - rest.len()], Step::take(&mut rest)?);
            if rest.is_empty() {
                return Some((Self(parent), step));
            }
        }
    }

    pub fn is_within(self, other: Self) -> bool {
        self.0.len() > other.0.len() && self.0.starts_with(other.0)
    }

    /// An order in which no change moves a later place: children before their parent, and higher indices
    /// first. It is Redis's, since the order of removals decides that of the members which stay.
    pub fn order_of_changes(self, other: Self) -> Ordering {
        let differing = self.steps().zip(other.steps()).find(|(own, other)| own != other);
        differing
            .map_or(other.0.len().cmp(&self.0.len()), |(own, other)| own.rank().cmp(&other.rank()))
    }

    /// As a path that Redis reads too.
    pub fn to_path(self) -> Vec<u8> {
        let mut path = vec![b'$'];
        for step in self.steps() {
            path.push(b'[');
            match step {
                Step::Index(index) => path.extend(itoa::Buffer::new().format(index).bytes()),
                Step::Name(name) => {
                    path.push(b'"');
                    for &byte in name {
                        path.extend(matches!(byte, b'"' | b'\\').then_some(b'\\'));
                        path.push(byte);
                    }
                    path.push(b'"');
                }
            }
            path.push(b']');
        }
        path
    }
}
