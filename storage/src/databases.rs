//! The databases, and the indexes that serve them.
//!
//! The first sixteen are always there. The others come in groups of sixteen, each made when one of
//! its databases is first named, so those that are never used cost nothing.

use std::sync::OnceLock;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU16, AtomicUsize};

use crossbeam_utils::CachePadded;

use crate::index::Index;
use crate::keyspace::SessionSlot;
use crate::stats::DbTally;

const GROUP: usize = Db::COUNT;

/// The number of a database.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Db(u16);

impl Db {
    /// How many there usually are. The items of any other take four bytes more.
    pub const COUNT: usize = 16;
    /// How many there can be.
    pub const MOST: usize = 1 << 16;

    /// The usual database with this number, if there is one.
    pub fn new(number: usize) -> Option<Self> {
        Self::numbered(number).filter(|_| number < Self::COUNT)
    }

    /// The same among all that there can be.
    pub fn numbered(number: usize) -> Option<Self> {
        number.try_into().ok().map(Self)
    }

    /// The usual ones, in order. See [`Keyspace::databases`](crate::Keyspace::databases).
    pub fn all() -> impl Iterator<Item = Self> {
        (0..Self::COUNT as u16).map(Self)
    }

    /// Its number.
    #[inline]
    pub fn number(self) -> usize {
        usize::from(self.0)
    }
}

struct Group {
    indexes: [Index; GROUP],
    /// Which index serves each database. Items name their index, so SWAPDB only edits this.
    index_of: [AtomicU16; GROUP],
}

impl Group {
    fn new(nth: usize) -> Self {
        let index_of = std::array::from_fn(|at| AtomicU16::new((nth * GROUP + at) as u16));
        Self { indexes: Default::default(), index_of }
    }
}

/// A group past the first, with each session's tallies of it.
type Later = (Group, Box<[CachePadded<[DbTally; GROUP]>]>);

pub(crate) struct Databases {
    first: Group,
    later: OnceLock<Box<[OnceLock<Box<Later>>]>>,
    /// No group from here on has been made.
    end: AtomicUsize,
    sessions: usize,
}

impl Databases {
    pub fn new(sessions: usize) -> Self {
        Self { first: Group::new(0), later: OnceLock::new(), end: 1.into(), sessions }
    }

    #[cold]
    fn later(&self, number: u16) -> &Later {
        let all =
            self.later.get_or_init(|| (0..Db::MOST / GROUP).map(|_| OnceLock::new()).collect());
        let nth = usize::from(number) / GROUP;
        all[nth].get_or_init(|| {
            self.end.fetch_max(nth + 1, Relaxed);
            Box::new((Group::new(nth), (0..self.sessions).map(|_| Default::default()).collect()))
        })
    }

    #[inline(always)]
    fn group(&self, number: u16) -> &Group {
        if usize::from(number) < GROUP { &self.first } else { &self.later(number).0 }
    }

    #[inline(always)]
    pub fn index(&self, index: u16) -> &Index {
        &self.group(index).indexes[usize::from(index) % GROUP]
    }

    /// It changes only during a pause, which orders it.
    #[inline(always)]
    pub fn index_of(&self, db: Db) -> &AtomicU16 {
        &self.group(db.0).index_of[db.number() % GROUP]
    }

    pub fn db_of(&self, index: u16) -> Db {
        let mut candidates = [index].into_iter().chain(self.in_use()).map(Db);
        candidates.find(|&db| self.index_of(db).load(Relaxed) == index).unwrap_or_default()
    }

    #[inline(always)]
    pub fn tally<'a>(&'a self, index: u16, session: usize, slot: &'a SessionSlot) -> &'a DbTally {
        match slot.tally.dbs.get(usize::from(index)) {
            Some(tally) => tally,
            None => &self.later(index).1[session][usize::from(index) % GROUP],
        }
    }

    /// The numbers in the groups that have been made, of databases and of indexes alike, from this one on.
    pub fn in_use_from(&self, from: usize) -> impl Iterator<Item = u16> + Clone {
        let is_made =
            |&nth: &usize| nth == 0 || self.later.get().is_some_and(|it| it[nth].get().is_some());
        let groups = (from / GROUP..self.end.load(Relaxed)).filter(is_made);
        groups.flat_map(move |nth| (nth * GROUP).max(from)..(nth + 1) * GROUP).map(|it| it as u16)
    }

    pub fn in_use(&self) -> impl Iterator<Item = u16> + Clone {
        self.in_use_from(0)
    }

    pub fn dbs(&self) -> impl Iterator<Item = Db> + Clone {
        self.in_use().map(Db)
    }

    pub fn indexes(&self) -> impl Iterator<Item = &Index> {
        self.in_use().map(|index| self.index(index))
    }
}
