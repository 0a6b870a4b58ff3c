//! Faults that need limits on the whole process, so they run one after another in one test.

#![cfg(target_os = "linux")]

#[path = "driver/permission.rs"]
mod permission;
#[allow(dead_code, reason = "the main suite uses the rest")]
#[path = "driver/rig.rs"]
mod rig;

use std::env::consts::ARCH;
use std::io::Read;
use std::net::TcpStream;
use std::time::{Duration, Instant};

use gyre_io_driver::{Backend, Driver, Event, Options, ZeroCopy};
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use rustix::thread::{CapabilitySet, capabilities, set_capabilities};
use seccompiler::SeccompAction::{Allow, Errno};
use seccompiler::{BpfProgram, SeccompFilter};

use rig::{Payload, Rig, pattern};

#[test]
fn process_limits() {
    let mut options = Options::default();
    let has_io_uring = permission::can_test_io_uring();
    for backend in [Backend::Mio].into_iter().chain(has_io_uring.then_some(Backend::IoUring)) {
        options.backend = Some(backend);
        leaks_no_descriptor(&options);
        rests_while_out_of_descriptors(&options);
    }
    if has_io_uring {
        let mut held = capabilities(None).unwrap();
        held.effective.remove(CapabilitySet::IPC_LOCK);
        set_capabilities(None, held).unwrap();
        options.zero_copy = ZeroCopy::Always;
        sends_plainly_past_the_locked_memory_limit(&options);
    }
    falls_back_to_mio_and_says_why();
}

fn with_limit(resource: Resource, current: u64, body: impl FnOnce()) {
    let before = getrlimit(resource);
    setrlimit(resource, Rlimit { current: Some(current), ..before }).unwrap();
    body();
    setrlimit(resource, before).unwrap();
}

fn open_descriptors() -> usize {
    std::fs::read_dir("/proc/self/fd").unwrap().count()
}

fn leaks_no_descriptor(options: &Options) {
    let at_first = open_descriptors();
    let mut rig = Rig::new(options);
    let with_driver = open_descriptors();
    for round in 0..200 {
        let (mut peer, conn) = rig.pair();
        rig.send(conn, b"x");
        match round % 2 {
            0 => rig.driver.close(conn),
            _ => rig.driver.abort(conn),
        }
        assert!(matches!(rig.next(), Event::Closed { .. }));
        assert_eq!(peer.read_to_end(&mut Vec::new()).unwrap(), 1);
    }
    assert_eq!(open_descriptors(), with_driver);
    drop(rig);
    assert_eq!(open_descriptors(), at_first);
}

fn rests_while_out_of_descriptors(options: &Options) {
    let mut rig = Rig::new(options);
    let _waiting = TcpStream::connect(rig.address.as_socket().unwrap()).unwrap();
    with_limit(Resource::Nofile, 3, || {
        let start = Instant::now();
        for _ in 0..4 {
            assert!(matches!(rig.next(), Event::AcceptFailed(_)));
        }
        assert!(start.elapsed() >= Duration::from_millis(250), "it retried without resting");
    });
    assert!(matches!(rig.next(), Event::Accepted { .. }));
}

fn sends_plainly_past_the_locked_memory_limit(options: &Options) {
    let mut rig = Rig::new(options);
    let (mut peer, conn) = rig.pair();
    let payload = Payload::from(pattern(30_000, 1));
    with_limit(Resource::Memlock, 4096, || {
        rig.driver.output(conn).unwrap().put_shared(payload.clone());
        rig.drain(conn);
    });
    let mut received = vec![0; payload.len()];
    peer.read_exact(&mut received).unwrap();
    assert!(received == *payload);
    let counters = rig.driver.counters();
    // Older kernels, such as 6.1, do not charge this kind of send to the limit.
    let release = std::fs::read_to_string("/proc/sys/kernel/osrelease").unwrap();
    let was_not_charged = release.starts_with("6.") && counters.zero_copy_sends > 0;
    assert_eq!(counters.zero_copy_refused, u64::from(!was_not_charged));
    rig.await_release(&payload);
}

/// As a container does. A low RLIMIT_MEMLOCK would stop a ring on some kernels only.
fn falls_back_to_mio_and_says_why() {
    let (denied, refusal) = ([(libc::SYS_io_uring_setup, vec![])], Errno(libc::EPERM as u32));
    let filter = SeccompFilter::new(denied.into(), Allow, refusal, ARCH.try_into().unwrap());
    seccompiler::apply_filter(&BpfProgram::try_from(filter.unwrap()).unwrap()).unwrap();
    let driver: Driver = Driver::new(&Options::default()).unwrap();
    assert_eq!(driver.backend(), Backend::Mio);
    assert!(driver.fallback_reason().unwrap().to_string().contains("seccomp"));
}
