//! Where output waits for its turn. Buffers are pooled, so an idle connection holds none.

use crate::send_buf::{SendBuf, Sending};

const MAX_POOLED_BUFFER: usize = 1 << 20;
const MAX_POOLED_TOTAL: usize = 8 << 20;

pub(crate) struct SendPool<P> {
    spare: Vec<SendBuf<P>>,
    capacity: usize,
    /// So many at the bottom have not been taken since the last shedding.
    unused: usize,
}

impl<P: AsRef<[u8]>> SendPool<P> {
    pub fn new() -> Self {
        Self { spare: Vec::new(), capacity: 0, unused: 0 }
    }

    #[inline]
    fn take(&mut self) -> SendBuf<P> {
        let buf = self.spare.pop().unwrap_or_default();
        self.capacity -= buf.capacity();
        self.unused = self.unused.min(self.spare.len());
        buf
    }

    pub fn shed(&mut self) -> usize {
        let freed = self.spare.drain(..self.unused).map(|buf| buf.capacity()).sum();
        (self.capacity, self.unused) = (self.capacity - freed, self.spare.len());
        freed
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_buffers_that_went_unused_are_shed() {
        let mut pool = SendPool::<Vec<u8>>::new();
        for len in [1000, 100] {
            let mut buf = SendBuf::default();
            buf.put(&vec![0; len]);
            pool.give_back(buf);
        }
        assert_eq!(pool.shed(), 0);
        let used = pool.take();
        pool.give_back(used);
        assert_eq!([pool.shed(), pool.shed(), pool.capacity], [1000, 100, 0]);
    }
}
