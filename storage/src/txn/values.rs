//! Reading and storing values by their type.

use std::any::Any;
use std::cell::RefCell;
use std::ops::Deref;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::{Editing, Mode, Obstacle, Txn};
use crate::keyspace::Shared;
use crate::store::{Draft, HeapValue, Reading};
use crate::types::{Collection, Kind, MAX_PACKED, Text, Type};
use crate::{Contents, Error, Item, Key, Lease, MemcachedMetadata, Millis, NEVER, Result, Value};

const MOST_SPARE_BUFFERS: usize = 16;
const BUFFER_LEN: usize = 2 * MAX_PACKED;

/// The buffers in which a session works on packed values.
#[derive(Default)]
pub(crate) struct Buffers(RefCell<Vec<Vec<u8>>>);

impl Buffers {
    pub(super) fn unpack<T: Collection>(&self, bytes: &[u8]) -> T {
        let spare = self.0.borrow_mut().pop();
        let mut buffer = spare.unwrap_or_else(|| Vec::with_capacity(bytes.len()));
        buffer.extend_from_slice(bytes);
        T::unpack(buffer)
    }

    pub(super) fn take(&self) -> Vec<u8> {
        self.0.borrow_mut().pop().unwrap_or_default()
    }

    pub(super) fn recycle(&self, value: impl Collection) {
        self.give_back(value.into_buffer());
    }

    #[inline]
    pub(super) fn give_back(&self, mut buffer: Vec<u8>) {
        let mut spare = self.0.borrow_mut();
        if (1..=BUFFER_LEN).contains(&buffer.capacity()) && spare.len() < MOST_SPARE_BUFFERS {
            buffer.clear();
            spare.push(buffer);
        }
    }
}

/// The bytes of a string, as they were when it was read.
#[derive(Clone)]
pub struct Str<'a>(Source<'a>);

#[derive(Clone)]
enum Source<'a> {
    Item(&'a [u8]),
    Heap(Arc<Vec<u8>>),
}

impl Default for Str<'_> {
    fn default() -> Self {
        Self(Source::Item(&[]))
    }
}

impl Deref for Str<'_> {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        match &self.0 {
            Source::Item(bytes) => bytes,
            Source::Heap(bytes) => bytes,
        }
    }
}

/// A value that is open for reading.
pub struct Ref<'t, T: Collection>(Form<'t, T>);

enum Form<'t, T> {
    Packed(T, &'t Buffers),
    /// With the value's count of holds, if its key is locked.
    Heap(Reading<'t>, Option<&'t HeapValue>),
    /// What is left of a heap-encoded value that has parts which have expired.
    Remainder(
        T,
        Option<&'t HeapValue>,
        #[allow(dead_code, reason = "it holds off edits")] Reading<'t>,
    ),
}

impl<T: Collection> Deref for Ref<'_, T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        match &self.0 {
            Form::Packed(value, _) | Form::Remainder(value, ..) => value,
            Form::Heap(value, _) => {
                (&***value as &dyn Any).downcast_ref().expect("its kind was checked")
            }
        }
    }
}

impl<T: Collection> Drop for Ref<'_, T> {
    fn drop(&mut self) {
        match &mut self.0 {
            Form::Packed(value, buffers) => buffers.recycle(std::mem::take(value)),
            Form::Heap(_, held) | Form::Remainder(_, held, _) => {
                held.inspect(|heap_value| {
                    heap_value.held.store(heap_value.held.load(Relaxed) - 1, Relaxed)
                });
            }
        }
    }
}

impl<'a> Txn<'a> {
    /// The bytes of an item that is a string.
    #[inline]
    pub fn string(&self, item: &Item<'a>) -> Result<Str<'a>> {
        match (item.value_type, item.heap_value, item.is_cold | item.is_compressed) {
            (Type::STRING, None, false) => Ok(Str(Source::Item(item.value))),
            _ => self.shared_string(*item),
        }
    }

    #[cold]
    fn shared_string(&self, item: Item<'a>) -> Result<Str<'a>> {
        Ok(Str(Source::Heap(match item.heap_value.is_none() && item.value_type == Type::STRING {
            true => self.cold_bytes(&item)?,
            false => self.open::<Text>(&item)?.share(),
        })))
    }

    /// Keeps the `string` of an item readable after the command. `None` means that too much memory
    /// is held that way already, and it must be copied.
    pub fn lease(&self, item: &Item<'a>, string: &Str) -> Option<Lease> {
        match &string.0 {
            Source::Item(_) => self.handle.lease(self.view.guard, item),
            Source::Heap(bytes) => Some(Arc::clone(bytes).into()),
        }
    }

    /// Opens the value of an item that this command has just read.
    pub fn open<T: Collection>(&self, item: &Item<'a>) -> Result<Ref<'a, T>> {
        if item.value_type != T::TYPE {
            return Err(Error::WrongType);
        }
        let Some(heap_value) = item.heap_value else {
            return Ok(Ref(Form::Packed(self.copy_of(item)?, &self.local.buffers)));
        };
        let (value, is_unlocked) = self.read_heap_value(item, heap_value)?;
        let whole = || (&**value as &dyn Any).downcast_ref().expect("its kind was checked");
        let remainder =
            (heap_value.due() < self.view.now).then(|| self.remainder(whole())).transpose()?;
        let held = (!is_unlocked).then_some(&**heap_value);
        held.inspect(|heap_value| {
            heap_value.held.store(heap_value.held.load(Relaxed) + 1, Relaxed)
        });
        Ok(Ref(match remainder {
            None => Form::Heap(value, held),
            Some(remainder) => Form::Remainder(remainder, held, value),
        }))
    }

    /// Shows the value of an item that this command has just read, whatever its type.
    pub fn with_contents<T>(&self, item: &Item<'a>, show: impl FnOnce(Contents) -> T) -> Result<T> {
        Ok(match (item.kind(), item.heap_value) {
            (Kind::String, _) => show(Contents::String(&self.string(item)?)),
            (Kind::Hash, _) => show(Contents::Hash(&*self.open(item)?)),
            (Kind::List, _) => show(Contents::List(&*self.open(item)?)),
            (Kind::Set, _) => show(Contents::Set(&*self.open(item)?)),
            (Kind::SortedSet, _) => show(Contents::SortedSet(&*self.open(item)?)),
            (Kind::Stream, _) => show(Contents::Stream(&*self.open(item)?)),
            (Kind::Module, Some(heap_value)) => {
                show(Contents::of(&**self.read_heap_value(item, heap_value)?.0))
            }
            (Kind::Module, None) if item.is_cold | item.is_compressed => {
                Contents::unpacking(item.value_type, &self.cold_bytes(item)?, show)
            }
            (Kind::Module, None) => Contents::unpacking(item.value_type, item.value, show),
        })
    }

    /// Also tells whether the key is left unlocked.
    #[inline(always)]
    fn read_heap_value(
        &self,
        item: &Item,
        heap_value: &'a HeapValue,
    ) -> Result<(Reading<'a>, bool)> {
        match self.mode.get() == Mode::OneKey && !self.writes {
            true => Ok((self.read_unlocked(item, heap_value)?, true)),
            false => Ok((self.read_locked(item, heap_value)?, false)),
        }
    }

    /// A copy to work on, of a value that is packed or on disk.
    #[inline(always)]
    pub(super) fn copy_of<T: Collection>(&self, item: &Item<'a>) -> Result<T> {
        match item.is_cold | item.is_compressed {
            true => self.cold_value(item),
            false => Ok(self.local.buffers.unpack(item.value)),
        }
    }

    /// If the key is unlocked while the value's own lock is held, the value is as the last command
    /// left it.
    fn read_unlocked(&self, item: &Item, heap_value: &'a HeapValue) -> Result<Reading<'a>> {
        let (value, key) = (heap_value.try_read(), self.view.key_of(item));
        let slot = self.view.place_of(key.db, key.hash, (self.spot.get(), item.location));
        // A frozen slot may be out of date.
        let is_free = slot.is_some_and(|place| !place.slot.is_locked() && !place.slot.is_frozen());
        value.filter(|_| is_free).ok_or_else(|| self.hit(Obstacle::Conflict))
    }

    fn read_locked(&self, item: &Item, heap_value: &'a HeapValue) -> Result<Reading<'a>> {
        self.lock_as_read(self.view.key_of(item), Some(item))?;
        if heap_value.held.load(Relaxed) < 0 { Err(Error::Misused) } else { Ok(heap_value.read()) }
    }

    /// Stores a value, or removes the key if the value is void.
    pub fn put<T: Collection>(
        &self,
        key: Key,
        mut value: T,
        deadline: Option<Millis>,
    ) -> Result<()> {
        value.compact();
        let draft = |bytes| Draft {
            value_type: T::TYPE,
            ..Draft::new(key.db, key.bytes, Value::Bytes(bytes), deadline.unwrap_or(NEVER))
        };
        let stored = match value.packed() {
            _ if value.is_void() => self.remove(key).map(drop),
            Some(bytes) => self.publish(key, &draft(bytes)),
            None => {
                let Shared { subscriptions, interest, .. } = self.view.shared;
                if T::KIND == Kind::Module && subscriptions.note_stored(interest, T::TYPE) {
                    // Its commit must be delivered before that of its removal.
                    self.lock_if_alone(key)?;
                }
                let heap_value = Arc::new(HeapValue::new(Box::new(value)));
                let empty = Draft::new(key.db, key.bytes, Value::Bytes(&[]), NEVER);
                let deadline = deadline.unwrap_or(NEVER);
                return self.publish(
                    key,
                    &Draft {
                        value_type: T::TYPE,
                        heap_value: Some(&heap_value),
                        deadline,
                        ..empty
                    },
                );
            }
        };
        self.local.buffers.recycle(value);
        stored
    }

    /// Locks the key of an item that this command has just read, or found absent. A command on one key
    /// may then go on to others.
    pub fn lock(&self, key: Key, item: Option<&Item>) -> Result<()> {
        self.lock_as_read(key, item).map(drop)
    }

    /// Locks a key and makes sure of room for `bytes`. From then on the attempt counts, and no write
    /// to the key is refused: for a value that could not be made again for another attempt.
    pub fn reserve(&self, key: Key, bytes: usize) -> Result<()> {
        self.require(bytes, 0)?;
        self.lock_as_read(key, self.peek(key)?.as_ref())?;
        self.lock_all_as_read()?;
        self.editing.set(Editing::Done);
        Ok(())
    }

    /// Stores a string with exactly this memcached metadata.
    pub fn set_with_metadata(
        &self,
        key: Key,
        value: Value<'a>,
        deadline: Option<Millis>,
        metadata: MemcachedMetadata,
    ) -> Result<()> {
        // An edit in place would keep the metadata, and with it a cas that no longer tells the truth.
        let copy;
        let value = match value {
            Value::Of(item) if item.value_type != Type::STRING || item.is_heap_encoded() => {
                copy = self.string(&item)?;
                Value::Bytes(&copy)
            }
            other => other,
        };
        let draft = Draft::new(key.db, key.bytes, value, deadline.unwrap_or(NEVER));
        metadata.with_encoded(|metadata| self.publish(key, &Draft { metadata, ..draft }))
    }

    /// Gives a key a copy of an item's value and deadline.
    pub fn copy(&self, item: &Item<'a>, to: Key) -> Result<()> {
        let draft = Draft::new(to.db, to.bytes, Value::Of(*item), item.deadline);
        let Some(heap_value) = item.heap_value else { return self.publish(to, &draft) };
        self.require(heap_value.charged(), heap_value.charged())?;
        let copy = Arc::new(HeapValue::new(self.read_locked(item, heap_value)?.duplicate()));
        self.publish(to, &Draft { heap_value: Some(&copy), ..draft })
    }

    /// Fails unless the budget has room for `bytes`, beside `kept` that must not be evicted for them.
    /// Ask before building something large.
    pub fn require(&self, bytes: usize, kept: usize) -> Result<()> {
        let budget = &self.view.shared.store.budget;
        match self.local.writer.borrow().account.can_afford(budget, bytes) {
            true => Ok(()),
            false => Err(self.short_of(bytes.max(1), kept)),
        }
    }
}
