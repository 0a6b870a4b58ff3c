//! Small sets, in the order that programs have come to expect of Redis.
//!
//! Integers ascend until the first other member comes. From then on, members are appended.

use either::Either::{Left, Right};

use super::integers::{self, Integers};
use crate::types::pack::{Entry, MAX_MEMBERS, Pack};
use crate::types::{MAX_PACKED, heap_size};

#[derive(Clone)]
pub enum Packed {
    Integers(Integers),
    Strings(Pack),
}

fn entry_at(pack: &Pack, position: usize) -> Entry<'_> {
    pack.entries().nth(position).expect("the position is in range")
}

impl Packed {
    #[inline]
    pub fn from_bytes(bytes: Vec<u8>) -> Self {
        match Integers::are_in(&bytes) {
            true => Self::Integers(Integers::from_bytes(bytes)),
            false => Self::Strings(Pack::from_bytes(bytes)),
        }
    }

    #[inline]
    pub fn as_item(&self) -> Option<&[u8]> {
        match self {
            Self::Integers(numbers) => Some(numbers.as_vec()),
            Self::Strings(pack) => pack.as_item(),
        }
    }

    #[inline]
    pub fn into_bytes(self) -> Vec<u8> {
        match self {
            Self::Integers(numbers) => numbers.into_bytes(),
            Self::Strings(pack) => pack.into_bytes(),
        }
    }

    pub fn memory(&self) -> usize {
        match self {
            Self::Integers(numbers) => heap_size(numbers.as_vec().capacity()),
            Self::Strings(pack) => pack.memory(),
        }
    }

    /// It is never kept on the heap.
    pub fn shrink(&mut self) {}

    #[inline]
    pub fn len(&self) -> usize {
        match self {
            Self::Integers(numbers) => numbers.len(),
            Self::Strings(pack) => pack.len(),
        }
    }

    #[inline]
    pub fn position(&self, member: &[u8]) -> Option<usize> {
        match self {
            Self::Integers(numbers) => numbers.search(integers::parse(member)?).ok(),
            Self::Strings(pack) => pack.entries().position(|entry| entry.is(member)),
        }
    }

    pub fn at(&self, position: usize) -> &[u8] {
        match self {
            Self::Integers(numbers) => numbers.text(position),
            Self::Strings(pack) => entry_at(pack, position).string,
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = &[u8]> {
        match self {
            Self::Integers(numbers) => Left(numbers.texts()),
            Self::Strings(pack) => Right(pack.entries().map(|entry| entry.string)),
        }
    }

    /// Tells whether the member is new, unless the set has no room for it.
    #[inline]
    pub fn try_add(&mut self, member: &[u8]) -> Option<bool> {
        let append = |pack: &mut Pack, member: &[u8]| {
            pack.len() < MAX_MEMBERS && pack.try_replace(pack.end(), &[member], MAX_PACKED)
        };
        let fitted = match self {
            Self::Strings(pack) if pack.entries().any(|entry| entry.is(member)) => {
                return Some(false);
            }
            Self::Strings(pack) => append(pack, member),
            Self::Integers(numbers) => match integers::parse(member) {
                Some(number) => match numbers.search(number) {
                    Ok(_) => return Some(false),
                    Err(position) => numbers.try_insert(position, number),
                },
                None if numbers.len() == 0 && member.len() < MAX_PACKED / 2 => {
                    let mut buffer = std::mem::take(numbers).into_bytes();
                    buffer.clear();
                    *self = Self::Strings(Pack::from_bytes(buffer));
                    return self.try_add(member);
                }
                None => {
                    let mut pack = Pack::default();
                    numbers.texts().chain([member]).all(|it| append(&mut pack, it)).then_some(())?;
                    *self = Self::Strings(pack);
                    true
                }
            },
        };
        fitted.then_some(true)
    }

    /// Returns whether it was a member.
    pub fn remove(&mut self, member: &[u8]) -> bool {
        match self {
            Self::Integers(_) => self.position(member).map(|at| self.remove_at(at)).is_some(),
            Self::Strings(pack) => {
                let span = pack.entries().find(|entry| entry.is(member)).map(|entry| entry.span);
                span.map(|span| pack.remove(span)).is_some()
            }
        }
    }

    pub fn remove_at(&mut self, position: usize) {
        match self {
            Self::Integers(numbers) => numbers.remove(position),
            Self::Strings(pack) => pack.remove(entry_at(pack, position).span),
        }
    }
}
