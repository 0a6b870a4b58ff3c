//! Long queries, and requests that are wrong or absurd.

use std::io::{ErrorKind, Read};

use socket2::SockRef;

use super::{CREATE, assert_refused, found, info, run_all, total};
use crate::support::{Client, Gyre, converse, eventually, quoted_words};

/// Also returns a query that compares each of 100,000 words with 1,000 others.
fn with_long_query() -> (Gyre, Client, String) {
    let (gyre, mut random) = (Gyre::start("--threads 1"), fastrand::Rng::with_seed(1));
    let mut word = || String::from_iter((0..24).map(|_| random.char('a'..='d')));
    let mut client = gyre.client();
    run_all(&mut client, ["FT.CREATE i SCHEMA w TEXT NOSTEM", "SET k v"]);
    let mut words = |count, join: &str| Vec::from_iter((0..count).map(|_| word())).join(join);
    run_all(&mut client, (0..1000).map(|n| format!("HSET d:{n} w {}", words(100, ","))));
    (gyre, client, format!("FT.SEARCH i %%%{}%%%", words(1000, "%%%|%%%")))
}

#[test]
#[cfg(target_os = "linux")]
fn a_long_query_leaves_its_worker_free() {
    let (gyre, mut client, query) = with_long_query();
    let mut asker = gyre.client();
    asker.send(format!("{query} TIMEOUT 0"));
    eventually("it has begun", || gyre.threads_named("queries") == 1);
    converse(&mut client, "GET k => \"v\"\nHSET d:new w word => 1");
    assert_eq!(found(&mut client, "i", "word"), ["d:new"]);
    SockRef::from(&asker).set_nonblocking(true).unwrap();
    assert_eq!(asker.read_exact(&mut [0]).unwrap_err().kind(), ErrorKind::WouldBlock);
    // Nobody is left to wait for it, so the pool is free for the next.
    asker.reset();
    client.await_info("connected_clients", 1);
    assert_eq!(client.call("FT.SEARCH i * LIMIT 0 1000 TIMEOUT 0").items().len(), 2001);
    converse(&mut client, "FT.DROPINDEX i DD => +OK\nDBSIZE => 1");
}

#[test]
fn a_query_ends_when_its_time_is_up() {
    let (_gyre, mut client, query) = with_long_query();
    let own = format!("{query} TIMEOUT 1");
    run_all(&mut client, ["CONFIG SET search-timeout 1"]);
    assert_refused(&mut client, &query, "SEARCH_TIMEOUT");
    converse(&mut client, &format!("{own} => [0]"));
    let nested = client.pipeline(["MULTI", &query, "EXEC"]).remove(2);
    assert_eq!(nested.items()[0], "-SEARCH_TIMEOUT Timeout limit was reached");
    converse(&mut client, &format!("FT.CONFIG SET ON_TIMEOUT return => +OK\n{query} => [0]"));
    run_all(&mut client, ["CONFIG SET search-on-timeout warn", "HELLO 3"]);
    assert_eq!(client.call(&query).field("warning").items(), ["Timeout limit was reached"]);
    run_all(&mut client, ["CONFIG SET search-on-timeout fail"]);
    assert_refused(&mut client, &own, "SEARCH_TIMEOUT");
}

fn with_vectors() -> (Gyre, Client) {
    let gyre = Gyre::start("--search-default-dialect 2 --search-max-prefix-expansions 50");
    let mut client = gyre.client();
    let create = format!("{CREATE} v VECTOR HNSW 6 TYPE FLOAT32 DIM 1 DISTANCE_METRIC L2");
    run_all(&mut client, [create]);
    run_all(&mut client, (0..100).map(|n| format!("HSET d:{n} n {n} w word{n} v {n:03}A")));
    (gyre, client)
}

#[test]
fn a_wrong_request_is_refused_by_its_cause() {
    let (_gyre, mut client) = with_vectors();
    let deep = |inner| format!("{}{inner}{}", "(".repeat(100_000), ")".repeat(100_000));
    for (request, cause) in [
        (r#"FT.SEARCH i "*=>[KNN 1 @v $v]" PARAMS 2 v 12345678"#, "blob size (8)"),
        (r#"FT.SEARCH i "@n:[nan 1]""#, "SEARCH_"),
        (r#"FT.SEARCH i "word1 )""#, "Syntax error at offset 6"),
        ("FT.SEARCH i word*", "more than 50 terms"),
        (&format!("FT.SEARCH i {}", deep("a")), "128 levels of nesting"),
        (&format!("FT.AGGREGATE i * APPLY {} AS x", deep("1")), "SEARCH_"),
        ("FT.SEARCH i * LIMIT 0 9223372036854775807", "LIMIT"),
        (
            "FT.CREATE j SCHEMA v VECTOR FLAT 6 TYPE FLOAT32 DIM 9999999999 DISTANCE_METRIC L2",
            "65536 dimensions",
        ),
        ("FT.CREATE j ON JSON SCHEMA $.[ TAG", "Invalid JSONPath"),
        ("FT.CREATE j FILTER ( SCHEMA n NUMERIC", "SEARCH_"),
        ("FT.ALTER i SCHEMA ADD x TAG y NOTHING", "y"),
        (CREATE, "Index already exists"),
    ] {
        assert_refused(&mut client, request, cause);
    }
    let nan = f32::NAN.to_le_bytes();
    let words = quoted_words(r#"FT.SEARCH i "*=>[KNN 1 @v $v]" PARAMS 2 v"#);
    let reply = client.call(Vec::from_iter(words.iter().map(|it| it.as_bytes()).chain([&nan[..]])));
    assert!(reply.error().is_some_and(|it| it.contains("finite")), "{reply:?}");
    run_all(&mut client, [[&b"HSET"[..], b"d:nan", b"v", &nan], [b"HSET", b"d:short", b"v", b"1"]]);
    assert_eq!(info(&mut client, "i", "hash_indexing_failures"), 2);
    assert_eq!(info(&mut client, "i", "attributes").items().len(), 4);
    assert_eq!(total(&mut client, "i", "*"), 100);
    converse(&mut client, "FT._LIST => [+i]");
}

#[test]
fn a_huge_count_reserves_nothing() {
    let (gyre, mut client) = with_vectors();
    eventually("all are linked", || info(&mut client, "i", "num_unlinked_vectors") == 0);
    let (before, mut answered) = (gyre.data_bytes(), 0);
    for template in [
        r#"FT.SEARCH i "*=>[KNN # @v $v]" PARAMS 2 v 000A"#,
        r#"FT.SEARCH i "*=>[KNN 2 @v $v EF_RUNTIME #]" PARAMS 2 v 000A"#,
        r#"FT.SEARCH i "@n:[0 9]=>[KNN 2 @v $v BATCH_SIZE #]" PARAMS 2 v 000A"#,
        "FT.SEARCH i * LIMIT # #",
        "FT.SEARCH i * RETURN # n",
        "FT.SEARCH i word1 SLOP # TIMEOUT # SUMMARIZE FRAGS # LEN #",
        "FT.AGGREGATE i * SORTBY 1 @n MAX # LIMIT 0 #",
        "FT.AGGREGATE i * WITHCURSOR COUNT # MAXIDLE #",
        "FT.AGGREGATE i * GROUPBY 0 REDUCE RANDOM_SAMPLE 2 @n #",
        "FT.HYBRID i SEARCH * VSIM @v $v KNN 4 K # EF_RUNTIME # COMBINE RRF 2 WINDOW # PARAMS 2 v 000A",
        "FT.CREATE c# SCHEMA v VECTOR HNSW 10 TYPE FLOAT32 DIM 1 DISTANCE_METRIC L2 INITIAL_CAP # EF_CONSTRUCTION #",
        "FT.CREATE t# TEMPORARY # SCHEMA n NUMERIC",
    ] {
        for count in [i32::MAX as u64, i64::MAX as u64, u64::MAX] {
            let request = template.replace('#', &count.to_string());
            answered += usize::from(client.call(quoted_words(&request)).error().is_none());
        }
    }
    assert!(answered >= 10 && gyre.data_bytes() < before + (256 << 20), "{answered}");
    assert_eq!(total(&mut client, "i", "*"), 100);
}
