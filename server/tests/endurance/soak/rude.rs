//! Clients that stall, reset and half-close.

use std::thread;
use std::time::Duration;

use fastrand::Rng;

use super::{noise, some_length};
use crate::support::{Gyre, Request, Value};

/// Their replies are more than the sockets' buffers hold, if the value is long.
const READS: usize = 60;

/// One connection, from its start to its bad end.
pub fn visit(gyre: &Gyre, random: &mut Rng) {
    let (mut client, key) = (gyre.client(), format!("rude:{}", random.u64(..)));
    let value = noise(random.u64(..), some_length(random));
    let set = [b"SET", key.as_bytes(), &value].encode();
    let set_and_gets = [set.clone(), ["GET", &key].encode().repeat(READS)].concat();
    let pause = Duration::from_millis(random.u64(..40));
    let stall = || thread::sleep(pause);
    match random.u8(..6) {
        0 => client.send_raw(&set[..random.usize(..set.len())]),
        1 => client.send_raw(set_and_gets),
        2 => client.send("SUBSCRIBE news"),
        3 => client.send_raw([["WATCH", &key].encode(), "BLPOP none 0".encode()].concat()),
        _ => {
            let (head, tail) = set_and_gets.split_at(random.usize(..set_and_gets.len()));
            client.send_raw(head);
            stall();
            client.send_raw(tail);
            client.finish_sending();
            stall();
            assert_eq!(client.read(), "OK");
            let value = Value::Bulk(value);
            for reply in (0..READS).map(|_| client.read()) {
                assert!(reply == value || reply.is_null(), "{key} is wrong");
            }
            return client.expect_closed();
        }
    }
    stall();
    if random.bool() {
        client.reset();
    }
}
