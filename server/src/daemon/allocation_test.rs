//! A worker allocates nothing for a steady stream of GETs and SETs, in any protocol.

#[path = "../../../io-driver/tests/driver/permission.rs"]
mod permission;

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::io::{Read, Write};
use std::net::{Ipv4Addr, TcpListener, TcpStream};
use std::sync::Mutex;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use crate::base::sync::lock;
use crate::daemon::Daemon;
use crate::features::PROTOCOLS;
use crate::services::lifecycle::Phase;
use crate::wire::config;

/// A thread is counted from when it allocates exactly this much, which a worker does to build a
/// value of this length. That tells it from the threads of all other tests.
const BADGE_LEN: usize = 1_234_567;
/// Buffers reach their full size at moments that depend on timing, so the warm-up has no fixed length.
/// An allocation for each request, batch or segment would show in every pass.
const MAX_PASSES: usize = 8;
/// On a busy machine, a rare daemon keeps up a few allocations in a pass of thousands of requests.
/// One for each request, batch or segment would show in every daemon.
const MAX_RUNS: usize = 3;
const PIPELINE_DEPTH: usize = 16;
const BINARY_HEADER: usize = 24;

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
enum Wire {
    Resp,
    Text,
    Meta,
    Binary,
}

#[derive(Clone, Copy)]
struct Load {
    wire: Wire,
    maxmemory: usize,
    value_len: usize,
    /// Each write is to a new key. Otherwise a few are overwritten.
    evicts: bool,
}

/// A daemon with one worker, and a client of it.
struct Rig {
    daemon: Daemon,
    stream: TcpStream,
    memcache: TcpStream,
    writes: usize,
}

impl Rig {
    fn start(backend: &str, maxmemory: usize) -> Self {
        let attempt = || {
            let free = || TcpListener::bind((Ipv4Addr::LOCALHOST, 0));
            let addresses = [free()?, free()?].map(|listener| listener.local_addr().unwrap());
            let line = format!(
                "gyre --bind 127.0.0.1 --port {} --admin-port 0 --threads 1 --cpus none \
                 --io-backend {backend} --maxmemory {maxmemory} --memcache-port {}",
                addresses[0].port(),
                addresses[1].port()
            );
            let settings = config::load(line.split(' ').map(Into::into), []).unwrap().settings;
            Daemon::start(settings, None, PROTOCOLS).map(|daemon| (daemon, addresses))
        };
        // Another program may take the port first.
        let (daemon, addresses) = attempt().or_else(|_| attempt()).unwrap();
        let [stream, memcache] = addresses.map(|address| {
            let stream = TcpStream::connect(address).unwrap();
            stream.set_nodelay(true).unwrap();
            stream.set_read_timeout(Some(Duration::from_secs(60))).unwrap();
            stream
        });
        Self { daemon, stream, memcache, writes: 0 }
    }

    fn exchange(&mut self, wire: Wire, requests: &[u8], replies: &[u8]) {
        let stream = if let Wire::Resp = wire { &mut self.stream } else { &mut self.memcache };
        stream.write_all(requests).unwrap();
        let mut received = vec![0; replies.len()];
        stream.read_exact(&mut received).unwrap();
        if let Wire::Binary = wire {
            // No cas can be foreseen.
            let len =
                BINARY_HEADER + u32::from_be_bytes(replies[8..12].try_into().unwrap()) as usize;
            received.chunks_mut(len).for_each(|packet| packet[16..BINARY_HEADER].fill(0));
        }
        assert!(received == replies, "unexpected replies");
    }

    fn have_worker_counted(&mut self) {
        let requests = format!("SETRANGE badge {} x\r\nDEL badge\r\n", BADGE_LEN - 1);
        self.exchange(
            Wire::Resp,
            requests.as_bytes(),
            format!(":{BADGE_LEN}\r\n:1\r\n").as_bytes(),
        );
    }

    /// Writes more than the cache holds and reads it back, in each of the four styles.
    fn pass(&mut self, load: Load) {
        let (value, writes) = ("v".repeat(load.value_len), load.maxmemory / load.value_len);
        for ttl in [0, 1000] {
            for (depth, rounds) in [(1, writes / 32), (PIPELINE_DEPTH, writes / PIPELINE_DEPTH / 2)]
            {
                let (mut replies, mut requests) = (Vec::new(), Vec::new());
                for _ in 0..rounds {
                    requests.clear();
                    replies.clear();
                    for _ in 0..depth {
                        let key = self.next_key(load);
                        load.wire.set_and_get(&key, &value, ttl, &mut requests, &mut replies);
                    }
                    self.exchange(load.wire, &requests, &replies);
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
        let evicted = self.daemon.services.keyspace.stats(0).evicted;
        self.daemon.services.lifecycle.advance_to(Phase::Stopping);
        self.daemon.wait().unwrap();
        evicted
    }
}

impl Wire {
    fn set_and_get(
        self,
        key: &str,
        value: &str,
        ttl: u32,
        requests: &mut Vec<u8>,
        replies: &mut Vec<u8>,
    ) {
        let len = value.len();
        match self {
            Self::Resp => {
                let set = ["SET", key, value, "EX", &ttl.to_string()];
                encode(requests, &set[..if ttl == 0 { 3 } else { 5 }]);
                encode(requests, &["GET", key]);
                write!(replies, "+OK\r\n${len}\r\n{value}\r\n").unwrap();
            }
            Self::Text => {
                write!(requests, "set {key} 7 {ttl} {len}\r\n{value}\r\n").unwrap();
                write!(requests, "get {key}\r\nget none none\r\n").unwrap();
                write!(replies, "STORED\r\nVALUE {key} 7 {len}\r\n{value}\r\nEND\r\nEND\r\n")
                    .unwrap();
            }
            Self::Meta => {
                write!(requests, "ms {key} {len} T{ttl}\r\n{value}\r\nmg {key} v f\r\n").unwrap();
                write!(replies, "HD\r\nVA {len} f0\r\n{value}\r\n").unwrap();
            }
            Self::Binary => {
                encode_packet(requests, [0x80, 0x11], &u64::from(ttl).to_be_bytes(), key, value);
                encode_packet(requests, [0x80, 0x00], &[], key, "");
                encode_packet(replies, [0x81, 0x00], &[0; 4], "", value);
            }
        }
    }
}

fn encode_packet(wire: &mut Vec<u8>, start: [u8; 2], extras: &[u8], key: &str, value: &str) {
    let body_len = (extras.len() + key.len() + value.len()) as u32;
    let lengths = [0, key.len() as u8, extras.len() as u8, 0, 0, 0];
    let (key, value) = (key.as_bytes(), value.as_bytes());
    wire.extend(
        [&start[..], &lengths, &body_len.to_be_bytes(), &[0; 12], extras, key, value].concat(),
    );
}

fn encode(wire: &mut Vec<u8>, arguments: &[&str]) {
    write!(wire, "*{}\r\n", arguments.len()).unwrap();
    for argument in arguments {
        write!(wire, "${}\r\n{argument}\r\n", argument.len()).unwrap();
    }
}

fn assert_settles_at_no_allocation(load: Load) {
    let _alone = lock(&ONE_TEST_AT_A_TIME);
    let backends: &[_] =
        if permission::can_test_io_uring() { &["io_uring", "mio"] } else { &["mio"] };
    for backend in backends {
        let mut runs = Vec::new();
        let settles = |_| runs.push_mut(passes_of(backend, load)).last() == Some(&0);
        assert!((0..MAX_RUNS).any(settles), "on {backend}, the passes allocated {runs:?} times");
    }
}

/// The allocations of each pass on a new daemon, up to the first that has none.
fn passes_of(backend: &str, load: Load) -> Vec<u64> {
    let mut rig = Rig::start(backend, load.maxmemory);
    let seen = allocations_in(|| rig.have_worker_counted());
    let mut passes = Vec::new();
    while passes.len() < MAX_PASSES && passes.last() != Some(&0) {
        passes.push(allocations_in(|| rig.pass(load)));
    }
    let evicted = rig.stop();
    assert!(seen > 0, "the worker is not being counted");
    assert_eq!(evicted > 0, load.evicts);
    passes
}

const SMALL: Load = Load { wire: Wire::Resp, maxmemory: 8 << 20, value_len: 64, evicts: false };
/// In a smaller cache these values would not fit a segment, and each would be a heap object.
const LARGE: Load = Load { maxmemory: 256 << 20, value_len: 64 << 10, ..SMALL };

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

#[test]
fn memcached_small_values() {
    for wire in [Wire::Text, Wire::Meta, Wire::Binary] {
        assert_settles_at_no_allocation(Load { wire, ..SMALL });
    }
}

#[test]
fn memcached_large_values_in_a_full_cache() {
    assert_settles_at_no_allocation(Load { wire: Wire::Text, evicts: true, ..LARGE });
}
