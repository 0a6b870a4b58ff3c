//! Reading back all that a server holds.

use std::collections::BTreeMap;

use super::{Client, Value};

/// The type, deadline and value of each key, under its database and name.
pub type Contents = BTreeMap<String, Vec<Value>>;

/// All that a client can tell of each key, and the libraries of functions. It leaves database 0 selected.
pub fn everything(client: &mut Client) -> Contents {
    let mut all =
        Contents::from([("libraries".into(), sorted(client.call("FUNCTION LIST WITHCODE")))]);
    for db in (0..16).rev() {
        let selected = client.call(format!("SELECT {db}"));
        if selected.error().is_some_and(|error| error.ends_with("in cluster mode")) {
            continue;
        }
        assert_eq!(selected, "OK");
        for key in client.call("KEYS *").items().iter().map(Value::bytes) {
            all.insert(format!("{db} {}", key.escape_ascii()), describe(client, key));
        }
    }
    all
}

fn describe(client: &mut Client, key: &[u8]) -> Vec<Value> {
    let mut facts = client.pipeline([[b"TYPE", key], [b"PEXPIRETIME", key]]);
    let mut ask = |request: &str| {
        let fill = |word| if word == "KEY" { key } else { str::as_bytes(word) };
        client.call(request.split(' ').map(fill).collect::<Vec<_>>())
    };
    match facts[0].text() {
        // It has expired since KEYS.
        "none" => {}
        "string" => facts.push(ask("GET KEY")),
        "list" => facts.push(ask("LRANGE KEY 0 -1")),
        "set" => facts.extend(sorted(ask("SMEMBERS KEY"))),
        "zset" => {
            // Redis spells a few scores otherwise, and keeps the sign of a zero.
            let score = |text: &Value| text.text().parse::<f64>().unwrap() + 0.0;
            for pair in ask("ZRANGE KEY 0 -1 WITHSCORES").items().chunks(2) {
                facts.extend([pair[0].clone(), Value::Double(format!("{:?}", score(&pair[1])))]);
            }
        }
        "hash" => {
            let fields = sorted(ask("HKEYS KEY"));
            let count = fields.len().to_string();
            let heads: [&[&[u8]]; 2] =
                [&[b"HMGET", key], &[b"HPEXPIRETIME", key, b"FIELDS", count.as_bytes()]];
            let names: Vec<_> = fields.iter().map(Value::bytes).collect();
            facts.extend(client.pipeline(heads.map(|head| [head, &names].concat())));
            facts.extend(fields);
        }
        "stream" => {
            let mut info = ask("XINFO STREAM KEY FULL COUNT 0");
            drop_unused_stream_fields(&mut info);
            let parts =
                ["last-generated-id", "max-deleted-entry-id", "entries-added", "entries", "groups"];
            facts.extend(parts.map(|part| info.field(part).clone()));
            facts.extend(PRODUCER_FIELDS.iter().filter_map(|name| info.find_field(name).cloned()));
        }
        "array" => facts.extend([ask("ARSCAN KEY 0 18446744073709551614"), ask("ARNEXT KEY")]),
        // A module type has one encoding.
        _ => facts.push(ask("DUMP KEY")),
    }
    facts
}

/// The others depend on the time, or are counts that neither replicas nor Redis's own file keep.
const PRODUCER_FIELDS: [&str; 2] = ["idmp-duration", "idmp-maxsize"];

/// Takes out of an XINFO STREAM the fields that Valkey lacks, where they have their first values.
fn drop_unused_stream_fields(info: &mut Value) {
    const UNUSED: [(&str, i64); 3] =
        [("idmp-duration", 100), ("idmp-maxsize", 100), ("nacked-count", 0)];
    let is_unused = |name: &Value, value: &Value| {
        UNUSED.iter().any(|(known, first)| name == known && *value == Value::Integer(*first))
    };
    match info {
        Value::Map(pairs) => {
            pairs.retain(|(name, value)| !is_unused(name, value));
            pairs.iter_mut().for_each(|(_, value)| drop_unused_stream_fields(value));
        }
        Value::Array(items) => {
            while let Some(at) = items.windows(2).position(|pair| is_unused(&pair[0], &pair[1])) {
                items.drain(at..at + 2);
            }
            items.iter_mut().for_each(drop_unused_stream_fields);
        }
        _ => {}
    }
}

fn sorted(reply: Value) -> Vec<Value> {
    let mut items = reply.items().to_vec();
    items.sort();
    items
}

#[track_caller]
pub fn assert_same(client: &mut Client, expected: &Contents) {
    assert_equal(&everything(client), expected);
}

/// Shows only the first key that differs.
#[track_caller]
pub fn assert_equal(found: &Contents, expected: &Contents) {
    for name in expected.keys().chain(found.keys()) {
        assert_eq!(found.get(name), expected.get(name), "{name}");
    }
}
