//! A connection's input that could not run at once.
//!
//! Whole requests run straight from the driver's buffer, so most connections hold nothing here. What
//! is left over waits in a pooled buffer. A large argument *spills* into a buffer of its own, which
//! the keyspace can then take over as it is.

use std::sync::Arc;

use crate::wire::protocol::{Batch, Grammar, Malformed, Progress, Spill, Stop};

const MAX_POOLED_BUFFER: usize = 4 << 20;
const MAX_POOLED_TOTAL: usize = 8 << 20;
/// A spill's buffer grows only as bytes arrive, never by a declared length alone.
const SPILL_GROWTH: usize = 4;
const SPILL_FIRST_STEP: usize = 256 << 10;

#[derive(Clone, Copy)]
pub struct Limits {
    pub max_bulk: usize,
    pub max_request: usize,
    /// Arguments larger than this spill.
    pub spill_above: usize,
    /// Those larger than this could never be stored, and are thrown away as they arrive.
    pub discard_above: usize,
}

/// A worker's spare input buffers.
#[derive(Default)]
pub struct InputPool {
    spare: Vec<Vec<u8>>,
    capacity: usize,
    /// So many at the bottom have not been taken since the last shedding.
    unused: usize,
}

impl InputPool {
    fn take(&mut self) -> Vec<u8> {
        self.unused = self.unused.min(self.spare.len().saturating_sub(1));
        self.spare.pop().inspect(|buffer| self.capacity -= buffer.capacity()).unwrap_or_default()
    }

    /// Frees the buffers that have gone unused since the last call, and returns their size.
    pub fn shed(&mut self) -> usize {
        let freed = self.spare.drain(..self.unused).map(|buffer| buffer.capacity()).sum();
        (self.capacity, self.unused) = (self.capacity - freed, self.spare.len());
        freed
    }

    fn give_back(&mut self, mut buffer: Vec<u8>) {
        let capacity = buffer.capacity();
        if capacity <= MAX_POOLED_BUFFER && self.capacity + capacity <= MAX_POOLED_TOTAL {
            buffer.clear();
            self.capacity += capacity;
            self.spare.push(buffer);
        }
    }
}

/// A spill that is still arriving.
struct Filling {
    at: usize,
    len: usize,
    missing: usize,
    /// `None` while it is thrown away.
    bytes: Option<Vec<u8>>,
}

impl Filling {
    /// How many more bytes the buffer should have room for.
    fn next_step(&self, at_least: usize) -> usize {
        let received = self.len - self.missing;
        (received * (SPILL_GROWTH - 1)).max(SPILL_FIRST_STEP).max(at_least).min(self.missing)
    }
}

#[derive(Default)]
pub struct Input {
    buffer: Vec<u8>,
    /// Where the first request that has not run starts.
    head: usize,
    /// Set while that request is known to be incomplete.
    progress: Option<Progress>,
    spills: Vec<Spill>,
    spilled_bytes: usize,
    filling: Option<Filling>,
}

impl Input {
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.buffer.is_empty()
    }

    /// The bytes held, spills included.
    #[inline]
    pub fn len(&self) -> usize {
        self.buffer.len() - self.head + self.spilled_bytes
    }

    /// What has not run yet, for [`Batch::requests`].
    #[inline]
    pub fn pending(&self) -> (&[u8], &[Spill]) {
        (&self.buffer[self.head..], &self.spills)
    }

    pub fn push(&mut self, mut data: &[u8], pool: &mut InputPool) {
        if let Some(filling) = &mut self.filling {
            let part;
            (part, data) = data.split_at(data.len().min(filling.missing));
            let step = filling.next_step(part.len());
            if let Some(bytes) = &mut filling.bytes {
                if bytes.spare_capacity_mut().len() < part.len() {
                    bytes.reserve_exact(step);
                }
                bytes.extend_from_slice(part);
            }
            self.filled(part.len());
        }
        if !data.is_empty() && self.buffer.capacity() == 0 {
            self.buffer = pool.take();
        }
        self.buffer.extend_from_slice(data);
    }

    fn filled(&mut self, len: usize) {
        let Some(filling) = &mut self.filling else { return };
        filling.missing -= len;
        self.spilled_bytes += if filling.bytes.is_some() { len } else { 0 };
        if let Some(Filling { at, bytes, .. }) =
            self.filling.take_if(|filling| filling.missing == 0)
        {
            self.spills.push(Spill { at, bytes: bytes.map(Arc::new) });
        }
    }

    /// Offers the buffer of a spill that has begun to `receive`, with how many bytes to read into it.
    /// If that takes it, it must come back through [`take_back`](Self::take_back).
    pub fn lend(&mut self, receive: impl FnOnce(Vec<u8>, usize) -> Result<(), Vec<u8>>) {
        let Some(filling) = &mut self.filling else { return };
        let step = filling.next_step(0);
        if let Some(bytes) = filling.bytes.as_mut().filter(|bytes| !bytes.is_empty()) {
            let room = Some(bytes.spare_capacity_mut().len()).filter(|&room| room > 0);
            let len = room.unwrap_or(step).min(filling.missing);
            *bytes = receive(std::mem::take(bytes), len).err().unwrap_or_default();
        }
    }

    /// Returns how many bytes the buffer has gained.
    pub fn take_back(&mut self, buffer: Vec<u8>) -> usize {
        let Some(filling) = &mut self.filling else { return 0 };
        let gained = buffer.len() - (filling.len - filling.missing);
        filling.bytes = Some(buffer);
        self.filled(gained);
        gained
    }

    /// Parses the next whole requests into `batch`, and tells whether there are any.
    pub fn parse(
        &mut self,
        batch: &mut Batch,
        grammar: impl Grammar,
        limits: &Limits,
        requests: usize,
    ) -> Result<bool, Malformed> {
        if self.filling.is_none() {
            let progress = self.progress.take().unwrap_or_default();
            let pending = self.pending();
            let checked = grammar.resume(progress, pending, limits.max_bulk);
            match checked.and_then(|()| grammar.parse(batch, pending, limits.max_bulk, requests)) {
                Ok(()) => return Ok(true),
                Err(Stop::Malformed(cause)) => return Err(cause),
                Err(Stop::Incomplete(progress)) => self.wait_for(progress, limits),
            }
        }
        match self.len() + self.progress.as_ref().map_or(0, Progress::overhead) > limits.max_request
        {
            true => Err(Malformed::RequestTooLarge),
            false => Ok(false),
        }
    }

    fn wait_for(&mut self, progress: Progress, limits: &Limits) {
        if let Some(awaited) =
            progress.awaited.clone().filter(|span| span.len() > limits.spill_above)
        {
            let (at, len) = (awaited.start, awaited.len());
            let begun = &self.buffer[self.head + at..];
            let bytes = (len <= limits.discard_above).then(|| begun.to_vec());
            let received = begun.len();
            self.buffer.truncate(self.head + at);
            self.filling = Some(Filling { at, len, missing: len, bytes });
            self.filled(received);
        }
        self.progress = Some(progress);
    }

    /// Drops the first `len` bytes, which are whole requests that have run.
    pub fn consume(&mut self, len: usize, pool: &mut InputPool) {
        if len == 0 {
            return;
        }
        (self.spills, self.spilled_bytes) = (Vec::new(), 0);
        self.head += len;
        if self.head == self.buffer.len() {
            self.head = 0;
            pool.give_back(std::mem::take(&mut self.buffer));
        } else if self.head > self.buffer.len() / 2 {
            self.buffer.drain(..std::mem::take(&mut self.head));
            self.buffer.shrink_to(MAX_POOLED_BUFFER.max(2 * self.buffer.len()));
        }
    }
}

#[cfg(test)]
mod memcache_tests;
#[cfg(test)]
mod tests;
