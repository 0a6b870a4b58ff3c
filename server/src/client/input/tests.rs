//! Seeded property tests of the parser and the input buffer together, at every split point.

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use super::*;
use crate::wire::protocol::RespGrammar;

pub type Words = Vec<Vec<u8>>;
/// `None` stands for a request with an argument that was thrown away.
pub type Outcome = (Vec<Option<Words>>, Option<Malformed>);

pub const LIMITS: Limits =
    Limits { max_bulk: 1000, max_request: 100_000, spill_above: 12, discard_above: 1000 };

/// Feeds the chunks in turn. With `direct`, a spill's buffer is filled as the driver would.
pub fn feed<'a>(
    grammar: impl Grammar,
    chunks: impl IntoIterator<Item = &'a [u8]>,
    limits: &Limits,
    direct: bool,
) -> Outcome {
    let (mut input, mut batch, mut pool) =
        (Input::default(), Batch::default(), InputPool::default());
    let mut requests = Vec::new();
    for mut chunk in chunks {
        let mut lent = None;
        if direct && !chunk.is_empty() {
            input.lend(|buffer, len| {
                lent = Some((buffer, len));
                Ok(())
            });
        }
        if let Some((mut buffer, len)) = lent {
            buffer.extend_from_slice(chunk.split_off(..len.min(chunk.len())).unwrap());
            input.take_back(buffer);
        }
        input.push(chunk, &mut pool);
        loop {
            match input.parse(&mut batch, grammar, limits, 3) {
                Ok(true) => {}
                Ok(false) => break,
                Err(cause) => return (requests, Some(cause)),
            }
            let ((bytes, spills), mut end) = (input.pending(), 0);
            for request in batch.requests(bytes, spills) {
                let words = (0..request.len()).map(|nth| request.get(nth).unwrap().to_vec());
                requests.push((!request.has_discarded()).then(|| words.collect()));
                end = request.end;
            }
            input.consume(end, &mut pool);
        }
    }
    (requests, None)
}

fn whole(stream: &[u8]) -> Outcome {
    feed(RespGrammar, [stream], &LIMITS, false)
}

pub fn assert_splits_agree(grammar: impl Grammar, stream: &[u8], expected: &Outcome) {
    for direct in [false, true] {
        for at in 0..=stream.len() {
            assert_eq!(
                feed(grammar, [&stream[..at], &stream[at..]], &LIMITS, direct),
                *expected,
                "at {at}"
            );
        }
        for size in 1..8 {
            assert_eq!(
                feed(grammar, stream.chunks(size), &LIMITS, direct),
                *expected,
                "in {size}s"
            );
        }
    }
}

fn encode(words: &Words, inline: bool) -> Vec<u8> {
    if inline {
        let escape = |word: &Vec<u8>| word.iter().map(|byte| format!("\\x{byte:02x}")).collect();
        let quoted: Vec<String> =
            words.iter().map(escape).map(|w: String| format!("\"{w}\"")).collect();
        return format!("{}\r\n", quoted.join(" ")).into_bytes();
    }
    let bulk = |word: &Vec<u8>| [format!("${}\r\n", word.len()).as_bytes(), word, b"\r\n"].concat();
    format!("*{}\r\n", words.len()).bytes().chain(words.iter().flat_map(bulk)).collect()
}

fn telling_byte() -> impl Strategy<Value = u8> {
    prop_oneof![3 => proptest::sample::select(&b"\r\n*$-0129 \"'\\"[..]), 1 => any::<u8>()]
}

fn requests() -> impl Strategy<Value = Vec<(Words, bool)>> {
    let word = prop_oneof![8 => vec(telling_byte(), 0..20), 1 => vec(telling_byte(), 95..110)];
    vec((vec(word, 0..4), proptest::bool::weighted(0.2)), 1..6)
}

proptest! {
    #![proptest_config(Config {
        cases: 300,
        rng_seed: RngSeed::Fixed(0x7265_7370),
        failure_persistence: None,
        ..Config::default()
    })]

    #[test]
    fn requests_come_out_as_they_went_in(requests in requests()) {
        let stream: Vec<u8> = requests.iter().flat_map(|(words, inline)| encode(words, *inline)).collect();
        let expected = requests.into_iter().map(|(words, _)| Some(words)).collect();
        assert_splits_agree(RespGrammar, &stream, &(expected, None));
    }

    #[test]
    fn a_damaged_stream_reads_the_same_however_it_arrives(
        requests in requests(),
        damage in vec((any::<proptest::sample::Index>(), telling_byte()), 1..4),
    ) {
        let mut stream: Vec<u8> = requests.iter().flat_map(|(words, inline)| encode(words, *inline)).collect();
        damage.into_iter().for_each(|(at, byte)| *at.get_mut(&mut stream) = byte);
        assert_splits_agree(RespGrammar, &stream, &whole(&stream));
    }
}

#[test]
fn each_fault_is_named() {
    let long = |start: &str| format!("{start}{}", "1".repeat(70_000));
    for (stream, cause) in [
        ("*x\r\n".to_owned(), Malformed::BadCount),
        ("*2147483648\r\n".to_owned(), Malformed::BadCount),
        ("*1\r\n+a\r\n".to_owned(), Malformed::NotABulk(b'+')),
        ("*1\r\n\r\n".to_owned(), Malformed::NotABulk(b'\r')),
        ("*1\r\n$-1\r\n".to_owned(), Malformed::BadLength),
        ("*1\r\n$01\r\n".to_owned(), Malformed::BadLength),
        ("*1\r\n$1001\r\n".to_owned(), Malformed::BadLength),
        ("get \"a\"b\r\n".to_owned(), Malformed::UnbalancedQuotes),
        ("get 'a\n".to_owned(), Malformed::UnbalancedQuotes),
        (long(""), Malformed::InlineTooLong),
        (long("*"), Malformed::CountTooLong),
        (long("*1\r\n$"), Malformed::LengthTooLong),
        (format!("*99999\r\n{}", "$0\r\n\r\n".repeat(5_000)), Malformed::RequestTooLarge),
    ] {
        let ping = Some(vec![b"PING".to_vec()]);
        assert_eq!(whole(format!("PING\n{stream}").as_bytes()), (vec![ping], Some(cause)));
    }
}

#[test]
fn an_oversized_argument_is_swallowed_in_step() {
    let words = vec![b"SET".to_vec(), vec![b'\n'; 500], b"after".to_vec()];
    let stream = [encode(&words, false), b"PING\r\n".to_vec()].concat();
    let outcome =
        feed(RespGrammar, stream.chunks(50), &Limits { discard_above: 100, ..LIMITS }, true);
    assert_eq!(outcome, (vec![None, Some(vec![b"PING".to_vec()])], None));
}

#[test]
fn a_declared_length_alone_takes_no_memory() {
    let limits = Limits { max_bulk: usize::MAX, discard_above: usize::MAX, ..LIMITS };
    let mut input = Input::default();
    input.push(b"*2147483647\r\n$536870912\r\n", &mut InputPool::default());
    assert_eq!(input.parse(&mut Batch::default(), RespGrammar, &limits, 1), Ok(false));
    input.lend(|_, _| panic!("there is no buffer to lend yet"));
    assert_eq!(input.filling.unwrap().bytes.unwrap().capacity(), 0);
}
