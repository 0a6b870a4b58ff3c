//! A thread for the freeing that would stall a worker.

use std::io;
use std::sync::Arc;
use std::sync::mpsc::{self, SyncSender};

use super::system;

/// Unmapping this much takes about as long as a hundred requests.
const SLOW_TO_FREE: usize = 4 << 20;
/// When the janitor falls this far behind, callers free for themselves.
const BACKLOG: usize = 16;

enum Chore {
    Free(Arc<Vec<u8>>),
    TrimHeap,
}

pub struct Janitor(SyncSender<Chore>);

impl Janitor {
    /// The thread ends when this is dropped.
    pub fn start() -> io::Result<Self> {
        let (sender, chores) = mpsc::sync_channel(BACKLOG);
        std::thread::Builder::new().name("janitor".to_owned()).spawn(move || {
            for chore in chores {
                match chore {
                    Chore::Free(bytes) => drop(bytes),
                    Chore::TrimHeap => system::trim_heap(),
                }
            }
        })?;
        Ok(Self(sender))
    }

    pub fn free(&self, bytes: Arc<Vec<u8>>) {
        if bytes.capacity() >= SLOW_TO_FREE {
            drop(self.0.try_send(Chore::Free(bytes)));
        }
    }

    pub fn trim_heap(&self) {
        drop(self.0.try_send(Chore::TrimHeap));
    }
}
