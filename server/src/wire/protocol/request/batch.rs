//! Locating a run of requests in the input.

use std::ops::Range;

use super::progress::{find_in_line, number_line};
use super::{Progress, Request, Spill, Stop};
use crate::wire::protocol::inline;
use crate::wire::protocol::malformed::Malformed;

/// A batch ends once it has this many arguments.
const BATCH_ARGUMENTS: usize = 1024;
/// Scratch space that a huge request has grown past this is let go.
const KEEP_ARGUMENTS: usize = 16 << 10;
const KEEP_COPIES: usize = 4 << 20;

struct Parsed {
    spans: Range<usize>,
    /// The request's bytes in the input. Its spans count from their start, unless it was copied.
    extent: Range<usize>,
    is_copied: bool,
}

/// Where the words of a request lie, with its length in the input.
pub(in crate::wire::protocol) enum Shape {
    InPlace(usize),
    Copied(usize),
}

/// A run of whole requests. One batch serves all of a worker's connections in turn.
#[derive(Default)]
pub struct Batch {
    requests: Vec<Parsed>,
    pub(in crate::wire::protocol) spans: Vec<Range<usize>>,
    /// The words of requests that had to be decoded, as inline commands have.
    pub(in crate::wire::protocol) copies: Vec<u8>,
}

impl Batch {
    /// Parses up to `limit` requests, the first of which has the `spills`. Returns an error only if
    /// there is not even one: what stops a later request will stop the next batch.
    #[inline]
    pub fn parse(
        &mut self,
        input: &[u8],
        mut spills: &[Spill],
        max_bulk: usize,
        limit: usize,
    ) -> Result<(), Stop> {
        self.fill(
            input,
            limit,
            #[inline(always)]
            |batch, input| match input.first() {
                Some(b'*') => batch
                    .parse_array(input, std::mem::take(&mut spills), max_bulk)
                    .map(Shape::InPlace),
                _ => batch.parse_inline(input).map(Shape::Copied),
            },
        )
    }

    /// The same for any protocol. `parse_one` adds the spans of the first request in its input.
    #[inline(always)]
    pub(in crate::wire::protocol) fn fill(
        &mut self,
        input: &[u8],
        limit: usize,
        mut parse_one: impl FnMut(&mut Self, &[u8]) -> Result<Shape, Stop>,
    ) -> Result<(), Stop> {
        if self.spans.capacity() > KEEP_ARGUMENTS {
            *self = Self::default();
        }
        self.requests.clear();
        self.spans.clear();
        self.copies.clear();
        let mut at = 0;
        loop {
            let first = self.spans.len();
            let (end, is_copied) = match parse_one(self, &input[at..]) {
                Ok(Shape::InPlace(len)) => (at + len, false),
                Ok(Shape::Copied(len)) => (at + len, true),
                Err(stop) => return if at == 0 { Err(stop) } else { Ok(()) },
            };
            self.requests.push(Parsed {
                spans: first..self.spans.len(),
                extent: at..end,
                is_copied,
            });
            at = end;
            if at == input.len()
                || self.requests.len() == limit
                || self.spans.len() >= BATCH_ARGUMENTS
            {
                return Ok(());
            }
        }
    }

    #[inline(always)]
    fn parse_array(
        &mut self,
        input: &[u8],
        spills: &[Spill],
        max_bulk: usize,
    ) -> Result<usize, Stop> {
        let line = number_line(input, 0, Malformed::CountTooLong)?;
        let (count, at) = line.ok_or(Stop::Incomplete(Progress::default()))?;
        let count =
            count.filter(|&count| count <= i64::from(i32::MAX)).ok_or(Malformed::BadCount)?;
        let arguments = count.max(0) as usize;
        let progress = Progress { at, arguments, missing: arguments, awaited: None };
        progress.read_arguments(input, spills, max_bulk, |span| self.spans.push(span))
    }

    fn parse_inline(&mut self, input: &[u8]) -> Result<usize, Stop> {
        let end = find_in_line(b'\n', input, Malformed::InlineTooLong)?;
        let end = end.ok_or(Stop::Incomplete(Progress::default()))?;
        let line = input[..end].strip_suffix(b"\r").unwrap_or(&input[..end]);
        inline::split(line, &mut self.copies, |span| self.spans.push(span))?;
        Ok(end + 1)
    }

    /// Lets go of the room that copies of large values have taken.
    pub(in crate::wire::protocol) fn release_copies(&mut self) {
        if self.copies.capacity() > KEEP_COPIES {
            self.copies = Vec::new();
        }
    }

    /// The requests, given the same input and spills that were parsed.
    #[inline]
    pub fn requests<'a>(
        &'a self,
        input: &'a [u8],
        mut spills: &'a [Spill],
    ) -> impl Iterator<Item = Request<'a>> {
        self.requests.iter().map(move |parsed| Request {
            bytes: if parsed.is_copied { &self.copies } else { &input[parsed.extent.clone()] },
            spans: &self.spans[parsed.spans.clone()],
            spills: std::mem::take(&mut spills),
            end: parsed.extent.end,
        })
    }
}
