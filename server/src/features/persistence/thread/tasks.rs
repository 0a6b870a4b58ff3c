//! What the persistence thread does: restoring, saving, and rewriting the append-only file.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::{io, thread};

use gyre_storage::{Db, Millis, Pause, Session, SnapshotWriter};

use crate::base::clock;
use crate::features::persistence::load::chain::Tail;
use crate::features::persistence::load::{self, Source};
use crate::features::persistence::snapshot::SnapshotFile;
use crate::features::persistence::yielder::Yielder;
use crate::features::scripting::Scripts;
use crate::services::Services;
use crate::services::journal::Reader;
use crate::services::keyspace::{RETRY_WHILE_BUSY, pause_keyspace};
use crate::services::persistence::aof::{Folder, JournalFile};
use crate::services::persistence::files::Lock;
use crate::services::persistence::{Aof, Outcome, Request};
use crate::services::replication::History;
use crate::wire::config::Settings;
use crate::wire::rdb::Position;

const ATTEMPTS_AT_LINK: usize = 1000;

pub struct Tasks {
    pub services: Arc<Services>,
    pub snapshot_writer: SnapshotWriter,
    /// Where the journal goes, while it is on. A change of `dir` does not move it.
    journal: Option<(Folder, Arc<Lock>)>,
    last_number: u64,
    has_aof_threads: bool,
}

impl Tasks {
    pub fn new(services: Arc<Services>) -> Self {
        let mut snapshot_writer =
            services.keyspace.snapshot_writer().expect("a server has one persistence thread");
        snapshot_writer.share_large_values();
        Self { services, snapshot_writer, journal: None, last_number: 0, has_aof_threads: false }
    }

    pub fn is_journaling(&self) -> bool {
        self.journal.is_some()
    }

    /// Loads the data, and has the append-only file ready for the first write.
    pub fn restore(&mut self, sessions: &mut [Session], source: Option<Source>) -> io::Result<()> {
        let services = Arc::clone(&self.services);
        let loaded =
            source.as_ref().map(|source| load::load(&services, sessions, source)).transpose();
        let tail =
            loaded.map_err(|cause| io::Error::other(format!("cannot load {cause}")))?.flatten();
        services.persistence.status().saved_changes = services.keyspace.changes();
        match (source, tail) {
            (Some(Source::Aof(folder, base)), Some(tail)) => {
                self.resume_journal(folder, base, tail)
            }
            _ if services.settings.get().appendonly => {
                self.rewrite(Request::Scheduled).map_err(io::Error::other)
            }
            _ => Ok(()),
        }
    }

    fn resume_journal(&mut self, folder: Folder, base: u64, tail: Tail) -> io::Result<()> {
        let Tail { journal, number, earlier_bytes, .. } = tail;
        let lock = self.ready_aof(&folder)?;
        let persistence = &self.services.persistence;
        folder.keep_only(|other| (base..=number).contains(&other))?;
        let file =
            JournalFile::reopen(&folder.journal(number), journal.framer, number, journal.offset)?;
        persistence.aof.resume(file, earlier_bytes);
        self.services.journal.set_reader(
            Reader::File,
            true,
            &pause_keyspace(&self.services.keyspace),
        );
        persistence.status().base_len = Some(folder.snapshot(base).metadata()?.len());
        (self.journal, self.last_number) = (Some((folder, lock)), number);
        Ok(())
    }

    fn ready_aof(&mut self, folder: &Folder) -> io::Result<Arc<Lock>> {
        let lock = self.services.persistence.lock_folder(folder)?;
        if !self.has_aof_threads {
            Aof::start(&self.services.persistence)?;
            self.has_aof_threads = true;
        }
        folder.create().map(|()| lock)
    }

    pub fn save(&mut self, request: Request) -> Outcome {
        let services = Arc::clone(&self.services);
        let (persistence, is_foreground) =
            (&services.persistence, matches!(request, Request::Foreground(_)));
        let is_called_off = || persistence.is_leaving() || persistence.skips_saving.load(Relaxed);
        self.save_unless(request, is_foreground, &is_called_off)
    }

    pub fn save_for_exit(&mut self) -> Outcome {
        let services = Arc::clone(&self.services);
        services.persistence.status().save.running_since = Some(clock::uptime());
        self.save_unless(Request::Scheduled, true, &|| {
            services.persistence.skips_saving.load(Relaxed)
        })
    }

    /// A failure that somebody `is_told` of stops no writes.
    fn save_unless(
        &mut self,
        request: Request,
        is_told: bool,
        is_called_off: &dyn Fn() -> bool,
    ) -> Outcome {
        let (services, mut request, mut changes) = (Arc::clone(&self.services), Some(request), 0);
        let persistence = &services.persistence;
        let settings = services.settings.get();
        let saved = persistence.lock_snapshot(&settings).and_then(|lock| {
            // A replica's data must be that of the offset in its backlog. Its link may be stuck, though.
            let applying = (0..ATTEMPTS_AT_LINK).find_map(|_| {
                let is_free = services.replication.applying.try_lock().ok();
                is_free.is_none().then(|| thread::sleep(RETRY_WHILE_BUSY / 10));
                is_free
            });
            let at_moment = |_: &Pause, start: &mut Vec<u8>| {
                changes = services.keyspace.changes();
                answer_if_background(&mut request);
                // A stream that goes on from here says what expires.
                let position = applying.and_then(|_held| position(&services, &settings));
                position.as_ref().inspect(|position| position.write(start));
                if position.is_some() { 0 } else { clock::millis(clock::wall()) }
            };
            let len = self.snapshot(&lock.guarded, is_called_off, at_moment)?.commit()?;
            tracing::info!(file = ?lock.guarded, bytes = len, "saved");
            Ok(())
        });
        let mut status = persistence.status();
        let verdict = Some(saved.is_ok()).filter(|&ok| ok || !(is_told || is_called_off()));
        status.save.end(verdict);
        persistence.has_failed_to_save.store(status.save.has_failed(), Relaxed);
        if saved.is_ok() {
            (status.saved_at, status.saved_changes) = (clock::wall(), changes);
        }
        drop(status);
        conclude(saved, "cannot save a snapshot", request)
    }

    pub fn rewrite(&mut self, request: Request) -> Outcome {
        let (services, mut request) = (Arc::clone(&self.services), Some(request));
        let rewritten = self.write_base(&mut request);
        let is_wanted = services.settings.get().appendonly;
        let mut status = services.persistence.status();
        let is_called_off =
            rewritten.as_ref().is_err_and(|error| error.kind() == io::ErrorKind::Interrupted);
        status.rewrite.end(Some(rewritten.is_ok()).filter(|_| !is_called_off));
        status.base_len =
            rewritten.as_ref().ok().copied().filter(|_| is_wanted).or(status.base_len);
        drop(status);
        conclude(rewritten.map(drop), "cannot rewrite the append-only file", request)
    }

    /// Returns the length of the new snapshot.
    fn write_base(&mut self, request: &mut Option<Request>) -> io::Result<u64> {
        let services = Arc::clone(&self.services);
        let (persistence, aof) = (&services.persistence, &services.persistence.aof);
        let (folder, lock) = match self.journal.clone() {
            Some(journal) => journal,
            None => {
                let folder = Folder::of(&services.settings.get());
                self.ready_aof(&folder).map(|lock| (folder, lock))?
            }
        };
        let (number, mut has_begun) = (folder.last_number()?.max(self.last_number) + 1, false);
        // Without its first snapshot the file is worth nothing, so a shutdown waits for that one.
        let has_base = persistence.status().base_len.is_some();
        let is_called_off = || {
            aof.is_sealed()
                || (has_base
                    && (persistence.is_leaving() || persistence.skips_saving.load(Relaxed)))
        };
        let written = self.snapshot(&folder.snapshot(number), &is_called_off, |pause, _| {
            aof.begin(&folder, number);
            services.journal.set_reader(Reader::File, true, pause);
            has_begun = true;
            answer_if_background(request);
            // The journal says what expires.
            0
        });
        if has_begun {
            (self.journal, self.last_number) = (Some((folder.clone(), lock)), number);
        }
        let writer = written?;
        aof.await_begun(number).map_err(io::Error::other)?;
        let len = writer.commit()?;
        aof.rebase(number);
        tracing::info!(file = ?folder.snapshot(number), bytes = len, "rewrote the append-only file");
        if let Err(error) = folder.keep_only(|other| other >= number) {
            tracing::warn!(%error, "cannot remove an old part of the append-only file");
        }
        Ok(len)
    }

    pub fn stop_journal(&mut self) -> Outcome {
        let persistence = &self.services.persistence;
        if self.journal.is_none() {
            return Ok(());
        }
        // First, or WAITAOF could vouch for a write that the journal has missed.
        persistence.status().base_len = None;
        self.services.journal.set_reader(
            Reader::File,
            false,
            &pause_keyspace(&self.services.keyspace),
        );
        let closed = persistence.aof.close();
        self.journal = None;
        let closed =
            closed.map_err(|cause| format!("the append-only file lacks the last changes: {cause}"));
        closed.inspect_err(|error| tracing::error!("{error}"))
    }

    /// Writes all but the file's end. `at_moment` runs while the keyspace stands still, may
    /// give the file its first fields, and returns the time by which keys count as expired.
    fn snapshot(
        &mut self,
        path: &Path,
        is_called_off: &dyn Fn() -> bool,
        at_moment: impl FnOnce(&Pause, &mut Vec<u8>) -> Millis,
    ) -> io::Result<SnapshotFile> {
        let go_on = || match is_called_off() {
            true => Err(io::Error::new(io::ErrorKind::Interrupted, "the server is shutting down")),
            false => Ok(()),
        };
        let mut writer =
            SnapshotFile::create(path, self.services.persistence.keys.current.as_ref())?;
        let mut start = Vec::new();
        let libraries = loop {
            let paused = self.services.keyspace.pause();
            go_on()?;
            if let Ok(pause) = paused {
                let now = at_moment(&pause, &mut start);
                self.snapshot_writer.begin(&pause, now, writer.encoder());
                self.services.definitions.write(&mut start);
                break self.services.features.get::<Scripts>().libraries();
            }
            thread::sleep(RETRY_WHILE_BUSY);
        };
        let mut write = || {
            writer.add(&start)?;
            libraries.iter().try_for_each(|source| writer.add_function(source))?;
            let mut yielder = Yielder::begin();
            let mut pause = || {
                yielder.give_way();
                go_on()
            };
            loop {
                let has_more = self.snapshot_writer.step(|records| writer.add(records))?;
                while let Some(large) = self.snapshot_writer.next_large() {
                    writer.add_large(&large, &mut pause)?;
                }
                if !has_more {
                    return Ok(());
                }
                pause()?;
            }
        };
        write().inspect_err(|_| self.snapshot_writer.give_up()).map(|()| writer)
    }
}

fn answer_if_background(request: &mut Option<Request>) {
    if let Some(Request::Background(answer)) =
        request.take_if(|it| matches!(it, Request::Background(_)))
    {
        answer.give(Ok(()));
    }
}

fn conclude(result: io::Result<()>, failure: &str, request: Option<Request>) -> Outcome {
    let outcome = result.map_err(|error| format!("{failure}: {error}"));
    if let Err(error) = &outcome {
        tracing::error!("{error}");
    }
    if let Some(Request::Background(answer) | Request::Foreground(answer)) = request {
        answer.give(outcome.clone());
    }
    outcome
}

/// Where the data stands in the stream, if it is a known state of one.
fn position(services: &Services, settings: &Settings) -> Option<Position> {
    let History { id, start, end, db, .. } = services.replication.backlog.history();
    // A replica that takes writes or evicts has data of its own.
    let differs = services.keyspace.is_in_replica_mode()
        && !(settings.replica_read_only && settings.replica_ignore_maxmemory);
    start.filter(|_| !differs).map(|_| Position {
        db: db.or(Some(Db::default())),
        id: Some(id.to_string()),
        offset: Some(end),
    })
}
