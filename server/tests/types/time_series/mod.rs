//! Time series.

#[cfg(all(feature = "timeseries", feature = "cluster"))]
mod cluster;
#[cfg(feature = "timeseries")]
mod files;
#[cfg(feature = "timeseries")]
mod labels;
#[cfg(feature = "timeseries")]
mod limits;
#[cfg(feature = "timeseries")]
mod redistimeseries;
#[cfg(feature = "timeseries")]
mod rules;

use std::path::Path;

use crate::home::{Home, files_in};
use crate::rows::Row;
#[cfg(feature = "timeseries")]
use crate::support::{Client, Value};

pub const ROWS: &[Row] = &[
    #[cfg(feature = "timeseries")]
    Row {
        name: "TSDB-TYPE",
        category: "timeseries",
        event_class: 'd',
        encodings: ["raw"; 2],
        // A mebibyte of samples would take too long to add.
        enlarge: Some(
            "EVAL redis.call('TS.CREATE',KEYS[1],'CHUNK_SIZE',48,'LABELS','a',('b'):rep(2^20)) 1 K",
        ),
        add: "TS.ADD K N N",
        count: "EVAL return(redis.pcall('TS.INFO',KEYS[1])[2])or(0) 1 K",
        read: "TS.RANGE K 1 1",
        answers: ["[[1, +1]]", "[[1, double 1]]"],
    },
];

/// A directory with the files of a fixture. Each stays as it is, and must always open.
fn home_of(fixture: &str) -> Home {
    let fixtures = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/types/time_series/fixtures");
    let home = Home::new();
    files_in(&fixtures.join(fixture)).iter().for_each(|(file, bytes)| home.write(file, bytes));
    home
}

/// Runs requests that must all succeed.
#[cfg(feature = "timeseries")]
#[track_caller]
fn run_all(client: &mut Client, requests: impl IntoIterator<Item: crate::support::Request>) {
    client.pipeline(requests).iter().for_each(|reply| assert_eq!(reply.error(), None));
}

/// Takes the one figure out of TS.INFO that depends on how a series came to be.
#[cfg(feature = "timeseries")]
fn without_memory(mut reply: Value) -> Value {
    match &mut reply {
        Value::Array(items) if items.get(2).is_some_and(|it| *it == "memoryUsage") => {
            items.drain(2..4);
        }
        Value::Map(pairs) => pairs.retain(|(name, _)| *name != "memoryUsage"),
        _ => {}
    }
    reply
}

/// All that a client can tell of the series, with their rules, which DUMP leaves out.
#[cfg(feature = "timeseries")]
fn all_series(client: &mut Client) -> Vec<Value> {
    let mut keys = client.call("KEYS *").items().to_vec();
    keys.sort();
    let about = |key: &Value| {
        ["TS.INFO K DEBUG", "TS.RANGE K - +", "TS.GET K LATEST", "PEXPIRETIME K"]
            .map(|request| request.replace(" K", &format!(" {}", key.text())))
    };
    let requests = keys.iter().flat_map(about).chain(["TS.MGET WITHLABELS FILTER a=(b,c)".into()]);
    client.pipeline(requests).into_iter().map(without_memory).collect()
}

#[test]
#[cfg(not(feature = "timeseries"))]
fn a_build_without_them_refuses_a_file_by_naming_the_feature() {
    for (fixture, flags) in [("redistimeseries-8.8", ""), ("1", ""), ("1", crate::home::AOF)] {
        let log = home_of(fixture).refusal(flags);
        assert!(log.contains("TSDB-TYPE (this build lacks the cargo feature timeseries)"), "{log}");
    }
}
