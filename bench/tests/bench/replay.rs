//! `replay` against a running server.

use std::fs::File;
use std::io::Write;

use lzma_rust2::{XzOptions, XzWriter};
use ruzstd::encoding::{CompressionLevel, compress_to_vec};
use serde_json::Value;
use tempfile::NamedTempFile;

use crate::mock::{Manner, Mock};
use crate::{Outcome, bench};

pub fn file(bytes: &[u8]) -> NamedTempFile {
    let mut file = NamedTempFile::new().unwrap();
    file.write_all(bytes).unwrap();
    file
}

pub fn keys(keys: impl IntoIterator<Item = u32>) -> Vec<u8> {
    keys.into_iter().flat_map(u32::to_be_bytes).collect()
}

fn replay(mock: &Mock, trace: &[u8], flags: &str) -> Outcome {
    let trace = file(trace);
    Outcome::of(bench(&format!("replay --port {} {flags}", mock.port)).arg(trace.path()))
}

/// The report, and the requests after those that empty the server.
fn observe(trace: &[u8], flags: &str) -> (Value, Vec<String>) {
    let mock = Mock::start(Manner::Honest);
    let report = replay(&mock, trace, &format!("--json {flags}")).report();
    let emptying = report["keys"].as_u64().unwrap() as usize;
    let log = mock.state().log.drain(emptying..).map(|(request, _)| request).collect();
    (report, log)
}

/// Of the server, LRU and S3-FIFO.
fn misses(report: &Value) -> [u64; 3] {
    [&report["servers"][0], &report["simulated"][0], &report["simulated"][1]]
        .map(|entry| entry["misses"].as_u64().unwrap())
}

#[test]
fn a_miss_is_filled_before_the_next_read_on_any_number_of_connections() {
    for connections in [1, 3] {
        let flags = format!("--key-length 1 --value-size 5 -c {connections}");
        let (report, log) = observe(&keys([70, 70, 9, 70]), &flags);
        assert_eq!(log, ["GET 0", "SET 0 5", "GET 0", "GET 1", "SET 1 5", "GET 0"]);
        assert_eq!(misses(&report), [2, 2, 2]);
    }
}

#[test]
fn connections_take_turns() {
    let mock = Mock::start(Manner::Honest);
    replay(&mock, &keys([1; 6]), "--value-size 5 -c 3 --json").report();
    let state = mock.state();
    let reads = state.log.iter().filter(|(request, _)| request.starts_with("GET"));
    assert_eq!(Vec::from_iter(reads.map(|read| read.1)), [1, 2, 0, 1, 2, 0]);
}

#[test]
fn a_tenth_of_the_keys_fill_the_limit_and_a_second_replay_starts_cold() {
    let (mock, trace) = (Mock::start(Manner::Honest), keys((0..100).cycle().take(300)));
    for _ in 0..2 {
        let report = replay(&mock, &trace, "--maxmemory 10000 -n 200 --json").report();
        assert_eq!(misses(&report)[..2], [100, 200]);
    }
    assert!(mock.state().store.iter().all(|(key, value)| (key.len(), value.len()) == (20, 980)));
    let table = replay(&mock, &trace, "--maxmemory 10000").stdout;
    assert!(table.contains(" 100 |     0.3333 |") && table.contains("| LRU, simulated"), "{table}");
}

#[test]
fn twitters_sizes_writes_deletes_and_ttls_are_honoured() {
    let trace = "100,a,b,6,0,1,get,0\n101,a,b,6,30,1,set,10\r\n\n102,c,1,7,1,gets,0\n\
                 110,a,b,6,30,1,get,0\n111,a,b,6,0,1,get,0\n111,c,1,0,1,delete,0\n112,c,1,0,1,get,0";
    let (report, log) = observe(trace.as_bytes(), "");
    let expected = "GET key:00; SET key:00 30 EX 10; SET key:00 30 EX 10; GET 1; SET 1 7; \
                    GET key:00; DEL key:00; GET key:00; SET key:00 30 EX 10; DEL 1; GET 1; SET 1 7";
    assert_eq!(log.join("; "), expected);
    assert_eq!(misses(&report), [4, 4, 4]);
}

#[test]
fn mixed_ttls_pass_on_the_traces_clock_unless_a_rate_is_kept() {
    let (trace, flags) =
        (keys((0..1500).chain(0..1500)), "--value-size 1 --ttl-share 50% --ttls 1s,1h");
    let (report, log) = observe(&trace, flags);
    let count = |end| log[..3500].iter().filter(|request| request.ends_with(end)).count();
    let ([server, lru, s3fifo], long) = (misses(&report), count("EX 3600"));
    assert!((1800..1950).contains(&server) && (300..450).contains(&long), "{server} {long}");
    assert_eq!([lru, s3fifo], [server; 2]);

    let flags = "--value-size 1 --ttl-share 1 --ttls 1s --rate 2";
    let (report, log) = observe(&keys([1, 1, 1]), flags);
    assert_eq!(misses(&report), [1, 2, 2], "the mock expires nothing: {log:?}");
}

#[test]
fn a_scan_and_a_shift_come_at_half_way() {
    let flags = "--key-length 1 --value-size 4 --scan 2 --size-shift 2.5 --maxmemory 22";
    let (report, log) = observe(&keys([1, 1, 1, 1, 1, 2]), flags);
    let expected = "GET 0; SET 0 4; GET 0; GET 0; GET 2; SET 2 10; GET 3; SET 3 10; GET 0; GET 0; \
                    GET 1; SET 1 10";
    assert_eq!(log.join("; "), expected);
    assert_eq!(misses(&report), [2, 3, 2]);
}

fn xz(bytes: &[u8]) -> Vec<u8> {
    let mut writer = XzWriter::new(Vec::new(), XzOptions::with_preset(0)).unwrap();
    writer.write_all(bytes).unwrap();
    writer.finish().unwrap()
}

fn zstd(bytes: &[u8]) -> Vec<u8> {
    compress_to_vec(bytes, CompressionLevel::Fastest)
}

#[test]
fn compressed_traces_are_read_to_their_end_from_standard_input() {
    let (mock, half) = (Mock::start(Manner::Honest), keys(0..50));
    let skipped = b"\x50\x2a\x4d\x18\x01\0\0\0x".to_vec();
    for part in [half.clone(), xz(&half), zstd(&half), [skipped, zstd(&half)].concat()] {
        let trace = file(&part.repeat(2));
        let mut command = bench(&format!("replay - --port {} --value-size 1 --json", mock.port));
        let report = Outcome::of(command.stdin(File::open(trace.path()).unwrap())).report();
        assert_eq!([&report["requests"], &report["keys"]], [100, 50]);
    }
}

#[test]
fn a_malformed_trace_names_the_place() {
    let mock = Mock::start(Manner::Honest);
    let third = |line: &str| format!("1,k,1,1,1,get,0\n\n{line}\n").into_bytes();
    let cut = |bytes: Vec<u8>| bytes[..bytes.len() - 9].to_vec();
    for (trace, cause) in [
        (third("1,k,1,1,get,0"), "line 3: expected 7 fields"),
        (third("x,k,1,1,1,get,0"), "line 3: the timestamp \"x\" is no number"),
        (third("1,k,1,999999999,1,set,0"), "line 3: the value size \"999999999\""),
        (third("1,k,1,1,1,set,-1"), "line 3: the TTL \"-1\""),
        (third("1,k,1,1,1,fetch,0"), "line 3: unknown operation \"fetch\""),
        (third(&"x".repeat(70_000)), "line 3: it has no end"),
        (cut(keys(0..5)), "byte 8: the last key has only 3 of its 4 bytes"),
        (cut(xz(&keys(0..500))), "cannot use the trace"),
        (cut(zstd(&keys(0..500))), "cannot use the trace"),
        (Vec::new(), "it holds no request"),
    ] {
        replay(&mock, &trace, "").assert_fails_with(cause);
    }
    for (flags, cause) in [
        ("--maxmemory 10", "give --value-size"),
        ("--size-shift 0", "expected a factor above 0"),
        ("--size-shift 100", "larger than 512mb"),
        ("--ttl-share 1 --ttls 500ms", "expected whole seconds"),
        ("--protocol memcached --key-length 251", "at most 250 bytes"),
        ("--server gyre", "cannot be used with"),
    ] {
        replay(&mock, &keys([1]), flags).assert_fails_with(cause);
    }
    assert!(mock.state().log.is_empty());
}

#[test]
fn a_server_that_misbehaves_is_reported() {
    let trace = b"1,a,1,9,1,set,0\n1,b,1,9,1,set,0\n1,a,1,9,1,set,0\n1,a,1,9,1,get,0";
    let against = |manner| replay(&Mock::start(manner), trace, "");
    let wrong = "1 wrong values; the first: GET 0 got a value of 9 bytes that is not the last";
    against(Manner::Confused).assert_fails_with(wrong);
    against(Manner::Stale).assert_fails_with(wrong);
    against(Manner::Refusing).assert_fails_with("GET 0 got the error");
    against(Manner::HangingUp).assert_fails_with("the server hung up");
    let deaf = replay(&Mock::start(Manner::DeafOnce), trace, "--timeout 100ms");
    deaf.assert_fails_with("no reply within --timeout");
    let table = against(Manner::RefusingWrites).stdout;
    assert!(table.contains("(!) |") && table.contains("4 writes refused"), "{table}");
}
