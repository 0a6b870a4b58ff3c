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
            let info = ask("XINFO STREAM KEY FULL COUNT 0");
            let parts = "last-generated-id max-deleted-entry-id entries-added entries groups idmp-duration \
                 idmp-maxsize iids-added";
            facts.extend(parts.split(' ').map(|part| info.field(part).clone()));
        }
        "array" => facts.extend([ask("ARSCAN KEY 0 18446744073709551614"), ask("ARNEXT KEY")]),
        // A module type has one encoding.
        _ => facts.push(ask("DUMP KEY")),
    }
    facts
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
