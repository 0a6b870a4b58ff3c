//! All that can be seen of the streams after each command, less times and the shape of Redis's tree.

use crate::generator::sequence;
use crate::redis::Redis;
use crate::support::{Client, Gyre, Value};

const PROBES: &[&str] = &[
    "XINFO STREAM # FULL COUNT 0",
    "XINFO STREAM # FULL",
    "XINFO STREAM # FULL COUNT 2",
    "XINFO STREAM # FULL COUNT -1",
    "XINFO STREAM # FULL COUNT",
    "XINFO STREAM #",
    "XINFO CONSUMERS # g",
    "XPENDING # g - + 5",
    "XPENDING # g (2 6 100 ann",
    "XPENDING # g IDLE 5000000 - + 100",
    "XPENDING # g IDLE 0 - +",
];

fn blank(value: &mut Value) {
    const VARYING: [&str; 6] =
        ["radix-tree-keys", "radix-tree-nodes", "seen-time", "active-time", "idle", "inactive"];
    let blank_field = |name: &Value, value: &mut Value| match value {
        Value::Integer(number @ 0..) if VARYING.iter().any(|varying| name == varying) => {
            *number = 0
        }
        _ => blank(value),
    };
    match value {
        Value::Map(pairs) => pairs.iter_mut().for_each(|(name, value)| blank_field(name, value)),
        Value::Array(items) => match &mut items[..] {
            // A pending entry ends with a time and a count.
            [Value::Bulk(_), .., Value::Integer(time @ 0..), Value::Integer(_)] => *time = 0,
            items => {
                let mut name = &Value::Null;
                for item in items {
                    blank_field(name, item);
                    name = item;
                }
            }
        },
        _ => {}
    }
}

#[test]
fn streams_are_left_in_the_same_state() {
    for protocol in [2, 3] {
        let (redis, gyre) = (Redis::start(), Gyre::start("--threads 2"));
        let mut clients = [Client::tcp(redis.port()), gyre.client()];
        clients.iter_mut().for_each(|client| drop(client.call(format!("HELLO {protocol}"))));
        let mut steps = sequence(protocol.into(), protocol, 80_000);
        steps.retain(|step| step.name().starts_with('X') || step.name() == "DEL");
        assert!(steps.len() > 2000);
        for (step, other) in steps.iter().zip(PROBES.iter().cycle()) {
            let key =
                step.words.iter().find(|word| word.starts_with(b"Stream:") || *word == b"once");
            let key = key.map_or("Stream:1".into(), |key| String::from_utf8_lossy(key));
            let probes = [PROBES[0], other].map(|probe| probe.replace('#', &key));
            let [expected, found] = clients.each_mut().map(|client| {
                let mut replies = vec![client.call(&step.words)];
                replies.extend(client.pipeline(probes.clone()));
                replies[1..].iter_mut().for_each(blank);
                replies
            });
            for (found, expected) in found.iter().zip(&expected) {
                assert_eq!(found, expected, "after {step}, with {probes:?}");
            }
        }
    }
}
