//! Loading files at the start, or a primary's snapshot: one thread reads, and a pool of threads applies. No file is changed.

pub mod applier;
pub mod chain;
mod pool;

use std::hash::{BuildHasher, RandomState};
use std::io::{self, BufRead};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Instant;

use gyre_storage::{Db, DbStats, Millis, Session};

use self::applier::Applier;
use self::chain::{Journal, Tail};
use self::pool::LoaderPool;
use super::{import, snapshot};
use crate::base::clock;
use crate::services::Services;
use crate::services::journal::Reader;
use crate::services::keyspace::pause_keyspace;
use crate::services::persistence::aof::Folder;
use crate::services::persistence::files::naming;
use crate::wire::config::Settings;
use crate::wire::effects;
use crate::wire::frames::End;
use crate::wire::rdb::{self, Entry, Fault, Position};

const BATCH_BYTES: usize = 128 << 10;
const BATCH_ENTRIES: usize = 2048;

pub enum Source {
    Snapshot(PathBuf),
    /// With the number of its last snapshot.
    Aof(Folder, u64),
    RedisAof(Vec<PathBuf>),
}

impl Source {
    /// The most recent record of the data that the settings point to, if there is any.
    pub fn find(services: &Services) -> io::Result<Option<Self>> {
        let settings = &*services.settings.get();
        let Settings { dir, appenddirname, appendfilename, .. } = settings;
        if settings.appendonly {
            let folder = Folder::of(settings);
            if let Some(number) = folder.last_snapshot()? {
                return Ok(Some(Self::Aof(folder, number)));
            }
            chain::check_unfinished(&folder, &services.persistence.keys)
                .map_err(io::Error::other)?;
            let files =
                import::files(dir, appenddirname, appendfilename).map_err(io::Error::other)?;
            if !files.is_empty() {
                return Ok(Some(Self::RedisAof(files)));
            }
        }
        let path = dir.join(&settings.dbfilename);
        Ok(path.try_exists().map_err(naming(&path))?.then_some(Self::Snapshot(path)))
    }
}

/// Has a fault name its file.
pub fn blame(path: &Path) -> impl Fn(Fault) -> String + use<> {
    let path = path.to_owned();
    move |Fault { offset, cause }| format!("{path:?}, at offset {offset}: {cause}")
}

/// Returns the journal to go on with, if the append-only file is the data as it now is.
pub fn load(
    services: &Services,
    sessions: &mut [Session],
    source: &Source,
) -> Result<Option<Tail>, String> {
    let began = Instant::now();
    let mut position = Position::default();
    let (tail, has_current_key) = LoaderPool::with(services, sessions, |pool| {
        let mut loader = Loader { services, pool, has_current_key: true, longest_entry: u64::MAX };
        let tail = match source {
            Source::Snapshot(path) => {
                loader.snapshot(path).map(|found| position = found).map(|()| None)
            }
            Source::Aof(folder, number) => loader.aof(folder, *number).map(Some),
            Source::RedisAof(files) => loader.redis_aof(files).map(|()| None),
        };
        tail.map(|tail| (tail, loader.has_current_key))
    })?;
    let stats = services.keyspace.stats(clock::millis(clock::wall()));
    let keys = stats.keys();
    let is_hidden = |(db, it): &(Db, &DbStats)| {
        it.keys > 0 && services.settings.get().database(db.number()).is_none()
    };
    if let Some((db, _)) = stats.databases().filter(is_hidden).last() {
        tracing::warn!(
            db = db.number(),
            "keys are kept in a database that no client can select; raise databases"
        );
    }
    if services.settings.get().cluster_enabled && keys > stats.dbs[0].keys {
        return Err("the data has keys outside of database 0, which cluster mode lacks".to_owned());
    }
    tracing::info!(keys, millis = clock::millis(began.elapsed()), "loaded");
    if stats.evicted > 0 {
        tracing::warn!(
            evicted = stats.evicted,
            "the data is larger than maxmemory, so keys were evicted"
        );
    } else if stats.allocated > stats.limit {
        tracing::warn!(
            bytes = stats.allocated,
            "the data is larger than maxmemory, so writes get OOM"
        );
    }
    if stats.evicted == 0 {
        resume_history(services, &position);
    }
    match (has_current_key, source) {
        (true, _) | (_, Source::RedisAof(_)) => {}
        (_, Source::Aof(..)) => tracing::warn!(
            "the append-only file is not under encryption-key-file, so it is rewritten"
        ),
        (_, Source::Snapshot(_)) => {
            tracing::warn!("the snapshot is not under encryption-key-file until the next save")
        }
    }
    // What was evicted is still in the files, and no later DEL of it would be.
    Ok(tail.filter(|_| has_current_key && stats.evicted == 0))
}

/// Spares the server, or its replicas, a full sync after a restart. The nodes of a cluster start afresh,
/// since another may have taken their role.
fn resume_history(services: &Services, position: &Position) {
    let (settings, backlog) = (services.settings.get(), &services.replication.backlog);
    let Some((id, offset)) = position.in_history().filter(|_| !settings.is_clustered()) else {
        return;
    };
    let pause = pause_keyspace(&services.keyspace);
    backlog.adopt(id, offset, position.db);
    backlog.set_size(settings.repl_backlog_size);
    if settings.replicaof.is_some() {
        pause.set_replica_mode(true);
    } else {
        // It may have gone further under the old id than the snapshot shows.
        backlog.branch(None);
        services.journal.set_reader(Reader::Replicas, true, &pause);
    }
}

/// Loads an RDB of which nothing has expired. Returns its length, and the database that it says a
/// primary's stream has selected.
pub fn load_stream(
    services: &Services,
    session: &mut Session,
    input: impl BufRead,
    longest_entry: u64,
) -> Result<(u64, Option<Db>), String> {
    services.persistence.progress.expect(&[]);
    LoaderPool::with(services, std::slice::from_mut(session), |pool| {
        Loader { services, pool, has_current_key: true, longest_entry }.rdb(
            |fault| fault.to_string(),
            input,
            0,
        )
    })
    .map(|(len, position)| (len, position.db))
}

struct Loader<'a, 'c> {
    services: &'a Services,
    pool: &'a mut LoaderPool<'c>,
    has_current_key: bool,
    longest_entry: u64,
}

impl Loader<'_, '_> {
    fn snapshot(&mut self, path: &Path) -> Result<Position, String> {
        self.services.persistence.progress.expect(&[path.into()]);
        self.snapshot_at(path, clock::millis(clock::wall()))
    }

    fn aof(&mut self, folder: &Folder, number: u64) -> Result<Tail, String> {
        let persistence = &self.services.persistence;
        let journals =
            folder.journals().unwrap_or_default().into_iter().filter(|&other| other >= number);
        let files: Vec<_> = journals
            .map(|number| folder.journal(number))
            .chain([folder.snapshot(number)])
            .collect();
        persistence.progress.expect(&files);
        // A later effect may give a key that has expired by now a new deadline.
        self.snapshot_at(&folder.snapshot(number), 0)?;
        self.pool.settle()?;
        let tail = chain::follow(folder, number, &persistence.keys, |path, journal| {
            self.journal(path, journal)
        })?;
        if tail.end == End::Torn {
            tolerate_tear(
                self.services,
                &folder.journal(tail.number),
                tail.journal.offset,
                "cutting a torn tail",
            )?;
        }
        Ok(tail)
    }

    fn redis_aof(&mut self, files: &[PathBuf]) -> Result<(), String> {
        self.services.persistence.progress.expect(files);
        for (path, left) in files.iter().zip((0..files.len()).rev()) {
            self.begin_file(path);
            let (mut input, _, start) = snapshot::open(path).map_err(blame(path))?;
            let has_preamble = start.starts_with(b"REDIS") || start.starts_with(b"VALKEY");
            let offset = if has_preamble { self.rdb(blame(path), &mut input, 0)?.0 } else { 0 };
            let path = path.clone();
            self.pool.give_alone(move |applier: &mut Applier| {
                let services = applier.services;
                let reach = &mut |offset| services.persistence.progress.reach(offset);
                let torn = import::replay(
                    &mut applier.replay_client,
                    applier.session,
                    &mut input,
                    offset,
                    left == 0,
                    reach,
                );
                let torn = torn.map_err(blame(&path))?;
                torn.map_or(Ok(()), |offset| {
                    tolerate_tear(services, &path, offset, "ignoring a torn tail")
                })
            })?;
        }
        Ok(())
    }

    fn begin_file(&self, path: &Path) {
        tracing::info!(file = ?path, "loading");
        self.services.persistence.progress.begin_file();
    }

    fn snapshot_at(&mut self, path: &Path, now: Millis) -> Result<Position, String> {
        self.begin_file(path);
        let keys = &self.services.persistence.keys;
        let (input, secrecy) = snapshot::read(path, keys).map_err(blame(path))?;
        self.has_current_key &= secrecy.is_current(keys);
        self.rdb(blame(path), input, now).map(|(_, position)| position)
    }

    /// Returns the offset of its end, and its place in a stream.
    fn rdb(
        &mut self,
        blame: impl Fn(Fault) -> String + Send + Sync + 'static,
        input: impl BufRead,
        mut now: Millis,
    ) -> Result<(u64, Position), String> {
        let reader = rdb::Reader::new(input).map_err(&blame)?;
        let reader = reader.with_longest_entry(self.longest_entry);
        let (mut reader, blame) =
            (reader.with_longest_copied(rdb::LONGEST_COPIED), Arc::new(blame));
        for member in (0..self.pool.len()).cycle() {
            let (mut entries, mut bytes) =
                (Vec::with_capacity(BATCH_ENTRIES), Vec::with_capacity(BATCH_BYTES));
            while entries.len() < BATCH_ENTRIES
                && bytes.len() < BATCH_BYTES
                && let Some(entry) = reader.next(&mut bytes).map_err(&*blame)?
            {
                // A stream that goes on from here must say what expires.
                if reader.position().in_history().is_some() {
                    now = 0;
                }
                match (entry, reader.take_decoded()) {
                    (Entry::Key(key), Some(value)) => {
                        let (name, blame) = (bytes.split_off(key.name.start), Arc::clone(&blame));
                        self.services.persistence.progress.reach(reader.offset());
                        self.pool.give(member, move |applier| {
                            applier.load_large(&key, &name, value, now).map_err(&*blame)
                        })?;
                    }
                    (entry, _) => entries.push(entry),
                }
            }
            self.services.persistence.progress.reach(reader.offset());
            let is_last = entries.len() < BATCH_ENTRIES && bytes.len() < BATCH_BYTES;
            let has_commands = entries.iter().any(|entry| !matches!(entry, Entry::Key(_)));
            let blame = Arc::clone(&blame);
            let job =
                move |applier: &mut Applier| applier.load(&entries, &bytes, now).map_err(&*blame);
            if has_commands { self.pool.give_alone(job) } else { self.pool.give(member, job) }?;
            if is_last {
                break;
            }
        }
        if !reader.skipped_modules().is_empty() {
            tracing::warn!(
                types = ?reader.skipped_modules(),
                "skipped some of what modules keep apart from keys"
            );
        }
        Ok((reader.offset(), reader.finish()))
    }

    /// Each key has its member of the pool. A frame with an effect on several goes to one member whole.
    fn journal(&mut self, path: &Path, journal: &mut Journal) -> Result<End, String> {
        self.begin_file(path);
        self.has_current_key &= journal.secrecy.is_current(&self.services.persistence.keys);
        let (hasher, blame) = (RandomState::new(), Arc::new(blame(path)));
        loop {
            let offset = journal.offset;
            self.services.persistence.progress.reach(offset);
            let frame = match journal.next().map_err(&*blame)? {
                Ok(frame) => frame,
                Err(end) => return self.pool.settle().map(|()| end),
            };
            let job = |bytes: Vec<u8>| {
                let blame = Arc::clone(&blame);
                move |applier: &mut Applier| applier.replay(bytes, offset).map_err(&*blame)
            };
            let is_large = frame.len() > rdb::LONGEST_COPIED;
            let shares = (!is_large).then(|| share_out(frame, self.pool.len(), &hasher));
            let Some(shares) = shares.flatten() else {
                let bytes = if is_large { journal.take_payload() } else { frame.to_vec() };
                self.pool.give_alone(job(bytes))?;
                continue;
            };
            for (member, share) in
                shares.into_iter().enumerate().filter(|(_, share)| !share.is_empty())
            {
                self.pool.give(member, job(share))?;
            }
        }
    }
}

/// `None` unless there are several members, and each effect is sound and on one key.
fn share_out(mut frame: &[u8], members: usize, hasher: &RandomState) -> Option<Vec<Vec<u8>>> {
    let mut shares = (members > 1).then(|| vec![Vec::new(); members])?;
    while !frame.is_empty() {
        let before = frame;
        let (_, key) = effects::read(&mut frame).ok()?.only_key()?;
        shares[hasher.hash_one(key) as usize % members]
            .extend_from_slice(&before[..before.len() - frame.len()]);
    }
    Some(shares)
}

fn tolerate_tear(
    services: &Services,
    path: &Path,
    offset: u64,
    remedy: &str,
) -> Result<(), String> {
    if !services.settings.get().aof_load_truncated {
        let cause = "its tail is torn, and aof-load-truncated is off".to_owned();
        return Err(blame(path)(Fault { offset, cause }));
    }
    let bytes = path.metadata().map_or(0, |found| found.len().saturating_sub(offset));
    tracing::warn!(file = ?path, offset, bytes, "{remedy}");
    Ok(())
}
