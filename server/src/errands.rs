//! Work that a command needs and a worker must not do. The client waits, and its worker does not.

use std::any::Any;
use std::io;
use std::marker::PhantomData;
use std::sync::mpsc::{self, Receiver, SyncSender};
use std::sync::{Arc, Mutex};
use std::thread;

use crate::command::Call;
use crate::connection::{Nesting, Profile};
use crate::protocol::{Error, Result};
use crate::server::{Server, lock};

const MOST_QUEUED: usize = 4096;

type Job = Box<dyn FnOnce(&Server) + Send>;

/// Where a client finds the result of its errand.
pub type Errand = Arc<Mutex<Option<Box<dyn Any + Send>>>>;

/// Each lane is one thread, so that no kind of work holds another up.
#[derive(Clone, Copy)]
pub enum Lane {
    Files,
    Passwords,
    Migrations,
}

pub struct Errands {
    queues: [SyncSender<Job>; 3],
    unstarted: Mutex<Vec<Receiver<Job>>>,
}

impl Errands {
    pub fn new() -> Self {
        let [(files, first), (passwords, second), (migrations, third)] =
            [(); 3].map(|()| mpsc::sync_channel(MOST_QUEUED));
        Self {
            queues: [files, passwords, migrations],
            unstarted: Mutex::new(vec![first, second, third]),
        }
    }

    pub fn start(server: &Arc<Server>) -> io::Result<()> {
        let lanes = std::mem::take(&mut *lock(&server.errands.unstarted));
        for (name, jobs) in ["files", "passwords", "migrations"].into_iter().zip(lanes) {
            let server = Arc::clone(server);
            let work = move || jobs.into_iter().for_each(|job| job(&server));
            thread::Builder::new().name(name.to_owned()).spawn(work)?;
        }
        Ok(())
    }

    /// Queues a job that nobody waits for. Returns false if the lane is full.
    pub fn post(&self, lane: Lane, job: impl FnOnce(&Server) + Send + 'static) -> bool {
        self.queues[lane as usize].try_send(Box::new(job)).is_ok()
    }
}

impl Call<'_> {
    /// The result of `job`, which another thread runs. The first call fails, and the handler must pass
    /// that on having changed nothing. It is run again once the job is done, and then gets the result.
    ///
    /// A transaction cannot wait, so within one the job runs here and now.
    pub fn errand<T: Send + 'static>(
        &mut self,
        lane: Lane,
        job: impl FnOnce(&Server) -> T + Send + 'static,
    ) -> Result<T> {
        if self.client.nesting != Nesting::None {
            return Ok(job(self.context.server));
        }
        if let Some(result) = self.answer() {
            return Ok(result);
        }
        let (errands, mut is_queued) = (&self.context.server.errands, false);
        let suspended = self.await_answer(|answer| {
            is_queued = errands.post(lane, move |server| {
                if server.clients.get(answer.profile.id).is_some() {
                    answer.give(job(server), server);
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
        let (errand, profile) = (Errand::default(), Arc::clone(&self.client.profile));
        let suspended = self.client.suspend(Arc::clone(&errand));
        ask(Answer { errand, profile, result: PhantomData });
        Err(suspended)
    }

    pub fn answer<T: 'static>(&self) -> Option<T> {
        let result = lock(self.client.errand.as_ref()?).take()?;
        result.downcast().ok().map(|result| *result)
    }
}

/// The way back to a client that waits.
pub struct Answer<T> {
    errand: Errand,
    profile: Arc<Profile>,
    result: PhantomData<T>,
}

impl<T: Send + 'static> Answer<T> {
    pub fn give(self, result: T, server: &Server) {
        *lock(&self.errand) = Some(Box::new(result));
        self.profile.resume(server);
    }
}
