//! The same property tests for memcached's parsers.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::{Config, RngSeed};

use super::tests::{LIMITS, Outcome, Words, assert_splits_agree, feed};
use super::*;
use crate::wire::protocol::memcache::{Dialect, Parser};

const TEXT: Parser = Parser { dialect: Dialect::Text, before_login: false };
const BINARY: Parser = Parser { dialect: Dialect::Binary, before_login: false };

/// A request's bytes, and the words that they come to.
type Case = (Vec<u8>, Words);

fn telling_byte() -> impl Strategy<Value = u8> {
    prop_oneof![3 => select(&b"\r\n 019bq\x80\x00"[..]), 1 => any::<u8>()]
}

fn value() -> impl Strategy<Value = Vec<u8>> {
    vec(telling_byte(), 0..30)
}

fn text_case(line: &str, end: &str, value: Option<Vec<u8>>) -> Case {
    let data = value.iter().flat_map(|value| [&value[..], b"\r\n"].concat());
    let bytes = line.bytes().chain(end.bytes()).chain(data).collect();
    (bytes, line.split_whitespace().map(Vec::from).chain(value).collect())
}

fn text_request() -> impl Strategy<Value = Case> {
    let end = || select(&["\r\n", "\n", "  \r\n"][..]);
    let lines = select(&["get a", "gets  a b c", " delete k noreply", "mg k v t", "mn"][..]);
    prop_oneof![
        (lines, end()).prop_map(|(line, end)| text_case(line, end, None)),
        (value(), end()).prop_map(|(value, end)| {
            text_case(&format!("set k 1 2 {}", value.len()), end, Some(value))
        }),
        (vec(telling_byte(), 1..9), value()).prop_map(|(key, value)| {
            let line = format!("ms {} {} b", BASE64_STANDARD.encode(&key), value.len());
            let (bytes, mut words) = text_case(&line, "\r\n", Some(value));
            words[1] = key;
            (bytes, words)
        }),
    ]
}

fn binary_request() -> impl Strategy<Value = Case> {
    let kinds = [(0x00, "binary_get", 0), (0x11, "binary_set", 8), (0x7f, "unknown opcode", 3)];
    (select(kinds.to_vec()), vec(telling_byte(), 1..9), value()).prop_map(
        |((opcode, name, extras), key, value)| {
            let value = if opcode == 0 { Vec::new() } else { value };
            let mut header = vec![0; 24 + extras];
            (header[0], header[1], header[3]) = (0x80, opcode, key.len() as u8);
            (header[4], header[11]) = (extras as u8, (extras + key.len() + value.len()) as u8);
            ([&header[..], &key, &value].concat(), vec![name.into(), key, header, value])
        },
    )
}

fn stream() -> impl Strategy<Value = (Parser, Vec<Case>)> {
    prop_oneof![
        (Just(TEXT), vec(text_request(), 1..6)),
        (Just(BINARY), vec(binary_request(), 1..6))
    ]
}

fn whole(grammar: Parser, stream: &[u8]) -> Outcome {
    feed(grammar, [stream], &LIMITS, false)
}

proptest! {
    #![proptest_config(Config {
        cases: 400,
        rng_seed: RngSeed::Fixed(0x6d65_6d63),
        failure_persistence: None,
        ..Config::default()
    })]

    #[test]
    fn requests_come_out_as_they_went_in((grammar, cases) in stream()) {
        let (bytes, words): (Vec<_>, Vec<_>) = cases.into_iter().unzip();
        assert_splits_agree(grammar, &bytes.concat(), &(words.into_iter().map(Some).collect(), None));
    }

    #[test]
    fn a_damaged_stream_reads_the_same_however_it_arrives(
        (grammar, cases) in stream(),
        damage in vec((any::<Index>(), telling_byte()), 1..4),
    ) {
        let mut stream: Vec<u8> = cases.into_iter().flat_map(|(bytes, _)| bytes).collect();
        damage.into_iter().for_each(|(at, byte)| *at.get_mut(&mut stream) = byte);
        assert_splits_agree(grammar, &stream, &whole(grammar, &stream));
    }
}

#[test]
fn only_a_list_of_keys_may_make_a_long_line() {
    let keys = " key".repeat(5_000);
    let (requests, fault) = whole(TEXT, format!("get{keys}\r\ndelete{keys}").as_bytes());
    assert_eq!(requests.iter().flatten().map(Vec::len).collect::<Vec<_>>(), [5_001]);
    assert_eq!(fault, Some(Malformed::LineTooLong));

    let stranger = Parser { dialect: Dialect::Text, before_login: true };
    assert_eq!(whole(stranger, format!("get{keys}").as_bytes()).1, Some(Malformed::LineTooLong));
}

#[test]
fn the_words_of_an_endless_line_count_against_the_limit() {
    let line = format!("get{}", " k".repeat(10_000));
    let outcome = feed(TEXT, line.as_bytes().chunks(100), &LIMITS, false);
    assert_eq!(outcome, (vec![], Some(Malformed::RequestTooLarge)));
}
