//! Requests, whose arguments are never copied, only located.

pub mod batch;
mod progress;

use std::ops::Range;
use std::sync::Arc;

pub use self::batch::Batch;
pub(super) use self::batch::Shape;
pub use self::progress::{Progress, Stop, check_before_login};
use super::verb::Verb;

/// Starts the span of a word that is not among the request's bytes. Its end then numbers a spill.
const SPILLED: usize = usize::MAX;
/// From here on it numbers a memcached verb instead, with a bit for the quiet form.
const FIRST_VERB: usize = usize::MAX / 2 + 1;

pub(super) fn spilled_span(nth: usize) -> Range<usize> {
    Range { start: SPILLED, end: nth }
}

pub(super) fn verb_span(verb: Verb, is_quiet: bool) -> Range<usize> {
    spilled_span(FIRST_VERB + 2 * verb as usize + usize::from(is_quiet))
}

#[inline]
fn verb_at(span: &Range<usize>) -> Option<Verb> {
    Some(Verb::ALL[span.end.checked_sub(FIRST_VERB)? / 2])
}

/// A large argument that was received apart from the rest of its request, which lacks its bytes.
#[derive(Debug)]
pub struct Spill {
    /// Where in the request the bytes would be.
    pub at: usize,
    /// `None` if they were too many to ever store, and were thrown away.
    pub bytes: Option<Arc<Vec<u8>>>,
}

/// A command with its arguments. A blank line or an empty array has none, and gets no reply.
#[derive(Clone, Copy)]
pub struct Request<'a> {
    bytes: &'a [u8],
    spans: &'a [Range<usize>],
    spills: &'a [Spill],
    /// Where it ends in the input.
    pub end: usize,
}

impl<'a> Request<'a> {
    pub(super) fn new(bytes: &'a [u8], spans: &'a [Range<usize>]) -> Self {
        Self { bytes, spans, spills: &[], end: 0 }
    }

    pub fn iter(self) -> impl ExactSizeIterator<Item = &'a [u8]> + Clone {
        (0..self.len()).map(move |nth| self.get(nth).unwrap_or_default())
    }

    /// The request that starts at its `nth` argument.
    pub fn skip(self, nth: usize) -> Self {
        Self { spans: &self.spans[nth.min(self.len())..], ..self }
    }

    /// The bytes of all its arguments.
    pub fn size(self) -> usize {
        self.iter().map(<[u8]>::len).sum()
    }

    /// Its bytes as an array of bulk strings.
    pub fn length_in_resp(self) -> u64 {
        let header = |number: usize| u64::from(number.checked_ilog10().unwrap_or(0)) + 4;
        header(self.len())
            + self.iter().map(|word| header(word.len()) + word.len() as u64 + 2).sum::<u64>()
    }

    /// The number of arguments, the command's name included.
    #[inline]
    pub fn len(&self) -> usize {
        self.spans.len()
    }

    #[inline]
    pub fn get(&self, nth: usize) -> Option<&'a [u8]> {
        let span = self.spans.get(nth)?;
        match span.start {
            SPILLED => Some(word_apart(span, self.spills)),
            _ => Some(&self.bytes[span.clone()]),
        }
    }

    /// An argument that lies among the request's bytes.
    #[inline(always)]
    pub fn in_place(&self, nth: usize) -> Option<&'a [u8]> {
        self.bytes.get(self.spans.get(nth)?.clone())
    }

    /// The buffer of an argument that has one to itself.
    #[inline]
    pub fn spilled(&self, nth: usize) -> Option<&'a Arc<Vec<u8>>> {
        let span = self.spans.get(nth).filter(|span| span.start == SPILLED)?;
        self.spills.get(span.end)?.bytes.as_ref()
    }

    /// Whether an argument was thrown away as too large to store.
    #[inline]
    pub fn has_discarded(&self) -> bool {
        self.spills.iter().any(|spill| spill.bytes.is_none())
    }

    /// Whether it cannot run for that. memcached's still do, to remove the value that they replace.
    #[inline]
    pub fn is_oversized(&self) -> bool {
        self.has_discarded() && self.verb().is_none()
    }

    /// What it asks for, if it is memcached's.
    #[inline]
    pub fn verb(&self) -> Option<Verb> {
        verb_at(self.spans.first()?)
    }

    /// Whether a memcached request says `noreply`, or has a quiet opcode.
    #[inline]
    pub fn is_quiet(&self) -> bool {
        self.spans[0].end % 2 == 1
    }
}

#[cold]
fn word_apart<'a>(span: &Range<usize>, spills: &'a [Spill]) -> &'a [u8] {
    match verb_at(span) {
        Some(verb) => verb.name().as_bytes(),
        None => spills[span.end].bytes.as_ref().map_or(&[], |bytes| bytes),
    }
}
