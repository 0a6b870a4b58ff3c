//! What a module type implements, and what it is handed for that.

#![allow(dead_code, reason = "the cargo features decide which of this a build uses")]

use gyre_storage::types::{AnyModuleValue, Module, ModuleValue, Type};
use gyre_storage::{Error, Item, Key, Millis, Txn};

use super::module_id::ModuleId;

/// A type beyond the core ones. Its [`ModuleValue`] gives its size and applies its delta.
///
/// The append-only file holds deltas, so their layout is a stored format.
pub trait ModuleType: ModuleValue {
    /// The nine letters by which the journal names it, and TYPE and RDB too if it has no `RDB_TYPE`.
    const NAME: &'static str;
    /// That of the encoding which it saves. It loads the earlier ones too.
    const VERSION: u16;
    /// For a type that Redis has built in. Its items then go without a module's ID, kinds and end.
    const RDB_TYPE: Option<RdbType> = None;
    /// For a type whose values name other keys.
    const LINKS: Option<Links> = None;
    /// Seeds for the fuzzers. Each is writes to the key `k`, a line each, and then after `|` reads.
    const SAMPLES: &'static [&'static str];

    fn save(&self, out: &mut dyn ModuleWriter);

    /// The input may be damaged. The error is a cause, for a person to read.
    fn load(version: u16, input: &mut dyn ModuleReader) -> Result<Self, String>;

    /// The bytes that a delta adds to a value, or `None` if it is malformed. A replay makes sure of
    /// room for them first.
    fn growth(delta: &[u8]) -> Option<usize>;

    /// Gives the commands that have the effect of a delta, in Redis too.
    fn replicate(delta: &[u8], out: &mut dyn CommandWriter);
}

/// What COPY and RENAME do about the keys that a value names.
#[derive(Clone, Copy)]
pub struct Links {
    /// In place of [`Txn::copy`].
    pub copy: for<'a> fn(&'a Txn<'a>, &Item<'a>, Key) -> Result<(), Error>,
    pub renamed: Renamed,
}

/// Follows the move of an item to a new key. Returns the other keys that it has changed.
pub type Renamed = for<'a> fn(&'a Txn<'a>, &Item<'a>, Key) -> Result<Vec<Key<'a>>, Error>;

/// A type byte of its own in Redis's RDB.
#[derive(Clone, Copy)]
pub struct RdbType {
    pub code: u8,
    /// The first version of RDB that has it.
    pub since: u16,
    /// Finds the end of a value, which nothing marks.
    pub skip: fn(&mut dyn ModuleSkipper) -> Result<(), String>,
}

/// Passes over the items of a value of an [`RdbType`].
pub trait ModuleSkipper {
    fn unsigned(&mut self) -> Result<u64, String>;
    /// A signed one, or a double.
    fn skip_number(&mut self) -> Result<(), String>;
    fn skip_string(&mut self) -> Result<(), String>;
}

/// Takes the next part of a string.
pub type PutPart<'a> = &'a mut dyn FnMut(&[u8]);

/// Takes the items of a value in RDB.
pub trait ModuleWriter {
    fn unsigned(&mut self, number: u64);
    fn signed(&mut self, number: i64);
    fn double(&mut self, number: f64);
    fn string(&mut self, bytes: &[u8]);

    /// A string of this length that need never be whole in memory. `write` hands over its parts.
    fn string_in_parts(&mut self, len: usize, write: &mut dyn FnMut(PutPart)) {
        let mut whole = Vec::with_capacity(len);
        write(&mut |part| whole.extend_from_slice(part));
        self.string(&whole);
    }

    /// A string that zeros fill up to `len` bytes.
    fn padded_string(&mut self, bytes: &[u8], len: usize) {
        self.string(&[bytes, &vec![0; len - bytes.len()]].concat());
    }

    /// The name of the value's key, as a string. In a payload it is empty.
    fn key(&mut self) {
        self.string(b"");
    }

    /// False for DUMP, whose value may be restored under any name and on any server.
    fn keeps_links(&self) -> bool {
        true
    }
}

/// Gives the items of a value in RDB. Each method fails if the next item is of another kind.
pub trait ModuleReader {
    fn unsigned(&mut self) -> Result<u64, String>;
    fn signed(&mut self) -> Result<i64, String>;
    fn double(&mut self) -> Result<f64, String>;
    fn string(&mut self) -> Result<Vec<u8>, String>;

    /// Appends a string that must have this length. Memory is taken only as its bytes arrive.
    fn append_string(&mut self, len: u64, out: &mut Vec<u8>) -> Result<(), String>;
}

/// Takes commands on one key.
pub trait CommandWriter {
    /// Starts a command with its name and the key. This many arguments must follow.
    fn command(&mut self, name: &str, arguments: usize);
    fn argument(&mut self, bytes: &[u8]);
}

/// A module type's value that is in no keyspace yet.
pub trait LoadedValue: Send {
    fn as_any(&self) -> AnyModuleValue<'_>;
    fn size(&self) -> usize;
    fn store(self: Box<Self>, txn: &Txn, key: Key, deadline: Option<Millis>) -> Result<(), Error>;
}

impl<T: ModuleType> LoadedValue for T {
    fn as_any(&self) -> AnyModuleValue<'_> {
        AnyModuleValue::of(self)
    }

    fn size(&self) -> usize {
        self.memory()
    }

    fn store(self: Box<Self>, txn: &Txn, key: Key, deadline: Option<Millis>) -> Result<(), Error> {
        txn.put(key, Module::new(*self), deadline)
    }
}

type Load = fn(u16, &mut dyn ModuleReader) -> Result<Box<dyn LoadedValue>, String>;

/// A [`ModuleType`] as a record of functions, for code that learns the type only as it runs.
#[derive(Clone, Copy)]
pub struct ModuleMethods {
    pub id: ModuleId,
    pub rdb_type: Option<RdbType>,
    pub links: Option<Links>,
    pub value_type: Type,
    pub samples: &'static [&'static str],
    pub save: fn(AnyModuleValue, &mut dyn ModuleWriter),
    pub load: Load,
    pub growth: fn(&[u8]) -> Option<usize>,
    /// As [`Txn::redo_as`].
    pub redo: fn(&Txn, Key, bool, &[u8]) -> Result<bool, Error>,
    pub replicate: fn(&[u8], &mut dyn CommandWriter),
}

impl ModuleMethods {
    pub const fn of<T: ModuleType>() -> Self {
        Self {
            id: ModuleId::new(T::NAME, T::VERSION),
            rdb_type: T::RDB_TYPE,
            links: T::LINKS,
            value_type: T::TYPE,
            samples: T::SAMPLES,
            save: |value, out| _ = value.with(|value: &T| value.save(out)),
            load: |version, input| match T::load(version, input)? {
                value if value.is_void() => {
                    Err(format!("a value of the type {} is empty", T::NAME))
                }
                value => Ok(Box::new(value)),
            },
            growth: T::growth,
            redo: redo::<T>,
            replicate: T::replicate,
        }
    }
}

/// A few bytes of a delta can ask for any amount of memory.
fn redo<T: ModuleType>(txn: &Txn, key: Key, is_new: bool, delta: &[u8]) -> Result<bool, Error> {
    let Some(growth) = T::growth(delta) else { return Ok(false) };
    if growth > delta.len() && (is_new || txn.peek(key)?.is_some()) {
        txn.plan(growth)?;
        txn.require(growth, 0)?;
    }
    txn.redo_as::<Module<T>>(key, is_new, delta)
}
