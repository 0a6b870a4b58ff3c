//! The same answers and bytes as RedisJSON's.

use crate::support::{Client, Gyre, Value};

pub fn unhex(digits: &str) -> Vec<u8> {
    let byte = |at| u8::from_str_radix(&digits[at..at + 2], 16).unwrap();
    (0..digits.len()).step_by(2).map(byte).collect()
}

/// With text as it is, since JSON is full of quotes.
fn show(reply: &Value) -> String {
    let pair = |(key, value): &(Value, Value)| format!("{}: {}", show(key), show(value));
    match reply {
        _ if reply.is_null() => "null".into(),
        Value::Bulk(_) => format!("`{}`", reply.text()),
        Value::Error(text) => format!("-{}", String::from_utf8_lossy(text)),
        Value::Boolean(yes) => if *yes { "#t" } else { "#f" }.into(),
        Value::Double(number) => format!(",{number}"),
        Value::Array(all) => format!("[{}]", all.iter().map(show).collect::<Vec<_>>().join(", ")),
        Value::Map(all) => format!("{{{}}}", all.iter().map(pair).collect::<Vec<_>>().join(", ")),
        _ => format!("{reply:?}"),
    }
}

/// Runs lines of `request => reply`, or of a request alone. Returns how many replies it has compared.
#[track_caller]
pub fn converse(client: &mut Client, script: &str) -> usize {
    let lines =
        script.lines().map(str::trim).filter(|line| !line.is_empty() && !line.starts_with('#'));
    let (mut compared, mut wrong) = (0, Vec::new());
    for line in lines {
        let (request, expected) = line.split_once(" => ").unzip();
        let word = |word: &str| word.strip_prefix("hex:").map_or_else(|| word.into(), unhex);
        let reply =
            show(&client.call(request.unwrap_or(line).split(' ').map(word).collect::<Vec<_>>()));
        compared += usize::from(expected.is_some());
        wrong
            .extend(expected.filter(|it| *it != reply).map(|_| format!("{line}\n    got {reply}")));
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
    compared
}

#[test]
fn every_recorded_answer_is_given() {
    let gyre = Gyre::start("");
    assert!(converse(&mut gyre.client(), include_str!("answers.txt")) > 240);
}

#[test]
fn a_payload_is_that_of_redis_without_compression() {
    let gyre = Gyre::start("");
    let mut client = gyre.client();
    for (text, options, value) in [
        (
            r#"[null,true,false,0,-1,300,-9223372036854775808,0.1,1e300,1.5,"é\n",{"z":{},"a":[]}]"#,
            "FORMAT JSON",
            "078145e25238df912c0405328cf6f5f4002019012c3b7ffffffffffffffffb3fb999999999999afb7e37e43c8800759cf93e0063c3a90aa2617aa061618000",
        ),
        ("[0.1,3.14159]", "FPHA BF16", "078145e25238df912c04050ada0001000044cd3d494000"),
    ] {
        assert_eq!(client.call(format!("JSON.SET k $ {text} {options}")), "OK");
        let payload = client.call("DUMP k");
        assert_eq!(payload.bytes().split_last_chunk::<10>().unwrap().0, unhex(value));
    }
}

#[test]
fn the_first_member_of_bson_is_the_value() {
    let gyre = Gyre::start("");
    converse(
        &mut gyre.client(),
        r#"
        JSON.SET k $ hex:1d000000047600150000001030000700000002310002000000780000 FORMAT BSON => -ERR the BSON is damaged, is nested too deeply, or has a type that JSON lacks
        JSON.SET k $ hex:1d00000004760015000000103000070000000231000200000078000000 FORMAT BSON => +OK
        JSON.GET k => `[7,"x"]`
        JSON.MERGE k $[0] hex:10000000017600000000000000f83f00 FORMAT BSON => +OK
        JSON.GET k => `[1.5,"x"]`
        "#,
    );
}

#[test]
fn numbers_that_redis_would_round_unasked_stay_as_they_are() {
    let gyre = Gyre::start("");
    converse(
        &mut gyre.client(),
        "
        JSON.SET k $ [1.0625,0.5]
        JSON.NUMINCRBY k $[1] 0.1 => `[0.6]`
        JSON.ARRAPPEND k $ 0.19952623149688795
        JSON.GET k => `[1.0625,0.6,0.19952623149688795]`
        ",
    );
}

#[test]
fn clients_find_the_module_and_its_commands() {
    let gyre = Gyre::start("");
    let mut client = gyre.client();
    assert!(show(&client.call("MODULE LIST")).contains("[`name`, `ReJSON`, `ver`, 80800,"));
    converse(
        &mut client,
        "
        COMMAND GETKEYS JSON.MSET a $ 1 b $ 2 => [`a`, `b`]
        COMMAND GETKEYS JSON.MGET a b $ => [`a`, `b`]
        COMMAND GETKEYS JSON.DEBUG MEMORY a $ => [`a`]
        ",
    );
}

#[test]
fn each_change_is_one_event_and_keeps_the_deadline() {
    let gyre = Gyre::start("--notify-keyspace-events Edo");
    let (mut client, mut listener) = (gyre.client(), gyre.client());
    listener.call("PSUBSCRIBE __keyevent@0__:*");
    converse(
        &mut client,
        r#"
        JSON.SET k $ 1
        PEXPIREAT k 4102444800000
        JSON.SET k $ {"a":[1,2],"b":1}
        JSON.SET k $.b 1 NX
        JSON.MSET k $.b 2 k $.c 3
        JSON.NUMINCRBY k $.none 1
        JSON.FORGET k $.a[0]
        PEXPIRETIME k => 4102444800000
        JSON.DEL k $.* => 3
        JSON.MERGE k $ {}
        JSON.DEL k => 1
        "#,
    );
    for event in ["set", "set", "mset", "del", "del", "merge", "del"] {
        assert_eq!(listener.read().items()[2].text(), format!("__keyevent@0__:json.{event}"));
    }
}
