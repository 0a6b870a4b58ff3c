//! Making a value of its bytes.

use std::borrow::Cow;
use std::sync::Arc;

use gyre_storage::types::{Collection, End, Hash, List, Set, SortedSet, Stream};
use gyre_storage::{Contents, Error, Key, MemcachedMetadata, Millis, Txn, Value};

use super::element::Element;
use super::pack::{Layout, Pack};
use super::source::{Cursor, Source, Strings};
use super::{LONGEST_COPIED, Result, code, ensure, module, stream};
use crate::wire::types::{self, LoadedValue};

/// Redis refuses a later one, which Valkey can have. It is in the year 10889.
pub const LAST_FIELD_DEADLINE: Millis = (1 << 48) - 1;

/// A value that is in no keyspace yet.
pub struct Decoded<'a>(Form<'a>);

enum Form<'a> {
    String(Cow<'a, [u8]>),
    Hash(Hash),
    List(List),
    Set(Set),
    SortedSet(SortedSet),
    Stream(Box<Stream>),
    Module(Box<dyn LoadedValue>),
}

impl From<Vec<u8>> for Decoded<'_> {
    fn from(string: Vec<u8>) -> Self {
        Self(Form::String(string.into()))
    }
}

impl Decoded<'_> {
    /// Replaces the key's value, less the fields that have expired. An empty collection removes it.
    #[inline]
    pub fn store(
        self,
        txn: &Txn,
        key: Key,
        deadline: Option<Millis>,
        metadata: MemcachedMetadata,
    ) -> std::result::Result<(), Error> {
        match self.0 {
            Form::String(Cow::Owned(mut bytes)) if bytes.len() > LONGEST_COPIED => {
                bytes.shrink_to_fit();
                txn.set_with_metadata(key, Value::Shared(&Arc::new(bytes)), deadline, metadata)
            }
            Form::String(bytes) if metadata == MemcachedMetadata::default() => {
                txn.set(key, Value::Bytes(&bytes), deadline)
            }
            Form::String(bytes) => {
                txn.set_with_metadata(key, Value::Bytes(&bytes), deadline, metadata)
            }
            Form::Hash(mut hash) => {
                hash.expire(txn.now(), usize::MAX);
                txn.put(key, unchanged(hash), deadline)
            }
            Form::List(list) => txn.put(key, unchanged(list), deadline),
            Form::Set(set) => txn.put(key, unchanged(set), deadline),
            Form::SortedSet(set) => txn.put(key, unchanged(set), deadline),
            Form::Stream(stream) => txn.put(key, unchanged(*stream), deadline),
            Form::Module(value) => value.store(txn, key, deadline),
        }
    }

    /// About the memory that it takes.
    pub fn memory(&self) -> usize {
        fn of(value: &impl Collection) -> usize {
            value.memory()
        }
        match &self.0 {
            Form::String(bytes) => bytes.len(),
            Form::Hash(hash) => of(hash),
            Form::List(list) => of(list),
            Form::Set(set) => of(set),
            Form::SortedSet(set) => of(set),
            Form::Stream(stream) => of(&**stream),
            Form::Module(value) => value.size(),
        }
    }

    /// Whether it is a collection that no key can hold.
    pub fn is_void(&self) -> bool {
        match &self.0 {
            Form::String(_) | Form::Stream(_) | Form::Module(_) => false,
            Form::Hash(hash) => hash.is_empty(),
            Form::List(list) => list.is_empty(),
            Form::Set(set) => set.is_empty(),
            Form::SortedSet(set) => set.is_empty(),
        }
    }

    pub fn contents(&self) -> Contents<'_> {
        match &self.0 {
            Form::String(bytes) => Contents::String(bytes),
            Form::Hash(hash) => Contents::Hash(hash),
            Form::List(list) => Contents::List(list),
            Form::Set(set) => Contents::Set(set),
            Form::SortedSet(set) => Contents::SortedSet(set),
            Form::Stream(stream) => Contents::Stream(stream),
            Form::Module(value) => Contents::Module(value.as_any()),
        }
    }
}

/// Building a value must not count as a change by the first command that opens it.
fn unchanged<T: Collection>(mut value: T) -> T {
    value.take_changed();
    value
}

/// Takes a type byte and a value.
#[inline]
pub fn decode(value: &[u8]) -> Result<Decoded<'_>> {
    let mut rest = Cursor(value);
    decode_as(rest.byte()?, rest)
}

#[inline]
pub(super) fn decode_as(code: u8, mut rest: Cursor<'_>) -> Result<Decoded<'_>> {
    let value = decode_from(code, &mut rest)?;
    ensure(rest.0.is_empty(), "bytes are left over after a value")?;
    Ok(value)
}

#[inline]
pub(super) fn decode_from<'a>(code: u8, rest: &mut impl Strings<'a>) -> Result<Decoded<'a>> {
    Ok(Decoded(if code == code::STRING {
        Form::String(rest.string()?)
    } else {
        collection(code, rest)?
    }))
}

fn collection<'a>(code: u8, rest: &mut impl Strings<'a>) -> Result<Form<'static>> {
    Ok(match code {
        code::LIST => Form::List(counted(rest, |list: &mut List, rest| {
            rest.string().map(|element| list.push(End::Back, &element))
        })?),
        code::LIST_ZIPLIST => Form::List(packed(rest, Layout::Ziplist, push)?),
        code::QUICKLIST_1 => {
            Form::List(counted(rest, |list, rest| unpack(list, rest, Layout::Ziplist, push))?)
        }
        code::QUICKLIST_2 => Form::List(counted(rest, quicklist_node)?),

        code::SET => Form::Set(counted(rest, |set, rest| add_member(set, &rest.string()?))?),
        code::SET_INTSET => Form::Set(packed(rest, Layout::Intset, packed_member)?),
        code::SET_LISTPACK => Form::Set(packed(rest, Layout::Listpack, packed_member)?),

        code::ZSET_TEXT => Form::SortedSet(counted(rest, |set, rest| {
            add_scored(set, &rest.string()?, text_score(rest)?)
        })?),
        code::ZSET => Form::SortedSet(counted(rest, |set, rest| {
            add_scored(set, &rest.string()?, f64::from_le_bytes(rest.array()?))
        })?),
        code::ZSET_ZIPLIST => Form::SortedSet(packed(rest, Layout::Ziplist, packed_scored)?),
        code::ZSET_LISTPACK => Form::SortedSet(packed(rest, Layout::Listpack, packed_scored)?),

        code::STREAM_1 | code::STREAM_2 | code::STREAM_3 | code::STREAM_4 | code::STREAM_5 => {
            Form::Stream(Box::new(stream::read(code, rest)?))
        }
        code::MODULE => Form::Module(module::read(code, rest)?),
        _ if types::find_rdb_type(code).is_some() => Form::Module(module::read(code, rest)?),
        _ => Form::Hash(hash(code, rest)?),
    })
}

fn hash<'a>(code: u8, rest: &mut impl Strings<'a>) -> Result<Hash> {
    match code {
        code::HASH => {
            counted(rest, |hash, rest| add_field(hash, &rest.string()?, &rest.string()?, None))
        }
        code::HASH_ZIPMAP => packed(rest, Layout::Zipmap, packed_field),
        code::HASH_ZIPLIST => packed(rest, Layout::Ziplist, packed_field),
        code::HASH_LISTPACK => packed(rest, Layout::Listpack, packed_field),
        code::EXPIRING_HASH | code::EXPIRING_HASH_DRAFT => {
            // A field's number is 0 for no deadline, and 1 for the earliest.
            let earliest = if code == code::EXPIRING_HASH { rest.time()? } else { Some(1) };
            let earliest = earliest.ok_or("the deadlines of a hash are damaged")?;
            counted(rest, |hash, rest| {
                let later = rest.length()?.checked_sub(1);
                let deadline = later.map(|later| earliest.saturating_add(later));
                add_field(hash, &rest.string()?, &rest.string()?, deadline)
            })
        }
        code::EXPIRING_HASH_LISTPACK => {
            rest.time()?;
            packed(rest, Layout::Listpack, packed_expiring_field)
        }
        code::EXPIRING_HASH_LISTPACK_DRAFT => packed(rest, Layout::Listpack, packed_expiring_field),
        code::EXPIRING_HASH_VALKEY => counted(rest, |hash, rest| {
            add_field(hash, &rest.string()?, &rest.string()?, rest.time()?)
        }),
        _ => Err(code::unknown(code)),
    }
}

/// Reads a count, and calls `add` that many times.
fn counted<T: Default, S: Source>(
    rest: &mut S,
    add: impl Fn(&mut T, &mut S) -> Result,
) -> Result<T> {
    let mut value = T::default();
    (0..rest.length()?).try_for_each(|_| add(&mut value, rest))?;
    Ok(value)
}

/// Adds a member, given its first element and the pack that has any others.
trait AddPacked<T>: Fn(&mut T, &[u8], &mut Pack) -> Result {}
impl<T, F: Fn(&mut T, &[u8], &mut Pack) -> Result> AddPacked<T> for F {}

fn packed<'a, T: Default>(
    rest: &mut impl Strings<'a>,
    layout: Layout,
    add: impl AddPacked<T>,
) -> Result<T> {
    let mut value = T::default();
    unpack(&mut value, rest, layout, add)?;
    Ok(value)
}

fn unpack<'a, T>(
    value: &mut T,
    rest: &mut impl Strings<'a>,
    layout: Layout,
    add: impl AddPacked<T>,
) -> Result {
    let bytes = rest.container()?;
    let mut pack = Pack::open(layout, &bytes)?;
    while let Some(first) = pack.next()? {
        add(value, first.text(&mut itoa::Buffer::new()), &mut pack)?;
    }
    Ok(())
}

fn quicklist_node<'a>(list: &mut List, rest: &mut impl Strings<'a>) -> Result {
    match rest.length()? {
        code::NODE_PLAIN => rest.string().map(|element| list.push(End::Back, &element)),
        code::NODE_PACKED => unpack(list, rest, Layout::Listpack, push),
        other => Err(format!("unknown kind of list node {other}")),
    }
}

fn push(list: &mut List, element: &[u8], _: &mut Pack) -> Result {
    list.push(End::Back, element);
    Ok(())
}

fn packed_member(set: &mut Set, member: &[u8], _: &mut Pack) -> Result {
    add_member(set, member)
}

fn add_member(set: &mut Set, member: &[u8]) -> Result {
    ensure(set.insert(member), "a set has a member twice")
}

fn text_score<'a>(rest: &mut impl Strings<'a>) -> Result<f64> {
    match rest.byte()? {
        code::SCORE_NAN => Ok(f64::NAN),
        code::SCORE_INFINITY => Ok(f64::INFINITY),
        code::SCORE_MINUS_INFINITY => Ok(f64::NEG_INFINITY),
        len => Element::Bytes(&rest.bytes(len.into())?).score(),
    }
}

fn packed_scored(set: &mut SortedSet, member: &[u8], pack: &mut Pack) -> Result {
    add_scored(set, member, pack.element()?.score()?)
}

fn add_scored(set: &mut SortedSet, member: &[u8], score: f64) -> Result {
    ensure(!score.is_nan(), "a score is not a number")?;
    let (old, _) = set.update(member, |_| Some(score));
    ensure(old.is_none(), "a sorted set has a member twice")
}

fn packed_field(hash: &mut Hash, field: &[u8], pack: &mut Pack) -> Result {
    add_field(hash, field, pack.element()?.text(&mut itoa::Buffer::new()), None)
}

fn packed_expiring_field(hash: &mut Hash, field: &[u8], pack: &mut Pack) -> Result {
    let (value, deadline) = (pack.element()?, pack.integer()?);
    let deadline = (deadline != 0).then_some(deadline.max(0).cast_unsigned());
    add_field(hash, field, value.text(&mut itoa::Buffer::new()), deadline)
}

fn add_field(hash: &mut Hash, field: &[u8], value: &[u8], deadline: Option<Millis>) -> Result {
    ensure(hash.insert(field, value), "a hash has a field twice")?;
    if let Some(deadline) = deadline {
        hash.set_deadline(field, deadline.min(LAST_FIELD_DEADLINE));
    }
    Ok(())
}
