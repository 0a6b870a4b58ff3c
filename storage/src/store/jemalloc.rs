//! The allocator of the heap backend. Nothing else uses it.

use std::ptr;

use tikv_jemalloc_sys as sys;

use crate::index::Location;

/// What an allocation of `len` bytes takes.
pub fn usable_size(len: usize) -> usize {
    // SAFETY: the call takes no pointer, and the length is not zero.
    unsafe { sys::nallocx(len.max(1), 0) }
}

/// Allocates `len` bytes, aligned for a word, if `locate` can name their address.
pub fn allocate(len: usize, locate: impl FnOnce(usize) -> Option<Location>) -> Option<Location> {
    // SAFETY: as above.
    let start = ptr::NonNull::new(unsafe { sys::mallocx(len.max(1), 0) })?.as_ptr();
    let location = locate(start.expose_provenance());
    if location.is_none() {
        // SAFETY: it was just allocated.
        unsafe { free(start.cast(), len) };
    }
    location
}

/// # Safety
/// It must come from [`allocate`], with this length, and be used no more.
pub unsafe fn free(start: *mut u8, len: usize) {
    // SAFETY: the caller's promise.
    unsafe { sys::sdallocx(start.cast(), len.max(1), 0) };
}

/// An address near which all its allocations will be.
pub fn base_address() -> usize {
    let mut found = 0;
    allocate(8, |address| {
        found = address;
        None
    });
    found
}

/// Returns the free pages of all arenas to the system.
pub fn purge() {
    let (name, none) = (c"arena.4096.purge", ptr::null_mut());
    // SAFETY: this control reads and writes nothing.
    unsafe { sys::mallctl(name.as_ptr(), none, none.cast(), none, 0) };
}
