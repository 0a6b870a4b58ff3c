//! Writing replies. Handlers say what a value is, and this knows its shape in RESP2 and in RESP3.

use gyre_io_driver::SendBuf;
use gyre_storage::Lease;

use super::{DoubleBuffer, Error, Result};
use crate::base::long_double::LongDouble;

pub type Output = SendBuf<Lease>;

/// Each method returns a `Result`, so that a handler can end with it.
pub struct Reply<'a> {
    output: &'a mut Output,
    pub resp3: bool,
    /// The output's copied bytes may not pass this.
    ceiling: usize,
}

impl<'a> Reply<'a> {
    /// Starts a reply that may copy up to `limit` bytes.
    #[inline]
    pub fn new(output: &'a mut Output, resp3: bool, limit: usize) -> Self {
        let ceiling = output.copied_len().saturating_add(limit);
        Self { output, resp3, ceiling }
    }

    /// The bytes of a reply that is written away from its connection.
    pub fn apart(
        resp3: bool,
        limit: usize,
        write: impl FnOnce(&mut Reply) -> Result,
    ) -> Result<Vec<u8>> {
        let mut output = Output::default();
        write(&mut Reply::new(&mut output, resp3, limit))?;
        Ok(output.slices().collect::<Vec<_>>().concat())
    }

    /// A part of this reply, which shares its limit.
    #[inline]
    pub fn nested(&mut self, resp3: bool) -> Reply<'_> {
        Reply { output: self.output, resp3, ceiling: self.ceiling }
    }

    /// A place to [take the reply back](Self::take_back) to.
    #[inline]
    pub fn mark(&self) -> usize {
        self.output.len()
    }

    #[inline]
    pub fn take_back(&mut self, mark: usize) {
        if self.output.len() != mark {
            self.output.truncate(mark);
        }
    }

    /// For what goes before the reply, and is not taken back with it.
    pub fn output(&mut self) -> &mut Output {
        self.output
    }

    pub fn lift_limit(&mut self) {
        self.ceiling = usize::MAX;
    }

    /// Fails if the reply may not copy `len` more bytes.
    #[inline]
    pub fn check_room(&self, len: usize) -> Result {
        if self.output.copied_len().saturating_add(len) > self.ceiling {
            return Err(Error::REPLY_TOO_LARGE);
        }
        Ok(())
    }

    /// Bytes as they are, for the protocols that are not RESP.
    #[inline]
    pub fn put(&mut self, bytes: &[u8]) -> &mut Self {
        self.output.put(bytes);
        self
    }

    #[inline]
    pub fn put_number(&mut self, number: impl itoa::Integer) -> &mut Self {
        self.put(itoa::Buffer::new().format(number).as_bytes())
    }

    #[inline]
    fn raw(&mut self, bytes: &[u8]) -> Result {
        self.output.put(bytes);
        Ok(())
    }

    #[inline]
    fn line(&mut self, kind: u8, text: &[u8]) -> Result {
        self.output.put(&[kind]);
        self.output.put(text);
        self.raw(b"\r\n")
    }

    #[inline(always)]
    fn header(&mut self, kind: u8, len: usize) -> Result {
        let digit = |value: usize| b'0' + (value % 10) as u8;
        match len {
            0..10 => self.raw(&[kind, digit(len), b'\r', b'\n']),
            10..100 => self.raw(&[kind, digit(len / 10), digit(len), b'\r', b'\n']),
            _ => self.long_header(kind, len),
        }
    }

    #[inline(never)]
    fn long_header(&mut self, kind: u8, len: usize) -> Result {
        self.line(kind, itoa::Buffer::new().format(len).as_bytes())
    }

    #[inline]
    pub fn ok(&mut self) -> Result {
        self.raw(b"+OK\r\n")
    }

    /// A status line, which must not hold a line break.
    pub fn simple(&mut self, text: impl AsRef<[u8]>) -> Result {
        self.line(b'+', text.as_ref())
    }

    pub fn error(&mut self, error: &Error) {
        self.output.put(b"-");
        self.output.put(error.text());
        self.output.put(b"\r\n");
    }

    #[inline]
    pub fn integer(&mut self, number: impl itoa::Integer) -> Result {
        self.line(b':', itoa::Buffer::new().format(number).as_bytes())
    }

    /// Redis's usual 1 or 0, in either protocol.
    #[inline]
    pub fn flag(&mut self, yes: bool) -> Result {
        self.raw(if yes { b":1\r\n" } else { b":0\r\n" })
    }

    #[inline]
    pub fn null(&mut self) -> Result {
        self.raw(if self.resp3 { b"_\r\n" } else { b"$-1\r\n" })
    }

    /// The null that stands for an array.
    pub fn null_array(&mut self) -> Result {
        self.raw(if self.resp3 { b"_\r\n" } else { b"*-1\r\n" })
    }

    pub fn boolean(&mut self, yes: bool) -> Result {
        if self.resp3 { self.raw(if yes { b"#t\r\n" } else { b"#f\r\n" }) } else { self.flag(yes) }
    }

    pub fn double(&mut self, number: f64) -> Result {
        let mut buffer = DoubleBuffer::default();
        let text = buffer.format(number);
        if self.resp3 { self.line(b',', text) } else { self.bulk(text) }
    }

    pub fn long_double(&mut self, number: LongDouble) -> Result {
        let text = number.to_string();
        if self.resp3 { self.line(b',', text.as_bytes()) } else { self.bulk(text) }
    }

    /// An integer of any size, whose digits must not hold a line break.
    pub fn big_number(&mut self, digits: &[u8]) -> Result {
        self.check_room(digits.len())?;
        if self.resp3 { self.line(b'(', digits) } else { self.bulk(digits) }
    }

    #[inline]
    pub fn bulk(&mut self, bytes: impl AsRef<[u8]>) -> Result {
        let bytes = bytes.as_ref();
        self.check_room(bytes.len())?;
        self.header(b'$', bytes.len())?;
        self.output.put(bytes);
        self.raw(b"\r\n")
    }

    /// A bulk string, or null.
    #[inline]
    pub fn bulk_or_null(&mut self, bytes: Option<&[u8]>) -> Result {
        match bytes {
            Some(bytes) => self.bulk(bytes),
            None => self.null(),
        }
    }

    /// A whole array of bulk strings.
    pub fn bulks(
        &mut self,
        strings: impl IntoIterator<Item: AsRef<[u8]>, IntoIter: ExactSizeIterator>,
    ) -> Result {
        let mut strings = strings.into_iter();
        self.array(strings.len())?;
        strings.try_for_each(|string| self.bulk(string))
    }

    /// The name of a map's entry, whose value must follow.
    pub fn field(&mut self, name: impl AsRef<[u8]>) -> Result<&mut Self> {
        self.bulk(name).map(|()| self)
    }

    /// A bulk string that is sent from where it is stored.
    pub fn leased(&mut self, lease: Lease) -> Result {
        self.header(b'$', lease.as_ref().len())?;
        self.output.put_shared(lease);
        self.raw(b"\r\n")
    }

    /// Text for people to read, such as INFO's.
    pub fn verbatim(&mut self, text: impl AsRef<[u8]>) -> Result {
        self.verbatim_as(*b"txt", text)
    }

    pub fn verbatim_as(&mut self, format: [u8; 3], text: impl AsRef<[u8]>) -> Result {
        if !self.resp3 {
            return self.bulk(text);
        }
        self.check_room(text.as_ref().len())?;
        self.header(b'=', "txt:".len() + text.as_ref().len())?;
        self.output.put(&format);
        self.output.put(b":");
        self.output.put(text.as_ref());
        self.raw(b"\r\n")
    }

    /// Starts an array, whose elements must follow.
    #[inline]
    pub fn array(&mut self, len: usize) -> Result {
        self.header(b'*', len)
    }

    /// Starts a set, whose elements must follow.
    pub fn set(&mut self, len: usize) -> Result {
        self.header(if self.resp3 { b'~' } else { b'*' }, len)
    }

    /// Starts a message that answers no request, whose elements must follow.
    pub fn push(&mut self, len: usize) -> Result {
        self.header(if self.resp3 { b'>' } else { b'*' }, len)
    }

    /// Starts a map about the reply that follows it. Only RESP3 has that.
    pub fn attributes(&mut self, pairs: usize) -> Result {
        self.header(b'|', pairs)
    }

    /// Starts a map, whose keys and values must follow in turn.
    pub fn map(&mut self, pairs: usize) -> Result {
        if self.resp3 { self.header(b'%', pairs) } else { self.array(2 * pairs) }
    }
}
