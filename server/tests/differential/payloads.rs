//! DUMP, RESTORE and MIGRATE between Gyre and Redis, in both directions.

use crate::redis::Redis;
use crate::support::{Client, Gyre, Value};

const LIBRARY: &str = "#!lua name=lib\nredis.register_function('one', function() return 1 end)";

/// Requests that make a key `k`, and requests that show all of it.
fn samples() -> Vec<(Vec<String>, &'static [&'static str])> {
    const STREAM: &[&str] = &["XINFO STREAM k FULL COUNT 0", "XREVRANGE k + -", "XINFO GROUPS k"];
    const ARRAY: &[&str] = &["ARSCAN k 0 18446744073709551614", "ARNEXT k", "AROP k 0 9999 SUM"];
    let edges = [63, 64, 125, 126, 4095, 4096, 16_377, 16_378, 16_379].map(|len| "x".repeat(len));
    let mut samples: Vec<(Vec<String>, &[&str])> = vec![
        (vec!["SET k -70000".into()], &["GET k"]),
        (vec!["SETRANGE k 100000 v".into()], &["GET k"]),
        (vec!["PFADD k a b c".into()], &["PFCOUNT k"]),
        (vec![format!("RPUSH k {}", edges.join(" "))], &["LRANGE k 0 -1"]),
        (edges.iter().map(|edge| format!("XADD k 1-* f {edge}")).collect(), STREAM),
        (vec!["XGROUP CREATE k g 0 MKSTREAM".into()], STREAM),
        (vec![format!("ARINSERT k {}", edges.join(" "))], ARRAY),
        (
            vec!["ARSET k 0 1.0 -0.0 0.0 -0 0.1 1e3 0.25 65536.0 9.5367431640625e-7 1e+22".into()],
            ARRAY,
        ),
        (
            vec!["ARSET k 18446744073709551614 x".into(), "ARSEEK k 18446744073709551615".into()],
            ARRAY,
        ),
    ];
    for len in [3_i64, 700] {
        let each = |word: fn(i64) -> String| (1..=len).map(word).collect::<Vec<_>>();
        let (numbers, pairs) = (each(|n| (-n.pow(6)).to_string()), each(|n| format!("{n}.5 m{n}")));
        let (numbers, pairs) = (numbers.join(" "), pairs.join(" "));
        let entries = each(|n| format!("XADD k {}-{} f{} {n} g v", n.pow(5), 700 - n, n % 7 / 6));
        let stream = |then: &[&str]| {
            entries.iter().cloned().chain(then.iter().map(|it| it.to_string())).collect()
        };
        let expire = "HPEXPIREAT k 4102444800123 FIELDS 1 2.5".to_owned();
        let read = "XREADGROUP GROUP g ann COUNT 2 STREAMS k >";
        samples.extend([
            (vec![format!("RPUSH k {numbers} {pairs}")], &["LRANGE k 0 -1"][..]),
            (vec![format!("SADD k {numbers}")], &["SORT k ALPHA"]),
            (vec![format!("SADD k {pairs}")], &["SORT k ALPHA"]),
            (vec![format!("ZADD k -inf low {pairs}")], &["ZRANGE k 0 -1 WITHSCORES"]),
            (vec![format!("HSET k {pairs}")], &["HLEN k", "HMGET k 1.5 3.5 700.5"]),
            (
                vec![format!("HSET k {pairs}"), expire],
                &["HLEN k", "HMGET k 1.5 2.5", "HPEXPIRETIME k FIELDS 2 1.5 2.5"],
            ),
            (vec![format!("ARRING k 2000 {numbers} {pairs}")], ARRAY),
            (each(|n| format!("ARSET k {} {}", n.pow(4), n as f64 / 7.0)), ARRAY),
            (
                stream(&[
                    "XCFGSET k IDMP-DURATION 9000",
                    "XADD k IDMP p i * f v",
                    "XADD k IDMP p i * f v",
                ]),
                STREAM,
            ),
            (stream(&[]), STREAM),
            (stream(&["XGROUP CREATE k g 0 ENTRIESREAD 0"]), STREAM),
            (stream(&["XGROUP CREATE k g 0", read, "XDEL k 1-699"]), STREAM),
            (stream(&["XGROUP CREATE k g 0", read, "XGROUP CREATECONSUMER k g idle"]), STREAM),
            (
                stream(&["XGROUP CREATE k g 0", read, "XNACK k g FAIL IDS 2 243-697 1-699 FORCE"]),
                STREAM,
            ),
        ]);
    }
    samples
}

/// Less what tells how a stream is laid out.
fn shown(client: &mut Client, reads: &[&str]) -> Vec<Value> {
    let mut replies = client.pipeline(reads);
    if let Value::Array(facts) = &mut replies[0]
        && facts.get(2) == Some(&Value::bulk("radix-tree-keys"))
    {
        facts.drain(2..6);
    }
    assert!(replies.iter().all(|reply| reply.error().is_none()), "{replies:?}");
    replies
}

/// Gives `check` a source and a target with its port, first one way and then the other.
fn in_both_directions(check: impl Fn(&mut Client, &mut Client, u16)) {
    let (redis, gyre) = (Redis::start(), Gyre::start(""));
    let (mut to_redis, mut to_gyre) = (Client::tcp(redis.port()), gyre.client());
    assert_eq!(to_redis.call("CONFIG SET sanitize-dump-payload yes"), "OK");
    check(&mut to_redis, &mut to_gyre, gyre.port());
    check(&mut to_gyre, &mut to_redis, redis.port());
}

#[test]
fn every_type_is_restored_and_migrated() {
    in_both_directions(|source, target, port| {
        for (nth, (writes, reads)) in samples().into_iter().enumerate() {
            assert!(source.pipeline(&writes).iter().all(|reply| reply.error().is_none()));
            let (expected, payload) = (shown(source, reads), source.call("DUMP k"));
            assert_eq!(target.call([b"RESTORE", &b"k"[..], b"0", payload.bytes()]), "OK", "{nth}");
            assert!(shown(target, reads) == expected, "sample {nth}, restored");

            assert_eq!(source.call("EXPIRE k 1000"), 1);
            assert_eq!(source.call(format!("MIGRATE 127.0.0.1 {port} k 0 60000 REPLACE")), "OK");
            assert!(shown(target, reads) == expected, "sample {nth}, migrated");
            assert!((900..=1000).contains(&target.call("TTL k").integer()));
            assert_eq!((source.call("DEL k").integer(), target.call("DEL k").integer()), (0, 1));
        }
    });
}

#[test]
fn a_retry_is_known_for_a_duplicate_after_a_move() {
    in_both_directions(|source, target, port| {
        let long = format!("XADD k IDMPAUTO p * a 1 b {} a 1", "x".repeat(2000));
        let requests = ["XADD k IDMP p i * f v", "XADD k IDMPAUTO p * f v", &long];
        let ids = source.pipeline(requests);
        assert_eq!(source.call(format!("MIGRATE 127.0.0.1 {port} k 0 60000")), "OK");
        assert_eq!(target.pipeline(requests), ids);
        assert_eq!(target.pipeline(["XLEN k", "DEL k"]), [3, 1].map(Value::Integer));
    });
}

#[test]
fn functions_are_restored() {
    in_both_directions(|source, target, _| {
        assert_eq!(source.call(["FUNCTION", "LOAD", "REPLACE", LIBRARY]), "lib");
        let payload = source.call("FUNCTION DUMP");
        assert_eq!(source.call("FUNCTION FLUSH"), "OK");
        assert_eq!(target.call([b"FUNCTION", &b"RESTORE"[..], payload.bytes()]), "OK");
        assert_eq!(target.call("FCALL one 0"), 1);
    });
}

#[test]
fn replies_and_events_are_the_same() {
    const REQUESTS: &str = "
        DUMP none; RESTORE k 0 VALUE; RESTORE k 0 VALUE; RESTORE k x junk; RESTORE k 0 VALUE x
        RESTORE n x junk; RESTORE n -1 junk; RESTORE n 0 junk; RESTORE n 0 FUNCTIONS
        RESTORE n 0 VALUE IDLETIME; RESTORE n 0 VALUE IDLETIME -1; RESTORE n 0 VALUE IDLETIME x
        RESTORE n 0 VALUE FREQ 256; RESTORE n 0 VALUE FREQ 1 IDLETIME 1
        RESTORE n 0 VALUE IDLETIME 1 FREQ 1; RESTORE n 9000000 VALUE FREQ 1 FREQ 2
        RESTORE k 0 VALUE REPLACE; RPUSH l e; RESTORE l 0 VALUE REPLACE
        RESTORE k 1 VALUE ABSTTL REPLACE; RESTORE k 1 VALUE ABSTTL; EXISTS k
        MIGRATE HOST PORT none 0 0; MIGRATE HOST PORT n x 0; MIGRATE HOST PORT n 0 x
        MIGRATE HOST PORT n 0 0 x; MIGRATE HOST PORT n 0 0 AUTH; MIGRATE HOST PORT n 0 0 AUTH2 u
        MIGRATE HOST PORT n 0 0 KEYS n; MIGRATE HOST PORT EMPTY 0 0 KEYS
        MIGRATE HOST PORT n 0 60000 COPY REPLACE; MIGRATE HOST PORT n 0 60000
        MIGRATE HOST PORT EMPTY 0 60000 REPLACE KEYS n none l; EXISTS n l
        COMMAND GETKEYSANDFLAGS MIGRATE HOST PORT EMPTY 0 0 AUTH KEYS KEYS a b
        FUNCTION RESTORE junk; FUNCTION RESTORE VALUE; FUNCTION RESTORE FUNCTIONS x
        FUNCTION RESTORE FUNCTIONS FLUSH x; FUNCTION RESTORE FUNCTIONS; FUNCTION RESTORE FUNCTIONS
        FUNCTION RESTORE FUNCTIONS REPLACE; FUNCTION RESTORE FUNCTIONS FLUSH";
    let (redis, gyre, third) = (Redis::start(), Gyre::start(""), Redis::start());
    let (mut source, port) = (Client::tcp(third.port()), third.port().to_string());
    assert_eq!(source.call("SET source v"), "OK");
    assert_eq!(source.call(["FUNCTION", "LOAD", LIBRARY]), "lib");
    let (value, functions) = (source.call("DUMP source"), source.call("FUNCTION DUMP"));
    let fill = |word: &'static str| match word {
        "VALUE" => value.bytes(),
        "FUNCTIONS" => functions.bytes(),
        "HOST" => b"127.0.0.1",
        "PORT" => port.as_bytes(),
        "EMPTY" => b"",
        _ => word.as_bytes(),
    };
    let requests = || REQUESTS.trim().split([';', '\n']);
    let [expected, found] = [redis.port(), gyre.port()].map(|port| {
        let (mut client, mut listener) = (Client::tcp(port), Client::tcp(port));
        assert_eq!(client.call("CONFIG SET notify-keyspace-events EAnoc"), "OK");
        listener.call("PSUBSCRIBE *");
        let outcome = |request: &'static str| {
            let reply = client.call(request.split_whitespace().map(fill).collect::<Vec<_>>());
            assert_eq!(client.call("PUBLISH end end"), 1);
            let next = || Some(listener.read()).filter(|message| message.items()[2] != "end");
            (reply, std::iter::from_fn(next).collect::<Vec<_>>())
        };
        requests().map(outcome).collect::<Vec<_>>()
    });
    let outcomes = requests().zip(expected.into_iter().zip(found));
    let differences: Vec<_> = outcomes.filter(|(_, (redis, gyre))| redis != gyre).collect();
    assert!(differences.is_empty(), "{differences:#?}");
}
