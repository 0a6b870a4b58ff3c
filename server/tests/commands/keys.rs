//! Commands on keys of any type, and on databases.

use std::collections::BTreeSet;

use crate::check;
use crate::support::Gyre;

#[test]
fn keys_are_counted_and_removed() {
    check(
        "
        MSET a 1 b 2 c 3 => +OK
        EXISTS a a x => 2
        TOUCH a b x => 2
        TYPE a => +string
        DEL a a x => 1
        TYPE a => +none
        UNLINK b c => 2
        RANDOMKEY => null
        ",
    );
}

#[test]
fn keys_travel_with_their_expiry() {
    check(
        r#"
        RENAME a b => -ERR no such key
        SET a 1 EXAT 4102444800 => +OK
        SET b 2 => +OK
        RENAMENX a b => 0
        RENAMENX a a => 0
        RENAME a a => +OK
        RENAME a b => +OK
        RENAMENX b c => 1
        RANDOMKEY => "c"
        COPY c c => -ERR source and destination objects are the same
        COPY c c DB 1 => 1
        COPY c c DB 1 => 0
        COPY c c DB 1 REPLACE => 1
        MOVE c 1 => 0
        MOVE c 16 => -ERR DB index is out of range
        MOVE c 2 => 1
        DBSIZE => 0
        SELECT 2 => +OK
        GET c => "1"
        EXPIRETIME c => 4102444800
        "#,
    );
}

#[test]
fn databases_are_swapped_and_flushed() {
    check(
        r#"
        SET a 0 => +OK
        SWAPDB 0 1 => +OK
        SET b 1 => +OK
        KEYS * => ["b"]
        FLUSHDB NOW => -ERR syntax error
        FLUSHDB ASYNC => +OK
        DBSIZE => 0
        SELECT 1 => +OK
        KEYS a => ["a"]
        KEYS b => []
        FLUSHALL SYNC => +OK
        DBSIZE => 0
        SWAPDB 16 x => -ERR invalid second DB index
        "#,
    );
}

#[test]
fn scan_and_keys_find_every_match() {
    let gyre = Gyre::start("");
    let mut client = gyre.client();
    client.pipeline((0..5000).map(|n| format!("MSET user:{n} v other:{n} v")));
    let (mut cursor, mut found) = (0, BTreeSet::new());
    loop {
        let page = client.call(format!("SCAN {cursor} MATCH user:* COUNT 100 TYPE string"));
        found.extend(page.items()[1].items().iter().cloned());
        cursor = page.items()[0].text().parse::<u64>().unwrap();
        assert!(cursor < 1 << 53);
        if cursor == 0 {
            break;
        }
    }
    let mut listed = client.call("KEYS user:*").items().to_vec();
    listed.sort();
    assert_eq!(listed.len(), 5000);
    assert!(found.iter().eq(&listed));
}
