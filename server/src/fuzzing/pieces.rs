//! A client's input reads the same however it is cut into pieces.

use crate::client::{Input, InputPool, Limits};
use crate::wire::protocol::{Batch, Grammar, Malformed};

/// Short arguments already spill.
const LIMITS: Limits =
    Limits { max_bulk: 1 << 20, max_request: usize::MAX, spill_above: 12, discard_above: 1 << 20 };

#[derive(Debug, Default, PartialEq)]
pub struct Parsed {
    pub requests: Vec<Vec<Vec<u8>>>,
    pub fault: Option<Malformed>,
}

/// A length of pieces that varies with the input.
pub fn piece_len(stream: &[u8]) -> usize {
    [1, 2, 3, 5, 7, 11, 23, 64][stream.len() % 8]
}

pub fn parse_every_way(grammar: impl Grammar, stream: &[u8]) -> Parsed {
    let whole = parse(grammar, stream, usize::MAX);
    assert_eq!(parse(grammar, stream, piece_len(stream)), whole);
    whole
}

pub fn parse(grammar: impl Grammar, stream: &[u8], piece_len: usize) -> Parsed {
    let (mut input, mut batch, mut pool) =
        (Input::default(), Batch::default(), InputPool::default());
    let (mut parsed, mut received) = (Parsed::default(), 0);
    for piece in stream.chunks(piece_len) {
        input.push(piece, &mut pool);
        received += piece.len();
        assert!(input.len() <= received, "more is held than has arrived");
        while !input.is_empty() {
            match input.parse(&mut batch, grammar, &LIMITS, 3) {
                Ok(true) => {}
                Ok(false) => break,
                Err(fault) => return Parsed { fault: Some(fault), ..parsed },
            }
            let ((bytes, spills), mut end) = (input.pending(), 0);
            for request in batch.requests(bytes, spills) {
                assert!(request.end > end, "a request takes no bytes");
                parsed.requests.push(request.iter().map(Vec::from).collect());
                end = request.end;
            }
            input.consume(end, &mut pool);
        }
    }
    parsed
}
