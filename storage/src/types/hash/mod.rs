//! Hashes.

mod deadlines;
mod heap;
mod packed;
mod shapes;
#[cfg(test)]
mod tests;

use either::Either::{Left, Right};

use self::heap::HeapHash;
use self::packed::PackedHash;
use super::delta::{DeltaOp, DeltaRecorder};
use super::pack::kept_in_a_pack;
use crate::Millis;

/// A map from fields to values, in which each field may have a deadline.
#[derive(Clone)]
pub struct Hash {
    form: Form,
    changed: bool,
    delta: DeltaRecorder,
}

#[derive(Clone)]
enum Form {
    Packed(PackedHash),
    Heap(HeapHash),
}

impl Form {
    fn deadline(&self, field: &[u8]) -> Option<Millis> {
        if let Self::Heap(heap) = self { heap.deadline(field) } else { None }
    }
}

impl Hash {
    /// The last millisecond in which all its fields exist, if any has a deadline.
    pub fn first_deadline(&self) -> Option<Millis> {
        if let Form::Heap(heap) = &self.form { heap.first_deadline() } else { None }
    }

    /// Removes the fields whose deadlines are before `now`, earliest first, and `most` at most.
    pub fn expire(&mut self, now: Millis, most: usize) {
        if let Form::Heap(heap) = &mut self.form {
            heap.expire(now, most, |field| {
                self.changed = true;
                self.delta.record(|| DeltaOp::RemoveField(field));
            });
        }
    }

    /// The number of fields.
    #[inline]
    pub fn len(&self) -> usize {
        match &self.form {
            Form::Packed(pack) => pack.len(),
            Form::Heap(heap) => heap.len(),
        }
    }

    /// Whether it has no fields.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// A field's value.
    #[inline]
    pub fn get(&self, field: &[u8]) -> Option<&[u8]> {
        match &self.form {
            Form::Packed(pack) => pack.find(field).map(|value| value.string),
            Form::Heap(heap) => heap.get(field),
        }
    }

    /// The fields with their values.
    pub fn iter(&self) -> impl Iterator<Item = (&[u8], &[u8])> {
        match &self.form {
            Form::Packed(pack) => Left(pack.iter()),
            Form::Heap(heap) => Right(heap.iter()),
        }
    }

    /// What [`iter`](Self::iter) gives at a position below the length, in constant time.
    pub fn at(&self, position: usize) -> (&[u8], &[u8]) {
        match &self.form {
            Form::Packed(_) => self.iter().nth(position).expect("the position is in range"),
            Form::Heap(heap) => heap.at(position),
        }
    }

    /// One step of a scan from cursor 0 to cursor 0: the next cursor, and about `count` fields.
    pub fn scan(&self, cursor: u64, count: usize) -> (u64, impl Iterator<Item = (&[u8], &[u8])>) {
        let Form::Heap(heap) = &self.form else { return (0, Left(self.iter())) };
        let (next, fields) = heap.scan(cursor, count);
        (next, Right(fields))
    }

    /// Sets a field, which loses any deadline. Returns whether it is new.
    #[inline]
    pub fn insert(&mut self, field: &[u8], value: &[u8]) -> bool {
        self.delta.record(|| DeltaOp::SetField(field, value));
        self.write(field, value, false)
    }

    /// Sets a field, which keeps any deadline. Returns whether it is new.
    pub fn update(&mut self, field: &[u8], value: &[u8]) -> bool {
        self.delta.record(|| match self.form.deadline(field) {
            Some(deadline) => DeltaOp::SetFieldUntil(field, value, deadline),
            None => DeltaOp::SetField(field, value),
        });
        self.write(field, value, true)
    }

    /// Removes a field. Returns whether it was there.
    pub fn remove(&mut self, field: &[u8]) -> bool {
        let removed = match &mut self.form {
            Form::Packed(pack) => pack.remove(field),
            Form::Heap(heap) => heap.remove(field),
        };
        if removed {
            self.changed = true;
            self.delta.record(|| DeltaOp::RemoveField(field));
        }
        removed
    }

    /// The last millisecond in which a field exists, if it does and has one.
    pub fn deadline(&self, field: &[u8]) -> Option<Millis> {
        self.form.deadline(field)
    }

    /// Gives a field a deadline, if the field exists.
    pub fn set_deadline(&mut self, field: &[u8], deadline: Millis) {
        if self.get(field).is_some() {
            self.changed = true;
            self.delta.record(|| DeltaOp::SetDeadline(field, deadline));
            self.make_heap_encoded().set_deadline(field, deadline);
        }
    }

    /// Takes away a field's deadline. Returns whether it had one.
    pub fn persist(&mut self, field: &[u8]) -> bool {
        let Form::Heap(heap) = &mut self.form else { return false };
        let had_deadline = heap.persist(field);
        if had_deadline {
            self.changed = true;
            self.delta.record(|| DeltaOp::Persist(field));
        }
        had_deadline
    }

    #[inline]
    fn write(&mut self, field: &[u8], value: &[u8], keep_deadline: bool) -> bool {
        self.changed = true;
        if let Form::Packed(pack) = &mut self.form
            && let Some(is_new) = pack.try_insert(field, value)
        {
            return is_new;
        }
        self.make_heap_encoded().write(field, value, keep_deadline)
    }

    #[inline]
    fn make_heap_encoded(&mut self) -> &mut HeapHash {
        if let Form::Packed(_) = self.form {
            self.form = Form::Heap(self.iter().collect());
        }
        let Form::Heap(heap) = &mut self.form else {
            unreachable!("it was just made heap-encoded")
        };
        heap
    }
}

kept_in_a_pack!(Hash in PackedHash {
    #[inline]
    fn compact(&mut self) {
        if let Form::Packed(pack) = &mut self.form {
            pack.share_names();
        }
    }

    fn as_of(&self, now: Millis) -> Option<Self> {
        let Form::Heap(heap) = &self.form else { return None };
        Some(Self { form: Form::Heap(heap.as_of(now)), ..Self::default() })
    }
} {
    fn first_deadline(&self) -> Option<Millis> {
        self.first_deadline()
    }

    fn is_fully_expired(&self, now: Millis) -> bool {
        matches!(&self.form, Form::Heap(heap) if heap.is_fully_expired(now))
    }

    fn hide_expired(&mut self, now: Option<Millis>) {
        if let Form::Heap(heap) = &mut self.form {
            heap.hide_expired(now);
        }
    }

    fn expire(&mut self, now: Millis, most: usize) {
        self.expire(now, most);
    }
});
