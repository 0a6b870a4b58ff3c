//! Work that a command needs and a worker must not do. The client waits, and its worker does not.

use std::sync::mpsc::{self, Receiver, SyncSender};
use std::sync::{Arc, Mutex};
use std::{io, thread};

use super::scripts::SCRIPT_STACK_SIZE;
use crate::base::sync::lock;

const MOST_QUEUED: usize = 4096;

/// Each queue is one thread, so that no kind of work holds another up.
#[derive(Clone, Copy)]
pub enum JobQueue {
    Files,
    Passwords,
    Migrations,
}

/// A job is handed a `C` to work with.
type Job<C> = Box<dyn FnOnce(&Arc<C>) + Send>;

pub struct Jobs<C> {
    queues: [SyncSender<Job<C>>; 3],
    unstarted: Mutex<Vec<Receiver<Job<C>>>>,
}

impl<C: Send + Sync + 'static> Jobs<C> {
    pub fn new() -> Self {
        let (queues, unstarted): (Vec<_>, _) =
            (0..3).map(|_| mpsc::sync_channel(MOST_QUEUED)).unzip();
        Self {
            queues: queues.try_into().expect("there are three"),
            unstarted: Mutex::new(unstarted),
        }
    }

    pub fn start(&self, context: &Arc<C>) -> io::Result<()> {
        let queues = std::mem::take(&mut *lock(&self.unstarted));
        for (name, jobs) in ["files", "passwords", "migrations"].into_iter().zip(queues) {
            let context = Arc::clone(context);
            let work = move || jobs.into_iter().for_each(|job| job(&context));
            thread::Builder::new().name(name.to_owned()).spawn(work)?;
        }
        Ok(())
    }

    /// Returns false if the queue is full.
    pub fn post(&self, queue: JobQueue, job: impl FnOnce(&C) + Send + 'static) -> bool {
        self.queues[queue as usize].try_send(Box::new(|context| job(context))).is_ok()
    }

    /// Gives work a thread of its own. One that a worker started would be pinned to that worker's CPU.
    #[allow(dead_code, reason = "the cargo features decide whether any needs one")]
    pub fn spawn(&self, name: &'static str, work: impl FnOnce(&C) + Send + 'static) -> bool {
        let start = move |context: &Arc<C>| {
            let (context, builder) =
                (Arc::clone(context), thread::Builder::new().name(name.into()));
            if let Err(error) = builder.stack_size(SCRIPT_STACK_SIZE).spawn(move || work(&context))
            {
                tracing::error!(%error, name, "cannot start a thread");
            }
        };
        self.queues[JobQueue::Files as usize].try_send(Box::new(start)).is_ok()
    }
}
