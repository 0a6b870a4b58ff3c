//! Listing the keys.

use super::{converse, start};

#[test]
fn the_keys_that_memcached_can_read_are_listed() {
    let (gyre, mut client) = start("");
    gyre.client().pipeline(["RPUSH list a".to_owned(), format!("SET {} v", "k".repeat(251))]);
    converse(
        &mut client,
        "ms YSAl 1 b T4000000000|v => HD
        lru_crawler mgdump all => mg YSAl b|EN
        lru_crawler metadump 2,3 => END
        lru_crawler metadump 64 => BADCLASS invalid class id
        lru_crawler metadump|lru_crawler crawl all => ERROR|ERROR",
    );
    client.send_raw("lru_crawler metadump 1\r\nquit\r\n");
    let dump = String::from_utf8(client.read_until_closed()).unwrap();
    assert!(
        dump.starts_with("key=a%20%25 exp=4000000000 la=") && dump.ends_with("\nEND\r\n"),
        "{dump}"
    );
}

#[test]
fn a_dump_waits_for_its_reader_and_holds_nobody_up() {
    const KEYS: usize = 100_000;
    let (gyre, mut client) = start("--threads 1 --enable-debug-command yes");
    let mut other = gyre.client();
    other.call(format!("DEBUG POPULATE {KEYS} {}", "k".repeat(200)));
    client.send_raw("lru_crawler mgdump all\r\nversion\r\nquit\r\n");
    crate::support::eventually("its replies back up", || {
        other.info_number("mem_clients_normal") > 128 << 10
    });
    assert!(other.info_number("mem_clients_normal") < 1 << 20);
    let dump = String::from_utf8(client.read_until_closed()).unwrap();
    let keys: std::collections::HashSet<_> =
        dump.lines().filter(|line| line.starts_with("mg ")).collect();
    assert_eq!(keys.len(), KEYS);
    assert!(dump.contains("\r\nEN\r\nVERSION "));
}

#[test]
fn it_needs_the_right_to_scan() {
    let (gyre, mut client) = start("");
    gyre.client().call("ACL SETUSER default -scan");
    converse(
        &mut client,
        "lru_crawler mgdump all => CLIENT_ERROR User default has no permissions to run the 'scan' command",
    );
}
