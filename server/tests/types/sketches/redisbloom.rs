//! The same answers and bytes as RedisBloom's, and the few places where Gyre differs.

use super::home_of;
use crate::support::{Client, Gyre, Value, converse};

fn unhex(digits: &str) -> Vec<u8> {
    let byte = |at| u8::from_str_radix(&digits[at..at + 2], 16).unwrap();
    (0..digits.len()).step_by(2).map(byte).collect()
}

/// The payload of a DUMP counts without its version and checksum.
fn assert_answers(client: &mut Client, recorded: &str) {
    let mut compared = 0;
    for line in recorded.lines().filter(|line| !line.is_empty() && !line.starts_with('#')) {
        let (request, expected) = line.split_once(" => ").unzip();
        let word = |word: &str| word.strip_prefix("hex:").map_or_else(|| word.into(), unhex);
        let reply = client.call(request.unwrap_or(line).split(' ').map(word).collect::<Vec<_>>());
        let Some(expected) = expected else { continue };
        match expected.strip_prefix("hex:") {
            Some(value) => {
                assert_eq!(reply.bytes().split_last_chunk::<10>().unwrap().0, unhex(value))
            }
            None => assert_eq!(format!("{reply:?}"), expected, "the reply to {request:?}"),
        }
        compared += 1;
    }
    assert!(compared > 30, "{compared}");
}

#[test]
fn every_recorded_answer_is_given() {
    for recorded in [
        include_str!("answers/cuckoo.txt"),
        include_str!("answers/count-min.txt"),
        include_str!("answers/top-k.txt"),
        include_str!("answers/t-digest.txt"),
    ] {
        assert_answers(&mut Gyre::start("").client(), recorded);
    }
}

#[test]
fn a_snapshot_of_redisbloom_gives_its_answers() {
    let home = home_of("redisbloom-8.8");
    let (_gyre, mut client) = home.start("");
    assert_answers(&mut client, include_str!("answers/snapshot.txt"));
}

#[test]
fn a_single_observation_is_a_distribution() {
    let home = home_of("redisbloom-8.8");
    let (_gyre, mut client) = home.start("");
    client.pipeline(["TDIGEST.CREATE made", "TDIGEST.ADD made 7.5"]);
    // RedisBloom has saved only the extremes of the second.
    for key in ["made", "single"] {
        let script = r#"
            TDIGEST.QUANTILE K 0 0.5 1 => ["7.5", "7.5", "7.5"]
            TDIGEST.CDF K 7 7.5 8 => ["0", "0.5", "1"]
            TDIGEST.RANK K 7.5 => [0]
            TDIGEST.TRIMMED_MEAN K 0 1 => "7.5"
            "#;
        converse(&mut client, &script.replace(" K ", &format!(" {key} ")));
    }
}

#[test]
fn an_item_of_a_list_is_any_bytes() {
    let gyre = Gyre::start("");
    let mut client = gyre.client();
    client.pipeline([&["TOPK.RESERVE", "k", "2"][..], &["TOPK.INCRBY", "k", "a\0b", "2", "", "1"]]);
    let payload = client.call("DUMP k");
    assert_eq!(client.call([b"RESTORE", &b"copy"[..], b"0", payload.bytes()]), "OK");
    assert_eq!(client.call("TOPK.LIST copy").items(), ["a\0b", ""].map(Value::bulk));
    let expelled = client.call("TOPK.INCRBY copy c 900 d 900");
    assert_eq!(expelled.items(), ["", "a\0b"].map(Value::bulk));
}

#[test]
fn a_count_in_a_list_stops_at_its_largest_value() {
    let gyre = Gyre::start("");
    let mut client = gyre.client();
    client.call("TOPK.RESERVE k 1 1 1 1");
    client.call(format!("TOPK.INCRBY k{}", " a 100000".repeat(43_000)));
    converse(&mut client, r#"TOPK.LIST k WITHCOUNT => ["a", 4294967295]"#);
}

#[test]
fn a_merge_needs_the_right_to_read_its_sources() {
    let gyre = Gyre::start("");
    let mut client = gyre.client();
    client.pipeline(["ACL SETUSER user on nopass ~own +@all", "AUTH user any"]);
    for merge in ["CMS.MERGE", "TDIGEST.MERGE"] {
        let error = client.call(format!("{merge} own 2 own other")).error().unwrap();
        assert!(error.starts_with("NOPERM"), "{error}");
    }
}

#[test]
fn commands_have_their_flags_and_categories() {
    let gyre = Gyre::start("");
    let mut client = gyre.client();
    let recorded = include_str!("answers/commands.txt").lines().skip(1);
    for (name, facts) in recorded.clone().map(|line| line.split_once(' ').unwrap()) {
        let expected = match name {
            // RedisBloom leaves these arities to the handlers, and does not declare these sources.
            "cf.compact" | "cf.debug" => facts.replacen("-1", "2", 1),
            "cms.merge" => facts.replace("+module", "+module, +movablekeys"),
            _ => facts.to_owned(),
        };
        let info = client.call(["COMMAND", "INFO", name]);
        assert_eq!(format!("{:?}", &info.items()[0].items()[1..7]), expected, "{name}");
    }
    let counts = ["ACL CAT bloom", "COMMAND LIST FILTERBY MODULE bf"]
        .map(|it| client.call(it).items().len());
    assert_eq!(counts[0] + recorded.count(), counts[1]);
}
