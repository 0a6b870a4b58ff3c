//! Requests that are malformed or too large cost their sender alone.

use std::io::Write;

use crate::sockets::{await_close_behind_replies, client_with_a_small_buffer};
use crate::support::{Gyre, Request, Value, eventually};
use crate::traffic::{KB, MB, OOM, SlowReader, count_present, fill, noise, served_client, set};

on_every_io_path!(
    a_protocol_error_closes_that_client_alone,
    a_protocol_error_waits_behind_the_replies_that_are_owed,
    input_after_a_protocol_error_costs_no_earlier_reply,
    a_declared_length_allocates_nothing,
    a_value_that_cannot_fit_evicts_nothing_and_stays_in_step,
    a_request_above_the_query_buffer_limit_closes_its_client,
    a_reply_above_the_reply_limit_gives_way_to_an_error,
);

fn a_protocol_error_closes_that_client_alone(io: &str) {
    let gyre = Gyre::start(&format!("{io} --proto-max-bulk-len 1mb"));
    let mut bystander = gyre.client();
    bystander.send_raw("*2\r\n$4\r\nECHO\r\n$9\r\nunhar");
    let endless = "1".repeat(65 * KB);
    let cases = [
        ("*x\r\n".to_owned(), "invalid multibulk length"),
        ("*99999999999\r\n".to_owned(), "invalid multibulk length"),
        ("*1\r\n$-1\r\n".to_owned(), "invalid bulk length"),
        ("*1\r\n$1048577\r\n".to_owned(), "invalid bulk length"),
        ("*1\r\n$99999999999999999999\r\n".to_owned(), "invalid bulk length"),
        ("*1\r\n:1\r\nSET after 1\r\n".to_owned(), "expected '$', got ':'"),
        ("SET \"open\r\nSET after 1\r\n".to_owned(), "unbalanced quotes in request"),
        (endless.clone(), "too big inline request"),
        (format!("*{endless}"), "too big mbulk count string"),
        (format!("*1\r\n${endless}"), "too big bulk count string"),
    ];
    for (n, (request, cause)) in cases.iter().enumerate() {
        let mut client = gyre.client();
        client.send_raw(format!("INCR before\r\n{request}"));
        assert_eq!(client.read(), n + 1);
        assert_eq!(client.read(), format!("-ERR Protocol error: {cause}"));
        client.expect_closed();
    }
    bystander.send_raw("med!\r\n");
    assert_eq!(bystander.read(), "unharmed!");
    assert_eq!(bystander.call("EXISTS after"), 0);
    let closed = gyre.metric(r#"gyre_connections_closed_total{reason="protocol_error"}"#);
    assert_eq!(closed as usize, cases.len());
}

fn a_protocol_error_waits_behind_the_replies_that_are_owed(io: &str) {
    let gyre = Gyre::start(io);
    let SlowReader { mut client, value, owed } = SlowReader::start(&gyre, "key", MB);
    client.send_raw(format!("*x\r\n{}", "PING\r\n".repeat(1000)));
    (0..owed).for_each(|_| assert_eq!(client.read(), value));
    assert_eq!(client.read(), "-ERR Protocol error: invalid multibulk length");
    client.expect_closed();
}

/// A socket that is closed with replies still in the kernel loses them if more input arrives.
fn input_after_a_protocol_error_costs_no_earlier_reply(io: &str) {
    let gyre = Gyre::start(io);
    let (mut client, value) = (client_with_a_small_buffer(&gyre), noise(1, 250 * KB));
    set(&mut client, "key", &value);
    client.send_raw("GET key\r\nGET key\r\nGET key\r\nGET key\r\n*x\r\n");
    client.await_reply();
    await_close_behind_replies(&gyre, &client);
    client.send("PING");
    (0..4).for_each(|_| assert!(client.read().bytes() == value));
    assert_eq!(client.read(), "-ERR Protocol error: invalid multibulk length");
    client.expect_closed();
}

fn a_declared_length_allocates_nothing(io: &str) {
    let gyre = Gyre::start(&format!("{io} --maxmemory 1gb"));
    let mut other = served_client(&gyre);
    let (before, mut clients) = (gyre.data_bytes(), Vec::new());
    for promise in ["*3\r\n$3\r\nSET\r\n$1\r\nk\r\n$500000000\r\n", "*2000000000\r\n"].repeat(50) {
        let mut client = served_client(&gyre);
        client.send_raw(promise);
        clients.push(client);
    }
    eventually("all are parsed", || {
        other.call("CLIENT LIST").text().matches(" qbuf=0 ").count() == 1
    });
    let grown = gyre.data_bytes().saturating_sub(before) as usize;
    assert!(grown < 4 * MB, "{grown} bytes were allocated");
}

fn a_value_that_cannot_fit_evicts_nothing_and_stays_in_step(io: &str) {
    let gyre = Gyre::start(&format!("{io} --maxmemory 16mb"));
    let (mut client, bytes) = (gyre.client(), noise(1, 64 * MB));
    fill(&mut client, "key", 0..5000, KB);
    set(&mut client, "long", &bytes[..4 * MB]);
    let (just_under, third) = (&bytes[..16 * MB - KB], &bytes[..6 * MB]);
    let requests: [&[&[u8]]; 7] = [
        &[b"SET", b"long", just_under],
        &[b"SET", b"long", &bytes],
        &[b"SET", &bytes, b"value"],
        &[b"MSET", b"long", third, b"second", third, b"third", third],
        &[b"APPEND", b"long", &bytes[..13 * MB]],
        &[b"SETRANGE", b"long", b"16777000", b"x"],
        &[b"SETRANGE", b"absent", b"500000000", b"x"],
    ];
    for (n, request) in requests.into_iter().enumerate() {
        assert_eq!(client.pipeline([request, &[b"PING"]]), [OOM, "PONG"], "request {n}");
        assert_eq!(client.call("DBSIZE"), 5001, "request {n}");
    }
    assert_eq!(count_present(&mut client, "key", 0..5000), 5000);
    assert_eq!(client.call("GET long"), Value::bulk(&bytes[..4 * MB]));
    assert_eq!(gyre.metric("gyre_keys_evicted_total"), 0.0);
    assert!(gyre.peak_resident_bytes() < 80 * MB as u64, "{}", gyre.peak_resident_bytes());
}

fn a_request_above_the_query_buffer_limit_closes_its_client(io: &str) {
    let gyre = Gyre::start(&format!("{io} --client-query-buffer-limit 1mb"));
    let one_large = [b"SET", &b"key"[..], &noise(1, 8 * MB)].encode();
    let many_small = format!("DEL {}", "key ".repeat(800_000)).encode();
    for request in [one_large, many_small] {
        let mut client = gyre.client();
        // The limit is on one request, and not on a pipeline.
        fill(&mut client, "fits", 0..4, 900 * KB);
        // The close may cut the write short.
        let _ = client.write_all(&request);
        let error = "-ERR Protocol error: request is larger than client-query-buffer-limit";
        assert_eq!(client.read(), error);
        client.expect_closed();
    }
    assert_eq!(gyre.client().call("EXISTS key"), 0);
    assert_eq!(gyre.metric("gyre_requests_too_large_total"), 2.0);
}

fn a_reply_above_the_reply_limit_gives_way_to_an_error(io: &str) {
    let gyre = Gyre::start(&format!("{io} --client-reply-limit 1mb"));
    let mut client = gyre.client();
    set(&mut client, "key", &noise(1, 10 * KB));
    let mget = |keys| format!("MGET {}", "key ".repeat(keys));
    let replies = client.pipeline([mget(90), mget(100_000), mget(90)]);
    assert_eq!(replies[0].items().len(), 90);
    assert_eq!(replies[1], "-ERR reply is larger than client-reply-limit");
    assert_eq!(replies[2], replies[0]);
    assert!(gyre.peak_resident_bytes() < 64 * MB as u64, "{}", gyre.peak_resident_bytes());
}
