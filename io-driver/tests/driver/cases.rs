use std::collections::HashMap;
use std::io::{ErrorKind, Read, Write};
use std::net::{Shutdown, SocketAddr, TcpStream};
use std::sync::Arc;
use std::thread::{self, JoinHandle};
use std::time::{Duration, SystemTime};

use gyre_io_driver::{Backend, Event, FileRead, Options, RecvMode, ZeroCopy};
use socket2::{SockAddr, SockRef};

use crate::rig::{Payload, Rig, pattern};

/// More than the kernel's socket buffers take.
const HUGE: usize = 32 << 20;
const A_WHILE: Duration = Duration::from_millis(100);

fn read_exactly(mut peer: &TcpStream, len: usize) -> Vec<u8> {
    let mut bytes = vec![0; len];
    peer.read_exact(&mut bytes).unwrap();
    bytes
}

fn read_in_background(peer: TcpStream, len: usize) -> JoinHandle<(Vec<u8>, TcpStream)> {
    thread::spawn(move || (read_exactly(&peer, len), peer))
}

fn write_in_background(mut peer: TcpStream, bytes: Vec<u8>) -> JoinHandle<TcpStream> {
    thread::spawn(move || peer.write_all(&bytes).map(|()| peer).unwrap())
}

pub fn echoes_over_ipv4_ipv6_and_unix(options: Options) {
    let dir = tempfile::tempdir().unwrap();
    let ip = |text: &str| SockAddr::from(text.parse::<SocketAddr>().unwrap());
    for address in [ip("127.0.0.1:0"), ip("[::1]:0"), SockAddr::unix(dir.path().join("s")).unwrap()]
    {
        let mut rig = Rig::at(&options, &address);
        let (mut peer, conn) = rig.pair();
        for word in ["one", "and another"] {
            peer.write_all(word.as_bytes()).unwrap();
            let input = rig.receive(conn, word.len());
            rig.driver.output(conn).unwrap().put_shared(input.into());
            rig.drain(conn);
            assert_eq!(read_exactly(&peer, word.len()), word.as_bytes());
        }
        let counters = rig.driver.counters();
        assert_eq!((counters.bytes_received, counters.bytes_sent), (14, 14));
    }
}

pub fn short_sends_keep_their_order(options: Options) {
    let mut rig = Rig::new(&options);
    let (peer, conn) = rig.pair();
    let payload = Payload::from(pattern(100_003, 1));
    let mut expected = Vec::new();
    for round in 0..300 {
        let text = pattern(round as usize * 7 % 1000, round);
        let output = rig.driver.output(conn).unwrap();
        output.put(&text);
        output.put_shared(payload.clone());
        expected.extend_from_slice(&[&text[..], &payload].concat());
        rig.driver.flush(conn);
        rig.driver.poll(Some(Duration::ZERO)).unwrap();
        assert!(rig.driver.next_event().is_none());
    }
    assert!(rig.driver.unsent(conn) > 0);
    let reader = read_in_background(peer, expected.len());
    rig.drain(conn);
    let (received, _peer) = reader.join().unwrap();
    assert!(received == expected);
    rig.await_release(&payload);
}

pub fn close_sends_the_rest_first(options: Options) {
    let mut rig = Rig::new(&options);
    let (mut peer, conn) = rig.pair();
    rig.driver.send(conn, &pattern(HUGE, 2));
    rig.driver.close(conn);
    assert!(rig.driver.output(conn).is_none());
    // The peer reads only after a write that no socket buffer could swallow.
    let reader = thread::spawn(move || {
        peer.write_all(&vec![0; HUGE]).unwrap();
        read_exactly(&peer, HUGE)
    });
    assert!(matches!(rig.next(), Event::Closed { error: None, .. }));
    assert!(reader.join().unwrap() == pattern(HUGE, 2));
}

pub fn input_after_a_close_costs_no_output(options: Options) {
    let mut rig = Rig::new(&options);
    let (mut peer, conn) = rig.pair();
    // The kernel takes all of this at once, and cannot deliver it until the peer reads.
    let output = pattern(300_000, 8);
    rig.driver.send(conn, &output);
    rig.driver.close(conn);
    assert!(rig.next_within(A_WHILE).is_none());
    peer.write_all(b"late").unwrap();
    assert!(rig.next_within(A_WHILE).is_none());
    let reader = read_in_background(peer, output.len());
    assert!(matches!(rig.next(), Event::Closed { error: None, .. }));
    assert!(reader.join().unwrap().0 == output);
}

pub fn replies_after_a_half_close(options: Options) {
    let mut rig = Rig::new(&options);
    let (mut peer, conn) = rig.pair();
    peer.write_all(b"last").unwrap();
    peer.shutdown(Shutdown::Write).unwrap();
    assert_eq!(rig.receive(conn, 4), b"last");
    assert!(matches!(rig.next(), Event::Eof(_)));
    rig.driver.send(conn, b"bye");
    rig.driver.close(conn);
    assert!(matches!(rig.next(), Event::Closed { error: None, .. }));
    let mut reply = Vec::new();
    peer.read_to_end(&mut reply).unwrap();
    assert_eq!(reply, b"bye");
}

pub fn reports_a_reset(options: Options) {
    let mut rig = Rig::new(&options);
    let (peer, _) = rig.pair();
    SockRef::from(&peer).set_linger(Some(Duration::ZERO)).unwrap();
    drop(peer);
    let Event::Closed { error: Some(error), .. } = rig.next() else { panic!("expected an error") };
    assert_eq!(error.kind(), ErrorKind::ConnectionReset);
    assert!(rig.next_within(A_WHILE).is_none());
}

pub fn abort_frees_payloads_that_nobody_reads(options: Options) {
    let mut rig = Rig::new(&options);
    let (_peer, conn) = rig.pair();
    let payload = Payload::from(pattern(HUGE, 3));
    for _ in 0..2 {
        rig.driver.output(conn).unwrap().put_shared(payload.clone());
        rig.driver.flush(conn);
        assert!(rig.next_within(A_WHILE).is_none());
    }
    rig.driver.abort(conn);
    assert!(matches!(rig.next(), Event::Closed { error: None, .. }));
    rig.await_release(&payload);
}

pub fn a_pause_holds_input_back_and_loses_none(options: Options) {
    let mut rig = Rig::new(&options);
    let (peer, conn) = rig.pair();
    let writer = write_in_background(peer, pattern(HUGE, 4));
    let mut input = rig.receive(conn, 1);
    rig.driver.set_paused(conn, true);
    // While it gets its buffers back, a receive can keep the kernel's polling thread from the cancellation.
    let mut held = Vec::new();
    while let Some(Event::Received { data, .. }) = rig.next_within(A_WHILE) {
        held.push(data);
    }
    held.into_iter().for_each(|data| input.extend_from_slice(&data));
    while let Some(Event::Received { data, .. }) = rig.next_within(A_WHILE) {
        input.extend_from_slice(&data);
    }
    assert!(input.len() < HUGE / 2);
    rig.driver.set_paused(conn, false);
    input.extend(rig.receive(conn, HUGE - input.len()));
    assert!(input == pattern(HUGE, 4));
    writer.join().unwrap();
}

pub fn survives_running_out_of_buffers(options: Options) {
    let mut rig = Rig::new(&options);
    let (peer, conn) = rig.pair();
    let writer = write_in_background(peer, pattern(HUGE, 5));
    let mut held = Vec::new();
    while rig.driver.counters().buffer_shortages == 0 {
        if let Some(Event::Received { data, .. }) = rig.next_within(Duration::from_millis(5)) {
            held.push(data);
        }
    }
    let mut input: Vec<u8> = held.drain(..).flat_map(|data| data.to_vec()).collect();
    input.extend(rig.receive(conn, HUGE - input.len()));
    assert!(input == pattern(HUGE, 5));
    writer.join().unwrap();
}

pub fn serves_more_connections_than_the_queues_hold(options: Options) {
    let limit = rustix::process::getrlimit(rustix::process::Resource::Nofile);
    let raised = rustix::process::Rlimit { current: limit.maximum, ..limit };
    rustix::process::setrlimit(rustix::process::Resource::Nofile, raised).unwrap();

    let mut rig = Rig::new(&options);
    let peers: HashMap<_, _> = (0..600).map(|_| rig.pair()).map(|(peer, id)| (id, peer)).collect();
    for (conn, mut peer) in &peers {
        peer.write_all(&conn.index().to_le_bytes()).unwrap();
    }
    for _ in 0..peers.len() {
        let Event::Received { conn, data } = rig.next() else { panic!("expected input") };
        assert_eq!(*data, conn.index().to_le_bytes());
    }
    for &conn in peers.keys() {
        rig.driver.send(conn, &conn.index().to_be_bytes());
        rig.driver.close(conn);
    }
    for _ in 0..peers.len() {
        assert!(matches!(rig.next(), Event::Closed { error: None, .. }));
    }
    for (conn, peer) in &peers {
        assert_eq!(read_exactly(peer, size_of::<usize>()), conn.index().to_be_bytes());
    }
}

pub fn a_stale_id_reaches_nobody(options: Options) {
    let mut rig = Rig::new(&options);
    let (_old_peer, old) = rig.pair();
    rig.driver.abort(old);
    assert!(matches!(rig.next(), Event::Closed { .. }));
    let (peer, new) = rig.pair();
    assert_eq!(old.index(), new.index());
    rig.driver.send(old, b"stale");
    rig.driver.abort(old);
    rig.send(new, b"fresh");
    assert_eq!(read_exactly(&peer, 5), b"fresh");
}

pub fn wakes_from_another_thread(options: Options) {
    let mut rig = Rig::new(&options);
    for _ in 0..200 {
        let waker = rig.driver.waker();
        let thread = thread::spawn(move || waker.wake());
        assert!(matches!(rig.next(), Event::Woken));
        thread.join().unwrap();
    }
}

pub fn sleeps_when_idle(options: Options) {
    let mut rig = Rig::new(&options);
    let (_peer, conn) = rig.pair();
    rig.send(conn, b"x");
    let start = std::time::Instant::now();
    for _ in 0..10 {
        rig.driver.poll(Some(A_WHILE)).unwrap();
        assert!(rig.driver.next_event().is_none());
    }
    assert!(start.elapsed() >= A_WHILE * 5, "polls returned without waiting");
}

pub fn shows_upcoming_input(options: Options) {
    let mut rig = Rig::new(&options);
    let (mut peer, conn) = rig.pair();
    peer.write_all(b"soon").unwrap();
    let shown = loop {
        rig.driver.poll(Some(A_WHILE)).unwrap();
        let shown: Vec<_> = rig.driver.upcoming_input().map(|(id, it)| (id, it.to_vec())).collect();
        if rig.driver.next_event().is_some() {
            break shown;
        }
    };
    match rig.driver.backend() {
        Backend::Mio => assert_eq!(shown, []),
        _ => assert_eq!(shown, [(conn, b"soon".to_vec())]),
    }
    assert_eq!(rig.driver.upcoming_input().count(), 0);
}

pub fn receives_into_a_given_buffer(options: Options) {
    let mut rig = Rig::new(&options);
    let (peer, conn) = rig.pair();
    let (value_len, total) = (3 << 20, 4 << 20);
    let writer = write_in_background(peer, pattern(total, 6));
    let mut value = rig.receive(conn, 1);
    while value.len() < value_len {
        let missing = value_len - value.len();
        value = match rig.driver.recv_into(conn, value, missing).map(|()| rig.next()) {
            Ok(Event::Filled { buffer, .. }) => buffer,
            Ok(other) => panic!("expected the buffer, got {other:?}"),
            Err(buffer) => [buffer, rig.receive(conn, 1)].concat(),
        };
    }
    if options.recv_mode == RecvMode::SingleShot || options.backend == Some(Backend::Mio) {
        assert_eq!(value.len(), value_len, "it read past the end of the value");
        assert!(rig.driver.counters().direct_receives > 0);
    }
    value.extend(rig.receive(conn, total - value.len()));
    assert!(value == pattern(total, 6));
    writer.join().unwrap();
}

pub fn stamps_arrivals(mut options: Options) {
    options.timestamps = true;
    let mut rig = Rig::new(&options);
    let (mut peer, _) = rig.pair();
    // The kernel turns stamping on in the background, so the first packets may have none.
    let stamped = (0..500).any(|_| {
        let before = SystemTime::now() - Duration::from_millis(1);
        peer.write_all(b"tick").unwrap();
        let Event::Received { data, .. } = rig.next() else { panic!("expected input") };
        assert_eq!(*data, *b"tick");
        thread::sleep(Duration::from_millis(10));
        data.arrived().is_some_and(|arrived| (before..=SystemTime::now()).contains(&arrived))
    });
    assert!(stamped);
    drop(peer);
    assert!(matches!(rig.next(), Event::Eof(_)));
}

pub fn uses_zero_copy_as_configured(options: Options) {
    let mut rig = Rig::new(&options);
    let (peer, conn) = rig.pair();
    let payload = Payload::from(pattern(20_000, 7));
    for _ in 0..5 {
        rig.send(conn, b"small");
        rig.driver.output(conn).unwrap().put_shared(payload.clone());
        rig.drain(conn);
        assert!(read_exactly(&peer, 5 + payload.len())[5..] == *payload);
        rig.await_release(&payload);
    }
    // On loopback the kernel always copies, which is where `Auto` gives up.
    let expected = match (rig.driver.backend(), options.zero_copy) {
        (Backend::IoUring, ZeroCopy::Always) => 5,
        (Backend::IoUring, ZeroCopy::Auto) => 1,
        _ => 0,
    };
    let counters = rig.driver.counters();
    assert_eq!(counters.zero_copy_copied, counters.zero_copy_sends);
    // Without CAP_IPC_LOCK, the other tests can use up the user's RLIMIT_MEMLOCK.
    assert!(counters.zero_copy_sends == expected || counters.zero_copy_refused == 1);
}

pub fn a_forgotten_driver_reads_no_borrowed_payload(options: Options) {
    let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let peer = TcpStream::connect(listener.local_addr().unwrap()).unwrap();
    let (mut lent, original) = (pattern(20_000, 3), pattern(20_000, 3));
    let mut driver = gyre_io_driver::Driver::<&[u8]>::new(&options).unwrap();
    let conn = driver.attach(listener.accept().unwrap().0.into()).unwrap();
    driver.output(conn).unwrap().put_shared(&lent);
    driver.notify_drained(conn);
    while !matches!(driver.next_event(), Some(Event::Drained(_))) {
        driver.poll(Some(Duration::from_millis(10))).unwrap();
    }
    assert_eq!(driver.counters().zero_copy_sends, 0);
    std::mem::forget(driver);
    lent.fill(0);
    assert!(read_exactly(&peer, original.len()) == original);
}

pub fn frees_the_port_and_its_sockets(options: Options) {
    let dir = tempfile::tempdir().unwrap();
    let mut rig = Rig::at(&options, &SockAddr::unix(dir.path().join("s")).unwrap());
    let (mut peer, conn) = rig.pair();
    rig.send(conn, b"x");
    rig.driver.stop_listening();
    let refused = (0..500).any(|_| {
        rig.next_within(Duration::from_millis(10));
        std::os::unix::net::UnixStream::connect(dir.path().join("s")).is_err()
    });
    assert!(refused);
    drop(rig);
    assert_eq!(peer.read_to_end(&mut Vec::new()).unwrap(), 1);
}

pub fn reads_from_a_file(options: Options) {
    let (mut rig, bytes) = (Rig::new(&options), pattern(5 << 20, 9));
    let file = Arc::new(tempfile::tempfile().unwrap());
    (&*file).write_all(&bytes).unwrap();
    let parts = (0..3000).map(|nth| (nth * 1000, nth)).chain([(1, 4 << 20), ((5 << 20) - 1, 2)]);
    let mut read = |offset: usize, len| {
        rig.driver.read_file(FileRead::new(Arc::clone(&file), offset as u64, len))
    };
    let mut awaited: HashMap<_, _> =
        parts.map(|(at, len)| (read(at, len), bytes.get(at..at + len))).collect();
    while !awaited.is_empty() {
        match rig.next() {
            Event::Read { id, result } => {
                assert!(result.ok().as_deref() == awaited.remove(&id).unwrap())
            }
            other => assert!(matches!(other, Event::Woken), "{other:?}"),
        }
    }
    // The driver may be dropped with a read in flight.
    rig.driver.read_file(FileRead::new(file, 0, 5 << 20));
}
