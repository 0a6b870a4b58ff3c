//! A string that is being edited, as by APPEND and SETBIT.

use std::ops::Deref;
use std::sync::Arc;

use super::delta::{DeltaOp, DeltaRecorder, records_deltas};
use super::{Collection, Kind, MAX_PACKED, Packable, Stored, heap_size};

/// A spin takes about as long as copying this many bytes.
const BYTES_PER_SPIN: usize = 512;

/// A string that can be changed in place.
#[derive(Clone, Default)]
pub struct Text {
    bytes: Bytes,
    changed: bool,
    delta: DeltaRecorder,
}

#[derive(Clone)]
enum Bytes {
    Packed(Vec<u8>),
    /// Readers and sends take a reference, and so need no lock while they work.
    Shared(Arc<Vec<u8>>),
}

impl Default for Bytes {
    fn default() -> Self {
        Self::Packed(Vec::new())
    }
}

impl Bytes {
    fn vec(&self) -> &Vec<u8> {
        match self {
            Self::Packed(bytes) => bytes,
            Self::Shared(bytes) => bytes,
        }
    }
}

impl Text {
    /// Adds zeroes up to `len` bytes, if it has fewer.
    pub fn pad(&mut self, len: usize) {
        if len > self.len() {
            self.delta.record(|| DeltaOp::Pad(len));
        }
        self.padded(len);
    }

    /// Overwrites the bytes from `offset` on. It grows as needed, with zeroes in any gap.
    pub fn write(&mut self, offset: usize, patch: &[u8]) {
        self.delta.record(|| DeltaOp::Write(offset, patch));
        let end = offset + patch.len();
        self.padded(end)[offset..end].copy_from_slice(patch);
    }

    fn padded(&mut self, len: usize) -> &mut [u8] {
        let bytes = self.room_for(len);
        bytes.resize(len.max(bytes.len()), 0);
        bytes
    }

    /// Replaces all its bytes.
    pub fn replace(&mut self, with: &[u8]) {
        self.delta.record(|| narrowed(self.bytes.vec(), with));
        let bytes = self.room_for(with.len());
        bytes.clear();
        bytes.extend_from_slice(with);
    }

    /// The memory that growing to `len` bytes would take.
    pub fn growth(&self, len: usize) -> usize {
        let capacity = self.bytes.vec().capacity();
        if len > capacity { self.capacity_for(len) - capacity } else { 0 }
    }

    /// Growing by an eighth at least keeps a run of appends linear.
    fn capacity_for(&self, len: usize) -> usize {
        len.max(self.len() + self.len() / 8)
    }

    fn room_for(&mut self, len: usize) -> &mut Vec<u8> {
        self.changed = true;
        if let Bytes::Packed(bytes) = &mut self.bytes
            && len > MAX_PACKED
        {
            self.bytes = Bytes::Shared(Arc::new(bytes.to_vec()));
        }
        let capacity = self.capacity_for(len);
        let bytes = match &mut self.bytes {
            Bytes::Packed(bytes) => bytes,
            Bytes::Shared(shared) => unshare(shared),
        };
        if len > bytes.capacity() {
            bytes.reserve_exact(capacity - bytes.len());
        }
        bytes
    }

    /// The bytes as they are now, whatever edits follow.
    pub(crate) fn share(&self) -> Arc<Vec<u8>> {
        match &self.bytes {
            Bytes::Packed(bytes) => Arc::new(bytes.clone()),
            Bytes::Shared(bytes) => Arc::clone(bytes),
        }
    }
}

/// The operation for a replacement, without the bytes at either end that stay where they are.
fn narrowed<'a>(old: &[u8], new: &'a [u8]) -> DeltaOp<'a> {
    if new.len() < old.len() {
        return DeltaOp::Replace(new);
    }
    let is_same = |(old, new): &(&u8, &u8)| old == new;
    let head = old.iter().zip(new).take_while(is_same).count();
    let (old, new) = (&old[head..], &new[head..]);
    let ends = old.iter().zip(new).rev().filter(|_| old.len() == new.len());
    DeltaOp::Write(head, &new[..new.len() - ends.take_while(is_same).count()])
}

/// Waits for readers for as long as a copy would take, and then copies.
fn unshare(shared: &mut Arc<Vec<u8>>) -> &mut Vec<u8> {
    let spins = 0..shared.len() / BYTES_PER_SPIN;
    spins.take_while(|_| Arc::strong_count(shared) > 1).for_each(|_| std::hint::spin_loop());
    Arc::make_mut(shared)
}

impl Deref for Text {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        self.bytes.vec()
    }
}

impl Collection for Text {
    const KIND: Kind = Kind::String;
}

impl Packable for Text {
    fn unpack(bytes: Vec<u8>) -> Self {
        let bytes = match bytes.len() {
            ..=MAX_PACKED => Bytes::Packed(bytes),
            _ => Bytes::Shared(Arc::new(bytes)),
        };
        Self { bytes, changed: false, delta: DeltaRecorder::default() }
    }

    fn packed(&self) -> Option<&[u8]> {
        if let Bytes::Packed(bytes) = &self.bytes { Some(bytes) } else { None }
    }

    fn into_buffer(self) -> Vec<u8> {
        if let Bytes::Packed(bytes) = self.bytes { bytes } else { Vec::new() }
    }
}

impl Stored for Text {
    fn is_void(&self) -> bool {
        false
    }

    fn memory(&self) -> usize {
        heap_size(self.bytes.vec().capacity())
    }

    fn take_changed(&mut self) -> bool {
        std::mem::take(&mut self.changed)
    }

    fn duplicate(&self) -> Box<dyn Stored> {
        Box::new(Self::unpack(self.to_vec()))
    }

    records_deltas!();
}
