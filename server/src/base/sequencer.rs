//! Puts the runs of bytes that many threads add in one order, with no lock that they share.
//!
//! A thread draws a position from one counter, and adds its run to a queue of its own. Whoever reads
//! merges the queues, and gets every run up to one position.

use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicU64, AtomicUsize};
use std::sync::{Mutex, OnceLock};

use crossbeam_utils::CachePadded;

use super::sync::lock;

/// Any further threads share them.
const QUEUES: usize = 256;
/// A thread whose queue has this many bytes should see to it that they are read.
pub const FULL_FROM: usize = 32 << 10;

static THREADS: AtomicUsize = AtomicUsize::new(0);

thread_local!(static NUMBER: usize = THREADS.fetch_add(1, SeqCst));

/// Each run has a label of type `T`.
pub struct Sequencer<T> {
    end: CachePadded<AtomicU64>,
    queues: OnceLock<Box<[LockedQueue<T>]>>,
}

type LockedQueue<T> = CachePadded<Mutex<Queue<T>>>;

struct Queue<T> {
    bytes: Vec<u8>,
    runs: Vec<Run<T>>,
}

#[derive(Clone, Copy)]
struct Run<T> {
    position: u64,
    len: usize,
    label: T,
}

/// The state of the reader, of which there must be one.
pub struct Merger<T> {
    end: u64,
    taken: Vec<Queue<T>>,
    /// The position of each run, its queue, its place there, and the offset of its bytes.
    order: Vec<(u64, usize, usize, usize)>,
}

impl<T> Default for Sequencer<T> {
    fn default() -> Self {
        Self { end: CachePadded::default(), queues: OnceLock::new() }
    }
}

impl<T> Default for Queue<T> {
    fn default() -> Self {
        Self { bytes: Vec::new(), runs: Vec::new() }
    }
}

impl<T> Default for Merger<T> {
    fn default() -> Self {
        Self { end: 0, taken: Vec::new(), order: Vec::new() }
    }
}

impl<T: Copy> Sequencer<T> {
    /// The bytes of all runs so far, read or not.
    #[inline]
    pub fn end(&self) -> u64 {
        self.end.load(SeqCst)
    }

    /// The run must not be empty. Returns its end, and whether this thread's queue is full.
    #[inline]
    pub fn push(&self, bytes: &[u8], label: T) -> (u64, bool) {
        let queues = self.queues.get_or_init(|| (0..QUEUES).map(|_| Default::default()).collect());
        let mut queue = lock(&queues[NUMBER.with(|number| number % QUEUES)]);
        // Drawn under the lock, so that a reader who has seen the position finds the run.
        let (position, len) = (self.end.fetch_add(bytes.len() as u64, SeqCst), bytes.len());
        queue.bytes.extend_from_slice(bytes);
        queue.runs.push(Run { position, len, label });
        (position + len as u64, queue.bytes.len() >= FULL_FROM)
    }

    /// Shows the runs that have not been read, in order. The next `reserved` positions are the caller's,
    /// for a run that is too large for a queue.
    #[inline]
    pub fn read(&self, merger: &mut Merger<T>, reserved: u64, show: impl FnMut(&[u8], T)) {
        let end = if reserved > 0 { self.end.fetch_add(reserved, SeqCst) } else { self.end() };
        if std::mem::replace(&mut merger.end, end + reserved) < end {
            self.take(merger, end);
            merger.show(show);
        }
    }

    fn take(&self, merger: &mut Merger<T>, end: u64) {
        let queues = self.queues.get().expect("a run has been pushed");
        merger.taken.resize_with(THREADS.load(Relaxed).min(QUEUES), Queue::default);
        for (queue, taken) in queues.iter().zip(&mut merger.taken) {
            let queue = &mut *lock(queue);
            let earlier = queue.runs.partition_point(|run| run.position < end);
            if earlier > 0 {
                std::mem::swap(queue, taken);
                queue.runs.extend(taken.runs.drain(earlier..));
                let later: usize = queue.runs.iter().map(|run| run.len).sum();
                queue.bytes.extend(taken.bytes.drain(taken.bytes.len() - later..));
            }
        }
    }
}

impl<T: Copy> Merger<T> {
    fn show(&mut self, mut show: impl FnMut(&[u8], T)) {
        for (number, queue) in self.taken.iter().enumerate() {
            let mut start = 0;
            self.order.extend(queue.runs.iter().enumerate().map(|(nth, run)| {
                start += run.len;
                (run.position, number, nth, start - run.len)
            }));
        }
        // This sort merges what is in order already.
        self.order.sort_by_key(|&(position, ..)| position);
        for (_, number, nth, start) in self.order.drain(..) {
            let Queue { bytes, runs } = &self.taken[number];
            show(&bytes[start..][..runs[nth].len], runs[nth].label);
        }
        for queue in &mut self.taken {
            queue.bytes.clear();
            queue.runs.clear();
        }
    }
}

#[cfg(test)]
mod tests {
    use std::thread;

    use super::*;

    #[test]
    fn runs_are_read_once_and_in_the_order_of_their_positions() {
        let (sequencer, reader) = (Sequencer::default(), Mutex::<(Merger<u8>, Vec<u8>)>::default());
        let read = |own: &[u8]| {
            let (merger, stream) = &mut *lock(&reader);
            sequencer.read(merger, own.len() as u64, |run, label| {
                assert!(run.iter().all(|&byte| byte == label));
                stream.extend(run);
            });
            stream.extend(own);
            stream.len() as u64
        };
        let write = |label: u8| {
            let one = |nth: usize| {
                let run = vec![label; 1 + nth % 50];
                let (end, is_full) = match nth % 1000 {
                    0 => (read(&run), false),
                    _ => sequencer.push(&run, label),
                };
                is_full.then(|| read(&[]));
                (end as usize, run)
            };
            Vec::from_iter((0..50_000).map(one))
        };
        let written = thread::scope(|scope| {
            [1, 2, 3, 4].map(|label| scope.spawn(move || write(label))).map(|it| it.join().unwrap())
        });
        assert_eq!(read(&[]), sequencer.end());
        let stream = &lock(&reader).1;
        assert!(written.iter().flatten().all(|(end, run)| stream[..*end].ends_with(run)));
    }
}
