//! A worker allocates nothing for a steady stream of GETs and SETs.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::io::{Read, Write};
use std::net::{Ipv4Addr, TcpListener, TcpStream};
use std::sync::Mutex;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use crate::config;
use crate::daemon::Daemon;
use crate::server::{Phase, lock};

/// A thread is counted from when it allocates exactly this much, which a worker does to build a
/// value of this length. That tells it from the threads of all other tests.
const BADGE_LEN: usize = 1_234_567;
/// Buffers reach their full size at moments that depend on timing, so the warm-up has no fixed length.
/// An allocation for each request, batch or segment would show in every pass.
const MAX_PASSES: usize = 8;
const PIPELINE_DEPTH: usize = 16;

static ALLOCATIONS: AtomicU64 = AtomicU64::new(0);
static ONE_TEST_AT_A_TIME: Mutex<()> = Mutex::new(());

thread_local! {
    static IS_COUNTED: Cell<bool> = const { Cell::new(false) };
}

struct Counting;

#[global_allocator]
static ALLOCATOR: Counting = Counting;

fn count(size: usize) {
    if size == BADGE_LEN || IS_COUNTED.get() {
        IS_COUNTED.set(true);
        ALLOCATIONS.fetch_add(1, Relaxed);
    }
}

// SAFETY: the system's allocator does all the work. Growing and zeroing go through `alloc`.
#[allow(unsafe_code)]
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        count(layout.size());
        // SAFETY: the caller's promise.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: the caller's promise.
        unsafe { System.dealloc(block, layout) }
    }
}

fn allocations_in(work: impl FnOnce()) -> u64 {
    let before = ALLOCATIONS.load(Relaxed);
    work();
    ALLOCATIONS.load(Relaxed) - before
}

#[derive(Clone, Copy)]
struct Load {
    maxmemory: usize,
    value_len: usize,
    /// Each write is to a new key. Otherwise a few are overwritten.
    evicts: bool,
}

/// A daemon with one worker, and a client of it.
struct Rig {
    daemon: Daemon,
    stream: TcpStream,
    writes: usize,
}

impl Rig {
    fn start(backend: &str, maxmemory: usize) -> Self {
        let attempt = || {
            let address = TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?.local_addr()?;
            let line = format!(
                "gyre --bind 127.0.0.1 --port {} --admin-port 0 --threads 1 --cpus none \
                 --io-backend {backend} --maxmemory {maxmemory}",
                address.port()
            );
            let settings = config::load(line.split(' ').map(Into::into), []).unwrap().settings;
            Daemon::start(settings, None).map(|daemon| (daemon, address))
        };
        // Another program may take the port first.
        let (daemon, address) = attempt().or_else(|_| attempt()).unwrap();
        let stream = TcpStream::connect(address).unwrap();
        stream.set_nodelay(true).unwrap();
        stream.set_read_timeout(Some(Duration::from_secs(60))).unwrap();
        Self { daemon, stream, writes: 0 }
    }

    fn exchange(&mut self, requests: &[u8], replies: &[u8]) {
        self.stream.write_all(requests).unwrap();
        let mut received = vec![0; replies.len()];
        self.stream.read_exact(&mut received).unwrap();
        assert!(received == replies, "unexpected replies");
    }

    fn have_worker_counted(&mut self) {
        let requests = format!("SETRANGE badge {} x\r\nDEL badge\r\n", BADGE_LEN - 1);
        self.exchange(requests.as_bytes(), format!(":{BADGE_LEN}\r\n:1\r\n").as_bytes());
    }

    /// Writes more than the cache holds and reads it back, in each of the four styles.
    fn pass(&mut self, load: Load) {
        let (value, writes) = ("v".repeat(load.value_len), load.maxmemory / load.value_len);
        let replies = format!("+OK\r\n${}\r\n{value}\r\n", value.len());
        for options in [&[][..], &["EX", "1000"]] {
            for (depth, rounds) in [(1, writes / 32), (PIPELINE_DEPTH, writes / PIPELINE_DEPTH / 2)]
            {
                let (replies, mut requests) = (replies.repeat(depth), Vec::new());
                for _ in 0..rounds {
                    requests.clear();
                    for _ in 0..depth {
                        let key = self.next_key(load);
                        encode(&mut requests, &[&["SET", &key, &value], options].concat());
                        encode(&mut requests, &["GET", &key]);
                    }
                    self.exchange(&requests, replies.as_bytes());
                }
            }
        }
    }

    fn next_key(&mut self, load: Load) -> String {
        self.writes += 1;
        format!("key:{:016}", if load.evicts { self.writes } else { self.writes % 100 })
    }

    /// Returns how many keys were evicted.
    fn stop(self) -> u64 {
        let evicted = self.daemon.server.keyspace.stats(0).evicted;
        self.daemon.server.advance_to(Phase::Stopping);
        self.daemon.wait().unwrap();
        evicted
    }
}

fn encode(wire: &mut Vec<u8>, arguments: &[&str]) {
    write!(wire, "*{}\r\n", arguments.len()).unwrap();
    for argument in arguments {
        write!(wire, "${}\r\n{argument}\r\n", argument.len()).unwrap();
    }
}

fn assert_settles_at_no_allocation(load: Load) {
    let _alone = lock(&ONE_TEST_AT_A_TIME);
    let backends: &[_] = if cfg!(target_os = "linux") { &["io_uring", "mio"] } else { &["mio"] };
    for backend in backends {
        let mut rig = Rig::start(backend, load.maxmemory);
        let seen = allocations_in(|| rig.have_worker_counted());

        let mut passes = Vec::new();
        while passes.len() < MAX_PASSES && passes.last() != Some(&0) {
            passes.push(allocations_in(|| rig.pass(load)));
        }
        let evicted = rig.stop();
        assert!(seen > 0, "the worker is not being counted");
        assert_eq!(passes.last(), Some(&0), "on {backend}, the passes allocated {passes:?} times");
        assert_eq!(evicted > 0, load.evicts);
    }
}

const SMALL: Load = Load { maxmemory: 8 << 20, value_len: 64, evicts: false };
/// In a smaller cache these values would not fit a segment, and each would be a heap object.
const LARGE: Load = Load { maxmemory: 256 << 20, value_len: 64 << 10, evicts: false };

#[test]
fn small_values() {
    assert_settles_at_no_allocation(SMALL);
}

#[test]
fn small_values_in_a_full_cache() {
    assert_settles_at_no_allocation(Load { evicts: true, ..SMALL });
}

#[test]
fn large_values() {
    assert_settles_at_no_allocation(LARGE);
}

#[test]
fn large_values_in_a_full_cache() {
    assert_settles_at_no_allocation(Load { evicts: true, ..LARGE });
}
