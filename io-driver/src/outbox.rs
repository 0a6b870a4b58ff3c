//! Where output waits for its turn. Buffers are pooled, so an idle connection holds none.

use crate::send_buf::{SendBuf, Sending};

const MAX_POOLED_BUFFER: usize = 1 << 20;
const MAX_POOLED_TOTAL: usize = 8 << 20;

pub(crate) struct SendPool<P> {
    spare: Vec<SendBuf<P>>,
    capacity: usize,
}

impl<P: AsRef<[u8]>> SendPool<P> {
    pub fn new() -> Self {
        Self { spare: Vec::new(), capacity: 0 }
    }

    #[inline]
    fn take(&mut self) -> SendBuf<P> {
        let buf = self.spare.pop().unwrap_or_default();
        self.capacity -= buf.capacity();
        buf
    }

    #[inline]
    pub fn give_back(&mut self, mut buf: SendBuf<P>) {
        let capacity = buf.capacity();
        if capacity <= MAX_POOLED_BUFFER && self.capacity + capacity <= MAX_POOLED_TOTAL {
            buf.truncate(0);
            self.capacity += capacity;
            self.spare.push(buf);
        }
    }
}

/// The output that a connection gathers while its one send is in flight.
pub(crate) struct Outbox<P> {
    waiting: Option<SendBuf<P>>,
    /// The caller wants to hear when everything is sent.
    pub notify: bool,
}

impl<P: AsRef<[u8]>> Outbox<P> {
    pub fn new() -> Self {
        Self { waiting: None, notify: false }
    }

    #[inline]
    pub fn buffer(&mut self, pool: &mut SendPool<P>) -> &mut SendBuf<P> {
        self.waiting.get_or_insert_with(|| pool.take())
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.waiting.as_ref().map_or(0, SendBuf::len)
    }

    /// Takes what is waiting, if anything.
    #[inline]
    pub fn start(&mut self, pool: &mut SendPool<P>) -> Option<Sending<P>> {
        let buf = self.waiting.take()?;
        if buf.is_empty() {
            pool.give_back(buf);
            return None;
        }
        Some(Sending::new(buf))
    }
}
