//! Effects as the append-only file has them. docs/persistence.md has the layout, which is a stored format.

use gyre_storage::types::Kind;
use gyre_storage::{Contents, Db, Effect, MemcachedMetadata, Millis, Record};

use super::definition::Definition;
use super::rdb;
use super::types::{self, ModuleId};

const PUT_STRING: u8 = 1;
const PUT: u8 = 2;
const REMOVE: u8 = 3;
const RETAG: u8 = 4;
const EDIT: u8 = 5;
const CREATE: u8 = 6;
const COPY: u8 = 7;
const MOVE: u8 = 8;
const FLUSH: u8 = 9;
const SWAP: u8 = 10;
const LOAD_LIBRARY: u8 = 11;
const DELETE_LIBRARY: u8 = 12;
const FLUSH_LIBRARIES: u8 = 13;
const EDIT_MODULE: u8 = 14;
const CREATE_MODULE: u8 = 15;
const DEFINE: u8 = 16;

/// In the place of a database's byte, it says that a longer number follows.
const LATER_DB: u8 = 0xff;

const HAS_DEADLINE: u8 = 1;
const HAS_FLAGS: u8 = 1 << 1;
const IS_STALE: u8 = 1 << 2;

/// By their codes.
const KINDS: [Kind; 6] =
    [Kind::String, Kind::Hash, Kind::List, Kind::Set, Kind::SortedSet, Kind::Stream];

/// A change to the libraries of functions.
#[derive(Clone, Copy)]
pub enum LibraryChange<'a> {
    Load { source: &'a [u8] },
    Delete { name: &'a [u8] },
    Flush,
}

/// An effect that has been read.
#[derive(Clone, Copy)]
pub enum Journaled<'a> {
    Effect(Effect<'a>),
    /// A collection, which is still in RDB's encoding.
    Put {
        db: Db,
        key: &'a [u8],
        deadline: Option<Millis>,
        metadata: MemcachedMetadata,
        value: &'a [u8],
    },
    Library(LibraryChange<'a>),
    Definition(Definition<'a>),
}

impl<'a> Journaled<'a> {
    /// Whether it is about no key, and is made by a command.
    pub fn is_command(&self) -> bool {
        matches!(self, Self::Library(_) | Self::Definition(_))
    }

    /// The key, unless it concerns more than one.
    pub fn only_key(&self) -> Option<(Db, &'a [u8])> {
        match *self {
            Self::Put { db, key, .. }
            | Self::Effect(
                Effect::Put(Record { db, key, .. })
                | Effect::Remove { db, key }
                | Effect::Retag { db, key, .. }
                | Effect::Edit { db, key, .. }
                | Effect::ModuleEdit { db, key, .. },
            ) => Some((db, key)),
            _ => None,
        }
    }
}

#[inline]
pub fn write(effect: &Effect, out: &mut Vec<u8>) {
    let mut out = Writer(out);
    match *effect {
        Effect::Put(Record {
            db,
            key,
            deadline,
            marks: metadata,
            contents: Contents::String(value),
            ..
        }) => out.byte(PUT_STRING).key(db, key).tags(deadline, metadata).string(value),
        Effect::Put(Record { db, key, contents, .. }) if !rdb::can_hold(contents) => {
            out.byte(REMOVE).key(db, key)
        }
        Effect::Put(Record { db, key, deadline, marks: metadata, contents, .. }) => {
            out.byte(PUT).key(db, key).tags(deadline, metadata).collection(contents)
        }
        Effect::Remove { db, key } => out.byte(REMOVE).key(db, key),
        Effect::Retag { db, key, deadline, marks: metadata } => {
            out.byte(RETAG).key(db, key).tags(deadline, metadata)
        }
        Effect::Edit { db, key, kind, is_new, steps: delta } => {
            let code =
                KINDS.iter().position(|&known| known == kind).expect("every kind has a code");
            out.byte(if is_new { CREATE } else { EDIT }).key(db, key).byte(code as u8).string(delta)
        }
        Effect::ModuleEdit { db, key, value_type, is_new, delta } => {
            let code = if is_new { CREATE_MODULE } else { EDIT_MODULE };
            match types::module_of(value_type) {
                Some(methods) => out.byte(code).key(db, key).number(methods.id.0).string(delta),
                None => out.byte(REMOVE).key(db, key),
            }
        }
        Effect::Copy { from, to, moves } => {
            out.byte(if moves { MOVE } else { COPY }).key(from.0, from.1).key(to.0, to.1)
        }
        Effect::Flush(db) => out.byte(FLUSH).db(db),
        Effect::Swap(first, second) => out.byte(SWAP).db(first).db(second),
        _ => unreachable!("every effect has a code"),
    };
}

/// The effect of a string's record, but for the string's own `len` bytes, which come last.
pub fn write_without_string(record: &Record, len: usize, out: &mut Vec<u8>) {
    let Record { db, key, deadline, marks: metadata, .. } = *record;
    Writer(out).byte(PUT_STRING).key(db, key).tags(deadline, metadata).number(len as u64);
}

/// Takes an [encoded](Definition::encode) one.
#[allow(dead_code, reason = "the cargo features decide whether there are any")]
pub fn write_definition(definition: &[u8], out: &mut Vec<u8>) {
    Writer(out).byte(DEFINE).string(definition);
}

impl LibraryChange<'_> {
    pub fn write(self, out: &mut Vec<u8>) {
        let mut out = Writer(out);
        match self {
            Self::Load { source } => out.byte(LOAD_LIBRARY).string(source),
            Self::Delete { name } => out.byte(DELETE_LIBRARY).string(name),
            Self::Flush => out.byte(FLUSH_LIBRARIES),
        };
    }
}

struct Writer<'a>(&'a mut Vec<u8>);

impl Writer<'_> {
    fn byte(&mut self, byte: u8) -> &mut Self {
        self.0.push(byte);
        self
    }

    fn number(&mut self, mut number: u64) -> &mut Self {
        while number >= 0x80 {
            self.byte(number as u8 | 0x80);
            number >>= 7;
        }
        self.byte(number as u8)
    }

    fn string(&mut self, bytes: &[u8]) -> &mut Self {
        self.number(bytes.len() as u64).0.extend_from_slice(bytes);
        self
    }

    fn db(&mut self, db: Db) -> &mut Self {
        match Db::new(db.number()) {
            Some(_) => self.byte(db.number() as u8),
            None => self.byte(LATER_DB).number(db.number() as u64),
        }
    }

    fn key(&mut self, db: Db, key: &[u8]) -> &mut Self {
        self.db(db).string(key)
    }

    fn tags(&mut self, deadline: Option<Millis>, metadata: MemcachedMetadata) -> &mut Self {
        let flags = (metadata.flags != 0).then_some(u64::from(metadata.flags));
        let bit = |bit, is_set| if is_set { bit } else { 0 };
        self.byte(
            bit(HAS_DEADLINE, deadline.is_some())
                | bit(HAS_FLAGS, flags.is_some())
                | bit(IS_STALE, metadata.stale),
        );
        deadline.into_iter().chain(flags).fold(self, |out, number| out.number(number))
    }

    /// Its length is known only afterwards, and so has a fixed width.
    fn collection(&mut self, contents: Contents) -> &mut Self {
        self.0.extend([0; 8]);
        let start = self.0.len();
        rdb::write_value(contents, self.0);
        let len = (self.0.len() - start) as u64;
        self.0[start - 8..start].copy_from_slice(&len.to_le_bytes());
        self
    }
}

/// Takes the first effect off these bytes.
pub fn read<'a>(bytes: &mut &'a [u8]) -> Result<Journaled<'a>, String> {
    read_before(bytes, None)
}

/// The same, for bytes that are followed by a `string` which lies apart.
pub fn read_before<'a>(
    bytes: &mut &'a [u8],
    string: Option<&'a [u8]>,
) -> Result<Journaled<'a>, String> {
    let mut input = Reader(bytes, string);
    let code = input.byte().unwrap_or_default();
    let effect = match code {
        EDIT_MODULE | CREATE_MODULE => input.module_edit(code == CREATE_MODULE).transpose()?,
        _ => input.effect(code),
    };
    effect.ok_or_else(|| format!("an effect of the type {code} is unknown or malformed"))
}

struct Reader<'r, 'a>(&'r mut &'a [u8], Option<&'a [u8]>);

impl<'a> Reader<'_, 'a> {
    fn effect(&mut self, code: u8) -> Option<Journaled<'a>> {
        let library = |change| Some(Journaled::Library(change));
        Some(Journaled::Effect(match code {
            PUT_STRING | PUT | RETAG => {
                let ((db, key), (deadline, metadata)) = (self.key()?, self.tags()?);
                match code {
                    RETAG => Effect::Retag { db, key, deadline, marks: metadata },
                    PUT => {
                        return Some(Journaled::Put {
                            db,
                            key,
                            deadline,
                            metadata,
                            value: self.collection()?,
                        });
                    }
                    _ => {
                        let contents = Contents::String(self.string()?);
                        Effect::Put(Record::new(db, key, deadline, metadata, contents))
                    }
                }
            }
            REMOVE => self.key().map(|(db, key)| Effect::Remove { db, key })?,
            EDIT | CREATE => {
                let ((db, key), kind) = (self.key()?, *KINDS.get(usize::from(self.byte()?))?);
                Effect::Edit { db, key, kind, is_new: code == CREATE, steps: self.string()? }
            }
            COPY | MOVE => Effect::Copy { from: self.key()?, to: self.key()?, moves: code == MOVE },
            FLUSH => Effect::Flush(self.db()?),
            SWAP => Effect::Swap(self.db()?, self.db()?),
            LOAD_LIBRARY => return library(LibraryChange::Load { source: self.string()? }),
            DELETE_LIBRARY => return library(LibraryChange::Delete { name: self.string()? }),
            DEFINE => return Definition::parse(self.string()?).map(Journaled::Definition),
            FLUSH_LIBRARIES => return library(LibraryChange::Flush),
            _ => return None,
        }))
    }

    /// The error is for one that is well formed, but of a type that this build lacks.
    fn module_edit(&mut self, is_new: bool) -> Option<Result<Journaled<'a>, String>> {
        let ((db, key), id, delta) = (self.key()?, ModuleId(self.number()?), self.string()?);
        Some(match types::find_module(id).map(|methods| methods.value_type) {
            Ok(value_type) => {
                Ok(Journaled::Effect(Effect::ModuleEdit { db, key, value_type, is_new, delta }))
            }
            Err(what) => Err(rdb::refuse_key(key, &what)),
        })
    }

    fn byte(&mut self) -> Option<u8> {
        self.0.split_off_first().copied()
    }

    fn number(&mut self) -> Option<u64> {
        let mut number = 0;
        for shift in (0..64).step_by(7) {
            let byte = self.byte()?;
            number |= u64::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                return Some(number);
            }
        }
        None
    }

    /// Replies and snapshots have it as a signed number.
    fn time(&mut self) -> Option<Millis> {
        self.number().filter(|&time| i64::try_from(time).is_ok())
    }

    fn string(&mut self) -> Option<&'a [u8]> {
        let len = self.number()?.try_into().ok()?;
        self.0.split_off(..len).or_else(|| self.1.filter(|apart| apart.len() == len))
    }

    fn db(&mut self) -> Option<Db> {
        match self.byte()? {
            LATER_DB => Db::numbered(self.number()?.try_into().ok()?),
            number => Db::new(number.into()),
        }
    }

    fn key(&mut self) -> Option<(Db, &'a [u8])> {
        Some((self.db()?, self.string()?))
    }

    fn tags(&mut self) -> Option<(Option<Millis>, MemcachedMetadata)> {
        let (bits, mut metadata) =
            (self.byte().filter(|&bits| bits < 2 * IS_STALE)?, MemcachedMetadata::default());
        let deadline = if bits & HAS_DEADLINE != 0 { Some(self.time()?) } else { None };
        metadata.flags = if bits & HAS_FLAGS != 0 { self.number()?.try_into().ok()? } else { 0 };
        metadata.stale = bits & IS_STALE != 0;
        Some((deadline, metadata))
    }

    fn collection(&mut self) -> Option<&'a [u8]> {
        let len = u64::from_le_bytes(self.0.split_off(..8)?.try_into().ok()?);
        self.0.split_off(..len.try_into().ok()?)
    }
}

#[cfg(test)]
mod tests {
    use gyre_storage::types::{AnyModuleValue, ModuleValue, Type};

    use super::*;

    #[test]
    fn a_deadline_that_no_command_can_set_is_malformed() {
        let is_read = |deadline| {
            let (db, metadata, mut bytes) =
                (Db::default(), MemcachedMetadata::default(), Vec::new());
            write(
                &Effect::Retag { db, key: b"k", deadline: Some(deadline), marks: metadata },
                &mut bytes,
            );
            read(&mut &bytes[..]).is_ok()
        };
        assert_eq!([(1 << 63) - 1, 1 << 63].map(is_read), [true, false]);
    }

    #[derive(Clone, Default)]
    struct Unregistered;

    impl ModuleValue for Unregistered {
        const TYPE: Type = Type::module(47);

        fn from_bytes(_: Vec<u8>) -> Self {
            Self
        }

        fn as_bytes(&self) -> Option<&[u8]> {
            None
        }

        fn write_bytes(&self, _: &mut Vec<u8>) {}

        fn memory(&self) -> usize {
            0
        }

        fn is_void(&self) -> bool {
            false
        }

        fn apply(&mut self, _: &[u8]) -> Option<()> {
            None
        }
    }

    #[test]
    fn a_key_of_a_type_that_is_not_registered_is_left_out_of_files() {
        let (db, key, value_type) = (Db::default(), b"k", Unregistered::TYPE);
        let contents = Contents::Module(AnyModuleValue::of(&Unregistered));
        let record = Record::new(db, key, Some(1), MemcachedMetadata::default(), contents);
        let edit = Effect::ModuleEdit { db, key, value_type, is_new: true, delta: b"delta" };
        let (mut journal, mut snapshot) = (Vec::new(), Vec::new());
        [Effect::Put(record), edit].iter().for_each(|effect| write(effect, &mut journal));
        rdb::write_record(&record, Some(db), &mut snapshot);
        assert_eq!((journal, snapshot), ([REMOVE, 0, 1, b'k'].repeat(2), Vec::new()));
    }
}
