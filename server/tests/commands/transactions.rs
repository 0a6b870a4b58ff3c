use crate::support::{Gyre, eventually};
use crate::{check, converse};

#[test]
fn a_failing_command_does_not_stop_the_others() {
    check(
        r#"
        MULTI => +OK
        SET a 1 => +QUEUED
        LPUSH a x => +QUEUED
        INCR a => +QUEUED
        EXEC => [+OK, -WRONGTYPE Operation against a key holding the wrong kind of value, 2]
        MULTI => +OK
        INCR a => +QUEUED
        INCR => -ERR wrong number of arguments for 'incr' command
        EXEC => -EXECABORT Transaction discarded because of previous errors.
        GET a => "2"
        "#,
    );
}

#[test]
fn whole_databases_can_be_used_halfway() {
    check(
        r#"
        MULTI => +OK
        SET a 1 => +QUEUED
        DBSIZE => +QUEUED
        SWAPDB 0 1 => +QUEUED
        SET b 2 => +QUEUED
        SCAN 0 => +QUEUED
        FLUSHDB => +QUEUED
        SELECT 1 => +QUEUED
        KEYS * => +QUEUED
        EXEC => [+OK, 1, +OK, +OK, ["0", ["b"]], +OK, +OK, ["a"]]
        GET a => "1"
        "#,
    );
}

#[test]
fn every_kind_of_change_by_another_worker_breaks_a_watch() {
    let gyre = Gyre::start("--threads 2");
    let (mut watcher, mut other) = (gyre.client(), gyre.client());
    let large = "x".repeat(5000);
    for (change, breaks) in [
        ("SET text 1", true),
        ("APPEND text 1", true),
        ("RPUSH list 1", true),
        ("EXPIRE list 100", true),
        ("SET absent 1", true),
        ("RENAME list other", true),
        ("FLUSHALL", true),
        ("SWAPDB 0 1", true),
        ("SWAPDB 1 2", false),
        ("DEL absent", false),
        ("LREM list 0 nothing", false),
        ("SET text 1 NX", false),
        ("COPY list other", false),
    ] {
        other.pipeline(["FLUSHALL", "SET text 0", &format!("RPUSH list {large}")]);
        assert_eq!(watcher.call("WATCH text list absent"), "OK");
        assert_eq!(other.call(change).error(), None);
        assert_eq!(watcher.pipeline(["MULTI", "EXEC"])[1].is_null(), breaks, "{change}");
    }
    assert_eq!(other.info_number("total_watched_keys"), 0);
}

#[test]
fn expiry_breaks_a_watch_that_began_before_it() {
    let gyre = Gyre::start("");
    let mut client = gyre.client();
    for (set, expire, count) in [
        ("SET k v", "PEXPIRE k TTL", "EXISTS k"),
        ("HSET k f v g v", "HPEXPIRE k TTL FIELDS 1 f", "HEXISTS k f"),
    ] {
        // A machine that is too slow to watch before the deadline gets a later one.
        let watches_in_time = |ttl: &u64| {
            let expire = expire.replace("TTL", &ttl.to_string());
            client.pipeline(["UNWATCH", "DEL k", set, &expire, "WATCH k", count])[5] == 1
        };
        let ttl = (0..10).map(|attempt| 50 << attempt).find(watches_in_time).unwrap();
        // Nothing reads the key meanwhile, so EXEC may be the first to find it expired.
        std::thread::sleep(std::time::Duration::from_millis(ttl + 10));
        assert!(client.pipeline(["MULTI", "EXEC"])[1].is_null(), "{expire}");
        converse(&mut client, "WATCH k => +OK\nMULTI => +OK\nEXEC => []");
    }
}

#[test]
fn a_closed_client_leaves_no_watch_and_no_queued_write() {
    let gyre = Gyre::start("");
    let mut observer = gyre.client();
    gyre.client().pipeline(["WATCH a b", "MULTI", "SET a 1"]);
    eventually("the watches end", || observer.info_number("total_watched_keys") == 0);
    assert_eq!(observer.call("EXISTS a"), 0);
}

#[test]
fn a_transaction_may_have_very_many_keys() {
    let gyre = Gyre::start("--threads 2");
    let mut client = gyre.client();
    let sets = (0..40_000).map(|n| format!("SET key:{n} {n}"));
    let replies =
        client.pipeline(["MULTI".to_owned()].into_iter().chain(sets).chain(["EXEC".to_owned()]));
    assert!(replies[40_001].items().iter().all(|reply| reply == "OK"));
    assert_eq!(gyre.client().call("DBSIZE"), 40_000);
}

#[test]
fn a_queue_past_the_request_limit_closes_its_client() {
    let gyre = Gyre::start("--client-query-buffer-limit 1mb");
    let (mut client, set) = (gyre.client(), format!("SET k {}", "x".repeat(600_000)));
    client.pipeline(["MULTI", &set]);
    let error = client.call(&set).error().unwrap();
    assert_eq!(error, "ERR the transaction is larger than client-query-buffer-limit");
    client.expect_closed();
}

#[test]
fn a_pause_of_writes_holds_back_an_exec_that_writes() {
    let gyre = Gyre::start("");
    let (mut writer, mut admin) = (gyre.client(), gyre.client());
    writer.pipeline(["MULTI", "SET k v"]);
    converse(&mut admin, "CLIENT PAUSE 100000 WRITE => +OK");
    writer.send("EXEC");
    eventually("EXEC is held", || admin.info_number("blocked_clients") == 1);
    converse(&mut admin, "MULTI => +OK\nGET k => +QUEUED\nEXEC => [null]\nCLIENT UNPAUSE => +OK");
    converse(&mut writer, "... => [+OK]");
}

#[test]
fn all_replies_of_a_transaction_share_one_limit() {
    let gyre = Gyre::start("--client-reply-limit 1mb");
    let (mut client, large) = (gyre.client(), "x".repeat(400_000));
    client.pipeline([format!("RPUSH list {large}"), format!("APPEND text {large}")]);
    for (request, answered) in [("RPOPLPUSH list list", 3), ("GET text", 2)] {
        let replies = client.pipeline(["MULTI"].into_iter().chain([request; 10]).chain(["EXEC"]));
        assert_eq!(
            replies[11].items().iter().filter(|reply| reply.error().is_none()).count(),
            answered
        );
    }
    assert_eq!(client.call("LLEN list"), 1);
}

#[test]
fn scripts_and_functions_can_be_managed_in_a_transaction() {
    check(
        r#"
        MULTI => +OK
        SCRIPT EXISTS 0 => +QUEUED
        FUNCTION LIST => +QUEUED
        SCRIPT FLUSH => +QUEUED
        EXEC => [[0], [], +OK]
        "#,
    );
}
