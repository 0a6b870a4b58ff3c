//! Requests that outlive the input that they came in.

use std::ops::Range;

use super::Request;

/// The arguments of a request, or of several end to end.
#[derive(Clone, Default)]
pub struct RequestBuf {
    bytes: Vec<u8>,
    spans: Vec<Range<usize>>,
}

impl RequestBuf {
    pub fn clear(&mut self) {
        self.bytes.clear();
        self.spans.clear();
    }

    pub fn push(&mut self, argument: &[u8]) {
        let span = self.store(argument);
        self.spans.push(span);
    }

    pub fn replace(&mut self, nth: usize, argument: &[u8]) {
        self.spans[nth] = self.store(argument);
    }

    fn store(&mut self, argument: &[u8]) -> Range<usize> {
        self.bytes.extend_from_slice(argument);
        self.bytes.len() - argument.len()..self.bytes.len()
    }

    /// Adds a request's arguments, and returns which they are.
    pub fn append(&mut self, request: Request) -> Range<usize> {
        let first = self.spans.len();
        request.iter().for_each(|argument| self.push(argument));
        first..self.spans.len()
    }

    /// The bytes of all arguments, and of their spans.
    pub fn size(&self) -> usize {
        self.bytes.len() + size_of_val(&self.spans[..])
    }

    pub fn memory(&self) -> usize {
        self.bytes.capacity() + self.spans.capacity() * size_of::<Range<usize>>()
    }

    pub fn as_request(&self) -> Request<'_> {
        self.part(0..self.spans.len())
    }

    /// Some of the arguments, as a request.
    pub fn part(&self, arguments: Range<usize>) -> Request<'_> {
        Request::new(&self.bytes, &self.spans[arguments])
    }
}
