//! Clients that write faster than they read.

use std::io::{ErrorKind, Write};

use socket2::SockRef;

use crate::support::{Client, Gyre, Request, Value, eventually};
use crate::traffic::{KB, MB, await_no_clients, count_present, fill, noise, set};

on_every_io_path!(
    a_client_that_never_reads_is_paused_while_eviction_goes_on,
    a_million_commands_may_be_written_before_any_reply_is_read,
    a_client_paused_at_the_pipeline_limit_resumes_when_it_reads,
    past_half_of_maxmemory_clients_a_client_is_paused,
    past_maxmemory_clients_the_largest_client_is_closed,
);

/// Repeats a request until the server has paused the client and the kernel takes no more. Returns
/// how many whole requests were sent.
fn write_until_paused(gyre: &Gyre, client: &mut Client, request: impl Request) -> usize {
    let request = request.encode();
    let (stream, mut written) = (request.repeat(MB / request.len()), 0);
    SockRef::from(&*client).set_nonblocking(true).unwrap();
    eventually("the client is paused", || {
        let paused = gyre.metric("gyre_connections_throttled_total") > 0.0;
        loop {
            match client.write(&stream[written % stream.len()..]) {
                Ok(len) => written += len,
                Err(error) if error.kind() == ErrorKind::WouldBlock => return paused,
                Err(error) => panic!("the client was dropped: {error}"),
            }
            assert!(written < 100 * MB, "the server takes input without end");
        }
    });
    SockRef::from(&*client).set_nonblocking(false).unwrap();
    written / request.len()
}

fn client_memory(gyre: &Gyre) -> usize {
    gyre.metric("gyre_memory_clients_bytes") as usize
}

fn a_client_that_never_reads_is_paused_while_eviction_goes_on(io: &str) {
    let gyre = Gyre::start(&format!("{io} --maxmemory 64mb --client-pipeline-limit 2mb"));
    let (mut hoarder, mut writer) = (gyre.client(), gyre.client());
    set(&mut writer, "large", &noise(1, 30 * KB));
    write_until_paused(&gyre, &mut hoarder, "GET large");

    fill(&mut writer, "flood", 0..64_000, 4 * KB);
    assert!(gyre.metric("gyre_keys_evicted_total") >= 48_000.0);
    assert_eq!(count_present(&mut writer, "flood", 63_900..64_000), 100);
    assert!(writer.call("DBSIZE").integer() > 12_000, "the hoarder holds the cache's memory");
    assert!(client_memory(&gyre) < 12 * MB, "{}", client_memory(&gyre));
    assert!(gyre.peak_resident_bytes() < 104 * MB as u64, "{}", gyre.peak_resident_bytes());

    drop(hoarder);
    eventually("its buffers are freed", || client_memory(&gyre) == 0);
}

fn a_million_commands_may_be_written_before_any_reply_is_read(io: &str) {
    const PAIRS: usize = 500_000;
    let gyre = Gyre::start(io);
    let (mut client, value) = (gyre.client(), "v".repeat(64));
    let pair = [["SET", "key", &value].encode(), "GET key".encode()].concat();
    client.send_raw(pair.repeat(PAIRS));
    let replies = format!("+OK\r\n$64\r\n{value}\r\n").repeat(PAIRS);
    assert!(client.read_raw(replies.len()) == replies.as_bytes());
    assert_eq!(client.call("PING"), "PONG");
    eventually("its buffers are freed", || client_memory(&gyre) == 0);
}

/// Checks that the client is held near `limit`, and then gets every reply.
fn pauses_and_resumes(flags: &str, limit: usize) {
    let gyre = Gyre::start(flags);
    let (mut client, text) = (gyre.client(), noise(1, KB));
    let sent = write_until_paused(&gyre, &mut client, [b"ECHO", &text[..]]);
    let held = client_memory(&gyre);
    assert!((limit / 2..limit + 8 * MB).contains(&held), "{held} bytes are held");
    let echo = Value::Bulk(text);
    (0..sent).for_each(|_| assert_eq!(client.read(), echo));
}

fn a_client_paused_at_the_pipeline_limit_resumes_when_it_reads(io: &str) {
    pauses_and_resumes(&format!("{io} --client-pipeline-limit 4mb"), 4 * MB);
}

fn past_half_of_maxmemory_clients_a_client_is_paused(io: &str) {
    pauses_and_resumes(&format!("{io} --maxmemory-clients 24mb"), 12 * MB);
}

fn past_maxmemory_clients_the_largest_client_is_closed(io: &str) {
    let gyre = Gyre::start(&format!("{io} --threads 2 --maxmemory-clients 8mb"));
    let (mut small, mut large) = (gyre.client(), gyre.client());
    fill(&mut small, "key", 0..100, KB);
    let request = |len| [b"SET", &b"key"[..], &noise(1, len)].encode();
    let modest = request(2 * MB);
    small.send_raw(&modest[..MB]);

    // The close may cut the write short.
    let _ = large.write_all(&request(32 * MB));
    large.expect_closed();
    small.send_raw(&modest[MB..]);
    assert_eq!(small.read(), "OK");
    assert_eq!(small.call("DBSIZE"), 101);
    drop(small);
    await_no_clients(&gyre);
    assert_eq!(client_memory(&gyre), 0);
    assert_eq!(gyre.metric(r#"gyre_connections_closed_total{reason="maxmemory_clients"}"#), 1.0);
}

#[test]
fn the_buffers_of_a_burst_go_back_to_the_system() {
    let gyre = Gyre::start("--threads 1");
    let before = gyre.resident_bytes();
    let request = [vec!["EXISTS".to_owned()], vec!["k".repeat(1000); 60]].concat().encode();
    let (head, tail) = request.split_at(request.len() - 1);
    let mut clients: Vec<_> = (0..400).map(|_| gyre.client()).collect();
    clients.iter_mut().for_each(|client| client.send_raw(head));
    eventually("it holds them", || client_memory(&gyre) >= 400 * head.len());
    assert!(gyre.resident_bytes() > before + 20 * MB as u64);
    // The last buffers are pooled, and keep the heap from shrinking by itself.
    for client in clients.iter_mut().rev() {
        client.send_raw(tail);
        assert_eq!(client.read(), 0);
    }
    eventually("the system has them back", || gyre.resident_bytes() < before + 8 * MB as u64);
}
