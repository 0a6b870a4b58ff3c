//! CONFIG and SHUTDOWN.

use crate::support::Gyre;
use crate::{check, converse};

#[test]
fn settings_are_read_by_pattern_and_changed_together() {
    check(
        r#"
        CONFIG GET TIMEOUT timeout => ["TIMEOUT", "0"]
        CONFIG GET MAXMEMOR[y] *y-policy bogus => ["maxmemory", "268435456", "maxmemory-policy", "s3fifo"]
        CONFIG SET timeout 700 maxmemory 64mb => +OK
        CONFIG SET timeout 800 port 1 => -ERR CONFIG SET failed (possibly related to argument 'port') - can't set immutable config
        CONFIG SET timeout 800 bogus 1 => -ERR Unknown option or number of arguments for CONFIG SET - 'bogus'
        CONFIG SET timeout 800 maxmemory => -ERR syntax error
        CONFIG GET timeout maxmemory => ["timeout", "700", "maxmemory", "67108864"]
        "#,
    );
}

#[test]
fn a_change_shows_in_the_same_pipeline_and_on_other_workers() {
    let gyre = Gyre::start("--threads 2");
    let [mut client, mut other] = [gyre.client(), gyre.client()];
    let replies = client.pipeline([
        "CONFIG SET proto-max-bulk-len 1mb",
        "CONFIG GET proto-*",
        "SETRANGE q 2000000 x",
    ]);
    assert_eq!(replies[2], "-ERR string exceeds maximum allowed size (proto-max-bulk-len)");
    assert_eq!(replies[1].field("proto-max-bulk-len"), "1048576");
    converse(
        &mut other,
        "SETRANGE k 1048575 x => 1048576
         APPEND k x => -ERR string exceeds maximum allowed size (proto-max-bulk-len)",
    );
}

#[test]
fn a_refused_shutdown_leaves_the_server_running() {
    check(
        "
        SHUTDOWN ABORT => -ERR No shutdown in progress.
        SHUTDOWN ABORT NOW => -ERR syntax error
        SHUTDOWN SAVE NOSAVE => -ERR syntax error
        SHUTDOWN LATER => -ERR syntax error
        PING => +PONG
        ",
    );
}

#[test]
fn shutdown_sends_the_replies_before_it_and_exits() {
    let mut gyre = Gyre::start("--threads 4");
    let mut client = gyre.client();
    client.send_raw("PING\r\nSHUTDOWN NOSAVE FORCE\r\nPING\r\n");
    assert_eq!(client.read_until_closed(), b"+PONG\r\n");
    assert!(gyre.wait().success());
    assert!(gyre.log().contains("draining at a client's SHUTDOWN"));
}

#[test]
fn shutdown_now_waits_for_nobody() {
    let mut gyre = Gyre::start("--threads 4 --shutdown-timeout 100000");
    let [mut client, mut never_reads] = [gyre.client(), gyre.client()];
    converse(&mut never_reads, "SETRANGE k 1000000 x => 1000001");
    never_reads.send_raw("GET k\r\n".repeat(100));
    client.send("SHUTDOWN NOW");
    client.expect_closed();
    assert!(gyre.wait().success());
}

#[test]
fn alone_it_has_no_replicas_to_wait_for_and_no_cluster() {
    crate::check(
        r#"
        WAIT 0 0 => 0
        WAIT 1 10 => 0
        WAITAOF 0 1 10 => [0, 0]
        WAITAOF 1 0 0 => -ERR WAITAOF cannot be used when numlocal is set but appendonly is disabled.
        EVAL return(redis.call('wait',1,0)) 0 => 0
        CLUSTER SLOTS => -ERR This instance has cluster support disabled
        "#,
    );
}

#[test]
fn writes_are_refused_while_replicas_are_asked_for() {
    let gyre = Gyre::start("");
    let mut client = gyre.client();
    client.pipeline(["SET key 1", "CONFIG SET min-slaves-to-write 1"]);
    let scripts = ["#!lua\nreturn 1", "return redis.call('DEL', 'key')"]
        .map(|script| vec!["EVAL", script, "0"]);
    for reply in client.pipeline(scripts.into_iter().chain([vec!["INCR", "key"]])) {
        assert!(reply.error().unwrap().starts_with("NOREPLICAS"), "{reply:?}");
    }
    assert_eq!(
        client.pipeline(["EXISTS key", "EVAL return(redis.call('EXISTS','key')) 0"]),
        [1, 1]
    );
    assert_eq!(
        client.pipeline(["PING", "CONFIG SET min-replicas-to-write 0", "SET key 2"]),
        ["PONG", "OK", "OK"]
    );
}
