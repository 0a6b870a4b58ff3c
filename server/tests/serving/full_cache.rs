//! Collections and transactions at the memory limit.

use crate::support::{Client, Gyre, Value, eventually};
use crate::traffic::{MB, OOM, fill};

/// Sends numbered requests until one is refused, and counts those before it.
fn until_full(client: &mut Client, request: impl Fn(usize) -> String) -> usize {
    for done in (0..100_000).step_by(100) {
        let replies = client.pipeline((done..done + 100).map(&request));
        if let Some(refused) = replies.iter().position(|reply| reply.error().is_some()) {
            assert_eq!(replies[refused].error().unwrap(), OOM[1..]);
            return done + replies.iter().filter(|reply| reply.error().is_none()).count();
        }
    }
    panic!("nothing was refused");
}

#[test]
fn one_growing_value_is_refused_whole_commands_at_the_limit() {
    let part = "x".repeat(500);
    for (grow, count, each) in [
        ("RPUSH k a{n}{part} b{part}", "LLEN k", 2),
        ("SADD k a{n}{part} b{n}{part}", "SCARD k", 2),
        ("HSET k a{n} {part} b{n} {part}", "HLEN k", 2),
        ("APPEND k {part}", "STRLEN k", 500),
    ] {
        let gyre = Gyre::start("--threads 1 --maxmemory 8mb --maxmemory-policy noeviction");
        let mut client = gyre.client();
        let done = until_full(&mut client, |n| {
            grow.replace("{n}", &n.to_string()).replace("{part}", &part)
        });
        assert_eq!(client.call(count), (done * each) as i64);
        assert!(
            (6 * MB..=8 * MB).contains(&(client.info_number("mem_allocated") as usize)),
            "{grow}"
        );
        assert_eq!(client.call("DEL k"), 1);
        eventually("its memory is back", || client.info_number("mem_allocated") < MB as u64);
    }
}

#[test]
fn a_full_cache_serves_reads_and_deletes_and_refuses_whole_transactions() {
    let gyre = Gyre::start("--threads 2 --maxmemory 8mb --maxmemory-policy noeviction");
    let (mut client, part) = (gyre.client(), "x".repeat(100));
    let done =
        until_full(&mut client, |n| format!("HSET key:{n} a {part} b {part} c {part}")) - 100;
    let replies =
        client.pipeline(["MULTI", "DEL key:0", &format!("SET new {}", "x".repeat(MB)), "EXEC"]);
    assert_eq!(
        replies[3].error().unwrap(),
        format!("EXECABORT Transaction discarded because of: {}", &OOM[1..])
    );
    assert_eq!(client.pipeline(["MULTI", "HLEN key:0", "EXISTS new", "EXEC"])[3].items(), [3, 0]);
    for field in ["a", "b", "c"] {
        let replies = client.pipeline((0..done).map(|n| format!("HDEL key:{n} {field}")));
        assert!(replies.iter().all(|reply| *reply == Value::Integer(1)));
    }
    assert_eq!(client.call(format!("SET new {}", "x".repeat(MB))), "OK");
}

#[test]
fn collections_are_evicted_like_strings() {
    let gyre = Gyre::start("--threads 1 --maxmemory 8mb");
    let (mut client, part) = (gyre.client(), "x".repeat(300));
    for key in 0..1000 {
        let pushes =
            (0..if key % 2 == 0 { 2 } else { 200 }).map(|_| format!("RPUSH key:{key} {part}"));
        assert!(client.pipeline(pushes).iter().all(|reply| reply.error().is_none()));
        assert!(key % 50 > 0 || client.info_number("mem_allocated") <= 8 * MB as u64);
    }
    assert!(client.info_number("evicted_keys") > 300);
    assert_eq!(client.call("LLEN key:999"), 200);
}

#[test]
fn expired_fields_give_their_memory_back_untouched() {
    let gyre = Gyre::start("");
    let (mut client, part) = (gyre.client(), "x".repeat(1000));
    client.call("HSET hash stays 1");
    client.pipeline((0..5000).map(|n| format!("HSETEX hash PX 300 FIELDS 1 {n} {part}")));
    eventually("the fields are freed", || client.info_number("used_memory") < MB as u64);
    assert_eq!(client.call("HLEN hash"), 1);
}

#[test]
fn many_keys_at_once_are_refused_and_not_tried_for_ever() {
    for (pairs, len) in [(20, 900), (7, 3000), (100, 300)] {
        let gyre = Gyre::start("--threads 1 --maxmemory 8mb --maxmemory-policy noeviction");
        let (mut client, value) = (gyre.client(), "x".repeat(len));
        let pair = |n, nth| format!(" {n}:{nth} {value}");
        let mset = |n| (0..pairs).fold("MSET".to_owned(), |request, nth| request + &pair(n, nth));
        let done = until_full(&mut client, mset);
        assert_eq!(client.call("DBSIZE"), (done * pairs) as i64);
    }
}

#[test]
fn a_copy_of_a_large_list_starts_unchanged() {
    let gyre = Gyre::start("--threads 1 --maxmemory 8mb --maxmemory-policy noeviction");
    let mut client = gyre.client();
    client.pipeline([&format!("RPUSH a {}", "x".repeat(5000)), "COPY a b", "COPY a c"]);
    assert_eq!(
        client.call(format!("RPUSH b {}", "x".repeat(8_300_000))).error().unwrap(),
        OOM[1..]
    );
    assert!(!client.pipeline(["WATCH c", "LREM c 0 none", "MULTI", "EXEC"])[3].is_null());
}

#[test]
fn a_script_that_pauses_the_others_keeps_its_keys_in_a_full_cache() {
    let gyre = Gyre::start("--threads 2 --maxmemory 32mb");
    let mut client = gyre.client();
    fill(&mut client, "filler", 0..40_000, 1000);
    let script = "local before = redis.call('dbsize')
        for i = 1, 2000 do redis.call('set', i, string.rep('x', 1000)) end
        return redis.call('dbsize') - before";
    assert_eq!(client.call(["EVAL", script, "0"]), 2000);
    let script =
        "redis.call('dbsize') for i = 1, 50000 do redis.call('set', i, string.rep('x', 1000)) end";
    assert_eq!(client.call(["EVAL", script, "0"]).error(), None);
}
