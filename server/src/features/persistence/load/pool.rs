//! A thread for each session, to put what one thread reads into the keyspace.

use std::sync::Mutex;
use std::sync::mpsc::{self, SyncSender};
use std::thread;

use gyre_storage::Session;

use super::applier::Applier;
use crate::base::sync::lock;
use crate::services::Services;
use crate::services::lifecycle::Phase;

const MOST_QUEUED: usize = 4;

type Job = Box<dyn FnOnce(&mut Applier) -> Result<(), String> + Send>;

pub struct LoaderPool<'a> {
    services: &'a Services,
    queues: Vec<SyncSender<Job>>,
    error: &'a Mutex<Option<String>>,
    /// Only the first member has work, and must have the keyspace to itself.
    is_alone: bool,
}

impl LoaderPool<'_> {
    /// Returns once all that `lead` has handed out is done.
    pub fn with<T>(
        services: &Services,
        sessions: &mut [Session],
        lead: impl FnOnce(&mut LoaderPool) -> Result<T, String>,
    ) -> Result<T, String> {
        let error = &Mutex::new(None);
        let result = thread::scope(|scope| {
            let mut pool = LoaderPool { services, queues: Vec::new(), error, is_alone: false };
            for session in sessions {
                let (queue, jobs) = mpsc::sync_channel::<Job>(MOST_QUEUED);
                let work = move || {
                    let mut applier = Applier::new(services, session);
                    if let Err(cause) = jobs.iter().try_for_each(|job| job(&mut applier)) {
                        lock(error).get_or_insert(cause);
                    }
                };
                let spawned =
                    thread::Builder::new().name("loader".to_owned()).spawn_scoped(scope, work);
                spawned.map_err(|error| format!("cannot start a thread: {error}"))?;
                pool.queues.push(queue);
            }
            lead(&mut pool)
        });
        lock(error).take().map_or(result, Err)
    }

    pub fn len(&self) -> usize {
        self.queues.len()
    }

    /// Gives a member work, which may run beside that of the others.
    pub fn give(
        &mut self,
        member: usize,
        job: impl FnOnce(&mut Applier) -> Result<(), String> + Send + 'static,
    ) -> Result<(), String> {
        if std::mem::take(&mut self.is_alone) {
            self.settle()?;
        }
        self.send(member, Box::new(job))
    }

    /// Has a job run after all earlier ones, and before all later ones.
    pub fn give_alone(
        &mut self,
        job: impl FnOnce(&mut Applier) -> Result<(), String> + Send + 'static,
    ) -> Result<(), String> {
        if !std::mem::replace(&mut self.is_alone, true) {
            self.settle()?;
        }
        self.send(0, Box::new(job))
    }

    /// Has all later jobs run after all earlier ones.
    pub fn settle(&mut self) -> Result<(), String> {
        let (done, all_done) = mpsc::channel::<()>();
        for member in (0..self.len()).filter(|_| self.len() > 1) {
            let done = done.clone();
            let report = move |_: &mut Applier| {
                drop(done);
                Ok(())
            };
            self.send(member, Box::new(report))?;
        }
        drop(done);
        let _ = all_done.recv();
        Ok(())
    }

    fn send(&self, member: usize, job: Job) -> Result<(), String> {
        let is_called_off =
            self.services.lifecycle.phase() >= Phase::Draining || lock(self.error).is_some();
        match !is_called_off && self.queues[member].send(job).is_ok() {
            true => Ok(()),
            false => Err("the loading was called off".to_owned()),
        }
    }
}
