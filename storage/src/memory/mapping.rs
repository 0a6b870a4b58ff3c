//! A range of address space that reads as zeroes, and takes memory only where it is touched.

use std::io;
use std::ops::Range;
use std::ptr::{self, NonNull};

use super::system;
use crate::Pages;

/// The size of a transparent huge page.
pub const HUGE_PAGE: usize = 2 << 20;

pub struct Mapping {
    /// What to unmap.
    whole: (NonNull<u8>, usize),
    /// The part in use, which starts on a huge page.
    start: NonNull<u8>,
    len: usize,
    pages: Pages,
}

// SAFETY: a mapping only hands out addresses; whoever uses them answers for that.
unsafe impl Send for Mapping {}
// SAFETY: as above.
unsafe impl Sync for Mapping {}

impl Mapping {
    pub fn new(len: usize, pages: Pages, numa_node: Option<u32>) -> io::Result<Self> {
        let whole = match pages.are_explicit() {
            true => system::map_explicit(len, pages)?,
            false => (map(len + HUGE_PAGE, system::UNRESERVED)?, len + HUGE_PAGE),
        };
        // SAFETY: explicit pages are aligned already, and the others have a huge page to spare.
        let start = unsafe { whole.0.add(whole.0.align_offset(HUGE_PAGE)) };
        let this = Self { whole, start, len, pages };
        if !pages.are_explicit() {
            system::advise_huge(start, len, pages == Pages::Transparent);
        }
        if let Some(node) = numa_node {
            system::bind_to_node(whole.0, whole.1, node)?;
        }
        Ok(this)
    }

    pub fn pages(&self) -> Pages {
        self.pages
    }

    #[inline]
    pub fn start(&self) -> NonNull<u8> {
        self.start
    }

    pub fn at(&self, offset: usize) -> NonNull<u8> {
        assert!(offset < self.len);
        // SAFETY: within the mapping, as just checked.
        unsafe { self.start.add(offset) }
    }

    /// Allows or forbids transparent huge pages in a range, if the mapping uses them at all.
    pub fn allow_huge(&self, range: Range<usize>, huge: bool) {
        if self.pages == Pages::Transparent {
            system::advise_huge(self.at(range.start), range.len(), huge);
        }
    }

    /// Returns the memory of the whole pages in a range that nobody uses to the system.
    pub(super) fn release(&self, range: Range<usize>) {
        // SAFETY: the call takes no pointer.
        let page = unsafe { libc::sysconf(libc::_SC_PAGESIZE) } as usize;
        let (start, end) = (range.start.next_multiple_of(page), range.end / page * page);
        if start < end && end <= self.len {
            // SAFETY: the range lies within the mapping, and the pool releases only free blocks.
            unsafe { system::discard(self.at(start), end - start) };
        }
    }
}

impl Drop for Mapping {
    fn drop(&mut self) {
        // SAFETY: exactly what was mapped, and its users are gone.
        unsafe { libc::munmap(self.whole.0.as_ptr().cast(), self.whole.1) };
    }
}

pub(super) fn map(len: usize, flags: libc::c_int) -> io::Result<NonNull<u8>> {
    let protection = libc::PROT_READ | libc::PROT_WRITE;
    let flags = flags | libc::MAP_PRIVATE | libc::MAP_ANONYMOUS;
    // SAFETY: a new anonymous mapping disturbs no other.
    let start = unsafe { libc::mmap(ptr::null_mut(), len, protection, flags, -1, 0) };
    NonNull::new(start.cast()).filter(|_| start != libc::MAP_FAILED).ok_or_else(|| {
        let error = io::Error::last_os_error();
        io::Error::new(
            error.kind(),
            format!("cannot reserve {len} bytes of address space: {error}"),
        )
    })
}
