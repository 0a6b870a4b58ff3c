//! Files that the real servers wrote, each after the same commands.

use std::fs;
use std::io::BufReader;

use super::*;

pub const FILES: [&str; 4] = ["redis-7.0.rdb", "redis-8.2.rdb", "redis-8.8.rdb", "valkey-9.1.rdb"];

fn expected(has_field_expiry: bool) -> BTreeMap<String, String> {
    let long = [63, 64, 4095, 4096, 16_377, 16_378, 16_379].map(|len| "x".repeat(len)).join(" ");
    let (member, value) = ("m".repeat(70), "v".repeat(70));
    let mut keys = BTreeMap::new();
    let mut add = |key: &str, value: &str| keys.insert(key.to_owned(), value.to_owned());
    add("0:plain", "string hello");
    add("0:empty", "string ");
    add("0:7", "string -100");
    add("0:int16", "string 30000");
    add("0:int32", "string -2000000000");
    add(&format!("0:{}", "k".repeat(40)), &format!("string {}", "ab".repeat(100)));
    add("0:expiring", "string v");
    add("15:last", "string db");
    add(
        "0:numbers",
        "list 0 12 13 127 128 -1 -4096 4095 4096 -32768 32768 -8388608 8388608 -2147483648 \
         2147483648 -9223372036854775808",
    );
    add("0:long-elements", &format!("list {long}"));
    add("0:plain-node", &format!("list a {} b", "y".repeat(9000)));
    add("0:intset16", "set -2 1 3");
    add("0:intset32", "set 1 70000");
    add("0:intset64", "set -5000000000 1");
    add("0:small-set", "set 1 a b");
    add("0:set", &format!("set a {member}"));
    add("0:small-zset", "zset a=-inf b=1.5 c=3.0 d=inf");
    add("0:zset", &format!("zset {member}=-2.0 a=0.1"));
    add("0:small-hash", "hash 2=b a=1");
    add("0:hash", &format!("hash a={value}"));
    add(
        "0:stream",
        "stream 2-0(a,2,b,y) 2-1(other,3) 9-0(a,4) last=10-0 deleted=10-0 added=5 \
         readers[2-1 Some(3) 2-0:ann@1000x7 2-1:bob@2000x1 ann bob idle] unread[0-0 None]",
    );
    add("0:empty-stream", "stream last=0-0 deleted=0-0 added=0 g[0-0 None]");
    if has_field_expiry {
        add("0:small-expiring", "hash a=1@4102444800000 b=2@4102444800500 c=3");
        add("0:large-expiring", &format!("hash a=1@4102444800000 b=2@4102444800500 c={value}"));
    }
    keys
}

#[test]
fn every_encoding_of_redis_and_valkey_is_read() {
    for name in FILES {
        let all = read_all(&fs::read(fixture(name)).unwrap()[..]).expect(name);
        let mut expected = expected(name != "redis-7.0.rdb");
        for (key, (value, deadline, metadata)) in all.keys {
            assert_eq!(Some(without_consumer_times(&value)), expected.remove(&key), "{name} {key}");
            assert_eq!(deadline, (key == "0:expiring").then_some(4_102_444_800_123));
            assert_eq!(metadata, MemcachedMetadata::default());
        }
        assert_eq!(expected, BTreeMap::new(), "{name}");
        let library = b"#!lua name=lib\nredis.register_function('one', function() return 1 end)";
        assert_eq!(all.functions, [text(library)]);
    }
}

#[test]
fn a_consumer_that_never_got_an_entry_is_not_active() {
    let all = read_all(&fs::read(fixture("redis-8.2.rdb")).unwrap()[..]).unwrap();
    let (before, idle) = all.keys["0:stream"].0.split_once("idle<").unwrap();
    assert_eq!((before.matches(" None>").count(), idle.matches(" None>").count()), (0, 1));
}

#[test]
fn the_size_of_the_buffer_makes_no_difference() {
    let file = fs::read(fixture("redis-8.2.rdb")).unwrap();
    let whole = read_all(&file[..]).unwrap();
    for capacity in [1, 2, 3, 7, 64, 1000] {
        assert_eq!(read_all(BufReader::with_capacity(capacity, &file[..])).unwrap(), whole);
    }
}

#[test]
fn nothing_is_read_beyond_the_trailer() {
    let file = fs::read(fixture("valkey-9.1.rdb")).unwrap();
    let followed = [&file[..], b"*1\r\n"].concat();
    let mut rest = &followed[..];
    let mut reader = Reader::new(&mut rest).unwrap();
    while reader.next(&mut Vec::new()).unwrap().is_some() {}
    assert!(reader.next(&mut Vec::new()).unwrap().is_none());
    assert_eq!(reader.offset(), file.len() as u64);
    reader.finish();
    assert_eq!(rest, b"*1\r\n");
}
