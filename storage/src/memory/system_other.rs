//! What takes the place of Linux's memory calls elsewhere.

use std::io;
use std::ptr::NonNull;

use crate::Pages;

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
