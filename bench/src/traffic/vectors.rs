//! VADD and VSIM on one vector set, from one thread. A vector's name is its number.

use std::sync::atomic::{AtomicU64, Ordering};

use anyhow::{Result, bail, ensure};
use gyre_io_driver::SendBuf;

use super::{Findings, Payload, Traffic, put_bulk, put_header};
use crate::output::quote;
use crate::reply::{Parser, Reply};
use crate::vectors::results::Setup;
use crate::vectors::{NEIGHBOURS, Quantization, Truth, Vectors};

pub const VECTOR_SET: &str = "vectors";
/// No number of a vector has more digits.
const LONGEST_NAME: usize = 10;

/// Adds each vector once, in order.
pub struct Inserts<'a> {
    vectors: &'a Vectors,
    options: String,
    next: usize,
}

impl<'a> Inserts<'a> {
    pub fn new(vectors: &'a Vectors, quantization: Quantization, setup: Setup) -> Self {
        let options = format!("{quantization} EF {} M {}", setup.build_ef, setup.m).to_uppercase();
        Self { vectors, options, next: 0 }
    }
}

impl Traffic for Inserts<'_> {
    type Ticket = usize;
    type Reader = Parser;

    fn draw(&mut self) -> usize {
        self.next += 1;
        self.next - 1
    }

    fn key(&mut self, _: usize) -> &[u8] {
        VECTOR_SET.as_bytes()
    }

    fn put(&mut self, nth: usize, output: &mut SendBuf<Payload>) {
        output.put(&request("VADD", self.vectors.get(nth), &format!("{nth} {}", self.options)));
    }

    fn read_reply(
        &self,
        nth: usize,
        parser: &mut Parser,
        input: &mut &[u8],
        _: &mut Findings,
    ) -> Result<bool> {
        match parser.next(input)? {
            None => Ok(false),
            Some(Reply::Integer(1)) => Ok(true),
            Some(other) => bail!("VADD of vector {nth} got {}", other.describe()),
        }
    }
}

/// Sends the queries in order, over and over, and counts the true neighbours in the replies.
pub struct Searches<'a> {
    requests: Vec<Vec<u8>>,
    vectors: usize,
    truth: &'a Truth,
    hits: &'a AtomicU64,
    sent: usize,
}

#[derive(Default)]
pub struct Reader {
    parser: Parser,
    /// The length of the array that is being read.
    len: Option<usize>,
    name: Vec<u8>,
    found: Vec<usize>,
}

impl<'a> Searches<'a> {
    /// `vectors` is how many the set holds.
    pub fn new(
        queries: &Vectors,
        ef: u32,
        vectors: usize,
        truth: &'a Truth,
        hits: &'a AtomicU64,
    ) -> Self {
        let options = format!("COUNT {NEIGHBOURS} EF {ef}");
        let requests = queries.iter().map(|query| request("VSIM", query, &options)).collect();
        Self { requests, vectors, truth, hits, sent: 0 }
    }
}

impl Traffic for Searches<'_> {
    type Ticket = usize;
    type Reader = Reader;

    fn draw(&mut self) -> usize {
        self.sent += 1;
        (self.sent - 1) % self.requests.len()
    }

    fn key(&mut self, _: usize) -> &[u8] {
        VECTOR_SET.as_bytes()
    }

    fn put(&mut self, query: usize, output: &mut SendBuf<Payload>) {
        output.put(&self.requests[query]);
    }

    fn read_reply(
        &self,
        query: usize,
        Reader { parser, len, name, found }: &mut Reader,
        input: &mut &[u8],
        _: &mut Findings,
    ) -> Result<bool> {
        match (parser.next(input)?, *len) {
            (None, _) => {}
            (Some(Reply::Array(count @ ..=NEIGHBOURS)), None) => *len = Some(count),
            (Some(Reply::Bulk(part)), Some(_)) if part.total_len <= LONGEST_NAME => {
                name.extend_from_slice(part.bytes);
                if part.is_last {
                    let number = str::from_utf8(name).ok().and_then(|name| name.parse().ok());
                    let Some(number) = number.filter(|number| *number < self.vectors) else {
                        bail!("VSIM of query {query} got {}, which was never added", quote(name));
                    };
                    ensure!(!found.contains(&number), "VSIM of query {query} got {number} twice");
                    found.push(number);
                    name.clear();
                }
            }
            (Some(other), _) => bail!("VSIM of query {query} got {}", other.describe()),
        }
        let is_complete = len.take_if(|len| *len == found.len()).is_some();
        if is_complete {
            let hits = found.drain(..).filter(|&it| self.truth.is_neighbour(query, it)).count();
            self.hits.fetch_add(hits as u64, Ordering::Relaxed);
        }
        Ok(is_complete)
    }
}

fn request(command: &str, vector: &[u8], last_words: &str) -> Vec<u8> {
    let blob: Vec<u8> = vector.iter().flat_map(|&byte| f32::from(byte).to_le_bytes()).collect();
    let mut words = vec![command.as_bytes(), VECTOR_SET.as_bytes(), b"FP32", &blob];
    words.extend(last_words.split(' ').map(str::as_bytes));
    let mut request = Vec::new();
    put_header(&mut request, b'*', words.len());
    words.iter().for_each(|word| put_bulk(&mut request, word));
    request
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The completed replies and their hits, where vectors 0 to 9 of 20 are the true neighbours.
    fn read(replies: &str, piece: usize) -> Result<(usize, u64)> {
        let vectors = Vectors::new(2, (0..20).flat_map(|y| [20, y]).collect())?;
        let (queries, hits) = (Vectors::new(2, vec![1, 0])?, AtomicU64::new(0));
        let truth = Truth::compute(&vectors, &queries)?;
        let searches = Searches::new(&queries, 10, vectors.count(), &truth, &hits);
        let (mut reader, mut findings, mut completed) = (Reader::default(), Findings::default(), 0);
        for mut input in replies.as_bytes().chunks(piece) {
            while !input.is_empty() {
                let is_complete = searches.read_reply(0, &mut reader, &mut input, &mut findings)?;
                completed += usize::from(is_complete);
            }
        }
        Ok((completed, hits.load(Ordering::Relaxed)))
    }

    #[test]
    fn hits_are_counted_wherever_the_replies_are_cut() {
        let replies = "*3\r\n$1\r\n0\r\n$2\r\n10\r\n$1\r\n9\r\n*0\r\n*1\r\n$1\r\n9\r\n";
        for piece in 1..=replies.len() {
            assert_eq!(read(replies, piece).unwrap(), (3, 3));
        }
    }

    #[test]
    fn a_wrong_reply_fails() {
        for (reply, fault) in [
            ("-ERR no\r\n", "the error \"ERR no\""),
            ("*11\r\n", "an array of 11"),
            ("$1\r\n0\r\n", "a value of 1 bytes"),
            ("*1\r\n$2\r\n20\r\n", "\"20\", which was never added"),
            ("*2\r\n$1\r\n3\r\n$1\r\n3\r\n", "3 twice"),
        ] {
            let error = read(reply, 100).unwrap_err().to_string();
            assert_eq!(error, format!("VSIM of query 0 got {fault}"));
        }
    }

    #[test]
    fn a_vector_is_sent_as_little_endian_floats() {
        let expected =
            b"*5\r\n$4\r\nVADD\r\n$7\r\nvectors\r\n$4\r\nFP32\r\n$4\r\n\0\0\x7f\x43\r\n$1\r\n7\r\n";
        assert_eq!(request("VADD", &[255], "7"), expected);
    }
}
