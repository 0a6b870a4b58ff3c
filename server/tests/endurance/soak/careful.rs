//! A client that knows what each of its keys holds. Eviction may take a whole key at any moment.

use std::collections::HashMap;

use fastrand::Rng;

use super::{noise, some_length};
use crate::support::{Client, Gyre, Value};

const STRINGS: u32 = 4000;
const COLLECTIONS: u32 = 20;
/// Well past the size at which a collection is no longer packed.
const MOST_MEMBERS: usize = 300;
const MEMBER_LEN: usize = 24;

/// How to add the member `M` to the key `K`, and how to read them all.
const TYPES: [(&str, &str); 7] = [
    ("RPUSH K M", "LRANGE K 0 -1"),
    ("SADD K M", "SMEMBERS K"),
    ("HSET K M M", "HVALS K"),
    ("ZADD K 1.5 M", "ZRANGE K 0 -1"),
    ("GEOADD K 13.4 52.5 M", "GEOSEARCH K FROMLONLAT 13.4 52.5 BYRADIUS 1 km"),
    ("XADD K * f M", "XRANGE K - +"),
    ("APPEND K M", "GET K"),
];

pub struct Owner {
    id: u32,
    redis: Client,
    memcached: Client,
    /// The seed and the length of each.
    strings: HashMap<String, (u64, usize)>,
    members: HashMap<String, Vec<String>>,
    writes: u64,
}

impl Owner {
    pub fn new(gyre: &Gyre, id: u32) -> Self {
        let (redis, memcached) = (gyre.client(), Client::tcp(gyre.port_of("--memcache-port")));
        Self { id, redis, memcached, strings: HashMap::new(), members: HashMap::new(), writes: 0 }
    }

    pub fn step(&mut self, random: &mut Rng) {
        self.writes += 1;
        match random.u8(..8) {
            0..3 => self.write_string(random),
            3 => self.read_strings(random),
            4 => self.count_and_publish(),
            _ => self.grow_collection(random),
        }
    }

    fn string_key(&self, random: &mut Rng) -> String {
        format!("string:{}:{}", self.id, random.u32(..STRINGS))
    }

    fn write_string(&mut self, random: &mut Rng) {
        let (key, seed, len) = (self.string_key(random), random.u64(..), some_length(random));
        let (name, value) = (key.as_bytes(), &noise(seed, len)[..]);
        match random.u8(..4) {
            0 => assert_eq!(self.redis.call([b"SET", name, value]), "OK"),
            1 => assert_eq!(self.redis.call([b"PSETEX", name, b"500", value]), "OK"),
            2 => {
                let script = b"return redis.call('set', ARGV[1], ARGV[2])";
                assert_eq!(self.redis.call([&b"EVAL"[..], script, b"0", name, value]), "OK");
            }
            _ => {
                let line = format!("set {key} 0 0 {len}\r\n");
                self.memcached.send_raw([line.as_bytes(), value, b"\r\n"].concat());
                assert_eq!(self.memcached.read_raw(8), b"STORED\r\n");
            }
        }
        self.strings.insert(key, (seed, len));
    }

    fn read_strings(&mut self, random: &mut Rng) {
        let keys: Vec<_> = (0..16).map(|_| self.string_key(random)).collect();
        for (key, reply) in
            keys.iter().zip(self.redis.pipeline(keys.iter().map(|key| ["GET", key])))
        {
            let written = self.strings.get(key).map(|&(seed, len)| Value::Bulk(noise(seed, len)));
            assert!(reply.is_null() || Some(reply) == written, "{key} is wrong");
        }
    }

    fn count_and_publish(&mut self) {
        let (id, bit) = (self.id, self.writes % 50_000);
        let script = format!(
            "MULTI\nDEL log:{id} bits:{id}\nPFADD log:{id} a b c\nSETBIT bits:{id} {bit} 1\n\
             PFCOUNT log:{id}\nBITPOS bits:{id} 1\nPUBLISH news {bit:01000}\nEXEC"
        );
        let replies = self.redis.pipeline(script.lines());
        assert_eq!(replies[7].items()[1..5], [1, 0, 3, bit as i64]);
    }

    fn grow_collection(&mut self, random: &mut Rng) {
        let kind = random.usize(..TYPES.len());
        let key = format!("collection:{}:{kind}:{}", self.id, random.u32(..COLLECTIONS));
        let member = format!("{:0MEMBER_LEN$}", self.writes);
        let filled_in = |request: &'static str| -> Vec<&str> {
            let words = request.split(' ');
            words
                .map(|it| {
                    if it == "K" {
                        &key
                    } else if it == "M" {
                        &member
                    } else {
                        it
                    }
                })
                .collect()
        };
        let replies = self.redis.pipeline([TYPES[kind].0, TYPES[kind].1].map(filled_in));
        assert_eq!(replies[0].error(), None);
        let mut found = members_in(&replies[1]);
        found.sort();

        let known = self.members.entry(key.clone()).or_default();
        known.push(member.clone());
        assert!(found == *known || found == [member] || found.is_empty(), "{key}: {found:?}");
        *known = found;
        if known.len() == MOST_MEMBERS {
            assert_eq!(self.redis.call(["UNLINK", &key]).error(), None);
            known.clear();
        }
    }
}

/// A stream's ids and field names are too short to count.
fn members_in(reply: &Value) -> Vec<String> {
    match reply {
        Value::Array(items) => items.iter().flat_map(members_in).collect(),
        Value::NullBulk => Vec::new(),
        _ => {
            let members = reply.bytes().chunks_exact(MEMBER_LEN);
            members.map(|member| String::from_utf8_lossy(member).into_owned()).collect()
        }
    }
}
