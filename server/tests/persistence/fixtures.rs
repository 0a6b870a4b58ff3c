//! Files that earlier versions wrote. Each folder in `fixtures` stays as it is, and must always open.
//!
//! For a new format, add a folder: run this test with `NEW_FIXTURE` set to its name.
//! For an addition to a format, first give that name a row in `ADDITIONS`.

use std::path::Path;
use std::{env, fs};

use crate::home::{AOF, Home, await_idle, files_in, stop};
use crate::support::contents::{Contents, everything};
use crate::support::data::{LIBRARY, memcached};
use crate::support::{Client, Gyre, Value};

/// Between them they make every effect, and steps of every type. No time is the present.
const WRITES: &str = "SET gone 1|FLUSHDB|SET string value PXAT 4102444800000|SET number 7|INCR number|SET gone 1|DEL gone\
    |PEXPIREAT number 4102444800001|SETRANGE text 1600 far|APPEND text !|SETBIT text 9 1|RENAME text moved|COPY moved copied DB 1\
    |PFADD hll a b c|RPUSH list a b c d e a|LPUSH list z|LPOP list|RPOP list|LSET list 0 x|LINSERT list BEFORE c y|LREM list 1 d|LTRIM list 1 3\
    |HSET hash a 1 b 2 c 3|HDEL hash c|HPEXPIREAT hash 4102444800002 FIELDS 2 a b|HPERSIST hash FIELDS 1 b|HINCRBY hash a 1\
    |SADD set 1 2 x|SREM set 2|SUNIONSTORE union set|ZADD zset 1 a 2.5 b -inf c 4 d|ZREM zset a|ZPOPMAX zset\
    |XADD stream 1-1 f v|XADD stream 2-1 f w|XADD stream 3-1 g x|XADD stream 4-1 g y|XDEL stream 2-1|XTRIM stream MAXLEN 2|XSETID stream 9-9\
    |XGROUP CREATE stream group 0|XGROUP CREATE stream other $|XGROUP DESTROY stream other|XREADGROUP GROUP group reader STREAMS stream >\
    |XACK stream group 3-1|XGROUP CREATECONSUMER stream group idle|XGROUP DELCONSUMER stream group idle|SWAPDB 1 2";

/// What a folder has beyond those.
const ADDITIONS: &[(&str, &str)] = &[
    (
        "arrays-and-producers",
        "ARRING array 3 a b c d|ARRING array 5 15|ARSET array 70 1.5 longer-string|ARMSET array 9 x 4294967296 y\
    |ARDEL array 1|ARDELRANGE array 8 70|ARSEEK array 20|ARINSERT array z\
    |XADD once 1-1 f v|XCFGSET once IDMP-DURATION 9 IDMP-MAXSIZE 7|XIDMPRECORD once p old 1-1\
    |XADD once 99999999999999-1 f v|XADD once IDMP p i * f v|XADD once IDMP p i * f v|XADD once IDMPAUTO q * f v",
    ),
    (
        "later-databases",
        "SELECT 300|SET far 1|RPUSH list a b|LPOP list|COPY far near DB 4|SELECT 16|SET gone 1|FLUSHDB|SET kept 1\
    |SELECT 0|SWAPDB 300 5|SWAPDB 6 16",
    ),
];

const FLAGS: &str = "--memcache-port {port} --databases 301";
const KEY: &str = "--encryption-key-file key";

fn write(gyre: &Gyre, client: &mut Client, folder: &Path) {
    client.call(["FUNCTION", "LOAD", "REPLACE", LIBRARY]);
    client.call("FUNCTION FLUSH");
    client.pipeline([["FUNCTION", "LOAD", "REPLACE", LIBRARY]; 2]);
    let additions = ADDITIONS.iter().filter(|(name, _)| folder.ends_with(name));
    let writes = WRITES.split('|').chain(additions.flat_map(|(_, writes)| writes.split('|')));
    assert!(client.pipeline(writes).iter().all(|reply| reply.error().is_none()));
    memcached(gyre, "set flagged 77 0 1\r\nx\r\n", "STORED\r\n");
}

/// The times of deliveries are those of the fixture's making.
fn timeless(client: &mut Client) -> (Vec<Value>, Contents) {
    let retries = ["XADD once NOMKSTREAM IDMP p i * f v", "XADD once NOMKSTREAM IDMPAUTO q * f v"];
    let replies = client.pipeline(["XPENDING stream group"].into_iter().chain(retries));
    client.call("XGROUP DELCONSUMER stream group reader");
    (replies, everything(client))
}

fn make(folder: &Path) {
    for (name, key) in [("plain", ""), ("encrypted", KEY)] {
        let home = Home::new();
        home.write("key", "5a".repeat(32));
        let (gyre, mut client) = home.start(&format!("{AOF} {FLAGS} {key}"));
        client.pipeline(["SELECT 1", "SET earlier 1", "SELECT 0", "BGREWRITEAOF"]);
        await_idle(&mut client);
        write(&gyre, &mut client, folder);
        client.call("SAVE");
        stop(gyre);
        for (file, bytes) in
            home.files().into_iter().filter(|(file, _)| file != "key" || !key.is_empty())
        {
            let path = folder.join(name).join(file);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, bytes).unwrap();
        }
    }
}

#[test]
fn every_fixture_opens_whole() {
    let fixtures = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/persistence/fixtures");
    env::var_os("NEW_FIXTURE").into_iter().for_each(|name| make(&fixtures.join(name)));
    let versions: Vec<_> =
        fs::read_dir(&fixtures).unwrap().map(|entry| entry.unwrap().path()).collect();
    assert!(!versions.is_empty());
    for version in versions {
        let gyre = Gyre::start(FLAGS);
        let mut client = gyre.client();
        client.pipeline(["SELECT 1", "SET earlier 1", "SELECT 0"]);
        write(&gyre, &mut client, &version);
        let expected = timeless(&mut client);
        for (name, flags) in [
            ("plain", ""),
            ("plain", AOF),
            ("encrypted", KEY),
            ("encrypted", &format!("{KEY} {AOF}")),
        ] {
            let home = Home::new();
            files_in(&version.join(name)).iter().for_each(|(file, bytes)| home.write(file, bytes));
            let (gyre, mut client) = home.start(&format!("{FLAGS} {flags}"));
            memcached(&gyre, "get flagged\r\n", "VALUE flagged 77 1\r\nx\r\nEND\r\n");
            assert_eq!(timeless(&mut client), expected, "{version:?} {name} {flags}");
        }
    }
}
