//! A large array or object: runs of packed entries, between the entries that are large themselves.

use std::hash::{BuildHasher, RandomState};
use std::ops::Range;
use std::sync::{Arc, LazyLock};

use hashbrown::HashTable;

use super::starts::Starts;
use super::{LONGEST_PACKED, Node};
use crate::features::types::json::value::packed;
use crate::features::types::json::value::tree::{Items, Value};

#[derive(Clone)]
pub struct Container {
    pub is_object: bool,
    pieces: Vec<Piece>,
    starts: Starts,
    /// The memory that the pieces point to.
    held: usize,
    /// For an object, the hash of each name with its position.
    index: Option<Arc<HashTable<(u32, u32)>>>,
}

#[derive(Clone)]
pub enum Piece {
    Run(Arc<[u8]>),
    Large(Arc<Entry>),
}

#[derive(Clone)]
pub struct Entry {
    pub name: Box<[u8]>,
    hash: u32,
    pub node: Node,
}

impl Entry {
    fn new(name: &[u8], node: Node) -> Arc<Self> {
        Arc::new(Self { name: name.into(), hash: hash_of(name), node })
    }

    /// The bytes of its value, if it belongs in a run. One with a long name is never copied to move it.
    fn packed(&self) -> Option<&[u8]> {
        match &self.node {
            Node::Packed(value) if self.name.len() <= LONGEST_PACKED => Some(value),
            _ => None,
        }
    }
}

/// The counts of an `Arc`.
const SHARING: usize = 16;

impl Piece {
    fn memory(&self) -> usize {
        match self {
            // The allocator rounds up by a tenth on average.
            Self::Run(run) => (SHARING + run.len()) * 11 / 10,
            Self::Large(it) => SHARING + size_of::<Entry>() + it.name.len() + it.node.memory(),
        }
    }
}

fn hash_of(name: &[u8]) -> u32 {
    static KEYS: LazyLock<RandomState> = LazyLock::new(RandomState::new);
    if name.is_empty() { 0 } else { KEYS.hash_one(name) as u32 }
}

/// The table uses the highest bits and the lowest.
fn widen(hash: u32) -> u64 {
    u64::from(hash) << 32 | u64::from(hash)
}

impl Container {
    pub const MOST_IN_A_RUN: usize = 64;

    pub fn new(is_object: bool, entries: &[u8]) -> Self {
        let mut new =
            Self { is_object, pieces: Vec::new(), starts: Starts::default(), held: 0, index: None };
        new.splice(0..0, entries);
        new.pieces.shrink_to_fit();
        new.starts.shrink_to(0);
        if is_object {
            let mut index = HashTable::with_capacity(new.len());
            for (position, (name, _)) in (0..).zip(Items::Large(&new).iter()) {
                insert(&mut index, name, position);
            }
            new.index = Some(Arc::new(index));
        }
        new
    }

    pub fn len(&self) -> usize {
        self.starts.get(self.pieces.len())
    }

    pub fn memory(&self) -> usize {
        let index = self.index.as_ref().map_or(0, |index| 48 + index.allocation_size());
        let lists = self.pieces.capacity() * size_of::<Piece>() + self.starts.memory();
        SHARING + size_of::<Self>() + lists + index + self.held
    }

    pub fn is_below(&self, bytes: usize) -> bool {
        self.held < bytes
    }

    /// The piece that holds a position, or else the number of pieces.
    fn piece_of(&self, position: usize) -> usize {
        self.starts.count_below(position + 1) - 1
    }

    /// The run that holds a position, the pieces after that run, and the entries before it in the run.
    pub fn seek(&self, position: usize) -> (&[u8], &[Piece], usize) {
        let nth = self.piece_of(position);
        match &self.pieces[nth..] {
            [Piece::Run(run), after @ ..] => (run, after, position - self.starts.get(nth)),
            pieces => (&[], pieces, 0),
        }
    }

    pub fn find(&self, wanted: &[u8]) -> Option<(usize, Value<'_>)> {
        let hash = hash_of(wanted);
        let candidates = self.index.as_ref()?.iter_hash(widen(hash));
        candidates.filter(|(other, _)| *other == hash).find_map(|&(_, position)| {
            let (name, value) = Items::Large(self).get(position as usize)?;
            (name == wanted).then_some((position as usize, value))
        })
    }

    pub fn pack_entries(&self, out: &mut Vec<u8>) {
        for piece in &self.pieces {
            match piece {
                Piece::Run(run) => out.extend_from_slice(run),
                Piece::Large(entry) => {
                    self.is_object.then(|| packed::put_name(&entry.name, out));
                    entry.node.value().pack(out);
                }
            }
        }
    }

    pub fn edit_child(&mut self, position: usize, edit: impl FnOnce(&mut Node)) {
        let nth = self.piece_of(position);
        let before = self.pieces[nth].memory();
        let entry = match &mut self.pieces[nth] {
            Piece::Large(entry) => {
                edit(&mut Arc::make_mut(entry).node);
                let shrunk = entry.packed().map(|_| Arc::clone(entry));
                self.held = self.held - before + self.pieces[nth].memory();
                shrunk
            }
            Piece::Run(_) => self.copy_of(position).map(|mut entry| {
                edit(&mut Arc::make_mut(&mut entry).node);
                entry
            }),
        };
        if let Some(entry) = entry {
            self.rebuild(position..position + 1, |pieces| pieces.push(entry));
        }
    }

    fn copy_of(&self, position: usize) -> Option<Arc<Entry>> {
        if let Piece::Large(entry) = self.pieces.get(self.piece_of(position))? {
            return Some(Arc::clone(entry));
        }
        let (name, value) = Items::Large(self).get(position)?;
        Some(Entry::new(name, Node::Packed(value.packed())))
    }

    /// It leaves the index as it is.
    pub fn splice(&mut self, removed: Range<usize>, entries: &[u8]) {
        self.rebuild(removed, |pieces| pieces.extend(entries));
    }

    pub fn add_member(&mut self, name: &[u8], entry: &[u8]) {
        let position = self.len();
        self.splice(position..position, entry);
        self.index.iter_mut().for_each(|index| insert(Arc::make_mut(index), name, position as u32));
    }

    /// The last member takes its place.
    pub fn remove_member(&mut self, position: usize) {
        let last = self.len() - 1;
        let removed = Items::Large(self).get(position).map(|(name, _)| hash_of(name));
        let (Some(removed), Some(moved)) = (removed, self.copy_of(last)) else { return };
        let moved_hash = moved.hash;
        self.splice(last..last + 1, &[]);
        if position < last {
            self.rebuild(position..position + 1, |pieces| pieces.push(moved));
        }
        let Some(index) = self.index.as_mut().map(Arc::make_mut) else { return };
        if let Ok(entry) = index.find_entry(widen(removed), |it| it.1 as usize == position) {
            entry.remove();
        }
        if let Some(entry) = index.find_mut(widen(moved_hash), |it| it.1 as usize == last) {
            entry.1 = position as u32;
        }
        if index.len() < index.capacity() / 4 {
            index.shrink_to(2 * index.len(), |(hash, _)| widen(*hash));
        }
    }

    /// Makes the pieces around these positions anew, with what `fill` adds in their place.
    fn rebuild(&mut self, removed: Range<usize>, fill: impl FnOnce(&mut Pieces)) {
        let old = self.around(&removed);
        let run = |nth: usize| match self.pieces.get(nth) {
            Some(Piece::Run(run)) => &run[..],
            _ => &[],
        };
        let start = |nth: usize| self.starts.get(nth);
        let mut new = Pieces::new(self.is_object);
        for nth in old.clone().take_while(|&nth| start(nth) < removed.start) {
            let kept = removed.start.min(start(nth + 1)) - start(nth);
            new.extend(packed::take_entries(self.is_object, kept, &mut run(nth)));
        }
        fill(&mut new);
        for nth in old.clone().skip_while(|&nth| start(nth + 1) <= removed.end) {
            let mut rest = run(nth);
            packed::take_entries(self.is_object, removed.end.saturating_sub(start(nth)), &mut rest);
            new.extend(rest);
        }
        new.end_run();
        self.held += new.pieces.iter().map(Piece::memory).sum::<usize>();
        self.starts.splice(old.clone(), &new.starts, new.count);
        self.held -= self.pieces.splice(old, new.pieces).map(|piece| piece.memory()).sum::<usize>();
        if self.pieces.len() < self.pieces.capacity() / 4 {
            self.pieces.shrink_to(2 * self.pieces.len());
            self.starts.shrink_to(2 * self.pieces.len());
        }
    }

    /// The pieces that hold these positions, and short runs beside them, so that those are joined.
    /// Each is a run, or lies within the positions.
    fn around(&self, positions: &Range<usize>) -> Range<usize> {
        let first = self.piece_of(positions.start);
        let end = self.starts.count_below(positions.end).max(first);
        let has_room = |nth: usize, share: usize| match self.pieces.get(nth) {
            Some(Piece::Run(run)) => {
                let count = self.starts.get(nth + 1) - self.starts.get(nth);
                run.len() < LONGEST_PACKED / share && count < Self::MOST_IN_A_RUN / share
            }
            _ => false,
        };
        // What is added between two pieces fills the first.
        let share = if first == end { 1 } else { 2 };
        let before = first.checked_sub(1).filter(|&nth| has_room(nth, share));
        before.unwrap_or(first)..end + usize::from(has_room(end, share))
    }
}

fn insert(index: &mut HashTable<(u32, u32)>, name: &[u8], position: u32) {
    let hash = hash_of(name);
    index.insert_unique(widen(hash), (hash, position), |(hash, _)| widen(*hash));
}

/// Cuts entries into pieces.
struct Pieces {
    is_object: bool,
    pieces: Vec<Piece>,
    starts: Vec<u32>,
    count: u32,
    run: Vec<u8>,
    in_run: u32,
}

impl Pieces {
    fn new(is_object: bool) -> Self {
        let (pieces, starts, run) = (Vec::new(), Vec::new(), Vec::with_capacity(LONGEST_PACKED));
        Self { is_object, pieces, starts, count: 0, run, in_run: 0 }
    }

    fn extend(&mut self, mut entries: &[u8]) {
        while !entries.is_empty() {
            let (all, (name, value)) = (entries, packed::take_entry(self.is_object, &mut entries));
            match value.len().max(name.len()) <= LONGEST_PACKED {
                true => self.add_to_run(&all[..all.len() - entries.len()]),
                false => self.push(Entry::new(name, Node::copy_of(value))),
            }
        }
    }

    fn push(&mut self, entry: Arc<Entry>) {
        if let Some(value) = entry.packed() {
            let mut bytes = Vec::with_capacity(entry.name.len() + value.len() + 2);
            self.is_object.then(|| packed::put_name(&entry.name, &mut bytes));
            bytes.extend_from_slice(value);
            return self.add_to_run(&bytes);
        }
        self.end_run();
        self.add_piece(Piece::Large(entry), 1);
    }

    fn add_to_run(&mut self, entry: &[u8]) {
        let is_full = self.in_run as usize == Container::MOST_IN_A_RUN;
        if is_full || self.run.len() + entry.len() > LONGEST_PACKED {
            self.end_run();
        }
        self.run.extend_from_slice(entry);
        self.in_run += 1;
    }

    fn end_run(&mut self) {
        if self.in_run > 0 {
            self.add_piece(Piece::Run(self.run[..].into()), self.in_run);
            self.run.clear();
            self.in_run = 0;
        }
    }

    fn add_piece(&mut self, piece: Piece, entries: u32) {
        self.pieces.push(piece);
        self.starts.push(self.count);
        self.count += entries;
    }
}
