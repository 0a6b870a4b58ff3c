//! The dictionaries that items name. Only the newest compresses, and another goes with its last item.
//! Cleaning compresses the last few anew.

use std::sync::PoisonError;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::SeqCst;

use crossbeam_utils::sync::{ShardedLock, ShardedLockReadGuard};
use zstd_safe::{CDict, DDict};

use super::frame::{self, LEVEL};
use crate::epoch::Epochs;

/// The first number stands for none.
const NUMBERS: usize = 16;
const MOST_OLD: usize = 12;
/// One that fewer than one in so many items name is given up.
const RARE: usize = 64;

/// A dictionary in the forms that compress and decompress.
pub struct Prepared(CDict<'static>, DDict<'static>);

impl Prepared {
    pub fn new(dictionary: &[u8]) -> Self {
        Self(CDict::create(dictionary, LEVEL), DDict::create(dictionary))
    }
}

#[derive(Default)]
pub struct Dictionaries {
    all: ShardedLock<All>,
    /// The items that name each.
    items: [AtomicUsize; NUMBERS],
}

#[derive(Default)]
struct All {
    newest: Option<(u8, CDict<'static>)>,
    /// Each with the epoch in which it was first found unused.
    kept: [Option<(DDict<'static>, Option<u64>)>; NUMBERS],
}

impl Dictionaries {
    fn read(&self) -> ShardedLockReadGuard<'_, All> {
        self.all.read().unwrap_or_else(PoisonError::into_inner)
    }

    /// The result must be counted or forgotten before the session leaves its epoch.
    pub fn compress(&self, plain: &[u8], out: &mut Vec<u8>) -> bool {
        frame::compress(plain, self.read().newest.as_ref().map(|(number, it)| (*number, it)), out)
    }

    pub fn decompress(&self, compressed: &[u8], out: &mut Vec<u8>) {
        let all = self.read();
        let dictionary = all.kept[frame::dictionary_of(compressed)].as_ref();
        frame::decompress(compressed, dictionary.map(|(it, _)| it), out);
    }

    pub fn count(&self, compressed: &[u8], sign: isize) {
        self.items[frame::dictionary_of(compressed)].fetch_add(sign.cast_unsigned(), SeqCst);
    }

    pub fn items(&self) -> usize {
        self.items.iter().map(|count| count.load(SeqCst)).sum()
    }

    pub fn len(&self) -> usize {
        self.read().kept.iter().flatten().count()
    }

    pub fn has_room(&self) -> bool {
        self.len() < NUMBERS - 1
    }

    /// A bit for each old one that is not worth its memory or its number.
    pub fn outdated(&self) -> u16 {
        let (all, total) = (self.read(), self.items());
        let newest = all.newest.as_ref().map(|it| usize::from(it.0));
        let old =
            (1..NUMBERS).filter(|&number| all.kept[number].is_some() && Some(number) != newest);
        let old = old.map(|number| (self.items[number].load(SeqCst), number));
        let least = old.clone().min().filter(|_| old.clone().count() >= MOST_OLD);
        let rare = old.filter(|&(items, _)| (1..total / RARE).contains(&items));
        rare.chain(least).fold(0, |bits, (_, number)| bits | 1 << number)
    }

    pub fn memory(&self) -> usize {
        let All { newest, kept } = &*self.read();
        let kept: usize = kept.iter().flatten().map(|(it, _)| it.sizeof()).sum();
        kept + newest.as_ref().map_or(0, |(_, it)| it.sizeof())
    }

    /// Compresses with this one from now on, if there is room for it, or with none.
    pub fn set_newest(&self, dictionary: Option<Prepared>) {
        let All { newest, kept } = &mut *self.all.write().unwrap_or_else(PoisonError::into_inner);
        let free = (1..NUMBERS).find(|&number| kept[number].is_none());
        *newest = free.zip(dictionary).map(|(number, Prepared(compressing, decompressing))| {
            kept[number] = Some((decompressing, None));
            (number as u8, compressing)
        });
    }

    /// A session may still read or copy an item that has been counted out, until its epoch is over.
    pub fn drop_unused(&self, epochs: &Epochs) {
        let is_unused = |all: &All, number: usize| {
            all.newest.as_ref().is_none_or(|it| usize::from(it.0) != number)
                && self.items[number].load(SeqCst) == 0
        };
        let all = self.read();
        if !(1..NUMBERS).any(|number| all.kept[number].is_some() && is_unused(&all, number)) {
            return;
        }
        drop(all);
        let (horizon, all) =
            (epochs.horizon(), &mut *self.all.write().unwrap_or_else(PoisonError::into_inner));
        for number in 1..NUMBERS {
            let is_unused = is_unused(all, number);
            all.kept[number].take_if(|(_, since)| {
                *since = is_unused.then(|| since.unwrap_or_else(|| epochs.stamp()));
                since.is_some_and(|since| since < horizon)
            });
        }
    }
}
