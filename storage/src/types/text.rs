//! A string that is being edited, as by APPEND and SETBIT.

use std::ops::Deref;
use std::sync::Arc;

use super::{Collection, Kind, MAX_PACKED, Packable, Stored, heap_size};

/// A spin takes about as long as copying this many bytes.
const BYTES_PER_SPIN: usize = 512;

/// A string that can be changed in place.
#[derive(Clone, Default)]
pub struct Text {
    bytes: Bytes,
    changed: bool,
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

impl Text {
    /// The bytes to change, after padding them with zeroes to `len` if they are fewer.
    pub fn bytes_mut(&mut self, len: usize) -> &mut [u8] {
        let bytes = self.room_for(len);
        bytes.resize(len.max(bytes.len()), 0);
        bytes
    }

    /// Replaces the bytes in `range` with others, which may be more or fewer.
    pub fn splice(&mut self, range: std::ops::Range<usize>, with: &[u8]) {
        let len = self.len() - range.len() + with.len();
        self.room_for(len).splice(range, with.iter().copied());
    }

    /// The memory that growing to `len` bytes would take.
    pub fn growth(&self, len: usize) -> usize {
        let capacity = self.vec().capacity();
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

    fn vec(&self) -> &Vec<u8> {
        match &self.bytes {
            Bytes::Packed(bytes) => bytes,
            Bytes::Shared(bytes) => bytes,
        }
    }

    /// The bytes as they are now, whatever edits follow.
    pub(crate) fn share(&self) -> Arc<Vec<u8>> {
        match &self.bytes {
            Bytes::Packed(bytes) => Arc::new(bytes.clone()),
            Bytes::Shared(bytes) => Arc::clone(bytes),
        }
    }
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
        self.vec()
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
        Self { bytes, changed: false }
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
        heap_size(self.vec().capacity())
    }

    fn take_changed(&mut self) -> bool {
        std::mem::take(&mut self.changed)
    }

    fn duplicate(&self) -> Box<dyn Stored> {
        Box::new(Self::unpack(self.to_vec()))
    }
}
