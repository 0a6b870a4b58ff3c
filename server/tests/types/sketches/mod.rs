//! Cuckoo filters, count-min and top-k sketches, and t-digests.

use crate::rows::Row;

pub const ROWS: &[Row] = &[
    #[cfg(feature = "sketches")]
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
];
