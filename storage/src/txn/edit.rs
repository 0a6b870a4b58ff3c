//! Editing a value.
//!
//! A packed value is edited as a copy, which replaces the item like any other write. A heap-encoded
//! one is edited in place, which cannot be undone. So opening it first locks all that the command
//! has read, and from then on nothing that the command writes is refused.

use std::any::Any;
use std::ops::{Deref, DerefMut};
use std::sync::atomic::Ordering::Relaxed;

use super::log::{How, Write};
use super::{Editing, Obstacle, Txn};
use crate::store::{HeapValue, Writing};
use crate::types::{Collection, MAX_PACKED};
use crate::{Error, Item, Key, Result};

/// A value that is open for change. Dropping it stores it, or removes the key if it is void.
pub struct Edit<'t, T: Collection> {
    txn: &'t Txn<'t>,
    key: Key<'t>,
    item: Option<Item<'t>>,
    form: Form<'t, T>,
}

enum Form<'t, T> {
    Packed(T),
    Heap { value: Writing<'t>, heap_value: &'t HeapValue, entry: usize },
}

impl Txn<'_> {
    /// Opens for change the item that this command has just read from `key`, or a new value if there
    /// was none. Open every key, and make every check, before the first change.
    pub fn edit<'t, T: Collection>(
        &'t self,
        key: Key<'t>,
        mut item: Option<Item<'t>>,
    ) -> Result<Edit<'t, T>> {
        if item.is_some_and(|item| item.value_type != T::TYPE) {
            return Err(Error::WrongType);
        } else if !self.writes {
            return Err(Error::Misused);
        }
        let form: Form<T> = match item.and_then(|item| item.heap_value) {
            None => Form::Packed(match &item {
                Some(item) => self.copy_of(item)?,
                None => self.local.buffers.unpack(&[]),
            }),
            Some(_) => {
                let entry = self.lock_as_read(key, item.as_ref())?;
                item = item.map(|item| self.unshare(key, item, entry)).transpose()?;
                self.open_heap_value(
                    item.and_then(|item| item.heap_value).ok_or(Error::Misused)?,
                    entry,
                )?
            }
        };
        let mut edit = Edit { txn: self, key, item, form };
        if self.view.needs_delta(key) {
            edit.begin_delta(self.local.buffers.take());
        }
        Ok(edit)
    }

    fn open_heap_value<'t, T: Collection>(
        &'t self,
        heap_value: &'t HeapValue,
        entry: usize,
    ) -> Result<Form<'t, T>> {
        self.lock_all_as_read()?;
        let now = Some(self.view.now).filter(|&now| heap_value.due() < now);
        if heap_value.held.load(Relaxed) != 0 {
            return Err(Error::Misused);
        } else if now.is_some_and(|now| heap_value.read().is_fully_expired(now)) {
            // It has changed since it was looked up.
            return Err(self.hit(Obstacle::Conflict));
        }
        heap_value.held.store(-1, Relaxed);
        self.editing.set(self.editing.get().max(Editing::Opened));
        let mut value = heap_value.write();
        now.inspect(|_| value.hide_expired(now));
        Ok(Form::Heap { value, heap_value, entry })
    }
}

impl<T: Collection> Edit<'_, T> {
    /// Whether the key did not exist.
    pub fn is_new(&self) -> bool {
        self.item.is_none()
    }

    /// Fails unless the value may grow by this many bytes. Ask before changing anything.
    pub fn reserve(&self, bytes: usize) -> Result<()> {
        match &self.form {
            // Writing the item will tell.
            Form::Packed(_) if bytes <= MAX_PACKED => Ok(()),
            Form::Packed(value) => {
                let wanted = bytes.saturating_add(value.memory());
                self.txn.require(wanted.saturating_sub(self.replaced_object()), 0)
            }
            Form::Heap { value, heap_value, .. } => {
                // Even if its charge covers them: its last growth may have passed the limit.
                let wanted = HeapValue::size_of(&***value).saturating_add(bytes);
                self.txn.require(wanted.saturating_sub(heap_value.charged()), heap_value.charged())
            }
        }
    }

    /// The memory of the original, if that is an object which its copy will take the place of.
    fn replaced_object(&self) -> usize {
        let view = &self.txn.view;
        let is_object = |item: &Item| view.shared.store.object(view.guard, item.location).is_some();
        self.item.filter(is_object).map_or(0, |item| item.charged())
    }

    fn commit(&mut self) -> Result<()> {
        let frees = if let Form::Packed(_) = self.form { self.replaced_object() } else { 0 };
        let Self { txn, key, item, ref mut form } = *self;
        match form {
            Form::Packed(value) => {
                let mut value = std::mem::take(value);
                let (changed, delta) = (value.take_changed(), value.take_delta());
                if !changed || txn.obstacle.get().is_some() {
                    delta.into_iter().for_each(|delta| txn.local.buffers.give_back(delta));
                    txn.local.buffers.recycle(value);
                    return Ok(());
                }
                value.compact();
                let sizes = value.packed().zip(item);
                txn.shrinks.set(sizes.is_some_and(|(new, old)| new.len() <= old.value.len()));
                txn.frees.set(frees);
                txn.edited.set(Some(item.is_none()));
                delta.into_iter().for_each(|delta| txn.local.delta.set(Some(delta)));
                let stored = txn.put(key, value, item.and_then(|item| item.deadline()));
                txn.frees.set(0);
                txn.edited.take().inspect(|_| drop(txn.local.delta.take()));
                stored
            }
            Form::Heap { value, heap_value, entry } => {
                heap_value.held.store(0, Relaxed);
                let (changed, delta) = (value.take_changed(), value.take_delta());
                let is_void = value.is_void();
                if heap_value.due() < txn.view.now {
                    value.hide_expired(None);
                }
                let Some(item) = item.filter(|_| changed) else {
                    delta.into_iter().for_each(|delta| txn.local.buffers.give_back(delta));
                    return Ok(());
                };
                txn.editing.set(Editing::Done);
                let mut log = txn.local.log.borrow_mut();
                log.entries[*entry].edited = true;
                log.entries[*entry].is_edit_followed |= value.is_edit_followed();
                log.record(*entry, Write { delta, ..Write::of(How::Edit { is_new: false }) });
                drop(log);
                let grown = txn.view.recharge(&item, heap_value, &***value, false);
                txn.local.writer.borrow_mut().count_growth(&txn.view, grown);
                if is_void {
                    txn.edited.set(Some(false));
                    txn.stage(key, None)?;
                }
                Ok(())
            }
        }
    }
}

impl<T: Collection> Drop for Edit<'_, T> {
    fn drop(&mut self) {
        if let Err(error) = self.commit() {
            self.txn.hit(Obstacle::Failed(error));
        }
    }
}

impl<T: Collection> Deref for Edit<'_, T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        match &self.form {
            Form::Packed(value) => value,
            Form::Heap { value, .. } => {
                (&***value as &dyn Any).downcast_ref().expect("its kind was checked")
            }
        }
    }
}

impl<T: Collection> DerefMut for Edit<'_, T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut T {
        match &mut self.form {
            Form::Packed(value) => value,
            Form::Heap { value, .. } => {
                (&mut ***value as &mut dyn Any).downcast_mut().expect("its kind was checked")
            }
        }
    }
}
