//! A hash that is large, or whose fields have deadlines.
//!
//! Fields that have expired are removed a few at a time. Until then, commands see the hash as of their
//! own time, which hides them.

use std::sync::{Arc, OnceLock};

use super::deadlines::Deadlines;
use crate::Millis;
use crate::types::dict::Dict;
use crate::types::heap_size;

#[derive(Default)]
pub struct HeapHash {
    /// Only [readers](Self::as_of) share it, and they are gone before an edit.
    fields: Arc<Fields>,
    hiding: Option<Box<Hiding>>,
}

#[derive(Clone, Default)]
struct Fields {
    dict: Dict<2>,
    deadlines: Deadlines,
}

#[derive(Clone)]
struct Hiding {
    now: Millis,
    /// For each hidden field in turn, how many visible ones are before it. Few commands ask.
    gaps: OnceLock<Vec<u32>>,
}

impl HeapHash {
    /// The same fields, without a copy, less those whose deadlines are before `now`.
    pub fn as_of(&self, now: Millis) -> Self {
        let mut view = Self { fields: Arc::clone(&self.fields), hiding: None };
        view.hide_expired(Some(now));
        view
    }

    pub fn hide_expired(&mut self, now: Option<Millis>) {
        self.hiding = now.map(|now| Box::new(Hiding { now, gaps: OnceLock::new() }));
    }

    #[inline]
    fn hidden(&self) -> usize {
        self.hiding.as_ref().map_or(0, |hiding| self.fields.deadlines.count_before(hiding.now))
    }

    #[inline]
    fn shows(&self, position: usize) -> bool {
        self.hiding.as_ref().is_none_or(|hiding| {
            self.fields.deadlines.get(position).is_none_or(|deadline| deadline >= hiding.now)
        })
    }

    #[inline]
    fn position(&self, field: &[u8]) -> Option<usize> {
        self.fields.dict.position(field).filter(|&position| self.shows(position))
    }

    #[inline]
    fn edit(&mut self) -> &mut Fields {
        self.hiding.iter_mut().for_each(|hiding| drop(hiding.gaps.take()));
        Arc::make_mut(&mut self.fields)
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.fields.dict.len() - self.hidden()
    }

    pub fn is_fully_expired(&self, now: Millis) -> bool {
        self.fields.deadlines.count_before(now) == self.fields.dict.len()
    }

    #[inline]
    pub fn memory(&self) -> usize {
        let Fields { dict, deadlines } = &*self.fields;
        heap_size(size_of::<(usize, usize, Fields)>()) + dict.memory() + deadlines.memory()
    }

    pub fn shrink(&mut self) {
        self.edit().dict.shrink();
    }

    #[inline]
    pub fn get(&self, field: &[u8]) -> Option<&[u8]> {
        let (position, [_, value]) = self.fields.dict.find(field)?;
        self.shows(position).then_some(value)
    }

    pub fn at(&self, visible: usize) -> (&[u8], &[u8]) {
        let skipped = self.hiding.as_ref().map_or(0, |hiding| {
            hiding.gaps.get_or_init(|| self.gaps()).partition_point(|&gap| gap as usize <= visible)
        });
        self.fields.dict.at(visible + skipped).into()
    }

    fn gaps(&self) -> Vec<u32> {
        let hidden = self.fields.deadlines.by_time(0).take(self.hidden());
        let mut gaps: Vec<_> = hidden.map(|position| position as u32).collect();
        gaps.sort_unstable();
        gaps.iter_mut().zip(0..).for_each(|(position, before)| *position -= before);
        gaps
    }

    pub fn iter(&self) -> impl Iterator<Item = (&[u8], &[u8])> {
        let entries = self.fields.dict.iter().enumerate();
        entries.filter(|&(position, _)| self.shows(position)).map(|(_, entry)| entry.into())
    }

    pub fn scan(&self, cursor: u64, count: usize) -> (u64, impl Iterator<Item = (&[u8], &[u8])>) {
        let positions = self.fields.dict.scan(cursor, count);
        let next = positions.start as u64;
        (next, positions.filter(|&at| self.shows(at)).map(|at| self.fields.dict.at(at).into()))
    }

    /// Returns whether the field is new.
    #[inline]
    pub fn write(&mut self, field: &[u8], value: &[u8], keep_deadline: bool) -> bool {
        let now = self.hiding.as_ref().map_or(0, |hiding| hiding.now);
        let Fields { dict, deadlines } = self.edit();
        let Some(position) = dict.find_or_add([field, value]) else { return true };
        dict.set_value(position, value);
        let was_fully_expired = deadlines.get(position).is_some_and(|deadline| deadline < now);
        if was_fully_expired || !keep_deadline {
            deadlines.remove(position);
        }
        was_fully_expired
    }

    pub fn remove(&mut self, field: &[u8]) -> bool {
        self.position(field).map(|position| self.remove_at(position)).is_some()
    }

    fn remove_at(&mut self, position: usize) {
        let Fields { dict, deadlines } = self.edit();
        dict.swap_remove(position);
        deadlines.swap_remove(position, dict.len());
    }

    pub fn deadline(&self, field: &[u8]) -> Option<Millis> {
        self.fields.deadlines.get(self.position(field)?)
    }

    pub fn set_deadline(&mut self, field: &[u8], deadline: Millis) {
        if let Some(position) = self.position(field) {
            self.edit().deadlines.set(position, deadline);
        }
    }

    pub fn persist(&mut self, field: &[u8]) -> bool {
        self.position(field).and_then(|position| self.edit().deadlines.remove(position)).is_some()
    }

    #[inline]
    pub fn first_deadline(&self) -> Option<Millis> {
        let deadlines = &self.fields.deadlines;
        deadlines.get(deadlines.by_time(self.hidden()).next()?)
    }

    /// Names each field before it goes.
    pub fn expire(&mut self, now: Millis, most: usize, mut notify: impl FnMut(&[u8])) {
        for _ in 0..self.fields.deadlines.count_before(now).min(most) {
            let first = self.fields.deadlines.by_time(0).next().expect("it was counted");
            notify(self.fields.dict.at(first)[0]);
            self.remove_at(first);
        }
    }
}

impl Clone for HeapHash {
    fn clone(&self) -> Self {
        Self { fields: Arc::new(Fields::clone(&self.fields)), hiding: self.hiding.clone() }
    }
}

impl<'a> FromIterator<(&'a [u8], &'a [u8])> for HeapHash {
    fn from_iter<I: IntoIterator<Item = (&'a [u8], &'a [u8])>>(fields: I) -> Self {
        let mut heap = Self::default();
        for (field, value) in fields {
            heap.write(field, value, false);
        }
        heap
    }
}
