//! A whole RESP reply with its nested arrays, for the commands that are not measured.

use std::io::BufRead;

use anyhow::{Result, ensure};

use crate::output::quote;
use crate::reply::{Parser, Reply};

/// CLUSTER SLOTS nests four deep.
const MAX_DEPTH: usize = 8;
/// It is a few megabytes when every slot is a range of its own.
const MAX_BYTES: usize = 16 << 20;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Frame {
    /// A status or a bulk string.
    Text(Vec<u8>),
    Error(Vec<u8>),
    Integer(i64),
    Nil,
    Array(Vec<Frame>),
}

impl Frame {
    pub fn read(stream: &mut impl BufRead) -> Result<Self> {
        Reader { stream, parser: Parser::default(), bytes: 0 }.frame(0)
    }

    pub fn text(&self) -> Option<&str> {
        match self {
            Self::Text(bytes) => str::from_utf8(bytes).ok(),
            _ => None,
        }
    }

    pub fn elements(&self) -> Option<&[Self]> {
        match self {
            Self::Array(elements) => Some(elements),
            _ => None,
        }
    }

    /// The text that follows `name` in an array of names and values.
    pub fn field(&self, name: &str) -> Option<&str> {
        let (pairs, _) = self.elements()?.as_chunks();
        pairs.iter().find(|[key, _]| key.text() == Some(name)).and_then(|[_, value]| value.text())
    }

    pub fn describe(&self) -> String {
        match self {
            Self::Text(bytes) => quote(bytes),
            Self::Error(text) => Reply::Error(text).describe(),
            Self::Integer(number) => Reply::Integer(*number).describe(),
            Self::Nil => Reply::Nil.describe(),
            Self::Array(elements) => Reply::Array(elements.len()).describe(),
        }
    }
}

struct Reader<'a, S> {
    stream: &'a mut S,
    parser: Parser,
    bytes: usize,
}

impl<S: BufRead> Reader<'_, S> {
    fn frame(&mut self, depth: usize) -> Result<Frame> {
        let mut text = Vec::new();
        loop {
            let mut input = self.stream.fill_buf()?;
            let available = input.len();
            ensure!(available > 0, "the server hung up");
            let (mut frame, mut elements) = (None, None);
            match self.parser.next(&mut input)? {
                Some(Reply::Bulk(part)) => {
                    text.extend_from_slice(part.bytes);
                    frame = part.is_last.then(|| Frame::Text(std::mem::take(&mut text)));
                }
                Some(Reply::Status(status)) => frame = Some(Frame::Text(status.into())),
                Some(Reply::Error(error)) => frame = Some(Frame::Error(error.into())),
                Some(Reply::Integer(number)) => frame = Some(Frame::Integer(number)),
                Some(Reply::Nil) => frame = Some(Frame::Nil),
                Some(Reply::Array(len)) => elements = Some(len),
                None => {}
            }
            let taken = available - input.len();
            self.stream.consume(taken);
            self.bytes += taken;
            ensure!(self.bytes <= MAX_BYTES, "malformed reply: over {} MiB", MAX_BYTES >> 20);
            if let Some(frame) = frame {
                return Ok(frame);
            } else if let Some(len) = elements {
                ensure!(depth < MAX_DEPTH, "malformed reply: arrays nested over {MAX_DEPTH} deep");
                let elements = (0..len).map(|_| self.frame(depth + 1));
                return elements.collect::<Result<_>>().map(Frame::Array);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use std::io::{self, BufReader, Read};

    use super::*;

    const TASK: &[u8] = b"*4\r\n$5\r\nstate\r\n+done\r\n$1\r\nn\r\n*3\r\n:-1\r\n$-1\r\n-ERR x\r\n";

    fn failure(input: impl Read) -> String {
        Frame::read(&mut BufReader::new(input)).unwrap_err().to_string()
    }

    #[test]
    fn a_reply_reads_the_same_in_pieces_of_any_size_and_leaves_the_next_alone() {
        let input = [TASK, b":7\r\n"].concat();
        let inner = vec![Frame::Integer(-1), Frame::Nil, Frame::Error("ERR x".into())];
        for size in 1..=input.len() {
            let mut stream = BufReader::with_capacity(size, &input[..]);
            let task = Frame::read(&mut stream).unwrap();
            assert_eq!(["state", "done", "n"].map(|it| task.field(it)), [Some("done"), None, None]);
            assert_eq!(task.elements().unwrap()[3].elements().unwrap(), inner);
            assert_eq!(Frame::read(&mut stream).unwrap(), Frame::Integer(7));
        }
    }

    #[test]
    fn a_reply_that_is_cut_short_fails() {
        assert!((0..TASK.len()).all(|len| failure(&TASK[..len]) == "the server hung up"));
        assert_eq!(failure(&b"*536870912\r\n:1\r\n"[..]), "the server hung up");
    }

    #[test]
    fn depth_and_size_are_limited() {
        let nested = |depth| "*1\r\n".repeat(depth) + ":1\r\n";
        assert!(Frame::read(&mut nested(MAX_DEPTH).as_bytes()).is_ok());
        assert!(failure(nested(MAX_DEPTH + 1).as_bytes()).contains("nested over 8 deep"));
        assert!(failure(b"$536870912\r\n".chain(io::repeat(0))).contains("over 16 MiB"));
    }
}
