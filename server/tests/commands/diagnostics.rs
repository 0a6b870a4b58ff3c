use crate::support::{Gyre, Value};
use crate::{check, converse};

const SLOW: [&str; 3] = ["EVAL", "local t = os.clock() while os.clock() - t < 0.03 do end", "0"];

#[test]
fn monitor_shows_commands_of_all_workers_as_text_and_hides_passwords() {
    let gyre = Gyre::start("--threads 2");
    let (mut monitor, mut client) = (gyre.client(), gyre.client());
    converse(
        &mut monitor,
        "MONITOR => +OK\nGET k => -ERR Replica can't interact with the keyspace",
    );
    client.call([&b"SET"[..], b"k", b"a\"\r\n+b\xff"]);
    client.pipeline([
        "AUTH default secret",
        "CONFIG GET port",
        "BOGUS",
        "MULTI",
        "SELECT 2",
        "EXEC",
    ]);
    client.call("EVAL redis.call('get','k') 0");
    let mut next = || {
        let line = monitor.read();
        let (origin, command) = line.text().split_once(" [").unwrap().1.split_once("] ").unwrap();
        format!("{} {command}", origin.split(" 127.0.0.1:").next().unwrap())
    };
    for expected in [
        r#"0 "SET" "k" "a\"\r\n+b\xff""#,
        r#"0 "AUTH" "(redacted)" "(redacted)""#,
        r#"0 "MULTI""#,
        r#"0 "SELECT" "2""#,
        r#"2 "EXEC""#,
        r#"2 "EVAL" "redis.call('get','k')" "0""#,
        r#"2 lua "get" "k""#,
    ] {
        assert_eq!(next(), expected);
    }
}

#[test]
fn slowlog_keeps_the_latest_commands_in_short() {
    let gyre = Gyre::start("--slowlog-log-slower-than 0 --slowlog-max-len 4");
    let mut client = gyre.client();
    let many = format!("SADD s {}", ["m"; 40].join(" "));
    client.pipeline(["CLIENT SETNAME me", "HELLO 2 AUTH default secret", "MULTI"]);
    client.pipeline([&format!("SET k {}", "x".repeat(130)), "EXEC", &many]);
    let log = client.call("SLOWLOG GET -1");
    let words = |nth: usize| log.items()[nth].items()[3].items();
    assert_eq!((log.items().len(), &log.items()[0].items()[5]), (4, &Value::bulk("me")));
    assert_eq!(words(0)[31], "... (11 more arguments)");
    assert_eq!(words(1)[2], format!("{}... (2 more bytes)", "x".repeat(128)));
    assert_eq!(words(2)[0], "MULTI");
    assert_eq!(words(3)[4], "(redacted)");
    client.call("CONFIG SET slowlog-log-slower-than -1");
    converse(&mut client, "SLOWLOG RESET => +OK\nSLOWLOG LEN => 0");
}

#[test]
fn a_slow_command_in_a_pipeline_gets_its_own_time() {
    let gyre = Gyre::start("--latency-monitor-threshold 25");
    let mut client = gyre.client();
    client.pipeline([vec!["GET", "k"], SLOW.to_vec(), vec!["GET", "k"]]);
    let log = client.call("SLOWLOG GET");
    let eval = log.items().iter().find(|entry| entry.items()[3].items()[0] == "EVAL").unwrap();
    assert!(eval.items()[2].integer() >= 25_000);
    let latest = client.call("LATENCY LATEST");
    assert!(
        latest.items()[0].items()[0] == "command" && latest.items()[0].items()[3].integer() >= 25
    );
    assert!(!client.call("LATENCY HISTORY command").items().is_empty());
    assert!(client.call("LATENCY GRAPH command").text().contains('#'));
    assert!(client.call("LATENCY DOCTOR").text().starts_with("command: "));
    assert_eq!(*client.call("LATENCY HISTOGRAM get").field("get").field("calls"), 2);
    assert!(client.call("INFO latencystats").text().contains("latency_percentiles_usec_eval:p50="));
    converse(&mut client, "LATENCY RESET command => 1\nLATENCY HISTORY command => []");
}

#[test]
fn object_tells_the_form_and_the_reads_of_a_value() {
    check(&format!(
        r#"
        RPUSH list a => 1
        OBJECT ENCODING list => "listpack"
        RPUSH list {} => 2
        OBJECT ENCODING list => "quicklist"
        SET text abc => +OK
        OBJECT ENCODING text => "embstr"
        OBJECT FREQ text => 0
        GET text => "abc"
        OBJECT FREQ text => 1
        OBJECT REFCOUNT text => 1
        OBJECT FREQ none => null
        MEMORY USAGE text => 19
        "#,
        "x".repeat(9000)
    ));
}

#[test]
fn memory_counts_large_values() {
    let gyre = Gyre::start("");
    let mut client = gyre.client();
    client.pipeline((0..1000).map(|n| format!("HSET hash {n} {}", "x".repeat(1000))));
    let usage = client.call("MEMORY USAGE hash SAMPLES 0").integer();
    assert!((1_000_000..1_300_000).contains(&usage), "{usage}");
    let stats = client.call("MEMORY STATS");
    assert!((usage - 8..usage + 8).contains(&stats.field("dataset.bytes").integer()));
    assert_eq!(client.call("MEMORY DOCTOR"), "No memory problem was found.\n");
}

#[test]
fn hotkeys_counts_the_commands_of_transactions_and_scripts_until_its_time_is_over() {
    let gyre = Gyre::start("");
    let mut client = gyre.client();
    client.pipeline([
        "HOTKEYS START METRICS 1 net",
        "MULTI",
        "GET queued",
        "EXEC",
        "EVAL return(redis.call('get','undeclared')) 1 declared",
        "HOTKEYS STOP",
        "GET later",
    ]);
    let result = client.call("HOTKEYS GET");
    assert_eq!(
        format!("{:?}", result.items()[0].field("by-net-bytes")),
        r#"["undeclared", 35, "queued", 30]"#
    );
    client.call("HOTKEYS START METRICS 1 cpu DURATION 1");
    client.await_info("hotkeys-tracking-active", 0);
    assert_eq!(*client.call("HOTKEYS GET").items()[0].field("collection-duration-ms"), 1000);
}
