//! Cuckoo filters, count-min and top-k sketches, and t-digests.

#[cfg(feature = "sketches")]
mod accuracy;
#[cfg(feature = "sketches")]
mod files;
#[cfg(feature = "sketches")]
mod limits;
#[cfg(feature = "sketches")]
mod redisbloom;
#[cfg(feature = "sketches")]
mod workers;

use std::path::Path;

use crate::home::{Home, files_in};
use crate::rows::Row;

/// For the types whose keys must be made before anything is added.
pub const CREATORS: &[(&str, &str)] = &[
    ("CMSk-TYPE", "CMS.INITBYDIM K 100 3"),
    ("TopK-TYPE", "TOPK.RESERVE K 20 40 3 0.9"),
    ("TDIS-TYPE", "TDIGEST.CREATE K"),
];

/// Where no command gives a count alone, a script takes it from a longer reply.
#[cfg(feature = "sketches")]
pub const ROWS: &[Row] = &[
    Row {
        name: "MBbloom--",
        category: "bloom",
        event_class: 'd',
        encodings: ["raw"; 2],
        enlarge: Some("BF.RESERVE K 0.001 600000"),
        add: "BF.ADD K M",
        count: "BF.CARD K",
        read: "BF.MEXISTS K m1 absent",
        answers: ["[1, 0]", "[true, false]"],
    },
    Row {
        name: "MBbloomCF",
        category: "cuckoo",
        event_class: 'd',
        encodings: ["raw"; 2],
        enlarge: Some("CF.RESERVE K 1000000"),
        add: "CF.ADD K M",
        count: "EVAL_RO return(redis.pcall('CF.INFO',KEYS[1])[8]or(0)) 1 K",
        read: "CF.MEXISTS K m1 absent",
        answers: ["[1, 0]", "[true, false]"],
    },
    Row {
        name: "CMSk-TYPE",
        category: "cms",
        event_class: 'd',
        encodings: ["raw"; 2],
        enlarge: Some("CMS.INITBYDIM K 88000 3"),
        add: "CMS.INCRBY K M 1",
        count: "EVAL_RO return(redis.pcall('CMS.INFO',KEYS[1])[6]or(0)) 1 K",
        read: "CMS.QUERY K m1 absent",
        answers: ["[1, 0]"; 2],
    },
    Row {
        name: "TopK-TYPE",
        category: "topk",
        event_class: 'd',
        encodings: ["raw"; 2],
        enlarge: Some("TOPK.RESERVE K 400 1000 4 0.9"),
        add: "TOPK.ADD K M",
        count: "EVAL_RO return#redis.pcall('TOPK.LIST',KEYS[1]) 1 K",
        read: "TOPK.QUERY K m1 absent",
        answers: ["[1, 0]", "[true, false]"],
    },
    Row {
        name: "TDIS-TYPE",
        category: "tdigest",
        event_class: 'd',
        encodings: ["raw"; 2],
        // Six times 7,500 observations.
        enlarge: Some(
            "EVAL redis.call('TDIGEST.CREATE',KEYS[1],'COMPRESSION',50000);('123456'):gsub('.',\
             function()redis.call('TDIGEST.ADD',KEYS[1],('x'):rep(7500):byte(1,-1))end) 1 K",
        ),
        add: "TDIGEST.ADD K N",
        count: "EVAL_RO return(redis.pcall('TDIGEST.INFO',KEYS[1])[14]or(0)) 1 K",
        read: "TDIGEST.MIN K",
        answers: [r#""1""#, "double 1"],
    },
];

#[cfg(not(feature = "sketches"))]
pub const ROWS: &[Row] = &[];

/// A directory with the files of a fixture. Each stays as it is, and must always open.
fn home_of(fixture: &str) -> Home {
    let fixtures = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/types/sketches/fixtures");
    let home = Home::new();
    files_in(&fixtures.join(fixture)).iter().for_each(|(file, bytes)| home.write(file, bytes));
    home
}

#[test]
#[cfg(not(feature = "sketches"))]
fn a_build_without_them_refuses_a_file_by_naming_the_feature() {
    const CAUSE: &str = "(this build lacks the cargo feature sketches)";
    for (fixture, flags) in [("redisbloom-8.8", ""), ("1", ""), ("1", crate::home::AOF)] {
        let log = home_of(fixture).refusal(flags);
        assert!(log.contains(CAUSE), "{log}");
    }
}
