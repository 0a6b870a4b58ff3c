//! The same answers and bytes as RedisTimeSeries's.

use super::without_memory;
use crate::support::{Gyre, converse};

fn unhex(digits: &str) -> Vec<u8> {
    let byte = |at| u8::from_str_radix(&digits[at..at + 2], 16).unwrap();
    (0..digits.len()).step_by(2).map(byte).collect()
}

#[test]
fn every_recorded_answer_is_given() {
    let gyre = Gyre::start("");
    let (mut client, mut compared) = (gyre.client(), 0);
    let lines = include_str!("answers.txt").lines();
    for line in lines.filter(|line| !line.is_empty() && !line.starts_with('#')) {
        let (request, expected) = line.split_once(" => ").unzip();
        let word = |word: &str| word.strip_prefix("hex:").map_or_else(|| word.into(), unhex);
        let reply = client.call(request.unwrap_or(line).split(' ').map(word).collect::<Vec<_>>());
        if let Some(expected) = expected {
            assert_eq!(
                format!("{:?}", without_memory(reply)),
                expected,
                "the reply to {request:?}"
            );
            compared += 1;
        }
    }
    assert!(compared > 400, "{compared}");
}

#[test]
fn a_payload_is_that_of_redis_without_compression() {
    const VALUE: &str = "07814d20c1f9360f100905016b02000230020202810000082f79cd9000040000000000001040020802010200020004000000\
        00000000000201050161050162020002020230020702414d02813ff8000000000000020a0280000dbba00280000d6d800281\
        4008000000000000020102010530298543dfccccccccccecff9f2706c0b7461834efff073304007012fef19434001cfa6666\
        66666666f01f0000000000000230020102000281401000000000000002810000082f79cd900002810000082f79cd90000200\
        0281401000000000000002200220053000000000000000000000000000000000000000000000000000000000000000000000\
        000000000000000000000000000000";
    let gyre = Gyre::start("");
    let replies = gyre.client().pipeline([
        "TS.CREATE k CHUNK_SIZE 48 LABELS a b",
        "TS.MADD k 10 1.5 k 20 1.5 k 31 2.7 k 200 -2.7 k 1500 0.1 k 20000 0.2 k 900000 3 k 9000000000000 4",
        "DUMP k",
    ]);
    let (value, _version_and_checksum) = replies[2].bytes().split_last_chunk::<10>().unwrap();
    // Redis begins with the key's name, which RESTORE replaces.
    let mut expected = unhex(VALUE);
    assert_eq!(Vec::from_iter(expected.splice(11..13, [0])), b"\x01k");
    assert_eq!(value, expected);
}

#[test]
fn clients_find_the_module_and_its_commands() {
    let gyre = Gyre::start("");
    let mut client = gyre.client();
    let modules = format!("{:?}", client.call("MODULE LIST"));
    assert!(modules.contains(r#"["name", "timeseries", "ver", 80800,"#), "{modules}");
    assert_eq!(
        client.call("COMMAND LIST FILTERBY MODULE timeseries"),
        client.call("ACL CAT timeseries")
    );
    let (grows, writes, reads) =
        ("+write, +denyoom, +module", "+write, +module", "+readonly, +module");
    for (names, arity, flags, keys, categories, key_flags) in [
        ("create", -2, grows, "1, 1, 1", "+@write, +@fast", "[[+RW, +insert]]"),
        ("alter", -2, grows, "1, 1, 1", "+@write", "[[+RW]]"),
        ("add", -4, grows, "1, 1, 1", "+@write", "[[+RW, +insert]]"),
        ("madd", -4, grows, "1, -1, 3", "+@write", "[[+RW, +insert]]"),
        ("incrby decrby", -3, grows, "1, 1, 1", "+@write", "[[+RW]]"),
        ("del", 4, writes, "1, 1, 1", "+@write", "[[+RW]]"),
        ("createrule", -5, "+write, +module, +fast", "1, 2, 1", "+@write", "[[+RO], [+RW]]"),
        ("deleterule", 3, writes, "1, 2, 1", "+@write, +@fast", "[[+RO], [+RW]]"),
        ("range revrange", -4, reads, "1, 1, 1", "+@read", "[[+RO]]"),
        ("get info", -2, reads, "1, 1, 1", "+@read, +@fast", "[[+RO]]"),
        ("queryindex", -2, reads, "0, 0, 0", "+@read", "[]"),
        ("mget", -3, reads, "0, 0, 0", "+@read", "[]"),
        ("mrange mrevrange", -4, reads, "0, 0, 0", "+@read", "[]"),
    ] {
        for name in names.split(' ') {
            let info = client.call(format!("COMMAND INFO ts.{name}"));
            let info = info.items()[0].items();
            let expected = format!("[{arity}, [{flags}], {keys}, [{categories}, +@timeseries]]");
            assert_eq!(format!("{:?}", &info[1..7]), expected, "{name}");
            let found = Vec::from_iter(info[8].items().iter().map(|spec| spec.field("flags")));
            assert_eq!(format!("{found:?}"), key_flags, "{name}");
        }
    }
}

/// Redis gives a wrong answer to each of these.
#[test]
fn faults_of_the_module_are_not_repeated() {
    let gyre = Gyre::start("");
    converse(
        &mut gyre.client(),
        r#"
        TS.CREATE retention => +OK
        TS.INCRBY retention 1 TIMESTAMP -5 => -ERR TSDB: invalid timestamp, must be a nonnegative integer
        TS.CREATE s LABELS a b => +OK
        TS.CREATE d => +OK
        TS.CREATERULE s d AGGREGATION sum 10 => +OK
        TS.MADD s 1 1 s 51 2 s 25 4 => [1, 51, 25]
        TS.GET d => [20, +4]
        TS.REVRANGE d 0 40 LATEST AGGREGATION max 100 => [[0, +4]]
        RENAME retention s => +OK
        TS.QUERYINDEX a=b => []
        "#,
    );
}
