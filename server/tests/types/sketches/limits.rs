//! What a sketch costs, and what happens when it cannot fit or would take too long.

use crate::home::{ALWAYS, AOF, Home, stop};
use crate::support::contents::{assert_same, everything};
use crate::support::{Gyre, converse, data};

const OOM: &str = "-OOM command not allowed when used memory > 'maxmemory'.";
const TOO_MUCH_WORK: &str = "-ERR too much work for one command on a sketch of these dimensions";

fn items(count: usize) -> String {
    (0..count).map(|nth| format!(" {nth}")).collect()
}

/// That of a cuckoo filter with no items and sub-filters of one size.
fn header(buckets: u64, sub_filters: u64, bucket_size: u16, iterations: u16) -> Vec<u8> {
    let counts = [0, buckets, 0, sub_filters].map(u64::to_le_bytes);
    [counts.as_flattened(), [bucket_size, iterations, 1].map(u16::to_le_bytes).as_flattened()]
        .concat()
}

#[test]
fn what_can_never_fit_is_refused_and_evicts_nothing() {
    let gyre = Gyre::start("--maxmemory 16mb");
    let mut client = gyre.client();
    data::fill(&mut client, 0..1000, "value");
    converse(
        &mut client,
        &format!(
            "
            CF.RESERVE k 1000000000 => {OOM}
            CF.INSERT k CAPACITY 1000000000 ITEMS a => {OOM}
            CMS.INITBYDIM k 100000000 5 => {OOM}
            CMS.INITBYPROB k 1e-8 0.5 => {OOM}
            CMS.INITBYDIM k 1000000000 1000000000 => -CMS: Insufficient memory to create the key
            TOPK.RESERVE k 100000000 => {OOM}
            TOPK.RESERVE k 1 10000000 7 0.9 => {OOM}
            TOPK.RESERVE k 4294967295 => -ERR Insufficient memory to create topk data structure
            TDIGEST.CREATE k COMPRESSION 10000000 => {OOM}
            TDIGEST.CREATE k COMPRESSION 1000000000 => -ERR T-Digest: allocation failed
            "
        ),
    );
    let mut load = |header: Vec<u8>| client.call([b"CF.LOADCHUNK", &b"k"[..], b"1", &header]);
    assert_eq!(load(header(1 << 30, 65_535, 2, 20)), OOM);
    for header in [header(1 << 31, 1, 2, 20), header(1 << 63, 1, 2, 20), header(2, 65_536, 2, 20)] {
        assert_eq!(load(header), "-Couldn't create filter!");
    }
    assert_eq!(client.call("DBSIZE"), 1000);
}

#[test]
fn a_filter_whose_growth_cannot_fit_takes_none_of_the_items() {
    let gyre = Gyre::start("--maxmemory 16mb");
    let mut client = gyre.client();
    // One is packed, and one is not.
    for capacity in [1024, 4096] {
        client.pipeline(["DEL k".into(), format!("CF.RESERVE k {capacity} EXPANSION 32768")]);
        client.call("CF.INSERT k ITEMS same same same same");
        let before = everything(&mut client);
        assert_eq!(client.call(format!("CF.INSERT k ITEMS{}", items(capacity))), OOM);
        assert_eq!(client.call("CF.ADD k same"), OOM);
        assert_same(&mut client, &before);
        assert_eq!(client.call("CF.ADD k other"), 1);
    }
}

#[test]
fn a_bad_argument_or_source_changes_nothing() {
    let gyre = Gyre::start("");
    let mut client = gyre.client();
    client.pipeline([
        "CMS.INITBYDIM counts 1000 3",
        "CMS.INCRBY counts a 4000000000",
        "TOPK.RESERVE top 100 100 3 0.9",
        "TDIGEST.CREATE digest",
        "TDIGEST.ADD digest 1 2",
        "TDIGEST.MERGE heavy 1 digest",
    ]);
    let merges = client.pipeline(["TDIGEST.MERGE heavy 1 heavy"; 64]);
    assert_eq!(merges[60], "OK");
    assert_eq!(merges[63], "-ERR T-Digest: overflow detected");
    let before = everything(&mut client);
    for request in [
        "CMS.INCRBY counts b 1 c x",
        "CMS.INCRBY counts b 1 c -1",
        "CMS.MERGE counts 2 counts counts",
        "CMS.MERGE counts 2 counts top",
        "TDIGEST.ADD digest 3 nan",
        "TDIGEST.ADD digest 3 inf",
        "TDIGEST.MERGE digest 2 digest absent",
        "TDIGEST.MERGE digest 2 heavy heavy",
    ] {
        assert!(client.call(request).error().is_some(), "{request}");
    }
    let replies = client.call("TOPK.INCRBY top a 1 b 100001 c 1");
    assert_eq!(replies.items().iter().filter_map(|reply| reply.error()).count(), 3);
    assert_same(&mut client, &before);
}

#[test]
fn a_command_that_would_hold_a_worker_up_is_refused() {
    let gyre = Gyre::start("");
    let mut client = gyre.client();
    client.pipeline([
        "CMS.INITBYDIM deep 1 100000",
        "TOPK.RESERVE deep-top 1 1 100000 0.9",
        "TOPK.RESERVE long-top 400000",
        "TOPK.RESERVE slow-top 1 1 10 0.999999",
        "TDIGEST.CREATE fine COMPRESSION 100000",
        &format!("TDIGEST.ADD fine{}", items(40_000)),
    ]);
    client.call([b"CF.LOADCHUNK", &b"chain"[..], b"1", &header(2, 65_535, 2, 20)]);
    // A Bloom filter with its one sub-filter a thousand times.
    let reply = client.pipeline(["BF.RESERVE layer 1e-100 1", "BF.SCANDUMP layer 0"]).remove(1);
    let (summary, layer) = reply.items()[1].bytes().split_at(20);
    let layers = [&summary[..8], &1000_u32.to_le_bytes(), &summary[12..], &layer.repeat(1000)];
    assert_eq!(client.call([b"BF.LOADCHUNK", &b"layers"[..], b"1", &layers.concat()]), "OK");
    for request in [
        format!("BF.MADD layers{}", items(40_000)),
        format!("BF.MEXISTS layers{}", items(40_000)),
        format!("CMS.INCRBY deep{}", items(4000)),
        format!("CMS.QUERY deep {}", "x".repeat(50_000)),
        format!("CMS.MERGE deep 20000{}", " deep".repeat(20_000)),
        format!("TOPK.ADD deep-top{}", items(4000)),
        format!("TOPK.COUNT deep-top{}", items(4000)),
        format!("TOPK.QUERY long-top{}", items(50_000)),
        format!("TOPK.INCRBY slow-top{}", " a 100000 b 100000".repeat(100)),
        format!("TDIGEST.CDF fine{}", " 1".repeat(200_000)),
        format!("TDIGEST.MERGE fine 2000{}", " fine".repeat(2000)),
        format!("CF.MEXISTS chain{}", items(20_000)),
        "CF.COMPACT chain".into(),
    ] {
        assert_eq!(client.call(&request), TOO_MUCH_WORK, "{request:.20}");
    }
    converse(&mut client, "CMS.INCRBY deep a 1 => [1]\nCF.EXISTS chain a => 0");
}

#[test]
fn a_large_filter_moves_in_chunks_of_16_mib() {
    let gyre = Gyre::start("");
    let mut client = gyre.client();
    client.call("CF.RESERVE k 20000000 BUCKETSIZE 5");
    client.call(format!("CF.INSERT k ITEMS{}", items(1000)));
    let (mut cursor, mut lengths) = ("0".to_owned(), Vec::new());
    while let [next, chunk] = client.call(["CF.SCANDUMP", "k", &cursor]).items()
        && !chunk.is_null()
    {
        cursor = next.integer().to_string();
        let request = [b"CF.LOADCHUNK", &b"copy"[..], cursor.as_bytes(), chunk.bytes()];
        assert_eq!(client.call(request), "OK");
        lengths.push(chunk.bytes().len());
    }
    assert_eq!(lengths, [38, 16 << 20, 4 << 20]);
    assert!(client.call("DUMP copy") == client.call("DUMP k"));
    // RedisBloom would write this into the last sub-filter.
    assert_eq!(client.call("CF.LOADCHUNK k 20971530 x"), "-Couldn't load chunk!");
}

#[test]
fn the_journal_grows_by_what_is_added_and_its_replay_asks_for_room() {
    for (create, add) in [
        ("CF.RESERVE k 100000000", "CF.ADD k item"),
        ("CMS.INITBYDIM k 10000000 3", "CMS.INCRBY k item 1"),
        ("TOPK.RESERVE k 10 2000000 7 0.9", "TOPK.ADD k item"),
    ] {
        let home = Home::new();
        let (gyre, mut client) = home.start(ALWAYS);
        let size = || home.files().values().map(Vec::len).sum::<usize>();
        client.pipeline(["SET first 1", "WAITAOF 1 0 0"]);
        let before = size();
        [create, add].iter().for_each(|request| assert_eq!(client.call(request).error(), None));
        assert!((60..160).contains(&(size() - before)), "{create}: {}", size() - before);
        stop(gyre);
        let log = home.refusal(&format!("{AOF} --maxmemory 16mb"));
        assert!(log.contains("the data does not fit in maxmemory"), "{log}");
    }
}

#[test]
fn a_filter_that_is_too_large_to_compact_still_deletes() {
    let gyre = Gyre::start("");
    let mut client = gyre.client();
    assert_eq!(client.call([b"CF.LOADCHUNK", &b"k"[..], b"1", &header(16_384, 3, 255, 20)]), "OK");
    converse(
        &mut client,
        &format!(
            "CF.ADD k a => 1\nCF.DEL k a => 1\nCF.EXISTS k a => 0\nCF.COMPACT k => {TOO_MUCH_WORK}"
        ),
    );
}
