//! What Gyre has beyond Redis, and what it refuses that Redis takes.

use crate::support::{Gyre, converse};

fn check(flags: &str, script: &str) {
    let gyre = Gyre::start(flags);
    converse(&mut gyre.client(), script);
}

#[test]
fn a_set_may_go_by_distance_or_by_inner_product() {
    check(
        "",
        r#"
        VADD near VALUES 2 3 4 a NOQUANT METRIC L2 => 1
        VADD near VALUES 2 30 40 b NOQUANT => 1
        VADD near VALUES 2 3 5 c NOQUANT METRIC l2 => 1
        VSIM near ELE a WITHSCORES COUNT 2 => ["a", "1", "c", "0.5"]
        VSIM near VALUES 2 30 43 WITHSCORES EPSILON 0.75 => ["b", "0.25"]
        VEMB near b => ["30", "40"]
        VADD near VALUES 2 1 1 d NOQUANT METRIC IP => -ERR asked metric mismatch with existing vector set
        VADD far VALUES 2 1 0.1 a F16 METRIC IP => 1
        VADD far VALUES 2 -5 0 b F16 => 1
        VADD far VALUES 2 8 0 c F16 => 1
        VSIM far VALUES 2 2 0 WITHSCORES => ["c", "16", "a", "2", "b", "-10"]
        VEMB far a => ["1", "0.0999755859375"]
        VEMB far c RAW => [+f16, "\x00H\x00\x00", "1"]
        VADD k VALUES 1 1 a METRIC L1 => -ERR METRIC must be COSINE, L2 or IP
        VADD k VALUES 1 1 a BIN METRIC L2 => -ERR BIN keeps no lengths, so its metric must be COSINE
        "#,
    );
}

#[test]
fn a_bad_vector_changes_nothing() {
    check(
        "",
        r#"
        VADD k VALUES 2 1 nan a => -ERR invalid vector specification
        VADD k VALUES 2 1 inf a => -ERR the vector has a component that is NaN or infinite
        VADD k REDUCE 1 VALUES 2 1 1e39 a => -ERR the vector has a component that is NaN or infinite
        VADD k VALUES 2 1 1e30 a => -ERR the vector is too large: the sum of its squares must stay below 1e37
        VADD k VALUES 2 1 70000 a F16 METRIC L2 => -ERR the vector has a component beyond 65504, the range of F16
        EXISTS k => 0
        VADD k VALUES 2 1 0 a => 1
        VADD k VALUES 2 -inf 0 a SETATTR x => -ERR the vector has a component that is NaN or infinite
        VADD k VALUES 3 1 2 3 a => -ERR Vector dimension mismatch - got 3 but set has 2
        VSIM k VALUES 2 inf 0 => -ERR the vector has a component that is NaN or infinite
        VSIM k ELE a FILTER .a=1 => -ERR syntax error in FILTER expression near: =1 (at offset 2)
        VSIM k ELE a WITHSCORES WITHATTRIBS => ["a", "1", null]
        VRANDMEMBER k -9223372036854775808 => -ERR reply is larger than client-reply-limit
        "#,
    );
}

#[test]
fn filter_ef_counts_in_a_small_set_too() {
    let gyre = Gyre::start("");
    let mut client = gyre.client();
    client.pipeline((0..50).map(|n| format!(r#"VADD k VALUES 2 9 {n} {n} SETATTR {{"n":{n}}}"#)));
    assert_eq!(client.call("VSIM k ELE 0 FILTER .n==49 FILTER-EF 1").items().len(), 0);
    assert_eq!(client.call("VSIM k ELE 0 FILTER .n==49 FILTER-EF 50").items(), ["49"]);
}

#[test]
fn the_largest_dimensions_and_m_work_and_a_matrix_must_fit() {
    let gyre = Gyre::start("--maxmemory 64mb");
    let mut client = gyre.client();
    let mut add = |key: &str, before: &str, dimensions: usize, nth: usize, after: &str| {
        let floats = (0..dimensions).flat_map(|it| ((it % (nth + 2)) as f32).to_le_bytes());
        let words = format!("VADD {key} {before} FP32 BLOB {nth} {after}");
        let word =
            |word: &str| if word == "BLOB" { floats.clone().collect() } else { Vec::from(word) };
        client.call(words.split_whitespace().map(word).collect::<Vec<_>>())
    };
    (0..5).for_each(|nth| assert_eq!(add("k", "", 65_536, nth, "M 4096"), 1));
    assert_eq!(add("j", "", 65_537, 0, ""), "-ERR invalid vector specification");
    assert_eq!(
        add("j", "REDUCE 2049", 65_536, 0, ""),
        "-ERR the matrix for REDUCE would take over 512 MB"
    );
    assert!(add("j", "REDUCE 2048", 65_536, 0, "").error().unwrap().starts_with("OOM"));
    converse(&mut client, "VSIM k ELE 3 COUNT 1 => [\"3\"]\nDBSIZE => 1");
}
