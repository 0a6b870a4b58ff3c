//! Output: copied bytes, with shared payloads spliced in by reference.

use std::any::TypeId;
use std::rc::Rc;
use std::sync::Arc;

/// The most slices handed to one system call.
pub(crate) const MAX_SLICES: usize = 64;

/// Whether payloads may be handed to a kernel that reads them after the call has returned.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Payloads {
    Owned,
    /// A leaked driver ends no send, while the borrow ends and its bytes are freed.
    MayBorrow,
}

impl Payloads {
    /// Lifetimes cannot be seen at run time, so only types that have none are recognized.
    pub fn of<P>() -> Self {
        let owners = [
            TypeId::of::<Vec<u8>>(),
            TypeId::of::<Box<[u8]>>(),
            TypeId::of::<Rc<[u8]>>(),
            TypeId::of::<Arc<[u8]>>(),
            TypeId::of::<String>(),
        ];
        if owners.contains(&typeid::of::<P>()) { Self::Owned } else { Self::MayBorrow }
    }
}

/// A run of output. Large payloads of type `P` are sent from where they lie, and dropped once the
/// kernel is done with them.
pub struct SendBuf<P = Vec<u8>> {
    bytes: Vec<u8>,
    /// Each payload with the number of copied bytes that go before it.
    shared: Vec<(usize, P)>,
    shared_len: usize,
}

impl<P> Default for SendBuf<P> {
    fn default() -> Self {
        Self { bytes: Vec::new(), shared: Vec::new(), shared_len: 0 }
    }
}

impl<P: AsRef<[u8]>> SendBuf<P> {
    /// Appends a copy of `bytes`.
    #[inline]
    pub fn put(&mut self, bytes: &[u8]) {
        self.bytes.extend_from_slice(bytes);
    }

    /// Appends `payload` without copying it.
    pub fn put_shared(&mut self, payload: P) {
        let len = payload.as_ref().len();
        if len > 0 {
            self.shared_len += len;
            self.shared.push((self.bytes.len(), payload));
        }
    }

    /// Moves all of `other` to the end.
    pub fn append(&mut self, other: &mut Self) {
        let before = self.bytes.len();
        self.bytes.append(&mut other.bytes);
        self.shared.extend(other.shared.drain(..).map(|(at, payload)| (before + at, payload)));
        self.shared_len += std::mem::take(&mut other.shared_len);
    }

    /// The number of bytes to send, copied and shared.
    #[inline]
    pub fn len(&self) -> usize {
        self.bytes.len() + self.shared_len
    }

    /// The number of copied bytes alone.
    #[inline]
    pub fn copied_len(&self) -> usize {
        self.bytes.len()
    }

    /// Whether there is nothing to send.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Takes back all that was appended since [`len`](Self::len) returned `len`.
    pub fn truncate(&mut self, len: usize) {
        while let Some((at, payload)) = self.shared.last()
            && at + self.shared_len > len
        {
            self.shared_len -= payload.as_ref().len();
            self.shared.pop();
        }
        self.bytes.truncate(len - self.shared_len);
    }

    /// The output in order, as the slices that it is made of.
    pub fn slices(&self) -> impl Iterator<Item = &[u8]> {
        self.slices_from(Cursor::default())
    }

    pub(crate) fn capacity(&self) -> usize {
        self.bytes.capacity() + self.shared.capacity() * size_of::<(usize, P)>()
    }

    /// Even pieces are the copied runs, odd ones the payloads between them.
    fn piece(&self, piece: usize) -> &[u8] {
        let nth = piece / 2;
        if piece % 2 == 1 {
            return self.shared[nth].1.as_ref();
        }
        let start = nth.checked_sub(1).map_or(0, |before| self.shared[before].0);
        let end = self.shared.get(nth).map_or(self.bytes.len(), |(at, _)| *at);
        &self.bytes[start..end]
    }

    fn slices_from(&self, cursor: Cursor) -> impl Iterator<Item = &[u8]> {
        (cursor.piece..=2 * self.shared.len())
            .map(move |piece| {
                let skip = if piece == cursor.piece { cursor.offset } else { 0 };
                &self.piece(piece)[skip..]
            })
            .filter(|slice| !slice.is_empty())
    }
}

#[derive(Clone, Copy, Default)]
struct Cursor {
    piece: usize,
    offset: usize,
}

/// A buffer on its way to the kernel, which may take it in several bites. It no longer changes.
pub(crate) struct Sending<P> {
    buf: SendBuf<P>,
    cursor: Cursor,
    remaining: usize,
}

impl<P: AsRef<[u8]>> Sending<P> {
    pub fn new(buf: SendBuf<P>) -> Self {
        Self { remaining: buf.len(), buf, cursor: Cursor::default() }
    }

    pub fn remaining(&self) -> usize {
        self.remaining
    }

    /// Trades the payloads for copies, before anything is sent.
    #[cfg_attr(not(target_os = "linux"), allow(dead_code, reason = "mio sends within the call"))]
    #[cold]
    pub fn copy_payloads(&mut self) {
        if !self.buf.shared.is_empty() {
            let mut bytes = Vec::with_capacity(self.remaining);
            self.buf.slices().for_each(|slice| bytes.extend_from_slice(slice));
            self.buf = SendBuf { bytes, ..SendBuf::default() };
        }
    }

    /// All that remains, if it holds no shared payload.
    #[inline]
    pub fn as_copied(&self) -> Option<&[u8]> {
        let bytes = &self.buf.bytes;
        (self.cursor.piece == 2 * self.buf.shared.len())
            .then(|| &bytes[bytes.len() - self.remaining..])
    }

    pub fn slices(&self) -> impl Iterator<Item = &[u8]> {
        self.buf.slices_from(self.cursor).take(MAX_SLICES)
    }

    #[inline]
    pub fn advance(&mut self, sent: usize) {
        self.remaining -= sent;
        if self.remaining == 0 {
            return;
        }
        let Cursor { piece, offset } = &mut self.cursor;
        *offset += sent;
        while let Some(beyond) = offset.checked_sub(self.buf.piece(*piece).len()) {
            (*piece, *offset) = (*piece + 1, beyond);
        }
    }

    pub fn into_buf(self) -> SendBuf<P> {
        self.buf
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sample() -> SendBuf<&'static str> {
        let mut buf = SendBuf::default();
        buf.put_shared("ab");
        buf.put(b"cd");
        buf.put_shared("efg");
        buf.put_shared("h");
        buf.put(b"ij");
        buf
    }

    #[test]
    fn short_sends_of_every_size_resume_in_place() {
        for step in 1..=10 {
            let mut sending = Sending::new(sample());
            let mut sent = Vec::new();
            while sending.remaining() > 0 {
                let rest: Vec<u8> = sending.slices().flatten().copied().collect();
                assert!(sending.as_copied().is_none_or(|copied| copied == rest));
                let bite = step.min(rest.len());
                sent.extend_from_slice(&rest[..bite]);
                sending.advance(bite);
            }
            assert_eq!(sent, b"abcdefghij");
        }
    }

    #[test]
    fn truncating_takes_back_bytes_and_payloads() {
        for len in [0, 2, 3, 4, 7, 8, 9, 10] {
            let mut buf = sample();
            buf.truncate(len);
            assert_eq!(buf.len(), len);
            assert_eq!(buf.slices().collect::<Vec<_>>().concat(), b"abcdefghij"[..len]);
        }
    }
}
