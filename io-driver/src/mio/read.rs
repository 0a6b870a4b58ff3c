//! Reading from files. They have no readiness, so a few threads wait for them instead.

use std::io;
use std::os::unix::fs::FileExt;
use std::sync::mpsc::{self, Receiver, Sender};
use std::sync::{Arc, Mutex};

use crate::{Event, FileRead, ReadId, Wake};

/// Enough to keep an SSD busy.
const THREADS: usize = 8;

/// Its threads end when it is dropped.
pub(super) struct Readers {
    jobs: Sender<(ReadId, FileRead)>,
    done: Receiver<(ReadId, io::Result<Vec<u8>>)>,
}

impl Readers {
    pub fn start(waker: &Arc<dyn Wake>) -> io::Result<Self> {
        let ((jobs, queue), (finish, done)) = (mpsc::channel::<(_, FileRead)>(), mpsc::channel());
        let queue = Arc::new(Mutex::new(queue));
        for _ in 0..THREADS {
            let (queue, finish, waker) = (Arc::clone(&queue), finish.clone(), Arc::clone(waker));
            std::thread::Builder::new().name("reader".to_owned()).spawn(move || {
                while let Some((id, read)) = queue.lock().ok().and_then(|queue| queue.recv().ok()) {
                    let mut bytes = vec![0; read.len];
                    let result = read.file.read_exact_at(&mut bytes, read.offset).map(|()| bytes);
                    // It fails only once the driver is gone.
                    let _ = finish.send((id, result));
                    waker.wake();
                }
            })?;
        }
        Ok(Self { jobs, done })
    }

    pub fn read(&self, id: ReadId, read: FileRead) {
        self.jobs.send((id, read)).expect("the threads outlive the sender");
    }

    pub fn finished(&self) -> impl Iterator<Item = Event> {
        self.done.try_iter().map(|(id, result)| Event::Read { id, result })
    }
}
