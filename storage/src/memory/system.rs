//! The memory calls that only Linux has.

use std::alloc::Layout;
use std::fs::File;
use std::io::{self, Read};
use std::ptr::NonNull;

use super::mapping::map;
use crate::Pages;

/// The flag of a mapping that is not counted against the system's memory until it is touched.
pub const UNRESERVED: libc::c_int = libc::MAP_NORESERVE;

/// Frees the memory of whole pages, which then read as zeroes.
///
/// # Safety
/// They must be part of an anonymous mapping, and nothing may need their contents.
pub unsafe fn discard(start: NonNull<u8>, len: usize) {
    // SAFETY: the caller's promise.
    unsafe { libc::madvise(start.as_ptr().cast(), len, libc::MADV_DONTNEED) };
}

/// Asks for or against transparent huge pages. It is a hint, and may go unheard.
pub fn advise_huge(start: NonNull<u8>, len: usize, huge: bool) {
    let advice = if huge { libc::MADV_HUGEPAGE } else { libc::MADV_NOHUGEPAGE };
    // SAFETY: neither advice changes what the memory holds.
    unsafe { libc::madvise(start.as_ptr().cast(), len, advice) };
}

/// Maps explicit huge pages, and returns the length, rounded up to whole pages.
pub fn map_explicit(len: usize, pages: Pages) -> io::Result<(NonNull<u8>, usize)> {
    let (name, page_kb, flag) = match pages {
        Pages::Huge1Gb => ("1 GB", 1 << 20, libc::MAP_HUGE_1GB),
        _ => ("2 MB", 2 << 10, libc::MAP_HUGE_2MB),
    };
    let len = len.next_multiple_of(page_kb << 10);
    // hugepage-rs maps pages of the system's default size, whichever that is.
    let start = match Layout::array::<u8>(len) {
        Ok(layout) if default_huge_page_kb() == Some(page_kb) => {
            // SAFETY: the layout is not empty.
            NonNull::new(unsafe { hugepage_rs::alloc(layout) })
        }
        _ => map(len, libc::MAP_HUGETLB | flag).ok(),
    };
    start.map(|start| (start, len)).ok_or_else(|| {
        let folder = format!("/sys/kernel/mm/hugepages/hugepages-{page_kb}kB");
        let needed = len / (page_kb << 10);
        let message = match std::fs::read_to_string(format!("{folder}/free_hugepages")) {
            Ok(free) => format!(
                "{needed} huge pages of {name} are needed and {} are free; \
                 reserve more in {folder}/nr_hugepages",
                free.trim()
            ),
            Err(_) => format!("this system has no huge pages of {name}"),
        };
        io::Error::new(io::ErrorKind::OutOfMemory, message)
    })
}

fn default_huge_page_kb() -> Option<usize> {
    let meminfo = std::fs::read_to_string("/proc/meminfo").ok()?;
    let size = meminfo.lines().find_map(|line| line.strip_prefix("Hugepagesize:"))?;
    size.split_whitespace().next()?.parse().ok()
}

pub fn bind_to_node(start: NonNull<u8>, len: usize, node: u32) -> io::Result<()> {
    const BITS: usize = libc::c_ulong::BITS as usize;
    let refusal = |why: String| io::Error::other(format!("cannot bind to NUMA node {node}: {why}"));
    if !std::path::Path::new(&format!("/sys/devices/system/node/node{node}")).exists() {
        return Err(refusal(match std::fs::read_to_string("/sys/devices/system/node/online") {
            Ok(online) => format!("this system's nodes are {}", online.trim()),
            Err(_) => "this system has no NUMA support".to_owned(),
        }));
    }
    let mut mask: Vec<libc::c_ulong> = vec![0; node as usize / BITS + 2];
    mask[node as usize / BITS] = 1 << (node as usize % BITS);
    let (start, bits) = (start.as_ptr(), mask.len() * BITS);
    // SAFETY: the mask holds `bits` bits, and a policy does not change what the memory holds.
    match unsafe {
        libc::syscall(libc::SYS_mbind, start, len, libc::MPOL_BIND, mask.as_ptr(), bits, 0)
    } {
        0 => Ok(()),
        _ => Err(refusal(io::Error::last_os_error().to_string())),
    }
}

/// Has the allocator return its free pages, which glibc does not do for the middle of its heap.
pub fn trim_heap() {
    #[cfg(target_env = "gnu")]
    // SAFETY: it only touches memory that is free.
    unsafe {
        libc::malloc_trim(0);
    }
}

/// The resident memory of the process that no file backs.
pub fn anonymous_memory() -> Option<usize> {
    let mut buffer = [0; 128];
    let len = File::open("/proc/self/statm").ok()?.read(&mut buffer).ok()?;
    let mut pages =
        str::from_utf8(&buffer[..len]).ok()?.split(' ').skip(1).map(str::parse::<usize>);
    let (resident, shared) = (pages.next()?.ok()?, pages.next()?.ok()?);
    // SAFETY: the call takes no pointer.
    let page_len = unsafe { libc::sysconf(libc::_SC_PAGESIZE) };
    Some(resident.saturating_sub(shared) * usize::try_from(page_len).ok()?)
}

/// The bytes of all allocations, if the allocator tells. It walks the free ones to find out.
pub fn heap_in_use() -> Option<usize> {
    /// glibc's `struct mallinfo2`.
    #[repr(C)]
    struct Figures([usize; 10]);
    const MAPPED: usize = 4;
    const IN_ARENAS: usize = 7;
    // SAFETY: the name is a C string, and the function has this signature wherever it exists. It is
    // looked up because glibc lacks it before 2.33.
    let Figures(figures) = unsafe {
        let function = libc::dlsym(libc::RTLD_DEFAULT, c"mallinfo2".as_ptr());
        std::mem::transmute::<*mut libc::c_void, Option<extern "C" fn() -> Figures>>(function)?()
    };
    Some(figures[MAPPED] + figures[IN_ARENAS])
}
