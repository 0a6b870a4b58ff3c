//! A thread for the freeing that would stall a worker.

use std::io;
use std::sync::mpsc::{self, SyncSender};

use super::system;

/// When the janitor falls this far behind, callers free for themselves.
const BACKLOG: usize = 1024;

enum Chore {
    Free(Box<dyn Send>),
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
                    Chore::Free(value) => drop(value),
                    Chore::TrimHeap => system::trim_heap(),
                }
            }
        })?;
        Ok(Self(sender))
    }

    pub fn free(&self, value: impl Send + 'static) {
        drop(self.0.try_send(Chore::Free(Box::new(value))));
    }

    pub fn trim_heap(&self) {
        drop(self.0.try_send(Chore::TrimHeap));
    }
}
