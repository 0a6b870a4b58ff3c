//! Vector sets beside Redis's. Their graphs differ, so replies are compared on sets that both search whole.

use std::collections::BTreeSet;

use fastrand::Rng;

use crate::redis::Redis;
use crate::support::replicas::point_at;
use crate::support::{Client, Gyre, Value, eventually};

const NAMES: &[&str] = &["a", "ab", "b", "c", "d", "e", ""];
const ATTRIBUTES: &[&str] = &[
    "",
    "{}",
    r#"{"n":1,"s":"ab","l":[1,"a"],"t":true}"#,
    r#"{"s":"2","n":-2.5,"t":false,"l":[]}"#,
    r#"{"o":{"n":1},"n":null,"s":""}"#,
    "[1]",
];
/// With the dimensions of its vectors, and the options before and after them.
const KEYS: &[(&str, usize, &str, &str)] = &[
    ("bytes", 70, "", ""),
    ("floats", 5, "", "NOQUANT M 8"),
    ("long", 257, "", "NOQUANT"),
    ("bits", 70, "", "BIN"),
    ("reduced", 9, "REDUCE 4", "noquant"),
    ("string", 2, "", ""),
];

fn pick<'a>(random: &mut Rng, words: &[&'a str]) -> &'a str {
    words[random.usize(..words.len())]
}

fn vector(random: &mut Rng, dimensions: usize) -> String {
    let values: Vec<_> =
        (0..dimensions).map(|_| (random.f32() * 20.0 - 10.0).to_string()).collect();
    format!("VALUES {dimensions} {}", values.join(" "))
}

fn expression(random: &mut Rng, depth: u32) -> String {
    let operands = ".n .s .l .t .o 0 1 2 -3 0.5 'a' \"2\" '' [1,'ab'] null";
    let operators = "and or && || == != < <= > >= in + - * / % **";
    let word = |random: &mut Rng, words: &str| {
        pick(random, &words.split(' ').collect::<Vec<_>>()).to_owned()
    };
    match random.u32(..=3 * depth) {
        0 => word(random, operands),
        1 => format!("(\tnot\t(\t{}\t))", expression(random, depth - 1)),
        _ => {
            [expression(random, depth - 1), word(random, operators), expression(random, depth - 1)]
                .join("\t")
        }
    }
}

fn request(random: &mut Rng) -> Vec<String> {
    let (key, mut dimensions, before, after) = KEYS[random.usize(..KEYS.len())];
    dimensions += usize::from(random.u8(..20) == 0);
    let (name, attributes) = (pick(random, NAMES), pick(random, ATTRIBUTES));
    let odd =
        ["M 3", "M 5", "EF 0", "EF 9", "EF", "Q8", "CAS", "x", "COUNT 0", "EPSILON -1", "RAW"];
    let odd = if random.u8(..8) == 0 { pick(random, &odd) } else { "" };
    let bound = |random: &mut Rng| pick(random, &["-", "+", "[a", "(a", "[c", "(ab", "[", "a"]);
    let line = match random.u8(..20) {
        0..4 => format!("VADD {key} {before} {} NAME {after} {odd}", vector(random, dimensions)),
        // Redis counts empty attributes of a new element as some.
        4 if !attributes.is_empty() => {
            format!("VADD {key} {before} {} NAME {after} SETATTR JSON", vector(random, dimensions))
        }
        4 | 5 => format!("VSETATTR {key} NAME JSON"),
        6 => format!("VREM {key} NAME"),
        7 => format!("{} {key} NAME", pick(random, &["VGETATTR", "VISMEMBER", "VEMB"])),
        8 => format!("VEMB {key} NAME {}", if key == "reduced" { odd } else { "RAW" }),
        9 => format!("{} {key}", pick(random, &["VCARD", "VDIM", "VINFO", "TYPE"])),
        10 => format!(
            "VRANGE {key} {} {} {}",
            bound(random),
            bound(random),
            pick(random, &["", "2", "-1", "0", "x"])
        ),
        11 => format!("VRANDMEMBER {key} {}", pick(random, &["0", "99", "x", "1 1"])),
        12 if key == "bits" => format!("VSIM {key} ELE NAME {odd}"),
        12 => format!("VSIM {key} ELE NAME WITHSCORES {odd}"),
        13..16 if key != "bits" => {
            let options = [
                "WITHSCORES",
                "WITHATTRIBS",
                "COUNT 2",
                "EPSILON 0.45",
                "TRUTH",
                "NOTHREAD",
                "EF 50",
            ];
            let options = [0; 3].map(|_| pick(random, &options)).join(" ");
            format!("VSIM {key} {} {options}", vector(random, dimensions))
        }
        _ => format!("VSIM {key} ELE NAME FILTER {} FILTER-EF 99", expression(random, 3)),
    };
    let word = |word| match word {
        "NAME" => name,
        "JSON" => attributes,
        _ => word,
    };
    line.split(' ').filter(|it| !it.is_empty()).map(word).map(str::to_owned).collect()
}

fn flatten(value: &Value, out: &mut Vec<Value>) {
    match value {
        Value::Array(items) => {
            out.push(Value::Array(Vec::new()));
            items.iter().for_each(|item| flatten(item, out));
        }
        Value::Map(pairs) => {
            out.push(Value::Map(Vec::new()));
            pairs.iter().flat_map(|(name, value)| [name, value]).for_each(|it| flatten(it, out));
        }
        // Redis has these commands' names in capitals.
        Value::Error(text) => out.push(Value::Error(text.to_ascii_lowercase())),
        other => out.push(other.clone()),
    }
}

/// Floats may differ in their last digits, since each server sums in its own order.
fn are_alike(request: &[String], replies: [&Value; 2]) -> bool {
    let [ours, theirs] = replies.map(|reply| {
        let mut items = Vec::new();
        flatten(reply, &mut items);
        match &*request[0] {
            "VINFO" if items.len() > 1 => [18, 16, 12].iter().for_each(|&at| _ = items.remove(at)),
            "VRANDMEMBER" => items.sort(),
            // Bits give ties.
            "VSIM" if request[1] == "bits" => items.sort(),
            _ => {}
        }
        items
    });
    let number = |value: &Value| match value {
        Value::Double(text) => text.parse::<f64>().ok(),
        Value::Bulk(bytes) => str::from_utf8(bytes).ok()?.parse().ok(),
        _ => None,
    };
    let is_close =
        |(a, b)| a == b || number(a).zip(number(b)).is_some_and(|(a, b)| (a - b).abs() < 1e-4);
    let is_raw = |at: usize| ours.get(1).is_some_and(|it| *it == "f32") && at == 2;
    ours.len() == theirs.len()
        && ours.iter().zip(&theirs).enumerate().all(|(at, pair)| is_close(pair) || is_raw(at))
}

#[test]
fn seeded_commands_get_the_same_replies() {
    let (redis, gyre) = (Redis::start(), Gyre::start(""));
    let mut clients = [gyre.client(), Client::tcp(redis.port())];
    let mut random = Rng::with_seed(1);
    for protocol in ["HELLO 2", "HELLO 3"] {
        clients.iter_mut().for_each(|it| _ = it.pipeline([protocol, "FLUSHALL", "SET string v"]));
        for request in (0..6000).map(|_| request(&mut random)) {
            let [ours, theirs] = clients.each_mut().map(|client| client.call(&request));
            assert!(are_alike(&request, [&ours, &theirs]), "{request:?}\n{ours:?}\n{theirs:?}");
        }
    }
}

fn fill(client: &mut Client, options: &str, random: &mut Rng) {
    let add =
        |nth| format!(r#"VADD k {} {nth} {options} SETATTR {{"n":{nth}}}"#, vector(random, 6));
    let adds: Vec<_> = (0..1500).map(add).collect();
    let removals = (0..1500).step_by(3).map(|nth| format!("VREM k {nth}"));
    client
        .pipeline(adds.into_iter().chain(removals))
        .iter()
        .for_each(|reply| assert_eq!(*reply, 1));
}

/// The target must find through its graph what the source finds by looking at all.
fn assert_searches_agree(source: &mut Client, target: &mut Client, random: &mut Rng) {
    let hits = |_| {
        let query = format!("VSIM k {} FILTER .n>100", vector(random, 6));
        let (exact, found) =
            (source.call(format!("{query} TRUTH")), target.call(format!("{query} FILTER-EF 300")));
        exact.items().iter().filter(|name| found.items().contains(name)).count()
    };
    assert!((0..50).map(hits).sum::<usize>() >= 490);
}

#[test]
fn a_payload_carries_the_graph_both_ways() {
    let (redis, gyre, random) = (Redis::start(), Gyre::start(""), &mut Rng::with_seed(1));
    let (mut source, mut target) = (Client::tcp(redis.port()), gyre.client());
    for options in ["", "", "NOQUANT M 4", "NOQUANT M 4", "M 64", "M 64"] {
        fill(&mut source, options, random);
        let payload = source.call("DUMP k");
        assert_eq!(target.call([b"RESTORE", &b"k"[..], b"0", payload.bytes()]), "OK", "{options}");
        if options.is_empty() {
            let lowest = |client: &mut Client| {
                BTreeSet::from_iter(
                    client.call("VLINKS k 1").items().last().unwrap().items().to_vec(),
                )
            };
            assert_eq!(lowest(&mut target), lowest(&mut source));
        }
        assert_searches_agree(&mut source, &mut target, random);
        let removals = (0..1500).map(|nth| format!("VREM k {nth}"));
        assert_eq!(target.pipeline(removals).iter().map(Value::integer).sum::<i64>(), 1000);
        assert_eq!(source.call("DEL k"), 1);
        std::mem::swap(&mut source, &mut target);
    }
    for own in ["F16", "METRIC L2"] {
        assert_eq!(target.call(format!("VADD {} VALUES 1 1 a {own}", own.len())), 1);
        let payload = target.call(format!("DUMP {}", own.len()));
        assert_eq!(
            source.call([b"RESTORE", &b"k"[..], b"0", payload.bytes()]),
            "-ERR Bad data format"
        );
    }
}

#[test]
fn a_stream_carries_a_set_both_ways() {
    for gyre_is_primary in [false, true] {
        let (redis, gyre, random) = (Redis::start(), Gyre::start(""), &mut Rng::with_seed(1));
        let ports =
            if gyre_is_primary { [gyre.port(), redis.port()] } else { [redis.port(), gyre.port()] };
        let [mut primary, mut replica] = ports.map(Client::tcp);
        point_at(&mut replica, ports[0]);
        replica.await_info("master_link_status", "up");
        fill(&mut primary, "CAS M 8 EF 99", random);
        // Redis takes a vector with a NaN, and what follows it must arrive.
        primary.call([b"VADD", &b"nan"[..], b"FP32", &f32::NAN.to_le_bytes(), b"a"]);
        assert_eq!(primary.call("VADD last REDUCE 1 VALUES 2 1 2 a BIN"), 1);
        eventually("the replica has all", || replica.call("VCARD last") == 1);
        assert_eq!(replica.call("VCARD nan"), primary.call("VCARD nan"));
        assert_eq!(replica.call("VRANGE k - +"), primary.call("VRANGE k - +"));
        assert_searches_agree(&mut primary, &mut replica, random);
    }
}
