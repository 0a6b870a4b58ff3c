//! What arrays do beyond the suite of all types.

use crate::home::{AOF, Home, stop};
use crate::support::contents::everything;
use crate::support::{Gyre, converse};

#[test]
fn gaps_cost_nothing() {
    let gyre = Gyre::start("");
    let mut client = gyre.client();
    converse(
        &mut client,
        r#"
        ARMSET k 0 a 5000000000 b 18446744073709551614 c => 3
        ARLEN k => "18446744073709551615"
        ARSCAN k 18446744073709551614 1 => [["18446744073709551614", "c"], [5000000000, "b"]]
        ARGETRANGE k 1 0 => [null, "a"]
        ARGETRANGE k 0 1000000 => -ERR range exceeds maximum of 1000000 items
        ARSET k 18446744073709551614 x y => -ERR array index overflow
        ARMSET k 1 x -1 y => -ERR invalid array index
        ARINFO k => ["count", 3, "len", "18446744073709551615", "next-insert-index", 0, "slices", 1, "directory-size", 1, "super-dir-entries", 0, "slice-size", 1024]
        "#,
    );
    assert_eq!(*client.call("ARINFO k FULL").field("avg-sparse-size"), "3");
    assert!(client.call("MEMORY USAGE k").integer() < 100);
    converse(&mut client, "ARDELRANGE k 0 18446744073709551614 => 3\nEXISTS k => 0");
}

#[test]
fn a_ring_keeps_its_newest_elements_when_its_size_changes() {
    converse(
        &mut Gyre::start("").client(),
        r#"
        ARRING k 3 a b c d e => 1
        ARGETRANGE k 0 2 => ["d", "e", "c"]
        ARLASTITEMS k 9 => ["c", "d", "e"]
        ARRING k 5 f => 3
        ARGETRANGE k 0 4 => ["c", "d", "e", "f", null]
        ARRING k 2 g => 0
        ARLASTITEMS k 2 REV => ["g", "f"]
        "#,
    );
}

#[test]
fn numbers_are_reduced_and_other_elements_passed_over() {
    converse(
        &mut Gyre::start("").client(),
        r#"
        ARSET k 0 0.1 0.2 x -2.7 1e30 6 0.000030517578125 inf -inf => 9
        AROP k 0 2 SUM => "0.3"
        AROP k 0 6 MAX => "1e+30"
        AROP k 6 5 MIN => "3.0517578125e-05"
        AROP k 3 5 AND => 6
        AROP k 7 8 SUM => "nan"
        AROP k 2 2 SUM => null
        "#,
    );
}

#[test]
fn a_star_does_not_fit_an_empty_element() {
    let gyre = Gyre::start("");
    let mut client = gyre.client();
    assert_eq!(client.call(["ARSET", "k", "0", "", "a"]), 2);
    converse(&mut client, "ARGREP k - + GLOB * => [1]\nARGREP k + - RE a* => [1, 0]");
}

#[test]
fn a_regular_expression_is_refused_before_it_takes_much_time_or_memory() {
    let gyre = Gyre::start("");
    let mut client = gyre.client();
    let mut rng = fastrand::Rng::with_seed(1);
    let text: String = (0..400_000).map(|_| if rng.bool() { 'a' } else { 'b' }).collect();
    assert_eq!(client.call(["ARSET", "k", "0", &text]), 1);
    let mut grep = |pattern: &str| {
        let padding = ["RE", "x"].repeat(19);
        client.call([&["ARGREP", "k", "-", "+", "RE", pattern][..], &padding].concat())
    };
    assert_eq!(grep("(a*)*c").items().len(), 0);
    assert_eq!(grep("^[ab]+$").items().len(), 1);
    for pattern in ["((a{255}){255}){255}", "a.{40}c", &("(".repeat(999) + &")".repeat(999))] {
        assert_eq!(grep(pattern).error().unwrap(), "ERR regular expression is too complex");
    }
    assert!(grep(&"a".repeat(2049)).error().unwrap().ends_with("maximum is 2048 bytes"));
}

#[test]
fn each_edit_is_journaled_by_itself_and_replayed() {
    let home = Home::new();
    let (gyre, mut client) = home.start(AOF);
    assert_eq!(client.call(format!("ARRING k 3000{}", " element".repeat(4000))), 999);
    let size = || home.files().values().map(Vec::len).sum::<usize>();
    client.call("WAITAOF 1 0 0");
    let before = size();
    let edits = "ARRING k 2000 x|ARSET k 5 a b|ARMSET k 9 c 7 d|ARDEL k 1 3|ARDELRANGE k 1900 20\
                 |ARSEEK k 77|ARINSERT k e f|WAITAOF 1 0 0";
    assert!(client.pipeline(edits.split('|')).iter().all(|reply| reply.error().is_none()));
    assert!((before + 1..before + 500).contains(&size()));
    let expected = everything(&mut client);
    stop(gyre);
    home.assert_loads(AOF, &expected);
}
