//! However a stream of requests is cut up, the replies are the same and in order.

use crate::support::{Gyre, Request, Value, eventually, quoted};
use crate::traffic::{KB, SlowReader, noise};

on_every_io_path!(
    a_pipeline_is_answered_in_order,
    inline_commands_mix_with_arrays,
    requests_may_arrive_a_byte_at_a_time,
    requests_may_be_cut_anywhere,
    a_half_closed_client_gets_every_reply,
    a_command_may_have_100_000_arguments,
);

fn a_pipeline_is_answered_in_order(io: &str) {
    let gyre = Gyre::start(io);
    let round =
        |n: usize| [format!("SET key {n}"), "INCR key".into(), "GET".into(), "GET key".into()];
    let replies = gyre.client().pipeline((0..5000).flat_map(round));
    for (n, replies) in replies.chunks(4).enumerate() {
        assert_eq!(replies[0], "OK");
        assert_eq!(replies[1], n + 1);
        assert_eq!(replies[2], "-ERR wrong number of arguments for 'get' command");
        assert_eq!(replies[3], (n + 1).to_string());
    }
}

const MIXED: &str = "PING\r\n\r\nset key \"a b\\x21\"\n*2\r\n$3\r\nGET\r\n$3\r\nkey\r\n*0\r\n  \
                     ECHO 'it\\'s'  \r\n*2\r\n$4\r\nECHO\r\n$2\r\n\r\n\r\nQUIT\r\n";
const MIXED_REPLIES: &[u8] = b"+PONG\r\n+OK\r\n$4\r\na b!\r\n$4\r\nit's\r\n$2\r\n\r\n\r\n+OK\r\n";

fn inline_commands_mix_with_arrays(io: &str) {
    let gyre = Gyre::start(io);
    let mut client = gyre.client();
    client.send_raw(MIXED);
    assert_eq!(quoted(&client.read_until_closed()), quoted(MIXED_REPLIES));
}

fn requests_may_arrive_a_byte_at_a_time(io: &str) {
    let gyre = Gyre::start(io);
    let (mut client, mut other) = (gyre.client(), gyre.client());
    for byte in MIXED.bytes() {
        client.send_raw([byte]);
        // The one worker takes the byte by the time that it answers, so that each is a read.
        assert_eq!(other.call("PING"), "PONG");
    }
    assert_eq!(quoted(&client.read_until_closed()), quoted(MIXED_REPLIES));
}

fn requests_may_be_cut_anywhere(io: &str) {
    let gyre = Gyre::start(io);
    let (mut client, mut other) = (gyre.client(), gyre.client());
    let mut random = fastrand::Rng::with_seed(1);
    let mut any_len = |bits| {
        let scale = random.u32(0..=bits);
        random.usize(1..=1 << scale)
    };
    let values: Vec<_> = (0..300).map(|seed| noise(seed, any_len(19))).collect();
    let set = |(n, value): (usize, &Vec<u8>)| [b"SET", n.to_string().as_bytes(), value].encode();
    let stream = values.iter().enumerate().flat_map(set).collect::<Vec<_>>();
    let mut rest = &stream[..];
    while !rest.is_empty() {
        let piece = rest.split_off(..any_len(17).min(rest.len())).unwrap();
        client.send_raw(piece);
        assert_eq!(other.call("PING"), "PONG");
    }
    for (n, value) in values.iter().enumerate() {
        assert_eq!(client.read(), "OK");
        assert_eq!(other.call(format!("GET {n}")), Value::bulk(value));
    }
}

fn a_half_closed_client_gets_every_reply(io: &str) {
    let gyre = Gyre::start(io);
    let SlowReader { mut client, value, owed } = SlowReader::start(&gyre, "key", 100 * KB);
    client.send_raw("SET whole 1\r\n*3\r\n$3\r\nSET\r\n$4\r\nhalf\r\n$2\r\n1");
    client.finish_sending();
    (0..owed).for_each(|_| assert_eq!(client.read(), value));
    assert_eq!(client.read(), "OK");
    client.expect_closed();
    eventually("it is let go", || gyre.metric_sum("gyre_connections") == 0.0);
    assert_eq!(gyre.client().pipeline(["EXISTS whole", "EXISTS half"]), [1, 0]);
}

fn a_command_may_have_100_000_arguments(io: &str) {
    let gyre = Gyre::start(io);
    let mut client = gyre.client();
    let keys: Vec<_> = (0..100_000).map(|n| format!("key:{n}")).collect();
    let pairs: Vec<_> = keys.iter().map(|key| format!("{key} {key}")).collect();
    assert_eq!(client.call(format!("MSET {}", pairs.join(" "))), "OK");
    assert!(client.call(format!("MGET {}", keys.join(" "))).items() == keys);
    assert_eq!(client.call(format!("DEL {}", keys.join(" "))), keys.len());
    assert_eq!(client.call("DBSIZE"), 0);
}
