//! What a series costs, and what happens to a query or a write that cannot fit.

use super::run_all;
use crate::support::{Client, Gyre, converse, eventually};

const TOO_LARGE: &str = "-ERR reply is larger than client-reply-limit";

fn add_all(client: &mut Client, key: &str, samples: impl Iterator<Item = (u64, f64)>) {
    let triples = Vec::from_iter(samples.map(|(time, value)| format!(" {key} {time} {value}")));
    let requests = triples.chunks(1000).map(|triples| format!("TS.MADD{}", triples.concat()));
    run_all(client, [format!("TS.CREATE {key}")].into_iter().chain(requests));
}

#[test]
fn samples_take_less_than_their_chunks_do_in_redis() {
    let gyre = Gyre::start("");
    let (mut client, mut random) = (gyre.client(), fastrand::Rng::with_seed(1));
    let mut level = 2000;
    let gauge = (0..20_000).map(|nth| {
        level += random.i32(-9..10);
        (1000 * nth + random.u64(..20), f64::from(level) / 100.0)
    });
    add_all(&mut client, "gauge", gauge);
    add_all(&mut client, "counter", (0..20_000).map(|nth| (1000 * nth, 3.0 * nth as f64)));
    for key in ["gauge", "counter"] {
        let in_redis = 4096 * client.call(["TS.INFO", key]).field("chunkCount").integer();
        let usage = client.call(["MEMORY", "USAGE", key]).integer();
        assert!(usage < in_redis / 3, "{key} takes {usage} of {in_redis}");
    }
}

#[test]
fn labels_are_charged_with_their_index() {
    let gyre = Gyre::start("");
    let mut client = gyre.client();
    let labels: String = (0..1000).map(|nth| format!(" {nth:03} v")).collect();
    run_all(&mut client, [format!("TS.CREATE k LABELS{labels}")]);
    assert!((44_000..48_000).contains(&client.call("MEMORY USAGE k").integer()));
}

#[test]
fn retention_frees_whole_chunks() {
    let gyre = Gyre::start("--ts-retention-policy 100 --ts-chunk-size-bytes 48");
    let mut client = gyre.client();
    add_all(&mut client, "k", (0..5000).map(|time| (time, time as f64)));
    let info = client.call("TS.INFO k");
    assert_eq!(
        [info.field("totalSamples"), info.field("firstTimestamp")].map(|it| it.integer()),
        [101, 4899]
    );
    assert!(info.field("chunkCount").integer() < 10 && info.field("memoryUsage").integer() < 2000);
}

#[test]
fn a_query_for_absurdly_many_buckets_is_refused_at_once() {
    let gyre = Gyre::start("");
    let filters = " a=b".repeat(1025);
    converse(
        &mut gyre.client(),
        &format!(
            "
            TS.ADD k 0 1 LABELS a b => 0
            TS.ADD k 9223372036854775807 2 => 9223372036854775807
            TS.RANGE k - + AGGREGATION avg 1 EMPTY => {TOO_LARGE}
            TS.REVRANGE k - + AGGREGATION twa,min 7 EMPTY => {TOO_LARGE}
            TS.MREVRANGE - + AGGREGATION avg 1 EMPTY FILTER a=b GROUPBY a REDUCE max => {TOO_LARGE}
            TS.RANGE k - + COUNT 2 AGGREGATION sum 1 EMPTY => [[0, +1], [1, +0]]
            TS.RANGE k - + ALIGN 5 AGGREGATION count 9223372036854775807 => [[0, +1], [5, +1]]
            TS.QUERYINDEX{filters} => -ERR TSDB: more than 1024 filter expressions
            "
        ),
    );
}

#[test]
fn a_long_range_is_worked_out_on_the_pool() {
    let gyre = Gyre::start("--threads 1");
    let mut client = gyre.client();
    add_all(&mut client, "k", [(0, 1.0), (29_999, 2.0)].into_iter());
    let replies = client.pipeline(["TS.RANGE k - + AGGREGATION last 1 EMPTY", "TS.DEL k - +"]);
    assert_eq!(format!("{:?}", &replies[0].items()[29_998..]), "[[29998, +1], [29999, +2]]");
    assert_eq!(replies[1], 2);
    #[cfg(target_os = "linux")]
    assert_eq!(gyre.threads_named("queries"), 1);
}

#[test]
fn a_full_cache_refuses_all_of_a_write_or_none() {
    let gyre = Gyre::start("--maxmemory 8mb --maxmemory-policy noeviction");
    let (mut client, mut next) = (gyre.client(), 0);
    run_all(&mut client, ["TS.CREATE a", "TS.CREATE b"]);
    let padding = "p".repeat(20_000);
    eventually("it is full", || {
        next += 100;
        let replies = client
            .pipeline((next..next + 100).map(|key| format!("TS.CREATE {key} LABELS a {padding}")));
        replies[99].error().is_some()
    });
    let triples: String = (0..20_000).map(|time| format!(" a {time} 1 b {time} 1")).collect();
    assert!(
        client
            .call(format!("TS.MADD{triples}"))
            .error()
            .is_some_and(|error| error.starts_with("OOM"))
    );
    converse(&mut client, "TS.GET a => []\nTS.GET b => []\nTS.DEL a - + => 0");
}
