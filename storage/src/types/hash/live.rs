//! A hash that is large, or whose fields have deadlines.

use super::deadlines::Deadlines;
use crate::Millis;
use crate::types::blob::Blob;
use crate::types::dict::Dict;

/// With its field, it is as long as a cache line.
type Value = Blob<38>;

#[derive(Clone, Default)]
pub struct Live {
    fields: Dict<Value>,
    deadlines: Deadlines,
    /// What the values take on the heap.
    value_memory: usize,
}

impl Live {
    #[inline]
    pub fn len(&self) -> usize {
        self.fields.len()
    }

    #[inline]
    pub fn memory(&self) -> usize {
        self.fields.memory() + self.deadlines.memory() + self.value_memory
    }

    #[inline]
    pub fn get(&self, field: &[u8]) -> Option<&[u8]> {
        self.fields.get(field).map(|value| &**value)
    }

    pub fn at(&self, position: usize) -> (&[u8], &[u8]) {
        as_bytes(self.fields.at(position))
    }

    pub fn iter(&self) -> impl Iterator<Item = (&[u8], &[u8])> {
        self.fields.iter().map(as_bytes)
    }

    pub fn scan(&self, cursor: u64, count: usize) -> (u64, impl Iterator<Item = (&[u8], &[u8])>) {
        let (next, fields) = self.fields.scan(cursor, count);
        (next, fields.map(as_bytes))
    }

    /// Returns whether the field is new.
    #[inline]
    pub fn write(&mut self, field: &[u8], value: &[u8], keep_deadline: bool) -> bool {
        let found = self.fields.find_or_add(field, || Value::new(b""));
        let position = found.unwrap_or(self.len() - 1);
        let stored = self.fields.value_mut(position);
        self.value_memory -= stored.memory();
        stored.assign(value);
        self.value_memory += stored.memory();
        if !keep_deadline {
            self.deadlines.remove(position);
        }
        found.is_none()
    }

    pub fn remove(&mut self, field: &[u8]) -> bool {
        self.fields.position(field).map(|position| self.remove_at(position)).is_some()
    }

    fn remove_at(&mut self, position: usize) {
        self.value_memory -= self.fields.swap_remove(position).memory();
        self.deadlines.remove(position);
        if let Some(deadline) = self.deadlines.remove(self.len()) {
            self.deadlines.set(position, deadline);
        }
    }

    pub fn deadline(&self, field: &[u8]) -> Option<Millis> {
        self.deadlines.get(self.fields.position(field)?)
    }

    pub fn set_deadline(&mut self, field: &[u8], deadline: Millis) {
        if let Some(position) = self.fields.position(field) {
            self.deadlines.set(position, deadline);
        }
    }

    pub fn persist(&mut self, field: &[u8]) -> bool {
        self.fields.position(field).and_then(|position| self.deadlines.remove(position)).is_some()
    }

    #[inline]
    pub fn first_deadline(&self) -> Option<Millis> {
        self.deadlines.first().map(|(deadline, _)| deadline)
    }

    /// Names each field before it goes.
    pub fn expire(&mut self, now: Millis, most: usize, mut tell: impl FnMut(&[u8])) {
        let mut removed = 0;
        while removed < most
            && let Some((deadline, position)) = self.deadlines.first()
            && deadline < now
        {
            tell(self.fields.at(position).0);
            self.remove_at(position);
            removed += 1;
        }
    }
}

fn as_bytes<'a>((field, value): (&'a [u8], &'a Value)) -> (&'a [u8], &'a [u8]) {
    (field, value)
}

impl<'a> FromIterator<(&'a [u8], &'a [u8])> for Live {
    fn from_iter<I: IntoIterator<Item = (&'a [u8], &'a [u8])>>(fields: I) -> Self {
        let mut live = Self::default();
        for (field, value) in fields {
            live.write(field, value, false);
        }
        live
    }
}
