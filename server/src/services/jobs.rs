//! Work that a command needs and a worker must not do. The client waits, and its worker does not.

use std::any::Any;
use std::marker::PhantomData;
use std::sync::mpsc::{self, Receiver, SyncSender};
use std::sync::{Arc, Mutex};
use std::{io, thread};

use crate::base::sync::lock;
use crate::client::{ClientHandle, Nesting};
use crate::execution::Call;
use crate::services::Services;
use crate::wire::protocol::{Error, Result};

const MOST_QUEUED: usize = 4096;

type Task = Box<dyn FnOnce(&Services) + Send>;

/// Where a client finds the result of its background job.
pub type Job = Arc<Mutex<Option<Box<dyn Any + Send>>>>;

/// Each queue is one thread, so that no kind of work holds another up.
#[derive(Clone, Copy)]
pub enum JobQueue {
    Files,
    Passwords,
    Migrations,
}

pub struct Jobs {
    queues: [SyncSender<Task>; 3],
    unstarted: Mutex<Vec<Receiver<Task>>>,
}

impl Jobs {
    pub fn new() -> Self {
        let [(files, first), (passwords, second), (migrations, third)] =
            [(); 3].map(|()| mpsc::sync_channel(MOST_QUEUED));
        Self {
            queues: [files, passwords, migrations],
            unstarted: Mutex::new(vec![first, second, third]),
        }
    }

    pub fn start(services: &Arc<Services>) -> io::Result<()> {
        let queues = std::mem::take(&mut *lock(&services.jobs.unstarted));
        for (name, jobs) in ["files", "passwords", "migrations"].into_iter().zip(queues) {
            let services = Arc::clone(services);
            let work = move || jobs.into_iter().for_each(|job| job(&services));
            thread::Builder::new().name(name.to_owned()).spawn(work)?;
        }
        Ok(())
    }

    /// Queues a job that nobody waits for. Returns false if the queue is full.
    pub fn post(&self, queue: JobQueue, job: impl FnOnce(&Services) + Send + 'static) -> bool {
        self.queues[queue as usize].try_send(Box::new(job)).is_ok()
    }
}

impl Call<'_> {
    /// The result of `job`, which another thread runs. The first call fails, and the handler must pass
    /// that on having changed nothing. It is run again once the job is done, and then gets the result.
    ///
    /// A transaction cannot wait, so within one the job runs here and now.
    pub fn job<T: Send + 'static>(
        &mut self,
        queue: JobQueue,
        job: impl FnOnce(&Services) -> T + Send + 'static,
    ) -> Result<T> {
        if self.client.nesting != Nesting::None {
            return Ok(job(self.context.services));
        }
        if let Some(result) = self.answer() {
            return Ok(result);
        }
        let (jobs, mut is_queued) = (&self.context.services.jobs, false);
        let suspended = self.await_answer(|answer| {
            is_queued = jobs.post(queue, move |services| {
                if services.clients.get(answer.handle.id).is_some() {
                    answer.give(job(services), services);
                }
            });
        });
        if is_queued {
            return suspended;
        }
        self.client.cancel_suspension();
        Err(Error::new("too many requests are waiting for a file or a password check, try again"))
    }

    /// Hands out the means to answer, and fails. The handler must pass that on having changed nothing,
    /// and is run again once there is an [`answer`](Self::answer). Not for a transaction.
    pub fn await_answer<T, R>(&mut self, ask: impl FnOnce(Answer<T>)) -> Result<R> {
        let (job, handle) = (Job::default(), Arc::clone(&self.client.handle));
        let suspended = self.client.suspend(Arc::clone(&job));
        ask(Answer { job, handle, result: PhantomData });
        Err(suspended)
    }

    pub fn answer<T: 'static>(&self) -> Option<T> {
        let result = lock(self.client.job.as_ref()?).take()?;
        result.downcast().ok().map(|result| *result)
    }
}

/// The way back to a client that waits.
pub struct Answer<T> {
    job: Job,
    handle: Arc<ClientHandle>,
    result: PhantomData<T>,
}

impl<T: Send + 'static> Answer<T> {
    pub fn give(self, result: T, services: &Services) {
        *lock(&self.job) = Some(Box::new(result));
        self.handle.resume(services);
    }
}
