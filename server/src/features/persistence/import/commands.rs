//! Splitting a file into commands: arrays of bulk strings, with lines of annotation between them.

use std::io::{self, BufRead, Read};

use crate::wire::protocol::parse_integer;
use crate::wire::rdb::Fault;

const LONGEST_WORD: u64 = 512 << 20;
const MOST_WORDS: u64 = i32::MAX as u64;
/// Of a line that gives a count or a length.
const LONGEST_LINE: u64 = 24;

pub struct Command {
    pub offset: u64,
    bytes: Vec<u8>,
    ends: Vec<usize>,
}

impl Command {
    /// Whether it is this one word.
    pub fn is(&self, name: &str) -> bool {
        self.ends.len() == 1 && self.bytes.eq_ignore_ascii_case(name.as_bytes())
    }

    pub fn words(&self) -> Vec<&[u8]> {
        let mut start = 0;
        self.ends.iter().map(|&end| &self.bytes[std::mem::replace(&mut start, end)..end]).collect()
    }
}

/// Why there is no next command.
pub enum Stop {
    End,
    /// The file ends within what begins at this offset.
    Torn(u64),
    Fault(Fault),
}

pub struct Commands<'a> {
    input: &'a mut dyn BufRead,
    offset: u64,
    /// Of the command that is being read.
    start: u64,
    line: Vec<u8>,
}

impl<'a> Commands<'a> {
    pub fn new(input: &'a mut dyn BufRead, offset: u64) -> Self {
        Self { input, offset, start: offset, line: Vec::new() }
    }

    pub fn offset(&self) -> u64 {
        self.offset
    }

    pub fn next(&mut self) -> Result<Command, Stop> {
        loop {
            self.start = self.offset;
            self.read_line()?;
            match self.line.first() {
                None => return Err(Stop::End),
                Some(b'#') => self.finish_annotation()?,
                Some(_) => return self.command(),
            }
        }
    }

    fn finish_annotation(&mut self) -> Result<(), Stop> {
        while !self.line.ends_with(b"\n") {
            self.read_line()?;
            if self.line.is_empty() {
                return Err(Stop::Torn(self.start));
            }
        }
        Ok(())
    }

    fn command(&mut self) -> Result<Command, Stop> {
        let (mut bytes, mut ends) = (Vec::with_capacity(128), Vec::new());
        let count = self.number(b'*', MOST_WORDS, "a command does not start with its count")?;
        for _ in 0..count {
            self.read_line()?;
            let len = self.number(b'$', LONGEST_WORD, "an argument has no length up to 512 MB")?;
            let read = (&mut *self.input).take(len + 2).read_to_end(&mut bytes);
            if self.advance(read)? < len + 2 {
                return Err(Stop::Torn(self.start));
            } else if !bytes.ends_with(b"\r\n") {
                return Err(self.fault("an argument is longer than its length"));
            }
            bytes.truncate(bytes.len() - 2);
            ends.push(bytes.len());
        }
        Ok(Command { offset: self.start, bytes, ends })
    }

    /// What the line in hand says after its `sign`.
    fn number(&self, sign: u8, most: u64, otherwise: &str) -> Result<u64, Stop> {
        let Some(line) = self.line.strip_suffix(b"\r\n") else {
            let could_go_on = |(nth, &byte): (usize, &u8)| match nth {
                0 => byte == sign,
                _ => byte.is_ascii_digit() || byte == b'\r',
            };
            let is_torn = (self.line.len() as u64) < LONGEST_LINE
                && self.line.iter().enumerate().all(could_go_on);
            return Err(if is_torn { Stop::Torn(self.start) } else { self.fault(otherwise) });
        };
        let number = line.strip_prefix(&[sign]).and_then(parse_integer);
        let number = number.and_then(|number| u64::try_from(number).ok());
        number.filter(|&number| number <= most).ok_or_else(|| self.fault(otherwise))
    }

    fn read_line(&mut self) -> Result<(), Stop> {
        self.line.clear();
        let read = (&mut *self.input).take(LONGEST_LINE).read_until(b'\n', &mut self.line);
        self.advance(read).map(drop)
    }

    fn advance(&mut self, read: io::Result<usize>) -> Result<u64, Stop> {
        let len = read.map_err(|error| self.fault(&error.to_string()))? as u64;
        self.offset += len;
        Ok(len)
    }

    fn fault(&self, cause: &str) -> Stop {
        Stop::Fault(Fault { offset: self.start, cause: cause.to_owned() })
    }
}
