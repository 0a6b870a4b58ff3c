//! What takes the place of Linux's memory calls elsewhere.

use std::io;
use std::ptr::NonNull;

use crate::Pages;

/// macOS and the BSDs reserve nothing anyway, and FreeBSD has no flag for it.
pub const UNRESERVED: libc::c_int = 0;

/// Maps fresh pages in their place, since `MADV_DONTNEED` is only a hint here.
///
/// # Safety
/// They must be part of an anonymous mapping, and nothing may need their contents.
pub unsafe fn discard(start: NonNull<u8>, len: usize) {
    let protection = libc::PROT_READ | libc::PROT_WRITE;
    let flags = libc::MAP_FIXED | libc::MAP_PRIVATE | libc::MAP_ANONYMOUS;
    // SAFETY: the caller's promise.
    let mapped = unsafe { libc::mmap(start.as_ptr().cast(), len, protection, flags, -1, 0) };
    // A failure may have unmapped the range.
    assert!(mapped != libc::MAP_FAILED, "cannot free memory: {}", io::Error::last_os_error());
}

pub fn advise_huge(_: NonNull<u8>, _: usize, _: bool) {}

pub fn map_explicit(_: usize, _: Pages) -> io::Result<(NonNull<u8>, usize)> {
    Err(io::Error::new(io::ErrorKind::Unsupported, "explicit huge pages need Linux"))
}

pub fn bind_to_node(_: NonNull<u8>, _: usize, _: u32) -> io::Result<()> {
    Err(io::Error::new(io::ErrorKind::Unsupported, "NUMA binding needs Linux"))
}

pub fn trim_heap() {}

pub fn anonymous_memory() -> Option<usize> {
    None
}

pub fn heap_in_use() -> Option<usize> {
    None
}
